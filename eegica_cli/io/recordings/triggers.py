"""Events from trigger channels, as ports really behave."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import listing
from eegica_cli.io.bids.events import PORT, Event
from eegica_cli.io.text import column_key
from eegica_cli.messages import note, warn
from eegica_cli.settings.reading import ReadingSettings

SETTLING = 0.002  # s, within which the lines of a port change together
BUSIEST = 20  # events a second; more are hardly those of an experiment
LONGEST_BURST = 4  # codes between two rests that can be pulses on top of each other


@dataclass(frozen=True)
class _Steps:
    """A channel as the levels that it holds in turn."""

    starts: Array  # samples
    levels: Array
    end: int

    @classmethod
    def of(cls, levels: Array, starts: Array | None = None, end: int = 0) -> "_Steps":
        """Make steps of levels at every sample, or of levels that begin at `starts`."""
        new = np.flatnonzero(np.r_[True, levels[1:] != levels[:-1]])
        return cls(new if starts is None else starts[new], levels[new], end or len(levels))

    @property
    def lengths(self) -> Array:
        """The samples that each step lasts."""
        return np.diff(self.starts, append=self.end)

    def without(self, passing: Array, early: Array) -> "_Steps":
        """Drop the `passing` steps. A step begins with the `early` ones that lead to it."""
        kept = np.flatnonzero(~passing)
        firm = np.r_[-1, np.flatnonzero(~early)]
        first = firm[np.searchsorted(firm, kept) - 1] + 1
        return _Steps.of(self.levels[kept], self.starts[first], self.end) if kept.size else self


def events_of_ports(
    ports: Iterable[tuple[str, Array]], rate: float, settings: ReadingSettings, usable: int = -1
) -> list[Event]:
    """Return the events of trigger channels, each given as a name and (samples,).

    `usable` has the bits that can be codes. An event's label is its code. Its value is the number
    on the channel, where that differs.
    """
    events: list[Event] = []
    noisy = []
    for name, values in ports:
        levels = _levels(name, values, rate, settings.trigger_mask or usable)
        if levels is None:
            noisy.append(name)
        else:
            events += _apart_from(events, _decoded(name, levels, rate, settings))
    if noisy:
        (warn if settings.trigger_channel else note)(
            f"No events are taken from {listing(noisy, 5)}: that is a signal or noise, not codes. "
            "If only some bits are noise, give --trigger-mask; else see --trigger-channel."
        )
    return events


def _decoded(name: str, levels: Array, rate: float, settings: ReadingSettings) -> list[Event]:
    """Return the events of one channel's whole-numbered levels."""
    steps = _settled(_Steps.of(levels), rate, settings.trigger_min_duration)
    idle = 0 if settings.trigger_mask else _idle_bits(name, steps)
    steps = replace(steps, levels=np.where(steps.levels == 0, _at_zero(steps, idle), steps.levels))
    codes = _new_codes(name, steps.levels ^ idle)
    _doubt(name, steps, codes, rate, settings)
    labels = set(codes.tolist())
    return [
        Event(
            start / rate,
            0.0,
            str(code),
            "" if level in labels else str(level),
            ((PORT, name), (column_key(name), str(code))),
        )
        for start, code, level in zip(steps.starts.tolist(), codes.tolist(), steps.levels.tolist())
        if code
    ]


def _levels(name: str, values: Array, rate: float, mask: int) -> Array | None:
    """Return a channel as whole numbers (samples,), or None if it is no trigger."""
    values = np.nan_to_num(values, posinf=0, neginf=0)
    # Formats that know only voltages store the code 13 as 13 µV.
    scaled = values * 1e6 if np.abs(values).max() < 0.1 else values
    whole = np.rint(scaled).astype(np.int64)
    exact = np.abs(scaled - whole).max() < 0.05
    if -(2**15) <= whole.min() < 0:  # the sixteenth line, taken for a sign
        whole &= 0xFFFF
    whole &= mask
    if _is_stepped(whole if exact else values, rate) and (exact or whole.any()):
        return whole
    return _pulses(name, values, rate)


def _is_stepped(values: Array, rate: float) -> bool:
    """Say whether a channel changes as seldom as a trigger does."""
    return bool(np.count_nonzero(np.diff(values)) < len(values) * min(0.25, 5 * BUSIEST / rate))


def _pulses(name: str, values: Array, rate: float) -> Array | None:
    """Return an analogue line as 0 and 1, if it has pulses that stand far out of its noise."""
    if values.max() >= 2**16 and values.min() >= 0 and values.max() < 2**17:
        values = (values + 2**16) % 2**17 - 2**16  # MNE keeps 17 bits of an EDF's trigger
    away = np.abs(values - np.median(values))
    noise = max(np.median(away), np.abs(np.diff(values)).mean())
    high = away > 15 * noise
    if not high.any():
        return None
    high = away > np.percentile(away[high], 25) / 2
    pulses = _Steps.of(high)
    tops = np.maximum.reduceat(away, pulses.starts)[pulses.levels]
    if not 2 <= len(tops) <= BUSIEST * len(values) / rate:
        return None
    warn(
        f"{name} is an analogue input. Each of its {len(tops)} pulses is taken as the code 1, "
        "whatever its height. If the codes are elsewhere, give --trigger-channel."
    )
    return high.astype(np.int64)


