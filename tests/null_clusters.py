"""Simulated studies of twelve clusters, for the error rate of a whole study and for its power.

Each subject has twelve sources, with places and directions of their own, over a background. The
product's own code makes the clusters' maps and filters from their maps and covariance. A filter
passes each source with some gain, so its ERP is the sum of theirs by those gains, and its power the
sum by their squares. The sources' measures come from the stock of sessions in `null_studies`.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from eegica_cli.analysis.group.caps import Cap, cluster_maps
from eegica_cli.derivatives.members import Members
from eegica_cli.engines import measures
from eegica_cli.engines.baselines import Baseline
from eegica_cli.engines.dipoles.surfaces import unit
from eegica_cli.engines.spatial_filters import least_variance_filter
from eegica_cli.engines.statistics import counts
from eegica_cli.engines.statistics.comparisons import EFFECTS, by_subject
from eegica_cli.engines.statistics.inference import infer
from eegica_cli.engines.statistics.observations import Observations
from eegica_cli.engines.statistics.study import Evidence, SharedSigns, study_wide
from eegica_cli.io.heads.template import CENTRE
from eegica_cli.settings.measures import QUANTITIES, Testing
from eegica_cli.simulate.fields import Scalp
from tests import null_studies
from tests.null_studies import CYCLES, INNER, SAMPLE_TIMES, single_trials
from tests.support import CAP

PLACES = np.array(
    [
        (side * x, y, z)
        for x, y, z in [(38, -22, 52), (20, -85, 15), (30, -60, 45), (52, -35, 5), (35, 25, 35)]
        for side in (1, -1)
    ]
    + [(0, 25, 45), (0, -45, 58)]
)
CLUSTERS, PEOPLE = len(PLACES), 24  # the latter in each study of the stock of heads
FREQUENCIES, TIMES = np.array([9.0, 11.0]), np.array([-0.25, -0.1, *np.arange(0.2, 0.9, 0.12)])
ERP_SAMPLES = np.r_[44:56:6, 72:96:4]
PERMUTATIONS = 199
QUIET, NOISY = 0.04, 0.25  # a source then has three quarters of its best channel's power, or half
METHODS = {
    "mean": Testing(mean=True),
    "mean, permutation": Testing(mean=True, method="permutation", permutations=PERMUTATIONS),
    "fdr": Testing(),
    "cluster": Testing(correction="cluster", permutations=PERMUTATIONS),
}


@dataclass(frozen=True)
class Heads:
    """Subjects' gains (subjects, clusters, sources and background), and who is a member."""

    filters: np.ndarray
    channels: np.ndarray  # of the channel at which each cluster's source is largest, on average
    member: np.ndarray  # (subjects, clusters)


