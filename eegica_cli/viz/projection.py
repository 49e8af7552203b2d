"""A projection on MRI slices, and the similarity space of sessions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.io.text import Table
from eegica_cli.viz import brain, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SLICES, OPACITY, LAST_HUE = 18, 0.85, 0.69


@dataclass(frozen=True)
class Slices:
    """Draws values at a projection's voxels on axial slices of the template brain."""

    voxels: Array  # (voxels, 3) MNI mm
    spacing: float  # mm

    def _draw(self, shown: Array, colours: Array, title: str) -> tuple[Figure, list[Axes]]:
        """Draw the voxels of the mask `shown` in their RGBA `colours`; return figure and axes."""
        heights = np.unique(self.voxels[shown if shown.any() else slice(None), 2])
        within_brain = np.abs(heights - 10) < 68
        if within_brain.any():
            heights = heights[within_brain]
        levels = np.unique(heights[np.linspace(0, len(heights) - 1, SLICES).round().astype(int)])
        figure, axes = style.panels(len(levels), 6, (1.6, 2.0), title)
        rgba = np.zeros((len(self.voxels), 4))
        rgba[shown] = colours.reshape(-1, 4) * [1, 1, 1, OPACITY]
        brain.draw_volume(axes, self.voxels, self.spacing, rgba, list(levels))
        return figure, axes

    def scalar(self, values: Array, shown: Array, unit: str, title: str) -> Figure:
        """Return a figure of values (voxels,) where the mask `shown` is true, with a colour bar."""
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize

        scale = ScalarMappable(Normalize(0, style.symmetric_limit(values[shown], 99)), "YlOrRd")
        figure, axes = self._draw(shown, np.asarray(scale.to_rgba(values[shown])), title)
        figure.colorbar(scale, ax=axes, label=unit, shrink=0.8)
        return figure

    def hues(self, line: Array, shown: Array, title: str) -> Figure:
        """Return a figure of the `shown` voxels, from red where `line` is 0 to blue at 1."""
        from matplotlib import colormaps
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import ListedColormap, Normalize

        rainbow = ListedColormap(colormaps["hsv"](np.linspace(0, LAST_HUE, 256)))
        figure, axes = self._draw(shown, rainbow(line), title)
        label = "place on one axis of similarity (no unit)"
        figure.colorbar(ScalarMappable(Normalize(0, 1), rainbow), ax=axes, label=label, shrink=0.8)
        return figure

    def domains(self, labels: Array, title: str) -> Figure:
        """Return a figure of each voxel in its domain's colour; a label of −1 is no domain."""
        from matplotlib.patches import Patch

        figure, _ = self._draw(
            labels >= 0, np.array([style.colour(domain) for domain in labels[labels >= 0]]), title
        )
        handles = [
            Patch(color=style.colour(domain), label=f"domain {domain}")
            for domain in range(labels.max() + 1)
        ]
        if handles:
            figure.legend(handles=handles, loc="outside lower center", ncols=8)
        return figure


def similarity_space(table: Table, title: str) -> Figure:
    """Plot the sessions as points that lie closer the more alike they are, joined by subject.

    `table` has a row for each session, and a last one for all sessions pooled.
    """
    figure = style.figure(7, 6, f"Subject-session similarity\n{title}")
    axes = figure.add_subplot()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="MDS dimension 1 (no unit)", ylabel="MDS dimension 2 (no unit)")
    points = np.column_stack([table.numbers("mds_1"), table.numbers("mds_2")])
    subjects = np.array(table["subject"])
    groups = list(dict.fromkeys(table["group"][:-1]))
    for index, subject in enumerate(dict.fromkeys(subjects[:-1])):
        sessions = np.flatnonzero(subjects[:-1] == subject)
        marker = "os^Dv"[groups.index(table["group"][sessions[0]]) % 5]
        axes.plot(*points[sessions].T, marker=marker, color=style.colour(index), linewidth=1)
        axes.annotate(subject, points[sessions[0]], (5, 5), textcoords="offset points")
    axes.plot(*points[-1], "*", color=style.INK, markersize=14, label="all sessions pooled")
    if len(groups) > 1:
        for index, name in enumerate(groups):
            axes.plot([], [], "os^Dv"[index % 5], color=style.MUTED, label=name)
    if len(set(subjects[:-1])) < len(subjects) - 1:
        axes.plot([], [], color=style.MUTED, label="sessions of one subject")
    figure.legend(loc="outside lower center", ncols=4, title="Like sessions lie close together")
    return figure
