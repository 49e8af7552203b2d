"""Which mains frequency a recording has, and whether its spectrum shows it."""

from itertools import pairwise

import numpy as np

from eegica_cli.engines.line_removal import harmonics
from eegica_cli.engines.quality.spectra import line_heights
from eegica_cli.errors import EegicaError
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.io.recordings.stated import line_frequency
from eegica_cli.messages import note, warn

MAINS = (50.0, 60.0)  # Hz
AUDIBLE = 3.0  # dB over the flanks
EXCERPTS, EXCERPT_SECONDS = 30, 2.0
LOOKED_AT = 4  # harmonics: the fifth of 60 Hz is also the sixth of 50 Hz


def stated_mains(opened: Opened) -> float | None:
    """Return the mains frequency that the sidecar or the header gives, if it is 50 or 60 Hz."""
    stated = line_frequency(opened.metadata) or opened.raw.info["line_freq"]
    return float(stated) if stated in MAINS else None


def mains_to_remove(opened: Opened, channels: list[str], option: str) -> float | None:
    """Return the frequency that `--line` means; None if it is off, or `auto` finds no peak."""
    if option == "off":
        return None
    heights, stated = _peak_heights(opened, channels), stated_mains(opened)
    least = {mains: AUDIBLE if stated in (None, mains) else 2 * AUDIBLE for mains in heights}
    audible = [mains for mains in heights if heights[mains] >= least[mains]]
    if option != "auto":
        mains = float(option)
        if not harmonics(mains, opened.rate):
            raise EegicaError(
                f"{opened.path}: at a rate of {opened.rate:g} Hz it cannot hold {mains:g} Hz. "
                "Give --line auto, or leave it out."
            )
        if audible and mains not in audible:
            warn(f"The line noise is at {audible[0]:g} Hz, and not {mains:g}. Give --line auto.")
        return mains
    if not audible:
        note("The spectrum has no peak at 50 or 60 Hz, so no line noise is removed.")
        return None
    mains = max(audible, key=heights.__getitem__)
    if stated and mains != stated:
        note(f"The line noise is at {mains:g} Hz, although the recording states {stated:g} Hz.")
    return mains


def _peak_heights(opened: Opened, channels: list[str]) -> dict[float, float]:
    """Return how high (dB) each mains frequency's highest harmonic stands, in excerpts.

    It counts if it shows in the mean spectrum or in a quarter of the channels, either as recorded
    or without what all channels share. The channels are of one type.
    """
    length = opened.raw.n_times
    size = min(round(EXCERPT_SECONDS * opened.rate), length)
    edges = np.unique([0, *opened.joins(), length]).clip(0, length)
    size = min(size, int(np.diff(edges).max()))
    starts = [at for first, last in pairwise(edges) for at in range(first, last - size + 1, size)]
    powers = []
    for start in starts[:: -(-len(starts) // EXCERPTS)]:
        data = opened.read(channels, start + size, start)
        if np.isfinite(data).all():
            spectra = np.fft.rfft((data - data.mean(axis=1, keepdims=True)) * np.hanning(size))
            powers.append(np.abs([spectra, spectra - spectra.mean(axis=0)]) ** 2)
    if not powers or size < opened.rate / 4:
        return {}
    # A burst must not outweigh the other excerpts, or its chance peaks would count.
    levels = np.median(np.mean(powers, axis=(1, 2)), axis=1)
    weights = 1 / np.maximum(levels, np.median(levels)).clip(1e-300)
    power = np.average(powers, axis=0, weights=weights)
    hertz = np.fft.rfftfreq(size, 1 / opened.rate)
    heights = {}
    for mains in MAINS:
        if frequencies := harmonics(mains, opened.rate)[:LOOKED_AT]:
            of_many = np.percentile(line_heights(power, hertz, frequencies), 75, axis=1)
            of_mean = line_heights(power.mean(axis=1), hertz, frequencies)
            heights[mains] = float(max(of_many.max(), of_mean.max()))
    return heights
