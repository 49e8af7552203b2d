"""`eegica init`: a commented configuration for a dataset, which runs as it is."""

import json
import os
import re
from collections.abc import Iterator
from math import ceil, floor
from pathlib import Path
from textwrap import wrap

from eegica_cli.errors import EegicaError, listing, plural
from eegica_cli.io import shell
from eegica_cli.io.files import replace_text
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.common import Selection
from eegica_cli.settings.declare import Options
from eegica_cli.settings.init import InitSettings
from eegica_cli.settings.reading import ReadingSettings
from eegica_cli.steps.init.setups import common_band, differences
from eegica_cli.steps.init.survey import FEWEST_SUBJECTS, Survey, survey

# Hz: above the fit's high-pass, and below line noise and the notch against it.
USUAL_RANGES = {"spectrum": (2, 40), "ersp": (4, 30)}
FEWEST_TO_PERMUTE = 8  # subjects; fewer have too few relabellings for a small p


def init(context: Context, settings: InitSettings) -> list[Outcome]:
    """Look at a dataset, and write the steps that suit it to a YAML file."""
    path = Path(settings.file or "eegica.yaml").absolute()
    recordings = context.dataset.select(Selection.among(context.options))
    seen = survey(context.dataset, recordings, settings)
    defaults = ReadingSettings().values()
    reading = {
        key: value for key, value in settings.values().items() if defaults.get(key, value) != value
    }
    lines = [*_heading(context, path, seen), "steps:", *_cleaning(seen, reading)]
    if seen.subjects >= FEWEST_SUBJECTS and seen.placed:
        lines += _group(context, seen)
    text = "\n".join([*lines, "  - report: {}", ""])
    known = path.is_file() and path.read_bytes() == text.encode(errors="backslashreplace")
    if path.exists() and not known and not context.common.overwrite:
        raise EegicaError(f"{path}: is there already. Give another --file, or --overwrite.")
    status = "skipped" if known else "planned" if context.common.dry_run else "done"
    if status == "done":
        replace_text(path, text)
    note(f"Read it, and then: eegica run {shell.join([settings.file or path.name])}")
    return [Outcome(path.name, status, _described(seen), [path])]


