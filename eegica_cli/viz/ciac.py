"""CIAC's scores, its evidence on each candidate, and the response before and after cleaning."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.derivatives.ciac import CiacTable
from eegica_cli.engines import Array
from eegica_cli.engines.ciac import EDGE, rules
from eegica_cli.engines.ciac.subspace import AUDITORY, REPEATS_FROM, SMOOTH
from eegica_cli.engines.scalp import Layout
from eegica_cli.io.heads.template import plain_name
from eegica_cli.messages import warn
from eegica_cli.settings.ciac import CiacSettings
from eegica_cli.viz import maps, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_OFFSETS = 4  # more would shade the whole response
PER_PAGE, FEWEST_SHOWN = 6, 4  # candidates


def scores(table: CiacTable, settings: CiacSettings, title: str) -> Figure:
    """Plot each of CIAC's scores as a bar for each component, with the selected ones in red."""
    rows = []  # for each panel: its values, their name, and the threshold
    if table.p is not None:
        rows.append((-np.log10(table.p), "−log₁₀ p", -np.log10(settings.alpha)))
    if table.held_out_t is None:
        rows += [
            (
                table.ratio,
                "slope at the edges over\nthat in the response",
                settings.ratio_threshold,
            ),
            (table.rv, "residual variance", settings.rv_threshold),
            (table.correlation, "correlation with template", settings.correlation_threshold),
        ]
    else:
        rows.append((table.held_out_t, "t in held-out trials", REPEATS_FROM))
    title = f"{title}: scores. Red: selected. Dotted: the threshold"
    figure, axes = style.panels(len(rows), 1, (10, 2.3), title)
    selected = table.selected
    for panel, (values, label, threshold) in zip(axes, rows):
        bars = panel.bar(
            range(len(values)), values, color=np.where(selected, style.ALERT, "#c3c8d0")
        )
        texts = [f"{value:.2f}" if chosen else "" for value, chosen in zip(values, selected)]
        panel.bar_label(bars, texts, fontsize=7)
        panel.axhline(threshold, color=style.INK, linestyle=":", linewidth=1)
        panel.set(xlabel="component", ylabel=label, xlim=(-1, len(values)), ymargin=0.15)
        panel.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return figure


def candidates(table: CiacTable) -> list[int]:
    """Return the components whose evidence is worth a look, the selected ones first.

    They are all that came as far as the last test. If those are few, the next by their ratio are
    added for comparison.
    """
    tested = [reason in (SMOOTH, AUDITORY) or "ratio" in reason for reason in table.reason]
    wanted = table.selected | np.array(tested)
    order = np.lexsort((-table.ratio, ~wanted, ~table.selected))
    return order[: max(wanted.sum(), FEWEST_SHOWN)].tolist()


def evidence(
    table: CiacTable,
    layout: Layout,
    mixing: Array,
    times: Array,
    erps: Array,
    settings: CiacSettings,
    title: str,
    durations: Sequence[float],
) -> Iterator[Figure]:
    """Yield pages with a column for each candidate: its map, its ERP, and the ERP's slope.

    This is figure 1 of Viola et al. (2012). `mixing` is (channels, components), `erps` is
    (components, times) in µV, and `times` and the sounds' `durations` are in seconds.
    """
    durations = [settings.stimulus_duration] if settings.stimulus_duration else durations
    windows = [rules.windows(times, duration, settings) for duration in durations or [0]]
    edges = windows[0].onset
    if len(windows) <= MOST_OFFSETS:
        edges = np.any([edges, *(window.offset for window in windows)], axis=0)
    in_response = np.any([window.response for window in windows], axis=0)
    shading = (
        (edges, "0.5", "the sound's onset and offset"),
        (in_response, style.ACCENT, "the auditory response"),
    )
    shown, ms = candidates(table), 1000 * times
    for first in range(0, len(shown), PER_PAGE):
        page = shown[first : first + PER_PAGE]
        heading = f"{title}: CIAC's evidence, selected components in red"
        figure = style.figure(max(7, 2.3 * len(page)), 6.4, heading)
        grid = figure.subplots(3, len(page), squeeze=False)
        for component, (of_map, of_erp, of_slope) in zip(page, grid.T):
            colour = style.ALERT if table.selected[component] else style.INK
            name = f"component {component}"
            if np.isfinite(table.rv[component]):
                name += f", rv {table.rv[component]:.0%}"
            maps.draw_map(of_map, layout, mixing[:, component], name)
            of_map.set_title(fill(of_map.get_title(), 28), color=colour)
            of_erp.plot(ms, erps[component], color=colour, linewidth=0.9)
            of_erp.set_title(fill(table.reason[component], 34), fontsize=8)
            of_slope.plot(ms, np.gradient(erps[component], ms), color=colour, linewidth=0.9)
            of_slope.set(title=f"ratio {table.ratio[component]:.1f}")
            for mask, shade, label in shading:
                of_slope.fill_between(
                    ms,
                    0,
                    1,
                    mask,
                    color=shade,
                    alpha=0.2,
                    linewidth=0,
                    label=label,
                    transform=of_slope.get_xaxis_transform(),
                )
            for panel in (of_erp, of_slope):
                panel.set(xlabel="time (ms)", xmargin=0)
        maps.add_scale(figure, [grid[0, 0]])  # the others have the same
        grid[1, 0].set_ylabel("ERP (µV)")
        grid[2, 0].set_ylabel("its slope (µV/ms)")
        figure.legend(
            *grid[2, 0].get_legend_handles_labels(),
            loc="outside lower center",
            ncols=2,
            title="The ratio is the RMS slope at the steeper edge over that in the response",
        )
        yield figure


def response(
    times: Array,
    channels: list[str],
    averages: Array,
    settings: CiacSettings,
    title: str,
    durations: Sequence[float] = (),
) -> Figure:
    """Plot all channels' average before and after cleaning, with the edges and response shaded.

    `averages` is (before and after, channels, times) in µV. `times` are in seconds, as are
    `durations`, which are the events' and serve if the settings give none.
    """
    offsets = [settings.stimulus_duration] if settings.stimulus_duration else durations
    if len(offsets) > MOST_OFFSETS:
        offsets = ()
    figure, axes = style.panels(2, 2, (5.5, 4), title)
    chosen = settings.channel if settings.channel in channels else plain_name(settings.channel)
    if chosen not in channels:
        warn(f"There is no channel {settings.channel} to draw in red. Choose one with --channel.")
    for panel, average, name in zip(axes, averages, ("before", "after")):
        for start in (0, *offsets):
            span = 1000 * start, 1000 * (start + EDGE)
            edge = panel.axvspan(*span, color="0.5", alpha=0.22, linewidth=0)
        window = panel.axvspan(
            *np.multiply(1000, settings.aep_window), color=style.ACCENT, alpha=0.12, linewidth=0
        )
        curves = panel.plot(1000 * times, average.T, color=style.INK, linewidth=0.4, alpha=0.6)
        if chosen in channels:
            panel.plot(
                1000 * times,
                average[channels.index(chosen)],
                color=style.ALERT,
                label=settings.channel,
            )
            panel.legend(loc="upper right")
        panel.set(title=name, xlabel="time (ms)", ylabel="amplitude (µV), negative up", xmargin=0)
        panel.invert_yaxis()
    names = ["each channel", "the sound's onset and offset", "the auditory response"]
    figure.legend([curves[0], edge, window], names, loc="outside lower center", ncols=3)
    return figure
