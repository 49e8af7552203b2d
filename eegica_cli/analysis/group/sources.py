"""What is measured in each place of a study: in a cluster, in a region or at a channel.

A place is a weighted mean of time courses, and each of those is one spatial filter in one session:
a component's row of the unmixing matrix, a filter made from a cluster's map, or a channel.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from eegica_cli.analysis.group.caps import Cap, cluster_maps, read_caps
from eegica_cli.analysis.group.columns import measured_where
from eegica_cli.analysis.group.group_measures import Measured, aligned
from eegica_cli.analysis.group.paths import decompositions_in
from eegica_cli.analysis.group.session_measures import View
from eegica_cli.derivatives.clustering import Analysis
from eegica_cli.derivatives.members import Courses, Members
from eegica_cli.derivatives.projection import Projection
from eegica_cli.derivatives.values import Values
from eegica_cli.engines import Array
from eegica_cli.engines.statistics.observations import Observations
from eegica_cli.errors import EegicaError, UsageError, listing
from eegica_cli.io.text import Json
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context
from eegica_cli.settings.design import Design
from eegica_cli.settings.measures import Measure
from eegica_cli.settings.stats import Places

Place = int | str  # a cluster's number, or the name of a region or channel


@dataclass(frozen=True)
class Sources:
    """The time courses of a study, and how much each counts in each place."""

    measured: Measured
    courses: Courses
    kind: str  # of the places: cluster, region or channel
    weights: Mapping[Place, Array]  # (courses,) of each place
    isolation: Array | None = None  # (courses,), of filters that were made from maps
    _read: dict[Measure, Values] = field(default_factory=dict, init=False)

    @property
    def design(self) -> Design:
        """The conditions and trials that are measured."""
        return self.measured.design

    @property
    def unit(self) -> str:
        """The unit of the signal, such as µV."""
        return self.measured.unit(self.courses)

    @cached_property
    def trial_counts(self) -> Array:
        """The number of trials (courses, conditions); all 1 if the design has no trials."""
        return self.measured.trial_counts(self.courses)

    @cached_property
    def table(self) -> dict[str, Array]:
        """The columns that say whose each time course is."""
        courses = self.courses
        table = {"subject": courses.subjects, "session": courses.entity("ses")}
        table |= {"task": courses.entity("task"), "decomposition": courses.records}
        return table | {"course": np.arange(len(courses))}

    @cached_property
    def present(self) -> Array:
        """Whether each time course has any selected data in each condition or cell."""
        if not (present := self.measured.present):
            return np.ones((len(self.courses), len(self.design.conditions) or 1), bool)
        return np.array([present[record] for record in self.courses.records])

    def present_among(self, conditions: Sequence[str]) -> list[str]:
        """Return those of some conditions that have any selected data."""
        known = self.design.conditions
        return [name for name in conditions if self.present[:, known.index(name)].any()]

    def where(self, where: str | None) -> Self:
        """Return it with only the trials and subjects that `--where` selects."""
        return replace(self, measured=measured_where(self.measured, self.courses.records, where))

    def has(self, name: str) -> bool:
        """Whether every session has the measure of this name."""
        return self.measured.has(self.courses, name)

    def rows_of(self, place: Place) -> Array:
        """Return the time courses that count in a place."""
        return np.flatnonzero(self.weights[place])

    def isolation_rows(self) -> list[Json]:
        """List how well each session's filter isolates each cluster's map; none of components."""
        if self.isolation is None:
            return []
        stems = self.courses.stems
        return [
            {self.kind: place, "decomposition": stems[row], "isolation": self.isolation[row]}
            for place in self.weights
            for row in self.rows_of(place)
        ]

    def only(self, places: Sequence[Place]) -> "Sources":
        """Return it with these places alone, or with all if none are given."""
        chosen = [place for place in places or self.weights if place in self.weights]
        return replace(self, weights={place: self.weights[place] for place in chosen})

    def values(self, measure: Measure) -> Values:
        """Return a measure of every time course, with ERPs signed as their place's map."""
        values = self._unsigned(measure)
        if not measure.quantity.signed:
            return values
        return replace(values, data=(values.data.T * self._signs(measure)).T)

    def subsampled(self, measure: Measure, sizes: Array) -> Array:
        """Return the data of `values`, as if from `sizes` (courses, conditions) trials."""
        return self.measured.subsampled(self.courses, measure, self.values(measure), sizes)

    def observations(
        self, place: Place, data: Array, conditions: Sequence[str], groups: Array
    ) -> Observations:
        """Return a place's rows of `data` (courses, conditions, *points), one for each cell.

        `groups` (courses,) names each one's group.
        """
        rows = self.rows_of(place)
        columns = self.table | {"group": groups, "weight": self.weights[place]}
        columns = {name: cells[rows] for name, cells in columns.items()}
        return Observations.of_cells(data[rows], conditions or [""], **columns)

    def trials(
        self, places: Sequence[Place], measure: Measure, groups: Array, mean: bool = False
    ) -> dict[Place, Observations]:
        """Return the single trials in each place. One counts once, however many courses hold it.

        A session is read once for all the places. With `mean`, a trial keeps only its mean over
        the range, and so many places fit in memory.
        """
        axes, parts = self.values(measure), defaultdict(list)
        signs = self._signs(measure) if measure.quantity.signed else np.ones(len(self.courses))
        weights = np.array([self.weights[place] for place in places])
        refiltered = self.measured.behind(measure.highpass, self.courses)
        for cache, rows in refiltered.sessions(self.courses):
            rows = rows[weights[:, rows].any(axis=0)]
            if not self.present[rows].any():
                continue
            totals = weights[:, rows].sum(axis=1)
            reached = np.flatnonzero(totals)
            shares = (weights * signs)[reached][:, rows] / totals[reached, None]
            trials = cache.trials(measure, self.courses.components[rows], shares, axes)
            if not self.present[rows[0]].all():
                selected = np.compress(self.present[rows[0]], self.design.conditions)
                trials = trials.where(np.isin(trials["condition"], selected))
            cells = {
                key: self.table[key][rows[0]] for key in ("subject", "session", "decomposition")
            }
            cells["group"] = groups[rows[0]]
            columns = {name: np.full(len(trials), cell) for name, cell in cells.items()}
            for index, values in zip(reached.tolist(), np.swapaxes(trials.values, 0, 1)):
                columns["weight"] = np.full(len(trials), totals[index])
                part = Observations(values, trials.table | columns)
                parts[places[index]].append(part.over_range() if mean else part)
        return {
            place: Observations.joined(parts[place]).averaged("trial", "condition")
            for place in places
            if place in parts
        }

    def _unsigned(self, measure: Measure) -> Values:
        """Return a measure of every time course, with the sign that it is stored with."""
        if measure not in self._read:
            self._read[measure] = self.measured.values(self.courses, measure)
        return self._read[measure]

    def _signs(self, measure: Measure) -> Array:
        """Return the sign (courses,) that makes the ERPs of one place agree."""
        signs, courses = np.ones(len(self.courses)), self.courses
        if isinstance(courses, Members):  # filters and channels have a sign of their own
            values = self._unsigned(measure)
            for rows in map(self.rows_of, self.weights):
                of_place = replace(values, data=values.data[rows])
                signs[rows] = aligned(of_place, courses[rows], measure.name)[1]
        return signs


