"""Differences between conditions and between groups, with their 95 % intervals."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array


@dataclass(frozen=True)
class Difference:
    """One level less another, at every point of a measure."""

    levels: tuple[str, str]
    mean: Array
    margin: Array  # half the 95 % interval at each point; NaN if there are too few subjects
    subjects: tuple[int, ...]  # of both levels if they are paired, and else of each


def condition_differences(cells: Mapping[tuple[str, str], Array]) -> list[Difference]:
    """Return the first condition less each other one, paired within the subjects of all groups.

    `cells` maps a group and a condition to values (subjects, ...). Within a group, the subjects
    are in one order. The interval is Student's, of each subject's own difference.
    """
    groups, conditions = (list(dict.fromkeys(levels)) for levels in zip(*cells))
    differences = []
    for other in conditions[1:]:
        paired = np.concatenate(
            [cells[group, conditions[0]] - cells[group, other] for group in groups]
        )
        margin = _margin(_squared_error(paired), len(paired) - 1)
        levels = conditions[0], other
        differences.append(Difference(levels, paired.mean(axis=0), margin, (len(paired),)))
    return differences


def group_differences(cells: Mapping[tuple[str, str], Array]) -> list[Difference]:
    """Return the first group less each other one, of each subject's mean over the conditions.

    `cells` is as for `condition_differences`. The interval is Welch's, so the groups may differ
    in their variance.
    """
    groups, conditions = (list(dict.fromkeys(levels)) for levels in zip(*cells))
    first, *others = (
        np.mean([cells[group, condition] for condition in conditions], axis=0) for group in groups
    )
    differences = []
    for name, other in zip(groups[1:], others):
        of_first, of_other = _squared_error(first), _squared_error(other)
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = of_first**2 / (len(first) - 1) + of_other**2 / (len(other) - 1)
            margin = _margin(of_first + of_other, (of_first + of_other) ** 2 / shares)
        mean, sizes = first.mean(axis=0) - other.mean(axis=0), (len(first), len(other))
        differences.append(Difference((groups[0], name), mean, margin, sizes))
    return differences


def _squared_error(values: Array) -> Array:
    """Return the squared standard error of the mean of values (subjects, ...); NaN for one."""
    if len(values) < 2:
        return np.full(values.shape[1:], np.nan)
    return values.var(axis=0, ddof=1) / len(values)


def _margin(squared_error: Array, freedom: Array | int) -> Array:
    """Return half the 95 % interval of an estimate with these degrees of freedom."""
    from scipy import special

    return np.asarray(special.stdtrit(freedom, 0.975) * np.sqrt(squared_error))
