"""Fields of a recording's JSON sidecar, read as people word them: "50 Hz", "placed on FCz"."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING

from eegica_cli.io.text import Json

if TYPE_CHECKING:
    from eegica_cli.io.recordings.recording import Opened

HERTZ = {"": 1.0, "hz": 1.0, "hertz": 1.0, "cps": 1.0, "sps": 1.0, "khz": 1e3}
SECONDS = {
    **dict.fromkeys(("", "s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
}
GROUND = r"\b(ground(ed)?|gnd|drl)\b"
VERTEX = ("Cz", "VREF", "Vertex Reference")
GEODESIC_SIZES = (33, 65, 129, 257)  # the last channel of such a net is its reference, the vertex
# Words for an electrode, and the names that its channel may have.
PLACES = {
    r"\b(vertex|cz|vref)\b": VERTEX,
    r"\bleft mastoid": ("M1", "LM", "TP9", "A1"),
    r"\bright mastoid": ("M2", "RM", "TP10", "A2"),
    r"\bleft ear": ("A1",),
    r"\bright ear": ("A2",),
    r"\bnose\b": ("Nose", "Nz"),
}


def line_frequency(metadata: Json) -> float | None:
    """Return PowerLineFrequency in Hz, unless it is missing or names both 50 and 60 Hz."""
    numbers = _quantities(metadata.get("PowerLineFrequency"), HERTZ)
    mains = numbers & {50.0, 60.0}  # the others would be harmonics
    return _only(mains or numbers)


def sampling_frequency(metadata: Json) -> float | None:
    """Return SamplingFrequency in Hz, if the sidecar states one."""
    return _only(_quantities(metadata.get("SamplingFrequency"), HERTZ))


def stated_seconds(metadata: Json, key: str) -> float | None:
    """Return a duration such as EpochLength or RecordingDuration, if the sidecar states one."""
    return _only(_quantities(metadata.get(key), SECONDS))


def is_epoched(metadata: Json) -> bool:
    """Say whether RecordingType calls the recording epoched."""
    return str(metadata.get("RecordingType")).strip().lower().startswith("epoch")


def reference_words(metadata: Json) -> str:
    """Return what EEGReference or iEEGReference says, or "" if that is nothing."""
    text = str(metadata.get("EEGReference") or metadata.get("iEEGReference") or "").strip()
    return "" if text.lower() in ("n/a", "na", "unknown") else text


def reference_channel(opened: Opened) -> str | None:
    """Return the channel that EEGReference or iEEGReference names, if it names just one.

    Such a channel is zero by definition, and so is not bad for being flat.
    """
    text = reference_words(opened.metadata)
    if channel := opened.find(text):
        return channel
    clauses = re.split(r"(?i)[,;()]|\. |\b(?:and|with|while)\b", text)
    text = " , ".join(clause for clause in clauses if not re.search(GROUND, clause, re.IGNORECASE))
    # A word of one letter, or `ref` itself, is seldom meant as a channel's name.
    words = set(re.findall(r"\w[\w']+", text.casefold())) - {"ref", "reference"}
    named = {opened.find(word) for word in words | {word.rstrip("'") for word in words}} - {None}
    if not named:
        places = [names for words, names in PLACES.items() if re.search(words, text.lower())]
        named = {_channel_at(opened, names) for names in places}
    return named.pop() if len(named) == 1 else None


def _channel_at(opened: Opened, names: tuple[str, ...]) -> str | None:
    """Return the first channel that has one of these names."""
    count = sum(kind == "eeg" for kind in opened.types.values())
    if names == VERTEX and count in GEODESIC_SIZES:
        names += (f"E{count}",)
    return next(filter(None, map(opened.find, names)), None)


def _quantities(value: object, units: dict[str, float]) -> set[float]:
    """Return the positive numbers in a field, each scaled by the unit that follows it."""
    text = re.sub(r"(?<=\d),(?=\d{3}(?![\d,]))", "", str(value).lower())  # 1,000
    text = re.sub(r"(?<=\d),(?=\d)", ".", text)  # 50,0
    numbers = set()
    for digits, unit in re.findall(r"(?<![\w.])(-?\d+\.?\d*(?:e[-+]?\d+)?) ?((?:[a-z]+\b)?)", text):
        if unit in units and 0 < float(digits) < math.inf:
            numbers.add(float(digits) * units[unit])
    return numbers


def _only(numbers: set[float]) -> float | None:
    """Return the number, if there is exactly one."""
    return min(numbers) if len(numbers) == 1 else None
