"""What every workflow shares: its dataset and output, running units, and producing results."""

import errno
import os
import re
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from eegica_cli import messages
from eegica_cli.derivatives.inputs import inputs_of
from eegica_cli.derivatives.record import RELEASE, Facts, Inputs, Record
from eegica_cli.derivatives.store import Store, software
from eegica_cli.errors import EegicaError, UsageError
from eegica_cli.io import ledger, shell
from eegica_cli.io.bids.dataset import ENTITIES, SELECTORS, Dataset
from eegica_cli.io.files import digest
from eegica_cli.runner import ONE_THREAD, Task, cores, local
from eegica_cli.runner.outcomes import Outcome, outcome_listener
from eegica_cli.settings.commands import CHOOSE, COMMANDS, Command
from eegica_cli.settings.common import Common, Placement, Selection
from eegica_cli.settings.declare import Declaration, Options, identifying, key_of, name_of, plain


class Pending(Exception):
    """In a dry run: a prerequisite would be computed first, so what follows would run too."""


class _Due(BaseException):
    """While probing: the task has something to compute."""


_probing = ContextVar("probing", default=False)


@dataclass(frozen=True)
class Plan:
    """A result that is wanted: where its record goes, its settings, and what it is to be made of.

    Whatever else its computation reads is noted in the ledger, and so needs no mention here.
    """

    path: Path
    step: str
    settings: Options
    results: Sequence[Path] = ()  # records of earlier results, which it is stale with
    folder: Path | None = field(default=None, kw_only=True)  # of its files, if not the record's
    # Other settings need no --overwrite, as for figures and caches.
    replaceable: bool = field(default=False, kw_only=True)

    @property
    def name(self) -> str:
        """The result's name in messages: the stem of its record."""
        return self.path.stem

    @property
    def declared(self) -> dict[str, Declaration]:
        """The declarations of its step's settings, by name. A cache has none."""
        return COMMANDS[self.step].declarations() if self.step in COMMANDS else {}

    @property
    def named_files(self) -> list[Path]:
        """The files that its settings name. They count even if they were read beforehand."""
        values = (
            self.settings.get(key_of(name))
            for name, declaration in self.declared.items()
            if declaration.kind.is_path
        )
        return [Path(value) for value in values if isinstance(value, str) and os.path.isabs(value)]

    def fingerprint(self, inputs: Inputs) -> str:
        """Return a digest of its settings and of these inputs."""
        return digest(identifying(self.settings, self.declared), inputs.identity())


@dataclass(frozen=True)
class Written:
    """The step of a YAML file that some options come from."""

    file: str  # its name
    desc: str  # the decomposition that the step itself names, which tells it from its like
    options: frozenset[str]  # the names of those that no flag has replaced


