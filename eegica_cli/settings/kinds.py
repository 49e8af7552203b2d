"""The kinds of value that a setting can have, read alike from flags, YAML and Python."""

import math
import os
import re
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass, replace
from typing import Any

from eegica_cli.errors import nearest


@dataclass(frozen=True)
class Kind:
    """How one sort of value is parsed, and shown in the help.

    `parse` takes text or a parsed value, and raises ValueError with the reason.
    """

    parse: Callable[[Any], Any]
    metavar: str
    limits: str = ""
    words: int = 1  # on the command line; 0 for a switch
    repeatable: bool = False
    choices: tuple[str, ...] = ()
    is_path: bool = False


def _is_many(value: Any) -> bool:
    """Say whether a value is a list, range, set, array or the like."""
    single = isinstance(value, str | dict) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Iterable) and not single


def _scalar(value: object) -> str:
    """Return a single value as text, and refuse several."""
    if _is_many(value) or isinstance(value, dict):
        raise ValueError("takes one value")
    return str(value).strip()


def _float(value: object) -> float:
    """Parse a finite number, with a decimal point or comma."""
    text = _scalar(value).replace("−", "-")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"'{text}' is ambiguous: write it without the comma, or with a point")
    try:
        parsed = float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"'{text}' is not a number") from None
    if not math.isfinite(parsed):
        raise ValueError(f"'{text}' is not a finite number")
    return parsed


def number(low: float = -math.inf, high: float = math.inf, above: bool = False) -> Kind:
    """Return the kind of a real number in [low, high], or in (low, high] with `above`."""
    lower = f"{'>' if above else '≥'} {low:g}" if low > -math.inf else ""
    limits = " and ".join(filter(None, [lower, f"≤ {high:g}" if high < math.inf else ""]))

    def parse(value: object) -> float:
        parsed = _float(value)
        if not low <= parsed <= high or (above and parsed == low):
            hint = f" (a fraction: {parsed / 100:g})" if high == 1 and 1 < parsed <= 100 else ""
            raise ValueError(f"must be {limits}, not {parsed:g}{hint}")
        return parsed

    return Kind(parse, "X", limits)


def integer(low: int = 0, high: float = math.inf) -> Kind:
    """Return the kind of a whole number in [low, high]."""
    bounded = number(low, high)

    def parse(value: object) -> int:
        parsed = bounded.parse(value)
        if parsed != int(parsed):
            raise ValueError(f"'{value}' is not a whole number")
        return int(parsed)

    return Kind(parse, "N", bounded.limits)


def seconds(low: float = -math.inf, above: bool = False) -> Kind:
    """Return the kind of a time in seconds, which may be written with ms, s, min or h."""
    bounded = number(low, above=above)
    divisors = {None: 1, "s": 1, "ms": 1000, "min": 1 / 60, "h": 1 / 3600}

    def parse(value: object) -> float:
        match = re.fullmatch(r"(.*?)\s*(ms|s|min|h)?", _scalar(value), re.DOTALL)
        assert match
        return bounded.parse(_float(match[1]) / divisors[match[2]])

    return Kind(parse, "TIME", bounded.limits)


def several(kind: Kind, metavar: str, rising: bool = False) -> Kind:
    """Return the kind of as many values as `metavar` has words."""
    count = len(metavar.split())

    def parse(value: Any) -> tuple[Any, ...]:
        parts = list(value) if _is_many(value) else _scalar(value).split()
        if len(parts) != count:
            raise ValueError(f"takes {count} values: {metavar}")
        parsed = tuple(kind.parse(part) for part in parts)
        if rising and parsed[0] >= parsed[1]:
            raise ValueError("the first value must be below the second")
        return parsed

    return Kind(parse, metavar, words=count)


def choice(*choices: str) -> Kind:
    """Return the kind of one word out of `choices`, in any case."""

    def parse(value: object) -> str:
        text = _scalar(value).lower()
        if text not in choices:
            raise ValueError(
                f"'{value}' is not one of {', '.join(choices)}.{nearest(text, choices)}"
            )
        return text

    return Kind(parse, "|".join(choices), choices=choices)


def list_of(kind: Kind, split: bool = True) -> Kind:
    """Return the kind of a repeatable option, whose values are each of `kind`.

    With `split`, one word may also hold several values between commas.
    """

    def parse(value: Any) -> tuple[Any, ...]:
        words = list(value) if _is_many(value) else [value]
        if isinstance(value, Set):
            words.sort()  # its own order changes from one process to the next
        if split:
            words = [part for word in words for part in _scalar(word).split(",") if part.strip()]
        return tuple(dict.fromkeys(kind.parse(word) for word in words))

    metavar = f"{kind.metavar},…" if split else kind.metavar
    return replace(kind, parse=parse, metavar=metavar, repeatable=True, choices=())


def or_auto(kind: Kind) -> Kind:
    """Return a kind that also takes the word `auto`."""

    def parse(value: object) -> Any:
        return "auto" if _scalar(value).lower() == "auto" else kind.parse(value)

    return replace(kind, parse=parse, metavar=f"{kind.metavar}|auto")


def text(metavar: str = "TEXT", pattern: str = r"[^\x00-\x1f]+", rule: str = "text") -> Kind:
    """Return the kind of a text that matches `pattern`, which `rule` puts into words."""

    def parse(value: object) -> str:
        if not re.fullmatch(pattern, _scalar(value)):
            raise ValueError(f"{value!r} must be {rule}")
        return _scalar(value)

    return Kind(parse, metavar)


def path(metavar: str = "FILE", names: tuple[str, ...] = ()) -> Kind:
    """Return the kind of a path, which is made absolute, or of one of a few reserved names."""

    def parse(value: object) -> str:
        given = _scalar(value)
        if not given:
            raise ValueError("is empty")
        return given if given in names else os.path.abspath(os.path.expanduser(given))

    return Kind(parse, "|".join([*names, metavar]), choices=names, is_path=True)


def _switch(value: object) -> bool:
    """Parse true or false, in any of their usual spellings."""
    word = _scalar(value).lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError(f"'{value}' is neither true nor false")
    return word in ("true", "yes", "on", "1")


def _name_or_file(value: object) -> str:
    """Return a name as it is, and a file as an absolute path.

    A file has a folder or an extension. The `.0` of `GSN-HydroCel-64_1.0` is none.
    """
    given = _scalar(value)
    is_file = "/" in given or os.sep in given or "." in re.sub(r"(?<=\d)\.\d+$", "", given)
    return path().parse(given) if is_file else given


SWITCH = Kind(_switch, "", words=0)
FRACTION = number(0, 1)
POSITIVE = number(0, above=True)
WINDOW = several(seconds(), "START STOP", rising=True)
LABEL = text("LABEL", r"[0-9a-zA-Z]{1,64}", "letters and digits only")
SIZE = text("SIZE", r"\d+[KMGT]?B?", "a size such as 8G")
NAMES = list_of(text("NAME"))
INDICES = list_of(integer())
NAME_OR_FILE = Kind(_name_or_file, "NAME|FILE", is_path=True)
