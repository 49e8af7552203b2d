"""What a recording's own files hold, before any sidecar is read."""

from __future__ import annotations

import filecmp
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from io import StringIO
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegica_cli.errors import EegicaError
from eegica_cli.io.bids.events import Clock, Event, code_of
from eegica_cli.io.recordings.units import Unit
from eegica_cli.io.text import column_key, require
from eegica_cli.messages import note, warn

# A reader's warnings, by how they begin. Any other is passed on as a warning.
TRUNCATED = re.compile(r"Invalid tag with only|FIF tag directory missing")
CHECKED_HERE = re.compile(
    r"This filename .* does not conform to MNE naming conventions|"
    r"The data contains 'boundary' events|Data file name in EEG\.data|"
    r"Loading an EDF with mixed sampling|"
    r"Number of records from the header|This file contains raw Internal Active Shielding|"
    r"(Limited|Omitted) \d+ annotation|No coordinate information found|Not setting position|"
    r"Fiducial point nasion not found|Estimated head radius|categories\.xml not found|.*DataPoints"
)
# These may quote the header's personal fields, and are dropped: a record keeps its warnings.
OF_THE_PERSON = re.compile(r"(?i)patient (information|name|id)|birth ?da(y|te)|date of birth")
OF_NO_CONSEQUENCE = re.compile(
    r"Invalid measurement date|Could not (parse|define) meas|"
    r"Channels contain different (high|low)pass|(High|Low)pass cutoff frequency|"
    r"Online software filter|\d+ events? (has|have) an EEGLAB sample index of -1"
)


@dataclass
class Contents:
    """A recording as its own files give it."""

    raw: mne.io.BaseRaw  # samples may not be loaded yet; epochs are laid end to end
    events: list[Event]
    epochs: Any = None  # mne.Epochs, if the file holds epochs
    typed: bool = False  # whether the channels' types were declared rather than assumed
    units: dict[str, float] = field(default_factory=dict)  # volts that a stored 1 is taken for
    gains: dict[str, float] = field(default_factory=dict)  # from what MNE reads to volts
    clock: Clock = field(default_factory=Clock)  # from the times of events.tsv
    cuts: Clock = field(default_factory=Clock)  # from the times before EEGLAB removed stretches
    aliases: dict[str, str] = field(default_factory=dict)  # the vendor's names, where MNE renames
    triggers_annotated: bool = False  # whether `events` has those of the trigger channels
    # The rest is only for writing the recording again.
    stored_in: dict[str, Unit] = field(default_factory=dict)  # where MNE's header does not say
    event_columns: dict[str, str] = field(default_factory=dict)  # headings, by `column_key`
    unread: list[str] = field(default_factory=list)  # fields of events that fit in no column
    passed_on: list[Event] = field(default_factory=list)  # marks on epochs that select nothing
    eeglab_fields: dict[str, Any] = field(default_factory=dict)  # such as `condition`

    def add_event_columns(self, headings: Iterable[object]) -> None:
        """Note that the events have these columns, so that they are written under these names."""
        self.event_columns |= {column_key(str(name)): str(name) for name in headings}

    @staticmethod
    def of(raw: mne.io.BaseRaw, typed: bool = False) -> Contents:
        """Return the contents of a continuous recording, whose annotations are its events."""
        contents = Contents(raw, events_of(raw.annotations, raw.first_time), typed=typed)
        contents.add_event_columns(name for row in raw.annotations.extras for name in row)
        return contents

    @staticmethod
    def of_epochs(epochs: mne.BaseEpochs, events: list[Event], typed: bool = False) -> Contents:
        """Return the contents of epochs, which are laid end to end."""
        raw = mne.io.RawArray(np.hstack(epochs.get_data(copy=False)), epochs.info)
        return Contents(raw, events, epochs, typed)


