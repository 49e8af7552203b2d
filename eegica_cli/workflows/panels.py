"""A measure's mean by condition and group, ready to draw."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.io.text import read_table
from eegica_cli.settings.measures import Design
from eegica_cli.viz.group import Panel
from eegica_cli.workflows.measuring import Values
from eegica_cli.workflows.members import Members

Points = list[tuple[float, float]]  # frequency and time, NaN where the measure has none


def significant_points(path: Path, place: str) -> dict[str, dict[str, Points]]:
    """From a table of tests: by cluster or region, the significant points of each main effect."""
    table = read_table(path.with_suffix(".tsv"), place)
    found: dict[str, dict[str, Points]] = defaultdict(dict)
    rows = zip(table[place], table["effect"], table["within"], table.truths("significant"))
    for (where, effect, within, significant), *point in zip(
        rows, table.numbers("frequency"), table.numbers("time")
    ):
        if within == "n/a":
            found[where].setdefault(effect, []).extend([(point[0], point[1])] * significant)
    return found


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
    """Each subject counts once; its components count by their weights."""
    subjects, cells = members.subjects, {}
    for group in sorted(set(groups[weights > 0]) - {""}) or [""]:
        own = (weights > 0) & ((groups == group) | (not group))
        means = np.array(
            [
                np.average(values.data[rows], axis=0, weights=weights[rows])
                for each in np.unique(subjects[own])
                for rows in [own & (subjects == each)]
            ]
        )
        for index, condition in enumerate(design.conditions or ("",)):
            cells[group, condition] = means[:, index]
    masks = {}
    for effect, points in tests.items():
        masks[effect] = np.zeros(values.data.shape[2:], bool)
        for point in points:
            pairs = [
                (axis, at)
                for axis, at in zip((values.frequencies, values.times), point)
                if axis is not None
            ]
            if all(np.abs(axis - at).min() < 1e-4 * max(1, abs(at)) for axis, at in pairs):
                masks[effect][tuple(np.abs(axis - at).argmin() for axis, at in pairs)] = True
    return Panel(name, cells, values.frequencies, values.times, masks, unit)
