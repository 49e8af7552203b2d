"""`eegica study plot`: figures of clusters and their measures."""

from eegica_cli.analysis.figures import write_figures
from eegica_cli.analysis.group.paths import find_clustering
from eegica_cli.derivatives.names import stem_of
from eegica_cli.report.cluster_figures import cluster_figures, current_stats
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.study import StudyPlotSettings


def study_plot(context: Context, settings: StudyPlotSettings) -> list[Outcome]:
    """Draw the clusters of a stored analysis, with the points that its current tests mark."""
    analysis = find_clustering(context, settings.name)
    results = [analysis.path, *current_stats(context, analysis).values()]
    outcome = write_figures(
        context,
        stem_of(analysis.path),
        settings.recorded(),
        results,
        lambda: cluster_figures(context, analysis, settings),
        settings.show,
    )
    return [outcome]
