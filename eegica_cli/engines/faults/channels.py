"""Bad channels, judged against the typical channel and against the one most like each.

Amplitude alone would mark frontal channels for their blinks. So a channel is noisy only by what
it shares with no other. The correlation test is after PREP (Bigdely-Shamlo et al. 2015), and the
test of bridges is the electrical distance of Tenke and Kayser (2001).

Electrodes are judged against their median, so that the reference hides no fault and makes none.
Only a dead input shows as it was recorded: it is flat, or shares not even the reference.
"""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.faults.windows import evenly, without_common

DROPOUT_SHARE = 0.05  # of the windows; less is left to the stretches
NOISY_SHARE, LOOSE_SHARE = 1 / 3, 0.15
HUM_RATIO = 10.0  # to the median channel's line noise
UNRELATED_BELOW, RELATED_CAP = (
    0.13,
    0.5,
)  # correlations: what chance gives, and the median channel's
FEWEST_TO_RELATE = 16  # channels
GROUP = 10  # windows that are read, and compared, at once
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
    referenced: bool = True  # whether they are differences from a common reference


SCALP = Limits(1 / 20, 2.0, 3.2, 0.025, 0.07, related=True)
MAGNETIC = Limits(1 / 20, 4.0, 6.0, 0.005, 0.005, related=False, referenced=False)
# Contacts lie in unlike tissue, and the ones that matter most are large and alone.
INTRACRANIAL = Limits(1 / 50, 6.0, 15.0, 0.005, 0.005, related=False)
LIMITS = {"eeg": SCALP, "mag": MAGNETIC, "grad": MAGNETIC}
LIMITS |= dict.fromkeys(("seeg", "ecog", "dbs"), INTRACRANIAL)


@dataclass(frozen=True)
class Verdict:
    """What is wrong with the channels of one type, and the measures that say so."""

    faults: dict[int, str]  # by channel: flat, dropout, noisy, line noise, unrelated or bridged
    partners: dict[int, int]  # the other end of each bridge, also of those that are no fault
    typical: float  # the median channel's SD; of electrodes, that of a difference of two
    noise: Array  # (channels,) the amplitude shared with no other channel, over `typical`
    correlation: Array  # (channels,) with the channel most like it


def judge_channels(
    windows: Array, motion: Array, hum: Array, limits: Limits, in_cap: Array
) -> Verdict:
    """Find the bad channels in high-passed `windows` (windows, channels, samples).

    `motion` (windows, channels) is the unfiltered SD, and `hum` the line noise that `cut` gives.
    What is typical is learnt from the channels of the mask `in_cap`. The amplitude that a channel
    shares with no other is SD·√(1 − r²), where r is its correlation with the one most like it.
    """
    noise, correlation = np.full((2, windows.shape[1]), np.nan)
    recorded, sizes = windows, np.median(motion, axis=0)
    usual = in_cap & (sizes > 1e-6 * np.percentile(sizes[in_cap], 90))
    if not usual.any():
        usual = np.ones(len(sizes), bool)
    to_typical = 1.0
    if limits.referenced and usual.sum() >= 3:
        windows, hum = without_common(windows, usual), without_common(hum, usual)
        to_typical = np.sqrt(2)  # as if against an electrode like any other
    amplitude = np.array([window.std(axis=1) for window in windows], float)
    typical = to_typical * float(np.median(amplitude[:, usual]))
    silent = (motion <= limits.faint * typical).mean(axis=0)
    faults = {int(at): "flat" for at in np.flatnonzero(silent > 0.9)}
    live = np.flatnonzero(silent <= 0.9)
    if len(live) < 3 or not typical:
        return Verdict(faults, {}, typical, noise, correlation)
    likeness, distance = _likeness(windows, live)
    # In a burst every channel is large, and none is to blame.
    level = np.maximum(to_typical * np.median(amplitude[:, usual], axis=1, keepdims=True), typical)
    unshared = amplitude[:, live] * np.sqrt(1 - likeness**2) / level
    noise[live], correlation[live] = np.median(unshared, axis=0), _best_correlation(windows, live)
    humming = np.median(np.linalg.norm(hum, axis=2), axis=0)
    loud = max(HUM_RATIO * np.median(humming[usual]), limits.noisy * typical)
    unrelated = np.zeros(len(live), bool)
    if limits.related and len(live) >= FEWEST_TO_RELATE:
        for best in (correlation[live], _best_correlation(recorded, live)):
            if np.median(best) > RELATED_CAP:
                unrelated |= best < UNRELATED_BELOW
    tests = {
        "dropout": silent[live] > DROPOUT_SHARE,
        "noisy": ((unshared > limits.noisy).mean(axis=0) > NOISY_SHARE)
        | ((unshared > limits.loose).mean(axis=0) > LOOSE_SHARE),
        "line noise": humming[live] > loud,
        "unrelated": unrelated,
    }
    tests["bridged"], bridged = _bridges(distance / typical, limits, in_cap[live])
    for name, failed in tests.items():
        faults = dict.fromkeys(live[failed].tolist(), name) | faults
    partners = dict(zip(live[bridged].tolist(), live[distance.argmin(axis=1)[bridged]].tolist()))
    return Verdict(dict(sorted(faults.items())), partners, typical, noise, correlation)


