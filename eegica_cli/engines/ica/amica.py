"""AMICA (Palmer et al. 2008): maximum-likelihood ICA that learns each source's density.

Model h has sources y = Wₕ (x − cₕ) and the likelihood pₕ(x) = |det Wₕ| Πᵢ pₕᵢ(yᵢ); several models
mix as p(x) = Σₕ γₕ pₕ(x). The original takes EM steps, and evaluates every term of every density
at every sample. Here the densities see only histograms (`bins.py`), and W takes L-BFGS steps from
an Infomax solution.
"""

from collections import deque
from dataclasses import replace
from typing import cast

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.ica import bins, grouping, infomax
from eegica_cli.engines.ica.cumulants import untangle
from eegica_cli.engines.ica.densities import Learner, first_guess, rescaled
from eegica_cli.engines.ica.lbfgs import (
    LONGEST_STEP,
    History,
    moved_by,
    pairwise_inverse,
    two_loops,
)
from eegica_cli.engines.ica.mixture import MixtureLikelihood, Pass, joint_log_likelihood
from eegica_cli.engines.ica.problem import Fit, Models, Problem
from eegica_cli.engines.threads import Mapper, mapping
from eegica_cli.errors import EegicaError
from eegica_cli.settings.solver import SolverSettings

START = SolverSettings("infomax", max_iter=200, tolerance=1e-2)
MOST_FOR_CUMULANTS = 50_000  # samples
FIRST_DENSITY_STEPS, SORTING_ITERATIONS = 25, 20
MEMORY, CURVATURE_EVERY, LEAST_CURVATURE, HALVINGS = 15, 10, 0.02, 5
MOST_DRIFT = 2.0  # of a source's size, before it is centred and scaled anew
GAIN_OVER = 10  # iterations, whose mean gain is compared with the tolerance
ROUND_ITERATIONS, REJECT_BELOW = 5, 3.0  # standard deviations


def fit(problem: Problem, settings: SolverSettings) -> Fit:
    """Fit AMICA's unmixing matrices and source densities together (Palmer et al. 2008).

    The result's `unmixing` (k, k) is that of the commonest model, and its `models` holds all. The
    fit has converged when an iteration gains less than the tolerance, in nats of log-likelihood for
    each sample and source.
    """
    unmixing, centres = _start(problem, settings.models)
    data, weights = problem.data, problem.weights
    if weights is not None:
        data, weights = _drawn(data, np.flatnonzero(weights)), weights[weights > 0]
    with mapping(problem.threads) as mapper:
        likelihood = MixtureLikelihood(data, weights, centres, mapper)
        search = _Search(likelihood, unmixing, settings)
        if settings.models > 1:
            search.run(settings.stop_at, SORTING_ITERATIONS)
            unmixing, likelihood.centres = _untangled(search.models(), data, mapper)
            search = _Search(likelihood, unmixing, settings)
        for _ in range(settings.reject_rounds):
            search.run(settings.stop_at, ROUND_ITERATIONS)
            search.reject()
            search.rescale()
        gain = search.run(settings.stop_at, settings.iteration_limit)
        models = search.models()
        log_likelihood = likelihood.exact(models)
    return Fit(
        models.unmixing[0],
        search.iterations,
        gain < settings.stop_at,
        gain,
        models,
        log_likelihood / len(data),
        likelihood.rejected,
    )


def _drawn(data: Array, places: Array) -> Array:
    """Return the samples (k, places) that a bootstrap has drawn: a copy, if they are in memory."""
    if isinstance(data, np.ndarray):
        return data.T[places].T
    return cast(Array, _Picked(data, places))


class _Picked:
    """Stands in for some samples of data that hands out only ranges, such as a scratch file."""

    def __init__(self, data: Array, places: Array) -> None:
        self._data, self._places = data, places
        self.shape = len(data), len(places)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: tuple[slice, slice]) -> Array:
        picks = self._places[index[1]]
        return self._data[index[0], picks[0] : picks[-1] + 1].T[picks - picks[0]].T


def _start(problem: Problem, count: int) -> tuple[Array, Array]:
    """Return each model's first unmixing (count, k, k) and centre (count, k).

    Several models start apart, each from its own windows of time.
    """
    if count == 1:
        return _separate(problem)[None], np.zeros((1, len(problem.data)))
    groups = grouping.groups(problem, count)
    centres = np.array([group.data.mean(axis=1) for group in groups])
    unmixings = [
        _separate(replace(group, data=group.data - centre[:, None]))
        for group, centre in zip(groups, centres)
    ]
    return np.array(unmixings), centres.astype(float)


