"""Names of intracranial contacts."""

import re


def split_contact(name: str) -> tuple[str, int] | None:
    """An SEEG contact's electrode and number: `L'12` is ("L'", 12)."""
    match = re.fullmatch(r"(?i)(?:(?:s?eeg|ecog|pol) )?(.*?\D)[ _]?(\d+)(?:-ref\d*)?", name)
    return (match[1].rstrip(" _-"), int(match[2])) if match else None
