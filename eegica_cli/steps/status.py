"""`eegica status`: the state of every step for every recording."""

from contextlib import suppress
from pathlib import Path

from eegica_cli.analysis.targets import every_target
from eegica_cli.derivatives import faults
from eegica_cli.derivatives.cleaned import cleaned_records
from eegica_cli.derivatives.names import RECORDS, sibling
from eegica_cli.errors import EegicaError
from eegica_cli.io.bids.dataset import entries
from eegica_cli.io.text import Json
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.runner.remote import queued
from eegica_cli.settings.declare import Settings


def status(context: Context, settings: Settings) -> list[Outcome]:
    store, seen = context.store, dict[Path, str]()
    waiting: dict[str, str] = {}
    with suppress(EegicaError):  # Slurm need not be reachable from here
        waiting = queued(context)
    reasons: list[str] = []

    def state(step: str, name: str, path: Path) -> str:
        if store.is_running(path) or any(
            f"{task} ".startswith(f"{step} {name} ") for task in waiting
        ):
            return "running"
        try:
            reason = store.staleness(path, seen)
        except EegicaError as error:
            reason = str(error)
        if not reason:
            return "done"
        if (failure := store.failure_file(step, name)).exists():
            reasons.append(f"{step} {name} failed: {failure.read_text('utf-8')}")
            return "failed"
        if path.exists():
            reasons.append(f"{step} {name} is stale: {reason}.")
        return "stale" if path.exists() else "missing"

    rows: list[Json] = []
    for target in every_target(context):
        states = {
            step: state(step, target.stem, sibling(target.path, suffix))
            for step, suffix in RECORDS.items()
        }
        for recording in target.pool.recordings:
            cleaned = [*cleaned_records(store, recording, target.stem), store.root / recording.base]
            applied = state("apply", recording.base, cleaned[0])
            marked = state("preprocess", recording.base, faults.record_path(store.root, recording))
            rows.append(
                {
                    "recording": recording.base,
                    "desc": target.desc,
                    "preprocess": marked,
                    **states,
                    "apply": applied,
                }
            )
    outcomes = [
        Outcome(
            "recordings",
            "skipped",
            f"{len(rows)} listed",
            table=rows,
            notes=list(dict.fromkeys(reasons)),
        )
    ]
    reasons.clear()
    group = [
        {
            "result": path.stem,
            "step": record.step,
            "state": state(record.step, path.stem, path),
        }
        for path in entries(store.root / "group")
        if path.suffix == ".json" and (record := store.record(path))
    ]
    return outcomes + [
        Outcome("group", "skipped", f"{len(group)} listed", table=group, notes=reasons)
    ] * bool(group)
