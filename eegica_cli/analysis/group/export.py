"""A study's values as one long table, for R, JASP or pandas."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from eegica_cli.analysis.group.factors import Factors
from eegica_cli.analysis.group.measure_warnings import warn_of_measure
from eegica_cli.analysis.group.session_measures import OUR_COLUMNS
from eegica_cli.analysis.group.sources import Place, Sources
from eegica_cli.derivatives.exported import ValueFacts, ValueTable
from eegica_cli.derivatives.tests import circularity
from eegica_cli.engines import Array
from eegica_cli.engines.statistics.observations import Observations
from eegica_cli.errors import UsageError, counted
from eegica_cli.io import ledger, memory
from eegica_cli.io.bids.dataset import Dataset
from eegica_cli.io.text import read_table
from eegica_cli.messages import collect, note, warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.measures import Exporting, Measure, Testing

BYTES_A_CELL = 120  # as an array's, and as Python's own while it is written
SESSION = ("subject", "session", "condition")


def produce_values(
    context: Context, plan: Plan, measure: Measure, settings: Exporting, of: Callable[[], Sources]
) -> list[Outcome]:
    """Produce the table of a measure's values in the places of the sources that `of` gives."""

    def make(stage: Path) -> ValueFacts:
        sources = of().where(settings.where)
        with collect(alone=True):  # a subject without a group is written like any other
            factors = Factors.of(context, sources, Testing())
        everyone = replace(factors, names=[])
        axes = sources.values(measure)
        points = {} if settings.mean else axes.points()
        if settings.unit == "trial":
            rows = _of_trials(everyone, measure, settings.mean)
        else:
            rows = _of_sessions(everyone, measure, settings.mean)
            _warn_of_group_counts(factors, measure)
        warn_of_measure(everyone, measure, settings.unit)
        circular = circularity(measure, plan.results, context.store.read, context.store.root)
        if circular and sources.kind != "channel":
            warn(f"A test of these values is circular: {circular.partition(': ')[2]}")
        table = _as_table(rows, points, context.dataset)
        table.write(stage / plan.path.with_suffix(".tsv").name)
        subjects = counted(len(set(rows["subject"])), "subject")
        places = counted(len(set(rows[sources.kind])), sources.kind)
        summary = f"{counted(len(table.value), 'row')} of {subjects} in {places}"
        unit = measure.quantity.unit_for(sources.unit)
        return ValueFacts(summary, str(measure), unit, axes.extent())

    return [context.produce(plan, make)]


def _of_sessions(factors: Factors, measure: Measure, mean: bool) -> Observations:
    """Return a row for each place, session and condition, with values (rows, kinds, points).

    If conditions differ in their numbers of trials there are two kinds of value: as if they did
    not, which is what tests take, and of all trials at once.
    """
    sources, observed = factors.sources, factors.observed(measure, "condition")
    kinds = [observed.plain]
    if not observed.even:
        factors.note_uneven(measure)
        note("`value` is measured so, and `value_all_trials` is not.")
        equalised = observed.equalised  # ITC comes as its angle, arcsin √ITC
        kinds.insert(0, np.sin(equalised) ** 2 if measure.quantity.of_phase else equalised)
    data = np.stack(kinds, axis=2).reshape(*observed.plain.shape[:2], len(kinds), -1)
    data = data.mean(axis=3, keepdims=True, dtype=float) if mean else data
    trials_of = _trials_by_decomposition(sources)
    parts = []
    for place in sources.weights:
        if not len(cells := factors.observations(place, data)):
            continue
        trials: dict[tuple[str, ...], set[str]] = defaultdict(set)
        for *session, record in zip(*(cells[name] for name in (*SESSION, "decomposition"))):
            trials[tuple(session)] |= trials_of[record, session[-1]]
        means = cells.averaged(*SESSION)
        counts = [len(trials[session]) or None for session in zip(*map(means.table.get, SESSION))]
        parts.append(_placed(means, sources, place).with_columns(n_trials=np.array(counts, object)))
    return Observations.joined(parts)


