"""Restoring bad channels from the others of their type."""

from __future__ import annotations

from dataclasses import dataclass

import mne
import numpy as np

from eegica_cli.engines import Array, scalp
from eegica_cli.errors import listing
from eegica_cli.io.heads import positions
from eegica_cli.io.heads.models import electrode_info
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.messages import note, warn

FEWEST_SOURCES = 8
MEG_ORIGIN = (0.0, 0.0, 0.04)  # m in the head's frame, as is usual without a head shape


@dataclass(frozen=True)
class Interpolation:
    targets: list[str]
    sources: list[str]
    matrix: Array  # (targets, sources)
    method: str


def interpolations(
    opened: Opened, bad: list[str], sound: list[str], option: str | None
) -> list[Interpolation]:
    """One for each type of channel that can be restored. `option` is --positions."""
    found = []
    for kind in dict.fromkeys(opened.types[name] for name in bad):
        targets, sources = ([n for n in names if opened.types[n] == kind] for names in (bad, sound))
        if kind == "eeg":
            cap = positions.place_electrodes(opened, positions.electrodes_of(opened), option)
            note(f"Positions are from {cap.source}.")
            targets, sources = ([n for n in names if n in cap.mni] for names in (targets, sources))
        if kind not in ("eeg", "mag", "grad") or not targets or len(sources) < FEWEST_SOURCES:
            continue
        if kind == "eeg":
            info = electrode_info(np.array([cap.mni[n] for n in targets + sources]) - scalp.CENTRE)
            matrix, method = _weights(info, len(targets), (0.0, 0.0, 0.0)), "spherical splines"
        else:
            info = _sensors(opened, targets + sources)
            matrix, method = _weights(info, len(targets), MEG_ORIGIN), "field mapping"
        found.append(Interpolation(targets, sources, matrix, method))
    if left := [name for name in bad if not any(name in each.targets for each in found)]:
        warn(
            f"These stay bad: {listing(left)}. Interpolation is for EEG and MEG channels that "
            f"have a position, and {FEWEST_SOURCES} cleaned channels of their type."
        )
    return found


def _sensors(opened: Opened, names: list[str]) -> mne.Info:
    info = opened.raw.info.copy()
    with info._unlock():
        info["projs"], info["comps"] = [], []
        info["dev_head_t"] = info["dev_head_t"] or mne.transforms.Transform("meg", "head")
    return mne.pick_info(info, [info["ch_names"].index(name) for name in names])


def _weights(info: mne.Info, count: int, origin: tuple[float, float, float]) -> Array:
    """How MNE restores the first `count` channels: it is linear, so an identity shows it."""
    info["bads"] = info["ch_names"][:count]
    with mne.use_log_level("error"):
        identity = mne.EvokedArray(np.eye(len(info["ch_names"])), info)
        return identity.interpolate_bads(origin=origin).data[:count, count:]
