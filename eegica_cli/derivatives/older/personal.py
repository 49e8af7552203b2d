"""Whether a stored file names a person, or has a date that it should not. Loads no MNE.

Releases 1 and 2 copied the input's header into FIF files, and its sidecar into a recording's
record. They wrote no personal field into EDF, BDF, BrainVision, `.set` or `.mat` files.
"""

import re
from pathlib import Path

from eegica_cli.derivatives.record import Record
from eegica_cli.io.foreign.fif import Tag, header_tags
from eegica_cli.io.personal import DATE_KEY, PERSONAL_KEY, without_keys
from eegica_cli.io.text import Json, read_json

# FIF's numbers for kinds of tag, one block and one type.
PERSONAL_TEXTS = (212, 401, 402, 403, 410, 501)  # experimenter, names, patient number, project
SUBJECT_NUMBER, BIRTHDAY, DATE, COMMENT = 400, 404, 204, 206
HEADER_BLOCK, IDENTIFIER_TYPE = 101, 31
# What anonymisers leave in those texts, and our own comment.
HARMLESS = re.compile(
    r"|x|0|n/a|mne_anonymize|sub-[a-z0-9]+|"
    r"(anonymized using a time shift to preserve age at acquisition ?)?"
    r"(components removed by eegica.*)?"
)


def holds_personal_data(path: Path) -> bool:
    """Say whether a file of the output holds what it should not.

    That is a name, a birthday or a patient number; and a date in any but a cleaned recording.
    """
    may_be_dated = bool(re.search(r"_desc-(clean|[^_]*Clean)_(?!ica\.)", path.name))
    if not path.is_file():
        return False
    if path.suffix == ".json":
        return _has_personal_keys(read_json(path), may_be_dated)
    if path.suffix != ".fif":
        return False
    return any(
        _is_personal(tag) or (_is_date(tag) and not may_be_dated) for tag in header_tags(path)
    )


def personal_files(path: Path, record: Record) -> list[Path]:
    """Return the files of the result whose record is `path` that hold personal data."""
    files = [path.with_name(Path(name).name) for name in record.files if name.endswith(".fif")]
    if record.step == "apply":  # its record is the recording's sidecar
        files.append(path)
    return [file for file in files if holds_personal_data(file)]


def _has_personal_keys(content: Json, may_be_dated: bool) -> bool:
    """Say whether a sidecar has a key that names a person or, unless it may, a date."""
    kept = without_keys(content, PERSONAL_KEY)
    if not may_be_dated:
        kept = without_keys(kept, DATE_KEY)
    return bool(kept != content)


def _is_personal(tag: Tag) -> bool:
    """Say whether a tag holds a name, a birthday, a number or free text about a person."""
    if tag.kind in PERSONAL_TEXTS or (tag.kind, tag.block) == (COMMENT, HEADER_BLOCK):
        return not HARMLESS.fullmatch(tag.data.decode("latin-1").strip().lower())
    return tag.kind == BIRTHDAY or (tag.kind == SUBJECT_NUMBER and tag.integer() != 0)


def _is_date(tag: Tag) -> bool:
    """Say whether a tag holds a date. Identifiers of files and blocks hold their time of making."""
    if tag.type == IDENTIFIER_TYPE:
        return tag.integer(3) != 0
    return tag.kind == DATE and tag.integer() != 0
