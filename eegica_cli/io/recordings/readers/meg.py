"""FIF, 4D and KIT."""

from __future__ import annotations

import re
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.bids.events import Event, code_of
from eegica_cli.io.formats import FOUR_D_DATA
from eegica_cli.io.memory import require_room_to_load
from eegica_cli.io.recordings.readers.contents import Contents, reading
from eegica_cli.io.recordings.readers.vendors import unsupported
from eegica_cli.io.text import read_text, require
from eegica_cli.messages import note, warn

COILS_AGREE = 10.0  # mm


def fif(path: Path) -> Contents:
    """Read a FIF file of a recording or of epochs."""
    held = mne.what(path)
    if held == "epochs":
        require_room_to_load(path, path.stat().st_size / 4, 2)
        contents = contents_of_epochs(mne.read_epochs(path, proj=False))
    elif held in ("raw", "unknown") or (held == "evoked" and not mne.read_evokeds(path)):
        contents = Contents.of(mne.io.read_raw_fif(path, allow_maxshield=True), typed=True)
    else:
        raise EegicaError(f"{path}: holds MNE's '{held}'. Give a recording or its epochs.")
    if contents.raw.info.get("maxshield"):
        warn(
            f"{path.name} was recorded with internal active shielding, and is distorted until it "
            "is Maxwell-filtered. Run MaxFilter or MNE's maxwell_filter first."
        )
    return contents


def contents_of_epochs(epochs: mne.BaseEpochs) -> Contents:
    """Return the contents of MNE's loaded epochs, with their metadata and annotations."""
    contents = Contents.of_epochs(epochs, _events_of_epochs(epochs), typed=True)
    if epochs.metadata is not None:
        contents.add_event_columns(epochs.metadata.columns)
    _add_annotations(contents)
    return contents


def _events_of_epochs(epochs: mne.BaseEpochs) -> list[Event]:
    """Return one event for each epoch, with its row of the metadata.

    MNE's metadata selects them as the columns of events.tsv would.
    """
    labels = {code: label for label, code in epochs.event_id.items()}
    period = len(epochs.times) / epochs.info["sfreq"]
    rows = [{}] * len(epochs) if epochs.metadata is None else epochs.metadata.to_dict("records")
    return [
        Event(index * period - epochs.tmin, 0.0, code_of(labels[code]), str(code)).with_row(row)
        for index, (code, row) in enumerate(zip(epochs.events[:, 2], rows))
    ]


def _add_annotations(contents: Contents) -> None:
    """Take the bad spans in the epochs' annotations as events. The others are only passed on."""
    epochs, rate = contents.epochs, contents.raw.info["sfreq"]
    period = len(epochs.times) / rate
    for index, marks in enumerate(epochs.get_annotations_per_epoch(with_extras=True)):
        for time, duration, label, extras in marks:
            start = max(time - epochs.tmin, 0)
            stop = min(time + duration - epochs.tmin, period)
            event = Event(index * period + start, max(stop - start, 0), code_of(str(label)))
            event = event.with_row(extras) if extras else event
            contents.add_event_columns(extras)
            if event.is_bad:
                contents.events.append(event)
            elif abs(time) > 0.5 / rate and not event.is_join:  # at 0 is the epoch's own event
                contents.passed_on.append(event)


def four_d(path: Path) -> Contents:
    """Read a 4D recording, given its data file or its folder."""
    data = path
    if path.is_dir():
        # Filtered copies add to the name of what was acquired: `c,rfDC,fn50,o`.
        files = sorted(file for file in path.iterdir() if FOUR_D_DATA.fullmatch(file.name))
        files = files or sorted(path.glob("*.pdf"))
        if not files:
            raise EegicaError(f"{path}: has no data file such as c,rfDC. Copy it again.")
        data = files[0]
        if len(files) > 1:
            others = listing(file.name for file in files[1:])
            note(f"{path.name}: {data.name} is read, and not {others}.")
    with data.open("rb") as file:
        if file.read(4) == b"%PDF":
            raise unsupported(path, "a PDF document")
    require(config := data.with_name("config"))
    shape = data.with_name("hs_file")
    return Contents.of(mne.io.read_raw_bti(data, config, shape if shape.exists() else None))


