"""One measure of a cluster or domain: its means by condition and group, and their differences."""

from __future__ import annotations

from dataclasses import dataclass
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.study.differences import (
    Difference,
    condition_differences,
    group_differences,
)
from eegica_cli.settings.measures import QUANTITIES, Quantity
from eegica_cli.viz import measures, style

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import SubFigure

Cell = tuple[str, str]  # a group and a condition

COLUMNS = 4
DASHES = ("-", "--", ":", "-.")
PAIRING = {"condition": "paired", "group": "unpaired", "interaction": "unpaired"}
TESTED = "#ffd75e"


@dataclass(frozen=True)
class Panel:
    """One measure of a cluster or domain, by subject, with the points that its tests mark."""

    name: str  # of the measure
    # (subjects, [frequencies], [times]). A group has the same subjects in every condition.
    cells: dict[Cell, Array]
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

    @property
    def groups(self) -> list[str]:
        """The names of its groups; one empty name if it has none."""
        return list(dict.fromkeys(group for group, _ in self.cells))

    @property
    def conditions(self) -> list[str]:
        """The names of its conditions; one empty name if it has none."""
        return list(dict.fromkeys(condition for _, condition in self.cells))

    @property
    def tested_text(self) -> str:
        """What was tested, for a key: the range, and whether only its mean."""
        what = "mean tested" if self.of_mean else "tested"
        return f"{what}: {self.tested or 'all that is drawn'}"

    def differences(self) -> dict[str, dict[str, Difference]]:
        """Return, by effect and then by name, the first level less each other one.

        Two conditions in two groups also have an interaction: the groups' difference in their
        subjects' own differences.
        """
        effects = {"condition": condition_differences, "group": group_differences}
        named = {
            effect: {" − ".join(difference.levels): difference for difference in differences}
            for effect, differences_of in effects.items()
            if (differences := differences_of(self.cells))
        }
        if len(self.groups) == len(self.conditions) == 2:
            first, second = self.conditions
            within = {
                (group, ""): self.cells[group, first] - self.cells[group, second]
                for group in self.groups
            }
            name = f"{first} − {second} in\n{' − '.join(self.groups)}"
            named["interaction"] = {name: group_differences(within)[0]}
        return named

    def count_axes(self, side: bool) -> int:
        """Return the number of its images, or of its plots with or without one for each cell."""
        means = len(self.cells) if side or self.is_image else 1
        return means + len(self.differences())


def _grid(row: SubFigure, count: int) -> list[Axes]:
    """Add `count` axes, in as many lines as they need."""
    columns = min(COLUMNS, count)
    return [row.add_subplot(ceil(count / columns), columns, at + 1) for at in range(count)]


def draw_curves(row: SubFigure, panel: Panel, side: bool, limit: float | None) -> None:
    """Draw an ERP or a spectrum: its means, a plot for each effect's differences, and one key.

    With `side`, each group and condition has axes of its own. `limit` fixes the scale of an ERP.
    """
    differences = panel.differences()
    together = [[cell] for cell in panel.cells] if side else [list(panel.cells)]
    grid = _grid(row, len(together) + len(differences))
    label = measures.label_of(panel.quantity, panel.unit)
    for axes, cells in zip(grid, together):
        _draw_means(axes, panel, cells)
        title = " ".join([panel.quantity.title, *filter(None, cells[0] if side else ())])
        if any(len(panel.cells[cell]) > 1 for cell in cells):
            title += "\nmean ± SEM"
        axes.set(title=title, ylabel=label)
        if axes is not grid[0]:
            axes.sharey(grid[0])
    for axes, (effect, bands) in zip(grid[len(together) :], differences.items()):
        _draw_differences(axes, panel, effect, bands)
    for effect, mask in panel.significant.items():
        if effect in differences:
            _mark(grid[len(together) + list(differences).index(effect)], panel, effect, mask)
        else:  # the interaction of more than two levels
            _mark(grid[0], panel, effect, mask)
    along, along_label = measures.axis_of(panel)
    for axes in grid:
        if panel.covered is not None and panel.covered.any():
            ends = along[panel.covered][[0, -1]]
            axes.axvspan(*ends, color=TESTED, alpha=0.25, zorder=0, label=panel.tested_text)
        if panel.times is not None:
            axes.axvline(0, color=style.MUTED, linewidth=0.6)
            if limit:
                axes.set_ylim(-limit, limit)
        axes.set(xlabel=along_label, xlim=(along[0], along[-1]))
    key: dict[str, Artist] = {}
    for axes in grid:
        handles, labels = axes.get_legend_handles_labels()
        key |= dict(zip(labels, handles))
    row.legend(key.values(), key, loc="outside lower center", ncols=COLUMNS, fontsize="small")


def _draw_means(axes: Axes, panel: Panel, cells: list[Cell]) -> None:
    """Draw the mean ± SEM of these groups and conditions."""
    along, groups, conditions = measures.axis_of(panel)[0], panel.groups, panel.conditions
    for group, condition in cells:
        values = panel.cells[group, condition]
        mean, name = values.mean(axis=0), f"{group} {condition}".strip() or "mean"
        colour = style.colour(conditions.index(condition))
        if len(conditions) == 1:
            colour = style.colour(groups.index(group))
        dashes, label = DASHES[groups.index(group) % len(DASHES)], f"{name} (n = {len(values)})"
        axes.plot(along, mean, dashes, color=colour, linewidth=1.1, label=label)
        if len(values) > 1:
            error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
            axes.fill_between(along, mean - error, mean + error, color=colour, alpha=0.13, lw=0)


