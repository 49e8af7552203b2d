"""One component's properties."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.fit import Dipoles
from eegica_cli.engines.measures import decibels
from eegica_cli.engines.scalp import Layout
from eegica_cli.viz import brain, maps, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SECONDS_SHOWN = 15


@dataclass(frozen=True)
class Activity:
    """One component's time course, power spectrum and trials, in the unit that is drawn."""

    course: Array  # (samples,)
    rate: float
    frequencies: Array
    power: Array
    trials: Array  # (trials, times)
    times: Array
    locked: bool  # whether the trials are cut around events


def properties(
    layout: Layout,
    weights: Array,
    activity: Activity,
    unit: str,
    dipoles: Dipoles | None,
    index: int,
    title: str,
) -> Figure:
    """Return a figure of one component: its map, spectrum, trials, time course and dipole.

    `weights` (channels,) is its map, and `index` is its number among `dipoles`.
    """
    # The panels: map, spectrum, image of the trials, their average, course, and three slices.
    rows = ["msi", "msa", "ccc"]
    if dipoles:
        rows.append("xyz")
    heights = [2.4, 0.9, 1.5, 2.6][: len(rows)]
    figure = style.figure(11, sum(heights) + 1.2, title)
    axes = figure.subplot_mosaic("\n".join(rows), height_ratios=heights)
    maps.draw_map(axes["m"], layout, weights, "map")
    maps.add_scale(figure, [axes["m"]])
    axes["s"].plot(activity.frequencies, decibels(activity.power), color=style.ACCENT)
    axes["s"].set(title="spectrum", xlabel="frequency (Hz)", ylabel=f"power (dB {unit}²/Hz)")
    axes["s"].set_xlim(0, min(100, activity.frequencies[-1]))
    limit = style.symmetric_limit(activity.trials, 99)
    times, amplitude = activity.times, f"amplitude ({unit})"
    extent = (times[0], times[-1], 0, len(activity.trials))
    image = axes["i"].imshow(
        activity.trials,
        style.DIVERGING,
        vmin=-limit,
        vmax=limit,
        aspect="auto",
        extent=extent,
        origin="lower",
    )
    figure.colorbar(image, ax=axes["i"], label=amplitude)
    rows_are = ("trials", "trial") if activity.locked else ("consecutive pieces", "piece")
    axes["i"].set(title=rows_are[0], xlabel="time (s)", ylabel=rows_are[1])
    axes["a"].plot(times, activity.trials.mean(axis=0), color=style.INK, linewidth=0.8)
    axes["a"].set(xlabel="time (s)", ylabel=f"mean ({unit})", xlim=extent[:2])
    course = activity.course[: int(SECONDS_SHOWN * activity.rate)]
    axes["c"].plot(np.arange(len(course)) / activity.rate, course, color=style.INK, linewidth=0.5)
    axes["c"].set(title="start of the time course", xlabel="time (s)", ylabel=amplitude, xmargin=0)
    if dipoles:
        brain.draw_dipoles([axes[key] for key in "xyz"], dipoles, [index])
    return figure
