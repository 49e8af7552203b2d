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
    axes.set(xlim=LIMITS[across], ylim=LIMITS[up], title=f"{'xyz'[cut]} = {level:z.0f} mm")
    axes.text(0.02, 0.02, "P" if cut == 0 else "L", transform=axes.transAxes, color=style.MUTED)
    axes.set_axis_off()


def draw_points(
    axes: Sequence[Axes],
    points: Array,
    colours: style.Colours,
    sizes: float | Array = 28,
    centre: Array | None = None,
) -> None:
    """Draw MNI points (n, 3) on an axial, a coronal and a sagittal slice, one for each of `axes`.

    The slices run through `centre`, or else through the points' mean.
    """
    if centre is None:
        centre = np.nanmean(points, axis=0) if np.isfinite(points).any() else np.zeros(3)
    for panel, (cut, shown) in zip(axes, VIEWS.items()):
        draw_slice(
            panel, cut, float(np.clip(centre[cut], LIMITS[cut][0] + 35, LIMITS[cut][1] - 35))
        )
        x, y = points[:, shown].T
        panel.scatter(x, y, s=sizes, color=colours, edgecolors="k", linewidths=0.5)


def draw_dipoles(
    axes: Sequence[Axes], dipoles: Dipoles, chosen: Sequence[int], centre: Array | None = None
) -> None:
    """Draw the chosen components' dipoles on three slices, with their numbers and directions.

    Those outside the brain are white.
    """
    rows = [
        (component, side)
        for component in chosen
        for side in (0, 1)
        if np.isfinite(dipoles.positions[component, side, 0])
    ]
    points = np.array([dipoles.positions[row] for row in rows]).reshape(-1, 3)
    colours = [
        style.colour(component) if dipoles.inside[component] else (1, 1, 1, 1)
        for component, _ in rows
    ]
    draw_points(axes, points, colours or "k", 45, centre)
    for panel, shown in zip(axes, map(list, VIEWS.values())):
        for row, point in zip(rows, points):
            tip = point + 14 * unit(np.nan_to_num(dipoles.moments[row]))
            panel.plot(
                *np.array([point, tip])[:, shown].T, color=style.INK, linewidth=1, zorder=0.9
            )
            panel.annotate(
                str(row[0]), tuple(point[shown]), (4, 4), textcoords="offset points", fontsize=8
            )


def dipole_figure(dipoles: Dipoles, chosen: Sequence[int], title: str) -> Figure:
    """Return a figure of the chosen components' dipoles, on three slices through mid-brain."""
    figure, axes = style.panels(3, 3, (4, 4.4), f"{title} (white: outside the brain)")
    draw_dipoles(axes, dipoles, chosen, np.array([0, -20, 15]))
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
