"""Warnings that a measure, as it was asked for, hides or bends what is in the data."""

from dataclasses import replace

import numpy as np

from eegica_cli.analysis.group.factors import Factors
from eegica_cli.analysis.group.sources import Place, Sources
from eegica_cli.engines.baselines import Baseline
from eegica_cli.engines.statistics import distortions
from eegica_cli.errors import listing, plural
from eegica_cli.messages import collect, note, warn
from eegica_cli.settings.ica import DataSettings
from eegica_cli.settings.measures import Measure

GENTLE_HIGHPASS, HARMLESS_UP_TO = 0.1, 0.3  # Hz, for ERPs
LEAST_ISOLATION = 0.8


def warn_of_measure(
    factors: Factors, measure: Measure, unit: str = "subject", of_conditions: bool = True
) -> None:
    """Warn of a baseline, a high-pass or a spatial filter that misleads in these data.

    Unlike baselines matter only to a test `of_conditions`.
    """
    _warn_of_isolation(factors.sources)
    # Unless asked otherwise, single trials of an ERSP have a baseline in common.
    pooled = unit == "trial" and measure.quantity.of_wavelets and not measure.baseline
    has_own = measure.quantity.has_baseline and measure.baseline in (None, "own") and not pooled
    if has_own and of_conditions:
        _warn_of_baselines(factors, measure)
    if measure.quantity.signed and measure.highpass is None:
        _warn_of_highpass(factors, measure)


def _named(sources: Sources, places: list[Place]) -> str:
    """Name some places: "clusters 2, 5"."""
    return f"{plural(len(places), sources.kind)} {listing(places, 6)}"


def _warn_of_isolation(sources: Sources) -> None:
    """Say how well filters isolate their maps, and name the sessions where they do so badly."""
    if sources.isolation is None:
        return
    rows = {place: sources.rows_of(place) for place in sources.weights}
    every = sources.isolation[np.concatenate(list(rows.values()))]
    note(
        f"The filters' own maps correlate {np.median(every):.2f} with their cluster's, and at "
        f"least {every.min():.2f}. The record and `study export` give each."
    )
    poor = []
    for place, of_place in rows.items():
        if (low := of_place[sources.isolation[of_place] < LEAST_ISOLATION]).size:
            poor.append(f"cluster {place} in {listing(sources.courses.sessions[low], 3)}")
    if poor:
        warn(
            f"Some filters isolate their map badly (r below {LEAST_ISOLATION}): {'; '.join(poor)}. "
            "Those sessions have no source with quite that map, so the filter passes others. "
            "Compare with --sources members."
        )


def _warn_of_baselines(factors: Factors, measure: Measure) -> None:
    """Warn if the conditions differ in the baseline, which each then subtracts from itself."""
    if len(factors.conditions) < 2:
        return
    tested = factors.sources
    # As they were measured, since a projection may have kept no time before the event.
    sources = Sources(tested.measured, tested.courses, tested.kind, tested.weights)
    with collect(alone=True):  # the test itself has said what is odd about the range
        fmin, fmax = tested.values(measure).extent().get("frequency", (None, None))
        whole = replace(measure, fmin=fmin, fmax=fmax, tmin=None, tmax=None)
        times = sources.values(whole).times
        assert times is not None
        if not (window := times[Baseline.of(measure).window(times)]).size:
            return
        before = replace(whole, baseline="none", bmin=None, bmax=None)
        before = replace(before, tmin=float(window[0]), tmax=float(window[-1]))
        trials = dict(replace(factors, sources=sources).trials(before, mean=True))
    if differing := distortions.unlike_baselines(trials, factors.conditions):
        warn(
            f"The conditions already differ in the baseline, in {_named(sources, differing)}. Each "
            "is taken against its own, so that difference is subtracted from all that follows, "
            "and can hide an effect or make one. Give the conditions one baseline: --measure "
            f"{replace(measure, baseline='common')}"
        )


def _warn_of_highpass(factors: Factors, measure: Measure) -> None:
    """Warn if the fit's high-pass takes much of a wave that a gentler one shows."""
    sources, store = factors.sources, factors.sources.measured.context.store
    records = [store.read(store.root / name) for name in dict.fromkeys(sources.courses.records)]
    edge = max(DataSettings.stored(record.settings).highpass for record in records)
    if edge <= HARMLESS_UP_TO:
        return
    gentler = replace(measure, highpass=GENTLE_HIGHPASS)
    with collect(alone=True):
        narrow, wide = sources.values(measure), sources.values(gentler)
    assert narrow.times is not None
    both = np.stack([narrow.data, wide.data], axis=2)[:, factors.picks]
    waves = {
        place: cells.side_by_side("subject", "condition", factors.conditions).values
        for place in sources.weights
        if len(cells := factors.observations(place, both))
    }
    if loss := distortions.largest_loss(waves):
        warn(
            f"The fit's {edge:g} Hz high-pass takes {loss.share:.0%} of the ERP in {sources.kind} "
            f"{loss.place}: at {narrow.times[loss.sample]:.2f} s, "
            f"'{factors.conditions[loss.condition]}' has {loss.narrow:.3g} {sources.unit}, but "
            f"{loss.wide:.3g} {sources.unit} behind {GENTLE_HIGHPASS:g} Hz. To measure slow waves "
            f"whole, give --measure {gentler}"
        )
