"""A cluster or a domain on one sheet: maps, dipoles and measures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.forward import mean_dipole
from eegica_cli.viz import brain, maps, style
from eegica_cli.viz.panels import COLUMNS, Panel, draw_curves, draw_images

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

__all__ = ["Panel", "Portrait", "overview"]

WIDTH = 10.0  # inches
MAPS_IN_A_ROW, MOST_MAPS = 9, 27


@dataclass(frozen=True)
class Portrait:
    """The maps and dipoles of a cluster's or domain's members, with their signs aligned."""

    names: list[str]
    images: Array | None  # (members, rows, columns)
    mean_image: Array
    positions: Array | None  # (members, 2, 3)
    moments: Array | None = None  # (members, 2, 3)
    likeness: Array | None = None  # (members,) correlation with a domain's exemplar
    masses: Array | None = None  # (members,) in a domain


def overview(
    portrait: Portrait,
    panels: Sequence[Panel],
    title: str,
    side: bool = False,
    limit: float | None = None,
) -> Figure:
    """Draw a cluster or domain on one sheet: its maps, its dipoles, and a row for each measure.

    With `side`, each group and condition has axes of its own. `limit` fixes the scales of ERPs and
    images.
    """
    has_maps = portrait.images is not None and bool(portrait.images.any())
    has_dipoles = portrait.positions is not None and bool(np.isfinite(portrait.positions).any())
    has_members = has_maps and len(portrait.names) > 1
    panels = sorted(panels, key=lambda panel: panel.is_image)
    heights = []  # of the rows, in inches
    if has_maps or has_dipoles:
        heights.append(3.1)
    if has_members:
        heights.append(0.3 + 1.15 * ceil(min(len(portrait.names), MOST_MAPS) / MAPS_IN_A_ROW))
    for panel in panels:
        lines = ceil(panel.count_axes(side) / COLUMNS)
        heights.append(2.2 * lines + (0.2 if panel.is_image else 0.6))
    figure = style.figure(WIDTH, sum(heights) + 0.5, title)
    rows = iter(
        figure.subfigures(max(1, len(heights)), squeeze=False, height_ratios=heights or [1])[:, 0]
    )
    if has_maps or has_dipoles:
        _draw_portrait(next(rows), portrait, has_maps, has_dipoles)
    if has_members:
        _draw_members(next(rows), portrait)
    for panel in panels:
        if panel.is_image:
            draw_images(next(rows), panel, limit)
        else:
            draw_curves(next(rows), panel, side, limit)
    return figure


def _draw_portrait(row: SubFigure, portrait: Portrait, has_maps: bool, has_dipoles: bool) -> None:
    """Draw the mean map, and on three slices each member's dipole and their mean."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    widths = []
    if has_maps:
        widths.append(brain.WIDTHS[0])
    if has_dipoles:
        widths += brain.WIDTHS
    axes = list(row.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0])
    several = len(portrait.names) > 1
    if has_maps:
        maps.draw_image(axes[0], portrait.mean_image, "mean map" if several else "map")
        maps.add_scale(row, axes[:1])
    if not has_dipoles:
        return
    assert portrait.positions is not None and portrait.moments is not None
    slices, key = axes[-3:], brain.LINE_KEY
    colours: style.Colours = style.ACCENT
    sizes: float | Array = 20
    if portrait.likeness is not None:
        scale = ScalarMappable(Normalize(-1, 1), "coolwarm")
        colours = np.asarray(scale.to_rgba(portrait.likeness))
        row.colorbar(scale, ax=slices[-1], label="r with exemplar", ticks=[-1, 0, 1], shrink=0.6)
    if portrait.masses is not None:
        sizes = 8 + 45 * portrait.masses / portrait.masses.max()
        key += " Larger dots have more mass in the domain."
    position, direction = mean_dipole(portrait.positions, portrait.moments, portrait.masses)
    brain.draw_slices(slices, position[0])
    for side in (0, 1):
        points, moments = portrait.positions[:, side], portrait.moments[:, side]
        brain.draw_points(slices, points, moments, colours, sizes)
    place = " and ".join(brain.coordinates(point) for point in position if np.isfinite(point[0]))
    if several:
        brain.draw_mean(slices, position, direction)
        agreement = np.nanmean(np.linalg.norm(direction, axis=1))
        key += f"\nYellow: their mean, at MNI {place} mm. "
        key += f"The directions agree at {agreement:.2f}, where 1 is parallel."
    else:
        key = f"At MNI {place} mm. {key}"
    row.supxlabel(key, fontsize="small")


def _draw_members(row: SubFigure, portrait: Portrait) -> None:
    """Draw the first members' maps, and say so if there are more."""
    assert portrait.images is not None
    count = len(portrait.names)
    lines = ceil(min(count, MOST_MAPS) / MAPS_IN_A_ROW)
    heading = f"All {count} members' maps, signs aligned"
    if count > MOST_MAPS:
        heading = f"The first {MOST_MAPS} of {count} members' maps (--type members draws all)"
    row.suptitle(heading, fontsize="medium")
    for at, (image, name) in enumerate(zip(portrait.images[:MOST_MAPS], portrait.names), 1):
        maps.draw_image(row.add_subplot(lines, MAPS_IN_A_ROW, at), image, name)
