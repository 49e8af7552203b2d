"""From recorded channels to white data and back: rank, PCA and the convention of results."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array, Samples

CHUNK = 8192
# Shares of the largest eigenvalue of the channels' correlation matrix.
NUMERICAL_FLOOR, SUSPECT_BELOW = 1e-11, 1e-5
CLIFF = 100
ROUNDING_MARGIN = 1.5
BRIDGED_BELOW = 1e-4


@dataclass(frozen=True)
class Whitening:
    """The matrices between the recorded channels and k white principal components."""

    whitener: Array  # (k, channels), on the recorded channels
    dewhitener: Array  # (channels, k)
    start: Array  # (k, k) rotation from principal components to sphered channels


def chunks(stretches: Sequence[Samples]) -> Iterator[Array]:
    """Yield the stretches' samples in order, in pieces (channels, at most `CHUNK`)."""
    for stretch in stretches:
        for start in range(0, stretch.shape[1], CHUNK):
            yield stretch[:, start : start + CHUNK]


def moments(stretches: Sequence[Samples]) -> tuple[Array, Array]:
    """Return the mean (channels,) and covariance (channels, channels) of all stretches together.

    Each stretch is (channels, samples), and is read piece by piece.
    """
    count = sum(stretch.shape[1] for stretch in stretches)
    rows = len(stretches[0])
    origin = stretches[0][:, :CHUNK].mean(axis=1)  # so that an offset costs no precision
    total, products = np.zeros(rows), np.zeros((rows, rows))
    for chunk in chunks(stretches):
        centred = chunk - origin[:, None]
        total += centred.sum(axis=1)
        products += centred @ centred.T
    return origin + total / count, products / count - np.outer(total, total) / count**2


def signal_space(covariance: Array, rounding: Array) -> Array:
    """Find the data's true rank, and return a factor B (channels, rank) of their covariance.

    B B' is the covariance, less its ghost dimensions. A dimension is a ghost if it is numerically
    empty, lies beyond a cliff in the tail of the eigenvalues, or holds no more than `rounding`, the
    covariance of the file's rounding errors.
    """
    spread = np.sqrt(np.maximum(np.diag(covariance), 0))
    spread[spread <= 1e-9 * spread.max()] = spread.max() or 1.0
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    values, vectors = values[::-1], vectors[:, ::-1]
    filters = vectors / spread[:, None]
    real = values > NUMERICAL_FLOOR * values[0]
    real &= values > ROUNDING_MARGIN * ((rounding @ filters) * filters).sum(axis=0)
    for index in range(max(2, len(values) // 4), len(values)):
        if values[index] < min(SUSPECT_BELOW * values[0], values[index - 1] / CLIFF):
            real[index:] = False
            break
    return spread[:, None] * vectors[:, real] * np.sqrt(values[real])


def bridged_pairs(covariance: Array) -> list[tuple[int, int]]:
    """Return the pairs of channels whose difference is next to nothing, as under a gel bridge.

    That is var(a − b) < `BRIDGED_BELOW` · (var a + var b), from the covariance
    (channels, channels).
    """
    power = np.diag(covariance)
    total = power[:, None] + power
    close = np.triu(total - 2 * covariance < BRIDGED_BELOW * total, 1)
    return [(int(i), int(j)) for i, j in np.argwhere(close)]


def whiten(space: Array, derivation: Array, count: int) -> Whitening:
    """Return the whitening onto the `count` leading principal components of the derived channels.

    `derivation` (derived, recorded) makes those from the recorded channels, by a reference, a
    montage or a scaling. `space` (derived, rank) is their `signal_space`.
    """
    axes, sizes, _ = np.linalg.svd(space, full_matrices=False)
    axes, sizes = axes[:, :count], sizes[:count]
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(count)])
    left, _, right = np.linalg.svd(axes[np.linspace(0, len(axes) - 1, count).round().astype(int)])
    lengths = np.linalg.norm(derivation, axis=1, keepdims=True)  # sensor types differ by 1e7
    back = np.linalg.pinv(derivation / lengths, rcond=1e-10) / lengths.T
    return Whitening((axes / sizes).T @ derivation, back @ (axes * sizes), left @ right)


def project(
    stretches: Sequence[Samples], matrix: Array, mean: Array, result: Array | None = None
) -> Array:
    """Return matrix @ (x − mean) of all stretches x, joined, as float32 (rows, samples).

    `matrix` is (rows, channels). The values are written into `result`, if it is given. A sample's
    values lie side by side, so that any range of samples is one block of memory.
    """
    if result is None:
        shape = len(matrix), sum(stretch.shape[1] for stretch in stretches)
        result = np.empty(shape, np.float32, order="F")
    written = 0
    for chunk in chunks(stretches):
        result[:, written : written + chunk.shape[1]] = ((chunk - mean[:, None]).T @ matrix.T).T
        written += chunk.shape[1]
    return result


def standardise(unmixing: Array, mixing: Array) -> tuple[Array, Array]:
    """Return `unmixing` (k, channels) and `mixing` (channels, k) in our convention of scale.

    Each map gets RMS 1 and a positive largest weight, so time courses have the unit of the data.
    """
    peak = mixing[np.abs(mixing).argmax(axis=0), np.arange(mixing.shape[1])]
    factor = np.sign(peak) * np.sqrt((mixing**2).mean(axis=0))
    return unmixing * factor[:, None], mixing / factor


def variance_shares(unmixing: Array, mixing: Array, covariance: Array, derivation: Array) -> Array:
    """Return each component's back-projected variance (k,), as a share of the derived channels'.

    `unmixing` (k, channels), `mixing` (channels, k) and `covariance` are of the recorded channels,
    and `derivation` (derived, channels) makes the derived ones from them.
    """
    power = ((unmixing @ covariance) * unmixing).sum(axis=1)
    total = np.trace(derivation @ covariance @ derivation.T)
    return power * ((derivation @ mixing) ** 2).sum(axis=0) / total


def smeared(mixing: Array, fewest: int = 5, same_map: float = 0.9) -> list[int]:
    """Return the largest set of components that share one map; [] if it has fewer than `fewest`.

    The maps are the columns of `mixing` (channels, components), and are the same above an absolute
    correlation of `same_map`. This is what Infomax makes of a sub-Gaussian source. Among few
    channels it happens by chance, so there nothing is reported.
    """
    if len(mixing) < 3 * fewest or mixing.shape[1] < fewest:
        return []
    alike = np.abs(np.corrcoef(mixing.T)) > same_map
    largest_set = np.flatnonzero(alike[alike.sum(axis=1).argmax()])
    return largest_set.tolist() if len(largest_set) >= fewest else []
