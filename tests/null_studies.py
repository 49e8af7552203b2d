"""Simulated studies with no effect, or a planted one, for calibrating the group tests.

Single trials are coloured noise whose size varies from trial to trial, with an evoked burst that
is the same in every condition and group. They go through the product's own measures. Studies draw
their sessions from a stock of such sessions, so that thousands of them cost little.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import ndimage, signal
from scipy.stats import false_discovery_control

from eegica_cli.engines import measures
from eegica_cli.engines.statistics import comparisons, counts
from eegica_cli.engines.statistics.inference import infer
from eegica_cli.engines.statistics.observations import Observations
from eegica_cli.settings.measures import QUANTITIES, Testing

ALPHA = 0.05
RATE, CYCLES = 64, (3.0, 0.5)
SAMPLE_TIMES = np.arange(-56, 136) / RATE
INNER = np.arange(24, 152)
FREQUENCIES, TIMES = 2 ** (np.arange(20, 36) / 8), np.linspace(-0.3, 1.62, 25)
WHOLE_HERTZ = np.arange(1.0, 32)
# Where effects are planted, and the part of each measure around it that is permuted.
SPOT = {"erp": np.s_[84:92], "spectrum": np.s_[15:20], "tf": np.s_[7:11, 14:17]}
WINDOW = {"erp": np.s_[40:100], "spectrum": np.s_[:], "tf": np.s_[6:12, 8:18]}
BUMP = {"condition": 0.9, "group": 0.9, "interaction": 1.9}  # in SD of a session of 30 trials
BURST = {"condition": 0.13, "group": 0.13, "interaction": 0.2}  # for ITC, in SD of the signal


@dataclass(frozen=True)
class Design:
    """Each field has three levels. A study of two levels takes the first two."""

    subjects: tuple = (12, 12, 12)  # by group
    trials: tuple = ((30, 30, 30),)  # by condition; a group's subjects take these in turn
    first_trials: tuple = ()  # those of the first group, if others
    sessions: tuple = (1, 1, 1)  # by group
    noise: tuple = (1, 1, 1)  # by group: SD between subjects


DESIGNS = {
    "balanced": Design(),
    "trials by condition": Design(trials=((10, 80, 20),)),
    "trials by group": Design(
        trials=((80, 80, 80), (30, 30, 30), (80, 30, 80)), first_trials=((10, 10, 10), (20, 20, 10))
    ),
    "sessions": Design((8, 16, 12), sessions=(1, 3, 2)),
    "group size": Design((8, 24, 12)),
    "variance": Design((8, 24, 12), noise=(3, 1, 1)),
    "variance, equal groups": Design(noise=(3, 1, 1)),
    "all at once": Design(
        (10, 24, 12), ((20, 80, 30), (30, 80, 20)), ((10, 30, 20),), (1, 2, 1), (3, 1, 1)
    ),
}


def part_of(name, parts):
    own = parts["tf" if QUANTITIES[name].of_wavelets else name]
    return (..., *own) if isinstance(own, tuple) else (..., own)


@cache
def single_trials(count, stock, burst):
    """(trials, sessions, samples), with about `stock` trials in all."""
    rng, shape = np.random.default_rng([count, round(100 * burst)]), (count, stock // count)
    noise = rng.standard_normal((*shape, len(SAMPLE_TIMES)), np.float32)
    data = signal.lfilter(np.float32([0.8]), np.float32([1, -0.6]), noise)
    data *= rng.lognormal(0, 0.25, (*shape, 1)).astype(np.float32)
    for size, time, hertz in ((rng.uniform(0, 1, (shape[1], 1)), 0.4, 10), (burst, 0.9, 12)):
        lags = SAMPLE_TIMES - time
        data += size * np.exp(-0.5 * (lags / 0.12) ** 2) * np.cos(2 * np.pi * hertz * lags)
    return data


@cache
def stocked(name, count, size, stock, burst=0):
    """The measure of many sessions: as it is if `size` is None, else subsampled to that."""
    data, quantity = single_trials(count, stock, burst), QUANTITIES[name]
    if name == "erp":
        return data.mean(axis=0)[:, INNER]
    frequencies = FREQUENCIES if quantity.of_wavelets else WHOLE_HERTZ
    baseline = TIMES[(TIMES < 0) & quantity.of_wavelets]
    trials = counts.Trials(data, SAMPLE_TIMES, INNER, CYCLES, frequencies, TIMES, baseline)
    if size:
        return counts.subsampled(quantity, [trials], [size])[:, 0]
    if name == "spectrum":
        return measures.decibels(measures.welch(list(data[..., INNER]), RATE)[1]).astype("f4")
    power, phase = measures.power_and_phase(trials.coefficients(TIMES))
    return abs(phase) if name == "itc" else measures.relative_to_baseline(power, TIMES).astype("f4")


@cache
def differences_between_subjects(name, stock):
    """Smooth fields with the SD of a session of 30 trials, and that SD. They have mean 0."""
    usual = stocked(name, 30, None, stock)
    fields = np.random.default_rng(0).standard_normal((2000, *usual.shape[1:]), np.float32)
    fields = ndimage.gaussian_filter(fields, [0] + [1] * (usual.ndim - 1), mode="wrap")
    return np.concatenate([fields, -fields]) * usual.std(axis=0) / fields.std(), usual.std(axis=0)


def sessions_of(design, levels):
    """Each subject's group, each session's subject, and the trials (sessions, conditions)."""
    numbers = np.repeat(np.arange(levels), design.subjects[:levels])
    owners = np.repeat(np.arange(len(numbers)), np.take(design.sessions, numbers))
    turns = [design.first_trials or design.trials, design.trials, design.trials]
    trials = [turns[numbers[at]][at % len(turns[numbers[at]])][:levels] for at in owners]
    return np.array(list("abc"))[numbers], owners, np.array(trials)


class Studies:
    """A batch of studies of one design and measure. Its points are (studies, *the measure's)."""

    def __init__(self, design, levels, name, studies, rng, planted="", stock=120_000):
        self.name, self.stock, self.planted = name, stock, planted
        self.conditions, self.names = list("xyz"[:levels]), list("abc"[:levels])
        self.groups, self.owners, self.counts = sessions_of(design, levels)
        number = np.searchsorted(self.names, self.groups)
        self.draws = rng.integers(2**30, size=(*self.counts.shape, studies))
        first_group, first_condition = number[:, None] == 0, np.arange(levels) == 0
        cells = {"condition": first_condition, "group": first_group}
        cells |= {"interaction": first_group & first_condition, "": False}
        self.affected = np.broadcast_to(cells[planted], (len(number), levels))[self.owners]
        self.added = 0
        if name != "itc":  # a gain in dB, or a wave, is added to every subset of trials alike
            fields, usual = differences_between_subjects(name, stock)
            own = fields[rng.integers(len(fields), size=(len(number), levels, studies))]
            own = (own.T * np.take(design.noise, number).astype("f4")).T
            own *= 0.5 if max(design.noise) == 1 else 2  # so that they outweigh the trials' noise
            bump = np.zeros((studies, *usual.shape), np.float32)
            bump[part_of(name, SPOT)] = BUMP.get(planted, 0) * usual[part_of(name, SPOT)]
            self.added = own[self.owners]
            self.added[self.affected] += bump
        self.plain = self.values(None)

    def values(self, sizes):
        """(sessions, conditions, studies, *points)."""
        cells = []
        for at, count in np.ndenumerate(self.counts):
            burst = BURST[self.planted] if self.affected[at] and self.name == "itc" else 0
            size = None if sizes is None else int(sizes[at])
            stock = stocked(self.name, int(count), size, self.stock // (8 if burst else 1), burst)
            cells.append(stock[self.draws[at] % len(stock)])
        return np.reshape(cells, (*self.counts.shape, *cells[0].shape)) + self.added

    def by_subject(self, values):
        if len(values) == len(self.groups):
            return values
        return np.array([values[self.owners == at].mean(axis=0) for at in range(len(self.groups))])

    def comparisons(self, effect):
        """As the product tests them."""
        sizes = counts.equal_counts(effect, self.counts, self.groups[self.owners])
        observed = counts.Observed(
            QUANTITIES[self.name], self.plain, self.counts, sizes, lambda: self.values(sizes)
        )

        def form(values):
            cells = Observations.of_cells(
                values, self.conditions, subject=self.owners, group=self.groups[self.owners]
            )
            return comparisons.by_subject(effect, cells, self.conditions, self.names)

        return [tested for tested, _ in observed.comparisons(form)]


TESTS = ("parametric none", "parametric fdr", "permutation none", "permutation fdr", "cluster")


def rejections(comparison, name, seed, permutations=399):
    """By test, where it rejects: (studies, *points).

    Permutations take the points of `WINDOW`, to save time. Cluster correction is the same under
    either `--method`.
    """
    studies, window = comparison.samples[0].shape[2], part_of(name, WINDOW)
    whole = infer(comparison, Testing(), seed, studies)
    found = [whole.p <= ALPHA, whole.corrected <= ALPHA]
    if permutations:
        settings = Testing(method="permutation", correction="cluster", permutations=permutations)
        part = replace(comparison, samples=[each[window] for each in comparison.samples])
        permuted = infer(part, settings, seed, studies)
        fdr = false_discovery_control(permuted.p.reshape(studies, -1), axis=1)
        for p in (permuted.p, fdr.reshape(permuted.p.shape), permuted.corrected):
            found.append(widened(p <= ALPHA, name, whole.p.shape))
    return dict(zip(TESTS, found))


def widened(rejected, name, shape):
    """From the window to all points, with NaN outside it."""
    whole = np.full(shape, np.nan)
    whole[part_of(name, WINDOW)] = rejected
    return whole


def rate(test, rejected, name, planted=False):
    """Without correction the share of points, and else of studies with a finding."""
    rejected = (rejected[part_of(name, SPOT)] if planted else rejected).reshape(len(rejected), -1)
    return np.nanmean(rejected if test.endswith("none") else np.nanmax(rejected, axis=1))
