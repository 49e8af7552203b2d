"""The Infomax likelihood, its gradient and its curvature, in one pass over the data."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import chain

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.threads import Mapper

# Small enough to stay in cache, large enough that threads seldom wait for the interpreter.
BLOCK_VALUES = 131_072
# Blocks are dealt into a fixed number of lanes, so no sum depends on the number of threads.
LANES = 16
# A product of this many factors of at most 2 fits a float32.
FACTORS = 120
# Up to this size, blocks that are no plain part of the data are made once, and kept.
KEPT_VALUES = 2**23
# From this size one fit repays the compiler's start-up. Bootstraps always do, being many.
COMPILED_VALUES = 2**25

Tanh = Callable[[Array, Array], object]  # (values, out)
Block = tuple[Array, Array | None]


@dataclass(frozen=True)
class Evaluation:
    """The loss of one unmixing matrix W and its derivatives, for sources y = W x."""

    loss: float | None
    gradient: Array  # (k, k), E[psi(y) y'] - I
    curvature: Array | None  # (k, k), E[psi'(y_i) y_j^2]
    signs: Array | None  # (k,), +1 where a source looks super-Gaussian, else -1


def tanh_by_exp(values: Array, out: Array) -> None:
    """Write tanh of `values` into `out`, as 1 − 2 / (exp 2y + 1), to within 2e-7."""
    with np.errstate(over="ignore", under="ignore"):
        np.exp(np.add(values, values, out=out), out=out)
        np.subtract(1, np.divide(2, np.add(out, 1, out=out), out=out), out=out)


@cache
def _numpy_tanh() -> Tanh:
    """Return the fastest tanh that NumPy offers on this processor.

    With AVX2 and no AVX-512, NumPy's own takes nearly twice as long as the way through exp.
    """
    try:
        from numpy.lib.introspect import opt_func_info
    except ImportError:  # a bundle may meet NumPy 1
        return np.tanh
    loops = opt_func_info("^tanh$", "float32").get("tanh", {}).values()
    is_slow = any(re.search("X86_V3|AVX2", loop["current"]) for loop in loops)
    return tanh_by_exp if is_slow else np.tanh


def _compiled_tanh() -> Tanh:
    """Return the compiled tanh, or NumPy's where a bundle runs on a machine without numba."""
    try:
        from eegica_cli.engines.ica.compiled_tanh import tanh
    except ImportError:
        return _numpy_tanh()
    return tanh


