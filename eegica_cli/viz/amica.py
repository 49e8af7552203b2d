"""AMICA's models over time, and its learnt densities."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.ica.densities import log_density
from eegica_cli.io.bids.events import Event
from eegica_cli.viz import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_LABELS, MOST_RECORDINGS, PER_PAGE = 8, 24, 32


def models(courses: Mapping[str, Array], events: Sequence[Sequence[Event]], title: str) -> Figure:
    """Plot the probabilities of AMICA's models over time, stacked, under the commonest events.

    `courses` maps each recording's name to (models, seconds). `events` has a list for each
    recording, in the same order.
    """
    counts = Counter(
        event.label for its_events in events for event in its_events if not event.is_join
    )
    labels = sorted(label for label, _ in counts.most_common(MOST_LABELS))
    shown = list(zip(courses.items(), events))[:MOST_RECORDINGS]
    heights = [0.05 + 0.16 * len(labels), 1.3]
    figure = style.figure(11, 0.9 + len(shown) * (sum(heights) + 0.7), title)
    grid = figure.subplots(2 * len(shown), height_ratios=heights * len(shown)).reshape(-1, 2)
    for ((name, course), its_events), (above, axes) in zip(shown, grid):
        closed = np.nan_to_num(np.c_[course, course[:, -1]])
        names = [f"model {number}" for number in range(len(course))]
        colours = [style.colour(number) for number in range(len(course))]
        axes.stackplot(range(closed.shape[1]), closed, labels=names, colors=colours, step="post")
        axes.set(xlim=(0, course.shape[1]), ylim=(0, 1), xlabel="time (s)", ylabel="probability")
        for row, label in enumerate(labels):
            spans = [
                (event.onset, max(0, event.duration))
                for event in its_events
                if event.label == label
            ]
            above.broken_barh(spans, (row - 0.35, 0.7), color=style.INK, linewidth=0.6)
        above.set(xlim=axes.get_xlim(), xticks=[], title=name)
        above.set_yticks(range(len(labels)), [label[:24] for label in labels])
        above.spines[:].set_visible(False)
    grid[-1, 1].set_xlabel("time (s); white where the data are bad")
    figure.legend(*grid[0, 1].get_legend_handles_labels(), loc="outside lower center", ncols=10)
    return figure


def densities(
    learnt: Array, sources: Array, titles: Sequence[str], unit: str, title: str
) -> Iterator[Figure]:
    """Yield pages of learnt densities (n, 4, terms), over histograms of sources (n, samples)."""
    for first in range(0, len(learnt), PER_PAGE):
        page = slice(first, first + PER_PAGE)
        heading = f"{title}: learnt densities (line) and samples (grey) of each component"
        figure, panels = style.panels(len(learnt[page]), 4, (2.8, 1.8), heading)
        for axes, density, source, name in zip(panels, learnt[page], sources[page], titles[page]):
            counts, edges = np.histogram(source, 80, tuple(np.quantile(source, [5e-4, 1 - 5e-4])))
            heights = counts / len(source) / np.diff(edges)
            axes.stairs(heights, edges, fill=True, color=style.MUTED, alpha=0.5)
            values = np.linspace(edges[0], edges[-1], 400)
            axes.plot(values, np.exp(log_density(density, values)), color=style.ACCENT)
            axes.set(title=name, yscale="log", ylim=heights.max() * np.array([5e-4, 2]))
            axes.set(xlabel=f"amplitude ({unit})", ylabel=f"density (1/{unit})")
            axes.yaxis.set_major_formatter("{x:g}")  # powers of ten would be set as mathematics
            axes.minorticks_off()
        yield figure