def _settled(steps: _Steps, rate: float, shortest: float | None) -> _Steps:
    """Drop the levels that show while a port's lines change, and those that are too short."""
    lengths, levels = steps.lengths, steps.levels
    brief = (
        lengths <= max(1, SETTLING * rate) if shortest is None else lengths < shortest * rate - 1e-6
    )
    held = np.flatnonzero(~brief)
    if not held.size:
        return steps if shortest is None else _Steps.of(np.zeros(1, int), end=steps.end)
    after = np.searchsorted(held, np.arange(len(levels)))
    old, new = (
        levels[held[np.maximum(after - 1, 0)]],
        levels[held[np.minimum(after, len(held) - 1)]],
    )
    between = brief & (levels & ~(old | new) == 0) & (old & new & ~levels == 0)
    # A gap of one sample parts two pulses, and the level of a longer neighbour is no transition.
    between &= (levels != old) & (levels != new) & (levels != 0)
    return steps.without(between if shortest is None else brief & (levels != 0), between)


def _idle_bits(name: str, steps: _Steps) -> int:
    """Return the bits that are high while nothing happens."""
    levels, which = np.unique(steps.levels, return_inverse=True)
    shares = np.bincount(which, steps.lengths) / steps.end
    rest, in_use = int(levels[shares.argmax()]), levels[levels != 0]
    if not rest:
        return 0
    always = int(np.bitwise_and.reduce(in_use))
    returns = np.count_nonzero(steps.levels == rest) >= np.count_nonzero(steps.levels == 0)
    resting = returns and shares.max() > 0.7
    if resting and always != rest and steps.levels[0] == rest:
        warn(
            f"{name} rests at {rest}, and some of those bits fall. A code is taken to be the bits "
            "that differ from that rest. To take the numbers as they are, give --trigger-mask."
        )
        return rest
    # A port that holds its codes has no rest, and only its upper lines can be known as unused.
    idle = rest if resting and always == rest else always & ~0xFF if 0 not in levels else 0
    if idle and len(in_use) > 1:
        note(f"{name} rests at {idle}, which is taken off its codes.")
    return idle


def _at_zero(steps: _Steps, idle: int) -> int:
    """Return the level that a zero on the channel stands for.

    Among idle bits that never fall otherwise, it is a port without power, and no code.
    """
    return idle if (steps.levels[steps.levels != 0] & idle == idle).all() else 0


def _new_codes(name: str, levels: Array) -> Array:
    """Return the code that begins at each step; 0 where the port only rests, or a pulse ends."""
    padded, codes = np.r_[0, 0, levels], levels.copy()
    earlier, before = padded[:-2], padded[1:-1]
    burst = np.cumsum(levels == 0)
    in_short_burst = np.bincount(burst, levels != 0)[burst] <= LONGEST_BURST
    follows = (levels != 0) & (before != 0) & in_short_burst
    alone = levels[before == 0]
    # A button that is pressed during a stimulus adds its bits to those of the stimulus.
    adds = follows & (levels & before == before)
    on_top = adds & np.isin(levels ^ before, alone) & ~np.isin(levels, alone)
    codes[on_top] ^= before[on_top]
    clears = follows & (levels & before == levels)
    ends = clears & np.r_[False, adds[:-1]] & ((levels == earlier) | (levels == before ^ earlier))
    codes[ends] = 0
    if unclear := np.count_nonzero(clears & ~(ends & np.r_[False, on_top[:-1]])):
        warn(
            f"{name}: {unclear} times a code loses some of its bits, which may be a new code or "
            f"the end of one pulse of two. {np.count_nonzero(clears & ~ends)} of those are taken "
            "as events. If two devices share the port, choose one with --trigger-mask."
        )
    return codes


def _doubt(name: str, steps: _Steps, codes: Array, rate: float, settings: ReadingSettings) -> None:
    """Warn of codes that are too many or too brief to be events."""
    lengths = steps.lengths[:-1][codes[:-1] != 0]  # the last may be cut short
    if len(lengths) > BUSIEST * steps.end / rate:
        warn(
            f"{name} gives {len(lengths)} events in {steps.end / rate:.0f} s. If that is noise, "
            "give --trigger-channel, --trigger-mask or --trigger-min-duration."
        )
    elif lengths.size and settings.trigger_min_duration is None:
        brief = np.count_nonzero(lengths <= max(1, SETTLING * rate))
        if brief and np.percentile(lengths, 75) >= 4 * max(1, SETTLING * rate):
            warn(
                f"{name}: {brief} codes last only a moment, unlike the others. They are taken as "
                "events. If they are glitches, give --trigger-min-duration."
            )


def _apart_from(earlier: list[Event], events: list[Event]) -> list[Event]:
    """Return a further channel's events, named by their channel if it shares a code.

    The code alone then means the earlier channel.
    """
    owners = {event.label: dict(event.cells)[PORT] for event in earlier}
    shared = sorted(owners.keys() & {event.label for event in events})
    if not shared:
        return events
    name = dict(events[0].cells)[PORT]
    warn(
        f"{owners[shared[0]]} and {name} both have the codes {listing(shared, 5)}. Alone, a code "
        f"means the first; for the second write '{name}={shared[0]}', or give --trigger-channel."
    )
    return [replace(event, label=f"{name}={event.label}", value="") for event in events]
