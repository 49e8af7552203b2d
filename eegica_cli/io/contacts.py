"""Names of intracranial contacts."""

import re
from typing import NamedTuple

NAME = re.compile(r"(?i)(?:(?:s?eeg|ecog|pol) )?(.*?\D)[ _]?(\d+)(?:-ref\d*| ?- ?([a-z].*))?")


class Contact(NamedTuple):
    electrode: str
    number: int
    reference: str = ""  # where the channel's name gives one


def split_contact(name: str) -> Contact | None:
    """`L'12` is contact 12 of the electrode `L'`, and so is `L'12-G2`."""
    match = NAME.fullmatch(name)
    return Contact(match[1].rstrip(" _-"), int(match[2]), match[3] or "") if match else None
