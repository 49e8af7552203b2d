"""Whether a baseline or a high-pass changes a study's measure by more than chance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.statistics.observations import Observations

Place = TypeVar("Place")
FALSE_ALARMS = 0.01  # of studies in which the baselines are alike
CLEAR_PEAK = 4.0  # t
LEAST_LOSS = 0.2  # of a peak


def unlike_baselines(
    trials: Mapping[Place, Observations], conditions: Sequence[str]
) -> list[Place]:
    """List the places in which the conditions' baselines differ.

    Each trial has one value, its level in the baseline. The question is about these sessions, not
    a population, so trials are the observations. They are ranked within their session, so that no
    large session or trial decides, and tested by Kruskal and Wallis's H with sessions as strata.
    The level is corrected for the number of places (Bonferroni).
    """
    from scipy import stats

    differing = []
    for place, levels in trials.items():
        sums, covariance = np.zeros(len(conditions)), np.zeros((len(conditions), len(conditions)))
        for session in np.unique(levels["decomposition"]):
            rows = levels["decomposition"] == session
            ranks = stats.rankdata(levels.values[rows, 0]) / (rows.sum() + 1) - 0.5
            member = (levels["condition"][rows, None] == np.array(conditions)).astype(float)
            member -= member.mean(axis=0)
            sums += ranks @ member
            covariance += member.T @ member * (ranks @ ranks) / max(len(ranks) - 1, 1)
        chi2 = sums @ np.linalg.pinv(covariance, 1e-9) @ sums
        if stats.chi2.sf(chi2, len(conditions) - 1) <= FALSE_ALARMS / len(trials):
            differing.append(place)
    return differing


@dataclass(frozen=True)
class Loss(Generic[Place]):
    """A peak of the grand average, behind a strong high-pass and behind a gentle one."""

    place: Place
    condition: int
    sample: int
    narrow: float
    wide: float

    @property
    def share(self) -> float:
        """The part of the peak that the strong high-pass takes."""
        return 1 - self.narrow / self.wide


def largest_loss(waves: Mapping[Place, Array]) -> Loss[Place] | None:
    """Return the peak that loses most to a high-pass, if any surely loses a fifth.

    Each place has ERPs (subjects, conditions, 2, times): behind the high-pass, and behind a gentle
    one. Peaks are sought behind the former, so that slow noise cannot pose as a loss. The loss is
    tested across subjects, one-sided at 5 % over all peaks (Bonferroni).
    """
    from scipy import stats

    peaks = []
    for place, erps in waves.items():
        if len(erps) < 3:
            continue
        size = np.abs(erps[:, :, 0].mean(axis=0))
        around = np.pad(size, ((0, 0), (1, 1)))
        is_peak = (size >= around[:, :-2]) & (size > around[:, 2:]) & (size >= size.max() / 2)
        for condition, sample in np.argwhere(is_peak & (np.abs(_t(erps[:, :, 0])) >= CLEAR_PEAK)):
            narrow, wide = erps[:, condition, :, sample].T
            p = stats.t.sf(_t((wide - narrow) * np.sign(narrow.mean())), len(erps) - 1)
            peaks.append((p, Loss(place, condition, sample, narrow.mean(), wide.mean())))
    sure = [loss for p, loss in peaks if p <= 0.05 / len(peaks) and loss.share >= LEAST_LOSS]
    return max(sure, key=lambda loss: abs(loss.wide - loss.narrow), default=None)


def _t(values: Array) -> Array:
    """Return Student's t of the mean over the first axis."""
    return values.mean(axis=0) / np.maximum(values.std(axis=0, ddof=1), 1e-30) * len(values) ** 0.5
