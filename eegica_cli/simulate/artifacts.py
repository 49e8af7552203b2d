"""What goes wrong in a recording: bursts, electrode pops, bad channels and line noise."""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array

BURST_SHARE, POPS_A_MINUTE = 0.06, 1.5
LINE = 50.0  # Hz
FAULTS = ("loose", "dead", "bridged", "bridged")


@dataclass(frozen=True)
class Planted:
    """A spoilt recording, and where its bursts and pops were put."""

    data: Array  # (channels, samples)
    spans: list[tuple[float, float, str]]  # onset and duration in s, and burst or pop


def faulty_channels(points: Array, rng: np.random.Generator) -> dict[int, str]:
    """Choose among electrodes at (channels, 3): one loose, one dead, and two neighbours bridged.

    The most frontal are spared, so that blinks can still be told.
    """
    behind = np.flatnonzero(points[:, 1] < np.percentile(points[:, 1], 85))
    loose, dead, bridged, *others = rng.permutation(behind).tolist()
    partner = others[np.linalg.norm(points[others] - points[bridged], axis=1).argmin()]
    return dict(zip((loose, dead, bridged, partner), FAULTS))


def _coloured(rng: np.random.Generator, rows: int, samples: int, rate: float) -> Array:
    """Return noise (rows, samples) of SD 1, most of it below 8 Hz."""
    hertz = np.fft.rfftfreq(samples, 1 / rate)
    spectrum = np.fft.rfft(rng.standard_normal((rows, samples))) * (hertz > 0.5) / (1 + hertz / 4)
    noise = np.fft.irfft(spectrum, samples)
    return noise / noise.std(axis=1, keepdims=True)


def spoil(
    clean: Array, rate: float, faults: dict[int, str], rng: np.random.Generator, line: float = LINE
) -> Planted:
    """Add bursts, pops, line noise and the `faults` of channels to data (channels, samples).

    Their sizes are relative to the median channel's.
    """
    data, (count, samples) = clean.copy(), clean.shape
    size = float(np.median(clean.std(axis=1)))
    # One event in each of these slots, so that none overlaps another.
    slots = list(rng.permutation(np.arange(1, samples / rate - 3, 3.0)))
    spans: list[tuple[float, float, str]] = []

    def place(duration: float, kind: str) -> slice:
        first = round((slots.pop() + rng.uniform(0, 0.9)) * rate)
        spans.append((first / rate, round(duration * rate) / rate, kind))
        return slice(first, first + round(duration * rate))

    while slots and sum(span[1] for span in spans) < BURST_SHARE * samples / rate:
        span, rank = place(rng.uniform(0.6, 2), "burst"), int(rng.integers(3, 9))
        length = span.stop - span.start
        courses = _coloured(rng, rank, length, rate) * np.sqrt(np.hanning(length) / rank)
        data[:, span] += rng.uniform(3, 10) * size * rng.standard_normal((count, rank)) @ courses
    sound = [row for row in range(count) if row not in faults]
    for _ in range(min(len(slots), max(1, round(POPS_A_MINUTE * samples / rate / 60)))):
        span = place(0.5, "pop")
        decay = np.exp(-np.arange(span.stop - span.start) / (0.1 * rate))
        data[rng.choice(sound), span] += rng.choice([-1, 1]) * rng.uniform(10, 25) * size * decay
    times = np.arange(samples) / rate
    if line < rate / 2:
        phases = 2 * np.pi * line * times + rng.normal(0, 0.3, (count, 1))
        data += size * rng.uniform(0.1, 0.6, (count, 1)) * np.sin(phases)
    if pair := [row for row, fault in faults.items() if fault == "bridged"]:
        data[pair] = data[pair].mean(axis=0) + 0.005 * size * rng.standard_normal((2, samples))
    for row, fault in faults.items():
        if fault == "dead":
            data[row] = 0.005 * size * rng.standard_normal(samples)
        elif fault == "loose":  # it has contact half of the time
            off = np.sin(2 * np.pi * times / rng.uniform(8, 20) + rng.uniform(0, 7)).clip(0) ** 0.25
            data[row] += off * (5 * size * _coloured(rng, 1, samples, rate)[0] - data[row])
    return Planted(data, sorted(spans))
