"""A measure's mean by condition and group, ready to draw."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from eegica_cli.derivatives.members import Members
from eegica_cli.derivatives.values import Values
from eegica_cli.engines import Array
from eegica_cli.io.text import column_key, read_table
from eegica_cli.messages import note
from eegica_cli.runner.context import Context
from eegica_cli.settings.design import Design
from eegica_cli.settings.measures import QUANTITIES, Testing
from eegica_cli.viz.group import Panel

# Frequency and time, NaN where the measure has none, and whether the point is significant.
Points = list[tuple[float, float, bool]]


def tested_points(
    context: Context, path: Path, place: str, design: Design
) -> dict[str, dict[str, Points]]:
    """Read, by cluster or region, the points of each main effect of the levels in `design`."""
    tested = Testing.stored(context.store.read(path).settings)
    whole = not tested.groups and set(tested.conditions) in (set(), set(design.conditions))
    same_groups = column_key(tested.group_by or "") in ("", column_key(design.group_by or ""))
    if not (whole and same_groups):
        note(f"{path.name} compares other levels than those drawn. Those tests are not marked.")
    table = read_table(path.with_suffix(".tsv"), place)
    by_place: dict[str, dict[str, Points]] = defaultdict(dict)
    points = zip(table.numbers("frequency"), table.numbers("time"), table.truths("significant"))
    for where, effect, within, point in zip(table[place], table["effect"], table["within"], points):
        if within == "n/a" and whole and (same_groups or effect == "condition"):
            by_place[where].setdefault(effect, []).append(point)
    return by_place


def panel_of(
    name: str,
    values: Values,
    members: Members,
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
    extent = _extent(values, next(iter(tests.values()))) if tests else ""
    unit = QUANTITIES[name].unit_for(unit)
    return Panel(name, cells, values.frequencies, values.times, masks, extent, unit)


def _mask(values: Values, points: Points) -> Array:
    """Mark a test's significant points on the axes that are drawn."""
    mask = np.zeros(values.data.shape[2:], bool)
    for point in (point for point in points if point[2]):
        axes = (values.frequencies, values.times)
        pairs = [(axis, at) for axis, at in zip(axes, point) if axis is not None]
        if all(np.abs(axis - at).min() < 1e-4 * max(1, abs(at)) for axis, at in pairs):
            mask[tuple(np.abs(axis - at).argmin() for axis, at in pairs)] = True
    return mask


def _extent(values: Values, points: Points) -> str:
    """Name the range of a test, where it is less than what is drawn."""
    return ", ".join(
        f"{min(tested):.3g} to {max(tested):.3g} {unit}"
        for axis, tested, unit in zip((values.frequencies, values.times), zip(*points), ("Hz", "s"))
        if axis is not None and (min(tested) > axis[0] + 1e-3 or max(tested) < axis[-1] - 1e-3)
    )
