"""From the observations of a place to what the figure of each term shows."""

from dataclasses import replace
from itertools import product

import numpy as np

from eegica_cli.analysis.group.designs import numbered
from eegica_cli.derivatives.sketches import Sketch
from eegica_cli.derivatives.values import Values
from eegica_cli.engines import Array
from eegica_cli.engines.statistics.models import Model
from eegica_cli.engines.statistics.observations import Observations
from eegica_cli.engines.statistics.regression import Regression, largest_contrast
from eegica_cli.settings.formulas import Term

MOST_BINS, FEWEST_IN_A_BIN = 40, 10  # of sorted trials


def sketch_of(
    model: Model, term: Term, regression: Regression, cells: Observations, place: str, unit: str
) -> Sketch:
    """Return the subjects' values behind a term. `cells` has the `row` of each observation.

    A term of factors shows each subject's mean in each of its cells. One with a covariate shows the
    estimates that were tested, by group and against the subjects' covariate if it has one.
    """
    inner, outer = model.parts(term)
    covariates = [name for name in term if not model.variables[name].levels]
    shown = outer if covariates else outer + inner
    if set(outer) & set(covariates):  # groups that differ in a covariate would tilt one line
        beside = [parts[1] for parts in map(model.parts, model.terms) if parts[0] == inner]
        shown = tuple(dict.fromkeys(name for part in beside for name in part))
    factors = [name for name in shown if name not in covariates]
    quantity, covariate, along = "", "", None
    if covariates:
        names, single = largest_contrast(regression, model.contrasts(inner), model.contrasts(outer))
        rows, values = regression.rows, single.values[:, 0, 0]
        slopes = [name for name in inner if name in covariates]
        quantity = contrast_text(slopes, names[: len(inner) - len(slopes)])
        unit = slope_unit(unit, slopes)
        if covariate := next((name for name in outer if name in covariates), ""):
            along = model.variables[covariate].values[rows]
    else:
        rows, values = cells["row"], cells.over_range().values[:, 0]
        of_subject = numbered(
            model.subjects[rows], *(model.variables[name].values[rows] for name in term)
        )
        values = np.bincount(of_subject, values) / np.bincount(of_subject)
        rows = rows[np.unique(of_subject, return_index=True)[1]]
    cell = np.zeros(len(rows), int)
    for variable in (model.variables[name] for name in factors):
        cell = cell * len(variable.levels) + variable.values[rows]
    levels = [model.level_names(name) for name in factors]
    labels = np.array([", ".join(parts) or "all subjects" for parts in product(*levels)])
    effect, subjects = ":".join(term), model.subjects[rows]
    sketch = Sketch(place, effect, quantity, unit, labels, cell, subjects, values, covariate, along)
    return replace(sketch, parallel=not set(factors) & set(term))


def with_sorted_trials(
    sketch: Sketch, model: Model, trials: Observations, axes: Values, unit: str
) -> Sketch:
    """Add all subjects' trials, sorted by the covariate that is the sketch's term, in bins.

    Each subject's mean is replaced by that of all, so that slow subjects with a large signal do not
    look like an effect of slow trials. A time-frequency measure is averaged over its frequencies.
    """
    values = trials.values.mean(axis=1) if trials.values.ndim > 2 else trials.values.astype(float)
    subjects, grand = numbered(model.subjects[trials["row"]]), values.mean(axis=0)
    for subject in range(subjects.max() + 1):
        values[subjects == subject] += grand - values[subjects == subject].mean(axis=0)
    covariate = model.variables[sketch.effect].values[trials["row"]]
    count = int(np.clip(len(values) // FEWEST_IN_A_BIN, 2, MOST_BINS))
    bins = np.array_split(covariate.argsort(kind="stable"), count)
    axis: Array | None = axes.frequencies if axes.times is None else axes.times
    return replace(
        sketch,
        covariate=sketch.effect,
        trials=np.array([values[rows].mean(axis=0) for rows in bins], np.float32),
        sorted_by=np.array([covariate[rows].mean() for rows in bins]),
        axis=axis,
        axis_unit="Hz" if axes.times is None else "s",
        trials_unit=unit,
    )


def contrast_text(covariates: list[str], differences: tuple[str, ...]) -> str:
    """Put an estimate into words: "left − right", "slope of age, in (a − b) × (c − d)"."""
    crossed = " × ".join(f"({text})" if len(differences) > 1 else text for text in differences)
    slope = f"slope of {' × '.join(covariates)}" if covariates else ""
    return ", in ".join(filter(None, [slope, crossed]))


def slope_unit(unit: str, covariates: list[str]) -> str:
    """Return the unit of a slope, such as "µV per unit of age"."""
    return f"{unit} per unit of {' × '.join(covariates)}".strip() if covariates else unit
