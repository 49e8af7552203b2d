"""What a header or a sidecar may say of a person, and how it is removed.

`open_recording` removes it, so nothing that is computed or written later can pass it on.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import mne

# Free text and paths count too, as people write names and patient numbers into them.
HEADER_FIELDS = (
    *("experimenter", "description", "proj_name", "proj_id"),
    *("meas_file", "mri_file", "working_dir", "command_line"),
)
KEPT_OF_THE_SUBJECT = ("sex", "hand")
# Keys of a sidecar, in lower case and by their letters alone. BIDS has none, but converters do.
PERSONAL_KEY = re.compile(
    r"patients?(.*name|id|number|code|initials|address|info)?|.*birth(day|date).*|dateofbirth|dob|"
    r"(subject|participant|first|middle|last|family|given|sur)(first|middle|last|full)?name|"
    r"mrn|hisid|(medicalrecord|hospital|accession)(id|number)"
)
DATE_KEY = re.compile(r"(acq|acquisition|recording|meas|measurement|start|study)(date|time)+")
# What headers have in place of a name.
NO_NAME = re.compile(
    r"x+|anon.*|mne|none|unknown|name|patient|participant|sub|subj|subject|test|pilot|eeg|meg|"
    r"empty|room|raw|rest|task|sample|data"
)


def remove_person(info: mne.Info) -> None:
    """Remove names, the birthday, patient numbers and free text from a header, in place."""
    subject = info["subject_info"] or {}
    kept = {key: subject[key] for key in KEPT_OF_THE_SUBJECT if subject.get(key)}
    with info._unlock():
        info["subject_info"] = kept or None
        for key in HEADER_FIELDS:
            if info.get(key) is not None:
                info[key] = None
    for step in info["proc_history"]:
        step.pop("experimenter", None)


def remove_dates(info: mne.Info) -> None:
    """Remove the dates of recording and processing from a header, in place."""
    import mne

    with mne.use_log_level("error"):
        info.set_meas_date(None)
        mne.io.anonymize_info(info)  # without a date, this clears every other
    remove_person(info)  # and the placeholders that it has left


def names_in(info: mne.Info) -> set[str]:
    """Return the words of the participant's name in a header, in lower case."""
    subject = info["subject_info"] or {}
    parts = (subject.get(key) or "" for key in ("first_name", "middle_name", "last_name"))
    return {word for word in words_of(" ".join(parts)) if not NO_NAME.fullmatch(word)}


def words_of(text: str) -> set[str]:
    """Return the words of three letters or more, in lower case."""
    return set(re.findall(r"[^\W\d_]{3,}", text.casefold()))


def without_keys(content: Any, pattern: re.Pattern[str]) -> Any:
    """Return a sidecar's content without the keys that match `PERSONAL_KEY` or `DATE_KEY`."""
    if isinstance(content, list):
        return [without_keys(part, pattern) for part in content]
    if not isinstance(content, dict):
        return content
    return {
        key: without_keys(part, pattern)
        for key, part in content.items()
        if not pattern.fullmatch(re.sub(r"[^a-z]", "", key.lower()))
    }
