"""EDF+ (16 bits) and BDF+ (24 bits), after Kemp and Olivan 2003.

The libraries that write these need the whole recording in memory.
"""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.bids.events import Event
from eegica_cli.io.recordings.recording import ELECTRIC
from eegica_cli.io.recordings.writers.outgoing import Outgoing
from eegica_cli.io.tables import exact
from eegica_cli.messages import warn

MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
COARSE = 1.0  # µV between two digital values
SHORTEST_RECORD, LONGEST_RECORD = 0.02, 10.0  # s
REMEDY = "Give another --format."


def write(stem: Path, outgoing: Outgoing, kind: str = "EDF") -> None:
    """Write `stem` as an EDF+ or BDF+ file, with its events as annotations."""
    path, width = Path(f"{stem}.{kind.lower()}"), 3 if kind == "BDF" else 2
    names, top = list(outgoing.types), 2 ** (8 * width - 1)
    if unfit := [n for n in names if len(n) > 16 or not (n.isascii() and n.isprintable())]:
        raise EegicaError(
            f"{path.name}: {kind} allows 16 ASCII characters for a channel's name, and so not "
            f"{listing(unfit)}. {REMEDY}"
        )
    lows, highs = _ranges(path, outgoing, top)
    low = np.array(lows, float)[:, None]
    step = (np.array(highs, float)[:, None] - low) / (2 * top - 1)
    electric = [kind in ELECTRIC for kind in outgoing.types.values()]
    if coarse := [
        name
        for name, size_of_step, volts in zip(names, step, electric)
        if volts and size_of_step > COARSE
    ]:
        warn(
            f"{kind}'s {8 * width} bits leave steps of over {COARSE:g} µV in {listing(coarse)}, "
            f"whose range is wide. {REMEDY}"
        )
    length, seconds = _record_size(outgoing.samples, outgoing.rate)
    count, events = math.ceil(outgoing.samples / length), list(outgoing.events)
    if extra := count * length - outgoing.samples:
        events.append(Event(outgoing.samples / outgoing.rate, extra / outgoing.rate, "BAD_padding"))
        warn(f"{kind} holds whole records, so {extra} samples marked BAD_padding end the file.")
    notes = _annotations(events, count, seconds)
    room = math.ceil(max(map(len, notes)) / width)
    signals: list[tuple[int, Sequence[object]]] = [
        (16, [*names, f"{kind} Annotations"]),
        (80, [""] * (len(names) + 1)),
        (8, ["uV" if volts else "" for volts in (*electric, False)]),
        (8, [*lows, -1]),
        (8, [*highs, 1]),
        (8, [-top] * (len(names) + 1)),
        (8, [top - 1] * (len(names) + 1)),
        (80, [""] * (len(names) + 1)),
        (8, [*[length] * len(names), room]),
        (32, [""] * (len(names) + 1)),
    ]
    sizes = [(8, 256 * (len(names) + 2)), (44, f"{kind}+C"), (8, count), (8, seconds)]
    fields = [(80, "X X X X"), *_start(outgoing), *sizes, (4, len(names) + 1)]
    fields += [(size, value) for size, values in signals for value in values]
    with path.open("wb") as file:
        file.write(b"\xffBIOSEMI" if kind == "BDF" else b"0       ")
        file.write("".join(f"{value!s:<{size}}" for size, value in fields).encode())
        following = iter(notes)
        for block in outgoing.in_microvolts(length):
            block = np.pad(block, ((0, 0), (0, -block.shape[1] % length)), "edge")
            digital = np.clip(np.rint((block - low) / step) - top, -top, top - 1)
            records = digital.reshape(len(names), -1, length).transpose(1, 0, 2)
            words = np.ascontiguousarray(records, "<i4").view("u1").reshape(len(records), -1, 4)
            for record in np.ascontiguousarray(words[:, :, :width]):
                file.write(record.tobytes() + next(following).ljust(room * width, b"\0"))


def _ranges(path: Path, outgoing: Outgoing, top: int) -> tuple[list[str], list[str]]:
    """Return each channel's physical minimum and maximum, as the header spells them."""
    low, high = np.full(len(outgoing.types), np.inf), np.full(len(outgoing.types), -np.inf)
    whole = np.array([kind not in ELECTRIC for kind in outgoing.types.values()])
    for block in outgoing.in_microvolts():
        low, high = np.minimum(low, block.min(axis=1)), np.maximum(high, block.max(axis=1))
        whole[whole] = (block[whole] == np.rint(block[whole])).all(axis=1)
    names = np.array(list(outgoing.types))
    if (unfit := ~(np.isfinite(high - low) & (low > -1e7 + 1) & (high < 1e8 - 1))).any():
        raise EegicaError(
            f"{path.name}: has no place for the missing or huge values in "
            f"{listing(names[unfit])}. {REMEDY}"
        )
    # Trigger codes stay whole numbers if one digital step is 1.
    codes: Array = whole & (high - low < 2 * top)
    if (lost := whole & ~codes & (np.array(list(outgoing.types.values())) == "stim")).any():
        warn(f"The codes in {listing(names[lost])} are too large to stay exact. {REMEDY}")
    low = np.where(codes & (low >= -top) & (high < top), -top, low)
    high = np.where(codes, low + 2 * top - 1, np.where(high > low, high, low + 1))
    return [_number(limit, math.floor) for limit in low], [
        _number(limit, math.ceil) for limit in high
    ]


def _number(value: float, rounded: Callable[[float], int]) -> str:
    """Spell a number with as many decimals as fit in the header's eight characters."""
    texts = (f"{rounded(value * 10**n) / 10**n:.{n}f}" for n in range(6, -1, -1))
    text = next(text for text in texts if len(text) <= 8)
    return text.rstrip("0").rstrip(".") if "." in text else text


def _record_size(samples: int, rate: float) -> tuple[int, str]:
    """A record's samples and seconds: giving the rate exactly, dividing the length, near 1 s."""
    lengths = np.arange(math.ceil(SHORTEST_RECORD * rate), math.ceil(LONGEST_RECORD * rate) + 1)
    seconds = np.round(lengths / rate, 5)
    error = np.maximum(np.abs(lengths / seconds / rate - 1), 1e-12)
    best = np.lexsort((np.abs(np.log(seconds)), samples % lengths > 0, error))[0]
    return int(lengths[best]), _number(seconds[best], round)


def _start(outgoing: Outgoing) -> list[tuple[int, str]]:
    """Return the header's recording field, date and time."""
    date = outgoing.info["meas_date"]
    if not date or not 1985 <= date.year <= 2084:
        return [(80, "Startdate X X X X"), (8, "01.01.85"), (8, "00.00.00")]
    day = f"{date:%d}-{MONTHS.split()[date.month - 1]}-{date.year}"
    return [(80, f"Startdate {day} X X X"), (8, f"{date:%d.%m.%y}"), (8, f"{date:%H.%M.%S}")]


def _annotations(events: Sequence[Event], count: int, seconds: str) -> list[bytes]:
    """Each record's time and its share of the events. All get as much room as the fullest needs."""
    notes = [f"+{exact(round(at * float(seconds), 5))}\x14\x14\0" for at in range(count)]
    for at, event in enumerate(events):
        onset = ("+" if event.onset >= 0 else "") + exact(event.onset + 0.0)
        duration = f"\x15{exact(event.duration)}" if event.duration > 0 else ""
        label = "".join(c if c >= " " else " " for c in event.label) or "n/a"
        notes[at * count // len(events)] += f"{onset}{duration}\x14{label}\x14\0"
    return [note.encode() for note in notes]
