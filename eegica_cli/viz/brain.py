"""Dipoles and volumes on slices of the MNI template."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.fit import Dipoles
from eegica_cli.engines.dipoles.surfaces import unit
from eegica_cli.io.heads.template import anatomy
from eegica_cli.viz import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

VIEWS = {2: (0, 1), 1: (0, 2), 0: (1, 2)}  # the axis that is cut: the two that are shown
LIMITS = ((-85, 85), (-120, 88), (-72, 92))
WIDTHS = (170, 170, 208)  # mm that the three views span, so that they can be drawn to one scale
LINE = 14.0  # mm, of a dipole that lies in the slice
MEAN = "#ffc400"
LINE_KEY = "Lines show the direction of the moment."
SIDES_KEY = "L: left; P: posterior."


def draw_slice(axes: Axes, cut: int, level: float) -> None:
    """Draw the template brain's slice at `level` mm along the axis `cut`: 0 is x, 1 y and 2 z."""
    volume, origin = anatomy()
    across, up = VIEWS[cut]
    plane = volume.take(
        int(np.clip(round(level - origin[cut]), 0, volume.shape[cut] - 1)), axis=cut
    )
    left, bottom = origin[[across, up]] - 0.5
    width, height = volume.shape[across], volume.shape[up]
    extent = (left, left + width, bottom, bottom + height)
    shown = np.ma.masked_equal(plane.T, 0)
    axes.imshow(shown, "gray", origin="lower", extent=extent, alpha=0.55, interpolation="nearest")
    axes.set(
        xlim=LIMITS[across],
        ylim=LIMITS[up],
        title=f"{'xyz'[cut]} = {level:z.0f} mm".replace("-", "−"),
    )
    axes.set_anchor("N")  # so that the titles of unlike slices are level
    axes.text(0.02, 0.02, "P" if cut == 0 else "L", transform=axes.transAxes, color=style.MUTED)
    axes.set_axis_off()


def coordinates(point: Array) -> str:
    """Return a position as `(−38, −22, 52)`."""
    return f"({', '.join(f'{along:z.0f}' for along in point)})".replace("-", "−")


def draw_slices(axes: Sequence[Axes], centre: Array) -> None:
    """Draw an axial, a coronal and a sagittal slice, through `centre` unless that is at the rim."""
    for panel, cut in zip(axes, VIEWS):
        low, high = LIMITS[cut]
        draw_slice(panel, cut, float(np.clip(centre[cut], low + 35, high - 35)))


def draw_points(
    axes: Sequence[Axes],
    points: Array,
    moments: Array,
    colours: style.Colours,
    sizes: float | Array,
) -> None:
    """Draw dipoles (n, 3) on the three slices: a dot, and a line in its moment's direction."""
    _draw_lines(axes, points, LINE * unit(moments), style.INK, 0.8, 1.5)
    for panel, shown in zip(axes, VIEWS.values()):
        x, y = points[:, shown].T
        panel.scatter(x, y, s=sizes, color=colours, edgecolors="k", linewidths=0.5, zorder=2)


def draw_mean(axes: Sequence[Axes], points: Array, directions: Array) -> None:
    """Draw mean dipoles (n, 3) over the others. A line is shorter the less its members agree."""
    _draw_lines(axes, points, 2 * LINE * directions, style.INK, 2.6, 3)
    _draw_lines(axes, points, 2 * LINE * directions, MEAN, 1.4, 3)
    for panel, shown in zip(axes, VIEWS.values()):
        x, y = points[:, shown].T
        panel.scatter(x, y, s=24, color=MEAN, marker="D", edgecolors="k", zorder=4)


def _draw_lines(
    axes: Sequence[Axes], points: Array, offsets: Array, colour: str, width: float, layer: float
) -> None:
    """Draw a line from each known point (n, 3) by its offset in mm, as each slice sees it."""
    from matplotlib.collections import LineCollection

    lines = np.stack([points, points + offsets], axis=1)
    lines = lines[np.isfinite(lines).all(axis=(1, 2))]
    for panel, shown in zip(axes, VIEWS.values()):
        seen = list(lines[:, :, shown])
        drawn = LineCollection(seen, colors=colour, linewidths=width, zorder=layer)
        panel.add_collection(drawn, autolim=False)


def draw_dipoles(
    axes: Sequence[Axes], dipoles: Dipoles, chosen: Sequence[int], centre: Array | None = None
) -> None:
    """Draw the chosen components' dipoles on three slices, with their numbers and directions.

    Those outside the brain are white. The slices run through `centre`, or else through their mean.
    """
    rows = [
        (component, side)
        for component in chosen
        for side in (0, 1)
        if np.isfinite(dipoles.positions[component, side, 0])
    ]
    points = np.array([dipoles.positions[row] for row in rows]).reshape(-1, 3)
    moments = np.array([dipoles.moments[row] for row in rows]).reshape(-1, 3)
    colours = [
        style.colour(component) if dipoles.inside[component] else (1, 1, 1, 1)
        for component, _ in rows
    ]
    if centre is None:
        centre = points.mean(axis=0) if rows else np.zeros(3)
    draw_slices(axes, centre)
    draw_points(axes, points, moments, colours or "k", 45)
    for panel, shown in zip(axes, map(list, VIEWS.values())):
        for (component, _), point in zip(rows, points):
            at = tuple(point[shown])
            panel.annotate(str(component), at, (4, 4), textcoords="offset points", fontsize="small")


def dipole_figure(dipoles: Dipoles, chosen: Sequence[int], title: str) -> Figure:
    """Return a figure of the chosen components' dipoles, on three slices through mid-brain."""
    figure = style.figure(10, 4.5, title)
    axes = figure.subplots(1, 3, width_ratios=WIDTHS)
    draw_dipoles(axes, dipoles, chosen, np.array([0, -20, 15]))
    key = f"{LINE_KEY} White dots are outside the brain.\nEach view shows all dipoles. {SIDES_KEY}"
    figure.supxlabel(key, fontsize="small")
    return figure


def draw_volume(
    axes: Sequence[Axes], voxels: Array, spacing: float, colours: Array, levels: Sequence[float]
) -> None:
    """Draw voxels (n, 3) of `spacing` mm in RGBA colours (n, 4), on axial slices at `levels`."""
    low = voxels.min(axis=0)
    index = np.round((voxels - low) / spacing).astype(int)
    volume = np.zeros((*(index.max(axis=0) + 1), 4))
    volume[tuple(index.T)] = colours
    high = voxels.max(axis=0)
    (left, bottom), (right, top) = low[:2] - spacing / 2, high[:2] + spacing / 2
    extent = (left, right, bottom, top)
    for panel, level in zip(axes, levels):
        draw_slice(panel, 2, level)
        layer = round((level - low[2]) / spacing)
        if 0 <= layer < volume.shape[2]:
            panel.imshow(volume[:, :, layer].transpose(1, 0, 2), origin="lower", extent=extent)
        panel.set(xlim=LIMITS[0], ylim=LIMITS[1])
