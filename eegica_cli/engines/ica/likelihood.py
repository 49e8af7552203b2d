"""The Infomax likelihood, its gradient and its curvature, in one pass over the data."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array

# Small enough to stay in cache, large enough that threads seldom wait for the interpreter.
BLOCK_VALUES = 131_072
# Blocks are dealt into a fixed number of lanes, so no sum depends on the number of threads.
LANES = 16
# A product of this many factors of at most 2 fits a float32.
FACTORS = 120

Mapper = Callable[..., Iterable[Array]]


@dataclass(frozen=True)
class Evaluation:
    """What one pass finds, for sources y = W x."""

    loss: float
    gradient: Array  # (k, k), E[psi(y) y'] - I
    curvature: Array | None  # (k, k), E[psi'(y_i) y_j^2]
    signs: Array | None  # (k,), +1 where a source looks super-Gaussian, else -1


class Likelihood:
    """Weighted negative log-likelihood of whitened data (k, samples).

    With signs s the density model is y²/2 + s·log cosh y. Without, it is 2·log cosh y: the
    logistic model 2·log cosh(y/2), with y at half the scale.
    """

    def __init__(self, data: Array, weights: Array | None = None, mapper: Mapper = map) -> None:
        self.size = len(data)
        self._map = mapper
        width = max(512, BLOCK_VALUES // self.size)
        visited = np.arange(data.shape[1]) if weights is None else np.flatnonzero(weights)
        self.total = float(len(visited) if weights is None else weights.sum())
        blocks: list[tuple[Array, Array | None]] = []
        for start in range(0, len(visited), width):
            if weights is None:
                blocks.append((data[:, start : start + width].astype(np.float32, order="C"), None))
            else:
                picks = visited[start : start + width]
                span = data[:, picks[0] : picks[-1] + 1]
                block = span.take(picks - picks[0], axis=1).astype(np.float32, copy=False)
                blocks.append((block, weights[picks].astype(np.float32)))
        self._lanes = [blocks[lane::LANES] for lane in range(min(LANES, len(blocks)))]
        self._covariance: Array | None = None

    def shift(self, origin: Array) -> None:
        """Measure the data from this point (k,) and not from its mean."""
        for lane in self._lanes:
            for block, _ in lane:
                block -= origin[:, None].astype(np.float32)
        self._covariance = None

    def covariance(self) -> Array:
        """E[x x'], (k, k)."""
        if self._covariance is None:
            total = np.zeros((self.size, self.size))
            for lane in self._lanes:
                for block, weight in lane:
                    total += (block if weight is None else block * weight) @ block.T
            self._covariance = total / self.total
        return self._covariance

    def __call__(self, unmixing: Array, signs: Array | None, curvature: bool) -> Evaluation:
        k = self.size
        single = unmixing.astype(np.float32)
        sums = self._map(lambda lane: _lane_sums(lane, single, signs, curvature), self._lanes)
        mean = np.sum(list(sums), axis=0) / self.total
        score, bend, squares, log_cosh = mean[:k], mean[k : 2 * k], mean[-2], mean[-1, 0]
        volume = np.linalg.slogdet(unmixing)[1]
        if signs is None:
            gradient = 2 * score - np.eye(k)
            return Evaluation(
                2 * log_cosh - volume, gradient, 2 * bend if curvature else None, None
            )
        covariance = unmixing @ self.covariance() @ unmixing.T
        power = np.diag(covariance)
        return Evaluation(
            log_cosh + power.sum() / 2 - volume,
            covariance + signs[:, None] * score - np.eye(k),
            power + signs[:, None] * bend if curvature else None,
            np.where((1 - squares) * power >= np.diag(score), 1.0, -1.0),
        )


def _lane_sums(
    lane: list[tuple[Array, Array | None]], unmixing: Array, signs: Array | None, curvature: bool
) -> Array:
    """Stacked sums: tanh(y) y' (k rows), sech²(y) y²' (k rows), tanh² y (1), log cosh y (1)."""
    k = len(unmixing)
    sums = np.zeros((2 * k + 2, k))
    row_signs = np.ones(k, np.float32) if signs is None else signs.astype(np.float32)
    sub_gaussian = np.flatnonzero(row_signs < 0)
    buffers = np.empty((3, lane[0][0].size), np.float32)
    for block, weight in lane:
        sources, tanh, scratch = buffers[:, : block.size].reshape(3, k, -1)
        np.matmul(unmixing, block, out=sources)
        np.tanh(sources, out=tanh)
        weighted = tanh if weight is None else np.multiply(tanh, weight, out=scratch)
        sums[:k] += weighted @ sources.T
        if signs is not None:
            sums[-2] += np.einsum("ij,ij->i", weighted, tanh)
        if curvature:
            np.multiply(weighted, tanh, out=scratch)
            np.subtract(np.float32(1) if weight is None else weight, scratch, out=scratch)
            sums[k : 2 * k] += scratch @ np.square(sources).T
        # log cosh y = |y| - log(1 + |tanh y|), and a sum of logs is the log of a product.
        per_sample = row_signs @ np.abs(sources, out=sources)
        np.abs(tanh, out=tanh)
        tanh += 1
        if len(sub_gaussian):
            tanh[sub_gaussian] = 1 / tanh[sub_gaussian]
        for row in range(0, k, FACTORS):
            per_sample -= np.log(tanh[row : row + FACTORS].prod(axis=0))
        if weight is not None:
            per_sample *= weight
        sums[-1, 0] += per_sample.sum(dtype=np.float64)
    return sums
