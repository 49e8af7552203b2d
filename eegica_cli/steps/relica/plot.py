"""`eegica relica plot`: figures of the bootstraps' clusters."""

import numpy as np

from eegica_cli.analysis.dipoles import layout_of, positions_of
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
    return for_each(for_showing(context, settings.show), _plot, settings)


def _plot(context: Context, decomposition: Decomposition, settings: RelicaPlotSettings) -> Outcome:
    current_reliability(context, decomposition)
    chosen = settings.cluster
    kinds = settings.type or (
        ("clusters", "exemplars", "dipolarity") if chosen is None else ("maps",)
    )
    if chosen is not None and chosen >= len(decomposition):
        raise EegicaError(f"--cluster: the clusters are 0 to {len(decomposition) - 1}.")

    def draw() -> Drawn:
        from eegica_cli.viz import maps
        from eegica_cli.viz import relica as figures

        runs, found, rv, _ = read_runs(decomposition.file("relica.mat"), decomposition)
        layout, stem = layout_of(context, decomposition, settings.positions), decomposition.stem
        if "clusters" in kinds:
            similar = relica.similarity(runs.unmixing[found.labels[:, 0] >= 0], runs.covariance)
            points = relica.curvilinear_projection(similar, context.common.seed)
            yield "relicaClusters", figures.clusters(points, found, stem)
        if "exemplars" in kinds:
            order = np.argsort(-np.nan_to_num(found.quality, nan=-1), kind="stable")
            shown = np.column_stack([runs.mixing[run, :, at] for run, at in found.exemplars[order]])
            titles = [
                f"cluster {at}  ·  {found.quality[at]:.0%}".replace("nan%", "alone") for at in order
            ]
            pages = maps.pages(layout, shown, titles, f"{stem}: exemplars and their quality")
            yield from ((f"relicaExemplars-{n}", page) for n, page in enumerate(pages, 1))
        if "maps" in kinds:
            members = np.argwhere(found.labels == chosen)[: settings.max_maps]
            run, at = found.exemplars[chosen]
            shown = np.column_stack([runs.mixing[each, :, index] for each, index in members])
            shown *= np.sign(runs.unmixing[run, at] @ shown)
            titles = [
                f"bootstrap {each}" if each else f"reference {index}" for each, index in members
            ]
            pages = maps.pages(layout, shown, titles, f"{stem}: cluster {chosen}")
            yield from ((f"relicaCluster-{chosen}-{n}", page) for n, page in enumerate(pages, 1))
        if "dipolarity" in kinds and np.isfinite(rv).any():
            yield "relicaDipolarity", figures.dipolarity(found, rv, stem)

    stem_path, results = (
        decomposition.path.with_name(decomposition.stem),
        [decomposition.file("reliability.json")],
    )
    placed = positions_of(context, decomposition, settings.positions)
    return write_figures(
        context, stem_path, settings.recorded(), results, draw, settings.show, *placed
    )
