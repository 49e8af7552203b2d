"""EDF+ (16 bits) and BDF+ (24 bits), after Kemp and Olivan 2003.

The libraries that write these need the whole recording in memory.
"""

import math
from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.bids.events import Event
from eegica_cli.io.recordings.kinds import ELECTRIC
from eegica_cli.io.recordings.writers.outgoing import Outgoing
from eegica_cli.messages import note, warn

MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
COARSE = 1.0  # µV between two digital values
SHORTEST_RECORD, LONGEST_RECORD = 0.02, 10.0  # s
LARGEST_RECORD = 61_440  # bytes, as the specification has it
RATE_AGREES = 1e-7  # a third of a millisecond in an hour
STAMP_BYTES = 20  # of the time with which a record's annotations begin
IN_ASCII = str.maketrans({"µ": "u", "°": "deg", "\u03a9": "Ohm", "\u2126": "Ohm", "²": "2"})
REMEDY = "Give another --format."


def write(stem: Path, outgoing: Outgoing, kind: str = "EDF") -> None:
    """Write `stem` as an EDF+ or BDF+ file, with its events as annotations."""
    path = Path(f"{stem}.{kind.lower()}")
    width = 3 if kind == "BDF" else 2  # bytes of a sample
    top = 2 ** (8 * width - 1)
    names = list(outgoing.types)
    if unfit := [name for name in names if not _fits(name, 16)]:
        raise EegicaError(
            f"{path.name}: {kind} allows 16 ASCII characters for a channel's name, and so not "
            f"{listing(unfit)}. {REMEDY}"
        )
    lows, highs = _ranges(path, outgoing, top)
    low = np.array(lows, float)[:, None]
    step = (np.array(highs, float)[:, None] - low) / (2 * top - 1)
    electric = [name for name in names if outgoing.types[name] in ELECTRIC]
    if coarse := [name for name in electric if step[names.index(name), 0] > COARSE]:
        warn(
            f"{kind}'s {8 * width} bits leave steps of over {COARSE:g} µV in {listing(coarse)}, "
            f"whose range is wide. {REMEDY}"
        )
    # The header's time is in whole seconds. Annotations count from there.
    fraction = outgoing.start.microsecond / 1e6 if outgoing.start else 0.0
    entries = [_entry(event, fraction) for event in outgoing.events]
    length, seconds = _record_size(outgoing, width, entries)
    count = math.ceil(outgoing.samples / length)
    if extra := count * length - outgoing.samples:
        padding = Event(outgoing.samples / outgoing.rate, extra / outgoing.rate, "BAD_padding")
        entries.append(_entry(padding, fraction))
        warn(f"{kind} holds whole records, so {extra} samples marked BAD_padding end the file.")
    notes = _annotations(entries, count, float(seconds), fraction)
    room = math.ceil(max(map(len, notes)) / width)
    signals: list[tuple[int, Sequence[object]]] = [
        (16, [*names, f"{kind} Annotations"]),
        (80, [""] * (len(names) + 1)),
        (8, [*_dimensions(outgoing, kind), ""]),
        (8, [*lows, -1]),
        (8, [*highs, 1]),
        (8, [-top] * (len(names) + 1)),
        (8, [top - 1] * (len(names) + 1)),
        (80, [""] * (len(names) + 1)),
        (8, [*[length] * len(names), room]),
        (32, [""] * (len(names) + 1)),
    ]
    sizes = [(8, 256 * (len(names) + 2)), (44, f"{kind}+C"), (8, count), (8, seconds)]
    fields = [(80, "X X X X"), *_start(outgoing.start, kind), *sizes, (4, len(names) + 1)]
    fields += [(size, value) for size, values in signals for value in values]
    with path.open("wb") as file:
        file.write(b"\xffBIOSEMI" if kind == "BDF" else b"0       ")
        file.write("".join(f"{value!s:<{size}}" for size, value in fields).encode())
        following = iter(notes)
        for block in outgoing.blocks(length):
            block = np.pad(block, ((0, 0), (0, -block.shape[1] % length)), "edge")
            digital = np.clip(np.rint((block - low) / step) - top, -top, top - 1)
            records = digital.reshape(len(names), -1, length).transpose(1, 0, 2)
            words = np.ascontiguousarray(records, "<i4").view("u1").reshape(len(records), -1, 4)
            for record in np.ascontiguousarray(words[:, :, :width]):
                file.write(record.tobytes() + next(following).ljust(room * width, b"\0"))


def _fits(text: str, size: int) -> bool:
    """Say whether a header's field of this size can hold the text."""
    return len(text) <= size and text.isascii() and text.isprintable()


def _dimensions(outgoing: Outgoing, kind: str) -> list[str]:
    """Return each channel's unit as the header spells it."""
    units = {name: outgoing.units[name].symbol.translate(IN_ASCII) for name in outgoing.types}
    if unfit := [name for name, unit in units.items() if not _fits(unit, 8)]:
        note(f"{kind} has no place for the units of {listing(unfit)}. They are in channels.tsv.")
    return ["" if name in unfit else unit for name, unit in units.items()]


