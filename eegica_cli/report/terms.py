"""A model's terms as figures for `study plot`, and as charts for the report."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from eegica_cli.analysis.figures import Drawn
from eegica_cli.analysis.group.caps import Cap
from eegica_cli.derivatives.record import Record
from eegica_cli.derivatives.sketches import Sketch, read_sketches
from eegica_cli.derivatives.tests import TestFacts, extent_text, read_points, read_tests, tested_as
from eegica_cli.io.bids.dataset import parse_name
from eegica_cli.io.text import Json
from eegica_cli.viz import charts
from eegica_cli.viz.charts import Captioned
from eegica_cli.viz.style import ACCENT, MUTED
from eegica_cli.viz.terms import Shown, term_sheet

FAINT, BESIDE = "#c6ccd6", 0.12  # the lines that join a subject; how far a mean is from its cell
COLUMN_PIXELS = 300  # that a journal's column has for the cells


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
            unit = test.details["unit"]
            shown = Shown(sketch, title, columns, surviving, unit, measure.quantity.title)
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


def term_charts(sketch: Sketch, measure: str, tested: str) -> list[Captioned]:
    """Chart the subjects' values behind a term, and its trials if it has a covariate of those.

    `tested` names the range that the values are means over.
    """
    ylabel = charts.label(sketch.quantity or measure, sketch.unit)
    chart_of = _by_cell if sketch.along is None else _scatter
    drawn = [(f"Each subject's mean over {tested}", chart_of(sketch, ylabel))]
    if sketch.trials is not None and sketch.axis_unit == "s":
        assert sketch.axis is not None and sketch.sorted_by is not None
        fifths = [part for part in np.array_split(sketch.sorted_by, 5) if part.size]
        blocks = [(f"{np.median(part):.3g}", len(part)) for part in fifths]
        step = -(-len(sketch.axis) // 80)
        trials, times = sketch.trials[:, ::step], sketch.axis[::step]
        chart = charts.image(trials, times, blocks, sketch.trials_unit, ylabel=sketch.covariate)
        drawn.append((f"All trials, sorted by {sketch.covariate}", chart))
    return drawn


def _by_cell(sketch: Sketch, ylabel: str) -> Json:
    """Chart each subject's values in each cell, joined, and the cells' means with intervals."""
    dots, strokes = [charts.series(sketch.cell, sketch.values, MUTED, radius=2)], []
    for subject in np.unique(sketch.subjects):
        if (rows := sketch.subjects == subject).sum() > 1:
            strokes.append(charts.series(sketch.cell[rows], sketch.values[rows], FAINT, width=0.6))
    for cell, estimate in enumerate(sketch.means()):
        x = np.full(2, cell + BESIDE)
        if np.isfinite(estimate[0]):
            dots.append(charts.series(x[:1], estimate[:1], ACCENT, radius=3.5))
        if np.isfinite(estimate[1]):
            strokes.append(charts.series(x, estimate[1:], ACCENT, width=2))
    longest = max(len(level) for name in sketch.cells for level in name.split(", "))
    needed = max(44, 7 * longest + 8) * len(sketch.cells)
    return charts.points(
        dots,
        strokes,
        sketch.effect.replace(":", " × "),
        ylabel,
        categories=sketch.cells,
        zero=bool(sketch.quantity),
        key=[("subject", MUTED, "dot"), ("mean and 95 % interval", ACCENT, "dot")],
        double=needed > COLUMN_PIXELS,
    )


def _scatter(sketch: Sketch, ylabel: str) -> Json:
    """Chart the subjects against their covariate, with a colour and a line for each cell."""
    assert sketch.along is not None
    dots, key = [], []
    for cell in np.unique(sketch.cell).tolist():
        inside, colour = sketch.cell == cell, charts.colour(cell)
        dots.append(charts.series(sketch.along[inside], sketch.values[inside], colour, radius=2.5))
        key.append((sketch.cells[cell] if len(sketch.cells) > 1 else "subject", colour, "dot"))
    strokes = [
        charts.series(*ends, charts.colour(cell), width=1.5)
        for cell, ends in sketch.lines().items()
    ]
    zero = bool(sketch.quantity)
    return charts.points(dots, strokes, sketch.covariate, ylabel, key=key, zero=zero)
