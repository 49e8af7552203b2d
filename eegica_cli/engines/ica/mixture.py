"""AMICA's likelihood: one pass over the data, for one model or a mixture of several."""

from dataclasses import dataclass
from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.ica import bins
from eegica_cli.engines.ica.densities import log_density
from eegica_cli.engines.ica.problem import Models
from eegica_cli.engines.threads import Mapper

# A thread takes a chunk, whose size is fixed so that no sum depends on the number of threads.
BLOCK, CHUNK = 2048, 8192
LOCAL_STEPS = 30
LEAST_SHARE = 1e-6  # of a sample; smaller ones would become denormal numbers, which are slow


@cache
def kernels() -> ModuleType:
    """Return the module of compiled loops, or NumPy's where a bundle runs without numba."""
    try:
        return import_module(f"{__package__}.compiled")
    except ImportError:
        return bins


@dataclass(frozen=True)
class Pass:
    """The loss of AMICA's models and its derivatives, from one pass over the data.

    All are means over the samples, weighted by each model's share of a sample.
    """

    loss: float  # −log-likelihood of a sample
    gradient: Array  # (models, k, k) E[ψ(y) y'], without its diagonal
    curvature: Array | None  # (models, k, k) E[ψᵢ² yⱼ²]
    histograms: Array  # (models, k, cells)

    @property
    def shares(self) -> Array:
        """The share of the samples that each model explains, (models,)."""
        return self.histograms[:, 0].sum(axis=1)


class MixtureLikelihood:
    """AMICA's weighted negative log-likelihood of whitened data x (k, samples).

    Model h has the sources y = Wₕ (x − cₕ), with `centres` c (models, k).
    """

    def __init__(self, data: Array, weights: Array | None, centres: Array, mapper: Mapper) -> None:
        self.data = data
        self.centres = centres
        self._map = mapper
        # How often each sample counts. Whole numbers, in as few bytes as will hold them.
        weights = np.broadcast_to(1, data.shape[1]) if weights is None else weights
        self._weights = weights.astype(np.min_scalar_type(weights.max()))
        self.total = float(weights.sum())
        self.rejected = 0  # samples
        self._chunks = [slice(at, at + CHUNK) for at in range(0, data.shape[1], CHUNK)]
        self._kernels = kernels()

    def __call__(
        self, unmixing: Array, tables: Array, priors: Array, curvature: bool = False
    ) -> Pass:
        """Evaluate the loss, the gradient and the histograms at `unmixing` (models, k, k).

        `tables` (models, k, cells) hold each source's −log p, and `priors` (models,) the γₕ.
        """
        count, k = unmixing.shape[:2]
        unmixing32, shifts, splines, offsets = self._prepared(unmixing, tables, priors)

        def chunk_sums(chunk: slice) -> list[Array]:
            # First ψ x' with Σ ψ as a last column, for the gradient; then ψ² y²', the curvature.
            products = np.zeros((2, count, k, k + 1))
            moments = np.zeros((count, k, bins.CELLS, 4), "f4")
            loss = np.zeros(1)
            data, weights = self.data[:, chunk], self._weights[chunk].astype("f4")
            for start in range(0, len(weights), BLOCK):
                block, weight = data[:, start : start + BLOCK], weights[start : start + BLOCK]
                sources = unmixing32 @ block
                by_model = weight[None]
                if count > 1:
                    costs = self._costs(sources, shifts, splines, offsets)
                    shares, likelihood = posterior(-costs)
                    by_model = (weight * shares * (shares > LEAST_SHARE)).astype("f4")
                    loss -= likelihood @ weight
                for h, scores in enumerate(sources):
                    squares = np.square(scores - shifts[h, :, None]) if curvature else None
                    self._kernels.score(scores, shifts[h], splines[h], by_model[h], moments[h])
                    products[0, h, :, :k] += scores @ block.T
                    products[0, h, :, k] += scores.sum(axis=1)
                    if squares is not None:
                        scores *= scores / np.maximum(by_model[h], LEAST_SHARE)
                        products[1, h, :, :k] += scores @ squares.T
            return [products, moments, loss]

        sums = [np.zeros((2, count, k, k + 1)), np.zeros((count, k, bins.CELLS, 4)), np.zeros(1)]
        for parts in self._map(chunk_sums, self._chunks):
            for total, part in zip(sums, parts):
                total += part
        (first, second), moments, (loss,) = (total / self.total for total in sums)
        histograms = bins.histogram(moments)
        if count == 1:
            loss = np.vdot(histograms, tables) + offsets[0]
        about_centres = first[..., :k] - first[..., k:] * self.centres[:, None]
        gradient = about_centres @ unmixing.swapaxes(1, 2) * (1 - np.eye(k))
        return Pass(float(loss), gradient, second[..., :k] if curvature else None, histograms)

    def reject(self, unmixing: Array, tables: Array, priors: Array, below: float) -> None:
        """Give weight 0 to samples whose log-likelihood is over `below` SD under the mean.

        It takes two passes, so that no array has a number for every sample.
        """
        unmixing32, *others = self._prepared(unmixing, tables, priors)

        def of_samples(chunk: slice) -> Array:
            return np.logaddexp.reduce(-self._costs(unmixing32 @ self.data[:, chunk], *others))

        def powers(chunk: slice) -> Array:
            values = of_samples(chunk)
            return np.array([values, values**2]) @ self._weights[chunk]

        mean, square = sum(self._map(powers, self._chunks), np.zeros(2)) / self.total
        least = mean - below * np.sqrt(max(square - mean**2, 0))
        for chunk, values in zip(self._chunks, self._map(of_samples, self._chunks)):
            weights = self._weights[chunk]
            self.rejected += int(np.count_nonzero(weights[values < least]))
            weights[values < least] = 0
        self.total = float(self._weights.sum())

    def exact(self, models: Models) -> float:
        """Return the weighted mean log-likelihood of a sample, by the exact densities."""

        def of_chunk(chunk: slice) -> Array:
            values = posterior(joint_log_likelihood(models, self.data[:, chunk]))[1]
            return values @ self._weights[chunk]

        return float(sum(self._map(of_chunk, self._chunks))) / self.total

    def _prepared(self, unmixing: Array, tables: Array, priors: Array) -> tuple[Array, ...]:
        """Return what the loops take: W and W c in float32, the splines, and −log(γ |det W|)."""
        shifts = np.einsum("hij,hj->hi", unmixing, self.centres).astype("f4")
        offsets = -np.log(priors) - np.linalg.slogdet(unmixing)[1]
        return unmixing.astype("f4"), shifts, bins.spline(tables), offsets

    def _costs(self, sources: Array, shifts: Array, splines: Array, offsets: Array) -> Array:
        """Return −log γₕ pₕ(x), (models, samples), of uncentred sources (models, k, samples)."""
        costs = np.zeros(sources.shape[::2], "f4")
        for arguments in zip(sources, shifts, splines, costs):
            self._kernels.sum_costs(*arguments)
        return costs + offsets[:, None]