def kit(recording: Recording) -> Contents:
    """Read a KIT recording.

    The head is placed if the marker coils were measured both by the MEG and on the head.
    """
    path, files = recording.path, recording.marker_files()
    raw = mne.io.read_raw_kit(path)
    # MNE takes a line for active while it is low. At most sites it is the other way round.
    at_rest = np.median(raw.get_data("STI 014", stop=min(raw.n_times, 10_000)))
    slope = "+" if at_rest == 255 else "-"
    raw = mne.io.read_raw_kit(path, slope=slope)
    if files:
        try:
            with reading(files[0]), TemporaryDirectory() as folder:
                if head := _head_of(recording, files, Path(folder)):
                    raw = _checked(mne.io.read_raw_kit(path, slope=slope, **head), files[0])
        except EegicaError as error:  # the decomposition does not need them
            warn(f"The head's place is not taken from the marker files. {error}")
        if not raw.info["dig"]:
            warn(
                f"{path.name}: dipoles need the marker coils both as the MEG has measured them "
                f"(.mrk) and as digitised (.elp). There are: {listing(f.name for f in files)}."
            )
    contents = Contents.of(raw)
    contents.aliases = {name: f"AG{name[4:]}" for name in raw.ch_names if name.startswith("MEG ")}
    return contents


def _head_of(recording: Recording, files: list[Path], scratch: Path) -> dict[str, object]:
    """Return the arguments of MNE's reader that place the head, or none."""
    arguments: dict[str, object] = {"hsp": np.zeros((0, 3))}
    if (coils := _coils_in_sidecar(recording)) is not None:
        arguments["elp"] = coils
    if markers := [str(file) for file in files if file.suffix.lower() in (".mrk", ".sqd")]:
        arguments["mrk"] = markers
    for file in files:
        if kind := re.search(r"\.(elp|hsp)$|_acq-(elp|hsp)_", file.name.lower()):
            # mne-bids calls every format .pos, and MNE goes by the extension.
            text, key = read_text(file), kind[1] or kind[2]
            arguments[key] = copy = scratch / (f"{key}.{key}" if "%F" in text else f"{key}.txt")
            copy.write_text(text)
    return arguments if len(arguments) == 3 else {}


def _checked(raw: mne.io.BaseRaw, markers: Path) -> mne.io.BaseRaw:
    """Return the recording, after a warning if its coils lie far from their digitised places."""
    coil = mne.io.constants.FIFF.FIFFV_POINT_HPI
    digitised = np.array([point["r"] for point in raw.info["dig"] if point["kind"] == coil])
    measured = np.array([point["r"] for point in raw.info["hpi_results"][0]["dig_points"]])
    moved = mne.transforms.apply_trans(raw.info["dev_head_t"], measured)
    if (error := 1000 * np.linalg.norm(moved - digitised, axis=1).max()) > COILS_AGREE:
        warn(
            f"{markers.name}: a coil lies {error:.0f} mm from its digitised place, so dipoles may "
            "be as far off. Check that both files are of this session, with the coils in one order."
        )
    return raw


def _coils_in_sidecar(recording: Recording) -> np.ndarray | None:
    """Return nasion, ears and five coils (8, 3) in metres, if coordsystem.json has them all."""
    system = recording.metadata("coordsystem")
    given = system.get("AnatomicalLandmarkCoordinates", {}) | system.get("HeadCoilCoordinates", {})
    named = {name.upper(): point for name, point in given.items()}
    landmarks = [named.pop(name) for name in ("NAS", "LPA", "RPA") if name in named]
    scale = {"m": 1, "cm": 1e-2, "mm": 1e-3}.get(system.get("HeadCoilCoordinateUnits", ""))
    if not scale or (len(landmarks), len(named)) != (3, 5):
        return None
    return scale * np.array([*landmarks, *(named[name] for name in sorted(named))], float)