@cache
def heads(noise=QUIET, studies=6):
    """In each study, half of the subjects have a given source among their components.

    `noise` is the variance of each of 60 sources in the background, beside 1 of a cluster's.
    """
    rng, scalp = np.random.default_rng(0), Scalp(CAP)

    def field(place, moment):
        values = scalp.dipole(place, moment)[0]
        return (values - values.mean()) / values.std()

    typical = np.array([field(place, unit(place - CENTRE)) for place in PLACES])
    best = np.eye(len(CAP))[np.abs(typical).argmax(axis=1)] - 1 / len(CAP)
    deep = CENTRE + 55 * unit(rng.standard_normal((60, 3)))
    others = np.array([field(place, rng.standard_normal(3)) for place in deep])
    background = noise * others.T @ others + 0.01 * np.eye(len(CAP))
    filters, channels, membership = [], [], []
    for _ in range(studies):
        member = rng.permuted(np.tile(np.arange(PEOPLE)[:, None] % 2 == 0, CLUSTERS), axis=0)
        caps, mixings = {}, []
        for subject in range(PEOPLE):
            moments = unit(PLACES - CENTRE) + rng.normal(0, 0.2, PLACES.shape)
            maps = np.transpose(list(map(field, rng.normal(PLACES, 5), moments)))
            mixings.append(maps * rng.uniform(0.7, 1.3, CLUSTERS))
            fitted = maps + rng.normal(0, 0.1, maps.shape)  # as ICA finds them
            unplaced = np.full((len(CAP), 2), np.nan)
            caps[f"sub-{subject}"] = Cap("", str(subject), "eeg", CAP, unplaced, fitted)
        owners, components = np.nonzero(member)
        nothing = np.zeros((len(owners), 0))
        members = Members(np.array(list(caps))[owners], components, *[nothing] * 4)
        rows = {cluster: np.flatnonzero(components == cluster) for cluster in range(CLUSTERS)}
        for mixing, fields in zip(mixings, cluster_maps(caps, members, rows).values()):
            covariance, kinds = mixing @ mixing.T + background, np.zeros(len(CAP))
            weights = [
                least_variance_filter(covariance, a, True, kinds)[0] for a in fields.values()
            ]
            for gains, rows_of_weights in ((filters, np.array(weights)), (channels, best)):
                rest = np.sqrt(((rows_of_weights @ background) * rows_of_weights).sum(axis=1))
                gains.append(np.column_stack([rows_of_weights @ mixing, rest]))
        membership.append(member)
    return Heads(np.float32(filters), np.float32(channels), np.concatenate(membership))


@cache
def stocked(name, count, size, stock):
    """Many sessions' ERP or linear power, without a baseline; of subsets if `size` is given."""
    data = single_trials(count, stock, 0)
    if name == "erp":
        return data.mean(axis=0)[:, ERP_SAMPLES]
    trials = counts.Trials(data, SAMPLE_TIMES, INNER, CYCLES, FREQUENCIES, TIMES, np.zeros(0))
    if size:
        return 10 ** (counts.subsampled(QUANTITIES[name], [trials], [size])[:, 0] / 10)
    return np.float32(measures.power_and_phase(trials.coefficients(TIMES))[0])


