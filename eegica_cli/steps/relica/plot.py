"""`eegica relica plot`: figures of the bootstraps' clusters."""

import numpy as np

from eegica_cli.analysis.dipoles import layout_or_bars
from eegica_cli.analysis.figures import Drawn, for_showing, write_figures
from eegica_cli.analysis.reliability import current_reliability
from eegica_cli.analysis.targets import for_each
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.reliability import read_runs
from eegica_cli.engines import relica
from eegica_cli.errors import EegicaError
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.relica import RelicaPlotSettings


def relica_plot(context: Context, settings: RelicaPlotSettings) -> list[Outcome]:
    """Draw RELICA's figures for each selected decomposition."""
    return for_each(for_showing(context, settings.show), _plot, settings)


def _plot(context: Context, decomposition: Decomposition, settings: RelicaPlotSettings) -> Outcome:
    """Write the figures that `settings` asks for, from one decomposition's RELICA results."""
    current_reliability(context, decomposition)
    chosen = settings.cluster
    usual = ("clusters", "exemplars", "dipolarity") if chosen is None else ("maps",)
    kinds = settings.type or usual
    if chosen is not None and chosen >= len(decomposition):
        raise EegicaError(f"--cluster: the clusters are 0 to {len(decomposition) - 1}.")

    def draw() -> Drawn:
        from eegica_cli.viz import maps
        from eegica_cli.viz import relica as figures

        runs, reliability, rv, _ = read_runs(decomposition.file("relica.mat"), decomposition)
        layout = layout_or_bars(context, decomposition, settings.positions)
        stem = decomposition.stem
        if "clusters" in kinds:
            similar = relica.similarity(
                runs.unmixing[reliability.labels[:, 0] >= 0], runs.covariance
            )
            points = relica.curvilinear_projection(similar, context.common.seed)
            yield "relicaClusters", figures.clusters(points, reliability, stem)
        if "exemplars" in kinds:
            order = np.argsort(-np.nan_to_num(reliability.quality, nan=-1), kind="stable")
            shown = np.column_stack(
                [runs.mixing[run, :, component] for run, component in reliability.exemplars[order]]
            )
            titles = [
                f"cluster {cluster} · " + ("alone" if np.isnan(quality) else f"{quality:.0%}")
                for cluster, quality in zip(order, reliability.quality[order])
            ]
            pages = maps.pages(layout, shown, titles, f"{stem}: exemplars and their quality")
            yield from ((f"relicaExemplars-{n}", page) for n, page in enumerate(pages, 1))
        if "maps" in kinds:
            members = np.argwhere(reliability.labels == chosen)[: settings.max_maps]
            exemplar = runs.unmixing[tuple(reliability.exemplars[chosen])]
            shown = np.column_stack([runs.mixing[run, :, component] for run, component in members])
            shown *= np.sign(exemplar @ shown)  # so that all have the exemplar's polarity
            titles = [
                f"bootstrap {run}" if run else f"reference {component}"
                for run, component in members
            ]
            pages = maps.pages(layout, shown, titles, f"{stem}: cluster {chosen}")
            yield from ((f"relicaCluster-{chosen}-{n}", page) for n, page in enumerate(pages, 1))
        if "dipolarity" in kinds and np.isfinite(rv).any():
            yield "relicaDipolarity", figures.dipolarity(reliability, rv, stem)

    stem_path = decomposition.path.with_name(decomposition.stem)
    results = [decomposition.file("reliability.json")]
    return write_figures(context, stem_path, settings.recorded(), results, draw, settings.show)