@dataclass(frozen=True)
class Context:
    """All that a step needs besides its own settings: the input, the output, and how to run."""

    command: str
    store: Store
    common: Common
    options: Options = field(default_factory=dict)  # only those that were given
    threads: int = 1
    declarative: bool = False  # the settings state what is wanted, and need no --overwrite
    written: Written | None = None
    collecting: bool = False  # use the fits that a job has left, and compute none
    unmade: Mapping[str, str] = field(default_factory=dict)  # by stem, an earlier step that failed

    @classmethod
    def of(cls, command: Command, path: str | Path, options: Options, **manner: Any) -> "Context":
        """Return the context of a command on the input at `path`. `manner` sets further fields."""
        common, dataset = Common.among(options), Dataset.at(path)
        root = Path(common.output) if common.output else dataset.default_output
        if dataset.root and root.is_relative_to(dataset.root):
            inside = root.relative_to(dataset.root).parts
            if not inside or inside[0].startswith("sub-"):
                raise UsageError(f"--output {root} is among the raw data. Choose another folder.")
        store = Store(root, dataset)
        return cls(command.name, store, common, options, common.jobs or cores(), **manner)

    @property
    def dataset(self) -> Dataset:
        """The input that the command was given."""
        return self.store.dataset

    @property
    def memory(self) -> str | None:
        """The value of `--memory`, for the commands that have that option."""
        return Placement.among(self.options).memory

    def line(self, command: str, *options: str) -> str:
        """Return a command line on the same input and output, to quote as a remedy."""
        output = ["--output", str(self.store.root)] if self.common.output else []
        for name, declaration in COMMANDS[command].declarations().items():
            flag = f"--{key_of(name)}"
            if declaration.required and flag not in options:
                options += (flag, CHOOSE)
        source = self.dataset.root or self.dataset.path
        return f"eegica {command} " + shell.join([str(source), *options, *output])

    def selection(self) -> Options:
        """Return the options that select recordings. For a group result they are a setting."""
        chosen = Selection.among(self.options).values()
        for key in SELECTORS:
            chosen[key] = sorted(label.removeprefix(f"{ENTITIES[key]}-") for label in chosen[key])
        return {key: value for key, value in chosen.items() if value}

    def task(
        self, name: str, work: Callable[..., Outcome], *arguments: object, memory: float = 0
    ) -> Task:
        """Wrap `work(context, *arguments)` as a task that returns an Outcome even if it fails."""
        return Task(name, partial(_perform, self, name, work, arguments), memory)

    def run(self, tasks: Sequence[Task], quietly: bool = False) -> list[Outcome]:
        """Run the tasks, in several processes if allowed, and return their outcomes in order.

        Each outcome is announced as it arrives; if `quietly`, only the failures are.
        """
        outcomes: dict[int, Outcome] = {}
        messages.progress(self.command, 0, len(tasks))
        for index, result in _results(
            tasks, 1 if self.common.dry_run else self.threads, self.memory
        ):
            if isinstance(result, local.Died):
                result = Outcome(tasks[index].name, "failed", result.reason)
                self.remember(result)
            if not quietly or result.status == "failed":
                announce(result, self.command)
            outcomes[index] = result
            messages.progress(self.command, len(outcomes), len(tasks))
        return [outcomes[index] for index in range(len(tasks))]

    def need(self, plan: Plan) -> str:
        """Return why the result has to be computed, or nothing if it is current.

        Raises an error if it was made with other settings, and may not be replaced.
        """
        with ledger.unnoted():
            earlier = self.store.record(plan.path)
        if earlier is None:
            return "its record is damaged" if plan.path.exists() else "not computed yet"
        changes = list(self._changes(plan, earlier))
        if changes and not (plan.replaceable or self.declarative or self.common.overwrite):
            raise EegicaError(
                f"{plan.path}: was made with other settings ({'; '.join(changes)}). Give "
                f"--overwrite to replace it, or another --{_naming_option(plan)} to keep both."
            )
        return "; ".join(changes) or self.store.flaw(plan.path, earlier, plan.results)

    def _changes(self, plan: Plan, earlier: Record) -> Iterator[str]:
        """Name the settings that differ from the record's. A new setting or default does not."""
        declared = plan.declared
        for key, value in plan.settings.items():
            declaration = declared.get(name_of(key))
            was = earlier.settings.get(key, declaration.in_release_1 if declaration else None)
            if was == value:
                continue
            if declaration and earlier.release == 1:
                unasked = value == plain(declaration.default) and name_of(key) not in self.options
                if unasked and was == declaration.in_release_1:
                    continue  # only the default has changed since
            yield f"{key} was {was}, is now {value}"

    def produce(self, plan: Plan, make: Callable[[Path], Facts]) -> Outcome:
        """Skip the result if it is current, or have `make` write it into a folder.

        `make` returns the result's facts. All that it reads is recorded as the result's inputs, so
        it must not use what was read before it, unless that is in the plan or `ledger.remembered`.
        """
        with ledger.unnoted():
            outcome = self._produce(plan, make)
            record = self.store.record(plan.path)
        if record:  # for a result that has this one made on the way
            ledger.note_answer("result", plan.path, record.fingerprint, final=True)
        return outcome

    def _produce(self, plan: Plan, make: Callable[[Path], Facts]) -> Outcome:
        store = self.store
        reason = self.need(plan)
        if reason and self.common.dry_run:
            return Outcome(plan.name, "planned", reason)
        if reason and _probing.get():
            raise _Due
        if reason:
            store.prepare()
            with store.lock(plan.path):
                if reason := self.need(plan):  # another process may have made it meanwhile
                    self._make(plan, make)
        record = store.read(plan.path)
        files = [store.root / name for name in record.files]
        if not plan.path.is_relative_to(store.private()):
            files.append(plan.path)
        if not reason:
            return Outcome(plan.name, "skipped", f"up to date: {record.summary}", files)
        return Outcome(plan.name, "done", record.summary, files)

    def _make(self, plan: Plan, make: Callable[[Path], Facts]) -> None:
        store = self.store
        with store.staging(plan.path) as stage, messages.collect() as said:
            declared = store.results(plan.results)
            with ledger.keep() as read:
                for file in plan.named_files:
                    ledger.note_file(file)
                facts = make(stage)
            inputs = inputs_of(store, plan.path, declared, read)
            record = {
                "Step": plan.step,
                "Release": RELEASE,
                # With the release, so that what was made from a corrected result is stale too.
                "Fingerprint": digest(plan.fingerprint(inputs), RELEASE),
                **facts.as_json(),
                "Warnings": said.warnings,
                "Notes": said.notes,
                "Settings": plan.settings,
                "Software": software(),
                "Inputs": inputs.as_json(),
            }
            store.commit(stage, plan.folder or plan.path.parent, plan.path, record)

    def in_turn(self, name: str) -> AbstractContextManager[object]:
        """Lock a summary of other results, so that an older one cannot overwrite a fuller one."""
        if self.common.dry_run or not os.access(self.store.private(), os.W_OK):
            return nullcontext()
        return self.store.lock(self.store.private("turns", name))

    def remember(self, outcome: Outcome) -> None:
        """Keep the reason of a failure for `eegica status`, until the step succeeds."""
        file = self.store.failure_file(self.command, outcome.name.partition(" bootstraps ")[0])
        with suppress(OSError):
            if outcome.status == "done":
                file.unlink()
            elif outcome.status == "failed" and not self.common.dry_run:
                file.parent.mkdir(parents=self.command == "ica", exist_ok=True)
                file.write_text(outcome.message, "utf-8", "backslashreplace")