def events_of(annotations: mne.Annotations, first_time: float = 0.0) -> list[Event]:
    """Return MNE's annotations as events, timed from the first stored sample."""
    rows = zip(annotations.onset, annotations.duration, annotations.description, annotations.extras)
    events = []
    for onset, duration, label, extras in rows:
        event = Event(onset - first_time, duration if duration > 0 else 0.0, code_of(str(label)))
        events.append(event.with_row(extras) if extras else event)
    return events


def name_epochs(epochs: mne.BaseEpochs, events: list[Event]) -> None:
    """Name each epoch after its event at time 0. The events' times run through all epochs."""
    rate, length = epochs.info["sfreq"], len(epochs.times)
    locking = {
        round((event.onset + epochs.tmin) * rate) / length: event.label
        for event in events
        if not event.is_bad
    }
    labels = [locking.get(index) or "epoch" for index in range(len(epochs))]
    epochs.event_id = {label: code for code, label in enumerate(dict.fromkeys(labels), 1)}
    epochs.events[:, 2] = [epochs.event_id[label] for label in labels]


def truncated(path: Path) -> EegicaError:
    """Return the error for a file whose size disagrees with its header."""
    return EegicaError(
        f"{path}: its size disagrees with its header, so it is probably truncated. Copy it again."
    )


def companion(header: Path, name: str, usual: str) -> Path:
    """Return the file that a header names, or that of the header's own stem.

    The latter comes first, as renaming a recording leaves the old names in its header.
    """
    named = header.with_name(name.replace("\\", "/").rpartition("/")[2] or header.name)
    same_stem = (header.with_suffix(suffix) for suffix in (named.suffix, usual))
    present = [path for path in dict.fromkeys([*same_stem, named]) if os.path.lexists(path)]
    chosen = present[0] if present else named
    require(chosen)
    if (
        named.exists()
        and not named.samefile(chosen)
        and not filecmp.cmp(named, chosen, shallow=False)
    ):
        raise EegicaError(
            f"{header}: names {named.name}, but {chosen.name} lies beside it and differs. "
            "Correct the name in the header, or remove the file that is not meant."
        )
    return chosen


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Pass on what a reader warns of, and turn what it raises into an error that names the file."""
    with (
        warnings.catch_warnings(record=True) as caught,
        mne.use_log_level("warning"),
        redirect_stdout(StringIO()) as printed,  # some libraries print, where `--json` writes
    ):
        warnings.simplefilter("always")
        try:
            yield
        except (EegicaError, MemoryError):
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:300] or type(error).__name__
            raise EegicaError(f"{path}: cannot be read ({cause}). {_remedy(error)}") from error
    for warning in caught:
        text = " ".join(str(warning.message).split())
        of_the_data = issubclass(warning.category, RuntimeWarning | UserWarning)
        if TRUNCATED.match(text):
            raise truncated(path)
        if of_the_data and not CHECKED_HERE.match(text) and not OF_THE_PERSON.search(text):
            (note if OF_NO_CONSEQUENCE.match(text) else warn)(f"{path.name}: {text[:400]}")
    for line in filter(None, map(str.strip, printed.getvalue().splitlines())):
        if OF_THE_PERSON.search(line):
            continue
        if not CHECKED_HERE.match(line) and all(
            line not in str(warning.message) for warning in caught
        ):
            note(f"{path.name}: {line[:400]}")


def _remedy(error: BaseException) -> str:
    """Return the remedy for an error, by its kind and never its words, which name the file."""
    if any(isinstance(cause, ImportError) for cause in (error, error.__context__)):
        return "Install the library that is missing."
    if isinstance(error, PermissionError):
        return "Ask for permission to read it."
    if isinstance(error, FileNotFoundError):
        return "Copy the recording again, with all of its files."
    if isinstance(error, NotImplementedError):
        return "This variant of the format is not supported. Convert it to EDF, BrainVision or FIF."
    return "If it is damaged or incomplete, copy it again. If not, convert it to EDF or FIF."
