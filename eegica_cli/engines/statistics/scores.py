"""Test statistics that take no two groups or conditions to vary alike.

All follow from each sample's mean m_g and the covariance V_g of that mean. So those of many
relabellings come from two matrix products, and no relabelled data is ever formed.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy import linalg, special

from eegica_cli.engines import Array
from eegica_cli.engines.statistics.comparisons import Comparison

TINY = 1e-150
SLACK = 1.05  # so that levels that vary alike keep their own degrees of freedom
UNDERRATED = 0.025  # the chance that a sample's variance is above its bound


@dataclass(frozen=True)
class Scores:
    """A statistic (relabellings, points) and its degrees of freedom, which may vary by point."""

    value: Array  # t if `signed`, else F
    signed: bool
    above: float | Array
    below: float | Array

    def p(self) -> Array:
        """Return the p-values of the F distribution, which are two-sided for t."""
        f = self.value**2 if self.signed else self.value
        return np.where(f > 0, special.fdtrc(self.above, self.below, f), 1)

    def strength(self) -> Array:
        """Return the statistic on a scale that is the same at all points and in all relabellings.

        A t with fixed degrees of freedom is on one. Else it is the normal deviate of nearly the
        same p: F becomes χ² as in Bartlett's test, and χ² becomes normal by its cube root.
        """
        if np.isscalar(self.below):
            return self.value
        f = self.value**2 if self.signed else self.value
        chi2 = _as_chi2(f, self.above, self.below)
        if self.signed:
            return np.copysign(np.sqrt(chi2), self.value)
        variance = 2 / (9 * self.above)
        return (np.cbrt(chi2 / self.above) - 1 + variance) / np.sqrt(variance)

    def deviates(self, strength: Array) -> Array:
        """Turn strengths into normal deviates, whose scale is the same in every test."""
        if not np.isscalar(self.below):
            return strength
        return _as_chi2(strength**2, 1, self.below) ** 0.5

    def threshold(self, alpha: float) -> float:
        """Return the strength at which p is `alpha`."""
        if np.isscalar(self.below):
            return -float(special.stdtrit(self.below, alpha / 2))
        return -float(special.ndtri(alpha / 2 if self.signed else alpha))


@dataclass(frozen=True)
class Scorer:
    """Scores a comparison as it is, or under other labels."""

    comparison: Comparison
    families: int = 1  # separate studies among the points

    @cached_property
    def hypothesis(self) -> Array:
        """The projection T (samples, samples) that takes the samples' means to 0 under the null."""
        count, rows = len(self.comparison.samples), self.comparison.crossed
        if count == 1:
            return np.ones((1, 1))
        within_rows = np.eye(count // rows) - rows / count
        return np.kron(np.eye(rows) - 1 / rows, within_rows) if rows > 1 else within_rows

    @cached_property
    def _contrasts(self) -> Array:
        """The orthonormal contrasts of the conditions: (contrasts, observations, points)."""
        samples, sizes = self.comparison.samples, self.comparison.sizes
        data = np.concatenate(samples, dtype=float).reshape(sum(sizes), samples[0].shape[1], -1)
        data = np.swapaxes(data, 0, 1)
        if len(data) > 1:
            data = np.tensordot(linalg.helmert(len(data)), data - data[0], 1)
        # So that values that are all alike leave no rounding error.
        return data if self.comparison.paired else data - data[:, :1]

    @cached_property
    def variance_shares(self) -> Array:
        """Each mean's share (families, samples) of the variance, on average over the points."""
        parts = np.split(self._contrasts, np.cumsum(self.comparison.sizes)[:-1], axis=1)
        errors = np.array([part.var(axis=1, ddof=1).sum(axis=0) / part.shape[1] for part in parts])
        errors = errors / np.maximum(errors.sum(axis=0), TINY)
        return errors.reshape(len(parts), self.families, -1).mean(axis=2).T + 1e-6

    @cached_property
    def data(self) -> Array:
        """The contrasts, less what the null lets the means be, by weighted least squares."""
        data, sizes, usual = self._contrasts, self.comparison.sizes, self.variance_shares
        if self.comparison.paired:
            return data
        member = np.repeat(np.eye(len(sizes)), sizes, axis=0)
        means = (member / sizes).T @ data
        free = linalg.null_space(self.hypothesis, 1e-9)
        fits = np.array(
            [free @ np.linalg.pinv(free / spread) / spread.T for spread in usual[..., None] ** 0.5]
        )
        by_family = means.reshape(*means.shape[:2], self.families, -1)
        return data - member @ np.einsum("fgh,chfp->cgfp", fits, by_family).reshape(means.shape)

    @cached_property
    def products(self) -> Array:
        """The product of each pair of contrasts j ≤ k: (pairs, observations, points)."""
        first, second = np.triu_indices(len(self.data))
        return self.data[first] * self.data[second]

    @cached_property
    def least_error(self) -> Array:
        """The variance (points,) below which all is rounding error, and nothing can be tested."""
        return np.maximum(1e-14 * np.square(self.data).mean(axis=(0, 1)), TINY)

    def comparable(self, labels: Array) -> Scores:
        """Score relabellings so that they can be compared with each other.

        Two groups of one size have Student's t, and its scale.
        """
        scores, sizes = self(labels), self.comparison.sizes
        if scores.signed and len(sizes) == 2 and sizes[0] == sizes[1]:
            return replace(scores, below=float(sum(sizes) - 2))
        return scores

    def observed(self, guarded: bool) -> Scores:
        """Score the comparison under its true labels."""
        return self(self.comparison.membership[None], guarded)

    def cautious(self) -> Scores:
        """Score it under its true labels, with degrees of freedom that hold among many tests."""
        return self(self.comparison.membership[None], doubted=True)

    def __call__(self, labels: Array, guarded: bool = True, doubted: bool = False) -> Scores:
        """Score the comparison at every point, under each of some relabellings.

        `labels` (relabellings, observations) give each observation's sample, counted from 1. A
        negative label also changes the observation's sign.

        Estimated degrees of freedom are right at p = 0.05, but too many far out in the tail, where
        corrections work: a point gets there when its noisiest level happens to vary little, and
        that also raises its degrees of freedom. So a `guarded` point has no more of them than the
        levels' shares of the variance give on average over all points. If those
        shares are `doubted` too, it has no more than the worst that they may be gives.
        """
        means, errors = self._moments(labels)
        first, second = np.triu_indices(len(self.data))
        weights = np.outer(self.hypothesis.diagonal(), first == second)
        trace = np.tensordot(weights, errors, 2)  # tr(TV)
        varies, trace = trace > self.least_error, np.maximum(trace, self.least_error)
        shares = errors / trace
        above, below = self._freedoms(shares)
        if self.comparison.signed:
            contrast = means[0, 0] if self.comparison.paired else means[0, 0] - means[1, 0]
            value = contrast / np.sqrt(len(means) * trace)
        elif self._is_one_way:
            value = _welch_f(means[:, 0], shares[:, 0], below) / trace
        else:
            effect = np.tensordot(self.hypothesis, means, 1)
            value = np.einsum("gc...,gc...->...", effect, effect) / trace
        if guarded and not np.isscalar(below):
            by_family = shares.reshape(*shares.shape[:3], self.families, -1)
            counted = np.maximum(varies.reshape(by_family.shape[2:]).sum(axis=-1), 1)
            usual = by_family.sum(axis=-1) / counted
            possible = self._doubted(usual, weights) if doubted else [usual]
            most_above, most_below = np.min(list(map(self._most_freedoms, possible)), axis=0)
            above = _capped(above, most_above) if np.ndim(above) else above
            below = _capped(below, most_below)
        return Scores(value * varies, self.comparison.signed, above, below)

    @property
    def _is_one_way(self) -> bool:
        return len(self.data) == 1 and self.comparison.crossed == 1

    def _moments(self, labels: Array) -> tuple[Array, Array]:
        """Return m (samples, contrasts, …) and V (samples, pairs, …), by relabelling and point."""
        sizes = self.comparison.sizes
        shape = (len(labels), self.data.shape[2])
        means, errors = (
            np.empty((len(sizes), len(moment), *shape)) for moment in (self.data, self.products)
        )
        for index, (size, mean, error) in enumerate(zip(sizes, means, errors), 1):
            weights = np.sign(labels) * (np.abs(labels) == index) / size
            np.matmul(weights, self.data, out=mean)
            np.matmul(np.abs(weights), self.products, out=error)
            for covariance, j, k in zip(error, *np.triu_indices(len(mean))):
                covariance -= mean[j] * mean[k]
            error *= 1 / (size - 1)
        return means, errors

    def _freedoms(self, shares: Array) -> tuple[float | Array, float | Array]:
        """Return the degrees of freedom above and below, from V / tr(TV).

        Welch's F has its own. All else is the ANOVA-type F = m′Tm / tr(TV), with Box's
        tr(TV)² / tr(TVTV) and tr(TV)² / Σ T_gg² tr(V_g²) / (n_g − 1) (Brunner et al. 1997). That is
        the square of the paired t or of Welch's t where there is one difference, and for one sample
        the repeated-measures F with the Greenhouse-Geisser correction.
        """
        freedoms, squares = np.subtract(self.comparison.sizes, 1), self.hypothesis**2
        if self.comparison.signed and self.comparison.paired:
            return 1, float(freedoms[0])
        if self._is_one_way and not self.comparison.signed:
            weights = _precisions(shares[:, 0])
            unevenness = np.tensordot(1 / freedoms, (1 - weights / weights.sum(axis=0)) ** 2, 1)
            return len(shares) - 1, (len(shares) ** 2 - 1) / (3 * unevenness)
        twice = np.where(np.equal(*np.triu_indices(len(self.data))), 1, 2)
        squared = np.tensordot(twice, shares**2, (0, 1))  # tr(V_g²)
        above = np.tensordot(twice, (np.tensordot(squares, shares, 1) * shares).sum(axis=0), 1)
        if len(self.data) > 1 and not self.comparison.paired:
            # The square of an estimate is too large, which would cost degrees of freedom.
            traces, n = shares[:, twice == 1].sum(axis=1), freedoms[:, None, None]
            fair = n * (n * squared - traces**2) / np.maximum((n - 1) * (n + 2), 1)
            fair = np.maximum(fair, squared * n / (n + len(self.data) + 1))
            above, squared = above - np.tensordot(squares.diagonal(), squared - fair, 1), fair
        below = np.tensordot(squares.diagonal() / freedoms, squared, 1)
        if self.comparison.signed:
            return 1, 1 / np.maximum(below, TINY)
        return 1 / np.maximum(above, 1e-6), 1 / np.maximum(below, TINY)

    def _doubted(self, usual: Array, weights: Array) -> list[Array]:
        """List V / tr(TV) as it may really be: with each sample's variance at its upper bound.

        One point, or a few that move together, cannot tell a quiet group from a small noisy one
        that happens to vary little. Over many tests that accident is what gives the least p.
        """
        possible = []
        for index, size in enumerate(self.comparison.sizes):
            raised = usual.copy()
            raised[index] *= (size - 1) / special.chdtri(size - 1, 1 - UNDERRATED)
            possible.append(raised / np.maximum(np.tensordot(weights, raised, 2), TINY))
        return possible

    def _most_freedoms(self, usual: Array) -> tuple[Array, Array]:
        """Return the degrees of freedom that hold far out, from the mean V / tr(TV) of many points.

        An F gets there along its noisiest contrast: the pair of groups with the fewest degrees of
        freedom, or the largest eigenvalue. So those count, and not the average of all.
        """
        freedoms = np.subtract(self.comparison.sizes, 1)
        if self._is_one_way or self.comparison.signed:
            pairs = [
                (a + b) ** 2 / (a**2 / m + b**2 / n)
                for (a, m), (b, n) in combinations(zip(usual[:, 0].clip(1e-30), freedoms), 2)
            ]
            return np.full(usual.shape[2:], len(usual) - 1), np.min(pairs, axis=0)
        count, (first, second) = len(self.data), np.triu_indices(len(self.data))
        blocks = np.zeros((*usual.shape[2:], len(usual), count, count))
        blocks[..., first, second] = blocks[..., second, first] = usual.transpose(2, 3, 0, 1)
        basis = linalg.orth(self.hypothesis, 1e-9)
        whole = np.einsum("ga,gb,...gij->...aibj", basis, basis, blocks)
        whole = whole.reshape(*usual.shape[2:], -1, basis.shape[1] * count)
        above = np.linalg.eigvalsh(whole)[..., -1]
        below = np.linalg.eigvalsh(blocks)[..., -1] * self.hypothesis.diagonal() / freedoms
        return 1 / np.maximum(above, 1e-6), 1 / np.maximum(below.max(axis=-1), TINY)


def _as_chi2(f: Array, above: Any, below: Any) -> Array:
    """Return the χ² that has nearly the p of an F with these degrees of freedom."""
    return (below + (above / 2 - 1)) * np.log1p(above * f / below)


def _precisions(errors: Array) -> Array:
    """Return the inverse of each variance.

    A level without any spread, such as no dipoles at a voxel, has all of the weight.
    """
    return 1 / np.maximum(errors, 1e-12)


def _welch_f(means: Array, errors: Array, freedom: float | Array) -> Array:
    """Return Welch's F (1951) of three or more means (levels, …), given their variances."""
    weights, levels = _precisions(errors), len(means)
    centre = (weights * means).sum(axis=0) / weights.sum(axis=0)
    effect = (weights * (means - centre) ** 2).sum(axis=0) / (levels - 1)
    return effect / (1 + 2 * (levels - 2) / (3 * freedom))


def _capped(values: float | Array, most: Array) -> Array:
    """Cap values (relabellings, points) at those (relabellings, families) of their family."""
    by_family = np.reshape(values, (*most.shape, -1))
    return np.minimum(by_family, SLACK * most[..., None]).reshape(len(most), -1)
