"""The envelope of an ERP at the scalp, with those of the clusters that carry most of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.viz import maps, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAPS_IN_A_ROW = 6


@dataclass(frozen=True)
class Envelopes:
    """One condition or difference. Each array is a grand average (channels, times)."""

    title: str
    whole: Array
    kept: Array  # the part of all components
    kept_share: float
    clusters: Mapping[int, tuple[Array, float]]  # the part and share of each that is drawn


def envelope_sheet(
    waves: Sequence[Envelopes],
    times: Array,
    unit: str,
    images: Mapping[int, tuple[Array, str]],
    limit: float | None = None,
) -> Figure:
    """Draw each wave's envelopes on one scale, below the clusters' mean maps with their titles."""
    columns = min(3, len(waves))
    rows, map_rows = -(-len(waves) // columns), -(-len(images) // MAPS_IN_A_ROW)
    heights = [1.9 * map_rows, 3.4 * rows] if images else [3.4 * rows]
    title = "The highest and lowest channel of the ERP, and of what clusters project to the scalp"
    title += ".\nEach percentage is the share of the ERP's variance that is accounted for"
    figure = style.figure(max(8, 4.3 * columns), sum(heights) + 0.5, title)
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    for at, (cluster, (image, text)) in enumerate(images.items(), 1):
        axes = parts[0].add_subplot(map_rows, min(len(images), MAPS_IN_A_ROW), at)
        maps.draw_image(axes, image, text)
        axes.title.set_color(style.colour(cluster))
    if images:
        maps.add_scale(parts[0], parts[0].axes[:])
    limit = limit or 1.05 * style.symmetric_limit(np.array([wave.whole for wave in waves]))
    for at, wave in enumerate(waves, 1):
        axes = parts[-1].add_subplot(rows, columns, at)
        _draw_envelopes(axes, wave, times)
        axes.set(title=wave.title, xlabel="time (s)", ylim=(-limit, limit))
        axes.set_ylabel(f"amplitude ({unit})")
    return figure


def _draw_envelopes(axes: Axes, wave: Envelopes, times: Array) -> None:
    """Draw the channels' envelope in black, all components' in grey, and each cluster's."""

    def outline(average: Array, label: str, colour: object, width: float) -> None:
        axes.plot(times, average.max(axis=0), color=colour, linewidth=width, label=label)
        axes.plot(times, average.min(axis=0), color=colour, linewidth=width)

    outline(wave.whole, "channels", style.INK, 1.4)
    axes.fill_between(
        times,
        wave.kept.min(axis=0),
        wave.kept.max(axis=0),
        color=style.MUTED,
        alpha=0.3,
        linewidth=0,
        label=f"all components: {wave.kept_share:.0%}",
    )
    for cluster, (part, share) in wave.clusters.items():
        outline(part, f"cluster {cluster}: {share:.0%}", style.colour(cluster), 1)
    axes.axvline(0, color=style.MUTED, linewidth=0.6)
    axes.set_xlim(times[0], times[-1])
    axes.legend(fontsize=7, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.2))
