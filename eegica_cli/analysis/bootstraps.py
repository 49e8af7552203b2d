"""RELICA's bootstraps: what is resampled, by which solver, and the matrices that result."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from eegica_cli.derivatives.reliability import Runs
from eegica_cli.engines import Array
from eegica_cli.engines.ica import whitening
from eegica_cli.engines.ica.problem import Fit, inverse_root
from eegica_cli.errors import EegicaError, UsageError
from eegica_cli.io import memory
from eegica_cli.io.recordings.filtered import Stretch, drawn
from eegica_cli.io.recordings.signals import Signals
from eegica_cli.messages import progress
from eegica_cli.runner.portable import Request
from eegica_cli.settings.ica import IcaSettings
from eegica_cli.settings.relica import RelicaSettings
from eegica_cli.settings.solver import ALGORITHMS, SolverSettings

# By module. Any looser, and weak components stop short, and seem less reliable.
BOOTSTRAP_TOLERANCES = {"infomax": 2e-4, "picard": 2e-4, "amica": 5e-7}
DRAW_BYTES = 32  # for each sample, of a bootstrap's draws and weights

Value = TypeVar("Value")


def check_mode(algorithm: str, settings: RelicaSettings) -> None:
    """Refuse to resample single samples for an algorithm that needs their order."""
    if settings.mode == "frame" and ALGORITHMS[algorithm].temporal:
        raise UsageError(
            f"{ALGORITHMS[algorithm].title} needs the order of samples, which --mode frame "
            "destroys. Give --mode trial, or another --bootstrap-algorithm."
        )


def bootstrap_solver(reference: IcaSettings, settings: RelicaSettings) -> SolverSettings:
    """Return the reference's solver, with one model and the bootstraps' algorithm and tolerance."""
    algorithm = settings.bootstrap_algorithm or reference.algorithm
    check_mode(algorithm, settings)
    tolerance = settings.tolerance or BOOTSTRAP_TOLERANCES.get(ALGORITHMS[algorithm].module)
    limit = reference.max_iter if algorithm == reference.algorithm else None
    solver = SolverSettings.among(reference.values())
    return replace(solver, algorithm=algorithm, tolerance=tolerance, max_iter=limit, models=1)


def require_room_to_compare(settings: RelicaSettings, components: int, stem: str) -> None:
    """Refuse so many bootstraps that the similarities of all their components would not fit."""
    estimates = (settings.bootstraps + 1) * components
    memory.require_room(24 * estimates**2, stem, "Give fewer --bootstraps.")


@dataclass(frozen=True)
class Resampled:
    """The data that the bootstraps of one reference are drawn from."""

    stretches: list[Stretch]  # or trials
    mean: Array  # (channels,)
    covariance: Array  # (channels, channels)
    whitener: Array  # (k, channels), which spans the reference's components
    samples: int  # that the reference's own settings take

    @classmethod
    def of(
        cls, signals: Signals, fitted: IcaSettings, settings: RelicaSettings, unmixing: Array
    ) -> "Resampled":
        """Choose the samples as for the reference, whose settings are `fitted`."""
        stretches = drawn(signals.stretches(fitted), fitted.max_samples)
        samples = sum(stretch.shape[1] for stretch in stretches)
        mean, covariance = whitening.moments(stretches)
        if settings.mode == "trial":
            if not (settings.events or fitted.events or signals.epoched):
                raise EegicaError(f"{signals.name}: --mode trial needs --events and --epoch here.")
            trials = signals.trials(
                settings.in_column(settings.events) or fitted.events, settings.epoch or fitted.epoch
            )[0]
            stretches = [trial.stretch(signals.factor) for trial in trials]
        # Principal axes of the span, so that nothing of the reference's own solution is left.
        span = np.linalg.qr(unmixing.T)[0].T
        span = np.linalg.eigh(span @ covariance @ span.T)[1].T @ span
        whitener = inverse_root(span @ covariance @ span.T) @ span
        return cls(stretches, mean, covariance, whitener, samples)

    def request(
        self,
        white: Array,
        solver: SolverSettings,
        seed: int,
        numbers: list[int],
        mode: str,
        key: str = "",
    ) -> Request:
        """Return all that is needed to fit these bootstraps of the `white` samples."""
        lengths = np.array([stretch.shape[1] for stretch in self.stretches])
        return Request(key, white, lengths, np.eye(len(white)), solver, seed, numbers, mode)

    def runs(self, unmixing: Array, mixing: Array, converged: bool, fits: Sequence[Fit]) -> Runs:
        """Return the reference, given first, and its bootstraps as matrices on the channels."""
        dewhitener = mixing @ np.linalg.inv(self.whitener @ mixing)
        pairs = [(unmixing, mixing)] + [
            whitening.standardise(
                fit.unmixing @ self.whitener, dewhitener @ np.linalg.inv(fit.unmixing)
            )
            for fit in fits
        ]
        unmixings, mixings = map(np.array, zip(*pairs))
        all_converged = np.array([converged] + [fit.converged for fit in fits])
        return Runs(unmixings, mixings, all_converged, self.covariance)


def for_each_bootstrap(
    work: Callable[[int], Value], request: Request, threads: int, allowed: str | None = None
) -> list[Value]:
    """Call `work` with each of a request's numbers, in as many `threads` as the memory allows.

    `allowed` is the user's `--memory`, if any.
    """
    of_one = 2 * request.data.nbytes + DRAW_BYTES * request.data.shape[1]
    fitting = int(memory.available(allowed) / of_one)
    pool, values = ThreadPoolExecutor(max(1, min(threads, fitting))), []
    try:
        for value in pool.map(work, request.numbers):
            values.append(value)
            progress("bootstraps", len(values), len(request.numbers))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return values
