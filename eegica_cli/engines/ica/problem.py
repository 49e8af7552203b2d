"""What an algorithm is given and what it returns."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError

CHUNK = 16_384


@dataclass(frozen=True)
class Models:
    """The models that AMICA has learnt, the commonest first.

    Model h has the sources y = unmixing[h] @ (x − centres[h]), of whitened data x.
    """

    unmixing: Array  # (models, k, k)
    centres: Array  # (models, k)
    densities: Array  # (models, k, 4, terms), as in `densities.py`
    shares: Array  # (models,) of the samples, falling


@dataclass(frozen=True)
class Fit:
    """An algorithm's result: the unmixing matrix of k components, and how the search ended."""

    unmixing: Array  # (k, k), applies to the whitened data
    iterations: int = 0
    converged: bool = True
    residual: float = 0.0  # the value that was compared with the tolerance
    # Only AMICA has these.
    models: Models | None = None
    log_likelihood: float | None = None  # of a whitened sample, over k
    rejected: int = 0  # samples


@dataclass(frozen=True)
class Problem:
    """An algorithm's input: whitened data of k dimensions, and the matrix to start from."""

    data: Array  # (k, samples) float32, centred and white. It may only hand out ranges of samples
    lengths: Array  # samples in each unbroken stretch or trial, in order
    start: Array  # (k, k) orthogonal starting point
    weights: Array | None = None  # (samples,) how often each sample counts
    threads: int = 1

    def stretches(self) -> Iterator[tuple[int, int, float]]:
        """Yield each unbroken stretch's first sample, end and weight, unless its weight is 0."""
        for stop, length in zip(np.cumsum(self.lengths), self.lengths):
            weight = 1.0 if self.weights is None else float(self.weights[stop - length])
            if weight:
                yield stop - length, stop, weight

    def lagged(self, lag: int) -> Array:
        """Return the covariance E[x(t + lag) x(t)'], (k, k), at a lag in samples.

        Only pairs of samples within one stretch count, by that stretch's weight.
        """
        total = np.zeros((len(self.data), len(self.data)))
        pairs = 0.0
        for first, stop, weight in self.stretches():
            for start in range(first, stop - lag, CHUNK):
                block = self.data[:, start : min(start + CHUNK + lag, stop)]
                total += weight * (block[:, lag:] @ block[:, : block.shape[1] - lag].T)
                pairs += weight * (block.shape[1] - lag)
        if not pairs:
            raise EegicaError(f"No stretch of data is longer than the lag of {lag} samples.")
        return total / pairs

    def repeated(self) -> Array:
        """Return the samples in float64, repeated by their weights, for solvers that take none."""
        data = np.asarray(self.data, np.float64)
        return data if self.weights is None else np.repeat(data, self.weights, axis=1)


def inverse_root(covariance: Array) -> Array:
    """Return C^(−1/2), the symmetric matrix (k, k) that whitens data of covariance C.

    Eigenvalues are raised to 1e-10 of the largest, so that a singular C gives finite values.
    """
    values, vectors = np.linalg.eigh(covariance)
    return (vectors / np.sqrt(np.maximum(values, 1e-10 * values[-1]))) @ vectors.T
