"""Reading each format, without the misreadings that its library lets pass."""

from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import mne

from eegica_cli.errors import EegicaError, missing_extra
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.foreign.anywave import read_ades
from eegica_cli.io.formats import extension_of, format_of
from eegica_cli.io.recordings.readers import brainvision, edf, eeglab, meg, vendors, xdf
from eegica_cli.io.recordings.readers.contents import Contents, reading
from eegica_cli.messages import warn
from eegica_cli.settings.reading import ReadingSettings

__all__ = ["Contents", "read_contents", "reading"]

# By the name of the format. The others need nothing but `mne.io.read_raw`.
READERS: dict[str, Callable[[Path], Contents]] = {
    "4D": meg.four_d,
    "ADES": lambda path: Contents(read_ades(path), [], typed=True),
    "BCI2000": vendors.bci2000,
    "Blackrock": lambda path: Contents.of(mne.io.read_raw_nsx(path)),
    "BrainVision": brainvision.read,
    "EDF": edf.read,
    "EEGLAB": eeglab.read,
    "EGI": vendors.egi,
    "EGI simple binary": vendors.egi,
    "eXimia": vendors.eximia,
    "FIF": meg.fif,
    "FieldTrip": vendors.fieldtrip,
    "Micromed": vendors.micromed,
    "Neuralynx": vendors.neuralynx,
    "Neuroscan or ANT": vendors.cnt,
    "Nicolet": vendors.nicolet,
    "Nihon Kohden": vendors.nihon_kohden,
}


def read_contents(recording: Recording, settings: ReadingSettings) -> Contents:
    """Read what a recording's own files hold, with the reader of its format."""
    path, known = recording.path, format_of(recording.path)
    if known is None:
        raise vendors.unsupported(path, _what(extension_of(path)))
    if known.library and not find_spec(known.library):
        raise EegicaError(
            f"{path}: {missing_extra(known.name, 'formats')} (or convert it to EDF or BrainVision)"
        )
    if settings.stream and known.name != "XDF":
        warn(f"--stream has no effect on {path.name}, which is not XDF.")
    readers = READERS | {
        "KIT": lambda path: meg.kit(recording),
        "XDF": lambda path: xdf.read(path, settings.stream),
    }
    with reading(path):
        return readers.get(known.name, lambda path: Contents.of(mne.io.read_raw(path)))(path)


def _what(extension: str) -> str:
    """Return the name of a format that we do not read, for an error."""
    names = {".nwb": "NWB", ".e": "Nicolet's .e", ".snirf": "fNIRS", ".hdr": "fNIRS"}
    return names.get(extension, f"the format {extension}" if extension else "this format")
