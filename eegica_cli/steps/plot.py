"""`eegica plot`: maps, properties, dipoles and densities of one decomposition."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.analysis.dipoles import layout_or_bars, optional_dipoles
from eegica_cli.analysis.figures import Drawn, for_showing, write_figures
from eegica_cli.analysis.fit.amica_models import in_force
from eegica_cli.analysis.fit.samples import signals_of, undecimated, unit_of
from eegica_cli.analysis.targets import for_each
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.models import read_densities
from eegica_cli.engines import Array
from eegica_cli.engines.ica.whitening import moments, project
from eegica_cli.engines.measures import welch
from eegica_cli.errors import EegicaError
from eegica_cli.io.recordings.signals import Signals
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.plot import PlotSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from eegica_cli.viz.components import Activity

PIECE_SECONDS = 2.0


def plot(context: Context, settings: PlotSettings) -> list[Outcome]:
    """Draw the maps, dipoles, properties or densities of each selected decomposition."""
    return for_each(for_showing(context, settings.show), _plot, settings)


def _plot(context: Context, decomposition: Decomposition, settings: PlotSettings) -> Outcome:
    """Write the figures of one decomposition that `settings` asks for."""
    decomposition.check_components(settings.component, "--component")
    usual = ("properties",) if settings.component else ("maps", "dipoles")
    kinds = settings.type or usual
    chosen = list(settings.component or range(len(decomposition)))
    dipoles = None
    if "densities" in kinds and decomposition.facts.log_likelihood is None:
        raise EegicaError(
            f"{decomposition.stem}: has no learnt densities. `eegica ica --algorithm amica` gives "
            "them; add --desc to keep an earlier fit by AMICA beside it."
        )
    if set(kinds) - {"maps", "densities"}:
        dipoles = optional_dipoles(context, decomposition, settings.positions)

    def draw() -> Drawn:
        if "densities" in kinds:
            name = "densities" + ("Chosen" if settings.component else "")
            pages = enumerate(_densities(decomposition, chosen), 1)
            yield from ((f"{name}-{page}", figure) for page, figure in pages)
        if set(kinds) - {"densities"}:
            yield from draw_on_head()

    def draw_on_head() -> Drawn:
        from eegica_cli.report.dipole_figures import dipole_figures
        from eegica_cli.viz import components, maps

        layout = layout_or_bars(context, decomposition, settings.positions)
        stem = decomposition.stem
        shares = decomposition.facts.variance
        titles = [f"{index} · {shares[index]:.1%}" for index in range(len(decomposition))]
        if dipoles:
            titles = [f"{title} · rv {rv:.0%}" for title, rv in zip(titles, dipoles.rv)]
        if "maps" in kinds:
            heading = f"{stem}: each component's number and share of the variance"
            if dipoles:
                heading += ", and its dipole's residual variance (rv)"
            pages = maps.pages(
                layout, decomposition.mixing[:, chosen], [titles[at] for at in chosen], heading
            )
            name = "maps" + ("Chosen" if settings.component else "")
            yield from ((f"{name}-{page}", figure) for page, figure in enumerate(pages, 1))
        if "dipoles" in kinds and dipoles:
            yield from dipole_figures(
                context, decomposition, dipoles, layout, settings.component, settings.max_rv
            )
        if "properties" in kinds:
            signals = undecimated(decomposition)
            unit, scale = unit_of(decomposition)
            for index in chosen:
                activity = _activity(
                    signals, decomposition, scale * decomposition.unmixing[index], settings
                )
                title = f"{stem}: component {titles[index]}"
                figure = components.properties(
                    layout, decomposition.mixing[:, index], activity, unit, dipoles, index, title
                )
                yield f"component-{index}", figure

    results = [decomposition.path]
    if dipoles:
        results.append(decomposition.file("dipoles.json"))
    stem_path = decomposition.path.with_name(decomposition.stem)
    return write_figures(context, stem_path, settings.recorded(), results, draw, settings.show)


def _densities(decomposition: Decomposition, chosen: list[int]) -> Iterator["Figure"]:
    """Return pages of the chosen components' learnt densities, over histograms of their samples."""
    from eegica_cli.engines.ica.densities import rescaled
    from eegica_cli.viz import amica

    learnt = read_densities(decomposition.path)
    assert learnt is not None
    unit, scale = unit_of(decomposition)
    signals = signals_of(decomposition)
    mean = moments(signals.stretches(decomposition.settings))[0]
    of_model = in_force(decomposition, signals).stretches(decomposition.settings)
    sources = project(of_model, scale * decomposition.unmixing[chosen], mean)
    shown = rescaled(learnt[chosen], np.array(scale))
    titles = list(map(str, chosen))
    return amica.densities(shown, sources, titles, unit, decomposition.stem)


def _activity(
    signals: Signals, decomposition: Decomposition, row: Array, settings: PlotSettings
) -> "Activity":
    """Return the time course, spectrum and trials of the component with this unmixing `row`.

    Without events or epochs, consecutive pieces of the time course stand for trials.
    """
    from eegica_cli.viz.components import Activity

    stretches = [row @ stretch for stretch in signals.stretches(decomposition.settings)]
    frequencies, power = welch([stretch[None] for stretch in stretches], signals.rate)
    course = np.concatenate(stretches)
    if settings.events or signals.epoched:
        cut, times = signals.trials(settings.in_column(settings.events), settings.epoch)
        trials = np.array([row @ trial.data for trial in cut])
    else:
        length = min(len(course), round(PIECE_SECONDS * signals.rate))
        trials = course[: len(course) // length * length].reshape(-1, length)
        times = np.arange(length) / signals.rate
    locked = bool(settings.events or signals.epoched)
    return Activity(course, signals.rate, frequencies, power[0], trials, times, locked)
