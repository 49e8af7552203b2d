"""A cluster or a domain on one sheet: maps, dipoles and measures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.settings.measures import QUANTITIES, Quantity
from eegica_cli.viz import brain, maps, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure, SubFigure

MOST_MAPS, WIDTH = 18, 13
DASHES = ("-", "--", ":", "-.")


@dataclass(frozen=True)
class Portrait:
    """The maps and dipoles of a cluster's or domain's members."""

    names: list[str]
    images: Array | None  # (members, rows, columns), signs aligned
    mean_image: Array
    positions: Array | None  # (members, 2, 3)
    colours: style.Colours = style.ACCENT
    sizes: float | Array = 28


@dataclass(frozen=True)
class Panel:
    """One measure of a cluster or domain, by subject, with the points that its tests mark."""

    name: str  # of the measure
    # By group and condition: (subjects, [frequencies], [times]).
    cells: dict[tuple[str, str], Array]
    frequencies: Array | None
    times: Array | None
    significant: dict[str, Array]  # by effect, a mask over the points
    tested: str  # the tests' range, if it is not all that is drawn
    unit: str
    covered: Array | None = None  # a mask of the points that were tested
    of_mean: bool = False  # the tests are of the mean over those

    @property
    def quantity(self) -> Quantity:
        """The kind of measure."""
        return QUANTITIES[self.name]

    @property
    def is_image(self) -> bool:
        """Whether it has both frequencies and times, and so is drawn as an image."""
        return self.frequencies is not None and self.times is not None


def overview(
    portrait: Portrait,
    panels: Sequence[Panel],
    title: str,
    side: bool = False,
    limit: float | None = None,
) -> Figure:
    """Draw a cluster or domain on one sheet: its maps, its dipoles, and a row for its measures.

    With `side`, each group and condition has axes of its own. `limit` fixes the scales of ERPs and
    images.
    """
    has_maps = portrait.images is not None and portrait.images.any()
    has_dipoles = portrait.positions is not None and np.isfinite(portrait.positions).any()
    curves, images = (
        [panel for panel in panels if panel.is_image == kind] for kind in (False, True)
    )
    heights = []  # of the rows, in inches
    if has_maps or has_dipoles:
        heights.append(3.0)
    map_rows = 0
    if has_maps and len(portrait.names) > 1:
        map_rows = ceil(min(len(portrait.names), MOST_MAPS) / 9)
        heights.append(1.4 * map_rows)
    curve_rows = [[panel] for panel in curves]
    if curves and not side:
        curve_rows = [curves]
    heights += [2.5] * len(curve_rows)
    heights += [2.4 * ceil(len(_tiles(panel)) / 4) for panel in images]
    figure = style.figure(WIDTH, sum(heights) + 0.5, title)
    rows = iter(
        figure.subfigures(max(1, len(heights)), squeeze=False, height_ratios=heights or [1])[:, 0]
    )
    if has_maps or has_dipoles:
        top = next(rows).subplots(1, has_maps + 3 * has_dipoles, squeeze=False)[0]
        if has_maps:
            maps.draw_image(top[0], portrait.mean_image, "mean map" if map_rows else "map")
        if has_dipoles and portrait.positions is not None:
            for side_of_pair in (1, 0):
                points = portrait.positions[:, side_of_pair]
                if side_of_pair == 0 or np.isfinite(points).any():
                    brain.draw_points(
                        top[-3:],
                        points,
                        portrait.colours,
                        portrait.sizes,
                        np.nanmean(portrait.positions[:, 0], axis=0),
                    )
    if map_rows and portrait.images is not None:
        row = next(rows)
        for at, (image, name) in enumerate(zip(portrait.images[:MOST_MAPS], portrait.names), 1):
            maps.draw_image(row.add_subplot(map_rows, 9, at), image, name)
    for together in curve_rows:
        if side:
            pairs = [(panel, [key]) for panel in together for key in panel.cells]
        else:
            pairs = [(panel, list(panel.cells)) for panel in together]
        for axes, (panel, keys) in zip(
            next(rows).subplots(1, len(pairs), squeeze=False, sharey=side)[0], pairs
        ):
            _draw_curves(axes, panel, keys, limit)
    for panel in images:
        _draw_images(next(rows), panel, limit)
    return figure


def _draw_curves(
    axes: Axes, panel: Panel, keys: list[tuple[str, str]], limit: float | None
) -> None:
    """Draw the mean ± SEM of these groups and conditions, and mark the significant points."""
    x = panel.times if panel.times is not None else panel.frequencies
    assert x is not None
    groups, conditions = (list(dict.fromkeys(part)) for part in zip(*panel.cells))
    for group, condition in keys:
        values = panel.cells[group, condition]
        mean, colour = values.mean(axis=0), style.colour(conditions.index(condition))
        label = f"{group} {condition}".strip() or "mean"
        axes.plot(
            x,
            mean,
            DASHES[groups.index(group) % 4],
            color=colour,
            linewidth=1.1,
            label=f"{label} (n = {len(values)})",
        )
        if len(values) > 1:
            error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
            axes.fill_between(x, mean - error, mean + error, color=colour, alpha=0.13, linewidth=0)
    for row, (effect, mask) in enumerate(panel.significant.items()):
        label = f"{effect}: {'significant' if mask.any() else 'nowhere significant'}"
        axes.plot(
            x[mask],
            np.full(mask.sum(), 0.02 + 0.035 * row),
            "s",
            markersize=2.5,
            color=style.colour(3 + row),
            transform=axes.get_xaxis_transform(),
            label=label,
        )
    axes.set(title=f"{panel.quantity.title}, mean ± SEM", xlabel="Hz", ylabel=panel.unit)
    if panel.times is not None:
        axes.axvline(0, color=style.MUTED, linewidth=0.6)
        axes.set(xlabel="s", ylim=limit and (-limit, limit))
    axes.set_xlim(x[0], x[-1])
    title = panel.tested and f"tested: {panel.tested}"
    axes.legend(fontsize=7, loc="upper right", title=title or None, title_fontsize=7)


def _tiles(panel: Panel) -> list[tuple[str, Array, str]]:
    """List a panel's images: title, values, and the effect if the image is a difference."""
    tiles = [
        (" ".join(key).strip(), values.mean(axis=0), "") for key, values in panel.cells.items()
    ]
    groups, conditions = (list(dict.fromkeys(part)) for part in zip(*panel.cells))
    contrasts = {}
    for effect, levels, place in (("condition", conditions, 1), ("group", groups, 0)):
        if len(levels) > 1:
            means = [
                np.concatenate([v for key, v in panel.cells.items() if key[place] == level]).mean(
                    axis=0
                )
                for level in levels
            ]
            two = len(levels) == 2
            contrasts[effect] = (
                (" − ".join(levels), means[0] - means[1])
                if two
                else (f"range over {effect}s", np.ptp(means, axis=0))
            )
    if "interaction" in panel.significant and len(groups) == len(conditions) == 2:
        a, b, c, d = (values for _, values, _ in tiles)
        contrasts["interaction"] = ("interaction", a - b - c + d)
    return tiles + [(title, values, effect) for effect, (title, values) in contrasts.items()]


