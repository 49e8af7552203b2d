"""Every member of a cluster or domain: pages of maps, and of each measure."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.derivatives.values import Values
from eegica_cli.engines import Array
from eegica_cli.settings.measures import Quantity
from eegica_cli.viz import maps, measures, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLUMNS, PER_PAGE = 6, 42
TILE = (1.3, 1.2)  # inches


@dataclass(frozen=True)
class MemberValues:
    """One measure of each member, with ERPs signed as the aligned maps."""

    quantity: Quantity
    values: Values  # with data (members, conditions, …)
    conditions: Sequence[str]
    unit: str

    def __getitem__(self, rows: Array) -> MemberValues:
        return replace(self, values=replace(self.values, data=self.values.data[rows]))


def _pages(names: Sequence[str], title: str) -> Iterator[tuple[Figure, dict[int, Axes]]]:
    """Yield empty pages, each with titled axes for its members, by their rows."""
    count = ceil(len(names) / PER_PAGE)
    for page in range(count):
        rows = range(page * PER_PAGE, min(len(names), (page + 1) * PER_PAGE))
        part = f", members {rows[0] + 1} to {rows[-1] + 1} of {len(names)}" if count > 1 else ""
        columns = min(COLUMNS, len(rows))
        lines = ceil(len(rows) / columns)
        figure = style.figure(COLUMNS * TILE[0] + 0.8, lines * TILE[1] + 1.2, title + part)
        tiles = {row: figure.add_subplot(lines, columns, at) for at, row in enumerate(rows, 1)}
        yield figure, tiles


def map_pages(images: Array, names: Sequence[str], title: str) -> Iterator[Figure]:
    """Yield pages of all members' maps (members, rows, columns), whose signs are aligned."""
    for figure, tiles in _pages(names, f"{title}: maps, signs aligned"):
        for row, axes in tiles.items():
            maps.draw_image(axes, images[row], names[row])
        maps.add_scale(figure, list(tiles.values()))
        yield figure


def measure_pages(
    measure: MemberValues, names: Sequence[str], title: str, limit: float | None = None
) -> Iterator[Figure]:
    """Yield pages of all members' curves, or of their images in each condition, on one scale."""
    title = f"{title}: {measure.quantity.title}"
    if not measure.quantity.of_wavelets:
        yield from _curve_pages(measure, names, title, limit)
        return
    data = measure.values.data
    limit = limit or style.symmetric_limit(data, 99.5)
    for index, condition in enumerate(measure.conditions):
        for figure, tiles in _pages(names, f"{title} {condition}".strip()):
            for row, axes in tiles.items():
                signed = not measure.quantity.of_phase
                mesh = measures.draw_image(axes, measure.values, data[row, index], limit, signed)
                ticks = axes.get_yticks()[::2]
                axes.set_yticks(ticks, [f"{hertz:g}" for hertz in ticks])
            label = measures.label_of(measure.quantity, measure.unit)
            figure.colorbar(mesh, ax=list(tiles.values()), label=label, aspect=30, shrink=0.8)
            _label(figure, tiles, names, measures.TIME, measures.FREQUENCY)
            yield figure


def _curve_pages(
    measure: MemberValues, names: Sequence[str], title: str, limit: float | None
) -> Iterator[Figure]:
    """Yield pages with each member's curve in each condition, before the mean of all members."""
    data, (along, along_label) = measure.values.data, measures.axis_of(measure.values)
    low, high = np.nanmin(data), np.nanmax(data)
    if limit and measure.quantity.signed:
        low, high = -limit, limit
    mean = data.mean(axis=(0, 1))
    for figure, tiles in _pages(names, title):
        for row, axes in tiles.items():
            axes.plot(along, mean, color=style.MUTED, linewidth=0.8, label="mean of all members")
            for index, condition in enumerate(measure.conditions):
                colour, label = style.colour(index), condition or "this member"
                axes.plot(along, data[row, index], color=colour, linewidth=0.8, label=label)
            axes.set(xlim=(along[0], along[-1]), ylim=(low, high))
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower right", ncols=4)
        _label(figure, tiles, names, along_label, measures.label_of(measure.quantity, measure.unit))
        yield figure


def _label(figure: Figure, tiles: dict[int, Axes], names: Sequence[str], x: str, y: str) -> None:
    """Name each member, and give numbers and labels only to the axes at the page's edges."""
    for at, (row, axes) in enumerate(tiles.items()):
        lowest = at + COLUMNS >= len(tiles)
        axes.set(title=names[row], xlabel=x if lowest else "")
        axes.tick_params(labelleft=at % COLUMNS == 0, labelbottom=lowest, labelsize="small")
    figure.supylabel(y, fontsize="medium")
