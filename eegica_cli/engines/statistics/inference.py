"""p-values, from a distribution or from relabelling, and their correction for many points."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.statistics.comparisons import Comparison
from eegica_cli.settings.measures import Testing

AT_ONCE = 30_000  # scores: as many as stay in the processor's cache
FEWEST_AT_ONCE = 16  # relabellings, so that the data is not read anew for each
TIE = 1e-9
ALIKE_UP_TO = 2.0  # ratio of two groups' variances


@dataclass(frozen=True)
class Result:
    """The outcome of one test. All arrays have the shape of the points."""

    statistic: Array
    p: Array
    corrected: Array  # as the settings ask
    cautious: Array  # a p that holds far out in the tail; with cluster correction, its cluster's


def infer(comparison: Comparison, settings: Testing, seed: int, families: int = 1) -> Result:
    """Test a comparison at every point.

    Permutation changes the signs of subjects' differences between conditions, and shuffles
    subjects between groups. Each relabelling is studentised, and judged by its own degrees of
    freedom. p is the share of them that are as strong, the true one among them. Shuffling is exact
    if groups are alike, but too lenient if a small one is noisier. So groups that differ in size or
    variance are also tested by changing the signs of their residuals, and the larger p counts.

    Cluster correction (Maris and Oostenveld 2007) sums the strength of neighbouring points of one
    sign with p < alpha, and compares that with each relabelling's largest sum.

    With `families` above 1, the points' first axis runs over that many separate studies.
    """
    from scipy import stats

    from eegica_cli.engines.statistics.scores import Scorer

    scorer, shape = Scorer(comparison, families), comparison.samples[0].shape[2:]
    observed, grid = scorer.observed(guarded=True), shape[1:] if families > 1 else shape
    truth = scorer.comparable(comparison.membership[None])
    p, true_strength = scorer.observed(guarded=False).p()[0], truth.strength()
    permuted, clustered = settings.method == "permutation", settings.correction == "cluster"
    threshold, size = truth.threshold(settings.alpha), np.abs if observed.signed else np.asarray

    def masses(strength: Array) -> Array:
        summed = cluster_masses(strength.reshape(-1, *grid), threshold, observed.signed)
        return summed.reshape(len(strength), families, -1)

    reaching, of_clusters = np.zeros(p.size), np.zeros((families, p.size // families))
    shares = scorer.variance_shares
    alike = (shares.max(axis=1) < ALIKE_UP_TO * shares.min(axis=1)) & (
        len(set(comparison.sizes)) == 1
    )
    ways = relabellings(comparison, settings.permutations, seed) if settings.relabels else []
    to_reach = size(true_strength) - TIE * (1 + np.abs(true_strength))
    for labels, counts in zip(ways, [np.ones(families, bool), ~alike]):
        if not counts.any():
            continue
        reached, largest = np.zeros(p.size), []
        for batch in batches(labels, p.size):
            strength = scorer.comparable(batch).strength()
            reached += (size(strength) >= to_reach).sum(axis=0)
            if clustered:
                largest.append(masses(strength).max(axis=2))
        reaching = np.maximum(reaching, counts.repeat(p.size // families) * reached / len(labels))
        if clustered:
            ranked = np.sort(np.concatenate(largest), axis=0).T
            below = list(map(np.searchsorted, ranked, masses(true_strength)[0] * (1 - TIE)))
            of_clusters = np.maximum(
                of_clusters, counts[:, None] * (len(labels) - np.array(below)) / len(labels)
            )
    p = reaching if permuted else p
    corrected = cautious = of_clusters if clustered else p
    if not settings.relabels:
        cautious = np.maximum(scorer.cautious().p()[0], p)
    if settings.correction == "fdr":
        guarded = p if permuted else np.maximum(observed.p()[0], p)
        corrected = stats.false_discovery_control(guarded.reshape(families, -1), axis=1)
    return Result(*(part.reshape(shape) for part in (observed.value, p, corrected, cautious)))


def batches(labels: Array, points: int) -> Iterator[Array]:
    """Yield relabellings in parts whose scores at so many points stay in the processor's cache."""
    step = max(FEWEST_AT_ONCE, AT_ONCE // points)
    for first in range(0, len(labels), step):
        yield labels[first : first + step]


def cluster_masses(
    strength: Array, threshold: float, signed: bool, scaled: Callable[[Array], Array] = np.asarray
) -> Array:
    """Return for each point of each map (maps, *grid) the summed strength of its cluster.

    It is 0 outside clusters, and flat. Strengths are summed as `scaled` gives them.
    """
    from scipy import ndimage

    neighbours = ndimage.generate_binary_structure(strength.ndim, 1)
    neighbours[[0, 2]] = False
    masses = np.zeros(strength.size)
    sides = [strength, -strength] if signed else [strength]
    for side in sides:
        above = side > threshold
        inside = np.flatnonzero(above)
        clusters = ndimage.label(above, neighbours)[0].ravel()[inside]
        masses[inside] = np.bincount(clusters, scaled(side.ravel()[inside]))[clusters]
    return masses


def _shuffles(sizes: Sequence[int]) -> int:
    """Count the ways to deal observations into samples of these sizes."""
    return math.factorial(sum(sizes)) // math.prod(map(math.factorial, sizes))


def least_p(comparison: Comparison) -> float:
    """Return the smallest p-value that permutation can give with so few observations."""
    sizes = comparison.sizes
    if comparison.paired:
        return 0.5 ** (sizes[0] - 1)
    return math.prod(map(math.factorial, Counter(sizes).values())) / _shuffles(sizes)


def relabellings(comparison: Comparison, count: int, seed: int) -> list[Array]:
    """Return labels for a `Scorer`: shuffled if there are several samples, and with signs changed.

    Each is (relabellings, observations): the truth and `count` random ones, or all if fewer.
    """
    rng, truth, sizes = np.random.default_rng(seed), comparison.membership, comparison.sizes
    ways = []
    if not comparison.paired:
        if _shuffles(sizes) <= count + 1:
            ways.append(1 + np.array(list(_assignments(sizes))))
        else:
            ways.append(np.vstack([truth, rng.permuted(np.tile(truth, (count, 1)), axis=1)]))
    return [*ways, truth * sign_changes(len(truth), count, rng)]


def sign_changes(units: int, count: int, rng: np.random.Generator) -> Array:
    """Return signs (relabellings, units): all positive, then `count` random ones or all others."""
    if (ways := 2 ** (units - 1)) <= count + 1:  # changing all signs changes no test
        flips = np.arange(ways)[:, None] >> np.arange(units) & 1
    else:
        drawn = rng.integers(2, size=(count, units), dtype=np.int8)
        flips = np.vstack([np.zeros(units, np.int8), drawn])
    return (1 - 2 * flips).astype(np.int8)


def _assignments(sizes: Sequence[int]) -> Iterator[Array]:
    """Yield every way to deal observations into samples of these sizes."""
    if len(sizes) == 1:
        yield np.zeros(sizes[0], int)
        return
    for later in combinations(range(sum(sizes)), sum(sizes[1:])):
        for rest in _assignments(sizes[1:]):
            labels = np.zeros(sum(sizes), int)
            labels[list(later)] = rest + 1
            yield labels
