"""`eegica status`: the state of every step for every recording."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from eegica_cli.analysis.targets import Target, every_target
from eegica_cli.derivatives import faults
from eegica_cli.derivatives.cleaned import cleaned_records
from eegica_cli.derivatives.names import RECORDS, sibling
from eegica_cli.derivatives.older.personal import personal_files
from eegica_cli.derivatives.store import Seen
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.bids.dataset import entries
from eegica_cli.io.text import Json
from eegica_cli.messages import warn
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.runner.remote import queued
from eegica_cli.settings.declare import Settings


def status(context: Context, settings: Settings) -> list[Outcome]:
    """List each result as done, stale, failed, running or missing, with the reasons."""
    states, targets = _States(context), every_target(context)
    rows = [row for target in targets for row in _rows(context, states, target)]
    outcomes = [states.listed("recordings", rows)]
    group = [
        {"result": path.stem, "step": record.step, "state": states.of(record.step, path.stem, path)}
        for path in entries(context.store.root / "group")
        if path.suffix == ".json" and (record := context.store.record(path))
    ]
    if group:
        outcomes.append(states.listed("group", group))
    _warn_of_personal_data(context, targets)
    return outcomes


class _States:
    """Tells the state of results, and gathers why some are stale or have failed."""

    def __init__(self, context: Context) -> None:
        self.store = context.store
        self.seen: Seen = {}
        self.reasons: list[str] = []
        self.waiting: dict[str, str] = {}
        with suppress(EegicaError):  # Slurm need not be reachable from here
            self.waiting = queued(context)

    def of(self, step: str, name: str, path: Path) -> str:
        """Return the state of the result whose record is at `path`."""
        is_queued = any(f"{task} ".startswith(f"{step} {name} ") for task in self.waiting)
        if is_queued or self.store.is_running(path):
            return "running"
        try:
            reason = self.store.staleness(path, self.seen)
        except EegicaError as error:
            reason = str(error)
        if not reason:
            return "done"
        if (failure := self.store.failure_file(step, name)).exists():
            self.reasons.append(f"{step} {name} failed: {failure.read_text('utf-8')}")
            return "failed"
        if path.exists():
            self.reasons.append(f"{step} {name} is stale: {reason}.")
        return "stale" if path.exists() else "missing"

    def listed(self, name: str, rows: list[Json]) -> Outcome:
        """Return a table of states with the reasons gathered so far, and forget those."""
        notes, self.reasons = list(dict.fromkeys(self.reasons)), []
        return Outcome(name, "skipped", f"{len(rows)} listed", table=rows, notes=notes)


def _rows(context: Context, states: _States, target: Target) -> list[Json]:
    """Return a row for each recording of a decomposition, with the state of every step."""
    store, rows = context.store, []
    of_fit = {
        step: states.of(step, target.stem, sibling(target.path, suffix))
        for step, suffix in RECORDS.items()
    }
    stream = None
    with suppress(EegicaError):  # its state says what is wrong with it
        stream = store.read(target.path).settings.get("stream")
    for recording in target.pool.recordings:
        cleaned = [*cleaned_records(store, recording, target.stem), store.root / recording.base]
        scan = faults.record_path(store.root, replace(recording, stream=stream))
        applied = states.of("apply", recording.base, cleaned[0])
        scanned = states.of("preprocess", recording.base, scan)
        names = {"recording": recording.base, "desc": target.desc}
        rows.append(names | {"preprocess": scanned, **of_fit, "apply": applied})
    return rows


def _warn_of_personal_data(context: Context, targets: list[Target]) -> None:
    """Name the files into which an earlier release has copied a person's data from a header."""
    files: list[Path] = []
    for folder in dict.fromkeys(target.path.parent for target in targets):
        for path in (path for path in entries(folder) if path.suffix == ".json"):
            with suppress(EegicaError):
                record = context.store.record(path)
                if record and record.release < 3 and not record.content.get("HeaderInputs"):
                    files += personal_files(path, record)
    if files:
        warn(
            f"These files hold a name, a birthday, a patient number or a date: "
            f"{listing(file.name for file in files)}. Run the command that made them again: `ica` "
            "mends its file without a new fit."
        )
