"""Computations that were wrong in an earlier release, and which stored results that touches.

Such a result still opens. It is called stale, with the reason, and running its command again
computes it anew. A user's edits survive that.
"""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from eegica_cli.derivatives.dipoles import fitted_bipolar_channels
from eegica_cli.derivatives.members import ignored_event_column
from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.older import losses
from eegica_cli.derivatives.older.labels import (
    doubtful_eyes,
    mapped_bipolar_channels,
    muscle_without_positions,
    saw_another_band,
)
from eegica_cli.derivatives.older.recordings import has_steps, misstates_lowpass
from eegica_cli.derivatives.projection import has_repeated_subjects
from eegica_cli.derivatives.record import Record
from eegica_cli.derivatives.selection import CHOOSING_STEPS, may_hold_eyes
from eegica_cli.derivatives.tests import (
    TESTING_STEPS,
    counted_trials_twice,
    may_have_unequal_trials,
    pooled_unlike_groups,
)
from eegica_cli.io.recordings.kinds import (
    BRAIN,
    INTRACRANIAL,
    bare,
    declared_type,
    types_by_company,
    types_by_name,
)
from eegica_cli.io.text import read_table
from eegica_cli.messages import collect


@dataclass(frozen=True)
class Correction:
    """A fault that some steps had until a release, with a test of which results it touches."""

    steps: tuple[str, ...]
    release: int  # the first that computes it rightly
    fault: str  # what earlier ones did
    touches: Callable[[Path, Record], bool] = lambda path, record: True


def _lost_columns(path: Path, record: Record) -> bool:
    """Say whether a table of trials has fewer columns of samples than its summary states."""
    with path.with_suffix(".tsv").open("rb") as table:
        return len(table.readline().split(b"\t")) - 6 < int(record.summary.split()[-2])


def _escaped_labels(path: Path, record: Record) -> bool:
    """Say whether a table of the result has a cell with an apostrophe before a sign."""
    tables = (path.with_name(Path(name).name) for name in record.files if name.endswith(".tsv"))
    return any(re.search(rb"(?m)(^|\t)'[-=@+]", table.read_bytes()) for table in tables)


def _emg_as_brainvision(path: Path, record: Record) -> bool:
    return any(name.endswith("_emg.vhdr") for name in record.files)


def _fitted_auxiliaries(path: Path, record: Record) -> bool:
    """Say whether a fit took a channel that is no brain signal and was not declared as one."""
    fit, first = record.content, Path(record.content["Recordings"][0])
    chosen = any(record.settings.get(key) for key in ("channels", "electrode", "from", "montage"))
    if (
        chosen
        or first.suffix.lower() in (".fif", ".gz", ".ades")
        or fit["Modality"] in ("meg", "grad", "emg")
    ):
        return False
    names = fit["Channels"]
    declared: dict[str, str] = {}
    for name in (name for name in record.inputs.files if name.endswith("channels.tsv")):
        output = path.parents[len(first.parts) - 1]
        if not (file := Path(os.path.normpath(output / fit["Origin"] / name))).is_file():
            return False
        with collect(alone=True):
            table = read_table(file, "name")
        declared |= {
            bare(n): t for n, t in zip(table["name"], map(declared_type, table["type"])) if t
        }
    untyped = [name for name in names if bare(name) not in declared]
    sensors = {name: kind for name, kind in declared.items() if kind in BRAIN}
    kinds = (types_by_company(untyped, sensors) if sensors else {}) | types_by_name(names)
    return any(kinds.get(name, "eeg") not in (*BRAIN, "eog") for name in untyped)


def _intracranial_pops(path: Path, record: Record) -> bool:
    """Say whether a stretch was marked as the pop of an intracranial contact."""
    popped = {span[3] for span in record.content["Spans"] if span[2] == "pop"}
    if not popped or not (listed := sibling(path, "channels.tsv")).is_file():
        return False
    with collect(alone=True):
        table = read_table(listed, "name")
    kinds = dict(zip(table["name"], map(declared_type, table["type"])))
    return any(kinds.get(name) in INTRACRANIAL for name in popped)


CORRECTIONS = [
    Correction(("preprocess",), 3, "could take epileptic spikes for pops", _intracranial_pops),
    Correction(("apply",), 3, "turned offsets into steps where AMICA's models change", has_steps),
    Correction(("apply",), 3, "did not state the low-pass of --decimate", misstates_lowpass),
    Correction(("ica",), 2, "fitted a trigger or auxiliary channel as EEG", _fitted_auxiliaries),
    Correction(("apply",), 2, "put an apostrophe before some labels", _escaped_labels),
    Correction(("apply",), 2, "wrote EMG in a format that BIDS forbids", _emg_as_brainvision),
    Correction(("apply",), 3, "kept personal data of the input", losses.names_a_person),
    Correction(("apply",), 3, "misplaced a .set's cap or dropped its fields", losses.is_eeglab_set),
    Correction(
        ("apply",), 3, "lost the units of auxiliary channels", losses.has_auxiliary_channels
    ),
    Correction(
        ("apply",), 3, "hid events that lack trial_type", losses.hid_events_behind_bad_spans
    ),
    Correction(("apply",), 3, "left bad epochs unmarked", losses.has_unmarked_bad_epochs),
    Correction(
        ("apply",), 3, "gave a cropped FIF's copy too early a start", losses.starts_too_early
    ),
    Correction(("ica",), 3, "moved an XDF file's markers", losses.moved_xdf_markers),
    Correction(("mpa trials",), 2, "dropped samples whose times rounded alike", _lost_columns),
    Correction(
        ("mpa project",),
        2,
        "took a subject's sessions for independent evidence",
        has_repeated_subjects,
    ),
    Correction(TESTING_STEPS, 2, "took groups of unequal size to vary alike", pooled_unlike_groups),
    Correction(
        TESTING_STEPS, 2, "did not allow for unequal numbers of trials", may_have_unequal_trials
    ),
    Correction(TESTING_STEPS, 3, "counted trials twice", counted_trials_twice),
    Correction(CHOOSING_STEPS, 2, "could take eye components for brain sources", may_hold_eyes),
    Correction(CHOOSING_STEPS, 3, "ignored --event-column", ignored_event_column),
    Correction(("dipoles",), 3, "took a bipolar channel for an electrode", fitted_bipolar_channels),
    Correction(("label",), 3, "gave ICLabel a band that the fit did not see", saw_another_band),
    Correction(("label",), 3, "could take alpha for the eyes, or trust a loose EOG", doubtful_eyes),
    Correction(("label",), 3, "scored muscles without --positions", muscle_without_positions),
    Correction(("label",), 3, "took a bipolar channel for an electrode", mapped_bipolar_channels),
]


def outdated(path: Path, record: Record) -> str:
    """Return why a result whose files are whole is known to be wrong, or nothing."""
    for correction in CORRECTIONS:
        if (
            record.step in correction.steps
            and record.release < correction.release
            and correction.touches(path, record)
        ):
            return f"it is of release {record.release}, which {correction.fault}"
    return ""
