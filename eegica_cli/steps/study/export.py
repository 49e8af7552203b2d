"""`eegica study export`: each cluster's values in every subject, for other programs."""

from eegica_cli.analysis.group.export import produce_values
from eegica_cli.analysis.group.matches import find_clusters
from eegica_cli.analysis.group.paths import result_path
from eegica_cli.analysis.group.sources import study_sources
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.stats import ExportSettings


def study_export(context: Context, settings: ExportSettings) -> list[Outcome]:
    """Write a measure of the clusters, or of some channels, as one long table."""
    analysis, measure = find_clusters(context, settings.name), settings.measure
    path = result_path(analysis.path, measure.name, settings.at, f"values{settings.ending}")
    plan = Plan(path, "study export", settings.recorded(), [analysis.path])
    return produce_values(
        context, plan, measure, settings, lambda: study_sources(context, analysis, settings)
    )
