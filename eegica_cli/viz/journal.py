"""Saving a figure as SVG at the width of a journal's column."""

from __future__ import annotations

import re
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMN_MM, TWO_COLUMNS_MM = 88, 180  # as in the pages' `export.js`
MOST_IN_A_COLUMN = 6.0  # inches, of a figure with several panels
# A figure is laid out larger and then scaled down as a whole, lines and markers with the text.
SCALE, SMALLEST_TEXT = 7 / 9, 6.0  # our usual 9 points become 7; the least in print
LETTER = 0.56  # a letter's mean width, over its size
FAMILY = "Arial, Helvetica, 'Liberation Sans', 'DejaVu Sans', sans-serif"
DOTS_AN_INCH = 300


def save_svg(figure: Figure, path: Path) -> None:
    """Lay a figure out anew for one column, or for two if it needs them, and save it.

    Its text stays text, of at least 6 points. The figure keeps its new size.
    """
    import matplotlib
    from matplotlib.text import Text

    width, height = figure.get_size_inches()
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    millimetres = COLUMN_MM if len(panels) == 1 or width <= MOST_IN_A_COLUMN else TWO_COLUMNS_MM
    inches = millimetres / 25.4 / SCALE
    # Titles and labels take the same height however narrow the panels get.
    height *= max(inches / width, 0.85 if len(panels) > 1 else 0.7)
    figure.set_size_inches(inches, height)
    for text in figure.findobj(Text):
        text.set_fontsize(max(float(text.get_fontsize()), SMALLEST_TEXT / SCALE))
    _wrap_titles(figure, inches)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(path, dpi=DOTS_AN_INCH * SCALE, metadata={"Date": None})
    size = f'width="{millimetres}mm" height="{millimetres * height / inches:.2f}mm"'
    scaled = re.sub(r'width="[\d.]+pt" height="[\d.]+pt"', size, path.read_text("utf-8"), count=1)
    # Matplotlib's own font is wider than these, so the layout holds, and few machines have it.
    path.write_text(re.sub("'DejaVu Sans'[^;\"]*", FAMILY, scaled), "utf-8")


def _wrap_titles(figure: Figure, inches: float) -> None:
    """Break the figure's title and those of its panels into lines that fit above them."""
    rooms = [(text, inches) for text in figure.texts if text.get_text() == figure.get_suptitle()]
    for axes in figure.axes:
        if place := axes.get_subplotspec():
            share = len(place.colspan) / place.get_gridspec().ncols
            part = axes.figure.bbox.width / figure.bbox.width  # it may be in a subfigure
            rooms.append((axes.title, 0.92 * inches * part * share))  # less a colour scale
    for title, room in rooms:
        letters = max(8, int(72 * room / (LETTER * float(title.get_fontsize()))))
        lines = str(title.get_label() or title.get_text()).split("\n")  # see `style.figure`
        wrapped = "\n".join(textwrap.fill(line, letters) for line in lines)
        title.set_text(re.sub(" ·\n|\n· ", "\n", wrapped))
