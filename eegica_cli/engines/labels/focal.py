"""Components with a focal map: those of muscles, and of single channels."""

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.labels.components import Components, Finding

MUSCLE_BAND = (7, 45)  # Hz
LEAST_SCORE = 0.5**3
USUAL_CHANNELS = 64  # for which MNE's score was made
USUAL_NEARNESS = 0.55  # of two sensors, where 0 is the greatest distance
ALONE = 0.15  # a map's second largest channel, over its largest
LOUD = 3.0  # a component's power in its channel, over the median channel's whole power


def muscle_scores(components: Components) -> Array:
    """Return the score of MNE's `find_bads_muscle` (Dharmaprani et al. 2016), from 0 to 1.

    It is the product of three logistic functions: of the spectrum's slope from 7 to 45 Hz, of the
    map's weight at the rim, and of its spread. MNE's spread grows with the square of the number
    of channels, so here it is scaled to 64 of them where there are more. Without positions, all
    sensors count as equally far apart.
    """
    from scipy.special import expit

    frequencies = components.activity.frequencies
    inside = (frequencies >= MUSCLE_BAND[0]) & (frequencies <= MUSCLE_BAND[1])
    levels = np.log10(np.maximum(components.activity.mean_power[:, inside], 1e-300))
    slopes = np.polyfit(np.log10(frequencies[inside]), levels.T, 1)[0]

    placed = np.isfinite(components.points[:, 0])
    if placed.any():
        maps, points = components.maps[placed], components.points[placed]
        radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
        weights = np.abs(maps) / np.abs(maps).max(axis=0)
        at_the_rim = expit((radii / radii.max() @ weights - 0.65) / 0.1)
        distances = np.linalg.norm(points - points[:, None], axis=2)
        nearness = 1 - distances / distances.max()
    else:
        maps, at_the_rim, nearness = components.maps, 1.0, USUAL_NEARNESS
    spreads = [(nearness * np.abs(row - row[:, None])).sum() / np.ptp(row) for row in maps.T]
    scale = min(1.0, USUAL_CHANNELS / len(maps)) ** 2
    return (
        expit((slopes + 0.5) / 0.25) * at_the_rim * expit((300 - scale * np.array(spreads)) / 100)
    )


def muscles(components: Components, scores: Array) -> list[Finding]:
    """Return the components with a high score and a flat spectrum."""
    findings = []
    for component in np.flatnonzero(components.flat & (scores > LEAST_SCORE)).tolist():
        place = components.peak_channel(component)
        reason = f"its spectrum is flat up to 45 Hz, and its map is focal at {place}"
        findings.append(Finding(component, "muscle", reason))
    return findings


def is_plainly_muscle(components: Components) -> Array:
    """Return which of the flat spectra need no second opinion to be called muscle.

    Two thirds of the map's power lie in a tenth of the channels, or in two. And the spectrum does
    not fall at all, or else the fast activity comes in bursts: the mean power of steady noise is
    1.44 times its median.
    """
    power = np.sort(components.heights**2, axis=0)
    few = max(2, len(power) // 10)
    is_focal = power[-few:].sum(axis=0) > 2 / 3 * power.sum(axis=0)
    fast = components.power(30, 46)
    level = fast / 16 > 0.9 * components.power(7, 30) / 23
    bursting = fast > 3 * components.activity.median_power[:, 29:45].sum(axis=1)
    return is_focal & (level | bursting)


def single_channels(components: Components) -> list[Finding]:
    """Return the components that lie in one channel alone, and make it much louder than the rest.

    A brain source reaches its neighbours too. A quiet component of one channel is left in: nearly
    every channel of a dense cap has one, and removing it gains nothing.
    """
    centred = components.mixing - np.median(components.mixing, axis=0)
    power = centred**2 * components.power(1, np.inf)
    loudness = power.max(axis=0) / np.median(components.maps**2 @ components.power(1, np.inf))
    findings = []
    for component in np.flatnonzero(
        (components.second_heights < ALONE) & (loudness > LOUD)
    ).tolist():
        reason = (
            f"it lies in {components.peak_channel(component)} alone, with "
            f"{loudness[component]:.0f} times the power of a typical channel"
        )
        findings.append(Finding(component, "channel_noise", reason))
    return findings
