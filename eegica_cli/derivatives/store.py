"""The output folder: records of how results were made, and whether they still hold.

A result is a set of files and one JSON record, which lists them with their checksums and is
renamed into place last. So a half-written result is never taken for a whole one. The renames are
listed beforehand, and whoever next reads the record finishes those that a killed process left.
"""

import json
import os
import platform
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from eegica_cli import __version__
from eegica_cli.derivatives import bids
from eegica_cli.derivatives.inputs import Replay
from eegica_cli.derivatives.models import ModelsFacts, model_records, models_record
from eegica_cli.derivatives.names import SUFFIX
from eegica_cli.derivatives.older import inputs as older
from eegica_cli.derivatives.older.corrections import outdated
from eegica_cli.derivatives.record import FORMAT_VERSION, Inputs, Kind, Record
from eegica_cli.errors import EegicaError
from eegica_cli.io import ledger, shell, windows
from eegica_cli.io.bids.dataset import Dataset, entries
from eegica_cli.io.checksums import checksum
from eegica_cli.io.files import (
    delete,
    digest,
    move,
    replace_text,
    require_closed,
)
from eegica_cli.io.tables import write_json
from eegica_cli.io.text import Json, read_json
from eegica_cli.settings.commands import COMMANDS

BIDS_VERSION = bids.BIDS_VERSION
# People edit these views of the decisions, so they are not held to their checksums.
EDITABLE = (
    "_components.tsv",
    "_labels.tsv",
    "_desc-preprocess_channels.tsv",
    "_desc-preprocess_spans.tsv",
)
OUTPUT = "output:"  # before the name of an input that lies in the output folder, and moves with it
ABANDONED_AFTER = 7 * 24 * 3600  # s, for what another machine has staged
_found_current: set[object] = set()  # by stores that are `checking_once`
Seen = dict[Any, Any]  # what a series of calls of `staleness` has worked out so far


@cache
def software() -> dict[str, str]:
    """Return the versions of eegica and of the libraries that its numbers depend on."""
    libraries = ("numpy", "scipy", "mne", "scikit-learn")
    return {"eegica": __version__, **{name: version(name) for name in libraries}}