@dataclass(frozen=True, kw_only=True)
class RegionSources(Sources):
    """The components of a projection, weighted by their mass in each region."""

    projection: Projection

    @classmethod
    def of(
        cls, context: Context, projection: Projection, regions: Mapping[str, Array]
    ) -> "RegionSources":
        """Weigh a projection's components by these regions, each a share of every voxel."""
        members = projection.members
        masses: dict[Place, Array] = {
            name: inside @ projection.spread for name, inside in regions.items()
        }
        measured = Measured.of(context, projection.facts, members)
        return cls(measured, members, "region", masses, projection=projection)

    def values(self, measure: Measure) -> Values:
        """Return the measure as it was projected, or likewise with another baseline or filter."""
        if measure.is_computed_as(self.projection.settings.measure) and not self.measured.sortings:
            return self.projection.values(measure)
        return self._as_projected(super().values(self._whole(measure)), measure)

    def subsampled(self, measure: Measure, sizes: Array) -> Array:
        """Return the data of `values`, as if from `sizes` (courses, conditions) trials."""
        whole = self.projection.values()
        data = self.measured.subsampled(self.courses, measure, whole, sizes)
        return self._as_projected(replace(whole, data=data), measure).data

    def _whole(self, measure: Measure) -> Measure:
        """Return the measure with the whole range of the projection."""
        projected = self.projection.settings.measure.with_default_band()
        ends = {end: getattr(projected, end) for end in ("fmin", "fmax", "tmin", "tmax")}
        return replace(measure, **ends)

    def _as_projected(self, whole: Values, measure: Measure) -> Values:
        """Smooth and clip values as `mpa project` does, and keep the measure's range."""
        return whole.compared(measure.quantity).clipped(measure.quantity).within(measure)

    def _signs(self, measure: Measure) -> Array:
        """Return the signs by which the projection made nearby maps agree."""
        return self.projection.arrays["signs"]


