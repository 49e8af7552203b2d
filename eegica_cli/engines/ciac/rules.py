"""CIAC (Viola et al. 2012): components whose average has sharp edges at a sound's ends."""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.ciac import EDGE, PUBLISHED_MAX_RV, Sounds
from eegica_cli.engines.measures import correlations
from eegica_cli.settings.ciac import CiacSettings

IMPROBABLE_SD, BINS = 5.0, 1000
SLACK = 1e-9  # s
FEWEST_SAMPLES = 3  # of the response window


@dataclass(frozen=True)
class Windows:
    """Masks (times,) of an epoch: after the sound's onset, after its offset, and the response."""

    onset: Array
    offset: Array
    response: Array


@dataclass(frozen=True)
class Selection:
    """The components that CIAC takes for the implant's, and why. Arrays are (components,)."""

    correlation: Array  # with the template; NaN without one
    selected: Array
    template: int | None
    reasons: list[str]


def windows(times: Array, duration: float, settings: CiacSettings) -> Windows:
    """Return the onset, offset and response windows of a sound; `times` and `duration` are in s.

    They are those of the original CIAC, to the sample. If the settings say so, the offset window is
    taken out of the response window, provided that enough of that is left.
    """

    def first_from(time: float) -> int:
        return int(np.searchsorted(times, time - SLACK))

    def last_to(time: float) -> int:
        return int(np.searchsorted(times, time + SLACK)) - 1

    def between(first: int, last: int) -> Array:
        return (np.arange(len(times)) >= first) & (np.arange(len(times)) <= last)

    start, stop = settings.aep_window
    offset = between(last_to(duration), last_to(duration + EDGE))
    response = between(first_from(start), last_to(stop))
    onset = between(first_from(0), first_from(EDGE))
    if settings.masks_offset and (response & ~offset).sum() >= FEWEST_SAMPLES:
        response = response & ~offset
    return Windows(onset, offset, response)


def improbable_trials(trials: Array) -> Array:
    """Return a mask (trials,) of the joint-probability outliers among (trials, channels, times).

    A trial's improbability is −Σ log p of its samples, with p from a histogram of all trials. An
    outlier is `IMPROBABLE_SD` standard deviations from the mean, in one channel or in all together.
    """

    def outliers(values: Array) -> Array:
        bins = ((values - values.min()) * ((BINS - 1) / (np.ptp(values) or 1))).astype(int)
        surprise = -np.log(np.bincount(bins.ravel())[bins] / bins.size).sum(axis=1)
        return np.abs(surprise - surprise.mean()) > IMPROBABLE_SD * surprise.std(ddof=1)

    by_channel = [outliers(trials[:, channel]) for channel in range(trials.shape[1])]
    return np.any([*by_channel, outliers(trials.reshape(len(trials), -1))], axis=0)


def ratios(sounds: Sounds, settings: CiacSettings, against_all: bool = False) -> Array:
    """Return CIAC's scores (2, rows): how steep the average is at the sounds' onset and offset.

    Each is the RMS slope in that edge's window over the RMS slope in the response window. With
    `against_all` it is over that of all the epoch but the edges. Sounds of several durations are
    aligned at their offsets for the numerator. For the denominator, each has the windows of its own
    duration.
    """
    durations, groups, counts = np.unique(sounds.durations, return_inverse=True, return_counts=True)
    # For each duration, the slope (rows, times) of the sum of its trials, and its windows.
    slopes = [
        np.gradient(sounds.trials[groups == group].sum(axis=0), axis=1)
        for group in range(len(counts))
    ]
    by_duration = [windows(sounds.times, duration, settings) for duration in durations]
    length = min(at.offset.sum() for at in by_duration)
    onset = np.sum(slopes, axis=0)[:, by_duration[0].onset] / len(groups)
    offset = np.sum(
        [slope[:, at.offset][:, :length] for slope, at in zip(slopes, by_duration)], axis=0
    )
    if against_all:
        masks = np.array([~(at.onset | at.offset) for at in by_duration])
    else:
        masks = np.array([at.response for at in by_duration])
    used = masks.any(axis=0)
    rest = np.einsum("grt,gt->rt", slopes, masks)[:, used] / (counts @ masks)[used]
    edges = np.array([(edge**2).mean(axis=1) for edge in (onset, offset / len(groups))])
    return np.sqrt(edges / np.maximum((rest**2).mean(axis=1), 1e-24 * edges.max() + 1e-300))


def select(
    scores: Array, p: Array, maps: Array, rv: Array, inside: Array, settings: CiacSettings
) -> Selection:
    """Select the implant's components by CIAC's rule (Viola et al. 2012), with a reason for each.

    The candidates are those whose residual variance is within the bounds. The one with the largest
    ratio is the template. A candidate is selected if its ratio, or its map's correlation with the
    template's, is above the threshold. The guarded rule also asks that edges are beyond chance and
    that the template passes the ratio, and it admits dipoles outside the brain.

    `scores` (2, components) come from `ratios`, and `p` from `edges.locking`. `maps` are
    (channels, components). `rv` and `inside` (components,) are of the components' dipoles.
    """
    onset, offset = scores
    published = settings.rule == "published"
    upper = settings.max_rv
    if upper is None:
        upper = PUBLISHED_MAX_RV if published else 1
    reasons = np.full(len(rv), "", object)
    # The threshold is there to spare brain sources, and a dipole outside the brain is none.
    reasons[(rv < settings.rv_threshold) & (inside | published)] = (
        "dipolar: residual variance below the threshold"
    )
    reasons[rv > upper] = "residual variance above the upper bound"
    reasons[list(settings.exclude)] = "excluded beforehand"
    if not published:
        reasons[(p > settings.alpha) & (reasons == "")] = "edges within chance"
    candidates = np.flatnonzero(reasons == "")
    if not candidates.size:
        return Selection(np.full(len(rv), np.nan), np.zeros(len(rv), bool), None, list(reasons))
    winning = onset if onset[candidates].max() > offset[candidates].max() else offset
    template = int(candidates[winning[candidates].argmax()])
    correlation = np.abs(correlations(maps.T, maps.T[[template]])[:, 0])
    sharp = np.maximum(onset, offset) > settings.ratio_threshold
    alike = correlation > settings.correlation_threshold
    selected = (reasons == "") & (sharp | alike) & (published or sharp[template])
    for index in candidates:
        if selected[index]:
            passed = {"ratio": sharp[index], "correlation": alike[index]}
            why = " and ".join(name for name, holds in passed.items() if holds)
            role = "template; " if index == template else ""
            reasons[index] = f"{role}{why} above the threshold"
        elif alike[index]:
            reasons[index] = "the template's ratio is below the threshold"
        else:
            reasons[index] = "ratio and correlation below their thresholds"
    return Selection(correlation, selected, template, list(reasons))


def refitted_maps(average: Array, filters: Array) -> Array:
    """Estimate the maps (channels, n) of unmixing rows (n, channels) anew from an average's slope.

    The slope of `average` (channels, times) is regressed on that of the components. A
    decomposition's map takes in all EEG that happens to follow the artifact's slow course. In the
    slope the artifact's edges stand out, and little else does.
    """
    slopes = np.diff(average, axis=1)
    return slopes @ np.linalg.pinv(filters @ slopes)


def edge_ratio(sounds: Sounds, settings: CiacSettings) -> float:
    """Return the largest ratio, in any channel, of the average's slope at an edge to elsewhere.

    The channels are average-referenced first.
    """
    centring = np.eye(sounds.trials.shape[1]) - 1 / sounds.trials.shape[1]
    return float(ratios(sounds.through(centring), settings, against_all=True).max())
