"""Progress and messages on standard error; tables, job ids and JSON on standard output."""

import json
import os
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import asdict
from itertools import groupby
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, SpinnerColumn, TaskID, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from eegica_cli import messages
from eegica_cli.cli import INTERRUPTED
from eegica_cli.cli.digest import FEW, condensed, who
from eegica_cli.errors import EegicaError, UsageError, listing
from eegica_cli.runner.outcomes import Outcome, Summary, outcome_listener

STYLES = {
    "done": "green",
    "skipped": "dim",
    "failed": "bold red",
    "planned": "cyan",
    "submitted": "cyan",
    "stale": "yellow",
    "running": "cyan",
    "missing": "dim",
}
MOST_FILES = 4


def _safe(text: object) -> str:
    """Replace unprintable characters by spaces, so that a dataset cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in str(text))


class Display:
    """What the terminal shows of one command: progress, outcomes, warnings and the summary."""

    def __init__(self, as_json: bool, quiet: bool, verbose: bool) -> None:
        self.as_json, self.quiet, self.verbose = as_json, quiet, verbose
        self.console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)
        self.bars = Progress(
            SpinnerColumn(),
            *Progress.get_default_columns()[:2],
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            console=self.console,
            transient=True,
            redirect_stdout=False,
            disable=quiet or not self.console.is_terminal,
        )
        self.tasks: dict[str, TaskID] = {}
        self.heard: list[Outcome] = []
        self.waiting: list[Outcome] = []  # of the step that is running
        self.whole_study = False

    def run(self, name: str, work: Callable[[], Summary], following: Callable[[], str]) -> int:
        """Do the work, show it, and return the exit status.

        `following` gives the command line to suggest next, or "".
        """
        self.whole_study = name in ("run", "demo", "clean")
        progress_token = messages.progress_listener.set(self.progress)
        outcome_token = outcome_listener.set(self.outcome)
        try:
            with self.bars, redirect_stdout(sys.stderr):  # libraries print there too
                self.progress(name, 0, 1)
                summary = work()
        except KeyboardInterrupt:
            self.conclude()
            self.say("stopped", "yellow", "Finished results are kept; the same command resumes.")
            return INTERRUPTED
        except Exception as error:
            from eegica_cli.runner.context import explain

            self.conclude()
            if self.verbose and not isinstance(error, EegicaError):
                self.console.print_exception()
            self.say("error", "bold red", explain(error))
            if self.as_json:
                print(json.dumps({"command": name, "ok": False, "error": explain(error)}))
            return 2 if isinstance(error, UsageError) else 1
        finally:
            messages.progress_listener.reset(progress_token)
            outcome_listener.reset(outcome_token)
        self.conclude()
        self.summarise(summary)
        finished = all(outcome.status in ("done", "skipped") for outcome in summary.outcomes)
        if finished and not self.quiet and (line := following()):
            self.say("next", "bold", line)
        return 0 if summary.ok else 1

    def say(self, word: str, style: str, text: str) -> None:
        """Print a line on standard error: a word in this style, such as "warning", and the text."""
        self.console.print(Text.assemble((f"{word:>9} ", style), _safe(text)))

    def progress(self, label: str, done: int, total: int) -> None:
        """Move the progress bar with this label, which is hidden once it is full."""
        if label == "steps":
            self.end_step()
        if label not in self.tasks:
            self.tasks[label] = self.bars.add_task(label)
        self.bars.update(self.tasks[label], completed=done, total=total, visible=done < total)

    def outcome(self, outcome: Outcome) -> None:
        """Take in an outcome, and hold it back until its step ends.

        A step's first few failures are printed at once, and with `--verbose` everything is.
        """
        if self.verbose:
            if outcome.status:
                self.in_full(outcome)
            for word, style, texts in (
                ("warning", "yellow", outcome.warnings),
                ("note", "dim", outcome.notes),
            ):
                for text in texts:
                    self.say(word, style, text)
            if outcome.traceback:
                self.console.print(outcome.traceback)
            return
        if self.waiting and self.waiting[-1].step != outcome.step:
            self.end_step()
        self.heard.append(outcome)
        failures = sum(
            earlier.status == "failed" and earlier.step == outcome.step for earlier in self.heard
        )
        if outcome.status == "failed" and failures <= FEW:
            self.in_full(outcome)  # at once, as the user may want to stop
        elif outcome.status:
            self.waiting.append(outcome)

    def in_full(self, outcome: Outcome) -> None:
        """Print an outcome on a line of its own: status, step, input and message."""
        name = "" if outcome.name == outcome.step else f" {outcome.name}"
        self.say(outcome.status, STYLES[outcome.status], f"{outcome.step}{name}: {outcome.message}")

    def end_step(self) -> None:
        """Say what the step has made: a line for each result if they are few, else one for all."""
        outcomes = sorted(self.waiting, key=lambda outcome: outcome.status)
        self.waiting = []
        for status, group in groupby(outcomes, lambda outcome: outcome.status):
            alike = list(group)
            first = alike[0]
            if status == "failed":
                for line in condensed((outcome.name, outcome.message) for outcome in alike):
                    self.say(status, STYLES[status], f"{first.step} {line}")
            elif self.quiet or first.step == "status":
                continue
            elif self.whole_study and len(alike) == 1:
                self.say(status, STYLES[status], f"{first.step}: {first.message}")
            elif len(alike) <= (1 if self.whole_study else FEW):
                for outcome in alike:
                    self.in_full(outcome)
            else:
                example = f"{who([first.name])}: {first.message}"
                self.say(
                    status, STYLES[status], f"{first.step}: {len(alike)} results, such as {example}"
                )

    def conclude(self) -> None:
        """End the last step, and print the notes and warnings of all outcomes, each once."""
        self.end_step()
        # Notes are choices made for the user. Of a whole study they would bury the warnings.
        if not self.quiet and not self.whole_study:
            for line in condensed(self.said("notes")):
                self.say("note", "dim", line)
        for line in condensed(self.said("warnings")):
            self.say("warning", "yellow", line)

    def said(self, kind: str) -> list[tuple[str, str]]:
        """Return all "notes" or all "warnings" so far, as pairs of an input's name and the text.

        The name is "" where it goes without saying, and the step's for a study's group result.
        """
        inputs = {outcome.name for outcome in self.heard if outcome.status}
        alone = len(inputs) == 1 and not self.quiet

        def source(outcome: Outcome) -> str:
            if self.whole_study and not outcome.name.startswith("sub-"):
                return outcome.step
            return "" if alone or not outcome.status else outcome.name

        return [
            (source(outcome), text) for outcome in self.heard for text in getattr(outcome, kind)
        ]

    def summarise(self, summary: Summary) -> None:
        """Print how a command ended: JSON or tables and job ids, then its files and failures."""
        if self.as_json:
            outcomes = [asdict(outcome) for outcome in summary.outcomes]
            content = {"command": summary.command, "ok": summary.ok, "outcomes": outcomes}
            print(json.dumps(content, indent=2, default=str))
        else:
            for outcome in summary.outcomes:
                if outcome.status == "submitted":
                    print(outcome.job)
                elif outcome.table and summary.command not in ("run", "clean") and not self.quiet:
                    _print_table(outcome.name, outcome.table)
        if self.quiet or summary.command == "status":
            return
        written = [
            file
            for outcome in summary.outcomes
            if outcome.status == "done"
            for file in outcome.files
        ]
        if len(written) > MOST_FILES and not self.verbose:
            for drive in dict.fromkeys(file.anchor for file in written):
                on_drive = [file for file in written if file.anchor == drive]
                self.say(
                    "wrote", "bold", f"{len(on_drive)} files in {os.path.commonpath(on_drive)}"
                )
        else:
            for file in written:
                self.say("wrote", "bold", str(file))
        counts = Counter(outcome.status for outcome in summary.outcomes)
        if len(summary.outcomes) > 1 and (len(counts) > 1 or self.verbose):
            self.say("summary", "bold", ", ".join(f"{n} {status}" for status, n in counts.items()))
        if summary.failed:
            self.say(
                "failed", "bold red", listing((outcome.name for outcome in summary.failed), 1000)
            )
        for page in (file for file in summary.files if file.name == "report.html"):
            self.say("open", "bold", str(page))
        if summary.command == "clean" and (verdict := summary.outcomes[-1]).name == "verdict":
            for row in verdict.table:
                self.say("check", "yellow", f"{row['recording']}: {row['why']}. See {row['page']}")
            self.say("verdict", "bold", verdict.message)


def _print_table(title: str, rows: list[dict[str, Any]]) -> None:
    """Print rows as a table on standard output, with the first row's keys as its header."""
    table = Table(title=Text(_safe(title)), title_justify="left", box=None, header_style="bold")
    for name in rows[0]:
        table.add_column(Text(_safe(name)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(_safe(cell), STYLES.get(str(cell), "")) for cell in row.values()))
    Console(width=None if sys.stdout.isatty() else 200).print(table)
