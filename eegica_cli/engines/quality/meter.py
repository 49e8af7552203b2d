"""Gathering what the measures need while a recording goes by, one block after another."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.spans import Span

MOST_WINDOWS, SHORTEST_WINDOW = 400, 0.4  # a window is 1 s, unless all spans are shorter (s)
RHYTHMS_UP_TO = 45.0  # Hz
EYE_RATE = 50.0  # Hz, or up to twice that


class Meter:
    """Keeps spectra of evenly spread windows, slow eye signals, and the means of some intervals.

    Args:
        spans: the unbroken samples outside bad spans.
        rate: in Hz.
        eyes: (signals, channels), the weights that make the eye signals.
        intervals: (n, 2), first sample and end of each interval whose mean is wanted.
        cleaned: how many channels, from the first on, have a part in the mean spectrum.
    """

    def __init__(
        self, spans: Sequence[Span], rate: float, eyes: Array, intervals: Array, cleaned: int
    ) -> None:
        """Choose the windows, and make room for what is kept."""
        self.spans, self.rate, self.eye_weights, self.intervals = spans, rate, eyes, intervals
        self._cleaned = cleaned
        lengths = [last - first for first, last in spans]
        self.size = max(2, min(round(rate), max(lengths, default=0)))
        starts = [
            at for first, last in spans for at in range(first, last - self.size + 1, self.size)
        ]
        if self.size < SHORTEST_WINDOW * rate:
            starts = []
        chosen = np.linspace(0, len(starts) - 1, min(len(starts), MOST_WINDOWS)).astype(int)
        self.starts = np.array(starts, int)[chosen]
        self.hertz = np.fft.rfftfreq(self.size, 1 / rate)
        channels, low = eyes.shape[1], int((self.hertz <= RHYTHMS_UP_TO).sum())
        # Fourier coefficients, scaled so that their squared size is a power density.
        self.rhythms = np.full((2, channels, len(self.starts), low), np.nan, complex)
        self.power = np.full((2, len(self.starts), len(self.hertz)), np.nan)  # mean of the channels
        self.means = np.full((2, channels, len(intervals)), np.nan)
        self.step = max(1, int(rate // EYE_RATE))  # samples in each value of the eye signals
        self.position = 0  # samples that have been seen
        self._eyes: list[Array] = []
        self._tail = np.empty((2, channels, 0))
        self._reach = max(self.size, self.step, np.diff(intervals).max(initial=0))

    @property
    def eyes(self) -> Array:
        """The eye signals (2, signals, values); each value is the mean of `step` samples."""
        return np.concatenate(self._eyes, axis=2)

    @np.errstate(invalid="ignore")  # what holds a gap is NaN, and the measures skip it
    def add(self, before: Array, after: Array, start: int) -> None:
        """Take in a block (channels, samples), as far as it carries on from those seen."""
        seen, stop = self.position, start + before.shape[1]
        if not start <= seen < stop:
            return
        kept = self._tail.shape[2]
        data = np.empty((2, len(before), kept + stop - seen))
        data[..., :kept] = self._tail
        data[0, :, kept:] = before[:, seen - start :]
        data[1, :, kept:] = after[:, seen - start :]
        origin, ends = seen - kept, self.starts + self.size
        for index in np.flatnonzero((ends > seen) & (ends <= stop)).tolist():
            at = self.starts[index] - origin
            self._add_window(index, data[..., at : at + self.size])
        for index in np.flatnonzero(
            (self.intervals[:, 1] > seen) & (self.intervals[:, 1] <= stop)
        ).tolist():
            first, last = self.intervals[index] - origin
            self.means[..., index] = data[..., first:last].mean(axis=2)
        first, last = seen // self.step, stop // self.step
        eyes = self.eye_weights @ data[..., first * self.step - origin : last * self.step - origin]
        self._eyes.append(eyes.reshape(*eyes.shape[:2], last - first, self.step).mean(axis=3))
        self._tail = data[..., -self._reach :].copy()
        self.position = stop

    def _add_window(self, index: int, window: Array) -> None:
        """Keep the spectra of a window (2, channels, samples), without its offset and drift."""
        level = window - (window @ self._trends) @ self._trends.T
        spectra = np.fft.rfft(level * self._taper)
        self.rhythms[:, :, index] = spectra[..., : self.rhythms.shape[3]]
        spectra = spectra[:, : self._cleaned]
        self.power[:, index] = (spectra.real**2 + spectra.imag**2).mean(axis=1)

    @cached_property
    def _trends(self) -> Array:
        """A constant and a ramp, as orthonormal columns (samples, 2)."""
        return np.linalg.qr(np.vander(np.linspace(-1, 1, self.size), 2))[0]

    @cached_property
    def _taper(self) -> Array:
        """Hann's window, scaled for a one-sided power density."""
        taper = np.hanning(self.size + 1)[:-1]
        return taper * np.sqrt(2 / self.rate / (taper**2).sum())
