"""`eegica mpa plot`: figures of a projection and its domains."""

from eegica_cli.analysis.figures import write_figures
from eegica_cli.analysis.group.paths import find_projection, following
from eegica_cli.analysis.group.regions import stored_domains
from eegica_cli.derivatives.names import stem_of
from eegica_cli.report.projection_figures import current_results, projection_figures
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.mpa import MpaPlotSettings


def mpa_plot(context: Context, settings: MpaPlotSettings) -> list[Outcome]:
    """Draw a projection, with those of its domains and tests that are current."""
    projection = find_projection(context, settings)
    if settings.domain or {"domains", "domain", "members"} & set(settings.type):
        stored_domains(context, projection)
    if "subjects" in settings.type and not current_results(context, projection, "subjects"):
        following(context, projection.path, "subjects", "mpa subjects")
    results = [
        projection.path,
        *(
            path
            for kind in ("domains", "compare", "subjects")
            for path in current_results(context, projection, kind)
        ),
    ]
    recorded = settings.recorded() | {"measure": settings.values()["measure"]}
    outcome = write_figures(
        context,
        stem_of(projection.path),
        recorded,
        results,
        lambda: projection_figures(context, projection, settings),
        settings.show,
    )
    return [outcome]
