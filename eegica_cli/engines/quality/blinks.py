"""Finding blinks in an eye signal, and how much of the mean blink a cleaning has left."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.spans import Span

SMOOTHING, BEFORE, AFTER = 0.08, 0.25, 0.3  # s: a blink's peak stands above both these sides
LEAST_HEIGHT, SPREADS = 40e-6, 5.0  # V; and robust standard deviations of the signal
SHOWN = (-0.4, 0.6)  # s around the peak
UPSIDE_DOWN = 3  # times as many blinks, if the signal is turned over


@dataclass(frozen=True)
class Blinks:
    """The blinks of a recording, and their mean before and after cleaning."""

    peaks: Array  # (blinks,) places in the eye signal
    times: Array  # (times,) s from the peak
    mean: Array  # (2, signals, times)

    @property
    def left(self) -> float:
        """The share of the mean blink b that remains in a: ⟨a, b⟩ / ⟨b, b⟩. Below 0 is too much.

        This is RELAX's ratio of blink amplitudes (Bailey et al. 2023), over the whole waveform, so
        that what is left of the brain's activity averages out.
        """
        if not len(self.peaks):
            return np.nan
        before, after = self.mean
        return float(np.vdot(after, before) / np.vdot(before, before))


def measure_blinks(finder: Array, signals: Array, spans: Sequence[Span], rate: float) -> Blinks:
    """Find the blinks in `finder` (values,) in volts, and average `signals` (2, n, values) there.

    A blink is a peak that stands above the signal on both sides, which a glance or a drift does
    not. Nothing is compared across the end of a span.
    """
    places = np.arange(len(finder))
    first, last, inside = places.copy(), places.copy(), np.zeros(len(finder), bool)
    for start, stop in spans:
        first[start:stop], last[start:stop], inside[start:stop] = start, stop - 1, True

    def shifted(values: Array, by: int) -> Array:
        return values[np.clip(places + by, first, last)]

    half = round(SMOOTHING * rate / 2)
    smooth = np.mean([shifted(finder, by) for by in range(-half, half + 1)], axis=0)
    rises = smooth - np.array([shifted(smooth, round(at * rate)) for at in (-BEFORE, AFTER)])
    known = inside & np.isfinite(rises).all(axis=0)
    spread = 1.4826 * np.median(np.abs(rises[:, known])) / np.sqrt(2) if known.any() else 0
    least = max(LEAST_HEIGHT, SPREADS * spread)
    upward, downward = (
        _peaks(np.where(known, (sign * rises).min(axis=0), 0), least, round(AFTER * rate))
        for sign in (1, -1)
    )
    peaks = downward if len(downward) > UPSIDE_DOWN * (len(upward) + 1) else upward
    offsets = np.arange(round(SHOWN[0] * rate), round(SHOWN[1] * rate) + 1)
    cut = signals[..., np.clip(peaks[:, None] + offsets, first[peaks, None], last[peaks, None])]
    whole = np.isfinite(cut).all(axis=(0, 1, 3))
    mean = cut[:, :, whole].sum(axis=2) / max(1, whole.sum())
    edge = max(1, len(offsets) // 10)
    ends = mean[..., :edge].mean(axis=2), mean[..., -edge:].mean(axis=2)
    along = (np.arange(len(offsets)) - (edge - 1) / 2) / (len(offsets) - edge)
    baseline = ends[0][..., None] * (1 - along) + ends[1][..., None] * along
    return Blinks(peaks[whole], offsets / rate, mean - baseline)


def _peaks(heights: Array, least: float, apart: int) -> Array:
    """Return the places that reach the least height, and are the highest within `apart`."""
    peaks: list[int] = []
    for place in np.flatnonzero(heights >= least).tolist():
        is_highest = heights[place] >= heights[max(0, place - apart) : place + apart + 1].max()
        if is_highest and (not peaks or place - peaks[-1] > apart):
            peaks.append(place)
    return np.array(peaks, int)
