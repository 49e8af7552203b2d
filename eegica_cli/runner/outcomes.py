"""What a workflow tells its caller."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eegica_cli.messages import log


@dataclass
class Outcome:
    """What became of one input, or of one group result."""

    name: str
    status: str  # done, skipped, failed, planned or submitted
    message: str = ""
    files: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    table: list[dict[str, Any]] = field(default_factory=list)  # rows that are worth showing
    job: str | None = None  # id of the cluster job
    step: str = ""
    traceback: str = field(default="", repr=False)


@dataclass
class Summary:
    """What a command returns: an outcome for each input and each group result."""

    command: str
    outcomes: list[Outcome]

    @property
    def failed(self) -> list[Outcome]:
        """The outcomes of the inputs that failed."""
        return [outcome for outcome in self.outcomes if outcome.status == "failed"]

    @property
    def ok(self) -> bool:
        """Whether no input failed."""
        return not self.failed

    @property
    def files(self) -> list[Path]:
        """The files of all outcomes, in order."""
        return [file for outcome in self.outcomes for file in outcome.files]


def _log(outcome: Outcome) -> None:
    """Log an outcome and its warnings, for callers that have no display."""
    for warning in outcome.warnings:
        log.warning("%s: %s", outcome.name, warning)
    if outcome.status:
        level = log.error if outcome.status == "failed" else log.info
        level("%s: %s", outcome.name, outcome.message)


# Hears of each outcome as soon as it is known.
outcome_listener: ContextVar[Callable[[Outcome], None]] = ContextVar("outcomes", default=_log)
