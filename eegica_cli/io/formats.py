"""The formats of recordings: how each is recognised, and which files belong to one recording."""

import os
import re
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from eegica_cli.io.text import read_text, require
from eegica_cli.messages import collect


@dataclass(frozen=True)
class Format:
    """A format of recordings, and the files that it consists of."""

    name: str
    extensions: str  # of what the user names, in lower case
    beside: str = ""  # endings of its other files, after the same stem
    library: str = ""  # of the extra `formats`, which reads it


FOUR_D, NEURALYNX = Format("4D", ".pdf"), Format("Neuralynx", ".ncs", library="neo")
# In order of preference, where one recording is there in two formats.
FORMATS = (
    Format("BrainVision", ".vhdr"),
    Format("EDF", ".edf .bdf"),
    Format("EEGLAB", ".set", ".fdt"),
    Format("FIF", ".fif .fif.gz"),
    Format("CTF", ".ds"),
    Format("KIT", ".con .sqd"),
    Format("MEF3", ".mefd", library="pymef"),
    FOUR_D,
    Format("ADES", ".ades", ".dat"),
    Format("BrainVision V-Amp", ".ahdr", ".amrk .eeg"),
    Format("Neuroscan or ANT", ".cnt"),
    Format("Curry", ".cdt .dap", ".cdt.dpa .cdt.dpo .cdt.cef .dat .rs3 .cef", "curryreader"),
    Format("EGI", ".mff", library="mffpy"),
    Format("EGI simple binary", ".raw .egi"),
    Format("GDF", ".gdf"),
    Format("Micromed", ".trc", library="neo"),
    Format("XDF", ".xdf .xdfz .xdf.gz", library="pyxdf"),
    Format("Nicolet", ".data", ".head"),
    Format("Persyst", ".lay", ".dat"),
    Format("Nihon Kohden", ".eeg", ".21E .LOG .PNT"),
    Format("NEDF", ".nedf"),
    Format("eXimia", ".nxe"),
    Format("Blackrock", ".ns1 .ns2 .ns3 .ns4 .ns5 .ns6"),
    NEURALYNX,
    Format("Artemis 123 or FIL", ".bin", ".txt"),
    Format("BCI2000", ".dat"),
    Format("FieldTrip", ".mat"),
)
BY_EXTENSION = {extension: known for known in FORMATS for extension in known.extensions.split()}
# Files beside a recording that release 1 read, but left out of its records.
UNRECORDED_IN_RELEASE_1 = ".amrk .eeg .dpa .dpo .cef .dat .dap .rs3 .cdt .21e .log .pnt .txt"
FOUR_D_DATA = re.compile(r"[ce],[\w.,]+")


def extension_of(path: Path) -> str:
    """Return a file's extension in lower case, with both parts of `.fif.gz`."""
    last = path.suffix.lower()
    return Path(path.stem).suffix.lower() + last if last == ".gz" else last


def format_of(path: Path) -> Format | None:
    """Return the format of a file or folder, or None if it is no recording that we know."""
    known = BY_EXTENSION.get(extension_of(path))
    if known or not path.is_dir():
        return known or (FOUR_D if FOUR_D_DATA.fullmatch(path.name) else None)
    names = os.listdir(path)
    if any(map(FOUR_D_DATA.fullmatch, names)):
        return FOUR_D
    return NEURALYNX if any(name.lower().endswith(".ncs") for name in names) else None


def main_file(path: Path) -> Path:
    """Return the file that stands for a recording, given any of its files."""
    if format_of(path) is NEURALYNX and path.is_file():
        return path.parent
    others = {
        ".eeg .vmrk .dat": (".vhdr",),
        ".eeg .amrk": (".ahdr",),
        ".dat": (".ades", ".lay", ".dap"),
        ".fdt": (".set",),
        ".head": (".data",),
        ".rs3 .cef": (".dap",),
        ".dpa .dpo .cef": ("",),
    }
    headers = (
        path.with_suffix(header)
        for parts, endings in others.items()
        if path.suffix.lower() in parts.split()
        for header in endings
    )
    return next((header for header in headers if header.is_file()), path)


def data_files(path: Path) -> list[Path]:
    """Return every file that holds a part of the recording itself."""
    require(path)
    if path.is_dir():
        files = (file for file in path.rglob("*") if file.name[0] != "." and not file.is_dir())
        return sorted(files)
    known = format_of(path)
    parts = [
        path.with_name(path.stem + ending) for ending in (known.beside if known else "").split()
    ]
    if known is FOUR_D:
        parts = [path.with_name("config"), path.with_name("hs_file")]
    elif extension_of(path) == ".vhdr":
        with collect(alone=True):  # Windows-1252 is the format's own default
            header = read_text(path)
        for key, usual in (("DataFile", ".eeg"), ("MarkerFile", ".vmrk")):
            named = re.findall(rf"(?im)^{key}\s*=\s*(.+?)\s*$", header)
            parts += [path.parent / PureWindowsPath(name).name for name in named]
            parts += [
                path.with_suffix(suffix)
                for suffix in (*(Path(stated).suffix for stated in named), usual)
            ]
    elif extension_of(path) == ".fif":
        pattern = re.sub(r"split\\-\d+", r"split-\\d+", re.escape(path.stem)) + r"(-\d+)?\.fif"
        names = [name for name in os.listdir(path.parent) if re.fullmatch(pattern, name)]
        parts = [path.with_name(name) for name in sorted(names, key=lambda name: (len(name), name))]
    return list(dict.fromkeys([path, *filter(os.path.lexists, parts)]))
