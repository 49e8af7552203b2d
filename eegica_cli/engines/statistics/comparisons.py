"""Which observations each effect compares."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.statistics.observations import Observations

EFFECTS = ("condition", "group", "interaction")


@dataclass(frozen=True)
class Comparison:
    """One hypothesis, to be tested at every point.

    Each sample is (observations, conditions, *points), and independent of the others. One sample
    compares its conditions, pairwise. Several of one condition compare their means. Several of
    several conditions ask whether the differences between conditions differ.
    """

    effect: str
    levels: Sequence[str]
    within: str  # the level of the other factor that it is confined to, if any
    samples: list[Array]
    units: Array  # the subject, component or trial of each observation, sample after sample
    conditions: Sequence[str] = ()  # names of the samples' conditions, if there are several
    crossed: int = 1  # the samples are the cells of a table of this many rows, if over 1

    @property
    def sizes(self) -> list[int]:
        """The number of observations in each sample."""
        return [len(sample) for sample in self.samples]

    @property
    def membership(self) -> Array:
        """Each observation's sample, counted from 1."""
        return np.repeat(np.arange(1, len(self.samples) + 1, dtype=np.int16), self.sizes)

    @property
    def paired(self) -> bool:
        """Whether it has one sample, and so compares conditions within its observations."""
        return len(self.samples) == 1

    @property
    def signed(self) -> bool:
        """Whether it is one difference, with a t and not an F."""
        return len(self.samples) <= 2 and self.samples[0].shape[1] <= 2

    @property
    def is_testable(self) -> bool:
        """Whether every sample has the two observations that a variance needs."""
        return min(self.sizes) >= 2

    def difference(self) -> Array:
        """Return the first level less the second (*points), or NaN if there are more."""
        means = np.array([sample.mean(axis=0, dtype=float) for sample in self.samples])
        for _ in range(2):
            means = means[0] - means[1] if len(means) == 2 else means[0]
        return means if self.signed else np.full(means.shape, np.nan)


def by_subject(
    effect: str,
    observations: Observations,
    conditions: Sequence[str],
    groups: Sequence[str],
    unit: str = "subject",
) -> list[Comparison]:
    """Return an effect's comparisons: over all, and within each level of the other factor.

    The observations of each `unit` are averaged, so that it counts once. `conditions` and `groups`
    are the levels to compare. There are no comparisons if the design lacks the effect.
    """
    units = observations.side_by_side(unit, "condition", conditions or [""])
    members = [units.where(units["group"] == group) for group in groups if len(groups) > 1]
    repeated = len(conditions) > 1
    if effect == "condition" and repeated:
        return [
            Comparison(effect, conditions, within, [part.values], part[unit], conditions)
            for within, part in zip(["", *groups], [units, *members])
        ]
    if not members:
        return []
    samples, names = [part.values for part in members], np.hstack([part[unit] for part in members])
    if effect == "group":
        parts = {"": [sample.mean(axis=1, keepdims=True) for sample in samples]}
        if repeated:
            for index, condition in enumerate(conditions):
                parts[condition] = [sample[:, [index]] for sample in samples]
        return [Comparison(effect, groups, within, part, names) for within, part in parts.items()]
    if effect == "interaction" and repeated:
        return [Comparison(effect, groups, "", samples, names, conditions)]
    return []


def by_trial(
    trials: Observations, conditions: Sequence[str], groups: Sequence[str]
) -> Iterator[Comparison]:
    """Yield the comparisons of single trials, which are taken to be independent.

    Their table needs the columns `trial`, `condition`, `group` and `decomposition`.
    """

    def of_cells(
        effect: str, levels: Sequence[str], within: str, cells: list[Observations], crossed: int = 1
    ) -> Comparison:
        samples = [cell.values[:, None] for cell in cells]
        units = np.hstack([cell["trial"] for cell in cells])
        return Comparison(effect, levels, within, samples, units, crossed=crossed)

    def by_condition(part: Observations) -> list[Observations]:
        return _from_like_strata(part, "condition", conditions, "decomposition")

    repeated, grouped = len(conditions) > 1, len(groups) > 1
    members = {group: trials.where(trials["group"] == group) for group in groups if grouped}
    if repeated:
        for within, part in ({"": trials} | members).items():
            yield of_cells("condition", conditions, within, by_condition(part))
    if grouped:
        # Else a group with more trials of one condition would differ by that condition's effect.
        yield of_cells("group", groups, "", _from_like_strata(trials, "group", groups, "condition"))
    if repeated and grouped:
        for within in conditions:
            cells = [part.where(part["condition"] == within) for part in members.values()]
            yield of_cells("group", groups, within, cells)
        cells = [cell for part in members.values() for cell in by_condition(part)]
        yield of_cells("interaction", groups, "", cells, crossed=len(groups))


def _from_like_strata(
    trials: Observations, factor: str, levels: Sequence[str], strata: str
) -> list[Observations]:
    """Return each level's trials, shifted as if all levels drew alike on the column `strata`.

    A session with a large signal and many trials of one condition is no effect of that condition.
    """
    labels = trials[factor]
    cells = [trials.where(labels == level) for level in levels]
    if not all(map(len, cells)):
        return cells
    stratum = np.unique(trials[strata], return_inverse=True)[1]
    counts = np.array([np.bincount(stratum, labels == level) for level in levels])
    # Least squares for the strata's own levels, beside those of the labels.
    design = np.hstack([np.eye(counts.shape[1])[stratum], labels[:, None] == np.array(levels)])
    offsets = np.tensordot(np.linalg.pinv(design)[: counts.shape[1]], trials.values, 1)
    excess = counts / counts.sum(axis=1, keepdims=True) - counts.sum(axis=0) / counts.sum()
    shifts = np.tensordot(excess, offsets, 1)
    return [replace(cell, values=cell.values - shift) for cell, shift in zip(cells, shifts)]