@dataclass(frozen=True)
class Store:
    """The output folder of a dataset, through which results are written, read and checked."""

    root: Path
    dataset: Dataset
    token: uuid.UUID | None = None  # of `checking_once`

    def checking_once(self) -> "Store":
        """Return a store in which a result that was found current stays so, in each process.

        It is for a step with a task for each run. Checking a decomposition looks at all its runs,
        so the time would grow with their square.
        """
        return replace(self, token=uuid.uuid4())

    def private(self, *parts: str) -> Path:
        """Return a path in the folder for caches, locks and jobs. Deleting that loses no result."""
        return self.root.joinpath(".eegica", *parts)

    def name(self, path: Path) -> str:
        """Return a file's name within the output folder."""
        return path.relative_to(self.root).as_posix()

    def source_name(self, path: Path) -> str:
        """Return a file's name within the dataset, or its whole path if it lies elsewhere."""
        base = self.dataset.base
        return (path.relative_to(base) if path.is_relative_to(base) else path).as_posix()

    def input_name(self, path: Path) -> str:
        """Name a file so that a record still finds it when the dataset or the output has moved."""
        base = self.dataset.base
        in_dataset = path.is_relative_to(base) and base.is_relative_to(self.root)
        if path.is_relative_to(self.root) and not in_dataset:
            return OUTPUT + self.name(path)
        return self.source_name(path)

    def input_path(self, name: str) -> Path:
        """Return the file that a record means by this name."""
        if name.startswith(OUTPUT):
            return self.root / name.removeprefix(OUTPUT)
        return self.dataset.base / name

    def prepare(self) -> None:
        """Make the folder, as a BIDS derivative dataset if the input is BIDS."""
        try:
            self.private("locks").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise EegicaError(
                f"{self.root}: cannot be written ({error.strerror}). Choose a folder with --output."
            ) from None
        if self.dataset.root:
            bids.describe_dataset(self.root, self.dataset.root)

    def lock(self, path: Path) -> FileLock:
        """Return the lock that a process holds while it writes the result at `path`."""
        return FileLock(self.private("locks", self._key(path)))

    def _key(self, path: Path) -> str:
        """Return a name for a result's lock. It ignores case, as Windows and macOS do."""
        return digest(self.name(path).casefold())

    def failure_file(self, step: str, name: str) -> Path:
        """Return the file that keeps why a step last failed on the input of this name."""
        return self.private("failed", digest(step, name))

    def is_running(self, path: Path) -> bool:
        """Say whether some process is computing the result at `path` now."""
        lock = self.lock(path)
        try:
            if os.path.exists(lock.lock_file):
                lock.acquire(blocking=False)
                lock.release()
        except Timeout:
            return True
        except OSError:
            pass  # a read-only folder, in which nothing runs
        return False

    def record(self, path: Path) -> Record | None:
        """Return the record at `path`, or None if it is absent or damaged, and note that."""
        with ledger.unnoted():
            record = self._load(path)
        ledger.note_answer("result", path, record.fingerprint if record else None)
        return record

    def _load(self, path: Path) -> Record | None:
        with suppress(OSError):  # the folder may be read-only
            self._finish(self._journal(path))
        content: Json = {}
        with suppress(EegicaError):
            content = read_json(path)
        if content.get("FormatVersion", 0) > FORMAT_VERSION:
            raise EegicaError(f"{path}: was written by a later eegica. Upgrade to read it.")
        with suppress(KeyError, TypeError, AttributeError):
            return Record.of(content)
        return None

    def read(self, path: Path) -> Record:
        """Return the record of a result that is known to be there, whether current or not."""
        if record := self.record(path):
            return record
        raise EegicaError(f"{path}: is missing or damaged. Run the command that made it again.")

    def facts(self, path: Path, kind: type[Kind]) -> Kind:
        """Return the facts in the record at `path`, whether its result is current or not."""
        return self.read(path).facts(kind)

    def results(self, paths: Iterable[Path]) -> Inputs:
        """Return these earlier results as inputs, with the fingerprints that they have now."""
        with ledger.unnoted():
            records = {self.name(path): self.record(path) for path in paths}
        return Inputs({}, {name: getattr(r, "fingerprint", None) for name, r in records.items()})

    def positions_given(self, dipoles: Path) -> str | None:
        """Return the `--positions` of the dipoles with this record, and note only that."""
        with ledger.unnoted():
            record = self.record(dipoles)
        option = record.settings["positions"] if record else None
        ledger.note_answer("positions option", dipoles, option)
        return option

    def flaw(
        self, path: Path, record: Record, results: Iterable[Path], replay: Replay | None = None
    ) -> str:
        """Return why a result is not what it would be if made from these `results` now, or nothing.

        Whether those are themselves current is left to `staleness`.
        """
        inputs = record.inputs
        with ledger.unnoted():
            try:
                change = Inputs({}, inputs.results).difference(self.results(results))
                if inputs.questions is None:
                    change = change or older.changed_inputs(self, path, record)
                else:
                    change = change or (replay or Replay(self)).difference(inputs)
                change = change or self._damage(record) or outdated(path, record)
                if inputs.questions is None:
                    change = change or older.changed_marks(self, path, record)
            except EegicaError as error:
                return str(error).rsplit(". ", 1)[0]  # without its remedy
        return change

    def _damage(self, record: Record) -> str:
        """Return why a result's files are not those that were written, or nothing."""
        for name, known in record.files.items():
            path = self.root / name
            if not path.is_file():
                return f"{path.name} is missing"
            if not name.endswith(EDITABLE) and checksum(path) != known["SHA256"]:
                return f"{path.name} is damaged or was edited"
        return ""

    def staleness(self, path: Path, seen: Seen | None = None) -> str:
        """Return why the result at `path`, or one that it rests on, no longer holds; or nothing."""
        seen = {} if seen is None else seen
        if path not in seen:
            record = self.record(path)
            seen[path] = ""  # meanwhile, so that results which rest on each other end the search
            known = self.token, path, record and record.fingerprint
            if known not in _found_current:
                with ledger.unnoted():
                    seen[path] = self._staleness(path, record, seen)
            if self.token and not seen[path]:
                _found_current.add(known)
        return seen[path]

    def _staleness(self, path: Path, record: Record | None, seen: Seen) -> str:
        if record is None:
            return f"{path.name} is {'damaged' if path.exists() else 'missing'}"
        results = [self.root / name for name in record.inputs.results]
        if reason := self.flaw(path, record, results, seen.setdefault(Replay, Replay(self))):
            return reason
        for question in record.inputs.questions or []:
            if question.kind == "current result":
                results.append(self.input_path(question.about))
        deeper = (self.staleness(result, seen) for result in results)
        return next(filter(None, deeper), "") or self._missing_model(path)

    def _missing_model(self, path: Path) -> str:
        """Name a model that is not yet written, of the fit that this one is of; or nothing.

        Models are written one by one, and none counts until all are there.
        """
        if not path.name.endswith(SUFFIX) or not (fit := models_record(path)):
            return ""
        wanted = self.results([fit]).results
        if not wanted.keys() <= self.read(path).inputs.results.keys():
            return ""  # a fit of one model that only has such a name
        for model in model_records(fit, self.facts(fit, ModelsFacts)):
            record = self.record(model)
            if record is None or not wanted.items() <= record.inputs.results.items():
                return f"{model.name.removesuffix(SUFFIX)}, of the same fit, is not written"
        return ""

    def current(self, path: Path, command: str) -> Record:
        """Return the record of a result that must be current. `command` is what makes it."""
        with ledger.unnoted():
            if not self.record(path) and not path.exists():
                raise EegicaError(f"{path}: is not there yet. First run: {command}")
            if reason := self.staleness(path):
                again = _as_before(command, self.record(path))
                raise EegicaError(f"{path}: is stale ({reason}). Run again: {again}")
            record = self.read(path)
        ledger.note_answer("current result", path, record.fingerprint)
        return record

    @contextmanager
    def staging(self, path: Path) -> Iterator[Path]:
        """Yield an empty folder to write a result in. The caller holds the result's lock."""
        self._finish(self._journal(path))
        self._require_replaceable([path, *self._files(path)])  # before the work, not after it
        folder = windows.unlimited(self._journal(path).parent)
        shutil.rmtree(folder, ignore_errors=True)
        # With a name of its own, so that no earlier list of renames can mean it.
        stage = folder / f"{_this_machine()}{uuid.uuid4().hex[:8]}"
        stage.mkdir(parents=True)
        try:
            yield stage
        finally:
            self._finish(self._journal(path))
            shutil.rmtree(folder, ignore_errors=True)

    def _journal(self, path: Path) -> Path:
        """Return the file that lists the renames by which a result is put in place."""
        return self.private("staging", self._key(path), "renames.json")

    def sweep(self) -> None:
        """Finish or delete what killed processes have left in the staging folders."""
        for folder in entries(self.private("staging")):
            with suppress(OSError):  # it is locked, as its result is being made; or read-only
                stages = [stage for stage in entries(folder) if stage.is_dir()]
                if all(map(_may_be_abandoned, stages)):
                    with FileLock(self.private("locks", folder.name), blocking=False):
                        self._finish(folder / "renames.json")
                        shutil.rmtree(windows.unlimited(folder), ignore_errors=True)

    def _finish(self, listed: Path) -> None:
        """Do the renames that are `listed` for a result. Several processes may, at once."""
        with suppress(FileNotFoundError, NotADirectoryError, ValueError):
            journal = json.loads(listed.read_bytes())
            *files, record = (
                (windows.unlimited(self._within(staged)), self._within(final))
                for staged, final in journal["Renames"]
            )
            for file, target in files:
                if file.exists():
                    target.parent.mkdir(parents=True, exist_ok=True)
                    with suppress(FileNotFoundError):
                        move(file, target)
            if record[0].exists():  # or else another process has finished already
                for name in journal["Obsolete"]:
                    with suppress(ValueError):
                        old = self._within(name)
                        if not any(_is_respelt(old, target) for _, target in files):
                            delete(old)
            move(*record)

    def _within(self, name: str) -> Path:
        """Return the file of this name in the output. Raises ValueError if it lies outside."""
        if ".." in Path(name).parts or Path(name).anchor:
            raise ValueError(name)
        return self.root / name

    def _files(self, path: Path) -> list[Path]:
        """Return the files that the record at `path` lists."""
        files = []
        for name in getattr(self.record(path), "files", ()):
            with suppress(ValueError):
                files.append(self._within(name))
        return files

    def _require_replaceable(self, files: Iterable[Path]) -> None:
        """Refuse files that cannot be written, so that a result is replaced whole or not at all."""
        for file in files:
            if windows.is_too_long(file):
                raise EegicaError(
                    f"{file}: is longer than Windows allows ({windows.MAX_PATH - 1} characters). "
                    "Give a shorter --output, or switch on long paths in Windows."
                )
            require_closed(file)

    def remove(self, path: Path) -> None:
        """Delete a result, its record last."""
        files = [*self._files(path), path]
        self._require_replaceable(files)
        for file in files:
            delete(file)

    def commit(self, stage: Path, folder: Path, path: Path, content: Json) -> None:
        """Move staged files to `folder`, then their record to `path`, in place of the earlier."""
        earlier = self.record(path)
        staged_record = stage / path.name
        columns = read_json(staged_record) if staged_record.exists() else {}
        files = sorted(
            file for file in stage.rglob("*") if file.is_file() and file != staged_record
        )
        targets = [folder / file.relative_to(stage) for file in files]
        listed = {self.name(target): {"SHA256": checksum(f)} for f, target in zip(files, targets)}
        write_json(
            staged_record, {**columns, "FormatVersion": FORMAT_VERSION, **content, "Files": listed}
        )
        renames = list(zip([*files, staged_record], [*targets, path]))
        self._require_replaceable(dict.fromkeys([*targets, path, *self._files(path)]))
        for file, target in renames:
            target.parent.mkdir(parents=True, exist_ok=True)
            with file.open("r+b") as written:
                os.fsync(written.fileno())  # a full network disk may say so only now
        top = windows.unlimited(self.root)
        journal = {
            "Renames": [[file.relative_to(top).as_posix(), self.name(to)] for file, to in renames],
            "Obsolete": [name for name in getattr(earlier, "files", ()) if name not in listed],
        }
        replace_text(self._journal(path), json.dumps(journal))
        self._finish(self._journal(path))


def _this_machine() -> str:
    return digest(platform.node())[:6]


def _may_be_abandoned(stage: Path) -> bool:
    """Say whether a free lock shows that nobody writes here. Some clusters do not share locks."""
    idle = time.time() - stage.stat().st_mtime
    return stage.name.startswith(_this_machine()) or idle > ABANDONED_AFTER


def _is_respelt(old: Path, new: Path) -> bool:
    """Say whether two names differ only in case and are one file, as on Windows and macOS."""
    return str(old).casefold() == str(new).casefold() and old.exists() and old.samefile(new)


def _as_before(command: str, record: Record | None) -> str:
    """Return the command line with the settings that a result was made with."""
    if not record or record.step not in COMMANDS:
        return command
    settings = record.settings.get("select", {}) | record.settings
    flags = COMMANDS[record.step].flags(settings)
    # A remedy names its measure, but not the measure's range.
    words = shell.split(command)
    for flag, *_ in flags:
        while flag in words:
            del words[words.index(flag) : words.index(flag) + 2]
    return shell.join([*words, *(word for flag in flags for word in flag)])