def _best_correlation(windows: Array, live: Array) -> Array:
    """Return each `live` channel's highest |correlation| with another, averaged over time."""
    total, sample = np.zeros((len(live), len(live))), evenly(windows, 12 * GROUP)
    for window in sample:
        centred = window[live] - window[live].mean(axis=1, keepdims=True, dtype=float)
        lengths = np.linalg.norm(centred, axis=1, keepdims=True)
        centred /= np.where(lengths > 0, lengths, 1)
        total += centred @ centred.T
    np.fill_diagonal(total, 0)
    return np.abs(total).max(axis=1) / len(sample)


def _likeness(windows: Array, live: Array) -> tuple[Array, Array]:
    """Measure how much each of the `live` channels resembles the others.

    Returns each one's |correlation| in each window (windows, live) with the channel most like it
    in that group of windows, and the usual SD of their differences (live, live).
    """
    best, distances, diagonal = [], [], np.arange(len(live))
    for group in np.array_split(windows, max(1, len(windows) // GROUP)):
        centred = group[:, live] - group[:, live].mean(axis=2, keepdims=True, dtype=float)
        covariance = centred @ centred.swapaxes(1, 2) / group.shape[2]
        power = covariance[:, diagonal, diagonal]
        inverse = np.divide(1, np.sqrt(power), np.zeros_like(power), where=power > 0)
        correlation = covariance * inverse[:, None] * inverse[:, :, None]
        correlation[:, diagonal, diagonal] = 0
        # In a single window, slow noise would correlate with some channel by chance.
        partners = np.abs(correlation.mean(axis=0)).argmax(axis=1)
        best.append(np.abs(correlation[:, diagonal, partners]))
        middle = len(group) // 2
        distances.append((power[middle] + power[middle, :, None] - 2 * covariance[middle]).clip(0))
    distance = np.sqrt(np.median(distances, axis=0))
    np.fill_diagonal(distance, np.inf)
    return np.concatenate(best).clip(0, 1), distance


def _bridges(distance: Array, limits: Limits, in_cap: Array) -> tuple[Array, Array]:
    """Return masks of the bridged channels that are faults, and of all that are bridged.

    Both ends record the mean of two places, so both are bad. But a bridge costs a fit little, and
    a cap that has many would be left with holes: of those, only the identical ones are faults.
    """
    nearest = distance.min(axis=1)
    close = nearest <= BRIDGE_RATIO * np.percentile(nearest[in_cap] if in_cap.any() else 0, 75)
    identical, bridged = close & (nearest < limits.identical), close & (nearest < limits.bridged)
    few = (bridged & ~identical).sum() <= max(2, FEW_BRIDGED * len(nearest))
    return bridged if few else identical, bridged
