"""One error rate for all the tests of a study: its clusters or regions, and its effects."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.statistics.comparisons import Comparison
from eegica_cli.engines.statistics.inference import TIE, batches, cluster_masses, sign_changes
from eegica_cli.settings.measures import Testing


@dataclass(frozen=True)
class SharedSigns:
    """Changes of sign that every test of a study shares, so that their dependence is kept."""

    units: Array  # the sorted names of all that is observed: subjects, components or trials
    count: int
    seed: int

    @cached_property
    def _signs(self) -> Array:
        return sign_changes(len(self.units), self.count, np.random.default_rng(self.seed))

    def of(self, units: Array) -> Array:
        """Return the signs (relabellings, units) of these units, the true ones first."""
        return self._signs[:, np.searchsorted(self.units, units)]

    def labels(self, comparison: Comparison) -> Array:
        """Return a comparison's labels (relabellings, observations), the true ones first."""
        return comparison.membership * self.of(comparison.units)


@dataclass(frozen=True)
class Evidence:
    """How strong one test is, on a scale that all tests share, and how strong chance makes it."""

    observed: Array  # (studies, points)
    largest: Array  # (studies, relabellings): over the points

    @classmethod
    def of(
        cls, comparison: Comparison, settings: Testing, signs: SharedSigns, families: int = 1
    ) -> "Evidence":
        """Score a comparison under the shared relabellings.

        A point's strength is the normal deviate of its p, so that a test of few subjects does not
        drown the others. With cluster correction it is the sum of those in its cluster. Groups
        are tested by changing the signs of their residuals (the wild bootstrap; Winkler et al.
        2014). That is too lenient with a small noisy group, so the true labels are scored
        cautiously. With `families` above 1, the points' first axis runs over separate studies.
        """
        from eegica_cli.engines.statistics.scores import Scorer, Scores

        scorer, shape = Scorer(comparison, families), comparison.samples[0].shape[2:]
        grid = shape[1:] if families > 1 else shape

        def strengths(scores: Scores, only_largest: bool) -> Array:
            strength, clustered = scores.strength(), settings.correction == "cluster"
            if clustered:
                maps, threshold = strength.reshape(-1, *grid), scores.threshold(settings.alpha)
                strength = cluster_masses(maps, threshold, scores.signed, scores.deviates)
            elif scores.signed:
                strength = np.abs(strength)
            strength = strength.reshape(len(scores.value), families, -1)
            strength = strength.max(axis=2) if only_largest else strength
            return strength if clustered else scores.deviates(strength)

        relabelled = batches(signs.labels(comparison), int(np.prod(shape)))
        largest = np.concatenate([strengths(scorer(batch), True) for batch in relabelled])
        return cls(strengths(scorer.cautious(), False)[0], largest.T)

    @classmethod
    def joined(cls, parts: Sequence["Evidence"]) -> "Evidence":
        """Return that of one test whose points were scored in several parts."""
        observed = np.concatenate([part.observed for part in parts], axis=1)
        return cls(observed, np.max([part.largest for part in parts], axis=0))


def by_largest_statistic(tests: Sequence[Evidence]) -> list[Array]:
    """Return each test's p (studies, points), corrected over all the tests and their points.

    It is the share of relabellings in which anything is as strong as that point. Tests are taken
    from the strongest down, and each leaves out those above it (Westfall and Young 1993).
    """
    corrected = [np.ones(test.observed.shape) for test in tests]
    for study in range(len(tests[0].observed)):
        order = np.argsort([-test.observed[study].max() for test in tests], kind="stable")
        weakest_first = [tests[index].largest[study] for index in order[::-1]]
        floor = 0.0
        for index, largest in zip(order, np.maximum.accumulate(weakest_first)[::-1]):
            observed = tests[index].observed[study]
            below = np.searchsorted(np.sort(largest), observed - TIE * (1 + np.abs(observed)))
            corrected[index][study] = np.maximum((len(largest) - below) / len(largest), floor)
            floor = corrected[index][study].min()
    return corrected


def by_holm(tests: Sequence[Array]) -> list[Array]:
    """Return each test's p (studies, points), corrected over the tests by Holm's method (1979).

    The p that are given must be corrected within their test, so that its least is a p of the test
    as a whole. The k-th least of m is multiplied by m − k + 1, and so are its other points.
    """
    least = np.array([p.min(axis=1) for p in tests])
    ranks = least.argsort(axis=0, kind="stable").argsort(axis=0)
    steps = np.sort(least, axis=0) * np.arange(len(tests), 0, -1)[:, None]
    floors = np.take_along_axis(np.maximum.accumulate(steps), ranks, axis=0)
    return [
        np.maximum(p * (len(tests) - rank)[:, None], floor[:, None]).clip(max=1)
        for p, rank, floor in zip(tests, ranks, floors)
    ]


def study_wide(
    cautious: Sequence[Array], evidence: Sequence[Evidence], settings: Testing
) -> list[Array]:
    """Return each test's `p_study` (studies, points), from its `cautious` p of the same shape.

    Those are first corrected within their test, even if the settings ask for no correction. Then
    the `evidence` of shared relabellings corrects them over all tests, or else Holm's method does.
    """
    from scipy.stats import false_discovery_control

    if settings.correction != "cluster":
        cautious = [false_discovery_control(p, axis=1) for p in cautious]
    if not evidence:
        return by_holm(cautious)
    return list(map(np.maximum, by_largest_statistic(evidence), cautious))
