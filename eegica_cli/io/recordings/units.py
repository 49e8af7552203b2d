"""The units of channels, so that number and unit together stay the quantity that was recorded."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from eegica_cli.io.recordings.kinds import ELECTRIC
from eegica_cli.io.text import is_missing, volts

PREFIXES = {"": 1.0, "k": 1e3, "c": 1e-2, "m": 1e-3, "µ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
# The units that FIF has a number for, as in `mne.io.constants.FIFF`.
IN_FIF = {"m": 1, "s": 3, "A": 4, "K": 5, "rad": 7, "Hz": 101, "N": 102, "Pa": 103, "V": 107}
IN_FIF |= {"Ohm": 109, "S": 110, "T": 112, "°C": 114, "T/m": 201, "px": 210}
# In a recording, `C` is never the coulomb.
OTHER_SPELLINGS = {"C": "°C", "oC": "°C", "degC": "°C", "\u03a9": "Ohm", "\u2126": "Ohm"}


@dataclass(frozen=True)
class Unit:
    """A channel's unit, and what one of it comes to in the samples that we read."""

    symbol: str  # empty if it has none, or none is known
    size: float = 1.0
    stated: bool = True  # False if the format only implies it

    @classmethod
    def spelt(cls, text: str, size: float = 1.0) -> "Unit":
        """Return the unit that a header's text means: `uV` and `microvolts` are `µV`."""
        text = text.strip().replace("\u03bc", "µ")
        if is_missing(text):
            return cls("", size, stated=False)
        if factor := volts(text):
            text = next(f"{prefix}V" for prefix in PREFIXES if PREFIXES[prefix] == factor)
        elif text[0] == "u" and text[1:] in IN_FIF:
            text = f"µ{text[1:]}"
        return cls(text, size)

    @property
    def base(self) -> str:
        """Its unit without a prefix, if that is one of `IN_FIF`; else nothing."""
        return self._parts()[1]

    def with_prefix(self, prefix: str) -> "Unit":
        """Return another multiple of its `base`."""
        factor, base = self._parts()
        return Unit(prefix + base, self.size / factor * PREFIXES[prefix])

    def _parts(self) -> tuple[float, str]:
        for prefix, factor in PREFIXES.items():
            rest = self.symbol.removeprefix(prefix)
            base = OTHER_SPELLINGS.get(rest, rest)
            if self.symbol.startswith(prefix) and base in IN_FIF:
                return factor, base
        return 1.0, ""


MICROVOLTS, NO_UNIT = Unit("µV", 1e-6), Unit("", stated=False)


def implied_by(channel: Mapping[str, Any], kind: str) -> Unit:
    """Return the unit of a channel of MNE's header, whose type there is `kind`."""
    symbols = {number: symbol for symbol, number in IN_FIF.items()}
    if kind == "stim":  # MNE calls its codes volts
        return NO_UNIT
    return Unit(symbols.get(channel["unit"], ""), stated=False)


def for_format(unit: Unit, kind: str, format: str) -> Unit:
    """Return the unit in which a format stores a channel of this type, given the input's unit."""
    if kind in ELECTRIC and not unit.symbol:
        unit = MICROVOLTS  # it has been taken for volts
    if not unit.base:
        return unit
    if format == "fif":
        return unit.with_prefix("")
    if unit.base == "V":
        # EEGLAB takes every channel for µV, and readers of the others know no smaller unit.
        stays = unit.stated and unit.symbol in ("V", "mV") and format != "set"
        return unit if stays and kind not in ELECTRIC else unit.with_prefix("µ")
    return unit.with_prefix("f") if unit.symbol in ("T", "T/m") else unit