def _separate(problem: Problem) -> Array:
    """Return a rough unmixing (k, k) by Infomax and cumulants; sources have a mean size near 1."""
    draw = problem.data[:, :: 1 + problem.data.shape[1] // MOST_FOR_CUMULANTS]
    return untangle(infomax.fit(problem, START).unmixing, np.ascontiguousarray(draw))


def _untangled(models: Models, data: Array, mapper: Mapper) -> tuple[Array, Array]:
    """Separate each model's light-tailed sources again, on the samples that it explains best.

    Returns unmixing matrices and centres, as `_start` does. There, a stretch that spans a change
    brings in a few samples of another model. Those pass for heavy tails, and hide the light-tailed
    sources from the cumulants.
    """
    draw = np.ascontiguousarray(data[:, :: 1 + data.shape[1] // (2 * MOST_FOR_CUMULANTS)])
    owners = joint_log_likelihood(models, draw, mapper).argmax(axis=0)
    unmixings = []
    for model, unmixing in enumerate(models.unmixing):
        samples = draw[:, owners == model]
        enough = samples.shape[1] > len(samples)
        unmixings.append(untangle(unmixing, samples) if enough else unmixing)
    return np.array(unmixings), models.centres


def _extent(histograms: Array) -> tuple[Array, Array]:
    """Return each source's middle and size (sources,), from histograms (sources, cells).

    The middle is the mean between the quartiles, and the size is the mean distance from it.
    """
    shares = histograms / histograms.sum(axis=1, keepdims=True)
    middles = 2 * np.diff(shares.cumsum(axis=1).clip(0.25, 0.75), prepend=0.25) @ bins.CENTRES
    return middles, (shares * np.abs(bins.CENTRES - middles[:, None])).sum(axis=1)


class _Search:
    """The parameters of a fit on their way to the optimum."""

    def __init__(
        self, likelihood: MixtureLikelihood, unmixing: Array, settings: SolverSettings
    ) -> None:
        self.likelihood = likelihood
        self.unmixing = unmixing
        self.limit = settings.iteration_limit
        self.count, self.k = unmixing.shape[:2]  # models, and sources of each
        self.priors = np.full(self.count, 1 / self.count)
        self.iterations = 0
        laplace = np.tile(np.abs(bins.CENTRES), (self.count, self.k, 1))
        histograms = self._histograms(likelihood(unmixing, laplace, self.priors))
        self.learner = Learner(first_guess(histograms, settings.mixtures))
        self.rescale(FIRST_DENSITY_STEPS)

    def _tables(self) -> Array:
        """Return −log p of each source at the cells' centres, (models, k, cells)."""
        return self.learner.table.reshape(self.count, self.k, -1)

    def _pass(self, unmixing: Array, curvature: bool = False) -> Pass:
        """Evaluate the likelihood at `unmixing`, with the present densities and priors."""
        return self.likelihood(unmixing, self._tables(), self.priors, curvature)

    def _histograms(self, point: Pass) -> Array:
        """Return a pass's histograms (models · k, cells), or refuse if a model has run empty."""
        if self.count > 1 and point.shares.min() * self.likelihood.total <= 2 * self.k:
            raise EegicaError(
                f"The data do not support {self.count} models: one is left with next to no "
                "samples. Ask for fewer --models."
            )
        return point.histograms.reshape(-1, bins.CELLS)

    def rescale(self, steps: int = 2) -> None:
        """Centre each source and give it a mean size of 1, which the cells are made for."""
        middles, sizes = _extent(self._histograms(self._pass(self.unmixing)))
        shape = (self.count, self.k, 1)
        self.likelihood.centres += np.linalg.solve(self.unmixing, middles.reshape(shape))[..., 0]
        self.unmixing = self.unmixing / sizes.reshape(shape)
        self.learner = Learner(rescaled(self.learner.densities, 1 / sizes, -middles / sizes))
        histograms = self._histograms(self._pass(self.unmixing))
        for _ in range(steps):
            self.learner.improve(histograms)

    def reject(self) -> None:
        """Give weight 0 to samples whose log-likelihood is over 3 SD below the mean."""
        self.likelihood.reject(self.unmixing, self._tables(), self.priors, REJECT_BELOW)

    def run(self, tolerance: float, iterations: int) -> float:
        """Improve W and the densities in turn, for at most `iterations`, and return the last gain.

        The gain is the rise in log-likelihood for each iteration, sample and source, as a mean over
        the last `GAIN_OVER` iterations. The search stops when it is below `tolerance`.
        """
        history: History = deque(maxlen=MEMORY)
        point = self._pass(self.unmixing, True)
        losses = deque([point.loss], maxlen=GAIN_OVER + 1)
        gain = 1.0
        for _ in range(min(iterations, self.limit - self.iterations)):
            self.iterations += 1
            middles, sizes = _extent(self._histograms(point))
            if max(sizes.max(), 1 / sizes.min(), np.abs(middles).max() + 1) > MOST_DRIFT:
                self.rescale()
                point = self._pass(self.unmixing, True)
                history.clear()
                losses.clear()  # the samples are in other cells now, so losses are not comparable
                losses.append(point.loss)
            self.learner.improve(self._histograms(point))
            self.priors = point.shares / point.shares.sum()
            if point.curvature is not None:
                shares = point.shares[:, None, None]
                inverse = pairwise_inverse(point.curvature / shares, LEAST_CURVATURE, shares)
            step = -two_loops(point.gradient, inverse, history)
            step /= max(1, np.abs(step).max() / LONGEST_STEP)
            for _ in range(HALVINGS):
                moved = moved_by(self.unmixing, step)
                trial = self._pass(moved, self.iterations % CURVATURE_EVERY == 0)
                if trial.loss < point.loss:
                    change = trial.gradient - point.gradient
                    if (overlap := float(np.vdot(step, change))) > 0:
                        history.append((step, change, 1 / overlap))
                    self.unmixing, point = moved, trial
                    break
                step = step / 3
            else:  # no step led downhill
                stuck = not history
                point = self._pass(self.unmixing, True)
                history.clear()
                if stuck and (gain := abs(losses[-1] - point.loss) / self.k) < tolerance:
                    break
            losses.append(point.loss)
            gain = (losses[0] - losses[-1]) / (len(losses) - 1) / self.k
            if gain < tolerance:
                break
        return gain

    def models(self) -> Models:
        """Return the models as they are now, the commonest first."""
        order = np.argsort(-self.priors, kind="stable")
        densities = self.learner.densities.reshape(self.count, self.k, 4, -1)
        parts = (self.unmixing, self.likelihood.centres, densities, self.priors)
        return Models(*(part[order] for part in parts))