def _value(value: object) -> str:
    """Write a value as YAML. JSON is valid there, and keeps a label as text whatever it holds."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    text = f"{value:g}" if isinstance(value, float) else str(value)
    plain = re.fullmatch(r"-?\d[\d.]*|[A-Za-z0-9./][\w./-]*", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=False)


def _comment(*texts: str) -> Iterator[str]:
    """Yield the lines of comments among the steps, each text beginning a line."""
    for text in texts:
        for line in wrap(" ".join(text.split()), 96):
            yield f"  # {line}"


def _step(name: str, options: Options, *comments: str, on: bool = True) -> Iterator[str]:
    """Yield the lines of one step below its comments. One that is not `on` is commented out."""
    yield from _comment(*comments)
    pairs = ", ".join(f"{key}: {_value(value)}" for key, value in options.items())
    yield f"  {'' if on else '# '}- {name}: {{{pairs}}}"


def _described(seen: Survey) -> str:
    """Describe the data in one line."""
    sensors = " and ".join(f"{count} {kind}" for kind, count in seen.sensors.items()) or "no brain"
    text = f"{sensors} channels, {seen.seconds / 60:.3g} min at {seen.rate:g} Hz"
    if not any(seen.tasks):
        return text
    tasks = f"{plural(len(seen.tasks), 'task')} {listing(seen.tasks)}"
    return f"{seen.subjects} subjects of {tasks}, {text}"


def _heading(context: Context, path: Path, seen: Survey) -> Iterator[str]:
    """Yield the lines above the steps: the input, the output and what is selected."""

    def near(other: Path) -> str:
        inside = other.is_relative_to(path.parent)
        return _value((other.relative_to(path.parent) if inside else other).as_posix())

    yield f"# {_described(seen)}."
    yield "# Run it with `eegica run`. Change it and run it again: only what changed is computed."
    yield "# `eegica COMMAND --help` lists a step's keys. Paths are relative to this file."
    yield f"input: {near(context.dataset.path)}"
    if context.common.output:
        yield f"output: {near(context.store.root)}"
    elif not os.access(context.dataset.base, os.W_OK):
        yield "output: results  # as the dataset is read-only"
    chosen = context.selection()
    if seen.other_tasks:
        chosen = chosen | {"task": seen.tasks}
        left_out = f"Left out: {plural(len(seen.other_tasks), 'task')} {listing(seen.other_tasks)}."
        note(f"{left_out} Give --task and --file for another configuration.")
        yield f"# {left_out} `eegica init --task` writes a configuration for those."
    if chosen:
        yield "select:"
        yield from (f"  {key}: {_value(value)}" for key, value in chosen.items())


def _cleaning(seen: Survey, reading: Options) -> Iterator[str]:
    """Yield the steps of `eegica clean`, with dipoles where there are positions."""
    yield from _step(
        "preprocess", reading, "Mark bad channels and stretches. You can edit its tables."
    )
    fit = {"desc": "auto", "preprocess": "true", "notch": "auto", "decimate": "auto"}
    pooled = "A subject's runs are fitted together."
    if len(seen.tasks) > 1:
        fit |= {"desc": "tasks", "pool": "tasks"}
        pooled = "A subject's tasks are fitted together, so that they have the same components."
    yield from _step(
        "ica",
        fit | {"max-samples": 3_000_000} | reading,
        f"{pooled} The filters are for the fit: the cleaned recordings keep their band and rate.",
    )
    if seen.placed:
        yield from _step("dipoles", {})
    elif next(iter(seen.sensors), "") == "eeg":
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
    yield from _step("label", {"method": ["auto"]}, "Find eyes, heart, muscle and single channels.")
    yield from _step(
        "apply",
        {"exclude-from": ["label", "table"], "line": "auto", "interpolate": "true"},
        "Write the recordings without those, and without any that you mark in `eegica review`.",
    )


def _group(context: Context, seen: Survey) -> Iterator[str]:
    """Yield a group analysis of the events, and one of the tasks, as far as there are any."""
    groups: Options = {}
    if "group" in seen.groupings:
        groups = {"group-by": "group"}
        if unlike := differences(seen.setups, context.dataset.participants("group")):
            caution = (
                f"The groups differ in {' and in '.join(unlike)}. A difference between them may "
                "be one of equipment. The tests stay within the band that all recordings have."
            )
            warn(caution)
            yield from _comment(f"WARNING: {caution}")
    elif seen.groupings:
        yield from _comment(
            f"To compare groups, add group-by with one of: {listing(seen.groupings)}."
        )
    of_events = len(seen.conditions) > 1 or (seen.conditions and len(seen.tasks) == 1)
    if seen.events:
        counts = listing(f"{label} ({count})" for label, count in seen.events.items())
        yield from _comment(f"The events, with the fewest that a subject has: {counts}.")
    if of_events:
        yield from _comment(
            "The conditions and their epoch (s) are a guess from those: check them."
        )
        design = {"conditions": seen.conditions, "epoch": seen.epoch} | groups
        yield from _analysis(seen, design, _event_measure(seen))
    if len(seen.tasks) > 1:
        yield from _comment("The tasks, compared within subjects.")
        named = {"name": "tasks"} if of_events else {}
        design = {"conditions": seen.tasks} | groups
        yield from _analysis(seen, design, _ranged(seen, "spectrum"), named)
    elif not of_events:
        yield from _analysis(seen, groups, _ranged(seen, "spectrum"))


def _analysis(
    seen: Survey, design: Options, measure: str, named: Options | None = None
) -> Iterator[str]:
    """Yield the steps that cluster components and test a measure. `named` has their `name`."""
    named = named or {}
    yield from _step(
        "study precluster",
        named | design | {"measure": ["dipoles"]},
        "Cluster by place, so that a test of activity is not circular.",
    )
    yield from _step("study cluster", named | {"method": "consensus"})
    tested = named | {"measure": measure, "sources": "filters"}
    if len(design.get("conditions", ())) > 1 or "group-by" in design:
        permuted = {"correction": "cluster"} if seen.subjects >= FEWEST_TO_PERMUTE else {}
        yield from _step(
            "study stats",
            tested | permuted,
            "Filters measure each cluster's source in every subject. Only what survives p_study "
            "is a finding. If you know the range beforehand, narrow it and add mean: true.",
        )
    if measure.startswith("erp"):
        yield from _step(
            "study plot",
            named | {"type": "envelope", "measure": measure},
            "How much of the ERP at the scalp does each cluster carry?",
        )
    if seen.sessions:
        yield from _step(
            "study export",
            tested | {"mean": "true"},
            f"`study stats` averages the sessions {listing(seen.sessions)}. To compare them, take "
            "this table to a paired test: it has a row for each subject and session. Narrow the "
            "range to your hypothesis first.",
        )


def _event_measure(seen: Survey) -> str:
    """Choose the measure of trials: the power of long ones, and the ERP of short ones."""
    start, stop = seen.epoch
    if stop > 1 and start <= -1:
        return f"{_ranged(seen, 'ersp')},tmin=0,baseline=common"
    # The fit's high-pass would take much of a slow wave. Epochs are too short for a gentler one.
    return "erp:tmin=0" if seen.epoched else "erp:tmin=0,highpass=0.1"


def _ranged(seen: Survey, name: str) -> str:
    """Write a measure with its usual frequencies, as far as all recordings pass them."""
    (lowest, highest), (low, high) = USUAL_RANGES[name], common_band(seen.setups)
    low, high = max(lowest, ceil(low)), min(highest, floor(high))
    if low >= high:
        warn(f"The recordings' filters pass no common band from {lowest} to {highest} Hz.")
        low, high = lowest, highest
    return f"{name}:fmin={low},fmax={high}"
