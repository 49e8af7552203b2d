"""A cochlear implant's artifact and the N1-P2 response, to add to any EEG.

Shapes and sizes are typical published values, not fitted to recordings of implant users.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from eegica_cli.engines import Array
from eegica_cli.simulate.fields import Scalp

OVERSHOOT, DECAY = 1.0, 0.008  # of the plateau; s
OVERSAMPLING = 16
# MNI mm on the right side: each source's focus, and its opposite pole.
FOCI = (((78, -55, 15), (70, -80, -10)), ((80, -25, 25), (84, -20, -20)))
N1, P2 = (0.100, 0.018, -5e-6), (0.185, 0.028, 4e-6)  # latency and SD in s, volts at the peak


@dataclass(frozen=True)
class Artifact:
    """The place, size and shape of a planted implant's artifact."""

    side: str = "left"
    sources: int = 1  # a second one shares the edges, but its plateau decays
    transients: bool = True
    size: float = 60e-6  # volts at the nearest electrode
    duration: float = 0.4  # s, of the sound
    latency: float = 0.010  # s
    rise: float = 0.010  # s
    width: float = 22.0  # mm, the SD of each focus
    shift: tuple[float, float, float] = (0, 0, 0)  # mm, of the foci from their typical places


def onsets(samples: int, rate: float, duration: float, rng: np.random.Generator) -> Array:
    """Draw the samples at which sounds start, with 0.6 to 0.9 s of silence between them."""
    times = 1 + np.cumsum(duration + rng.uniform(0.6, 0.9, int(samples / rate / 0.6)))
    return np.round(times[times < samples / rate - 2] * rate).astype(int)


def _train(shape: Array, starts: Array, gains: Array, samples: int) -> Array:
    """Return a time course (samples,) that has `shape` at each start, times its gain."""
    course = np.zeros(samples + len(shape))
    for start, gain in zip(starts, gains):
        course[start : start + len(shape)] += gain * shape
    return course[:samples]


def _waveform(artifact: Artifact, source: int, rate: float) -> Array:
    """Return one source's artifact for one sound, with a plateau of 1.

    It is made at a high rate and brought down, as an amplifier's anti-alias filter would.
    """
    times = np.arange(0, artifact.duration + 0.2, 1 / (rate * OVERSAMPLING)) - artifact.latency

    def edge(lags: Array) -> Array:
        step = (1 - np.cos(np.pi * np.clip(lags / artifact.rise, 0, 1))) / 2
        return step * (
            1
            + artifact.transients * OVERSHOOT * np.exp(-np.maximum(lags - artifact.rise, 0) / DECAY)
        )

    shape = edge(times) - edge(times - artifact.duration)
    if source:
        shape *= np.exp(-np.maximum(times, 0) / artifact.duration)
    return scipy.signal.resample_poly(shape, 1, OVERSAMPLING)


def artifact_signal(
    scalp: Scalp,
    artifact: Artifact,
    starts: Array,
    samples: int,
    rate: float,
    rng: np.random.Generator,
) -> Array:
    """Return the implant's artifact for sounds at `starts`, in volts (channels, samples)."""
    mirror = np.array([-1 if artifact.side == "left" else 1, 1, 1])
    signal = np.zeros((len(scalp.points), samples))
    for source, (focus, pole) in enumerate(FOCI[: artifact.sources]):
        near, far = (
            scalp.focus(mirror * at + artifact.shift, artifact.width) for at in (focus, pole)
        )
        field = near - 0.5 * far
        gains = artifact.size / (1 + source) * rng.normal(1, 0.03, len(starts))
        course = _train(_waveform(artifact, source, rate), starts, gains, samples)
        signal += np.outer(field / np.abs(field).max(), course)
    return signal


def response_signal(
    scalp: Scalp, starts: Array, samples: int, rate: float, rng: np.random.Generator
) -> Array:
    """Return the N1-P2 of both auditory cortices, in volts (channels, samples)."""
    field = sum(scalp.dipole(np.array([x, -20, 10]), np.array([0, 0.35, 1]))[0] for x in (-48, 48))
    times = np.arange(0, 0.4, 1 / rate)
    shape = np.sum(
        [size * np.exp(-0.5 * ((times - at) / sd) ** 2) for at, sd, size in (N1, P2)], axis=0
    )
    course = _train(shape, starts, rng.normal(1, 0.3, len(starts)), samples)
    return np.outer(field / np.max(field), course)
