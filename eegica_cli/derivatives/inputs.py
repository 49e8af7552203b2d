"""A result's inputs: the ledger of its computation as stored, and whether that still holds."""

from __future__ import annotations

import json
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eegica_cli.derivatives import faults, marks
from eegica_cli.derivatives.brain_components import labelled_brain
from eegica_cli.derivatives.names import SUFFIX, stem_of
from eegica_cli.derivatives.record import SIDECAR, Asked, Inputs
from eegica_cli.errors import listing
from eegica_cli.io import ledger
from eegica_cli.io.bids.dataset import LOOKUPS, Recording
from eegica_cli.io.checksums import LARGE_BYTES, checksum, stamp_of
from eegica_cli.io.files import digest
from eegica_cli.io.recordings.aspects import ASPECTS, Aspects, sidecars_digest, sidecars_of
from eegica_cli.io.text import Json, require
from eegica_cli.messages import collect
from eegica_cli.settings.reading import ReadingSettings

if TYPE_CHECKING:
    from eegica_cli.derivatives.store import Store

PACKAGE = Path(__file__).parents[1]


def inputs_of(store: Store, path: Path, declared: Inputs, read: ledger.Ledger) -> Inputs:
    """Return the inputs of the result at `path`: the `declared` results, and all that it `read`.

    A cache may be deleted at any time. So a result that used one depends on what the cache was
    made from, and not on the cache.
    """
    earlier = store.record(path)
    replaced = {path}
    if earlier:
        replaced |= {store.root / name for name in earlier.files}

    def is_input(file: Path) -> bool:
        ours = file.is_relative_to(store.private()) or file.is_relative_to(PACKAGE)
        return not ours and file not in replaced

    files: dict[str, Json] = {}
    for file, state in read.sidecars.items():
        if state:
            files[store.input_name(file)] = state.as_json() | {SIDECAR: True}
    for file, state in read.files.items():
        if is_input(file):
            files[store.input_name(file)] = state.as_json() if state else {"SHA256": None}
    questions: list[Asked] = []
    for (kind, about, arguments), answer in read.answers.items():
        if is_input(about):
            questions.append(Asked(kind, store.input_name(about), json.loads(arguments), answer))
        elif kind == "result" and about not in replaced and (cache := store.record(about)):
            files = _without_sidecars(cache.inputs.files) | files
            questions += cache.inputs.questions or []
            questions += [
                Asked("result", store.input_name(store.root / name), [], fingerprint)
                for name, fingerprint in cache.inputs.results.items()
            ]
    known = {store.input_name(store.root / name) for name in declared.results}
    unique = {
        question.key: question
        for question in questions
        if question.kind not in ("result", "current result") or question.about not in known
    }
    return Inputs(files, declared.results, questions=list(unique.values()))


def _without_sidecars(files: dict[str, Json]) -> dict[str, Json]:
    return {name: entry for name, entry in files.items() if not entry.get(SIDECAR)}


