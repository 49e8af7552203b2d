"""The ERP at the scalp, and the part of it that each cluster's members put there."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from eegica_cli.analysis.group.caps import FEWEST_CHANNELS, Cap, read_caps
from eegica_cli.analysis.group.group_measures import Measured
from eegica_cli.analysis.group.paths import decompositions_in
from eegica_cli.analysis.group.session_measures import View
from eegica_cli.derivatives.clustering import Analysis, CorrmapCluster
from eegica_cli.derivatives.members import Courses
from eegica_cli.derivatives.values import Values
from eegica_cli.engines import Array
from eegica_cli.engines.study import shares
from eegica_cli.engines.study.quality import OUTLIER
from eegica_cli.errors import EegicaError
from eegica_cli.messages import collect, warn
from eegica_cli.runner.context import Context
from eegica_cli.settings.ica import DataSettings
from eegica_cli.settings.measures import Measure

MOST_MISSED = 0.5  # of an effect, by all components together
SHOWN_BELOW = 0.05  # the p of an effect at the channels, over all pairs of conditions


class NoCommonScalp(EegicaError):
    """The sessions' channels are not the same places, as with implanted electrodes."""


@dataclass(frozen=True)
class ScalpErp:
    """A study's ERP at its channels, and the back-projections of its components."""

    conditions: Sequence[str]
    times: Array
    unit: str
    whole: Array  # (subjects, conditions, channels, times); EEG is average-referenced
    kept: Array  # likewise, of all components of the analysis
    clusters: dict[int, Array]  # the grand average (conditions, channels, times) of each

    @classmethod
    def of(cls, context: Context, analysis: Analysis, measure: Measure) -> "ScalpErp":
        """Measure every session that the design fits, also those that have no member.

        Each subject counts once. A channel is the mean of the subjects in whom it is good. Eye
        components that are no members are subtracted, or blinks would be most of many an ERP.
        """
        members, records = analysis.members, decompositions_in(context, analysis.path)
        measured = Measured.of(context, analysis.facts, members).requiring(records)
        usable = [record for record in records if not measured.cache(record).facts.unusable]
        caps = read_caps(measured, usable)
        of_members = measured.values(members, measure)
        assert of_members.times is not None
        weights, subjects = _channel_weights(caps), sorted({cap.subject for cap in caps.values()})
        at_channels = _at_channels(measured, caps, measure, of_members)

        count = len(next(iter(weights.values())))
        shape = of_members.data.shape[1], count, len(of_members.times)
        whole, kept = np.zeros((2, len(subjects), *shape), np.float32)
        clusters = {int(number): np.zeros(shape) for number in np.unique(analysis.labels)}
        for record, cap in caps.items():
            subject = subjects.index(cap.subject)
            whole[subject] += weights[record] @ at_channels[record].swapaxes(0, 1)
            rows = np.flatnonzero(members.records == record)
            eyes = np.flatnonzero(measured.cache(record).arrays("eyes")[0])
            for component in np.setdiff1d(eyes, members.components[rows]):
                course = Courses(np.array([record]), np.array([component]))
                (blinks,) = measured.values(course, measure).at(of_members).data
                field = weights[record] @ _scalp_map(cap, component)
                whole[subject] -= field[:, None] * blinks[:, None]
            for row in rows:
                field = weights[record] @ _scalp_map(cap, members.components[row])
                part = field[:, None] * of_members.data[row][:, None]
                kept[subject] += part
                clusters[analysis.labels[row]] += part / len(subjects)
        clusters.pop(OUTLIER, None)
        conditions = measured.design.conditions or ("all trials",)
        return cls(conditions, of_members.times, measured.unit(members), whole, kept, clusters)

    @property
    def contrasts(self) -> dict[str, Array]:
        """The weights (conditions,) of each condition, and of the difference of each two."""
        single = dict(zip(self.conditions, np.eye(len(self.conditions))))
        pairs = combinations(self.conditions, 2)
        return single | {f"{a} - {b}": single[a] - single[b] for a, b in pairs}

    def averages(self, contrast: Array) -> tuple[Array, dict[str, Array]]:
        """Return a contrast's grand average (channels, times), and its parts by their name."""
        parts = {"all": self.kept.mean(axis=0)}
        parts |= {str(cluster): part for cluster, part in self.clusters.items()}
        parts = {name: np.tensordot(contrast, part, 1) for name, part in parts.items()}
        return np.tensordot(contrast, self.whole.mean(axis=0), 1), parts

    def warn_of_missed_effects(self, seed: int, conditions: Sequence[str] = ()) -> None:
        """Warn of the clearest difference at the channels that the components mostly miss."""
        compared = [name for name in self.conditions if name in (conditions or self.conditions)]
        pairs, missed = list(combinations(compared, 2)), []
        for pair in pairs:
            first, second = map(list(self.conditions).index, pair)
            wave, part = (erp[:, first] - erp[:, second] for erp in (self.whole, self.kept))
            p = shares.p_of_wave(wave, seed) * len(pairs)
            share = shares.share(wave.mean(axis=0), part.mean(axis=0))
            if p <= SHOWN_BELOW and max(share, shares.share_of_common(wave, part)) < MOST_MISSED:
                missed.append((p, share, pair))
        if missed:
            p, share, pair = min(missed)
            warn(
                f"The channels show a difference between '{pair[0]}' and '{pair[1]}' from "
                f"{self.times[0]:.2f} to {self.times[-1]:.2f} s (p = {p:.2g}), but the kept "
                f"components carry only {max(share, 0):.0%} of it. So the clusters can miss that "
                "effect. Test it with `study stats --channels`, or keep more components with "
                "`study precluster --max-rv`."
            )


