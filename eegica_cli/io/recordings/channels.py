"""Choosing the channels of a fit, and the derivations made from them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.foreign.anywave import read_montage
from eegica_cli.io.recordings.contacts import split_contacts
from eegica_cli.io.recordings.kinds import BRAIN, ELECTRIC, MAGNETIC, types_by_name
from eegica_cli.io.recordings.processing import require_alike
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.messages import note, warn
from eegica_cli.settings.ica import MODALITIES, DataSettings

AVERAGE = "AVG"
OUTSIZED = 100  # times the standard deviation of a typical channel of the same type
PREFERRED = {"meg": ("meg", "grad"), "ieeg": ("seeg", "ecog", "dbs"), "emg": ("emg",)}


def type_of(modality: str) -> str:
    """Return the channel type, in MNE's word, that a `--modality` stands for."""
    return "mag" if modality == "meg" else modality


@dataclass(frozen=True)
class Choice:
    """The derivations that a fit is made on, and the recorded channels behind them."""

    modality: str
    pairs: list[tuple[str, str]]  # channel and its reference: a channel, AVERAGE or ""
    averaged: list[str]  # the channels whose mean AVERAGE is
    types: dict[str, str]
    left_out: frozenset[str] = frozenset()  # as bad, flat or absent in some run

    @property
    def channels(self) -> list[str]:
        """The recorded channels that are needed, in the recording's order."""
        needed = {name for pair in self.pairs for name in pair}
        if AVERAGE in needed:
            needed.update(self.averaged)
        return [name for name in self.types if name in needed]

    def without(self, names: set[str]) -> "Choice":
        """Return the choice without these channels, and without the pairs that need them."""
        pairs = [pair for pair in self.pairs if not names.intersection(pair)]
        if len(pairs) < 2:
            raise EegicaError(
                f"Fewer than two channels are left without {listing(sorted(names))}, which are "
                "bad, flat or absent. Choose other channels, or give --keep-bad."
            )
        averaged = [name for name in self.averaged if name not in names]
        return Choice(self.modality, pairs, averaged, self.types, self.left_out | names)

    def derivation(self, covariance: Array) -> Array:
        """Return the matrix (derived, recorded) that gives the derivations from the channels.

        Sensors of different units are scaled to equal variance.
        """
        index = {name: at for at, name in enumerate(self.channels)}
        self._warn_of_outsized(np.sqrt(np.diag(covariance)))
        matrix = np.zeros((len(self.pairs), len(index)))
        for row, (name, reference) in zip(matrix, self.pairs):
            row[index[name]] = 1
            if not reference:
                continue
            others = self.averaged if reference == AVERAGE else [reference]
            for other in others:
                row[index[other]] -= 1 / len(others)
        kinds = [self.types[name] for name, _ in self.pairs]
        units = np.array(["volt" if kind in ELECTRIC else kind for kind in kinds])
        if len(set(units)) > 1:
            note(f"Channels of different units were scaled by type: {listing(sorted(set(kinds)))}.")
            power = ((matrix @ covariance) * matrix).sum(axis=1)
            for unit in set(units):
                matrix[units == unit] /= np.sqrt(power[units == unit].mean())
        return matrix

    def _warn_of_outsized(self, spreads: Array) -> None:
        """Warn of channels whose standard deviations are far beyond those of their type."""
        names = np.array(self.channels)
        kinds = np.array([self.types[name] for name in names])
        for kind in dict.fromkeys(kinds):
            of_kind = (kinds == kind) & (spreads > 0)
            typical = (
                np.quantile(spreads[of_kind], 0.5, method="lower") if of_kind.any() else np.inf
            )
            if (outsized := of_kind & (spreads >= OUTSIZED * typical)).any():
                ratio = spreads[of_kind].max() / typical
                warn(
                    f"{listing(names[outsized])}: up to {ratio:.0f} times "
                    f"the size of a typical {kind} channel, so probably no brain signal. Correct "
                    "the type or unit in channels.tsv, or mark the channel bad."
                )


def choose_channels(runs: Sequence[Opened], settings: DataSettings) -> Choice:
    """Choose the channels and derivations of a fit, without those bad or absent in any run."""
    first = runs[0]
    types = dict(first.types)
    montage = _montage_file(first, settings)
    drawn = read_montage(montage) if montage else []
    if not first.typed:
        types |= {channel: kind for name, _, kind in drawn if (channel := first.find(name))}
    pairs = [_named_pair(first, name) for name in settings.channels]
    modality = _modality(first, types, [name for name, _ in pairs], settings)
    # Both kinds of MEG sensor see an artifact, and Maxwell filtering mixes them.
    together = type_of(modality) in MAGNETIC and not settings.modality
    fitted = MAGNETIC if together else (type_of(modality),)
    sensors = [name for name, kind in types.items() if kind in fitted]
    if settings.montage == "bipolar":
        pairs = _bipolar([name for name, _ in pairs] or sensors)
    elif drawn:
        pairs = []
        for name, reference, _ in drawn:
            (channel,) = first.find_all([name], montage)
            if reference not in ("", AVERAGE):
                (reference,) = first.find_all([reference], montage)
            if channel in sensors:
                pairs.append((channel, reference))
        note(f"Channels are those of the montage {montage}. To ignore it: --montage none.")
    elif not pairs:
        pairs = [(name, "") for name in sensors]
    if settings.electrode:
        pairs = _of_electrode(pairs, settings.electrode, first.path)
    if len(pairs) < 2:
        raise EegicaError(f"{first.path}: the choice leaves fewer than two {modality} channels.")
    if settings.reference == "average":
        if type_of(modality) not in ELECTRIC or any(reference for _, reference in pairs):
            raise EegicaError("--reference average is for electrodes as recorded. Leave it out.")
        sensors = [name for name, _ in pairs if name in sensors]
        pairs = [(name, AVERAGE if name in sensors else "") for name, _ in pairs]
    choice = Choice(modality, list(dict.fromkeys(pairs)), sensors, types)
    choice = choice.without(_unusable(runs, choice.channels, settings.keep_bad))
    require_alike(runs, choice.channels)
    doubtful = types_by_name(types).keys() & {n for n in choice.channels if types[n] in BRAIN}
    if doubtful and not settings.channels:
        warn(
            f"{listing(sorted(doubtful))}: declared as brain signal, and so fitted, but not named "
            "like it. If that is a trigger, an ECG or the like, give its type in channels.tsv."
        )
    return choice


