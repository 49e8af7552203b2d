"""What is known of each trial of a study, by the names that `--model` and `--where` use."""

import operator
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from eegica_cli.analysis.group.group_measures import Measured
from eegica_cli.analysis.group.session_measures import Sorting
from eegica_cli.derivatives.members import Courses
from eegica_cli.engines import Array
from eegica_cli.engines.statistics.observations import Observations
from eegica_cli.errors import EegicaError, UsageError, counted, listing, nearest
from eegica_cli.io import ledger
from eegica_cli.io.bids.sessions import session_columns, session_key
from eegica_cli.io.text import MISSING, is_missing, keyword, numbers, read_table
from eegica_cli.messages import collect, note, warn
from eegica_cli.settings.formulas import Criterion, Where

OWN = ("subject", "session", "task", "condition")
HIDDEN = ("decomposition", "slot", "trial", "recording")
FILES = {"event": "events.tsv", "session": "sessions.tsv", "participant": "participants.tsv"}
ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


@dataclass(frozen=True)
class Column:
    """One column of a study's table, as text. A missing cell is empty."""

    name: str
    cells: Array
    file: str = ""  # that it is from; none for those that every study has

    @cached_property
    def texts(self) -> list[str]:
        """Its distinct cells that are no numbers, and not missing."""
        distinct = np.unique(self.cells).tolist()
        return [cell for cell in distinct if not is_missing(cell) and _number(cell) is None]

    @cached_property
    def numbers(self) -> Array:
        """Its cells as numbers, with NaN where one is missing. Any other text is refused."""
        if self.texts:
            raise UsageError(
                f"{self.file or 'The study'}: '{self.name}' must be numbers here, but has "
                f"{listing(map(repr, self.texts), 5)}. Correct those, or write n/a."
            )
        distinct, index = np.unique(self.cells, return_inverse=True)
        try:
            return np.array(numbers(distinct.tolist(), [0] * len(distinct), ""))[index]
        except EegicaError as error:
            reason = str(error).partition(": ")[2]
            raise UsageError(f"{self.file}, column {self.name}: {reason}") from None

    @cached_property
    def labels(self) -> Array:
        """Its cells as levels, in one spelling: `1` and `1.0` are one, like `Yes` and `yes`."""
        if not self.file:
            return self.cells
        if not self.texts:
            distinct, index = np.unique(self.numbers, return_inverse=True)
            return np.where(np.isnan(distinct), "", np.char.mod("%.12g", distinct + 0))[index]
        distinct, index = np.unique(self.cells, return_inverse=True)
        spellings = dict.fromkeys(MISSING, "")
        return np.array([spellings.setdefault(_key(cell), cell) for cell in distinct])[index]

    def meets(self, criterion: Criterion, option: str = "--where") -> Array:
        """Return a mask of the cells that meet a criterion. A missing one equals only n/a."""
        value, known = criterion.value, self.labels != ""
        if criterion.operator in ORDERINGS:
            return ORDERINGS[criterion.operator](self.numbers, float(value))
        if keyword(value) in MISSING:
            return ~known if criterion.operator == "==" else known
        if not self.file:
            value = value.removeprefix(f"{self.name[:3]}-").removeprefix("task-")
        levels = np.unique(self.labels[known]).tolist()
        matching = [level for level in levels if _key(level) == _key(value)]
        if not matching and (self.texts or _number(value) is None or option != "--where"):
            raise UsageError(
                f"{option}: '{self.name}' is never '{value}'. It is: {listing(levels, 12)}."
            )
        equal = np.isin(self.labels, [value] if value in matching else matching)
        return equal if criterion.operator == "==" else known & ~equal


def _number(cell: str) -> float | None:
    """Return the number in a cell, if it holds one."""
    with suppress(EegicaError):
        # Beside another number with a decimal sign, `1,234` is not refused as ambiguous.
        return numbers([cell, "0,5" if "." not in cell else "0.5"], [0, 0], "")[0]
    return None


def _key(cell: str) -> str:
    """Return a cell as it is compared with others."""
    number = None if is_missing(cell) else _number(cell)
    return keyword(cell) if number is None else repr(number + 0)


