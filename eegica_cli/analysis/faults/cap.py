"""Which electrodes make up a recording's cap, and whether its signals fit its positions."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.faults.cap import judge_positions, oversized_channels
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.heads import template
from eegica_cli.io.heads.positions import (
    GivenPositions,
    electrodes_of,
    place_electrodes,
    unaligned_positions,
)
from eegica_cli.io.recordings.kinds import bare
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.messages import collect, warn

EXTERNAL = r"(.*-)?(exg|ext?|x) ?\d+"  # BioSemi's and clinical amplifiers' spare inputs
NAMED_SHARE = 0.6  # of the other channels, for a cap to count as one of 10-05 names


@dataclass(frozen=True)
class CapCheck:
    """What an EEG recording's signals say of its electrodes' positions and gains."""

    agreement: float | None = None  # of nearness with correlation; None if it cannot be judged
    position_fault: str = ""  # a sentence, if the positions are not those of the channels
    oversized: dict[str, float] = field(default_factory=dict)  # times the largest neighbour

    def warn(self) -> None:
        """Warn of whatever is wrong."""
        if self.position_fault:
            warn(self.position_fault)
        if self.oversized:
            sizes = listing(f"{name} ({ratio:.1f} times)" for name, ratio in self.oversized.items())
            warn(
                f"Much larger than the neighbouring channels: {sizes}. Another gain or reference "
                "there distorts maps, dipoles and an average reference. Correct it, or mark it bad "
                "in channels.tsv."
            )


def in_cap(names: list[str], kind: str) -> Array:
    """Return a mask of the channels of one type that are sensors, and not spare inputs.

    Amplifiers store their spare inputs as EEG, whether or not anything is plugged into them.
    """
    everything = np.ones(len(names), bool)
    if kind != "eeg":
        return everything
    sensors = np.array([not re.fullmatch(EXTERNAL, bare(name)) for name in names])
    standard = np.array([template.plain_name(n) in template.standard_positions() for n in names])
    if standard.sum() >= NAMED_SHARE * sensors.sum():
        sensors &= standard
    return sensors if sensors.sum() >= 3 else everything


def scalp_positions(opened: Opened, positions: str | None = None) -> GivenPositions:
    """Return the EEG electrodes' positions, good for their distances alone. They may be none."""
    electrodes = electrodes_of(opened)
    with collect(alone=True):  # the steps that draw or fit maps say what is wrong with the files
        with suppress(EegicaError):
            cap = place_electrodes(opened, electrodes, positions)
            return GivenPositions(cap.source, cap.mni)
        with suppress(EegicaError):  # they may just have no known axes, or contradict their names
            if given := unaligned_positions(opened, electrodes, positions):
                return given
    return GivenPositions("", {})


def check_cap(
    opened: Opened,
    names: list[str],
    windows: Array,
    faulty: Collection[int] = (),
    positions: str | None = None,
) -> CapCheck:
    """Check EEG windows (windows, channels, samples) against the positions of these channels.

    `faulty` holds the rows that are known to be bad, and `positions` is as `--positions`.
    """
    cap = scalp_positions(opened, positions)
    ears = template.EARS  # often wired against each other, and with no neighbours
    rows = [
        row
        for row, name in enumerate(names)
        if name in cap.points and template.plain_name(name) not in ears
    ]
    points = np.reshape([cap.points[names[row]] for row in rows], (-1, 3))
    noisy = np.array([row in faulty for row in rows], bool)
    ratios = oversized_channels(windows[:, rows], points, noisy)
    oversized = {names[rows[at]]: round(ratio, 1) for at, ratio in ratios.items()}
    sound = [at for at in range(len(rows)) if not noisy[at] and at not in ratios]
    placement = judge_positions(windows[:, [rows[at] for at in sound]], points[sound])
    if placement is None:
        return CapCheck(oversized=oversized)
    fault, judged = "", [names[rows[at]] for at in sound]
    if placement.mismatched:
        oversized = {}  # its neighbours are not the ones that it was compared with
        fault = (
            f"The electrode positions, from {cap.source}, do not match the signals: neighbours "
            f"hardly resemble each other (agreement {placement.agreement:.2f}; usually over 0.8)."
        )
    elif placement.misplaced:
        places = [f"{judged[at]} (near {judged[to]})" for at, to in placement.misplaced.items()]
        fault = (
            f"Some electrode positions, from {cap.source}, do not match the signals, which seem "
            f"to come from elsewhere: {listing(places, 8)}."
        )
    if fault:
        fault += (
            " Maps, labels, dipoles and interpolation will be wrong. Check the channels' names "
            "and order, and their positions."
        )
    return CapCheck(round(placement.agreement, 3), fault, oversized)