def _montage_file(first: Opened, settings: DataSettings) -> Path | None:
    """Return the AnyWave montage that chooses the channels, if one does."""
    if settings.montage in ("none", "bipolar") or settings.channels:
        return None
    if settings.montage:
        return Path(settings.montage)
    return None if first.recording.root else first.recording.side_file(".mtg")


def _named_pair(first: Opened, name: str) -> tuple[str, str]:
    """Return the channel and the reference, or "", that a name in `--channels` means."""
    if not first.find(name, closely=True):
        for dash in re.finditer("-", name):
            channel, reference = first.find(name[: dash.start()]), first.find(name[dash.end() :])
            if channel and reference:
                return channel, reference
    return first.find_all([name], "--channels")[0], ""


def _modality(
    first: Opened, types: dict[str, str], named: list[str], settings: DataSettings
) -> str:
    """Return the modality to fit.

    Where a file declares no types, its channels in `types` become the one that is asked for.
    """
    counts = Counter(types[name] for name in named or types)
    present = [modality for modality in MODALITIES if counts[type_of(modality)]]
    wanted = settings.modality
    if wanted == "ieeg":
        wanted = next((modality for modality in PREFERRED["ieeg"] if modality in present), "eeg")
    if not wanted and settings.electrode and not {"ecog", "dbs"} & set(present):
        wanted = "seeg" if "seeg" in present or not first.typed else None
    if wanted in ELECTRIC and wanted not in present and "eeg" in present and not first.typed:
        types.update({name: wanted for name, kind in types.items() if kind == "eeg"})
        note(f"{first.path.name} declares no channel types. Its channels are taken as {wanted}.")
        return wanted
    if not present or (wanted and wanted not in present):
        raise EegicaError(
            f"{first.path}: has no {wanted or 'brain'} channels; it has {listing(counts)}. "
            "Choose another --modality, or correct the types in channels.tsv."
        )
    if wanted:
        return wanted
    datatype = first.recording.datatype or ("meg" if {"meg", "grad"} & set(present) else "")
    usual = [
        modality for modality in PREFERRED.get(datatype, (datatype,)) if modality in present
    ] or present
    main = max(usual, key=lambda modality: counts[type_of(modality)])
    if len(present) > 1 and not named:
        both = type_of(main) in MAGNETIC and {"meg", "grad"} <= set(present)
        what = "magnetometers and gradiometers together" if both else f"{main} channels"
        note(f"Fitting the {what}. --modality chooses among {listing(present)}.")
    return main


def _bipolar(names: list[str]) -> list[tuple[str, str]]:
    """Pair each contact with the next one on its electrode."""
    contacts = {contact: name for name, contact in split_contacts(names).items()}
    return [
        (name, neighbour)
        for contact, name in contacts.items()
        if (neighbour := contacts.get(contact._replace(number=contact.number + 1)))
    ]


def _of_electrode(pairs: list[tuple[str, str]], wanted: str, path: Path) -> list[tuple[str, str]]:
    """Keep the pairs that begin on the `wanted` electrode."""
    contacts = split_contacts(name for name, _ in pairs)
    electrodes = {name: contact.electrode for name, contact in contacts.items()}
    if wanted not in electrodes.values():
        raise EegicaError(
            f"{path}: has no electrode {wanted}. "
            f"It has: {listing(dict.fromkeys(electrodes.values()), 40)}."
        )
    return [pair for pair in pairs if electrodes.get(pair[0]) == wanted]


def _unusable(runs: Sequence[Opened], channels: list[str], keep_bad: bool) -> set[str]:
    """Return the channels that some run lacks or marks bad, and say so."""
    unusable: set[str] = set()
    kinds = runs[0].types
    for run in runs:
        if absent := [name for name in channels if run.types.get(name) != kinds[name]]:
            warn(f"{run.path.name} lacks {listing(absent)}, so they are left out of all runs.")
            unusable.update(absent)
    bads = [name for name in channels if any(name in run.bads for run in runs)]
    if bads and not keep_bad:
        where = " in some run" if len(runs) > 1 else ""
        note(f"Left out, as marked bad{where}: {listing(bads)}.")
        unusable.update(bads)
    return unusable
