"""The measures of a group's components, from every session's cache."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from eegica_cli.analysis.group.session_measures import (
    Cache,
    Sorting,
    View,
    measure_session,
    on_common_axes,
)
from eegica_cli.analysis.targets import Pool, Target, on_decomposition
from eegica_cli.derivatives.decomposition import DecompositionFacts
from eegica_cli.derivatives.members import Courses, DesignFacts, Members
from eegica_cli.derivatives.values import Values
from eegica_cli.engines import Array
from eegica_cli.engines.baselines import Baseline
from eegica_cli.errors import EegicaError, UsageError, counted
from eegica_cli.io.bids.dataset import parse_name
from eegica_cli.io.memory import bytes_in_memory
from eegica_cli.messages import warn
from eegica_cli.runner.context import Context, Pending
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.declare import Options
from eegica_cli.settings.design import Design
from eegica_cli.settings.measures import QUANTITIES, Measure


@dataclass(frozen=True)
class Measured:
    """Access to the cached measures of a design."""

    context: Context
    design: Design
    band: tuple[float, float]
    views: Mapping[str, View] = field(default_factory=dict)  # by record; else its components
    compared_sessions: Sequence[str] = ()  # that the design's conditions named
    sortings: Mapping[str, Sorting] = field(default_factory=dict)  # by record; else by condition
    present: Mapping[str, Array] = field(default_factory=dict)  # by record: which cells count
    _refiltered: dict[tuple[object, ...], "Measured"] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, context: Context, facts: DesignFacts, courses: Courses) -> "Measured":
        """Return those of a stored analysis, computed again if their cache has been deleted."""
        measured = cls(context, Design.stored(facts.design), (facts.band[0], facts.band[1]))
        sessions = facts.design.get("sessions", ())
        return replace(measured, compared_sessions=sessions).requiring(courses.records)

    def requiring(self, records: Iterable[str]) -> "Measured":
        """Return it with these decompositions' measures cached, or raise the first failure."""
        context, chosen = self.context, []
        for name in dict.fromkeys(records):
            fit = context.store.facts(context.store.root / name, DecompositionFacts)
            pool = Pool(list(map(context.dataset.recording, fit.recordings)), fit.entities)
            desc = parse_name(Path(name).name)[0]["desc"]
            chosen.append(Target(context.store.root / name, pool, desc))
        if failures := self.ensure(chosen):
            raise EegicaError(failures[0].message)
        return self

    @property
    def recorded(self) -> Options:
        """Its design, as a record holds it."""
        return Design.among(self.design.values()).recorded() | self.recorded_sessions

    @property
    def recorded_sessions(self) -> Options:
        """The sessions that it compares, as a record holds them; nothing if there are none."""
        return {"sessions": list(self.compared_sessions)} if self.compared_sessions else {}

    def cache(self, record: Path | str) -> Cache:
        """Return the cache of the decomposition with this record."""
        path = self.context.store.root / record
        name = self.context.store.name(path)
        view, sorting = self.views.get(name, View()), self.sortings.get(name)
        return Cache(self.context, path, self.design, self.band, view, sorting)

    def ensure(self, chosen: Sequence[Target]) -> list[Outcome]:
        """Compute what is not cached, and return the failures."""
        tasks = [
            self.context.task(
                target.stem,
                on_decomposition,
                target,
                measure_session,
                (self.design, self.band, self.cache(target.path).view),
                memory=bytes_in_memory(target.pool.recordings),
            )
            for target in chosen
            if target.failed_step(self.context) or not self.cache(target.path).is_current()
        ]
        outcomes = self.context.run(tasks, quietly=True)
        if planned := sum(outcome.status == "planned" for outcome in outcomes):
            raise Pending(f"the measures of {planned} sessions are not computed yet")
        for outcome in outcomes:
            for warning in outcome.warnings:
                warn(f"{outcome.name}: {warning}")
        return [outcome for outcome in outcomes if outcome.status == "failed"]

    def sessions(self, courses: Courses) -> Iterator[tuple[Cache, Array]]:
        """Yield each decomposition's cache, and the rows of its time courses."""
        for record in dict.fromkeys(courses.records):
            yield self.cache(record), np.flatnonzero(courses.records == record)

    def behind(self, highpass: float | None, courses: Courses) -> "Measured":
        """Return the measures of these time courses behind another high-pass (Hz), if given."""
        if highpass is None:
            return self
        records = list(dict.fromkeys(courses.records))
        if (key := (highpass, *records)) not in self._refiltered:
            views = {name: replace(self.cache(name).view, highpass=highpass) for name in records}
            self._refiltered[key] = replace(self, views=views).requiring(records)
        return self._refiltered[key]

    def values(self, courses: Courses, measure: Measure) -> Values:
        """Return a measure of these time courses within its range, on axes that all share."""
        caches, rows = zip(*self.behind(measure.highpass, courses).sessions(courses))
        parts = [
            cache.values(measure.name, courses.components[of_session], Baseline.of(measure))
            for cache, of_session in zip(caches, rows)
        ]
        parts = on_common_axes(parts)
        data = np.concatenate([part.within(measure).data for part in parts])
        return replace(parts[0].within(measure), data=data[np.argsort(np.concatenate(rows))])

    def has(self, courses: Courses, name: str) -> bool:
        """Whether every session has this measure, and the usual baseline if it is of wavelets."""
        for cache, _ in self.sessions(courses):
            if QUANTITIES[name].of_wavelets and cache.facts.no_time_frequency:
                return False
            with np.load(cache.path.with_suffix(".npz")) as saved:
                if name not in saved:
                    return False
        return True

    def has_trials(self, courses: Courses) -> bool:
        """Whether the conditions are trials in every session, and not whole recordings."""
        return all(cache.facts.trials for cache, _ in self.sessions(courses))

    def trial_counts(self, courses: Courses) -> Array:
        """Return the number of trials (courses, conditions); all 1 if the design has no trials."""
        widths = [sorting.width for sorting in self.sortings.values()]
        counts = np.ones((len(courses), max(widths or [len(self.design.conditions), 1])), int)
        if self.has_trials(courses):
            for cache, rows in self.sessions(courses):
                cells = cache.trial_cells()
                counts[rows, : cells.max() + 1] = np.bincount(cells[cells >= 0])
        return counts

    def require_separate(self, courses: Courses, conditions: Sequence[str]) -> None:
        """Refuse conditions that have a trial in common."""
        for cache, rows in self.sessions(courses):
            for first, second, count in cache.facts.shared:
                if first in conditions and second in conditions:
                    raise UsageError(
                        f"{courses.stems[rows[0]]}: the conditions '{first}' and '{second}' share "
                        f"{counted(count, 'trial')}, which would be counted twice. Give "
                        "--conditions that exclude each other; `column=value` selects by any "
                        "column of events.tsv."
                    )

    def subsampled(self, courses: Courses, measure: Measure, axes: Values, sizes: Array) -> Array:
        """Return the measure on `axes`, as if from `sizes` (courses, conditions) trials."""
        data = np.zeros(axes.data.shape, np.float32)
        for cache, rows in self.sessions(courses):
            data[rows] = cache.subsampled(measure, courses.components[rows], axes, sizes[rows[0]])
        return data

    def unit(self, courses: Courses) -> str:
        """Return the unit of the signal, such as µV."""
        return self.cache(courses.records[0]).facts.unit


def aligned(values: Values, members: Members, name: str) -> tuple[Array, Array]:
    """Return a cluster's data, with ERPs signed so that their maps agree, and those signs."""
    signs = members.signs(values.data) if QUANTITIES[name].signed else np.ones(len(members))
    return (values.data.T * signs).T, signs
