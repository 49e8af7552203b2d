"""CIAC (Viola et al. 2012): components whose average has sharp edges at a sound's ends."""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.measures import correlations
from eegica_cli.settings.ciac import CiacSettings

EDGE = 0.05  # s
PUBLISHED_MAX_RV = 0.88
IMPROBABLE_SD, BINS = 5.0, 1000
SLACK = 1e-9  # s


@dataclass(frozen=True)
class Windows:
    """Masks over an epoch's samples."""

    onset: Array
    offset: Array
    response: Array


@dataclass(frozen=True)
class Selection:
    """All arrays are (components,)."""

    onset_ratio: Array
    offset_ratio: Array
    correlation: Array  # with the template; NaN without one
    selected: Array
    template: int | None
    reasons: list[str]

    @property
    def ratio(self) -> Array:
        return np.maximum(self.onset_ratio, self.offset_ratio)


def windows(times: Array, settings: CiacSettings) -> Windows:
    """The original's windows, to the sample; `times` in seconds."""

    def first_from(time: float) -> int:
        return int(np.searchsorted(times, time - SLACK))

    def last_to(time: float) -> int:
        return int(np.searchsorted(times, time + SLACK)) - 1

    def between(first: int, last: int) -> Array:
        return (np.arange(len(times)) >= first) & (np.arange(len(times)) <= last)

    duration, (start, stop) = settings.stimulus_duration, settings.aep_window
    offset = between(last_to(duration), last_to(duration + EDGE))
    response = between(first_from(start), last_to(stop))
    onset = between(first_from(0), first_from(EDGE))
    return Windows(onset, offset, response & ~offset if settings.mask_offset else response)


def improbable_trials(trials: Array) -> Array:
    """Which of (trials, channels, times) are joint-probability outliers, in a channel or all."""

    def outliers(values: Array) -> Array:
        bins = ((values - values.min()) * ((BINS - 1) / (np.ptp(values) or 1))).astype(int)
        surprise = -np.log(np.bincount(bins.ravel())[bins] / bins.size).sum(axis=1)
        return np.abs(surprise - surprise.mean()) > IMPROBABLE_SD * surprise.std(ddof=1)

    by_channel = [outliers(trials[:, channel]) for channel in range(trials.shape[1])]
    return np.any([*by_channel, outliers(trials.reshape(len(trials), -1))], axis=0)


def _ratios(averages: Array, edges: tuple[Array, Array], against: Array) -> list[Array]:
    squares = np.gradient(averages, axis=1) ** 2
    below = np.maximum(squares[:, against].mean(axis=1), 1e-24 * squares.max() + 1e-300)
    return [np.sqrt(squares[:, edge].mean(axis=1) / below) for edge in edges]


def select(
    averages: Array, maps: Array, rv: Array, inside: Array, at: Windows, settings: CiacSettings
) -> Selection:
    """From trial averages (components, times), maps (channels, components) and dipole fits."""
    onset, offset = _ratios(averages, (at.onset, at.offset), at.response)
    published = settings.rule == "published"
    upper = settings.max_rv if settings.max_rv is not None else PUBLISHED_MAX_RV if published else 1
    reasons = np.full(len(rv), "", object)
    # The threshold is there to spare brain sources, and a dipole outside the brain is none.
    reasons[(rv < settings.rv_threshold) & (inside | published)] = (
        "dipolar: residual variance below the threshold"
    )
    reasons[rv > upper] = "residual variance above the upper bound"
    reasons[list(settings.exclude)] = "excluded beforehand"
    candidates, none = np.flatnonzero(reasons == ""), np.zeros(len(rv), bool)
    if not candidates.size:
        return Selection(onset, offset, np.full(len(rv), np.nan), none, None, list(reasons))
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
            reasons[index] = "template; " * bool(index == template) + f"{why} above the threshold"
        elif alike[index]:
            reasons[index] = "the template's ratio is below the threshold"
        else:
            reasons[index] = "ratio and correlation below their thresholds"
    return Selection(onset, offset, correlation, selected, template, list(reasons))


def refitted_maps(average: Array, filters: Array) -> Array:
    """Maps (channels, n) of unmixing rows (n, channels), from an average (channels, times).

    A decomposition's map takes in all EEG that happens to follow the artifact's slow course. In the
    slope the artifact's edges stand out, and little else does.
    """
    slopes = np.diff(average, axis=1)
    return slopes @ np.linalg.pinv(filters @ slopes)


def edge_ratio(average: Array, at: Windows) -> float:
    """The sharpest channel's slope at the edges over its slope elsewhere; (channels, times)."""
    centred = average - average.mean(axis=0)
    return float(np.max(_ratios(centred, (at.onset, at.offset), ~(at.onset | at.offset))))
