"""What `sessions.tsv` says of each session."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from eegica_cli.io import ledger
from eegica_cli.io.text import read_table

Session = tuple[str, str]  # the labels of its subject and of itself


def session_columns(root: Path, subjects: Iterable[str]) -> dict[str, dict[Session, str]]:
    """Return each column's value for every session that has one.

    They are from each subject's own table, or else from one table of all at the dataset's root.
    """
    columns: dict[str, dict[Session, str]] = defaultdict(dict)
    paths = {subject: root / f"sub-{subject}/sub-{subject}_sessions.tsv" for subject in subjects}
    unpadded = {subject.casefold().lstrip("0"): subject for subject in paths}
    for owner, path in ({"": root / "sessions.tsv"} | paths).items():
        ledger.note_file(path)  # one that appears later changes the result too
        if not (path.exists() or path.is_symlink()):
            continue
        table = read_table(path, "session_id", *([] if owner else ["participant_id"]))
        sessions: list[Session] = []
        for name, label, line in zip(table["participant_id"], table["session_id"], table.lines):
            subject = owner or unpadded.get(name.casefold().removeprefix("sub-").lstrip("0"), name)
            if (session := (subject, session_key(label))) in sessions and label:
                raise table.error(line, f"{label} is listed twice. Keep one row.")
            sessions.append(session)
        for key in table.columns.keys() - {"participant_id", "session_id"}:
            for session, cell in zip(sessions, table.labels(key)):
                if cell and session[1]:
                    columns[key][session] = cell
    return dict(columns)


def session_key(label: str) -> str:
    """Return a session's label as it is compared: without its prefix and its case."""
    return label.casefold().removeprefix("ses-")
