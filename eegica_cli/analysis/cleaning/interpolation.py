"""Restoring bad channels from the others of their type."""

from __future__ import annotations

from dataclasses import dataclass

import mne
import numpy as np

from eegica_cli.engines import Array, scalp
from eegica_cli.errors import listing
from eegica_cli.io.heads import positions
from eegica_cli.io.heads.models import electrode_info
from eegica_cli.io.recordings.kinds import MAGNETIC
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.messages import note, warn

FEWEST_SOURCES = 8
MEG_ORIGIN = (0.0, 0.0, 0.04)  # m in the head's frame, as is usual without a head shape


@dataclass(frozen=True)
class Interpolation:
    """The weights that restore some channels (`targets`) from others of their type."""

    targets: list[str]
    sources: list[str]
    matrix: Array  # (targets, sources)
    method: str


def interpolations(
    opened: Opened, bad: list[str], sound: list[str], option: str | None
) -> list[Interpolation]:
    """Return an interpolation for each type of bad channel that can be restored.

    `option` is --positions.
    """
    possible, off_the_cap = [], []
    for kind in dict.fromkeys(opened.types[name] for name in bad):
        targets = [name for name in bad if opened.types[name] == kind]
        sources = [name for name in sound if opened.types[name] == kind]
        if kind == "eeg":
            try:
                cap = positions.place_electrodes(opened, positions.electrodes_of(opened), option)
            except positions.NoPositions:
                continue
            note(f"Positions are from {cap.source}.")
            off_the_cap += [name for name in targets if name not in cap.mni]
            targets = [name for name in targets if name in cap.mni]
            sources = [name for name in sources if name in cap.mni]
        elif kind not in MAGNETIC:
            off_the_cap += targets
            continue
        if not targets or len(sources) < FEWEST_SOURCES:
            continue
        if kind == "eeg":
            points = np.array([cap.mni[name] for name in targets + sources])
            matrix = _weights(electrode_info(points - scalp.CENTRE), len(targets), (0.0, 0.0, 0.0))
            method = "spherical splines"
        else:
            matrix = _weights(_sensors(opened, targets + sources), len(targets), MEG_ORIGIN)
            method = "field mapping"
        possible.append(Interpolation(targets, sources, matrix, method))
    if off_the_cap:
        note(f"These stay bad, as they have no place on the scalp: {listing(off_the_cap)}.")
    settled = {name for interpolation in possible for name in interpolation.targets}
    if left := [name for name in bad if name not in settled and name not in off_the_cap]:
        warn(
            f"These stay bad: {listing(left)}. Interpolation needs the electrodes' positions "
            f"(--positions), and {FEWEST_SOURCES} cleaned channels of their type."
        )
    return possible


def _sensors(opened: Opened, names: list[str]) -> mne.Info:
    """Return the header of these MEG sensors, without projectors and compensation."""
    info = opened.raw.info.copy()
    with info._unlock():
        info["projs"], info["comps"] = [], []
        info["dev_head_t"] = info["dev_head_t"] or mne.transforms.Transform("meg", "head")
    return mne.pick_info(info, [info["ch_names"].index(name) for name in names])


def _weights(info: mne.Info, count: int, origin: tuple[float, float, float]) -> Array:
    """Return the weights by which MNE restores the first `count` channels from the rest.

    Its interpolation is linear, so interpolating an identity matrix shows them.
    """
    info["bads"] = info["ch_names"][:count]
    with mne.use_log_level("error"):
        identity = mne.EvokedArray(np.eye(len(info["ch_names"])), info)
        return identity.interpolate_bads(origin=origin).data[:count, count:]