@dataclass(frozen=True)
class StudyTable:
    """A row for each trial of each decomposition; for each condition, if there are no trials."""

    measured: Measured
    rows: dict[str, Array]  # `slot` is the place of the row's condition among the design's
    has_trials: bool

    @classmethod
    def of(cls, measured: Measured, records: Iterable[str]) -> "StudyTable":
        """Read what the caches of these decompositions say of their trials."""
        names = np.array(list(dict.fromkeys(records)))
        sessions, parts = Courses(names, np.zeros(len(names), int)), []
        has_trials, conditions = measured.has_trials(sessions), measured.design.conditions or ("",)
        entities = (sessions.entity(key) for key in ("sub", "ses", "task"))
        for record, subject, session, task in zip(names, *entities):
            table = {"condition": np.array(conditions)}
            if has_trials:
                table = measured.cache(record).trial_table()
            else:  # conditions without trials are tasks
                table["task"] = np.array([task or condition for condition in conditions])
            count = len(table["condition"])
            table["slot"] = np.array([conditions.index(name) for name in table["condition"]])
            whose = {"decomposition": record, "subject": subject, "session": session}
            table |= {name: np.full(count, cell) for name, cell in whose.items()}
            parts.append(Observations(np.zeros(count), table))
        return cls(measured, Observations.joined(parts).table, has_trials)

    def __len__(self) -> int:
        return len(self.rows["slot"])

    def column(self, name: str, option: str) -> Column:
        """Return the column that a name in `option` means, or say which there are."""
        ours = name
        if name == "condition" and self.measured.compared_sessions:
            ours = "condition" if len(self.measured.design.conditions) > 1 else "session"
        if ours in OWN and len(np.unique(self.rows[ours])) > 1:
            return Column(ours, self.rows[ours])
        meant = [key for key in self._readers if name in (key[1], "_".join(key))]
        if len(meant) > 1:
            files, names = [FILES[table] for table, _ in meant], map("_".join, meant)
            raise UsageError(
                f"{option}: '{name}' is a column of {' and '.join(files)}. "
                f"Write {' or '.join(names)}."
            )
        if meant:
            return Column(name, self._readers[meant[0]](), FILES[meant[0][0]])
        if ours in OWN:
            return Column(ours, self.rows[ours])
        known = dict.fromkeys([*OWN[1:], *(column for _, column in self._readers)])
        hint = "" if self.has_trials else " Those of events.tsv need --conditions and --epoch."
        raise UsageError(
            f"{option}: there is no column '{name}'.{nearest(name, known)} "
            f"There are: {listing(known, 40)}.{hint}"
        )

    def has(self, name: str) -> bool:
        """Whether any of the dataset's tables has a column of this name."""
        return any(name == column for _, column in self._readers)

    @cached_property
    def _readers(self) -> dict[tuple[str, str], Callable[[], Array]]:
        """What reads each column, by its table and its name. Only one that is read is an input."""
        readers: dict[tuple[str, str], Callable[[], Array]] = {}
        for name, cells in self.rows.items():
            if name not in OWN + HIDDEN and (cells.astype(str) != "").any():
                readers["event", name.removeprefix("event_")] = partial(cells.astype, str)
        path = self.measured.context.dataset.base / "participants.tsv"
        with ledger.unnoted(), collect(alone=True):
            for name in self._session_columns():
                readers["session", name] = partial(self._of_sessions, name)
            people = read_table(path, "participant_id").columns if path.exists() else {}
        for name, listed in people.items():
            if name != "participant_id" and any(listed):
                readers["participant", name] = partial(self._of_participants, name)
        return readers

    def _session_columns(self) -> dict[str, dict[tuple[str, str], str]]:
        subjects = np.unique(self.rows["subject"]).tolist()
        return session_columns(self.measured.context.dataset.base, subjects)

    def _of_sessions(self, name: str) -> Array:
        known, sessions = self._session_columns()[name], map(session_key, self.rows["session"])
        return np.array([known.get(key, "") for key in zip(self.rows["subject"], sessions)])

    def _of_participants(self, name: str) -> Array:
        known = self.measured.context.dataset.participants(name)
        return np.array([known.get(subject, "") for subject in self.rows["subject"]])

    def selected(self, where: str | None) -> Array:
        """Return a mask of the rows that `--where` selects, and say how many those are."""
        if not where:
            return np.ones(len(self), bool)
        selection = Where.parse(where)
        columns = {name: self.column(name, "--where") for name in selection.columns}

        def holds(part: Criterion | Where) -> Array:
            if isinstance(part, Criterion):
                return columns[part.column].meets(part)
            return (np.all if part.needs_all else np.any)(list(map(holds, part.parts)), axis=0)

        kept, subjects = holds(selection), self.rows["subject"]
        if not kept.any():
            raise UsageError(f"--where: nothing has {where}.")
        text = f"{len(set(subjects[kept]))} of {counted(len(set(subjects)), 'subject')}"
        if self.has_trials:
            text += f", and {self.count(kept)} of {counted(self.count(slice(None)), 'trial')}"
        note(f"--where keeps {text}.")
        for name, column in columns.items():
            unknown = set(subjects) - set(subjects[kept | (column.labels != "")])
            if unknown and "n/a" not in where:
                warn(f"--where leaves out {listing(sorted(unknown))}, who have no {name}.")
        return kept

    def count(self, rows: Array | slice) -> int:
        """Count the trials in some rows. Several decompositions may hold the same one."""
        return len(set(self.rows["trial"][rows]))

    def sorted_into(self, slots: Array, kept: Array, width: int) -> Measured:
        """Return the measures of the `kept` rows, each in its cell `slots` of its decomposition.

        A cell without any such row is marked as absent, and otherwise left as it is. So a session
        that loses only whole conditions need not be measured again.
        """
        sortings, present = {}, {}
        conditions = len(self.measured.design.conditions) or 1
        for record in dict.fromkeys(self.rows["decomposition"].tolist()):
            rows = self.rows["decomposition"] == record
            present[record] = np.isin(np.arange(width), slots[rows & kept])
            cells = np.where(kept[rows] | ~present[record][slots[rows]], slots[rows], -1)
            if width != conditions or (cells != self.rows["slot"][rows]).any():
                sortings[record] = Sorting(cells, width)
        return replace(self.measured, sortings=sortings, present=present)

    def only(self, kept: Array) -> Measured:
        """Return the measures of the `kept` rows, in the conditions of the design."""
        return self.sorted_into(self.rows["slot"], kept, len(self.measured.design.conditions) or 1)


def measured_where(measured: Measured, records: Iterable[str], where: str | None) -> Measured:
    """Return the measures of the trials and subjects that `--where` selects."""
    if not where:
        return measured
    table = StudyTable.of(measured, records)
    return table.only(table.selected(where))