def study_sources(context: Context, analysis: Analysis, settings: Places) -> Sources:
    """Return the clusters or the channels that a command's settings ask for."""
    if settings.channels:
        return channel_sources(context, analysis, settings.channels)
    for cluster in settings.cluster:
        analysis.require(cluster)
    return cluster_sources(context, analysis, settings.sources).only(settings.cluster)


def study_sessions(
    context: Context, analysis: Analysis, settings: Places
) -> tuple[Measured, list[str]]:
    """Return the measures and the decompositions behind `study_sources`, without any filter."""
    measured = Measured.of(context, analysis.facts, analysis.members)
    if settings.channels or settings.sources == "filters":
        return measured, list(_usable_caps(context, analysis, measured))
    return measured, analysis.members.records.tolist()


def cluster_sources(context: Context, analysis: Analysis, sources: str = "members") -> Sources:
    """Return each cluster's own components, or with "filters" its source in every session."""
    members = analysis.members
    measured = Measured.of(context, analysis.facts, members)
    filled = [cluster for cluster in analysis.titles if analysis.rows_of(cluster).size]
    if sources == "members":
        weights: dict[Place, Array] = {
            cluster: (analysis.labels == cluster).astype(float) for cluster in filled
        }
        return Sources(measured, members, "cluster", weights)
    caps = _usable_caps(context, analysis, measured)
    fields = cluster_maps(caps, members, {cluster: analysis.rows_of(cluster) for cluster in filled})
    views = {name: View(maps=np.array(list(maps.values()))) for name, maps in fields.items()}
    places = {name: list(maps) for name, maps in fields.items()}
    filters = _through(measured, views, places, "cluster")
    sessions = filters.measured.sessions(filters.courses)
    isolation = np.concatenate([cache.facts.isolation or [] for cache, _ in sessions])
    return replace(filters, isolation=isolation)


def channel_sources(context: Context, analysis: Analysis, names: Sequence[str] = ()) -> Sources:
    """Return these channels in every session, or all. EEG is referenced to its average."""
    measured = Measured.of(context, analysis.facts, analysis.members)
    caps = _usable_caps(context, analysis, measured)
    known = {key: name for cap in reversed(caps.values()) for key, name in cap.spellings.items()}
    wanted = {Cap.key(name): name for name in reversed(names)} or known
    if unknown := [name for key, name in wanted.items() if key not in known]:
        raise UsageError(
            f"--channels: no decomposition has {listing(unknown)}. They have: "
            f"{listing(known.values(), 70)}."
        )
    order = list(dict.fromkeys(map(Cap.key, names))) or list(known)
    views, places = {}, {}
    for record, cap in caps.items():
        present = [key for key in order if key in cap.spellings]
        if names and (lacking := [wanted[key] for key in order if key not in present]):
            warn(f"{cap.stem} has no good channel {listing(lacking)}, and is left out there.")
        if present:
            views[record] = View(weights=np.array([cap.weights_of(key) for key in present]))
            places[record] = [wanted[key] for key in present]
    if names and any(cap.modality == "eeg" for cap in caps.values()):
        note("Channels are referenced to the average of those that were fitted.")
    return _through(measured, views, places, "channel").only([wanted[key] for key in order])


def _usable_caps(context: Context, analysis: Analysis, measured: Measured) -> dict[str, Cap]:
    """Return the cap of every session that the design fits, and name the other sessions."""
    records = decompositions_in(context, analysis.path)
    measured, usable = measured.requiring(records), []
    for record in records:
        if why := measured.cache(record).facts.unusable:
            warn(f"{Cap.stem_of(record)} is left out: {why.rstrip('.')}.")
        else:
            usable.append(record)
    return read_caps(measured, usable)


def _through(
    measured: Measured, views: dict[str, View], places: Mapping[str, Sequence[Place]], kind: str
) -> Sources:
    """Measure each session through its view, whose filters stand for its `places` in turn."""
    if not views:
        raise EegicaError(f"No session has the channels to measure any {kind} with.")
    rows = [(name, index, at) for name in views for index, at in enumerate(places[name])]
    records, indices, owners = zip(*rows)
    weights = {place: (np.array(owners) == place).astype(float) for place in dict.fromkeys(owners)}
    courses = Courses(np.array(records), np.array(indices))
    return Sources(replace(measured, views=views).requiring(views), courses, kind, weights)
