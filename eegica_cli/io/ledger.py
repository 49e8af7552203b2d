"""The ledger of all that a computation reads, or looks for.

While a result is made, a ledger is open. The few functions through which files, sidecars,
recordings and earlier results are read note there what was asked, and what the answer was. So
reading something declares it as an input, and no step keeps a list that could be incomplete.
`derivatives/inputs.py` stores the ledger in the result's record, and later asks its questions anew.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeVar

from eegica_cli.io.checksums import FileState

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class Question(NamedTuple):
    """Something that was asked about a recording, a table or an earlier result."""

    kind: str  # such as "events" or "sidecars"
    about: Path
    arguments: str  # as JSON


@dataclass
class Ledger:
    """What one computation has read. Of several answers to a question, the first counts."""

    files: dict[Path, FileState | None] = field(default_factory=dict)  # None: it was missing
    # Sidecars that were read only to open a recording. They count through `answers` alone.
    sidecars: dict[Path, FileState | None] = field(default_factory=dict)
    answers: dict[Question, Any] = field(default_factory=dict)

    def repeat(self) -> None:
        """Note all of this in the open ledger too, as if it had just been read again."""
        if ledger := _open.get():
            for part, entries in vars(self).items():
                for key, entry in entries.items():
                    getattr(ledger, part).setdefault(key, entry)


_open: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


@contextmanager
def keep() -> Iterator[Ledger]:
    """Open a ledger for what the block reads. An enclosing ledger does not hear of that."""
    token = _open.set(ledger := Ledger())
    try:
        yield ledger
    finally:
        _open.reset(token)


@contextmanager
def unnoted() -> Iterator[None]:
    """Read without noting it: for checks, and for the work behind a question that is noted."""
    token = _open.set(None)
    try:
        yield
    finally:
        _open.reset(token)


def note_file(path: Path) -> None:
    """Note that a file is read whole, or that it was wanted and is missing."""
    ledger = _open.get()
    if ledger and path not in ledger.files and not path.is_dir():
        ledger.files[path] = FileState.of(path) if path.exists() else None


def note_answer(kind: str, about: Path, answer: Any, *arguments: Any, final: bool = False) -> None:
    """Note the answer to a question. With `final`, it replaces an earlier answer.

    The answer and the arguments must come back unchanged from JSON.
    """
    if ledger := _open.get():
        question = Question(kind, about, json.dumps(arguments, sort_keys=True))
        if final or question not in ledger.answers:
            ledger.answers[question] = answer


def remembered(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Cache a function's values like `functools.cache`, with what was read to get them.

    A plain cache would hide those inputs from each result but the first that uses the value.
    """
    known: dict[object, tuple[Value, Ledger]] = {}

    @wraps(function)
    def remembering(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        key = arguments, tuple(keywords.items())
        if key not in known:
            with keep() as ledger:
                known[key] = function(*arguments, **keywords), ledger
        value, ledger = known[key]
        ledger.repeat()
        return value

    return remembering
