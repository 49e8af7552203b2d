"""One look for all figures, and their saving and showing."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.messages import warn
from eegica_cli.viz import journal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType

    Colours = ColorType | Sequence[ColorType] | Array  # one for all, or one each

DIVERGING = "RdBu_r"
INK, MUTED, ACCENT, ALERT = "#222831", "#8a919c", "#1f6feb", "#d62728"
SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # finding the height of each title would take a third of the drawing
    "figure.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a `$` in a dataset's label is a dollar sign
    "text.usetex": False,
    "svg.hashsalt": "eegica",
}
WINDOWLESS = ("agg", "pdf", "ps", "svg", "cairo", "pgf", "template")


def applied() -> AbstractContextManager[None]:
    """Return a context within which matplotlib draws in our style."""
    import matplotlib

    return matplotlib.rc_context(SETTINGS)


def colour(index: int) -> ColorType:
    """Return the colour of a number: one of twenty that can be told apart, the strong ten first."""
    import matplotlib

    return matplotlib.colormaps["tab20"](2 * (index % 10) + index // 10 % 2)


def figure(width: float, height: float, title: str) -> Figure:
    """Return an empty figure of this size in inches, with its title wrapped to the width."""
    from matplotlib.figure import Figure

    empty = Figure((width, height), layout="constrained")
    # Matplotlib's own wrapping would read `$` as mathematics.
    wrapped = "\n".join(textwrap.fill(line, int(11 * width)) for line in title.split("\n"))
    empty.suptitle(wrapped, label=title)  # the label lets it be wrapped anew for another width
    return empty


def panels(
    count: int, columns: int, size: tuple[float, float], title: str
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its `count` axes, each of `size` in inches, laid out by rows."""
    columns = max(1, min(columns, count))
    rows = max(1, -(-count // columns))
    sheet = figure(max(6, columns * size[0]), rows * size[1] + 0.45, title)
    return sheet, [sheet.add_subplot(rows, columns, at + 1) for at in range(count)]


def symmetric_limit(values: Array, percentile: float = 100) -> float:
    """Return the limit of a colour scale about 0: a percentile of the finite |values|, or 1."""
    finite = np.abs(values[np.isfinite(values)])
    if not finite.size:
        return 1.0
    return float(np.percentile(finite, percentile)) or 1.0


def save(drawn: Figure, path: Path) -> None:
    """Save a figure in the format of the path's suffix.

    An SVG has the width of a journal's column. A TIFF has 200 dpi, and the others 120.
    """
    if path.suffix == ".svg":
        journal.save_svg(drawn, path)
    elif path.suffix == ".tiff":
        drawn.savefig(path, dpi=200, pil_kwargs={"compression": "tiff_lzw"})
    else:
        drawn.savefig(path, dpi=120)


def show(figures: Iterable[Figure]) -> None:
    """Open a window for each figure, and return when they are closed."""
    from matplotlib import pyplot

    if pyplot.get_backend().lower() in WINDOWLESS:
        warn("No window can be opened here, so the figures are only saved.")
        return
    for drawn in figures:
        pyplot.figure(drawn)
    pyplot.show()
    pyplot.close("all")
