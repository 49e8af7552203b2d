"""Errors that a user can mend. Their text gives the file, the cause and the remedy."""

import difflib
from collections.abc import Iterable


class EegicaError(Exception):
    """An input that cannot be processed (exit status 1)."""


class UsageError(EegicaError):
    """Options that are wrong whatever the data (exit status 2)."""


class EegicaWarning(UserWarning):
    """Something that may make a result in memory other than the user expects."""


def nearest(word: str, choices: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the choice closest to a misspelt word, or else ""."""
    close = difflib.get_close_matches(word, list(choices), n=1)
    return f" Did you mean '{close[0]}'?" if close else ""


def listing(items: Iterable[object], most: int = 20) -> str:
    """Join items with commas, ending in "and 3 more" beyond `most`; "none" if there are none."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return (", ".join(words[:most]) or "none") + rest


def plural(count: int, noun: str) -> str:
    """Return the noun with an "s", unless `count` is 1."""
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun: "1 figure" or "2 figures"."""
    return f"{count} {plural(count, noun)}"


def numbered(components: Iterable[int]) -> str:
    """Name components by number: "component 0", "components 0, 3" or "no component".

    The noun comes first, so that a number cannot be read as a count.
    """
    numbers = list(components)
    if not numbers:
        return "no component"
    return f"{plural(len(numbers), 'component')} {listing(numbers)}"


def missing_extra(feature: str, extra: str) -> EegicaError:
    """Return the error that says how to install the optional extra that a feature needs."""
    return EegicaError(
        f"{feature} needs the optional extra '{extra}'. "
        f"In eegica's source folder, run: pip install '.[{extra}]'"
    )
