"""The p-values of a model's term, from a distribution or from changes of sign, and corrected."""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.statistics.inference import Result
from eegica_cli.engines.statistics.regression import Regression
from eegica_cli.engines.statistics.study import Evidence
from eegica_cli.settings.measures import Testing

NEARLY = 1 + 1e-3  # relabellings are scored in single precision, and a tie must count as reached


@dataclass(frozen=True)
class _Scale:
    """The F distribution by which all points and relabellings of one test are compared."""

    above: float
    below: float

    def deviates(self, f: Array) -> Array:
        """Return the normal deviate of nearly the same p, whose scale is the same in every test."""
        chi2 = _chi2_per_log(self.above, self.below) * np.log1p(self.above / self.below * f)
        if self.above == 1:
            return np.sqrt(chi2)
        variance = 2 / (9 * self.above)
        return (np.cbrt(chi2 / self.above) - 1 + variance) / np.sqrt(variance)

    def equivalent(self, f: Array, share: Array) -> Array:
        """Return the F on this scale with the p of one that has a `share` of its freedom."""
        below = self.below * share
        chi2 = _chi2_per_log(self.above, below) * np.log1p(self.above * f / below)
        return np.expm1(chi2 / _chi2_per_log(self.above, self.below)) * self.below / self.above


def _chi2_per_log(above: float, below: float | Array) -> float | Array:
    """Return Bartlett's factor, by which log(1 + above · F / below) is nearly χ²."""
    return below + above / 2 - 1


def infer_term(
    regression: Regression, grid: tuple[int, ...], settings: Testing, signs: Array, studies: int = 1
) -> tuple[Result, Evidence | None]:
    """Test a term at every point of a `grid`. All arrays of the result are flat.

    `signs` (relabellings, subjects) are those that the whole study shares, the true ones first.
    They serve permutation, the cluster correction and the correction over the study alike. The wild
    bootstrap is too lenient with a small noisy group. So the true F is lowered by what such a group
    may cost in degrees of freedom, and with regressors no p is below the parametric one. The points
    may be those of several separate `studies`, one after the other.
    """
    from scipy.stats import false_discovery_control

    doubted = regression.freedom(studies, doubted=True)
    freedoms = regression.freedom(), regression.freedom(studies), doubted
    (p, guarded, cautious), evidence = map(regression.p, freedoms), None
    if settings.relabels:
        reached, evidence = _relabel(regression, doubted, grid, settings, signs, studies)
        if settings.method == "permutation":
            floors = (p, guarded, cautious) if regression.design.shape[1] > 1 else (0, 0, 0)
            p, guarded, cautious = (np.maximum(reached, floor) for floor in floors)
    corrected = p
    if settings.correction == "fdr":
        corrected = false_discovery_control(guarded.reshape(studies, -1), axis=1).ravel()
    elif evidence and settings.correction == "cluster":
        weaker = list(map(np.searchsorted, np.sort(evidence.largest, axis=1), evidence.observed))
        corrected = cautious = (len(signs) - np.ravel(weaker)) / len(signs)
    return Result(regression.statistic, p, corrected, cautious), evidence


def _relabel(
    regression: Regression,
    freedom: Array,
    grid: tuple[int, ...],
    settings: Testing,
    signs: Array,
    studies: int,
) -> tuple[Array, Evidence]:
    """Return the share of relabellings that reach each point's F, and the strongest of each.

    With the cluster correction, a point's strength is the sum over its cluster.
    """
    from scipy import special

    even, clustered = regression.even_freedom, settings.correction == "cluster"
    scale = _Scale(float(np.median(regression.above)), float(np.median(regression.below(even))))
    threshold = float(special.fdtri(scale.above, scale.below, 1 - settings.alpha))

    def masses(f: Array, estimates: Array) -> tuple[Array, Array]:
        inside = np.flatnonzero(f > threshold)
        side = estimates.ravel()[inside] > 0 if regression.signed else np.zeros(len(inside))
        clusters = _clusters(inside, side, grid)
        return inside, np.bincount(clusters, scale.deviates(f.ravel()[inside]))[clusters]

    lowered = scale.equivalent(regression.f, freedom / even)
    observed = scale.deviates(lowered)
    if clustered:
        inside, mass = masses(lowered, regression.estimates[0, 0])
        observed = np.bincount(inside, mass, len(observed))
    observed = observed.reshape(studies, -1)
    strongest = [observed.max(axis=1)]
    reached, to_reach = np.ones(observed.size), (regression.f / NEARLY).astype(np.float32)
    for f, estimates in regression.relabelled(signs[1:]):
        if settings.method == "permutation":
            reached += np.count_nonzero(f >= to_reach, axis=0)
        if clustered:
            largest, (inside, mass) = np.zeros(len(f) * studies), masses(f, estimates)
            np.maximum.at(largest, inside // observed.shape[1], mass * NEARLY)
        else:
            largest = scale.deviates(f.reshape(len(f) * studies, -1).max(axis=1) * NEARLY)
        strongest.append(largest)
    return reached / len(signs), Evidence(observed, np.hstack(strongest).reshape(-1, studies).T)


def _clusters(inside: Array, side: Array, grid: tuple[int, ...]) -> Array:
    """Number the clusters of some points, given by their sorted flat indices into maps of a grid.

    Neighbours on one `side` of zero belong together. Few points pass a threshold, so this is faster
    than labelling whole maps: runs along the last axis are found first, and then joined.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    width, starts = grid[-1], np.ones(len(inside), bool)
    starts[1:] = (np.diff(inside) != 1) | (side[1:] != side[:-1]) | (inside[1:] % width == 0)
    runs = np.cumsum(starts) - 1
    if len(grid) == 1 or not len(inside):
        return runs
    # Of two runs that touch, one begins right above or below a point of the other.
    first, pairs = np.flatnonzero(starts), []
    row = inside[first] // width % grid[0]
    for step, has_neighbour in ((width, row < grid[0] - 1), (-width, row > 0)):
        wanted = inside[first] + step
        nearest = np.searchsorted(inside, wanted).clip(max=len(inside) - 1)
        touching = has_neighbour & (inside[nearest] == wanted) & (side[nearest] == side[first])
        pairs.append([np.flatnonzero(touching), runs[nearest[touching]]])
    ends = np.hstack(pairs)
    graph = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (len(first), len(first)))
    return connected_components(graph, directed=False)[1][runs]
