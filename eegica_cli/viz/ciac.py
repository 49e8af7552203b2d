"""CIAC's scores, and the response before and after cleaning."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.derivatives.ciac import CiacTable
from eegica_cli.engines import Array
from eegica_cli.engines.ciac import EDGE
from eegica_cli.engines.ciac.subspace import REPEATS_FROM
from eegica_cli.io.heads.template import plain_name
from eegica_cli.messages import warn
from eegica_cli.settings.ciac import CiacSettings
from eegica_cli.viz import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_OFFSETS = 4  # more would shade the whole response


def scores(table: CiacTable, settings: CiacSettings, title: str) -> Figure:
    """Plot each of CIAC's scores as a bar for each component, with the selected ones in red."""
    rows = []  # for each panel: its values, their name, and the threshold
    if table.p is not None:
        rows.append((-np.log10(table.p), "−log₁₀ p", -np.log10(settings.alpha)))
    if table.held_out_t is None:
        rows += [
            (table.ratio, "ratio", settings.ratio_threshold),
            (table.rv, "residual variance", settings.rv_threshold),
            (table.correlation, "correlation with template", settings.correlation_threshold),
        ]
    else:
        rows.append((table.held_out_t, "t in held-out trials", REPEATS_FROM))
    title = f"{title}: scores, selected components in red"
    figure, axes = style.panels(len(rows), 1, (10, 2.1), title)
    selected = table.selected
    for panel, (values, label, threshold) in zip(axes, rows):
        bars = panel.bar(
            range(len(values)), values, color=np.where(selected, style.ALERT, "#c3c8d0")
        )
        texts = [f"{value:.2f}" if chosen else "" for value, chosen in zip(values, selected)]
        panel.bar_label(bars, texts, fontsize=7)
        panel.axhline(threshold, color=style.INK, linestyle=":", linewidth=1)
        panel.set(ylabel=label, xlim=(-1, len(values)), ymargin=0.15)
    axes[-1].set_xlabel("component")
    return figure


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
            panel.axvspan(1000 * start, 1000 * (start + EDGE), color="0.5", alpha=0.22, linewidth=0)
        panel.axvspan(
            *np.multiply(1000, settings.aep_window), color=style.ACCENT, alpha=0.12, linewidth=0
        )
        panel.plot(1000 * times, average.T, color=style.INK, linewidth=0.4, alpha=0.6)
        if chosen in channels:
            panel.plot(
                1000 * times,
                average[channels.index(chosen)],
                color=style.ALERT,
                label=settings.channel,
            )
            panel.legend(loc="upper right")
        panel.set(title=name, xlabel="ms", ylabel="µV (negative up)", xmargin=0)
        panel.invert_yaxis()
    return figure
