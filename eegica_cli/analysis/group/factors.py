"""The conditions and groups that a command compares, and the observations of each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from eegica_cli.analysis.group.sources import Place, Sources
from eegica_cli.engines import Array
from eegica_cli.engines.statistics.comparisons import Comparison, by_subject, by_trial
from eegica_cli.engines.statistics.counts import Observed, equal_counts
from eegica_cli.engines.statistics.observations import Observations, apart_in_time
from eegica_cli.errors import UsageError, listing
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context
from eegica_cli.settings.measures import MOST_OVERLAP, Measure, Testing

Pair = tuple[Comparison, Comparison]  # as it is tested, and as it is reported
UNIT_COLUMNS = {"subject": "subject", "component": "course"}


@dataclass(frozen=True)
class Factors:
    """The conditions and groups that are compared in some sources."""

    sources: Sources
    conditions: list[str]
    names: list[str]  # of the groups
    groups: Array  # of each time course

    @classmethod
    def of(cls, context: Context, sources: Sources, settings: Testing) -> "Factors":
        """Return the levels that the settings ask for, or else all. They must share no trial."""
        design = sources.design
        groups = sources.courses.groups(context.dataset, settings.group_by or design.group_by)
        known = {
            "conditions": sources.present_among(design.conditions),
            "groups": sorted(set(groups[sources.present.any(axis=1)]) - {""}),
        }
        for option, present in known.items():
            if unknown := [level for level in getattr(settings, option) if level not in present]:
                raise UsageError(
                    f"--{option}: there is no {listing(unknown)}. There are: {listing(present)}."
                )
        conditions, names = (
            list(getattr(settings, option) or present) for option, present in known.items()
        )
        sources.measured.require_separate(sources.courses, conditions)
        return cls(sources, conditions, names, groups)

    @property
    def effects(self) -> list[str]:
        """The effects that have two levels or more."""
        repeated, grouped = len(self.conditions) > 1, len(self.names) > 1
        present = {"condition": repeated, "group": grouped, "interaction": repeated and grouped}
        return [effect for effect, is_there in present.items() if is_there]

    @property
    def picks(self) -> list[int]:
        """The places of its conditions among those of the design."""
        return [self.sources.design.conditions.index(name) for name in self.conditions] or [0]

    @property
    def included(self) -> Array:
        """Whether each time course is of a group that is compared, and has all conditions."""
        complete = np.asarray(self.sources.present[:, self.picks].all(axis=1))
        return complete & np.isin(self.groups, self.names) if self.names else complete

    def observed(self, measure: Measure, effect: str) -> Observed:
        """Return the measure of its conditions, with the numbers of trials that suit an effect."""
        sources, picks, rows = self.sources, self.picks, np.flatnonzero(self.included)
        present = sources.present[:, picks]
        if emptied := set(sources.courses.sessions[present.any(axis=1) != present.all(axis=1)]):
            warn(f"--where empties a condition of {listing(sorted(emptied))}, who are left out.")
        if not rows.size:
            raise UsageError("--where leaves no session with trials of every condition.")
        records, counts = sources.courses.records[rows], sources.trial_counts
        _, first, owner = np.unique(records, return_index=True, return_inverse=True)
        sessions, sizes = rows[first], counts.copy()
        equal = equal_counts(effect, counts[sessions][:, picks], self.groups[sessions])
        sizes[rows[:, None], picks] = equal[owner]
        plain, had, taken = (
            part[:, picks] for part in (sources.values(measure).data, counts, sizes)
        )
        return Observed(
            measure.quantity,
            plain,
            had,
            taken,
            lambda: sources.subsampled(measure, sizes)[:, picks],
        )

    def note_uneven(self, measure: Measure) -> None:
        """Say that levels with more trials are measured in subsets."""
        used = self.sources.trial_counts[self.included][:, self.picks]
        note(
            f"The levels have {used.min()} to {used.max()} trials, which would bias the "
            f"{measure.quantity.title}. Those with more are measured in random subsets of the "
            "others' size."
        )

    def observations(self, place: Place, data: Array) -> Observations:
        """Return a place's rows of `data` (courses, its conditions, *points), for its groups."""
        cells = self.sources.observations(place, data, self.conditions, self.groups)
        return cells.where(self.included[cells["course"]])

    def comparisons(
        self, place: Place, observed: dict[str, Observed], unit: str, mean: bool
    ) -> list[Pair]:
        """Average a place's time courses within each `unit`, and return each effect's comparisons.

        With `mean` they are of the mean over all points.
        """
        if not self.included[self.sources.rows_of(place)].any():
            return []

        def form(effect: str, data: Array) -> list[Comparison]:
            cells = self.observations(place, data)
            cells = cells.over_range() if mean else cells
            return by_subject(effect, cells, self.conditions, self.names, UNIT_COLUMNS[unit])

        return pairs_of(observed, form)

    def trials(self, measure: Measure, mean: bool) -> Iterator[tuple[Place, Observations]]:
        """Yield each place that has single trials of its conditions and groups, with those.

        With `mean` each is its mean over the range. Else only one place is in memory at a time.
        """
        places = list(self.sources.weights)
        batches = [places] if mean else [[place] for place in places]
        for batch in batches:
            for place, trials in self.sources.trials(batch, measure, self.groups, mean).items():
                wanted = np.isin(trials["condition"], self.conditions)
                if self.names:
                    wanted &= np.isin(trials["group"], self.names)
                if wanted.any():
                    yield place, trials.where(wanted)

    def independent(self, trials: Observations, measure: Measure) -> Array:
        """Return a mask of trials that hardly overlap within the measure's range."""
        start, stop = self.sources.design.epoch or (0.0, 0.0)  # a file's own epochs are apart
        return apart_in_time(trials, (1 - MOST_OVERLAP) * measure.duration(start, stop))

    def trial_comparisons(self, trials: Observations, measure: Measure) -> list[Pair]:
        """Return the comparisons of a place's single trials, without those that repeat others."""
        if not (apart := self.independent(trials, measure)).all():
            warn(
                "Trials overlap in the range that is tested, and their samples would be counted "
                "twice. Only trials that lie apart are tested. To keep them all, give a shorter "
                "range (tmin and tmax), or --unit subject."
            )
            trials = trials.where(apart)
        return [(test, test) for test in by_trial(trials, self.conditions, self.names)]


def pairs_of(
    observed: dict[str, Observed], form: Callable[[str, Array], list[Comparison]]
) -> list[Pair]:
    """Return the comparisons that `form` makes of each effect and its values."""
    return [
        pair
        for effect, values in observed.items()
        for pair in values.comparisons(partial(form, effect))
    ]