def _trials_by_decomposition(sources: Sources) -> dict[tuple[str, str], set[str]]:
    """Name the trials of each decomposition and condition. Several may hold the same trial."""
    trials = defaultdict(set)
    if sources.measured.has_trials(sources.courses):
        for cache, rows in sources.measured.sessions(sources.courses):
            table = cache.trial_table()
            for condition, trial in zip(table["condition"], table["trial"]):
                trials[sources.courses.records[rows[0]], condition].add(trial)
    return trials


def _of_trials(factors: Factors, measure: Measure, mean: bool) -> Observations:
    """Return a row for each place and trial in the order of time, with values (rows, 1, points)."""
    sources, parts = factors.sources, []
    if not sources.measured.has_trials(sources.courses):
        raise UsageError("--unit trial: this analysis has none. It needs --conditions and --epoch.")
    for place, trials in factors.trials(measure, mean):
        if not factors.independent(trials, measure).all():
            warn(
                "Trials overlap in the measure's range, so their rows are not independent. Give a "
                "shorter range (tmin and tmax), or allow for it in your model."
            )
        order = np.lexsort([trials[name] for name in ("onset", "recording", "session", "subject")])
        trials = trials.where(order)
        trials = replace(trials, values=trials.values.reshape(len(trials), 1, -1))
        counts = np.ones(len(trials), int)
        parts.append(_placed(trials, sources, place).with_columns(n_trials=counts))
    return Observations.joined(parts)


def _placed(rows: Observations, sources: Sources, place: Place) -> Observations:
    """Name the rows' place, and say how well their session's filters isolate it."""
    rows = rows.with_columns(**{sources.kind: np.full(len(rows), place)})
    if sources.isolation is None:
        return rows
    by_session = defaultdict(list)
    for row in sources.rows_of(place):
        session = sources.table["subject"][row], sources.table["session"][row]
        by_session[session].append(sources.isolation[row])
    isolation = [np.mean(by_session[session]) for session in zip(rows["subject"], rows["session"])]
    return rows.with_columns(isolation=np.array(isolation))


def _warn_of_group_counts(factors: Factors, measure: Measure) -> None:
    """Warn if the analysis's groups have numbers of trials that bias a test between them."""
    if "group" in factors.effects and not factors.observed(measure, "group").even:
        warn(
            f"The groups differ in their numbers of trials, which biases the "
            f"{measure.quantity.title}. Compare them with eegica's own tests, or take n_trials "
            "into your model."
        )


def _as_table(rows: Observations, points: dict[str, Array], dataset: Dataset) -> ValueTable:
    """Lay rows with values (rows, kinds, points) out with one line for each point."""
    count, ours = rows.values.shape[2], {field.name for field in fields(ValueTable)}
    events = {name: cells for name, cells in rows.table.items() if name not in OUR_COLUMNS}
    named = {name: rows[name] for name in rows.table.keys() & ours & OUR_COLUMNS}
    people = _participants(dataset, rows["subject"], OUR_COLUMNS - {"group"} | set(events))
    needed = BYTES_A_CELL * len(rows) * count * (len(named) + len(events) + len(people) + 3)
    memory.require_room(needed, "The table", "Give --mean, a shorter range, or fewer places.")
    named, events, people = (
        {name: np.repeat(cells, count) for name, cells in columns.items()}
        for columns in (named, events, people)
    )
    named |= {name: np.tile(along, len(rows)) for name, along in points.items()}
    kinds = (values.ravel() for values in np.swapaxes(rows.values, 0, 1))
    named |= dict(zip(("value", "value_all_trials"), kinds))
    return ValueTable(**named, events=events, participants=people)


def _participants(dataset: Dataset, subjects: Array, taken: set[str]) -> dict[str, Array]:
    """Return these subjects' columns of participants.tsv, renamed where a name is `taken`."""
    path, columns = dataset.base / "participants.tsv", {}
    ledger.note_file(path)  # one that appears later changes the table too
    if not path.exists():
        return {}
    table = read_table(path, "participant_id")
    for key, cells in table.columns.items():
        by_subject = dataset.participants(key) if any(cells) else {}
        name = f"participant_{key}" if key in taken else table.headings[key]
        columns[name] = np.array([by_subject.get(subject, "") for subject in subjects])
    return columns
