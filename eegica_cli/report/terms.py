"""A model's terms as figures for `study plot`, and as small drawings for the report."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from eegica_cli.analysis.figures import Drawn
from eegica_cli.analysis.group.caps import Cap
from eegica_cli.derivatives.record import Record
from eegica_cli.derivatives.sketches import Sketch, read_sketches
from eegica_cli.derivatives.tests import TestFacts, extent_text, read_points, read_tests, tested_as
from eegica_cli.engines import Array
from eegica_cli.io.bids.dataset import parse_name
from eegica_cli.io.text import Json
from eegica_cli.viz import charts
from eegica_cli.viz.style import ACCENT, INK, MUTED
from eegica_cli.viz.terms import Shown, term_sheet

LEFT, TOP, BOTTOM, LINE = 46, 8, 128, 12  # of a drawing's plot, and the height of a line of text
FAINT = "#c6ccd6"


def term_figures(path: Path, record: Record, places: Iterable[object]) -> Drawn:
    """Draw a sheet of the terms of the model at `path`, for each of these places or all."""
    facts, measure = record.facts(TestFacts), tested_as(record)[0]
    sketches = {(sketch.place, sketch.effect): sketch for sketch in read_sketches(path)}
    if not sketches:
        return
    wanted, by_place = {Cap.key(str(place)) for place in places}, defaultdict(list)
    for test, columns in zip(read_tests(path, record), read_points(path, record)):
        if not test.within and (Cap.key(str(test.place)) in wanted or not wanted):
            title = f"{test.compared}\np_study = {test.p_study:.2g}, n = {test.n[1]}"
            surviving = columns["p_study"] <= record.settings["alpha"]
            sketch = sketches[str(test.place), test.effect]
            shown = Shown(sketch, title, columns, surviving, test.details["unit"])
            by_place[test.kind, str(test.place)].append(shown)
    tag = re.sub("^(stats|compare)", "", parse_name(path.name)[1])
    for (kind, place), terms in by_place.items():
        title = (
            f"{kind} {place}: {measure.quantity.title} by {(facts.model or {})['formula']}"
            f"{' (circular)' if facts.circular else ''}\nEach subject's mean over "
            f"{extent_text(facts.extent or {})}, with 95 % intervals"
        )
        label = re.sub(r"\W+", "+", place).strip("+")
        of_measure = "" if kind == "region" else f"_measure-{measure.name}"  # it is in their stem
        yield f"{kind}-{label}{of_measure}_terms{tag}", term_sheet(terms, title)


@dataclass
class Drawing:
    """A small figure as lines and words, which a page turns into SVG."""

    caption: str
    width: int
    height: int = BOTTOM + 2 * LINE + 4
    strokes: list[tuple[str, str, float]] = field(default_factory=list)  # path, colour, width
    texts: list[tuple[float, float, str, str, str]] = field(default_factory=list)  # side, colour
    trials: tuple[str, Json] | None = None  # a caption, and the chart of the sorted trials

    def join(self, xs: Iterable[float], ys: Iterable[float], colour: str, width: float) -> None:
        """Add a line through some points."""
        points = " ".join(f"{x:.0f} {y:.1f}" for x, y in zip(xs, ys))
        self.strokes.append((f"M{points}", colour, width))

    def dots(self, xs: Iterable[float], ys: Iterable[float], colour: str, size: float) -> None:
        """Add a dot at each point."""
        self.strokes.append(("".join(f"M{x:.0f} {y:.1f}h0" for x, y in zip(xs, ys)), colour, size))

    def write(self, x: float, y: float, text: str, side: str = "middle", colour: str = INK) -> None:
        """Add a text, anchored at its start, middle or end."""
        self.texts.append((round(float(x)), round(float(y)), text, side, colour))


def drawing_of(sketch: Sketch) -> Drawing:
    """Lay out the subjects' values behind a term: by cell, or against their covariate."""
    from matplotlib.ticker import MaxNLocator

    means, scattered = sketch.means(), sketch.along is not None
    spanned = [sketch.values] if scattered else [sketch.values, means[np.isfinite(means)]]
    extent = np.concatenate([*spanned, [0.0] if sketch.quantity else []])
    ticks = np.asarray(MaxNLocator(4).tick_values(extent.min(), extent.max()))

    def height_of(values: Array) -> Array:
        return BOTTOM - (BOTTOM - TOP) * (values - ticks[0]) / (ticks[-1] - ticks[0])

    what = ", ".join(filter(None, [sketch.quantity, sketch.unit]))
    caption = f"Each subject ({what})" if what else "Each subject"
    longest = max(len(level) for name in sketch.cells for level in name.split(", "))
    needed = 0 if scattered else LEFT + max(44, 6 * longest + 8) * len(sketch.cells)
    drawing = Drawing(caption, max(260, needed))
    for tick, y in zip(ticks, height_of(ticks)):
        drawing.join([LEFT, drawing.width], [y, y], MUTED if tick == 0 else FAINT, 0.5)
        drawing.write(LEFT - 4, y + 3, f"{tick:z.3g}".replace("-", "−"), "end")
    if scattered:
        lines = {cell: (ends, height_of(fitted)) for cell, (ends, fitted) in sketch.lines().items()}
        _scatter(drawing, sketch, height_of(sketch.values), lines)
    else:
        _by_cell(drawing, sketch, height_of(sketch.values), height_of(means))
    if sketch.trials is not None and sketch.axis_unit == "s":
        assert sketch.axis is not None and sketch.sorted_by is not None
        fifths = [part for part in np.array_split(sketch.sorted_by, 5) if part.size]
        blocks = [(f"{np.median(part):.3g}", len(part)) for part in fifths]
        step = -(-len(sketch.axis) // 80)
        chart = charts.image(
            sketch.trials[:, ::step], sketch.axis[::step], blocks, sketch.trials_unit
        )
        drawing.trials = f"All trials, sorted by {sketch.covariate}", chart
    return drawing


def _by_cell(drawing: Drawing, sketch: Sketch, heights: Array, means: Array) -> None:
    """Add each subject's values in each cell, joined, and the cells' means with their intervals."""
    step = (drawing.width - LEFT) / len(sketch.cells)
    centres = LEFT + step * (np.arange(len(sketch.cells)) + 0.5)
    for subject in np.unique(sketch.subjects):
        if (rows := sketch.subjects == subject).sum() > 1:
            drawing.join(centres[sketch.cell[rows]], heights[rows], FAINT, 0.6)
    drawing.dots(centres[sketch.cell], heights, MUTED, 4)
    for x, name, (mean, low, high) in zip(centres, sketch.cells, means):
        if np.isfinite(low):
            drawing.join([x + 9, x + 9], [low, high], ACCENT, 2)
        if np.isfinite(mean):
            drawing.dots([x + 9], [mean], ACCENT, 7)
        for line, level in enumerate(name.split(", "), 1):
            drawing.write(x, BOTTOM + line * LINE + 2, level)
            drawing.height = max(drawing.height, BOTTOM + line * LINE + 6)
    drawing.caption += ", and means with 95 % intervals"


def _scatter(
    drawing: Drawing, sketch: Sketch, heights: Array, lines: dict[int, tuple[Array, Array]]
) -> None:
    """Add the subjects against their covariate, with a colour and a line for each cell."""
    assert sketch.along is not None
    low, high = sketch.along.min(), sketch.along.max()

    def place_of(values: Array) -> Array:
        return LEFT + 10 + (drawing.width - LEFT - 26) * (values - low) / (high - low)

    for cell in np.unique(sketch.cell).tolist():
        inside, colour = sketch.cell == cell, charts.colour(cell)
        drawing.dots(place_of(sketch.along[inside]), heights[inside], colour, 5)
        if cell in lines:
            drawing.join(place_of(lines[cell][0]), lines[cell][1], colour, 1.5)
        if len(sketch.cells) > 1:
            drawing.write(drawing.width, TOP + LINE * (cell + 1), sketch.cells[cell], "end", colour)
    ticks = np.linspace(low, high, 3)
    for tick, x in zip(ticks, place_of(ticks)):
        drawing.write(x, BOTTOM + LINE + 2, f"{tick:.3g}")
    drawing.write((LEFT + drawing.width) / 2, BOTTOM + 2 * LINE + 2, sketch.covariate)
