"""`eegica study plot`: figures of clusters and their measures, and their shares of the ERP."""

from dataclasses import replace
from pathlib import Path

from eegica_cli.analysis.figures import write_figures
from eegica_cli.analysis.group.matches import find_clusters
from eegica_cli.analysis.group.paths import result_path
from eegica_cli.analysis.group.shares import ScalpErp
from eegica_cli.derivatives.clustering import Analysis, CorrmapCluster, ShareTable
from eegica_cli.derivatives.names import stem_of
from eegica_cli.derivatives.record import Facts
from eegica_cli.engines.study.shares import share
from eegica_cli.report.cluster_figures import (
    channel_figures,
    cluster_figures,
    current_models,
    current_stats,
    envelope_figure,
    member_figures,
)
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.measures import Measure
from eegica_cli.settings.study import StudyPlotSettings


def study_plot(context: Context, settings: StudyPlotSettings) -> list[Outcome]:
    """Draw the clusters of a stored analysis, with the points that its current tests mark."""
    analysis = find_clusters(context, settings.name)
    for cluster in settings.cluster:
        analysis.require(cluster)
    if settings.type == "envelope":
        return [_envelopes(context, analysis, settings)]
    draw = channel_figures if settings.channels else cluster_figures
    if settings.type == "members":
        draw = member_figures
    tests = current_stats(context, analysis, settings).values()
    outcome = write_figures(
        context,
        stem_of(analysis.path),
        settings.recorded(),
        list(dict.fromkeys([analysis.path, *tests, *current_models(context, analysis, settings)])),
        lambda: draw(context, analysis, settings),
        settings.show,
    )
    return [outcome]


def _envelopes(context: Context, analysis: Analysis, settings: StudyPlotSettings) -> Outcome:
    """Write the table of the clusters' shares of the ERP, and draw their envelopes."""
    (measure,) = settings.measure or [Measure("erp")]
    if measure.tmin is None and (measure.tmax is None or measure.tmax > 0):
        measure = replace(measure, tmin=0.0)  # the baseline holds only noise
    path = result_path(analysis.path, "erp", "", "shares")

    def make(stage: Path) -> Facts:
        erp, rows = ScalpErp.of(context, analysis, measure), []
        for name, contrast in erp.contrasts.items():
            whole, parts = erp.averages(contrast)
            for cluster, part in parts.items():
                rows.append({"cluster": cluster, "condition": name, "share": share(whole, part)})
        ShareTable.of_rows(rows).stage(stage, path)
        if not isinstance(analysis, CorrmapCluster):
            erp.warn_of_missed_effects(context.common.seed)
        return Facts(f"shares of the ERP from {erp.times[0]:.2f} to {erp.times[-1]:.2f} s")

    recorded = {"type": "envelope", "measure": [str(measure)], "seed": context.common.seed}
    plan = Plan(path, "study plot", recorded, [analysis.path], replaceable=True)
    outcome = context.produce(plan, make)
    if outcome.status == "planned":
        return outcome
    figures = write_figures(
        context,
        stem_of(path),
        settings.recorded(),
        [analysis.path, path],
        lambda: envelope_figure(analysis, ScalpErp.of(context, analysis, measure), settings),
        settings.show,
    )
    table, by_cluster = ShareTable.read(path), dict[str, dict[str, str]]()
    for cluster, condition, fraction in zip(table.cluster, table.condition, table.share):
        by_cluster.setdefault(cluster, {"cluster": cluster})[condition] = f"{fraction:.0%}"
    outcome.table = list(by_cluster.values())
    outcome.files += figures.files
    if figures.status == "done":
        outcome.status = "done"
    return outcome
