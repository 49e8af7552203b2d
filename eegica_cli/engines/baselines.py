"""What an ERP or an ERSP is relative to."""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.measures import decibels
from eegica_cli.settings.measures import Measure

ROUNDING = 1e-6  # s


@dataclass(frozen=True)
class Baseline:
    """A window of time, and whose level in it is subtracted.

    With `own` each condition is relative to its own level. With `common` all are relative to the
    mean of their levels, so that a difference in the baseline is not carried into the rest.
    """

    kind: str | None = None  # own, common or none. Not given, it is own, but see `of_trials`
    start: float | None = None  # s; else the trial's start
    stop: float | None = None  # s; else just before the event

    @classmethod
    def of(cls, measure: Measure) -> "Baseline":
        """Return the one that a measure's keys ask for."""
        return cls(measure.baseline, measure.bmin, measure.bmax)

    def window(self, times: Array) -> Array:
        """Return a mask of the times that are in the baseline; of none, if there is none."""
        inside = times < 0 if self.stop is None else times <= self.stop + ROUNDING
        if self.start is not None:
            inside &= times >= self.start - ROUNDING
        return inside & (self.kind != "none")

    def level(self, values: Array, times: Array) -> Array:
        """Return the mean of values (rows, conditions, …, times) that is to be subtracted."""
        level = values[..., self.window(times)].mean(axis=-1, keepdims=True)
        return level.mean(axis=1, keepdims=True) if self.kind == "common" else level

    def of_voltage(self, erp: Array, times: Array) -> Array:
        """Return ERPs (rows, conditions, times) less their baseline."""
        return erp - self.level(erp, times) if self.window(times).any() else erp

    def of_power(self, power: Array, times: Array) -> Array:
        """Return power (rows, conditions, frequencies, times) in dB against its baseline.

        Power is averaged over the window, and over the conditions, before the logarithm.
        """
        if not self.window(times).any():
            return decibels(power)
        return decibels(power) - decibels(self.level(power, times))

    def of_trials(self, levels: Array, conditions: Array, in_decibels: bool) -> Array:
        """Return what to subtract from single trials, given their `levels` (trials, …) in it.

        A voltage's own baseline is the trial's. One trial's power is too noisy for that, so its
        own baseline is the mean of its condition, and unless asked it takes that of all trials.
        """
        if self.kind != "common" and not in_decibels:
            return levels
        if self.kind is None:
            return levels.mean(axis=0, keepdims=True)
        present, owner = np.unique(conditions, return_inverse=True)
        means = np.array([levels[conditions == condition].mean(axis=0) for condition in present])
        return means.mean(axis=0, keepdims=True) if self.kind == "common" else means[owner]
