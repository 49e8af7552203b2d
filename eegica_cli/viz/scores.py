"""Decompositions side by side: dipolarity against the information removed."""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.derivatives.scores import ComparisonTable
from eegica_cli.errors import counted
from eegica_cli.viz import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS = 6


def comparison(table: ComparisonTable) -> Figure:
    """Plot each decomposition's share of dipolar components against the information it removes.

    There is a panel for each set of decompositions that sessions have in common. Without dipoles,
    the pairwise information that is left takes the place of dipolarity.
    """
    sets = defaultdict(list)
    for number in np.unique(table.comparison):
        rows = np.flatnonzero(table.comparison == number)
        rows = rows[np.argsort(table.desc[rows])]
        sets[tuple(table.desc[rows])].append(rows)
    shown = [names for names in sets if len(names) > 1] or list(sets)
    shown = sorted(shown, key=lambda names: -len(sets[names]))[:MOST_PANELS]
    title = "Decompositions of the same samples; up and to the right is better"
    figure, panels = style.panels(len(shown), 2, (7, 5), title)
    colours = {name: style.colour(at) for at, name in enumerate(np.unique(table.desc))}
    for axes, names in zip(panels, shown):
        rows = np.array(sets[names])
        located = np.isfinite(table.dipolar[rows]).all(axis=1)
        rows = rows[located] if located.any() else rows
        heights = 100 * table.dipolar[rows] if located.any() else table.pmi[rows]
        # Sessions differ far more than algorithms do, so each is moved to the common mean.
        across, up = (
            values - values.mean(axis=1, keepdims=True) + values.mean()
            for values in (table.mir[rows], heights)
        )
        for name, x, y in zip(names, across.T, up.T):
            axes.scatter(x, y, s=10, color=colours[name], alpha=0.5, linewidths=0)
            axes.scatter(x.mean(), y.mean(), s=90, color=colours[name], edgecolors="k", label=name)
        axes.set(
            xlabel="mutual information removed (bits a sample)",
            ylabel="dipolar components (%)" if located.any() else "pairwise information (bits)",
            title="means, and each session after removing its own offset" if len(rows) > 1 else "",
        )
        axes.yaxis.set_inverted(not located.any())
        axes.ticklabel_format(useOffset=False)
        axes.margins(0.12)
        axes.legend(title=counted(len(rows), "session"), labelspacing=0.8)
    return figure
