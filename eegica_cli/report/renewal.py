"""Which of the study's findings a mark has made stale, and the commands that renew them."""

from pathlib import Path

from eegica_cli.derivatives.inputs import Replay
from eegica_cli.derivatives.older.inputs import changed_marks
from eegica_cli.derivatives.record import Record
from eegica_cli.derivatives.selection import CHOOSING_STEPS
from eegica_cli.derivatives.store import Store
from eegica_cli.io.bids.dataset import entries, parse_name
from eegica_cli.messages import collect
from eegica_cli.runner.context import Context
from eegica_cli.settings.commands import COMMANDS

RENEW = "To renew them, run your study's YAML file again, or:"
FINDINGS_ARE_STALE = (
    "Your marks change which components the study uses, so its findings are stale, and the "
    f"report leaves them out. {RENEW}"
)


def made_stale_by_marks(store: Store, decompositions: list[Path]) -> list[Path]:
    """Return the group's records that no longer hold with the marks of these decompositions.

    Only the marks are looked at, so this is quick enough to ask after each of them.
    """
    records = {
        path: record
        for path in entries(store.root / "group")
        if path.suffix == ".json" and (record := store.record(path))
    }
    stale = {
        store.name(path)
        for path, record in records.items()
        if record.step in CHOOSING_STEPS and _marks_differ(store, path, record, decompositions)
    }
    while resting := {
        store.name(path)
        for path, record in records.items()
        if store.name(path) not in stale and stale.intersection(record.inputs.results)
    }:
        stale |= resting
    return [path for path in records if store.name(path) in stale]


def _marks_differ(store: Store, path: Path, record: Record, decompositions: list[Path]) -> bool:
    """Say whether a result chose its components by other marks than these decompositions have."""
    used = [fit for fit in decompositions if store.name(fit) in record.inputs.results]
    if used and record.inputs.questions is None:
        with collect(alone=True):
            return bool(changed_marks(store, path, record))
    return any(
        Replay(store).answer(question) != question.answer
        for question in record.inputs.questions or []
        if question.kind in ("marked bad", "kept") and store.input_path(question.about) in used
    )


def renewing_commands(context: Context, stale: list[Path]) -> list[str]:
    """Return the commands that make these group results again as they were made, in order."""
    records = {path: context.store.read(path) for path in stale}
    lines = []
    for step, command in COMMANDS.items():
        for path, record in records.items():
            if record.step != step or command.level != "group":
                continue
            entities = parse_name(path.name)[0]
            settings = record.settings.get("select", {}) | record.settings
            settings = {"name": entities.get("desc"), "measure": entities.get("measure")} | settings
            flags = command.flags(settings)
            lines.append(context.line(step, *(word for flag in flags for word in flag)))
    return list(dict.fromkeys(lines))