def _draw_images(row: SubFigure, panel: Panel, limit: float | None) -> None:
    """Draw a time-frequency panel's images, with the significant points outlined."""
    from matplotlib.ticker import NullFormatter

    assert panel.frequencies is not None and panel.times is not None
    tiles = _tiles(panel)
    columns = min(4, len(tiles))
    limit = limit or style.symmetric_limit(np.array([values for _, values, _ in tiles]), 99.5)
    drawn: dict[bool, tuple[ScalarMappable, list[Axes]]] = {}
    for at, (title, values, effect) in enumerate(tiles, 1):
        axes = row.add_subplot(ceil(len(tiles) / columns), columns, at)
        signed = not panel.quantity.of_phase or bool(effect)
        colours, low = (style.DIVERGING, -limit) if signed else ("Reds", 0)
        mesh = axes.pcolormesh(
            panel.times,
            panel.frequencies,
            values,
            cmap=colours,
            vmin=low,
            vmax=limit,
            rasterized=True,
        )
        drawn.setdefault(signed, (mesh, []))[1].append(axes)
        if (mask := panel.significant.get(effect)) is not None:
            title += "\n(outlined: significant)" if mask.any() else "\n(nowhere significant)"
            if panel.tested:
                title += f"\ntested: {panel.tested}"
            if mask.any() and min(mask.shape) > 1:
                axes.contour(
                    panel.times, panel.frequencies, mask, [0.5], colors="k", linewidths=0.8
                )
        axes.axvline(0, color=style.INK, linewidth=0.6)
        ticks = [
            f
            for f in (2, 4, 8, 12, 16, 24, 32, 64, 128)
            if panel.frequencies[0] <= f <= panel.frequencies[-1]
        ]
        axes.set(
            title=f"{panel.quantity.title} {title}",
            xlabel="s",
            ylabel="Hz" if at % columns == 1 else "",
            yscale="log",
        )
        axes.set_yticks(ticks, list(map(str, ticks)))
        axes.yaxis.set_minor_formatter(NullFormatter())
    for scale, tiles_axes in drawn.values():
        row.colorbar(scale, ax=tiles_axes[-1], label=panel.unit)
