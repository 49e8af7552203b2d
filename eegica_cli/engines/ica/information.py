"""How independent a decomposition's components are (Delorme et al. 2012). All results are bits."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from eegica_cli.engines import Array, Samples
from eegica_cli.engines.ica import bins
from eegica_cli.engines.ica.whitening import project

ROWS = 16  # time courses in memory at once
PAIR_BINS, MOST_PAIR_SAMPLES = 16, 100_000


def entropy(values: Array) -> float:
    """Estimate the differential entropy of samples (n,) in bits, from their histogram.

    It is −Σ p log(p / width) over the cells, corrected for Miller and Madow's bias. The cells widen
    away from the median. Equal cells would put most samples of a blink component into a few, and
    overstate its entropy.
    """
    values = values - np.median(values)
    scale = float(np.abs(values).mean()) or 1.0
    counts = np.histogram((values / scale).clip(-bins.LARGEST, bins.LARGEST), bins.EDGES)[0]
    shares = counts[counts > 0] / len(values)
    widths = scale * bins.WIDTHS[counts > 0]
    nats = -shares @ np.log(shares / widths) + (len(shares) - 1) / (2 * len(values))
    return float(nats / np.log(2))


def summed_entropy(stretches: Sequence[Samples], matrix: Array, mean: Array) -> float:
    """Return the summed entropy of y = M (x − mean) in bits, corrected for the volume of M.

    It is Σᵢ h(yᵢ) − ½ log det(M Mᵀ), for `matrix` M (k, channels) and stretches x
    (channels, samples). That is the mutual information of the yᵢ, plus a term that only the span of
    M's rows decides. So the difference between two matrices of one span is the mutual information
    removed.
    """
    matrix = matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
    parts = (
        project(stretches, matrix[first : first + ROWS], mean)
        for first in range(0, len(matrix), ROWS)
    )
    total = sum(entropy(row) for part in parts for row in part)
    return float(total - np.log2(np.linalg.svd(matrix, compute_uv=False)).sum())


def baseline(unmixing: Array, covariance: Array) -> Array:
    """Return the filters (k, channels) that a decomposition's removed information is counted from.

    They give the channels themselves. With fewer components than channels, they give the principal
    components of what `unmixing` (k, channels) spans.
    """
    if len(unmixing) == len(covariance):
        return np.eye(len(covariance))
    return principal_filters(unmixing, covariance)


def principal_filters(unmixing: Array, covariance: Array) -> Array:
    """Return the filters (k, channels) of the principal components of what `unmixing` spans."""
    span = np.linalg.qr(unmixing.T)[0].T
    return np.linalg.eigh(span @ covariance @ span.T)[1].T @ span


def pairwise_information(stretches: Sequence[Samples], unmixing: Array, mean: Array) -> float:
    """Return the mutual information left between two components in bits, as a mean over all pairs.

    It is h(yᵢ) + h(yⱼ) − h(yᵢ, yⱼ), less the bias that independent components would show. Each
    component of `unmixing` (k, channels) is cut into equally full bins, on an even draw of the
    samples.
    """
    stride = 1 + sum(stretch.shape[1] for stretch in stretches) // MOST_PAIR_SAMPLES
    sources = project([stretch[:, ::stride] for stretch in stretches], unmixing, mean)
    samples = sources.shape[1]
    ranks = np.empty(sources.shape, np.uint8)
    for row, source in zip(ranks, sources):
        row[np.argsort(source)] = np.arange(samples) * PAIR_BINS // samples

    def coded_entropy(codes: Array) -> float:
        counts = np.bincount(codes)
        return -(counts[counts > 0] / samples) @ np.log(counts[counts > 0] / samples)

    of_pairs = [coded_entropy(a * PAIR_BINS + b) for a, b in combinations(ranks, 2)]
    joint = np.mean(of_pairs) if of_pairs else np.nan
    bias = (PAIR_BINS - 1) ** 2 / (2 * samples)
    return float((2 * coded_entropy(ranks[0]) - joint - bias) / np.log(2))
