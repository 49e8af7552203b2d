"""Bad channels, judged against the typical channel and against the one most like each.

Amplitude alone would mark frontal channels for their blinks. So a channel is noisy only by what
it shares with no other. The correlation test is after PREP (Bigdely-Shamlo et al. 2015), and the
test of bridges is the electrical distance of Tenke and Kayser (2001).
"""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array

DROPOUT_SHARE = 0.05  # of the windows; less is left to the stretches
NOISY_SHARE, LOOSE_SHARE = 1 / 3, 0.15
HUM_RATIO = 10.0  # to the median channel's line noise
UNRELATED_BELOW, UNRELATED_SHARE, RELATED_CAP = 0.25, 0.3, 0.7
FEWEST_TO_RELATE = 16  # channels
GROUP = 10  # windows. Over less time, slow noise correlates with some channel by chance.
BRIDGE_RATIO = 0.25  # to the distance at which most channels have their nearest
FEW_BRIDGED = 0.07  # of the channels


@dataclass(frozen=True)
class Limits:
    """The amplitudes at which a channel of one type is bad, as multiples of the median one's."""

    faint: float
    noisy: float  # what it shares with no other channel, in `NOISY_SHARE` of the time
    loose: float  # the same, in `LOOSE_SHARE` of the time
    identical: float  # its difference from another channel
    bridged: float
    related: bool  # whether sound channels always resemble some other


SCALP = Limits(1 / 20, 2.5, 4.0, 0.025, 0.07, related=True)
MAGNETIC = Limits(1 / 20, 4.0, 6.0, 0.005, 0.005, related=False)
# Contacts lie in unlike tissue, and the ones that matter most are large and alone.
INTRACRANIAL = Limits(1 / 50, 6.0, 15.0, 0.005, 0.005, related=False)
LIMITS = {"eeg": SCALP, "mag": MAGNETIC, "grad": MAGNETIC}
LIMITS |= dict.fromkeys(("seeg", "ecog", "dbs"), INTRACRANIAL)


@dataclass(frozen=True)
class Verdict:
    """What is wrong with the channels of one type, and the measures that say so."""

    faults: dict[int, str]  # by channel: flat, dropout, noisy, line noise, unrelated or bridged
    partners: dict[int, int]  # the other end of each bridge, also of those that are no fault
    typical: float  # the median channel's standard deviation
    noise: Array  # (channels,) the amplitude shared with no other channel, over `typical`
    correlation: Array  # (channels,) with the channel most like it


def judge_channels(windows: Array, motion: Array, hum: Array, limits: Limits) -> Verdict:
    """Find the bad channels in high-passed `windows` (windows, channels, samples).

    `motion` and `hum` are (windows, channels): the unfiltered SD, and the line noise's RMS. The
    amplitude that a channel shares with no other is SD·√(1 − r²), where r is its highest
    correlation with another in that window.
    """
    amplitude = np.array([window.std(axis=1) for window in windows], float)
    alive = np.median(amplitude, axis=0) > 1e-4 * np.median(amplitude, axis=0).max()
    typical = float(np.median(amplitude[:, alive])) if alive.any() else 0.0
    silent = (motion <= limits.faint * typical).mean(axis=0)
    faults = {int(at): "flat" for at in np.flatnonzero(silent > 0.9)}
    live = np.flatnonzero(silent <= 0.9)
    noise, correlation = np.full((2, windows.shape[1]), np.nan)
    if len(live) < 3:
        return Verdict(faults, {}, typical, noise, correlation)
    likeness, related, distance = _likeness(windows, live)
    # In a burst every channel is large, and none is to blame.
    level = np.maximum(np.median(amplitude[:, live], axis=1, keepdims=True), typical)
    unshared = amplitude[:, live] * np.sqrt(1 - likeness**2) / level
    noise[live], correlation[live] = np.median(unshared, axis=0), np.median(related, axis=0)
    humming = np.median(hum[:, live], axis=0)
    relate = limits.related and len(live) >= FEWEST_TO_RELATE and np.median(related) > RELATED_CAP
    tests = {
        "dropout": silent[live] > DROPOUT_SHARE,
        "noisy": ((unshared > limits.noisy).mean(axis=0) > NOISY_SHARE)
        | ((unshared > limits.loose).mean(axis=0) > LOOSE_SHARE),
        "line noise": humming > max(HUM_RATIO * np.median(humming), limits.noisy * typical),
        "unrelated": relate & ((related < UNRELATED_BELOW).mean(axis=0) > UNRELATED_SHARE),
    }
    tests["bridged"], bridged = _bridges(distance / typical, limits)
    for name, failed in tests.items():
        faults = dict.fromkeys(live[failed].tolist(), name) | faults
    partners = dict(zip(live[bridged].tolist(), live[distance.argmin(axis=1)[bridged]].tolist()))
    return Verdict(dict(sorted(faults.items())), partners, typical, noise, correlation)


def _likeness(windows: Array, live: Array) -> tuple[Array, Array, Array]:
    """Measure how much each of the `live` channels resembles the others.

    Returns their highest |correlation| with another, in each window (windows, live) and in each
    group of windows (groups, live); and the usual SD of their differences (live, live).
    """
    best, related, distances, diagonal = [], [], [], np.arange(len(live))
    for group in np.array_split(windows, max(1, len(windows) // GROUP)):
        centred = group[:, live] - group[:, live].mean(axis=2, keepdims=True, dtype=float)
        covariance = centred @ centred.swapaxes(1, 2) / group.shape[2]
        power = covariance[:, diagonal, diagonal]
        inverse = np.divide(1, np.sqrt(power), np.zeros_like(power), where=power > 0)
        correlation = covariance * inverse[:, None] * inverse[:, :, None]
        correlation[:, diagonal, diagonal] = 0
        best.append(np.abs(correlation).max(axis=2))
        related.append(np.abs(correlation.mean(axis=0)).max(axis=1))
        middle = len(group) // 2
        distances.append((power[middle] + power[middle, :, None] - 2 * covariance[middle]).clip(0))
    distance = np.sqrt(np.median(distances, axis=0))
    np.fill_diagonal(distance, np.inf)
    return np.concatenate(best).clip(0, 1), np.array(related), distance


def _bridges(distance: Array, limits: Limits) -> tuple[Array, Array]:
    """Return masks of the bridged channels that are faults, and of all that are bridged.

    Both ends record the mean of two places, so both are bad. But a bridge costs a fit little, and
    a cap that has many would be left with holes: of those, only the identical ones are faults.
    """
    nearest = distance.min(axis=1)
    close = nearest <= BRIDGE_RATIO * np.percentile(nearest, 75)
    identical, bridged = close & (nearest < limits.identical), close & (nearest < limits.bridged)
    few = (bridged & ~identical).sum() <= max(2, FEW_BRIDGED * len(nearest))
    return bridged if few else identical, bridged
