"""Decompositions side by side: dipolarity against the information removed."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.derivatives.scores import ComparisonTable
from eegica_cli.engines import Array
from eegica_cli.errors import counted
from eegica_cli.viz import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType

MOST_PANELS = 6


def comparison(table: ComparisonTable, pca: list[dict[str, float]]) -> Figure:
    """Plot each decomposition's share of dipolar components against the information it removes.

    There is a panel for each set of decompositions that sessions have in common, with PCA as the
    baseline. `pca` has its scores for each row. PCA lies far from the others, so a second panel
    enlarges those. Without dipoles, the pairwise information left takes the place of dipolarity.
    """
    sets = defaultdict(list)
    for number in np.unique(table.comparison):
        session = np.flatnonzero(table.comparison == number)
        session = session[np.argsort(table.desc[session])]
        sets[tuple(table.desc[session])].append(session)
    shown = [names for names in sets if len(names) > 1] or list(sets)
    shown = sorted(shown, key=lambda names: -len(sets[names]))[:MOST_PANELS]
    views = []
    for names in shown:
        rows: Array = np.array(sets[names])
        located = np.isfinite(table.dipolar[rows]).all(axis=1)
        rows, measure = (rows[located], "dipolar") if located.any() else (rows, "pmi")
        # Scores of earlier releases have no PCA.
        baselines: list[dict[str, float]] = [
            next((pca[at] for at in session if measure in pca[at]), {}) for session in rows.tolist()
        ]
        if all(baselines):
            views.append((names, rows, measure, baselines))
        if len(names) > 1 or not all(baselines):
            views.append((names, rows, measure, []))
    title = "Decompositions of the same samples; up and to the right is better"
    figure, panels = style.panels(len(views), 2, (6, 4.6), title)
    colours = {name: style.colour(at) for at, name in enumerate(np.unique(table.desc))}
    for axes, view in zip(panels, views):
        _draw(axes, table, colours, *view)
    return figure


def _draw(
    axes: Axes,
    table: ComparisonTable,
    colours: dict[str, ColorType],
    names: tuple[str, ...],
    rows: Array,
    measure: str,
    baselines: list[dict[str, float]],
) -> None:
    """Draw the table's `rows` (sessions, names), and PCA if each session has its `baselines`."""
    coordinates = []
    for column in ("mir", measure):
        values = getattr(table, column)[rows]
        # Sessions differ far more than algorithms do, so each is moved to the common mean.
        offsets = values.mean(axis=1, keepdims=True) - values.mean()
        if baselines:
            values = np.column_stack([values, [session[column] for session in baselines]])
        coordinates.append((values - offsets) * (100 if column == "dipolar" else 1))
    looks = [(name, colours[name], "o") for name in names] + [("PCA (baseline)", style.MUTED, "s")]
    across, up = coordinates
    for (name, colour, marker), x, y in zip(looks, across.T, up.T):
        axes.scatter(x, y, s=10, color=colour, marker=marker, alpha=0.5, linewidths=0)
        axes.scatter(
            x.mean(), y.mean(), s=90, color=colour, marker=marker, edgecolors="k", label=name
        )
    heading = "with PCA" if baselines else "without PCA"
    if len(rows) > 1:
        heading += ": means, and each session after removing its own offset"
    axes.set(
        xlabel="mutual information removed (bits a sample)",
        ylabel="dipolar components (%)" if measure == "dipolar" else "pairwise information (bits)",
        title=heading,
    )
    axes.yaxis.set_inverted(measure != "dipolar")
    axes.ticklabel_format(useOffset=False)
    axes.margins(0.12)
    axes.legend(title=counted(len(rows), "session"), labelspacing=0.8, frameon=True)
