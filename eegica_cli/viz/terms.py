"""The figure of a model's terms in one place."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.derivatives.sketches import Sketch
from eegica_cli.derivatives.tests import AXES
from eegica_cli.engines import Array
from eegica_cli.viz import style
from eegica_cli.viz.charts import ALONG

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Shown:
    """One term: the subjects' values behind it, and its test."""

    sketch: Sketch
    title: str
    test: Mapping[str, Array]  # its columns of the table
    surviving: Array  # (points,) mask
    unit: str  # of its estimate
    measure: str


def term_sheet(terms: Sequence[Shown], title: str) -> Figure:
    """Draw each term's values. Beside them go its course, if it has one, and its sorted trials."""
    pointwise = len(terms[0].surviving) > 1
    count = len(terms) * (1 + pointwise) + sum(term.sketch.trials is not None for term in terms)
    sheet, axes = style.panels(count, 4, (3.4, 2.9), title)
    free = iter(axes)
    for term in terms:
        _values(next(free), term)
        if pointwise:
            _course(next(free), term)
    for term in terms:
        if term.sketch.trials is not None:
            _sorted_trials(next(free), term.sketch)
    return sheet


def _label(*parts: str) -> str:
    """Join the parts of an axis's label, in lines that fit beside a panel."""
    return textwrap.fill(", ".join(filter(None, parts)), 30)


def _values(axes: Axes, term: Shown) -> None:
    """Draw the subjects' values: against a covariate, or else by cell with means and intervals."""
    sketch = term.sketch
    axes.set_title(term.title, fontweight="bold" if term.surviving.any() else "normal")
    axes.set_ylabel(_label(sketch.quantity or term.measure, sketch.unit))
    if sketch.along is not None:
        lines = sketch.lines()
        for index in np.unique(sketch.cell):
            inside, colour = sketch.cell == index, style.colour(index)
            name = sketch.cells[index]
            axes.plot(sketch.along[inside], sketch.values[inside], "o", ms=4, c=colour, label=name)
            if index in lines:
                axes.plot(*lines[index], c=colour)
        axes.set_xlabel(sketch.covariate)
        if len(sketch.cells) > 1:
            axes.legend(fontsize=7)
        return
    for subject in np.unique(sketch.subjects):
        rows = sketch.subjects == subject
        axes.plot(sketch.cell[rows], sketch.values[rows], "o-", ms=2.5, lw=0.4, c=style.MUTED)
    means, places = sketch.means(), np.arange(len(sketch.cells))
    halves = means[:, 2] - means[:, 0]
    axes.errorbar(places + 0.15, means[:, 0], halves, fmt="o", c=style.ACCENT, capsize=3)
    axes.set_xlabel(sketch.effect.replace(":", " × "))
    names = [name.replace(", ", "\n") for name in sketch.cells]
    if len(names) > 4:
        axes.set_xticks(places, sketch.cells, rotation=35, ha="right", fontsize=7)
    else:
        axes.set_xticks(places, names, fontsize=8)
    axes.set_xlim(-0.5, len(places) - 0.4)
    if sketch.quantity:
        axes.axhline(0, c=style.INK, lw=0.6)


def _course(axes: Axes, term: Shown) -> None:
    """Draw a term's estimate at every point, or its F, and mark what is a finding."""
    values, unit = term.test["estimate"], term.unit
    if np.isnan(values).any():
        values, unit = term.test["statistic"], "F"
    axes.set_title(term.sketch.effect.replace(":", " × ") + ", at each point")
    scales = {AXES[name]: np.unique(term.test[name]) for name in AXES if name in term.test}
    if len(scales) == 1:
        ((label, along),) = scales.items()
        error = term.test["standard_error"]
        axes.fill_between(
            along, values - error, values + error, color=style.ACCENT, alpha=0.2, lw=0
        )
        axes.plot(along, values, c=style.ACCENT)
        if term.surviving.any():
            marked = along[term.surviving], values[term.surviving]
            axes.plot(*marked, "o", ms=3, c=style.ALERT, label="significant")
            axes.legend(fontsize=7)
        axes.axhline(0, c=style.INK, lw=0.6)
        axes.set(xlabel=ALONG[label], ylabel=unit if unit == "F" else _label(unit, "± SE"))
        return
    shape, limit = (len(scales["Hz"]), len(scales["s"])), style.symmetric_limit(values)
    _image(axes, scales["s"], scales["Hz"], values.reshape(shape), (-limit, limit), unit)
    if min(shape) > 1 and term.surviving.any() and not term.surviving.all():
        axes.contour(scales["s"], scales["Hz"], term.surviving.reshape(shape), [0.5], colors="k")
        axes.set_title(axes.get_title() + "\n(outlined: significant)")
    axes.set(xlabel=ALONG["s"], ylabel=ALONG["Hz"])


def _sorted_trials(axes: Axes, sketch: Sketch) -> None:
    """Draw all subjects' trials in the order of their covariate."""
    assert sketch.trials is not None and sketch.axis is not None and sketch.sorted_by is not None
    bins, limit = np.arange(len(sketch.trials)), style.symmetric_limit(sketch.trials)
    _image(axes, sketch.axis, bins, sketch.trials, (-limit, limit), sketch.trials_unit)
    ticks = np.unique(np.linspace(0, bins[-1], 5).round().astype(int))
    axes.set_yticks(ticks, [f"{value:.3g}" for value in sketch.sorted_by[ticks]])
    axes.set(xlabel=ALONG[sketch.axis_unit], ylabel=sketch.covariate)
    axes.set_title(f"trials sorted by {sketch.covariate}")


def _image(
    axes: Axes, columns: Array, rows: Array, values: Array, limits: tuple[float, float], unit: str
) -> None:
    """Draw values (rows, columns) in colour, with their scale."""
    mesh = axes.pcolormesh(
        columns, rows, values, cmap=style.DIVERGING, clim=limits, rasterized=True
    )
    axes.figure.colorbar(mesh, ax=axes, label=unit)
