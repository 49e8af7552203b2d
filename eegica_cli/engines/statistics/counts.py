"""Measures as if every level had the same number of trials.

The dB of a mean power lies too low by about 2.2 / N for N trials, and ITC too high by up to
0.9 / √N. So levels that differ in N differ in these, though nothing else tells them apart. A level
with more trials is therefore measured in many random subsets of the others' size, and the results
are averaged. That uses all of its trials, and has the same bias whatever their distribution.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eegica_cli.engines import Array, measures
from eegica_cli.engines.statistics.comparisons import Comparison
from eegica_cli.settings.measures import Quantity

SUBSETS = 100  # they add 1 % to a level's variance
EVEN_UP_TO = 1.1  # a ratio of counts whose bias is under 2 % of one subject's noise


def equal_counts(effect: str, counts: Array, groups: Array) -> Array:
    """Return how many of its trials `counts` (sessions, conditions) each cell takes for an effect.

    A session's conditions all take its smallest count. Groups get the same distribution of counts:
    each session takes the smallest count that any group has at its own rank. So one poor session
    does not set the count of all. `groups` (sessions,) names each one's group.
    """
    sizes = counts if effect == "group" else np.broadcast_to(counts.min(1)[:, None], counts.shape)
    if effect == "condition":
        return sizes
    members, matched = [np.flatnonzero(groups == name) for name in np.unique(groups)], sizes.copy()
    for group in members:
        ranks = (sizes[group].argsort(axis=0, kind="stable").argsort(axis=0) + 0.5) / len(group)
        for other in members:
            at_rank = (ranks * len(other)).astype(int)
            theirs = np.take_along_axis(np.sort(sizes[other], axis=0), at_rank, axis=0)
            matched[group] = np.minimum(matched[group], theirs)
    return matched


def are_even(counts: Array, sizes: Array) -> bool:
    """Whether `equal_counts` would leave out too few trials to matter."""
    return bool((counts <= EVEN_UP_TO * sizes).all())


def angular(coherence: Array) -> Array:
    """Return arcsin √ITC, which is nearly symmetric whether phases are random or locked.

    Phase consistency is as skewed as an exponential, and t tests of it reach a small p far too
    often unless the two levels' skews cancel.
    """
    return np.arcsin(np.sqrt(np.minimum(coherence, 1)))


def _skews_cancel(comparison: Comparison) -> bool:
    """Whether it is built of differences between levels that rest on as many subjects."""
    alike = len(set(comparison.sizes)) == 1
    return alike and (comparison.signed or comparison.effect == "interaction")


@dataclass(frozen=True)
class Trials:
    """One condition's single trials, and where a measure of them is wanted."""

    data: Array  # (trials, components, samples), with margins for the wavelets
    sample_times: Array  # s
    inner: Array  # the samples without those margins
    cycles: tuple[float, float]
    frequencies: Array  # Hz
    times: Array  # s; none for a spectrum
    baseline: Array  # s, the times that an ERSP is relative to; none if it is not

    def coefficients(self, times: Array) -> Iterator[Array]:
        """Yield the wavelet coefficients (trials, components, frequencies) at each of `times`."""
        return measures.wavelet_transform(
            self.data, self.sample_times, self.frequencies, times, self.cycles
        )


def subsampled(
    quantity: Quantity, conditions: Sequence[Trials], sizes: Sequence[int], common: bool = False
) -> Array:
    """Return the measure's mean over subsets of `sizes` trials: (components, conditions, *points).

    Spectrum and ERSP are in dB, and ITC is `angular`. An ERSP is relative to each subset's own
    baseline, or if `common` to the mean of the conditions' subsets.
    """
    subsets = [_subsets(len(trials.data), size) for trials, size in zip(conditions, sizes)]
    cells = np.stack([_mean_of_subsets(quantity, *cell) for cell in zip(conditions, subsets)], 1)
    if quantity.of_phase or not conditions[0].baseline.size:
        return cells
    levels = [_baseline_power(*cell) for cell in zip(conditions, subsets)]
    if common:
        levels = [np.mean(np.broadcast_arrays(*levels), axis=0)]
    return cells - np.stack(list(map(_mean_decibels, levels)), axis=1)[..., None]


