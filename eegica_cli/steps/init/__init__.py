"""`eegica init`: a commented configuration for a dataset, which runs as it is."""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path
from textwrap import wrap

from eegica_cli.errors import EegicaError, listing
from eegica_cli.io import shell
from eegica_cli.io.files import replace_text
from eegica_cli.messages import note
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.common import Selection
from eegica_cli.settings.declare import Options
from eegica_cli.settings.init import InitSettings
from eegica_cli.settings.reading import ReadingSettings
from eegica_cli.steps.init.survey import Survey, survey

FEWEST_SUBJECTS = 4  # for a group analysis


def init(context: Context, settings: InitSettings) -> list[Outcome]:
    path = Path(settings.file or "eegica.yaml").absolute()
    found = survey(
        context.dataset, context.dataset.select(Selection.among(context.options)), settings
    )
    defaults = ReadingSettings().values()
    reading = {
        key: value for key, value in settings.values().items() if defaults.get(key, value) != value
    }
    lines = [*_heading(context, path, found), "steps:", *_cleaning(found, reading), *_group(found)]
    text = "\n".join([*lines, "  - report: {}", ""])
    known = path.is_file() and path.read_bytes() == text.encode(errors="backslashreplace")
    if path.exists() and not known and not context.common.overwrite:
        raise EegicaError(f"{path}: is there already. Give another --file, or --overwrite.")
    status = "skipped" if known else "planned" if context.common.dry_run else "done"
    if status == "done":
        replace_text(path, text)
    note(f"Read it, and then: eegica run {shell.join([settings.file or path.name])}")
    return [Outcome(path.name, status, _described(found), [path])]


def _value(value: object) -> str:
    """As YAML. JSON is valid there, and keeps a label as text whatever it holds."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    text = f"{value:g}" if isinstance(value, float) else str(value)
    plain = re.fullmatch(r"-?\d[\d.]*|[A-Za-z0-9./][\w./-]*", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=False)


def _step(name: str, options: Options, *comments: str, on: bool = True) -> Iterable[str]:
    yield from (
        f"  # {line}" for comment in comments for line in wrap(" ".join(comment.split()), 96)
    )
    pairs = ", ".join(f"{key}: {_value(value)}" for key, value in options.items())
    yield f"  {'# ' * (not on)}- {name}: {{{pairs}}}"


def _described(found: Survey) -> str:
    sensors = " and ".join(f"{count} {kind}" for kind, count in found.sensors.items()) or "no brain"
    who = f"{found.subjects} subjects of task {found.task}, " * bool(found.task)
    return f"{who}{sensors} channels, {found.seconds / 60:.3g} min at {found.rate:g} Hz"


def _heading(context: Context, path: Path, found: Survey) -> Iterable[str]:
    def near(other: Path) -> str:
        inside = other.is_relative_to(path.parent)
        return _value((other.relative_to(path.parent) if inside else other).as_posix())

    yield f"# {_described(found)}."
    yield "# Run it with `eegica run`. Change it and run it again: only what changed is computed."
    yield "# `eegica COMMAND --help` lists a step's keys. Paths are relative to this file."
    yield f"input: {near(context.dataset.path)}"
    if context.common.output:
        yield f"output: {near(context.store.root)}"
    elif not os.access(context.dataset.base, os.W_OK):
        yield "output: results  # as the dataset is read-only"
    chosen = context.selection() | ({"task": [found.task]} if len(found.tasks) > 1 else {})
    if others := [task for task in found.tasks if task != found.task]:
        yield f"# The other tasks: {listing(others)}."
    if chosen:
        yield "select:"
        yield from (f"  {key}: {_value(value)}" for key, value in chosen.items())


def _cleaning(found: Survey, reading: Options) -> Iterable[str]:
    kind = next(iter(found.sensors), "")
    # ICA wants about 30 samples for each of its k² weights.
    affordable = max(2, int((found.seconds * found.rate / 30) ** 0.5))
    fewer = {"components": affordable} if affordable < sum(found.sensors.values()) - 1 else {}
    yield from _step(
        "preprocess", reading, "Mark bad channels and stretches. You can edit its tables."
    )
    yield from _step(
        "ica",
        {"preprocess": "true", "highpass": 1, **fewer, **reading},
        "A subject's runs are fitted together."
        + " The data is too short for more components." * bool(fewer),
    )
    if found.placed:
        yield from _step("dipoles", {})
    elif kind == "eeg":
        why = (
            "The channels have no known positions. Give a montage's name or a file, to get dipoles."
        )
        yield from _step("dipoles", {"positions": "electrodes.tsv"}, why, on=False)
    yield from _step(
        "relica run",
        {"bootstraps": 50},
        "Which components come back when the data is resampled? This is the slowest step.",
        on=False,
    )
    if found.placed and kind == "eeg":
        yield from _step(
            "label",
            {"method": ["eog"]},
            "Find the eyes' components. Other methods: ecg, muscle, iclabel.",
        )
        yield from _step(
            "apply",
            {"exclude-from": ["label", "table"]},
            "Write the recordings without those, and without any that you mark in `eegica review`.",
        )
    else:
        yield from _step(
            "apply",
            {"exclude-from": "table"},
            "After you have marked components in `eegica review`:",
            on=False,
        )


def _group(found: Survey) -> Iterable[str]:
    if found.subjects < FEWEST_SUBJECTS or not found.placed:
        return
    design: Options = (
        {"conditions": found.conditions, "epoch": found.epoch} if found.conditions else {}
    )
    counts = listing(f"{label} ({count})" for label, count in found.events.items())
    comments = [f"The events, with the fewest that a subject has: {counts}."]
    comments += ["The conditions and their epoch (s) are a guess from those: check them."] * bool(
        design
    )
    if "group" in found.groupings:
        design["group-by"] = "group"
    elif found.groupings:
        comments.append(f"To compare groups, add group-by with one of: {listing(found.groupings)}.")
    comments.append("Cluster by place, so that a test of activity is not circular.")
    yield from _step("study precluster", design | {"measure": ["dipoles"]}, *comments)
    yield from _step("study cluster", {"method": "consensus"})
    if len(found.conditions) > 1:
        yield from _step("study stats", {"measure": "ersp" if found.epoch[1] > 1 else "erp"})
    elif "group-by" in design:
        yield from _step("study stats", {"measure": "spectrum"})
