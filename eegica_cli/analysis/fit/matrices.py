"""A decomposition's matrices on the recorded channels, from a fit or from another program."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eegica_cli.analysis.fit.data import Prepared
from eegica_cli.engines import Array
from eegica_cli.engines.ica.problem import Fit
from eegica_cli.engines.ica.whitening import chunks, project, standardise, variance_shares
from eegica_cli.io.foreign.decompositions import Foreign
from eegica_cli.messages import warn
from eegica_cli.settings.solver import ALGORITHMS

LEAST_WHITE = 1 / 3  # variance that sphered data may have in any direction


@dataclass(frozen=True)
class Solution:
    """A fit in the whitened space, and the way there and back."""

    prepared: Prepared
    whitener: Array  # (k, channels)
    dewhitener: Array  # (channels, k)
    fit: Fit

    @classmethod
    def fitted(cls, prepared: Prepared, fit: Fit) -> "Solution":
        """Pair a fit of ours with the whitening that it was made in."""
        whitening = prepared.whitening()
        return cls(prepared, whitening.whitener, whitening.dewhitener, fit)

    @classmethod
    def imported(cls, prepared: Prepared, given: Foreign) -> "Solution":
        """Express another program's decomposition as a fit of the prepared data."""
        if not given.models:
            return cls(prepared, given.unmixing, given.mixing, Fit(np.eye(len(given.unmixing))))
        from eegica_cli.engines.ica.mixture import joint_log_likelihood, posterior

        # AMICA names neither its channels nor their unit. But it has sphered them.
        powers = np.linalg.eigvalsh(given.unmixing @ prepared.covariance @ given.unmixing.T)
        unit = 1000.0 ** -np.round(np.log10(np.median(powers)) / 6)
        powers *= unit**2
        if powers[0] < LEAST_WHITE or np.median(powers) > 1 / LEAST_WHITE:
            warn(
                "AMICA's sphering matrix does not whiten this recording, so it was fitted on other "
                "data. Check the order of the channels (--channels), --highpass and --reference."
            )
        whitener = given.unmixing * unit
        total = 0.0
        for chunk in chunks(prepared.stretches):
            white = project([chunk], whitener, prepared.mean)
            total += posterior(joint_log_likelihood(given.models, white))[1].sum()
        likelihood = total / prepared.lengths.sum() / len(whitener)
        fit = Fit(given.models.unmixing[0], models=given.models, log_likelihood=likelihood)
        return cls(prepared, whitener, given.mixing / unit, fit)

    @cached_property
    def by_model(self) -> list[Prepared]:
        """Return the data once for each model, with the covariance of the time it is in force.

        At other times a model's components mean nothing.
        """
        prepared, models = self.prepared, self.fit.models
        if not models or len(models.shares) == 1:
            return [prepared]
        from eegica_cli.engines.ica.mixture import joint_log_likelihood, posterior

        sums, totals = np.zeros((len(models.shares), *prepared.covariance.shape)), 0
        for chunk in chunks(prepared.stretches):
            centred = chunk - prepared.mean[:, None]
            weights = posterior(joint_log_likelihood(models, self.whitener @ centred))[0] + 1e-12
            sums += [(centred * row) @ centred.T for row in weights]
            totals += weights.sum(axis=1)
        return [replace(prepared, covariance=covariance) for covariance in (sums.T / totals).T]

    def matrices(self, model: int = 0) -> tuple[Array, Array, Array | None]:
        """Return one model's unmixing, mixing and any densities, scaled and sorted for storing."""
        prepared, models = self.by_model[model], self.fit.models
        square = models.unmixing[model] if models else self.fit.unmixing
        unmixing, mixing = square @ self.whitener, self.dewhitener @ np.linalg.inv(square)
        order = np.arange(len(square))
        if not prepared.settings.from_ and not ALGORITHMS[prepared.settings.algorithm].ordered:
            shares = variance_shares(unmixing, mixing, prepared.covariance, prepared.derivation)
            order = np.argsort(-shares, kind="stable")
        ours, maps = standardise(unmixing[order], mixing[:, order])
        if not models:
            return ours, maps, None
        from eegica_cli.engines.ica.densities import rescaled

        factors = np.diag(ours @ mixing[:, order])
        shifts = factors * (square @ models.centres[model])[order]
        return ours, maps, rescaled(models.densities[model, order], factors, shifts)

    @property
    def log_likelihood(self) -> float | None:
        """The log-likelihood per sample and dimension, of channels in µV (MEG: pT, or pT/m)."""
        if self.fit.log_likelihood is None:
            return None
        unit = 1e-12 if self.prepared.choice.modality in ("meg", "grad") else 1e-6
        gains = np.linalg.svd(self.whitener * unit, compute_uv=False)
        return float(self.fit.log_likelihood + np.log(gains).mean())
