"""Events from events.tsv, a file's annotations and AnyWave's markers."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from eegica_cli.errors import EegicaError, listing, nearest
from eegica_cli.io.text import (
    MISSING,
    Table,
    column_key,
    is_missing,
    keyword,
    numbers,
    read_table,
    read_text,
    split_line,
)
from eegica_cli.messages import note, warn

JOIN = r"(?i)(comment/|bad interval/)?(((edge|bad)[ _])?boundary|edge|new segment(/.*)?)"
# What stands for `trial_type` and `value` in tables that lack them, the likeliest first.
NAMING = "event_type trialtype eventtype stim_type condition trial_name event label type marker"
CODING = "event_value event_code trigger trigger_code event_id code marker type"
NOT_NAMING = re.compile(r"hed|channel|value|.*(file|sample|time|onset|duration).*")
NUMBER = r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d{1,2})?"  # `007` and longer ones are names
PORT = "trigger_channel"  # the column of events that were read from one


@dataclass(frozen=True)
class Event:
    """Something that happened in a recording: a stimulus, a bad span or a join."""

    onset: float  # s from the first stored sample
    duration: float
    label: str
    value: str = ""
    # Its row of events.tsv, by `column_key`.
    cells: tuple[tuple[str, str], ...] = field(default=(), compare=False)
    chosen: str | None = None  # its cell of `--event-column`, which then alone selects it

    def with_row(self, row: Mapping[str, object]) -> "Event":
        """Return it with the columns that its format gives it, by which it can be selected."""
        columns = {"trial_type": self.label, "value": self.value or self.label}
        columns |= {column_key(str(name)): code_of(str(cell)) for name, cell in row.items()}
        known = [pair for pair in columns.items() if pair[1] not in ("", "nan", "None")]
        return replace(self, cells=tuple(known))

    @property
    def is_join(self) -> bool:
        """Whether it marks a place where the samples do not follow from each other."""
        return bool(re.fullmatch(JOIN, self.label))

    @property
    def is_bad(self) -> bool:
        """Whether it marks a span that is not to be used."""
        return bool(re.match(r"(Comment/)?(BAD|[bB]ad(?![a-z]))", self.label)) and not self.is_join

    @property
    def names(self) -> set[str]:
        """All that selects it: its label, its code, and each part of `Stimulus/S 1`."""
        if self.chosen is not None:
            return _parts(self.chosen)
        return {self.value, f"{self.label}/{self.value}", *_parts(self.label)}

    def names_in(self, column: str) -> set[str]:
        """Return all that selects it as `column=name`."""
        cells = dict(self.cells)
        if not cells or PORT in cells:  # of no table
            cells |= {"trial_type": self.label, "value": self.label}
        return _parts(cells.get(column_key(column), ""))


def _parts(name: str) -> set[str]:
    """Return a name, and each of its parts between slashes."""
    return {name, *name.split("/")}


@dataclass(frozen=True)
class Clock:
    """Converts times since a recording began to times in its samples, which skip its pauses."""

    pauses: tuple[tuple[float, float], ...] = ()  # start and length (s)

    def span(self, onset: float, duration: float) -> tuple[float, float]:
        """Return a span's onset and duration in the samples; NaN if it is wholly within a pause."""
        end = onset + (duration if duration > 0 else 0)
        if any(start <= onset and end < start + length - 1e-6 for start, length in self.pauses):
            return math.nan, math.nan
        before, until = (
            sum(min(max(time - start, 0), length) for start, length in self.pauses)
            for time in (onset, end)
        )
        return onset - before, duration - (until - before)

    def stored(self, events: Iterable[Event]) -> list[Event]:
        """Return the events timed by the samples, without those that fall into a pause."""
        spans = ((event, *self.span(event.onset, event.duration)) for event in events)
        return [
            replace(moved, onset=at, duration=span)
            for moved, at, span in spans
            if not math.isnan(at)
        ]


