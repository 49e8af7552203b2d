"""AMICA's source densities: mixtures of generalised Gaussians (Palmer et al. 2008).

p(y) = Σⱼ αⱼ βⱼ / (2 Γ(1 + 1/ρⱼ)) · exp(−|βⱼ (y − μⱼ)|^ρⱼ)

A set of densities is an array (…, 4, terms) of α, μ, β and ρ.
"""

import numpy as np
from scipy.special import digamma, gammaln

from eegica_cli.engines import Array
from eegica_cli.engines.ica.bins import CENTRES, WIDTHS

# Bounds of log α, μ, log β and ρ, for sources whose mean |y| is 1. No term is narrower than a cell.
LOWEST = np.array([-20, CENTRES[0], np.log(1e-4), 1])[:, None]
HIGHEST = np.array([20, CENTRES[-1], np.log(20), 2])[:, None]
LONGEST_STEP = 0.5
LEAST_DAMPING, MOST_DAMPING = 1e-5, 1e3


def log_density(densities: Array, values: Array) -> Array:
    """Return log p (…, n) of densities (…, 4, terms) at values (…, n).

    It uses the exact formula and no table, in the precision of the values.
    """
    return _terms(densities, values)[0]


def _terms(densities: Array, values: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Return log p (…, n) at values y, and the parts of each term that its slopes need.

    The parts are (…, terms, n): the term's share of p, y − μ, log |z| and |z|^ρ, with z = β
    (y − μ).
    """
    alpha, mu, beta, rho = np.moveaxis(densities, -2, 0)[..., None]
    height = np.log(alpha * beta / 2) - gammaln(1 + 1 / rho)
    mu, beta, rho, height = (
        parameter.astype(values.dtype) for parameter in (mu, beta, rho, height)
    )
    distance = values[..., None, :] - mu
    log_size = np.log(np.abs(distance) * beta + 1e-12)
    power = np.exp(rho * log_size)
    shares = height - power
    largest = shares.max(axis=-2, keepdims=True)
    shares -= largest
    np.exp(np.maximum(shares, -30, out=shares), out=shares)
    total = shares.sum(axis=-2, keepdims=True)
    shares /= total
    return (np.log(total) + largest)[..., 0, :], shares, distance, log_size, power


def rescaled(densities: Array, factors: Array, shifts: Array | float = 0.0) -> Array:
    """Return the densities (…, 4, terms) of factors · y + shifts, given those of y.

    `factors` and `shifts` hold one number for each density, (…,).
    """
    alpha, mu, beta, rho = np.moveaxis(densities, -2, 0)
    factors, shifts = factors[..., None], np.asarray(shifts)[..., None]
    return np.stack([alpha, mu * factors + shifts, beta / np.abs(factors), rho], axis=-2)


def first_guess(histograms: Array, terms: int) -> Array:
    """Return densities (n, 4, terms) to start from, given the sources' histograms (n, cells).

    The terms weigh the same, and sit at evenly spaced quantiles.
    """
    below = histograms.cumsum(axis=1) / histograms.sum(axis=1, keepdims=True)
    centres = CENTRES[(below[:, None] < (np.arange(terms)[:, None] + 0.5) / terms).sum(axis=2)]
    ones = np.ones_like(centres)
    return np.stack([ones / terms, centres, ones * np.geomspace(1, 0.9, terms), 1.5 * ones], axis=1)


class Learner:
    """Fits densities (n, 4, terms) to histograms by Fisher scoring, damped for each source."""

    def __init__(self, densities: Array) -> None:
        free = densities.copy()
        free[:, ::2] = np.log(free[:, ::2])  # α and β are fitted as logarithms, to stay positive
        self._free = free.clip(LOWEST, HIGHEST)
        self._damping = np.full(len(free), 1e-2)
        self.table, self._parts = _tabulate(self.densities)  # (n, cells) of −log p

    @property
    def densities(self) -> Array:
        """The densities (n, 4, terms) as they are now: α, μ, β and ρ of each term."""
        return _bound(self._free)

    def improve(self, histograms: Array) -> None:
        """Move each density one step toward its histogram (n, cells), if that makes it likelier.

        A source whose step fails stays as it was, and is damped more the next time.
        """
        shares = histograms / np.maximum(histograms.sum(axis=1, keepdims=True), 1e-300)
        trial = (self._free + self._step(shares)).clip(LOWEST, HIGHEST)
        table, parts = _tabulate(_bound(trial))
        better = ((table - self.table) * shares).sum(axis=1) < 0
        for new, old in zip((trial, table, *parts), (self._free, self.table, *self._parts)):
            new[~better] = old[~better]
        self._free, self.table, self._parts = trial, table, parts
        self._damping *= np.where(better, 0.4, 6)
        self._damping = self._damping.clip(LEAST_DAMPING, MOST_DAMPING)

    def _step(self, shares: Array) -> Array:
        """Return the Fisher-scoring step (n, 4, terms) in log α, μ, log β and ρ.

        `shares` (n, cells) are histograms that sum to 1. A parameter at its bound is not moved
        further out.
        """
        count = len(shares)
        occupied = np.flatnonzero(shares.max(axis=0) > 0)
        span = slice(max(occupied[0] - 16, 0), occupied[-1] + 17)
        alpha, _, beta, rho = np.moveaxis(self.densities, 1, 0)[..., None]
        share, distance, log_size, power = (part[..., span] for part in self._parts)
        slopes = np.empty((count, 4, *share.shape[1:]))
        slopes[:, 0] = share
        pull = share * power
        # μ moves in units of its term's width.
        slopes[:, 1] = pull * (rho / beta) / (distance + 1e-30)
        slopes[:, 2] = share - rho * pull
        slopes[:, 3] = share * (digamma(1 + 1 / rho) / rho**2) - pull * log_size
        slopes = slopes.reshape(count, -1, share.shape[2])
        slopes -= slopes @ (np.exp(-self.table[:, span]) * WIDTHS[span])[..., None]
        weighted = slopes * shares[:, None, span]
        gradient, fisher = weighted.sum(axis=2), weighted @ slopes.swapaxes(1, 2)
        outward = gradient.reshape(self._free.shape) > 0
        free = np.where(outward, self._free < HIGHEST, self._free > LOWEST).reshape(count, -1)
        fisher *= free[:, None] & free[..., None]
        damping = self._damping[:, None] * np.tile(alpha[..., 0] + 1e-4, 4)
        fisher += damping[..., None] * np.eye(free.shape[1])
        step = np.linalg.solve(fisher, (gradient * free)[..., None]).reshape(self._free.shape)
        step /= np.maximum(np.abs(step).max(axis=(1, 2), keepdims=True) / LONGEST_STEP, 1)
        step[:, 1] /= beta[..., 0]
        return step


def _bound(free: Array) -> Array:
    """Turn the fitted parameters (log α, μ, log β, ρ) into densities, whose α sum to 1."""
    densities = free.copy()
    densities[:, ::2] = np.exp(free[:, ::2])
    densities[:, 0] /= densities[:, 0].sum(axis=1, keepdims=True)
    return densities


def _tabulate(densities: Array) -> tuple[Array, list[Array]]:
    """Return −log p (n, cells) at the cells' centres, and the parts that `_terms` gives there.

    p is normalised over the cells. Else a narrow term would gain by sitting on a centre.
    """
    log_p, *parts = _terms(densities, CENTRES.astype(np.float32))
    log_p = log_p.astype(float)
    return np.log(np.exp(np.maximum(log_p, -100)) @ WIDTHS)[:, None] - log_p, parts