class Replay:
    """Asks the questions of stored results again. Each answer is worked out only once."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.answers: dict[str, Any] = {}

    def difference(self, inputs: Inputs) -> str:
        """Return the first file or answer that is no longer as it was, in words; or nothing."""
        for name, entry in _without_sidecars(inputs.files).items():
            if change := self._change_of(name, entry):
                return change
        questions = inputs.questions or []
        untouched = {
            (question.about, json.dumps(question.arguments[0]))
            for question in questions
            if question.kind == "opened" and self.answer(question) == question.answer
        }
        for question in questions:
            if question.kind == "opened":
                continue
            if question.kind in ASPECTS and (
                (question.about, json.dumps(question.arguments[0])) in untouched
            ):
                continue
            if (now := self.answer(question)) != question.answer:
                return self._in_words(question, now, inputs)
        return ""

    def answer(self, question: Asked) -> Any:
        """Return today's answer to a stored question."""
        if question.key not in self.answers:
            with ledger.unnoted():
                path = self.store.input_path(question.about)
                self.answers[question.key] = self._ask(question.kind, path, *question.arguments)
        return self.answers[question.key]

    def _ask(self, kind: str, path: Path, *arguments: Any) -> Any:
        """Work out the answer to a question of this kind about the file at `path`."""
        store = self.store
        recording = Recording(path, store.dataset.root)
        if kind in LOOKUPS:
            return recording.names_of(getattr(recording, kind)(*arguments))
        if kind == "opened":
            return sidecars_digest(recording, *arguments)
        if kind in ASPECTS:
            reading, *key = arguments
            state = sidecars_digest(recording, reading), *map(stamp_of, recording.data_files())
            return _aspects(recording, json.dumps(reading), state).answer(kind, *key)
        if kind in ("result", "current result"):
            record = store.record(path)
            return record.fingerprint if record else None
        if kind == "positions option":
            return store.positions_given(path)
        if kind == "participants":
            return digest(store.dataset.participants(*arguments))
        if kind == "bad channels and spans":
            return faults.marks_digest(path)
        if kind == "marked bad":
            return marks.marked_bad(path, *arguments)
        if kind == "kept":
            return marks.kept_by_user(path, *arguments)
        if kind == "labelled brain":
            return labelled_brain(path, *arguments)
        raise ValueError(f"there is no question '{kind}'")

    def _change_of(self, name: str, entry: Json) -> str:
        """Return how a file differs from its entry in a record, or nothing."""
        path = self.store.input_path(name)
        if entry["SHA256"] is None:
            return f"{path.name} is new" if path.exists() else ""
        require(path)
        large = entry["Stamp"][0] > LARGE_BYTES
        now = checksum(path, entry if large else None)
        return "" if now == entry["SHA256"] else f"{path.name} has changed"

    def _in_words(self, question: Asked, now: Any, inputs: Inputs) -> str:
        """Say how the answer to a question has changed."""
        path, before = self.store.input_path(question.about), question.answer
        if question.kind in LOOKUPS:
            changes = [f"{Path(name).name} is new" for name in now if name not in before]
            changes += [f"{Path(name).name} is gone" for name in before if name not in now]
            return next(iter(changes), f"the sidecars of {path.name} have changed")
        if question.kind in ASPECTS:
            what = question.arguments[1:] or [question.kind.replace("breaks", "bad spans")]
            return f"{self._changed_sidecars(question, inputs)}, and with that the {what[0]}"
        if question.kind in ("marked bad", "kept", "labelled brain"):
            return _changed_marks(path, question.kind, before, now)
        if question.kind == "bad channels and spans":
            return f"the tables of {stem_of(path).name} have changed"
        if question.kind == "positions option":
            return f"{path.name} (its --positions) has changed"
        if before is None:
            return f"{path.name} is new"
        return f"{path.name} {'is gone' if now is None else 'has changed'}"

    def _changed_sidecars(self, question: Asked, inputs: Inputs) -> str:
        """Name the sidecars of a recording that are not as a record lists them."""
        recording = Recording(self.store.input_path(question.about), self.store.dataset.root)
        changes = []
        if any(entry.get(SIDECAR) for entry in inputs.files.values()):
            for file in sidecars_of(recording, question.arguments[0]):
                name = self.store.input_name(file)
                entry = inputs.files.get(name, {"SHA256": None})
                changes.append(self._change_of(name, entry))
        named = [change for change in changes if change]
        return listing(named, 3) if named else f"a sidecar of {recording.path.name} has changed"


@lru_cache(maxsize=1024)
def _aspects(recording: Recording, reading: str, state: object) -> Aspects:
    """Open a recording for its aspects, once for each `state` of its files."""
    from eegica_cli.io.recordings.recording import open_recording

    with collect(alone=True):
        return open_recording(recording, ReadingSettings.among(json.loads(reading))).aspects


def _changed_marks(decomposition: Path, verdict: str, before: list[int], now: list[int]) -> str:
    """Say which components of a decomposition have gained or lost a verdict."""
    stem = decomposition.name.removesuffix(SUFFIX)
    verdict = "kept by you" if verdict == "kept" else verdict
    if added := [f"{stem}:{component}" for component in now if component not in before]:
        return f"it does not know of {listing(added, 3)}, {verdict}"
    freed = [f"{stem}:{component}" for component in before if component not in now]
    return f"it rests on {listing(freed, 3)}, no longer {verdict}"
