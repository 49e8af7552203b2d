"""The tables of bad channels and spans as views of the decisions, so that edits outlast a scan."""

from pathlib import Path
from typing import Any

from eegica_cli.derivatives.decisions import USER, WITHDRAWN, Decision, Log, set_aside
from eegica_cli.derivatives.faults import (
    IN_THE_DATASET,
    BadSpan,
    ChannelTable,
    MarkFacts,
    SpanTable,
    read_spans,
    read_statuses,
)
from eegica_cli.derivatives.record import Record
from eegica_cli.io import ledger
from eegica_cli.io.checksums import checksum
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.messages import note

SAME_TIME = 0.006  # s: a spreadsheet may keep only two decimals
Rows = dict[str, dict[str, Any]]  # of the channels table, by name


def stage_tables(
    stage: Path, path: Path, earlier: Record | None, opened: Opened, facts: MarkFacts, rows: Rows
) -> None:
    """Stage the tables of a new scan, with all that the user has ever changed in them.

    `path` is the scan's record. Without the `earlier` one nothing tells an edit from a finding, so
    all that is bad in the tables stays so.
    """
    # Whatever the settings of a scan, its channels and times are those of the same recording.
    log, recording = Log.beside(path), f"stream {opened.recording.stream or 'of the file'}"
    scanned = earlier.facts(MarkFacts) if earlier else None
    if earlier is None or earlier.settings.get("stream") == opened.recording.stream:
        with ledger.unnoted():
            _notice_channels(log, recording, path, opened, scanned)
            _notice_spans(log, recording, path, facts.duration, scanned)
        log.save()
    channels, spans = log.standing(recording, "channel"), log.standing(recording, "span")
    rows = {name: dict(row) for name, row in rows.items()}
    for name in (name for name in channels if name in opened.types):
        row = rows.setdefault(name, {"name": name, "type": opened.types[name].upper()})
        row |= {"status": channels[name].verdict, "status_description": channels[name].reason}
    ChannelTable.of_rows(rows.values()).stage(stage, path)
    SpanTable.of(_decided_spans(facts.spans, spans)).stage(stage, path)
    for table, decided in ((ChannelTable.path(path), channels), (SpanTable.path(path), spans)):
        if decided and table.is_file() and checksum(table) != checksum(stage / table.name):
            backup = set_aside(table)
            note(f"Your edits are carried into the new table. The earlier one is {backup.name}.")


def _notice_channels(
    log: Log, recording: str, path: Path, opened: Opened, scanned: MarkFacts | None
) -> None:
    """Add to the log each status that the user has changed in the channels table."""
    if not ChannelTable.path(path).is_file():
        return
    statuses, detected = read_statuses(path, opened), scanned.bad_channels if scanned else {}
    shown = {name: ("bad" if why else "good", why or "") for name, why in statuses.items()}
    for name, why in detected.items():
        if name not in shown and why != IN_THE_DATASET:  # without its row or status, fits take it
            shown[name] = ("good", "")
    computed = {name: ("bad" if name in detected else "good", "") for name in shown}
    log.notice(recording, "channel", computed, shown)


def _notice_spans(
    log: Log, recording: str, path: Path, length: float, scanned: MarkFacts | None
) -> None:
    """Log the spans that the user has added or renamed as `bad`, and deleted ones as `good`."""
    if not SpanTable.path(path).is_file():
        return
    standing = log.standing(recording, "span")
    detected = scanned.spans if scanned else []
    written = _decided_spans(detected, standing)
    shown = read_spans(path, length)

    def decide(span: BadSpan, verdict: str) -> None:
        log.decisions.append(Decision(recording, "span", _item(span), verdict, USER, "", [*span]))

    for span in _others(written, shown):
        only_added = _item(span) in standing and _others([span], detected)
        decide(span, WITHDRAWN if only_added else "good")
    for span in _others(shown, written):
        decide(span, "bad")
    for span in written:
        alike = [row for row in shown if _is_same(span, row)]
        if alike and span[2] not in (row[2] for row in alike):
            decide((span[0], span[1], alike[0][2], alike[0][3]), "bad")


def _decided_spans(detected: list[BadSpan], standing: dict[str, Decision]) -> list[BadSpan]:
    """Return the detected spans, less those that touch a deleted one, and with the added ones."""
    added = [tuple(row.detail) for row in standing.values() if row.verdict == "bad"]
    deleted = [tuple(row.detail) for row in standing.values() if row.verdict == "good"]
    left = [span for span in detected if not any(_overlap(span, gone) for gone in deleted)]
    return sorted([*added, *map(tuple, _others(left, added))])


def _item(span: BadSpan) -> str:
    """Return the name by which the log knows a span."""
    return f"{span[0]} s for {span[1]} s"


def _others(spans: list[BadSpan], known: list[BadSpan]) -> list[BadSpan]:
    """Return the spans whose times are not among the known ones."""
    return [span for span in spans if not any(_is_same(span, other) for other in known)]


def _is_same(one: BadSpan, other: BadSpan) -> bool:
    return abs(one[0] - other[0]) < SAME_TIME and abs(one[1] - other[1]) < SAME_TIME


def _overlap(one: BadSpan, other: BadSpan) -> bool:
    return one[0] < other[0] + other[1] and other[0] < one[0] + one[1]