def warn_of_missed_effects(
    context: Context, analysis: Analysis, measure: Measure, conditions: Sequence[str]
) -> None:
    """Warn if a test of clusters' ERPs cannot see most of an effect that the channels show."""
    if measure.name != "erp" or len(analysis.facts.design["conditions"]) < 2:
        return
    if isinstance(analysis, CorrmapCluster):  # one source is not meant to carry every effect
        return
    try:
        with collect(alone=True):  # the test itself has said what is odd about the data
            erp = ScalpErp.of(context, analysis, measure)
    except NoCommonScalp:
        return
    erp.warn_of_missed_effects(context.common.seed, conditions)


def _channel_weights(caps: dict[str, Cap]) -> dict[str, Array]:
    """Return for each session the matrix (study's channels, its channels) that adds it in.

    The study's channels are those that at least half as many subjects have as have the commonest.
    With these weights, the plain mean over all subjects is a channel's mean over those who have it.
    """
    sessions = Counter((cap.subject, name) for cap in caps.values() for name, _ in cap.sites)
    subjects = Counter(name for _, name in sessions)
    names = [name for name, count in subjects.items() if 2 * count >= max(subjects.values())]
    implanted = {cap.modality for cap in caps.values()} - {"eeg", "meg", "grad"}
    if implanted or len(names) < FEWEST_CHANNELS:
        raise NoCommonScalp("The sessions have too few scalp channels in common for one ERP.")
    everyone, weights = len({cap.subject for cap in caps.values()}), {}
    for record, cap in caps.items():
        weights[record] = np.zeros((len(names), len(cap.channels)))
        for row, name in enumerate(names):
            count = sessions[cap.subject, name]
            if count and name in cap.spellings:
                weights[record][row] = cap.weights_of(name) * everyone / (subjects[name] * count)
    return weights


def _at_channels(
    measured: Measured, caps: dict[str, Cap], measure: Measure, axes: Values
) -> dict[str, Array]:
    """Return each session's ERP (channels, conditions, times), filtered as its components' is."""
    store, views = measured.context.store, {}
    for record, cap in caps.items():
        highpass = measure.highpass
        if highpass is None:  # to name one also spares the spectra and wavelets of every channel
            highpass = DataSettings.stored(store.read(store.root / record).settings).highpass
        views[record] = View(weights=np.eye(len(cap.channels)), highpass=highpass)
    channels = replace(measured, views=views).requiring(views)
    # The range is cut after resampling, since it may hold a single sample of another rate.
    erps, whole = {}, replace(measure, highpass=None, tmin=None, tmax=None)
    for record, cap in caps.items():
        courses = Courses(np.full(len(cap.channels), record), np.arange(len(cap.channels)))
        erps[record] = channels.values(courses, whole).at(axes).data
    return erps


def _scalp_map(cap: Cap, component: int) -> Array:
    """Return a component's map (channels,) for its measures, which are its RMS at the sensors."""
    field = cap.maps[:, component]
    return field / (field.std() if cap.modality == "eeg" else np.sqrt(np.mean(field**2)))
