"""Warnings, notes and progress, gathered for the result they belong to."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

log = logging.getLogger("eegica")


@dataclass
class Messages:
    """The warnings and notes that one `collect` block has gathered, each once and in order."""

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


_open: ContextVar[tuple[Messages, ...]] = ContextVar("messages", default=())
progress_listener: ContextVar[Callable[[str, int, int], None] | None] = ContextVar(
    "progress", default=None
)


@contextmanager
def collect(alone: bool = False) -> Iterator[Messages]:
    """Gather what is said in the block; with `alone`, enclosing blocks do not hear it."""
    messages = Messages()
    token = _open.set((messages,) if alone else (*_open.get(), messages))
    try:
        yield messages
    finally:
        _open.reset(token)


def warn(text: str) -> None:
    """Say something that may make the result other than the user expects."""
    if not _open.get():
        log.warning(text)
    for messages in _open.get():
        if text not in messages.warnings:
            messages.warnings.append(text)


def note(text: str) -> None:
    """Say which choice was made on the user's behalf."""
    if not _open.get():
        log.info(text)
    for messages in _open.get():
        if text not in messages.notes:
            messages.notes.append(text)


def progress(label: str, done: int, total: int) -> None:
    """Report that `done` of `total` parts of some work are finished, if a display is listening."""
    if listener := progress_listener.get():
        listener(label, done, total)
