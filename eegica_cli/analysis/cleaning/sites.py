"""The channels on which a cleaning is judged: some from all over, the forehead and the back."""

import re
from dataclasses import dataclass, field

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, UsageError
from eegica_cli.io.heads import positions
from eegica_cli.io.recordings.kinds import MAGNETIC
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.messages import collect

SPREAD_CHANNELS, POSTERIOR_CHANNELS, CAP_CHANNELS = 32, 8, 64
ABOVE_THE_EYES = np.array([[-29.0, 84, 3], [29.0, 84, 3]])  # Fp1 and Fp2 in MNI mm
FARTHEST_FROM_THE_EYES = 90.0  # mm, which takes in Fz
OCCIPUT = np.array([0.0, -115, 15])
FRONT, BACK = 10.0, -75.0  # mm along y: F7 and FC1 are frontal, and P7 is posterior


@dataclass(frozen=True)
class Sites:
    """Cleaned channels of one type. The other lists hold places in `channels`."""

    kind: str
    channels: list[str]
    forehead: list[int] = field(default_factory=list)
    frontal: list[int] = field(default_factory=list)
    posterior: list[int] = field(default_factory=list)
    eog: list[str] = field(default_factory=list)  # to find blinks by, if there is no forehead
    cap: list[str] = field(default_factory=list)  # electrodes whose positions are checked
    positions: str | None = None  # --positions
    refusal: str = ""  # why the positions that are given cannot be used

    @property
    def watched(self) -> list[str]:
        """All channels that the verdict reads."""
        return self.channels + self.eog

    def eye_weights(self) -> Array:
        """Return the weights (signals, watched) of the signals in which blinks are measured.

        With a forehead, that is the forehead against the channels behind the frontal ones, so the
        reference does not matter. Else it is each channel, followed by the EOG channels.
        """
        count = len(self.channels)
        if self.forehead:
            weights = np.zeros((1, count))
            behind = [at for at in range(count) if at not in self.frontal + self.forehead]
            behind = behind or [at for at in range(count) if at not in self.forehead]
            weights[0, self.forehead] = 1 / len(self.forehead)
            weights[0, behind] = -1 / len(behind)
            return weights
        if not self.eog:
            return np.zeros((0, count))
        weights = np.eye(len(self.watched))
        if self.kind == "eeg":
            weights[:count, :count] -= 1 / count
        return np.vstack([weights[: count : -(-count // 12)], weights[count:]])


def sites_of(opened: Opened, types: dict[str, str], option: str | None) -> Sites:
    """Choose among the cleaned channels, which `types` holds. `option` is --positions."""
    kinds = list(types.values())
    kind = next((kind for kind in ("eeg", *MAGNETIC) if kind in kinds), kinds[0])
    names = [name for name in types if types[name] == kind]
    try:
        points, refusal = _points(opened, names, kind, option), ""
    except UsageError:
        raise
    except EegicaError as error:
        points, refusal = {}, str(error)
    eog = [
        name
        for name, its_kind in opened.types.items()
        if its_kind == "eog" and name not in opened.bads and name not in types
        if not re.match(r"(?i)\W*(eog\W*)?h", name)  # horizontal
    ]
    if len(points) < 4:
        every = -(-len(names) // SPREAD_CHANNELS)
        return Sites(
            kind, names[::every], eog=eog[:4] if kind in ("eeg", *MAGNETIC) else [], refusal=refusal
        )
    names, places = list(points), np.array(list(points.values()))
    from_eyes = np.linalg.norm(places[:, None] - ABOVE_THE_EYES, axis=2)
    forehead = set()
    if kind == "eeg":
        nearest = from_eyes.argmin(axis=0)
        forehead = set(nearest[from_eyes.min(axis=0) < FARTHEST_FROM_THE_EYES].tolist())
    by_occiput = np.argsort(np.linalg.norm(places - OCCIPUT, axis=1))
    posterior = by_occiput[places[by_occiput, 1] < BACK][:POSTERIOR_CHANNELS].tolist()
    spread = _spread(places)
    chosen = sorted({*spread[:SPREAD_CHANNELS], *forehead, *posterior})
    return Sites(
        kind,
        [names[at] for at in chosen],
        forehead=[chosen.index(at) for at in sorted(forehead)],
        frontal=np.flatnonzero(places[chosen, 1] > FRONT).tolist(),
        posterior=[chosen.index(at) for at in posterior],
        eog=[] if forehead else eog[:4],
        cap=[names[at] for at in sorted(spread)] if kind == "eeg" else [],
        positions=option,
    )


def _points(opened: Opened, names: list[str], kind: str, option: str | None) -> dict[str, Array]:
    """Return the positions (mm) that are known. For MEG, roughly those of the scalp below."""
    if kind in MAGNETIC:
        sensors = {sensor["ch_name"]: sensor["loc"][:3] for sensor in opened.raw.info["chs"]}
        places = np.nan_to_num([sensors[name] for name in names])
        if opened.raw.info["dev_head_t"]:
            places = places @ opened.raw.info["dev_head_t"]["trans"][:3, :3].T
        low, high = places.min(axis=0), places.max(axis=0)
        if not (high > low).all():
            return {}
        head_low, head_high = np.array([[-85, -120, -20], [85, 85, 100]])
        return dict(zip(names, head_low + (places - low) / (high - low) * (head_high - head_low)))
    if kind != "eeg":
        return {}
    try:
        with collect(alone=True):
            cap = positions.place_electrodes(opened, positions.electrodes_of(opened), option)
    except positions.NoPositions:
        return {}
    return {name: cap.mni[name] for name in names if name in cap.mni}


def _spread(places: Array) -> list[int]:
    """Return some of the places (n, 3), each as far as can be from those before it."""
    chosen, distances = [], np.full(len(places), np.inf)
    for _ in range(min(CAP_CHANNELS, len(places))):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(places - places[chosen[-1]], axis=1))
    return chosen