def posterior(joint: Array) -> tuple[Array, Array]:
    """Return each model's probability (models, samples), and each sample's log p(x).

    `joint` (models, samples) is log γₕ pₕ(x). By Bayes' rule a probability is γₕ pₕ(x) / p(x).
    """
    largest = joint.max(axis=0)
    odds = np.exp(joint - largest)
    total = odds.sum(axis=0)
    return odds / total, largest + np.log(total)


def local_shares(probabilities: Array, priors: Array, groups: Array, count: int) -> Array:
    """Estimate the models' shares (models, count) within each group of samples, such as a second.

    `groups` (samples,) number the groups below `count`; an empty one gets NaN. `probabilities`
    (models, samples) are under `priors`. Their plain mean would stay near the priors wherever one
    sample says little, so EM estimates each group's own.
    """
    ratios = probabilities / priors[:, None]
    sizes = np.bincount(groups, minlength=count)
    for _ in range(LOCAL_STEPS):
        shares = np.array([np.bincount(groups, row, count) for row in probabilities])
        probabilities = ratios * shares[:, groups]
        probabilities /= probabilities.sum(axis=0)
    return shares / np.where(sizes, sizes, np.nan)


def joint_log_likelihood(models: Models, data: Array, mapper: Mapper = map) -> Array:
    """Return log γₕ pₕ(x), (models, samples), of each model h and whitened sample x (k, samples).

    It is log γₕ + log|det Wₕ| + Σᵢ log pₕᵢ(yᵢ), by the exact densities and no table.
    """
    offsets = np.log(models.shares) + np.linalg.slogdet(models.unmixing)[1]
    width = max(64, 32_768 // len(data))

    def of_chunk(start: int) -> Array:
        joint = np.empty((len(offsets), data[:, start : start + CHUNK].shape[1]))
        for at in range(0, joint.shape[1], width):
            block = data[:, start + at : start + min(at + width, CHUNK)]
            sources = models.unmixing @ (block - models.centres[..., None])
            log_p = log_density(models.densities, sources.astype("f4"))
            joint[:, at : at + width] = log_p.sum(axis=1, dtype=float)
        return joint

    return np.hstack(list(mapper(of_chunk, range(0, data.shape[1], CHUNK)))) + offsets[:, None]
