"""The solvers as a transformer of scikit-learn."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from eegica_cli.engines import Array
from eegica_cli.engines.ica import solve_numbered, whitening
from eegica_cli.engines.spans import rounding_variance
from eegica_cli.errors import EegicaError, UsageError
from eegica_cli.messages import warn
from eegica_cli.runner import cores
from eegica_cli.settings.common import Common
from eegica_cli.settings.ica import IcaSettings
from eegica_cli.settings.solver import ALGORITHMS, SolverSettings
from eegica_cli.workflows.in_memory import FIT
from eegica_cli.workflows.keywords import in_python


class UnfitData(EegicaError, ValueError):
    """Options or data that cannot be fitted. scikit-learn expects a ValueError of those."""


class ICATransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """ICA of an array (samples, channels), by the solvers of `eegica ica`.

    The options are those of `fit_ica`. The data is centred, but not filtered. As in
    scikit-learn's `FastICA`, a fit gives `components_` (components, channels), `mixing_`
    (channels, components), `mean_` and `n_iter_`; and `converged_`. Each map has RMS 1 and its
    largest weight positive, and the component with the most variance comes first.
    """

    def __init__(
        self,
        algorithm: str = IcaSettings.algorithm,
        *,
        components: int | None = IcaSettings.components,
        max_iter: int | None = IcaSettings.max_iter,
        tolerance: float | None = IcaSettings.tolerance,
        lags: int = IcaSettings.lags,
        cca_lag: int = IcaSettings.cca_lag,
        contrast: str = IcaSettings.contrast,
        mixtures: int = IcaSettings.mixtures,
        reject_rounds: int = IcaSettings.reject_rounds,
        seed: int = Common.seed,
        jobs: int | None = Common.jobs,
    ) -> None:
        self.algorithm = algorithm
        self.components = components
        self.max_iter = max_iter
        self.tolerance = tolerance
        self.lags = lags
        self.cca_lag = cca_lag
        self.contrast = contrast
        self.mixtures = mixtures
        self.reject_rounds = reject_rounds
        self.seed = seed
        self.jobs = jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the independent components of `X` (samples, channels). `y` is not used."""
        data = validate_data(self, X, dtype=np.float64, ensure_min_samples=2, ensure_min_features=2)
        try:
            with in_python(FIT.declarations):
                self._fit(data.T)
        except EegicaError as error:
            raise UnfitData(str(error)) from None
        return self

    def _fit(self, data: Array) -> None:
        """Set the fitted attributes, from data (channels, samples)."""
        from eegica_cli.analysis.fit.produce import comment_on_fit
        from eegica_cli.io.recordings.signals import ROUNDING_SAMPLES
        from eegica_cli.runner.local import MOST_THREADS

        options = self.get_params()
        FIT.check(options)
        settings, common = IcaSettings.among(options), Common.among(options)
        if settings.algorithm == "dss":
            raise UsageError("DSS needs trials, which an array lacks. Give Epochs to `fit_ica`.")
        channels, samples = data.shape
        mean, covariance = whitening.moments([data])
        if not np.ptp(data, axis=1).any():
            raise EegicaError("X: every channel is constant.")
        rounding = [
            rounding_variance(row) for row in data[:, :: max(1, samples // ROUNDING_SAMPLES)]
        ]
        space = whitening.signal_space(covariance, np.diag(rounding))
        rank = space.shape[1]
        count = settings.components or rank
        if not 0 < count <= rank:
            raise EegicaError(f"X has rank {rank}, and so cannot give {count} --components.")
        if samples < channels:
            warn(f"X has {samples} samples of {channels} channels. Is it transposed?")
        as_given = np.eye(channels)  # no channel is derived from others
        sphering = whitening.whiten(space, as_given, count)
        white = whitening.project([data], sphering.whitener, mean)
        solver, threads = SolverSettings.among(options), min(common.jobs or cores(), MOST_THREADS)
        fit = solve_numbered(
            white, np.array([samples]), sphering.start, solver, common.seed, 0, threads=threads
        )
        unmixing = fit.unmixing @ sphering.whitener
        mixing = sphering.dewhitener @ np.linalg.inv(fit.unmixing)
        order = np.arange(count)
        if not ALGORITHMS[settings.algorithm].ordered:
            shares = whitening.variance_shares(unmixing, mixing, covariance, as_given)
            order = np.argsort(-shares, kind="stable")
        self.components_, self.mixing_ = whitening.standardise(unmixing[order], mixing[:, order])
        self.mean_, self.converged_ = mean, fit.converged
        self.n_iter_ = max(1, fit.iterations)  # scikit-learn counts a closed form as one
        comment_on_fit(fit, settings, np.array([samples]), self.mixing_)

    def transform(self, X: Any) -> Array:
        """Return the components' time courses (samples, components), in the unit of `X`."""
        check_is_fitted(self)
        data = validate_data(self, X, dtype=np.float64, reset=False)
        return (data - self.mean_) @ self.components_.T

    def inverse_transform(self, X: Any) -> Array:
        """Return the channels (samples, channels) that time courses (samples, components) make."""
        check_is_fitted(self)
        return check_array(X, dtype=np.float64) @ self.mixing_.T + self.mean_

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)
