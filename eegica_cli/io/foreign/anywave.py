"""AnyWave's own files: bad channels, montages, ADES recordings, and its spelling of labels."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from eegica_cli.errors import EegicaError
from eegica_cli.io.memory import require_room_to_load
from eegica_cli.io.text import numbers, read_text, require, volts

TYPES = {
    "EEG": "eeg",
    "SEEG": "seeg",
    "ECOG": "ecog",
    "MEG": "mag",
    "GRAD": "grad",
    "EMG": "emg",
    "ECG": "ecg",
    "EOG": "eog",
    "TRIGGER": "stim",
    "REFERENCE": "ref_meg",
    "OTHER": "misc",
    "ICA": "misc",
    "SOURCE": "misc",
}
LARGEST_MONTAGE = 8 * 2**20


def labels(raw: Any, recording: Path) -> dict[str, str]:
    """Return the label that AnyWave gives each channel of an MNE Raw, by MNE's name for it.

    AnyWave drops a component's channel whose label differs from its own in any way.
    """
    suffix = recording.suffix.lower()
    if suffix in (".edf", ".bdf"):
        return _edf_labels(raw.ch_names, recording)
    as_read = [_as_read(name, at, raw, recording) for at, name in enumerate(raw.ch_names)]
    return dict(zip(raw.ch_names, _distinct(as_read)))


def _as_read(name: str, index: int, raw: Any, recording: Path) -> str:
    """Return a channel's name as AnyWave's reader of this format gives it."""
    suffix = recording.suffix.lower()
    if recording.name.lower().endswith((".fif", ".fif.gz")):
        return name[:15].replace(" ", "")  # only MNE reads the rest of a longer name
    if suffix == ".ds":
        return name.partition("-")[0]
    if suffix == ".vhdr":
        return name.replace(",", r"\1").partition("=")[0]
    if suffix == ".set" and name == f"EEG {index:03d}" and raw.ch_names[0] == "EEG 000":
        return f"EEG{index + 1}"  # the file names no channel
    if suffix == ".mff" and name in ("VREF", "Vertex Reference"):
        return f"{name}{index + 1}"
    if "bti_ch_labels" in (extras := raw._raw_extras[0] or {}):
        return str(extras["chs"][index]["name"])  # 4D's A1, which MNE calls MEG 001
    return name


def _edf_labels(names: list[str], recording: Path) -> dict[str, str]:
    """Return AnyWave's labels of an EDF file's channels, by MNE's names.

    They are read from the header, as MNE renames channels that share a label to `label-0`,
    `label-1`.
    """
    with recording.open("rb") as file:
        top = file.read(256)
        fields = [file.read(16) for _ in range(int(top[252:].strip(b" \0")))]
    stored = [field.decode("latin-1").strip(" \0") for field in fields]
    stored = [label for label in stored if label not in ("EDF Annotations", "BDF Annotations")]
    plus = top[192:197] in (b"EDF+C", b"EDF+D")  # not BDF+
    in_anywave = _distinct([_without_type(label) if plus else label for label in stored])
    known = {
        label if stored.count(label) == 1 else f"{label}-{stored[:at].count(label)}": in_anywave[at]
        for at, label in enumerate(stored)
    }
    return {name: known.get(name, name) for name in names}


def _without_type(label: str) -> str:
    """Drop the first of several words, and every other occurrence of its letters."""
    first, space, _ = label.partition(" ")
    return label.replace(first, "") if space else label


def _distinct(labels: list[str]) -> list[str]:
    """Return labels with single spaces. One that is taken already gets its channel's index."""
    taken: dict[str, None] = {}
    for index, label in enumerate(" ".join(given.split()) or "No Label" for given in labels):
        taken[f"{label}_{index}" if label in taken else label] = None
    return list(taken)


def spelling(name: str, recording: Path) -> str:
    """Return a channel's name without what AnyWave may cut from it, to match people's names."""
    if recording.name.lower().endswith((".fif", ".fif.gz")):
        return name.replace(" ", "")
    if recording.suffix.lower() in (".edf", ".bdf"):
        return name.split(None, 1)[-1]
    return name.partition("-")[0] if recording.suffix.lower() == ".ds" else name


def read_bad(path: Path) -> list[str]:
    """Read the names in a `.bad` file, one a line."""
    lines = (line.strip(" \t;,").strip('"') for line in read_text(path).split("\n"))
    return [line for line in lines if line]


def read_montage(path: Path) -> list[tuple[str, str, str]]:
    """Read each derivation's channel, reference (a channel, AVG or nothing) and type."""
    from defusedxml import DefusedXmlException, ElementTree

    text = re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path, LARGEST_MONTAGE))
    try:
        root = ElementTree.fromstring(text.strip())
    except DefusedXmlException:
        raise EegicaError(f"{path}: XML entities are not read. Write the names out.") from None
    except ElementTree.ParseError as error:
        raise EegicaError(f"{path}: is not valid XML ({error}). Save it from AnyWave.") from None
    derivations = []
    for channel in root.findall("{*}Channel"):
        kind = channel.findtext("{*}type", "EEG").strip().upper()
        if kind not in TYPES:
            raise EegicaError(
                f"{path}: '{kind}' is no channel type. Use one of {', '.join(TYPES)}."
            )
        reference = channel.findtext("{*}reference", "").strip()
        derivations.append((channel.get("name", "").strip(), reference, TYPES[kind]))
    return derivations


def read_ades(path: Path) -> Any:
    """Read an ADES recording as an MNE Raw, in volts and tesla."""
    import mne

    lines = [line.strip() for line in read_text(path).strip().split("\n")]
    if not lines[0].upper().startswith("#ADES"):
        raise EegicaError(f"{path}: does not start with #ADES, so it is no ADES header.")
    header, units, names, types = {}, {}, [], []
    for number, line in enumerate(lines, 1):
        key, _, value = (part.strip() for part in line.partition("="))
        if not key or key.startswith("#") or key.lower() in ("date", "time", "layouts"):
            continue
        if key.lower() in ("samplingrate", "numberofsamples"):
            header[key.lower()] = numbers([value], [number], str(path))[0]
        elif key.lower() == "unit":
            kind, _, unit = (part.strip() for part in value.partition(","))
            units[TYPES.get(kind.upper())] = volts(unit)
        else:
            names.append(key)
            types.append(TYPES.get(value.upper() or "EEG", "misc"))
    if len(header) < 2 or not names or not all(value > 0 for value in header.values()):
        raise EegicaError(f"{path}: needs samplingRate, numberOfSamples and channels. Add them.")
    samples = path.with_suffix(".dat")
    require(samples)
    expected = 4 * len(names) * int(header["numberofsamples"])
    if samples.stat().st_size != expected:
        raise EegicaError(
            f"{samples}: has {samples.stat().st_size} bytes, but its header promises {expected}. "
            "It is truncated, or the header is another file's. Copy both again."
        )
    require_room_to_load(path, expected / 4, 1.5)
    data = np.fromfile(samples, "<f4").reshape(-1, len(names)).T.astype(float, order="C")
    for row, kind in zip(data, types):
        if kind not in ("mag", "grad", "ref_meg", "stim", "misc"):
            row *= units.get(kind) or 1e-6
    return mne.io.RawArray(data, mne.create_info(names, header["samplingrate"], types))