def _results(
    tasks: Sequence[Task], jobs: int, allowed: str | None
) -> Iterator[tuple[int, Outcome | local.Died]]:
    """Run the tasks, and yield each one's index and result as it ends.

    Workers take seconds to start, so none is started until a task turns out to have work.
    """
    first = 0
    while jobs > 1 and first < len(tasks) - 1:
        token = _probing.set(True)
        try:
            outcome = tasks[first].function(1)
        except _Due:
            break
        finally:
            _probing.reset(token)
        yield first, outcome
        first += 1
    for index, result in local.run(tasks[first:], jobs, allowed):
        yield first + index, result


def _naming_option(plan: Plan) -> str:
    """Return the option by which a user can keep two such results side by side."""
    if plan.step == "ica":
        return "desc"
    if plan.step in ("study cluster", "mpa domains"):
        return "name, from the analysis's first step on,"
    known = COMMANDS[plan.step].declarations()
    return next(option for option in ("tag", "name", "output") if option in known)


def announce(outcome: Outcome, step: str) -> None:
    """Tell the listener of an outcome of this step, unless it has been told already."""
    if not outcome.step:
        outcome.step = step
        outcome_listener.get()(outcome)


def explain(error: Exception) -> str:
    """Return what to tell the user of an exception: its cause, and a remedy if there is one."""
    if isinstance(error, EegicaError):
        return str(error)
    if type(error).__name__ == "UncompletedJobError":  # raised by submitit's signal handler
        return "reached its time limit on Slurm. Give a longer --max-time."
    if isinstance(error, MemoryError):
        return "ran out of memory. Give fewer --jobs, or work on less data at once."
    if isinstance(error, OSError):
        # NumPy reports a short write without an error number.
        short = re.fullmatch(r"\d+ requested and \d+ written", str(error))
        full = short or error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space, or choose another --output." if full else "Check the path."
        if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
            remedy = "Ask for access, or work without it: see --output and --subject."
        cause = error.strerror or ("No space left on device" if full else error)
        return f"{error.filename or ('the output' if full else 'a file')}: {cause}. {remedy}"
    return (
        f"unexpected {type(error).__name__}: {error}. "
        "This is a fault in eegica; --verbose shows where."
    )


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Find the loaded BLAS libraries. That is slow, and only new `modules` can bring another."""
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread inside the block, and hide the libraries' own warnings."""
    if not ONE_THREAD.items() <= os.environ.items():
        import scipy.linalg  # noqa: F401  only a loaded BLAS can be limited
    with _thread_pools(len(sys.modules)).limit(limits=1), warnings.catch_warnings():
        if not os.environ.get("EEGICA_SHOW_WARNINGS"):  # libraries' own mean nothing to a user
            warnings.simplefilter("ignore")
        yield


def _perform(
    context: Context,
    name: str,
    work: Callable[..., Outcome],
    arguments: Sequence[object],
    threads: int,
) -> Outcome:
    """Do a task's work, and return its outcome with its warnings, also if it fails."""
    # A task may as well run in another process, so it notes nothing in its caller's ledger.
    with one_blas_thread(), messages.collect(alone=True) as said, ledger.unnoted():
        try:
            outcome = work(replace(context, threads=threads), *arguments)
        except Pending as reason:
            outcome = Outcome(name, "planned", str(reason))
        except Exception as error:
            outcome = Outcome(name, "failed", explain(error), traceback=traceback.format_exc())
    outcome.name = name
    outcome.warnings = list(dict.fromkeys(outcome.warnings + said.warnings))
    outcome.notes = list(dict.fromkeys(outcome.notes + said.notes))
    context.remember(outcome)
    return outcome
