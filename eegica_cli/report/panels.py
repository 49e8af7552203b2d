"""A measure's mean by condition and group, ready to draw."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegica_cli.derivatives.members import Courses
from eegica_cli.derivatives.tests import AXES, TestFacts, read_points
from eegica_cli.derivatives.values import Values
from eegica_cli.engines import Array
from eegica_cli.io.text import column_key
from eegica_cli.messages import note
from eegica_cli.runner.context import Context
from eegica_cli.settings.design import Design
from eegica_cli.settings.measures import QUANTITIES, Testing
from eegica_cli.viz.group import Panel


@dataclass(frozen=True)
class Points:
    """What one test covered. A point reaches from `lows` to `highs`: far, if it is a mean."""

    lows: Mapping[str, Array]  # (points,) of `frequency` and `time`
    highs: Mapping[str, Array]
    surviving: Array  # (points,) whether it survives the correction over the study
    of_mean: bool = False


def tested_points(
    context: Context, path: Path, place: str, design: Design
) -> dict[str, dict[str, Points]]:
    """Read, by cluster or region, the points of each main effect of the levels in `design`."""
    record = context.store.read(path)
    tested = Testing.stored(record.settings)
    whole = not tested.groups and set(tested.conditions) in (set(), set(design.conditions))
    same_groups = column_key(tested.group_by or "") in ("", column_key(design.group_by or ""))
    if tested.where or record.facts(TestFacts).model:
        if tested.where:
            note(f"{path.name} is of selected data, and all are drawn. Its tests are not marked.")
        return {}  # a model's terms have figures of their own
    if not (whole and same_groups):
        note(f"{path.name} compares other levels than those drawn. Those tests are not marked.")
    by_place: dict[str, dict[str, Points]] = defaultdict(dict)
    for test in read_points(path, record):
        effect, surviving = str(test["effect"][0]), test["p_study"] <= tested.alpha
        if test["within"][0] or not whole or not (same_groups or effect == "condition"):
            continue
        if tested.mean:
            extent = record.facts(TestFacts).extent or {}
            lows, highs = (
                {name: np.array([ends[at]]) for name, ends in extent.items()} for at in (0, 1)
            )
        else:
            lows = highs = {name: test[name] for name in AXES if name in test}
        by_place[str(test[place][0])][effect] = Points(lows, highs, surviving, tested.mean)
    return by_place


def panel_of(
    name: str,
    values: Values,
    members: Courses,
    weights: Array,
    design: Design,
    groups: Array,
    tests: dict[str, Points],
    unit: str,
) -> Panel:
    """Average a measure within each subject, and sort the subjects by group and condition.

    Each subject counts once; its components count by their weights.
    """
    subjects, cells = members.subjects, {}
    for group in sorted(set(groups[weights > 0]) - {""}) or [""]:
        in_group = (weights > 0) & ((groups == group) | (not group))
        by_subject = [in_group & (subjects == subject) for subject in np.unique(subjects[in_group])]
        means = np.array(
            [np.average(values.data[rows], axis=0, weights=weights[rows]) for rows in by_subject]
        )
        for index, condition in enumerate(design.conditions or ("",)):
            cells[group, condition] = means[:, index]
    masks = {effect: _mask(values, points) for effect, points in tests.items()}
    unit = QUANTITIES[name].unit_for(unit)
    panel = Panel(name, cells, values.frequencies, values.times, masks, "", unit)
    if not tests:
        return panel
    points = next(iter(tests.values()))
    covered = _mask(values, replace(points, surviving=np.ones_like(points.surviving)))
    return replace(panel, tested=_extent(values, points), covered=covered, of_mean=points.of_mean)


def _axes(values: Values) -> dict[str, Array]:
    """Return the axes that are drawn, by the names that a table of tests gives them."""
    axes = dict(zip(AXES, (values.frequencies, values.times)))
    return {name: axis for name, axis in axes.items() if axis is not None}


def _mask(values: Values, points: Points) -> Array:
    """Mark a test's surviving points on the axes that are drawn."""
    covered = []  # for each axis (points, its length)
    for name, axis in _axes(values).items():
        low, high = (ends[name][points.surviving, None] for ends in (points.lows, points.highs))
        rounding = 1e-4 * np.maximum(1, np.abs(axis))
        covered.append((axis >= low - rounding) & (axis <= high + rounding))
    if len(covered) == 1:
        return covered[0].sum(axis=0) > 0
    return covered[0].T.astype(float) @ covered[1] > 0


def _extent(values: Values, points: Points) -> str:
    """Name the range of a test, where it is less than what is drawn."""
    ranges = []
    for name, axis in _axes(values).items():
        low, high = points.lows[name].min(), points.highs[name].max()
        if low > axis[0] + 1e-3 or high < axis[-1] - 1e-3:
            ranges.append(f"{low:.3g} to {high:.3g} {AXES[name]}")
    return ", ".join(ranges)