def _draw_differences(axes: Axes, panel: Panel, effect: str, bands: dict[str, Difference]) -> None:
    """Draw an effect's differences, each with its confidence interval."""
    along, alone = measures.axis_of(panel)[0], len(bands) == 1
    axes.axhline(0, color=style.MUTED, linewidth=0.6)
    # Their colours go on from those of the means and of the other effect, as they share one key.
    first = len(panel.cells) + (len(panel.conditions) - 1 if effect == "group" else 0)
    for index, (name, band) in enumerate(bands.items(), first):
        colour = style.INK if alone else style.colour(index)
        axes.plot(along, band.mean, color=colour, linewidth=1.1, label=None if alone else name)
        low, high = band.mean - band.margin, band.mean + band.margin
        axes.fill_between(along, low, high, color=colour, alpha=0.15, linewidth=0)
    has_band = any(np.isfinite(band.margin).any() for band in bands.values())
    interval = f"95 % CI, {PAIRING[effect]}" if has_band else "one subject: no interval"
    name = next(iter(bands)) if alone else f"{effect}s' differences"
    axes.set(title=f"{name}\n{interval}", ylabel=f"difference ({panel.unit})")


def _mark(axes: Axes, panel: Panel, effect: str, mask: Array) -> None:
    """Mark an effect's significant points along the foot of a plot, and name it in the key."""
    along = measures.axis_of(panel)[0]
    finding, colour = (
        ("significant", style.ALERT) if mask.any() else ("nowhere significant", "none")
    )
    axes.plot(
        along[mask],
        np.full(mask.sum(), 0.025),
        "s",
        markersize=2.5,
        color=colour,
        label=f"{effect}: {finding}",
        transform=axes.get_xaxis_transform(),
    )


def _tiles(panel: Panel) -> list[tuple[str, Array, str]]:
    """List a panel's images: title, values, and the effect if the image is a difference."""
    tiles = [
        (f"{panel.quantity.title} {' '.join(cell).strip()}\nn = {len(values)}", values.mean(0), "")
        for cell, values in panel.cells.items()
    ]
    for effect, bands in panel.differences().items():
        means = [band.mean for band in bands.values()]
        if len(bands) == 1:
            tiles.append((next(iter(bands)), means[0], effect))
        else:
            from_first = [np.zeros_like(means[0]), *means]
            tiles.append((f"range over {effect}s", np.ptp(from_first, axis=0), effect))
    return tiles


def draw_images(row: SubFigure, panel: Panel, limit: float | None) -> None:
    """Draw a time-frequency panel's images, with the significant points outlined."""
    assert panel.frequencies is not None and panel.times is not None
    tiles = _tiles(panel)
    grid = _grid(row, len(tiles))
    limit = limit or style.symmetric_limit(np.array([values for _, values, _ in tiles]), 99.5)
    scales: dict[bool, ScalarMappable] = {}  # by whether it has a sign
    for at, (axes, (title, values, effect)) in enumerate(zip(grid, tiles)):
        signed = not panel.quantity.of_phase or bool(effect)
        scales[signed] = measures.draw_image(axes, panel, values, limit, signed)
        if (mask := panel.significant.get(effect)) is not None:
            title += "\noutlined: significant" if mask.any() else "\nnowhere significant"
            _outline(axes, panel, mask, "solid")
            if panel.tested and panel.covered is not None:
                _outline(axes, panel, panel.covered, "dotted")
        axes.set(title=title, xlabel=measures.TIME)
        if at % COLUMNS == 0:
            axes.set_ylabel(measures.FREQUENCY)
    for signed, mesh in scales.items():
        label = measures.label_of(panel.quantity, panel.unit)
        if signed and panel.quantity.of_phase:
            label = f"difference in {label}"
        row.colorbar(mesh, ax=grid, label=label, shrink=1 / ceil(len(grid) / COLUMNS), pad=0.01)
    remarks = []
    if panel.significant:
        remarks.append(panel.tested_text + (" (dotted)" if panel.tested else ""))
    if panel.quantity.of_phase and len(tiles) > len(panel.cells):
        remarks.append("fewer trials give a higher ITC, which only the tests allow for")
    if remarks:
        row.supxlabel("; ".join(remarks), fontsize="small")


def _outline(axes: Axes, panel: Panel, mask: Array, dashes: str) -> None:
    """Draw a closed line around the points of a mask (frequencies, times)."""
    assert panel.frequencies is not None and panel.times is not None
    if mask.any() and min(mask.shape) > 1:
        # With a rim of untrue points, a patch at the image's edge is closed there too.
        times, frequencies = (np.pad(axis, 1, "edge") for axis in (panel.times, panel.frequencies))
        rimmed = np.pad(mask, 1)
        axes.contour(
            times, frequencies, rimmed, [0.5], colors="k", linewidths=0.8, linestyles=dashes
        )
