"""Names of intracranial contacts."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

CONTACT = r"(?i)(?:(?:s?eeg|ecog|pol) )?(.*?\D)[ _]?(\d+)"
PLAIN, REFERENCED = r"(?:-ref\d*)?()", r"(?:-ref\d*| ?- ?([a-z].*))?"


class Contact(NamedTuple):
    """One contact of an intracranial electrode."""

    electrode: str
    number: int
    reference: str = ""  # where the channel's name gives one


def _split(name: str, ending: str) -> Contact | None:
    """Return the contact that a name with this pattern of `ending` means, if it has it."""
    match = re.fullmatch(CONTACT + ending, name)
    return Contact(match[1].rstrip(" _-"), int(match[2]), match[3] or "") if match else None


def split_contacts(names: Iterable[str]) -> dict[str, Contact]:
    """Split channel names into electrode and number, leaving out those that have none.

    `L'12` is contact 12 of the electrode `L'`, and so is `L'12-G2`. Where the first part repeats,
    as in `GA1-RAH1` and `GA1-RAH2`, the last number is the contact.
    """
    contacts = {name: contact for name in names if (contact := _split(name, REFERENCED))}
    uses = Counter(contact[:2] for contact in contacts.values())
    return {
        name: (uses[contact[:2]] > 1 and _split(name, PLAIN)) or contact
        for name, contact in contacts.items()
    }