def _ranges(path: Path, outgoing: Outgoing, top: int) -> tuple[list[str], list[str]]:
    """Return each channel's physical minimum and maximum, as the header spells them."""
    names, kinds = np.array(list(outgoing.types)), np.array(list(outgoing.types.values()))
    low, high = np.full(len(names), np.inf), np.full(len(names), -np.inf)
    whole = ~np.isin(kinds, ELECTRIC)
    for block in outgoing.blocks():
        low, high = np.minimum(low, block.min(axis=1)), np.maximum(high, block.max(axis=1))
        whole[whole] = np.isclose(block[whole], np.rint(block[whole]), 2e-7, 0).all(axis=1)
    if (unfit := ~np.isfinite(high - low)).any():
        raise EegicaError(
            f"{path.name}: has no place for the missing or huge values in "
            f"{listing(names[unfit])}. {REMEDY}"
        )
    low, high = np.where(whole, np.rint(low), low), np.where(whole, np.rint(high), high)
    # Trigger codes stay whole numbers if one digital step is 1.
    codes: Array = whole & (high - low < 2 * top)
    if (lost := whole & ~codes & (kinds == "stim")).any():
        warn(f"The codes in {listing(names[lost])} are too large to stay exact. {REMEDY}")
    low = np.where(codes & (low >= -top) & (high < top), -top, low)
    above_flat = low + np.where(low == 0, 1, np.abs(low))
    high = np.where(codes, low + 2 * top - 1, np.where(high > low, high, above_flat))
    lows = [_number(limit, math.floor) for limit in low]
    return lows, [_number(limit, math.ceil) for limit in high]


def _number(value: float, rounded: Callable[[float], int]) -> str:
    """Spell a number in the header's eight characters, with an exponent only if it needs one."""
    if value and not 1e-4 <= abs(value) < 1e7 - 1:
        exponents = range(math.floor(math.log10(abs(value))) - 5, 400)
        texts = (f"{rounded(value / 10.0**exponent)}E{exponent}" for exponent in exponents)
        if abs(value) < 1 or len(str(rounded(value))) > 8:
            return next(text for text in texts if len(text) <= 8)
    texts = (f"{rounded(value * 10**n) / 10**n:.{n}f}" for n in range(6, -1, -1))
    text = next(text for text in texts if len(text) <= 8)
    return text.rstrip("0").rstrip(".") if "." in text else text


def _record_size(outgoing: Outgoing, width: int, entries: list[bytes]) -> tuple[int, str]:
    """Choose a record's samples, and spell its seconds.

    In this order, it should give the rate, be small enough, not be very short, divide the
    recording's length, and last about 1 s.
    """
    rate, samples = outgoing.rate, outgoing.samples
    lengths = np.arange(1, math.ceil(LONGEST_RECORD * rate) + 1)
    seconds = np.maximum(np.round(lengths / rate, 6), 1e-6)
    seconds = np.where(seconds < 10, seconds, np.round(seconds, 5))
    error = np.maximum(np.abs(lengths / seconds / rate - 1), 1e-12)
    longest = max([STAMP_BYTES * 3, *map(len, entries)])
    shares = np.ceil((len(entries) + 1) / np.ceil(samples / lengths))  # one may mark the padding
    size = width * (len(outgoing.types) * lengths + 1) + STAMP_BYTES + shares * longest
    faults = (
        np.maximum(error, RATE_AGREES),
        np.maximum(size, LARGEST_RECORD),
        error > 1e-12,
        seconds < SHORTEST_RECORD,
        samples % lengths > 0,
        np.abs(np.log(seconds)),
    )
    best = np.lexsort(faults[::-1])[0]
    if error[best] > RATE_AGREES:
        warn(f"The header cannot state {rate:.9g} Hz, but {lengths[best] / seconds[best]:.9g} Hz.")
    if size[best] > LARGEST_RECORD:
        warn(
            f"At this rate, so many channels need records of over {LARGEST_RECORD:,} bytes, "
            f"which strict readers refuse. {REMEDY}"
        )
    return int(lengths[best]), _number(seconds[best], round) if seconds[
        best
    ] >= 1e-4 else f"{seconds[best]:.6f}"


def _start(start: datetime | None, kind: str) -> list[tuple[int, str]]:
    """Return the header's recording field, date and time."""
    time = f"{start:%H.%M.%S}" if start else "00.00.00"
    if start and 1985 <= start.year <= 2084:
        day = f"{start:%d}-{MONTHS.split()[start.month - 1]}-{start.year}"
        return [(80, f"Startdate {day} X X X"), (8, f"{start:%d.%m.%y}"), (8, time)]
    if start:
        note(f"{kind} holds dates from 1985 to 2084, so the file has only the time of day.")
    return [(80, "Startdate X X X X"), (8, "01.01.85"), (8, time)]


def _seconds(time: float, sign: str = "") -> str:
    """Spell a time to the 100 ns that readers count in."""
    return f"{time + 0.0:{sign}.7f}".rstrip("0").rstrip(".")


def _entry(event: Event, fraction: float) -> bytes:
    """Return an event as an annotation, whose time counts from `fraction` s before the samples."""
    duration = f"\x15{_seconds(event.duration)}" if event.duration > 0 else ""
    label = "".join(sign if sign >= " " else " " for sign in event.label) or "n/a"
    return f"{_seconds(event.onset + fraction, '+')}{duration}\x14{label}\x14\0".encode()


def _annotations(entries: list[bytes], count: int, seconds: float, fraction: float) -> list[bytes]:
    """Return each record's time and its share of the entries."""
    times = (_seconds(fraction + record * seconds, "+") for record in range(count))
    notes = [f"{time}\x14\x14\0".encode() for time in times]
    for index, entry in enumerate(entries):
        notes[index * count // len(entries)] += entry
    return notes