class Likelihood:
    """Weighted negative log-likelihood of whitened data (k, samples).

    With signs s the density model is y²/2 + s·log cosh y. Without, it is 2·log cosh y: the
    logistic model 2·log cosh(y/2), with y at half the scale.
    """

    def __init__(
        self,
        data: Array,
        weights: Array | None = None,
        mapper: Mapper = map,
        origin: Array | None = None,
    ) -> None:
        """Deal the samples into blocks. `weights` (samples,) say how often each counts.

        The data are measured from `origin` (k,), if that is given, and not from their mean.
        """
        self.size = len(data)
        self._data = data
        self._map = mapper
        self._origin = origin
        self._width = width = max(512, BLOCK_VALUES // self.size)
        self._weights = None if weights is None else weights.astype(np.float32)
        self._visited = None if weights is None else np.flatnonzero(weights)
        self.total = float(data.shape[1] if weights is None else weights.sum())
        starts = range(0, data.shape[1] if self._visited is None else len(self._visited), width)
        self._lanes = [starts[lane::LANES] for lane in range(min(LANES, len(starts)))]
        many = weights is not None or self.size * data.shape[1] >= COMPILED_VALUES
        self._tanh = _compiled_tanh() if many else _numpy_tanh()
        self._covariance: Array | None = None
        self._kept: dict[int, Block] = {}
        if (weights is not None or origin is not None) and self.size * data.shape[1] <= KEPT_VALUES:
            self._kept = {start: self._block(start) for start in starts}

    def _block(self, start: int) -> Block:
        """Return a block of the samples that count (k, width), and their weights or None."""
        if start in self._kept:
            return self._kept[start]
        if self._visited is None or self._weights is None:
            block = self._data[:, start : start + self._width]
            weight = None
        else:
            picks = self._visited[start : start + self._width]
            block = self._data[:, picks[0] : picks[-1] + 1].T[picks - picks[0]].T
            weight = self._weights[picks]
        if self._origin is not None:
            block = block - self._origin[:, None].astype(np.float32)
        return block.astype(np.float32, copy=False), weight

    def covariance(self) -> Array:
        """Return the weighted covariance E[x x'], (k, k), which is computed only once."""
        if self._covariance is None:
            total = np.zeros((self.size, self.size))
            for block, weight in map(self._block, chain(*self._lanes)):
                total += (block if weight is None else block * weight) @ block.T
            self._covariance = total / self.total
        return self._covariance

    def __call__(
        self, unmixing: Array, signs: Array | None, curvature: bool, loss: bool = True
    ) -> Evaluation:
        """Evaluate the gradient at `unmixing` (k, k), and the curvature and the loss if asked.

        The loss is −log|det W| − Σᵢ E[log p(yᵢ)], up to a constant. `signs` (k,) are +1 for a
        super-Gaussian source and −1 for a sub-Gaussian one; None gives the logistic model.
        """
        k = self.size
        unmixing32 = unmixing.astype(np.float32)

        def lane_sums(lane: range) -> Array:
            blocks = map(self._block, lane)
            return _lane_sums(blocks, self._width, self._tanh, unmixing32, signs, curvature, loss)

        mean = np.sum(list(self._map(lane_sums, self._lanes)), axis=0) / self.total
        score, bend, squares, log_cosh = mean[:k], mean[k : 2 * k], mean[-2], mean[-1, 0]
        volume = np.linalg.slogdet(unmixing)[1]
        if signs is None:
            gradient = 2 * score - np.eye(k)
            return Evaluation(
                2 * log_cosh - volume if loss else None,
                gradient,
                2 * bend if curvature else None,
                None,
            )
        covariance = unmixing @ self.covariance() @ unmixing.T
        power = np.diag(covariance)
        return Evaluation(
            log_cosh + power.sum() / 2 - volume if loss else None,
            covariance + signs[:, None] * score - np.eye(k),
            power + signs[:, None] * bend if curvature else None,
            np.where((1 - squares) * power >= np.diag(score), 1.0, -1.0),
        )


def _lane_sums(
    lane: Iterator[Block],
    width: int,
    tanh_of: Tanh,
    unmixing: Array,
    signs: Array | None,
    curvature: bool,
    loss: bool,
) -> Array:
    """Sum over one lane's blocks what the gradient, the curvature and the loss are made of.

    The sums are stacked as (2k + 2, k): tanh(y) y' in k rows, sech²(y) y²' in k rows, tanh² y in
    one row, and log cosh y in the first place of the last row.
    """
    k = len(unmixing)
    sums = np.zeros((2 * k + 2, k))
    row_signs = np.ones(k, np.float32) if signs is None else signs.astype(np.float32)
    sub_gaussian = np.flatnonzero(row_signs < 0)
    buffers = np.empty((3, k * width), np.float32)
    for block, weight in lane:
        sources, tanh, scratch = buffers[:, : block.size].reshape(3, k, -1)
        np.matmul(unmixing, block, out=sources)
        tanh_of(sources, tanh)
        weighted = tanh if weight is None else np.multiply(tanh, weight, out=scratch)
        sums[:k] += weighted @ sources.T
        if signs is not None:
            sums[-2] += np.einsum("ij,ij->i", weighted, tanh)
        if curvature:
            np.multiply(weighted, tanh, out=scratch)
            np.subtract(np.float32(1) if weight is None else weight, scratch, out=scratch)
            sums[k : 2 * k] += scratch @ np.square(sources).T
        if not loss:
            continue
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
