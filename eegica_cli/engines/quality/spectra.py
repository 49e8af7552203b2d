"""What a cleaning did to the brain's rhythms and to the line noise."""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array

ALPHA, BELOW_ALPHA, ABOVE_ALPHA = (8.0, 13.0), (4.0, 6.0), (15.0, 20.0)  # Hz
SLOW, BROAD = (1.0, 5.0), (1.0, 40.0)  # Hz
PEAK = 3.0  # dB over the background, from which there is an alpha peak
HEARTBEAT, SPIKY = (7.0, 30.0), 5.0  # Hz; and an envelope's kurtosis, near 3.4 in tapered noise
RESTLESS = 4.0  # times the median window's slow power
LINE_FLANKS = (2.5, 6.0)  # Hz from a harmonic


def _within(hertz: Array, band: tuple[float, float]) -> Array:
    """Return the mask of the frequencies in a band, whose edges may be a little off the grid."""
    return (hertz >= band[0] - 0.1) & (hertz <= band[1] + 0.1)


def quiet_windows(rhythms: Array, hertz: Array, blinking: Array) -> Array:
    """Return the mask of windows without a blink, a gap, or large slow waves such as a glance's.

    `rhythms` is (2, channels, windows, frequencies), and `blinking` a mask of the windows.
    """
    slow = (np.abs(rhythms[0][..., _within(hertz, SLOW)]) ** 2).sum(axis=(0, 2))
    usable = np.isfinite(rhythms).all(axis=(0, 1, 3)) & (slow > 0) & ~blinking
    return usable & (slow <= RESTLESS * np.median(slow[usable])) if usable.any() else usable


@dataclass(frozen=True)
class Rhythms:
    """Mean power (channels, frequencies) before and after cleaning, and that of the difference."""

    hertz: Array
    before: Array
    after: Array
    removed: Array
    pulsing: Array  # (channels,) mask of those whose difference is a train of spikes

    @classmethod
    def of(cls, coefficients: Array, hertz: Array) -> "Rhythms":
        """Average the power of Fourier coefficients (2, channels, windows, frequencies)."""
        before, after = coefficients
        powers = [(np.abs(part) ** 2).mean(axis=1) for part in (before, after, before - after)]
        fast = (before - after)[..., _within(hertz, HEARTBEAT)]
        envelopes = np.abs(np.fft.ifft(fast, 2 * fast.shape[2])) ** 2
        peakedness = (envelopes**2).mean(axis=2) / envelopes.mean(axis=2).clip(1e-150) ** 2
        return cls(hertz, powers[0], powers[1], powers[2], np.median(peakedness, axis=1) > SPIKY)

    def variance_removed(self) -> float:
        """Return the power of what was removed over that of the recording, from 1 to 40 Hz.

        In dB and upside down, it is the signal-to-error ratio of Somers et al. (2018).
        """
        band = _within(self.hertz, BROAD)
        return float(self.removed[:, band].sum() / self.before[:, band].sum())

    def alpha_kept(self, rows: list[int]) -> float:
        """Return these channels' alpha power after over before; NaN if they have no alpha peak."""
        before, after = (power[rows].mean(axis=0) for power in (self.before, self.after))
        band = _within(self.hertz, ALPHA)
        if not self._has_peak(before):
            return np.nan
        return float(after[band].sum() / before[band].sum())

    def rhythm_removed(self) -> Array:
        """Return for each channel the removed alpha peak, as a share of the channel's alpha power.

        Only the power above the removed signal's own background counts. Eyes and muscle have power
        in that band, but no peak. A heartbeat has one, but comes in spikes.
        """
        band = _within(self.hertz, ALPHA)
        peak = (self.removed - self._background(self.removed))[:, band].clip(0).sum(axis=1)
        total = self.before[:, band].sum(axis=1)
        return np.where(
            self._has_peak(self.removed) & ~self.pulsing,
            peak / np.where(total > 0, total, np.inf),
            0,
        )

    def _has_peak(self, power: Array) -> Array:
        """Tell whether spectra (…, frequencies) rise above their background in the alpha band."""
        band = _within(self.hertz, ALPHA)
        above = power > 10 ** (PEAK / 10) * self._background(power)
        return np.asarray(above[..., band].any(axis=-1))

    def _background(self, power: Array) -> Array:
        """Return the power law through the bands on either side of alpha, at every frequency."""
        log_hertz, log_power = np.log(self.hertz.clip(0.5)), np.log(power.clip(1e-300))
        below, above = _within(self.hertz, BELOW_ALPHA), _within(self.hertz, ABOVE_ALPHA)
        along = (log_hertz - log_hertz[below].mean()) / (
            log_hertz[above].mean() - log_hertz[below].mean()
        )
        low, high = (log_power[..., side].mean(axis=-1, keepdims=True) for side in (below, above))
        return np.exp(low + (high - low) * along)


def line_heights(power: Array, hertz: Array, frequencies: list[float]) -> Array:
    """Return how far spectra (…, hertz) stand above their flanks at each frequency, in dB.

    The higher flank counts, as a filter's slope is no peak (after Klug and Kloosterman 2022).
    """
    heights = np.zeros((*power.shape[:-1], len(frequencies)))
    step, power = hertz[1], power.clip(1e-300)
    for at, frequency in enumerate(frequencies):
        distance = np.abs(hertz - frequency)
        flanks = (distance >= max(1, step) * LINE_FLANKS[0]) & (
            distance <= max(1, step) * LINE_FLANKS[1]
        )
        sides = [flanks & (hertz < frequency), flanks & (hertz > frequency)]
        level = np.max([power[..., side].mean(axis=-1) for side in sides if side.any()], axis=0)
        peak = power[..., distance <= max(0.6 * step, 0.5)].max(axis=-1)
        heights[..., at] = 10 * np.log10(peak / level)
    return heights