def _baseline_power(trials: Trials, subsets: Array) -> Array:
    """Return each subset's mean power in the baseline: (subsets, components, frequencies)."""
    power = [np.abs(at_time) ** 2 for at_time in trials.coefficients(trials.baseline)]
    return np.tensordot(subsets, np.mean(power, axis=0), 1)


def _mean_decibels(power: Array) -> Array:
    """Return the mean over the first axis of a power in dB."""
    return 10 * np.log10(np.maximum(power, 1e-37)).mean(axis=0)


def _mean_of_subsets(quantity: Quantity, trials: Trials, subsets: Array) -> Array:
    """Return one condition's measure (components, *points) without any baseline."""

    def in_decibels(power: Array) -> Array:
        return _mean_decibels(np.tensordot(subsets, power, 1))

    def in_angles(coefficients: Array) -> Array:
        phases = (coefficients / np.maximum(np.abs(coefficients), 1e-30)).view(np.float32)
        return angular(np.abs(np.tensordot(subsets, phases, 1).view(np.complex64))).mean(axis=0)

    if not quantity.of_wavelets:
        rows = trials.data[..., trials.inner].reshape(-1, len(trials.inner))
        rate = 1 / (trials.sample_times[1] - trials.sample_times[0])
        frequencies, power = measures.welch([rows], rate)
        power = power[:, np.isin(frequencies, trials.frequencies)]
        return in_decibels(power.reshape(*trials.data.shape[:2], -1))
    by_time = trials.coefficients(trials.times)
    if quantity.of_phase:
        return np.stack(list(map(in_angles, by_time)), axis=-1)
    return np.stack([in_decibels(np.abs(at_time) ** 2) for at_time in by_time], axis=-1)


def _subsets(count: int, size: int) -> Array:
    """Return weights (subsets, trials) that average `size` trials, the same at any --seed."""
    weights = np.where(np.arange(count) < size, 1 / size, 0).astype(np.float32)
    if size == count:
        return weights[None]
    return np.random.default_rng([count, size]).permuted(np.tile(weights, (SUBSETS, 1)), axis=1)


@dataclass(frozen=True)
class Observed:
    """A measure (rows, conditions, *points), and what an effect's tests take in its place."""

    quantity: Quantity
    plain: Array
    counts: Array  # (rows, conditions) trials
    sizes: Array  # the same, of `equal_counts`
    subsample: Callable[[], Array]  # the measure at those sizes, as `subsampled` gives it

    @cached_property
    def equalised(self) -> Array:
        """The measure as if from equal numbers of trials."""
        return self.subsample()

    @property
    def even(self) -> bool:
        """Whether the numbers of trials do no harm as they are."""
        return not self.quantity.depends_on_count or are_even(self.counts, self.sizes)

    @cached_property
    def unbiased(self) -> Array:
        """Values whose differences say how large an effect is. ITC becomes phase consistency."""
        if self.quantity.of_phase:
            return measures.phase_consistency(self.plain, self.counts)
        return self.plain if self.even else self.equalised

    def comparisons(
        self, form: Callable[[Array], list[Comparison]]
    ) -> list[tuple[Comparison, Comparison]]:
        """Return each comparison that `form` makes of values, as it is tested and as reported."""
        reported = form(self.unbiased)
        plain = [
            not self.quantity.of_phase or (self.even and _skews_cancel(comparison))
            for comparison in reported
        ]
        others = reported if all(plain) else form(self.equalised)
        return [
            (comparison if as_reported else other, comparison)
            for as_reported, comparison, other in zip(plain, reported, others)
        ]