def code_of(cell: str) -> str:
    """Return a label or code as text: `1.0` is `1`."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell)


def read_events_table(path: Path, column: str | None = None) -> list[Event]:
    """Read the rows of events.tsv that have an onset.

    `column` must be there, as the user selects them by it.
    """
    table = read_table(path, "onset")
    if column and column_key(column) not in table.columns:
        raise EegicaError(
            f"{path}: has no column '{column}'.{nearest(column, table.columns)} "
            f"Give --event-column one of: {listing(table.columns)}."
        )
    naming, coding = naming_columns(table)
    if naming != "trial_type" and not column:
        note(f"Events are named by the column '{naming}'. --event-column chooses another.")
    rows = zip(
        table.numbers("onset"),
        table.numbers("duration"),
        map(code_of, table.labels(naming)),
        map(code_of, table.labels(coding)),
        table.rows(),
    )
    events = []
    for onset, duration, label, value, row in rows:
        cells = {
            name: code_of(cell)
            for name, cell in row.items()
            if name not in ("onset", "duration") and cell.casefold() not in MISSING
        }
        length = duration if duration > 0 else 0.0
        if not math.isnan(onset):
            events.append(Event(onset, length, label or value, value, tuple(cells.items())))
    if len(events) < len(table):
        warn(f"{path.name}: {len(table) - len(events)} rows have no onset, and were dropped.")
    return events


def naming_columns(table: Table) -> tuple[str, str]:
    """Return the columns of events.tsv that give the events their labels, and their codes."""
    coding = next((name for name in ("value", *CODING.split()) if _holds(table, name)), "value")
    naming = _naming_column(table, coding)
    return naming, "value" if naming == "trial_type" else coding


def further_columns(events: Sequence[Event], headings: Mapping[str, str]) -> dict[str, list[str]]:
    """Return the events' columns beside onset, duration and label, without the empty ones.

    `headings` has the columns that their files gave them, by `column_key`.
    """
    rows = [dict(event.cells) for event in events]
    columns = {"value": [event.value for event in events]}
    for key, heading in headings.items():
        cells = [row.get(key, "") for row in rows]
        if key == "value":
            columns[key] = [cell or code for cell, code in zip(cells, columns[key])]
        elif key != "trial_type" or any(c not in ("", e.label) for c, e in zip(cells, events)):
            columns[heading] = cells
    return {heading: cells for heading, cells in columns.items() if any(cells)}


def typed(cells: Sequence[str]) -> list[str | float | None]:
    """Return a column as numbers if all its cells are such, else as texts. Empty ones are None."""
    if not all(re.fullmatch(NUMBER, cell) for cell in cells if cell):
        return [cell or None for cell in cells]
    kind = int if all(cell.lstrip("-").isdigit() for cell in cells if cell) else float
    return [kind(cell) if cell else None for cell in cells]


def by_column(events: Sequence[Event], column: str) -> list[Event]:
    """Return the events, with all that are rows of a table now selected by this column alone."""
    key, rows = column_key(column), [dict(event.cells) for event in events]
    return [
        replace(event, chosen=row.get(key, "")) if row and PORT not in row else event
        for event, row in zip(events, rows)
    ]


def _holds(table: Table, column: str) -> set[str]:
    """Return the distinct cells of a column that are not missing."""
    return {cell for cell in table[column] if not is_missing(cell)}


def _naming_column(table: Table, coding: str) -> str:
    """Return `trial_type` or, if that is absent or empty, the column that looks most like it."""

    def has_words(column: str) -> bool:
        return any(re.search(r"[^\W\deE]", cell) for cell in _holds(table, column))

    if any(table.labels("trial_type")) or has_words("value"):
        return "trial_type"
    usual = [name for name in NAMING.split() if has_words(name)]
    others = [
        name
        for name in table.columns
        if not NOT_NAMING.fullmatch(name) and has_words(name)
        if not any(Event(0, 0, cell).is_bad for cell in table[name])  # a rating marks no span
    ]
    if _holds(table, coding):
        return next(iter(usual), "trial_type" if coding == "value" else coding)
    numbered = [name for name in NAMING.split() if _holds(table, name)]
    return next(iter(usual + numbered + others), "trial_type")


def read_markers(path: Path) -> list[Event]:
    """Read an AnyWave `.mrk` file: label, value, onset, and perhaps duration."""
    rows, lines, skipped = [], [], []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip(' \t;,"') or line.lstrip(' \t"').startswith(("//", "sep=")):
            continue
        delimiter = next((sign for sign in "\t;," if line.count(sign) >= 2), " ")
        cells = split_line(line.strip(), delimiter)
        if len(cells) < 3 or not re.match(r"[-+−]?[.,]?\d", cells[2]):
            skipped.append(number)
            continue
        timed = len(cells) > 3 and re.match(r"[-+−]?[.,]?\d", cells[3])
        rows.append([*cells[:3], cells[3] if timed else "0"])
        lines.append(number)
    if skipped:
        warn(f"{path.name}: lines without label, value and onset were skipped: {listing(skipped)}.")
    onsets, durations = (numbers([row[at] for row in rows], lines, str(path)) for at in (2, 3))
    events = []
    for (label, code, *_), onset, duration in zip(rows, onsets, durations):
        has_code = not is_missing(code) and code_of(code) != "-1"  # AnyWave's word for none
        events.append(Event(onset, max(duration, 0), label, code_of(code) if has_code else ""))
    return events


@lru_cache(maxsize=4096)
def _loose(name: str) -> str:
    """Return a name without its spaces and case."""
    return "".join(name.split()).casefold()


@lru_cache(maxsize=4096)
def _but_for_slips(name: str) -> str:
    """Return a name without what a typist adds or leaves out. Signs stay: `CS+` is not `CS-`."""
    inner = re.sub(r"\s|(?<=[^\W\d])[_-](?=\w)", "", keyword(name))
    return inner.lstrip("'\"`‘“").rstrip(".,;:!?_'\"`’”")


def named(events: Sequence[Event], label: str) -> list[Event]:
    """Return the events of a label, a code or `column=value`.

    Case and spaces count only if they tell events apart. Near misses get a warning.
    """
    names = [event.names for event in events]
    column, _, wanted = label.partition("=")
    if not (column and wanted) or any(
        _loose(label) in map(_loose, selectors) for selectors in names
    ):
        wanted = label
    else:
        names = [event.names_in(column) for event in events]
    present = set().union(*names)
    alike = {name for name in present if _loose(name) == _loose(wanted)}
    # A spreadsheet capitalises a word's first letter unasked.
    spellings = {wanted, wanted[0].swapcase() + wanted[1:]} if len(wanted) > 2 else {wanted}
    taken = alike & spellings or alike
    near = {name for name in present if name and _but_for_slips(name) == _but_for_slips(wanted)}
    if missed := sorted(near - taken):
        warn(
            f"Events spelled {listing(map(repr, missed))} were not taken for '{label}'. "
            "If they are the same, correct their spelling."
        )
    if len(taken) > 1:
        warn(f"Events spelled {listing(map(repr, sorted(taken)))} were all taken for '{label}'.")
    selected = [event for event, selectors in zip(events, names) if selectors & taken]
    if len(ports := {cell for event in selected for name, cell in event.cells if name == PORT}) > 1:
        warn(
            f"'{label}' mixes events of the channels {listing(sorted(ports))}. "
            f"Write '{min(ports)}={wanted}', or fit with --trigger-channel."
        )
    return selected


def on_offer(events: Sequence[Event], label: str) -> str:
    """Say what there is to select, for an error about a label that selects nothing."""
    columns: dict[str, set[str]] = {}
    for event in events:
        for name, cell in event.cells:
            columns.setdefault(name, set()).add(cell)
    column, equals, _ = label.partition("=")
    if equals and column_key(column) in columns:
        return f"Its column {column} has: {listing(sorted(columns[column_key(column)]), 40)}."
    if equals:
        return f"Its events have the columns: {listing(columns)}."
    shown = (
        (event.label, event.value) if event.chosen is None else (event.chosen,) for event in events
    )
    names = {name for selectors in shown for name in selectors if name}
    text = f"It has: {listing(sorted(names), 40)}."
    if holder := next((name for name, cells in columns.items() if label in cells), None):
        text += f" Write {holder}={label}, or give --event-column {holder}."
    return text


def require_labels(labels: Iterable[str], events: Sequence[Event], where: object) -> None:
    """Refuse a label that selects none of the events, which are those of `where`."""
    for label in labels:
        if not named(events, label):
            offered = on_offer(events, label)
            raise EegicaError(f"{where}: has no event or marker '{label}'. {offered}")