class ClusteredStudies:
    """A batch of studies of one design, in which the same subjects are members of each cluster.

    `shares` are the chances of being a member, in the first group and in the others. `planted` dB
    are added to the first source's power in the first condition, after the event.
    """

    def __init__(
        self,
        design,
        levels,
        name,
        studies,
        rng,
        shares=(0.6, 0.6),
        planted=0,
        noise=QUIET,
        stock=60_000,
    ):
        self.name, self.stock, self.studies = name, stock, studies
        self.conditions, self.names = list("xyz"[:levels]), list("abc"[:levels])
        self.groups, self.owners, self.counts = null_studies.sessions_of(design, levels)
        chances = np.where(self.groups == "a", *shares)[:, None]
        self.member = rng.random((len(self.groups), CLUSTERS)) < chances
        self.times = TIMES if name == "ersp" else SAMPLE_TIMES[ERP_SAMPLES]
        self.draws = rng.integers(2**30, size=(*self.counts.shape, studies, CLUSTERS + 1))
        usual = stocked(name, 30, None, stock)
        spread = (measures.decibels(usual) if name == "ersp" else usual).std()
        spread *= 0.5 if max(design.noise) == 1 else 2
        # Subjects differ in each source and condition; half of that is shared by all its points.
        # It is added to the finished measure, as unequal variances of power would move its dB.
        shape = (len(self.groups), levels, studies, CLUSTERS + 1, *usual.shape[1:])
        whole = rng.standard_normal(shape[:4] + (1,) * (usual.ndim - 1), np.float32)
        added = (whole + rng.standard_normal(shape, np.float32)) * np.float32(spread / 2**0.5)
        added = (added.T * np.float32(design.noise)[np.searchsorted(self.names, self.groups)]).T
        self.added = added[self.owners][..., self.times > 0]
        self.planted = np.ones((levels, 1, CLUSTERS + 1, 1, len(self.times)), np.float32)
        self.planted[0, :, 0, :, self.times > 0] = 10 ** (planted / 10)
        self.stock_of_heads = heads(noise)
        self.heads = self._drawn_heads(rng)
        self._known = {}

    def _drawn_heads(self, rng):
        """For each (subject, study, cluster), a head of the stock that is as much a member."""
        drawn = np.zeros((len(self.groups), self.studies, CLUSTERS), int)
        for (subject, cluster), is_member in np.ndenumerate(self.member):
            alike = np.flatnonzero(self.stock_of_heads.member[:, cluster] == is_member)
            drawn[subject, :, cluster] = rng.choice(alike, self.studies)
        return drawn[self.owners]

    def raw(self, sources, sizes):
        """(sessions, conditions, studies, clusters, *points), without a baseline."""
        key = sources, None if sizes is None else sizes.tobytes()
        if key in self._known:
            return self._known[key]
        if sources == "members":  # a component is its source, and nothing else
            cells = []
            for at, count in np.ndenumerate(self.counts):
                size = None if sizes is None else int(sizes[at])
                stock = stocked(self.name, int(count), size, self.stock)
                cells.append(stock[self.draws[at] % len(stock)])
            values = np.reshape(cells, (*self.counts.shape, *cells[0].shape))
            values = values * self.planted if self.name == "ersp" else values
        else:
            values = self._mixed(sources, self.raw("members", sizes))
        return self._known.setdefault(key, values)

    def _mixed(self, sources, pure, in_decibels=False):
        """Values of the sources, as the filters or the channels pass them."""
        if sources == "members":
            return pure
        gains = getattr(self.stock_of_heads, sources)[self.heads, np.arange(CLUSTERS)][:, None]
        gains = gains**2 if self.name == "ersp" else gains
        if in_decibels:  # a source's change counts by its share of the power
            gains = gains / gains.sum(axis=-1, keepdims=True)
        values = gains @ pure.reshape(*pure.shape[:4], -1)
        return values.reshape(*values.shape[:4], *pure.shape[4:])

    def comparisons(self, sources, baseline, effects=EFFECTS, clusters=range(CLUSTERS)):
        """Every test that one command makes, with points (studies, *the measure's)."""
        rule = Baseline(baseline)
        relative = rule.of_power if self.name == "ersp" else rule.of_voltage

        added = self._mixed(sources, self.added, self.name == "ersp")

        def measured(sizes):
            return relative(self.raw(sources, sizes), self.times)[..., self.times > 0] + added

        plain, tests, groups = measured(None), [], self.groups[self.owners]
        for effect in effects:
            sizes = counts.equal_counts(effect, self.counts, groups)
            values = counts.Observed(
                QUANTITIES[self.name], plain, self.counts, sizes, lambda at=sizes: measured(at)
            ).unbiased
            for cluster in clusters:
                kept = self.member[self.owners, cluster] | (sources != "members")
                cells = Observations.of_cells(
                    values[kept, :, :, cluster],
                    self.conditions,
                    subject=self.owners[kept],
                    group=groups[kept],
                )
                tests += by_subject(effect, cells, self.conditions, self.names)
        return [test for test in tests if test.is_testable]


def least_p_study(tests, settings, seed, studies):
    """The least `p_study` of each of the first `studies` of a batch."""
    units = np.unique(np.concatenate([test.units for test in tests]))
    signs, cautious, evidence = SharedSigns(units, settings.permutations, seed), [], []
    for test in tests:
        samples = [sample[:, :, :studies] for sample in test.samples]
        if settings.mean:
            samples = [
                sample.reshape(*sample.shape[:3], -1).mean(3)[..., None] for sample in samples
            ]
        part = replace(test, samples=samples)
        cautious.append(infer(part, settings, seed, studies).cautious.reshape(studies, -1))
        if settings.relabels:
            evidence.append(Evidence.of(part, settings, signs, studies))
    return np.min([p.min(axis=1) for p in study_wide(cautious, evidence, settings)], axis=0)
