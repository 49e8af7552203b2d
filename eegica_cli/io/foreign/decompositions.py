"""Decompositions made by AnyWave, EEGLAB, MNE and the AMICA program."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.ica.problem import Models
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.foreign import amica
from eegica_cli.io.foreign.matlab import as_text, read_mat, read_set, struct_column
from eegica_cli.io.text import require
from eegica_cli.messages import note, warn
from eegica_cli.settings.declare import Options

if TYPE_CHECKING:
    from eegica_cli.io.recordings.recording import Opened


@dataclass(frozen=True)
class Foreign:
    """A decomposition that another program made."""

    channels: list[str]
    unmixing: Array  # (components, channels)
    mixing: Array  # (channels, components)
    settings: Options = field(default_factory=dict)  # filters and modality, where stored
    excluded: list[int] = field(default_factory=list)
    models: Models | None = None  # AMICA's, which follow `unmixing`, its sphering matrix

    def named(self, opened: "Opened", given: Sequence[str]) -> "Foreign":
        """Return it with names for its channels, if it has none.

        They are those `given`, or the recording's set of the right size.
        """
        if self.channels:
            return self
        every = list(opened.types)
        count = self.unmixing.shape[1]
        eeg = [name for name in every if opened.types[name] == "eeg"]
        good = ([name for name in group if name not in opened.bads] for group in (eeg, every))
        candidates = [opened.find_all(given, "--channels")] if given else [every, eeg, *good]
        for names in candidates:
            if len(set(names)) == len(names) == count:
                note(f"AMICA's channels are taken to be {listing(names, 8)}, in this order.")
                return replace(self, channels=names)
        raise EegicaError(
            f"{opened.path}: has {len(every)} channels, {len(eeg)} of them EEG, but AMICA was "
            f"fitted on {count}. Name these {count} in their order, with --channels."
        )


def foreign_files(path: Path) -> list[Path]:
    """Return the files that hold the decomposition at `path`."""
    return amica.files_of(path) if path.is_dir() else [path]


def count_models(path: Path) -> int:
    """Return how many models the decomposition at `path` has. Only AMICA's has several."""
    return len(amica.read_amicaout(path)[1].shares) if path.is_dir() else 1


def read_foreign(path: Path) -> Foreign:
    """Read a decomposition of AnyWave, EEGLAB, MNE or AMICA."""
    require(path)
    if path.is_dir():
        sphere, models = amica.read_amicaout(path)
        return Foreign([], sphere, np.linalg.pinv(sphere), {"highpass": 0}, models=models)
    readers = {".mat": _anywave, ".set": _eeglab, ".fif": _mne, ".gz": _mne}
    if path.suffix.lower() not in readers:
        raise EegicaError(
            f"{path}: --from takes an AnyWave .mat, an EEGLAB .set, an -ica.fif or AMICA's folder."
        )
    return readers[path.suffix.lower()](path)


def _matrices(path: Path, channels: list[str], unmixing: Any, stored: Any) -> tuple[Array, Array]:
    """Check both matrices, and return them so that their product is exactly the identity.

    The stored maps are kept.
    """
    unmixing, mixing = np.atleast_2d(np.asarray(unmixing, float)), np.asarray(stored, float)
    if unmixing.shape[1] != len(channels) or not np.isfinite(unmixing).all():
        raise EegicaError(
            f"{path}: its unmixing matrix {unmixing.shape} is not finite, or does not fit its "
            f"{len(channels)} channels. Export the decomposition again."
        )
    if len(set(channels)) < len(channels):
        raise EegicaError(f"{path}: names a channel twice. Fit it again with `eegica ica`.")
    if mixing.size != unmixing.size:
        warn(f"{path.name} has no usable maps. They are the pseudo-inverse of its unmixing matrix.")
        mixing = np.linalg.pinv(unmixing)
    mixing = mixing.reshape(unmixing.shape[::-1])
    product = unmixing @ mixing
    scale = np.sqrt(np.abs(np.diag(product)))
    if not (np.abs(np.abs(product) / np.outer(scale, scale) - np.eye(len(scale))) < 0.05).all():
        raise EegicaError(
            f"{path}: its maps are not the inverse of its unmixing matrix, so one of them is "
            "out of date or the rank is too low. Compute the decomposition again."
        )
    return unmixing, mixing @ np.linalg.inv(product)


def _anywave(path: Path) -> Foreign:
    """Read AnyWave's `.mat`, with its filters and modality."""
    content = read_mat(path)
    if not {"unmixing", "labels"} <= content.keys():
        raise EegicaError(f"{path}: has no `unmixing` and `labels`, so it is no AnyWave ICA file.")
    channels = [as_text(label) for label in np.ravel(content["labels"])]
    names = {"highpass": "hpf", "lowpass": "lpf", "notch": "notch"}
    settings: Options = {
        ours: max(0.0, float(content.get(theirs, 0))) for ours, theirs in names.items()
    }
    if as_text(content.get("modality", "")).lower() in ("seeg", "ecog", "emg"):
        settings["modality"] = as_text(content["modality"]).lower()
    matrices = _matrices(path, channels, content["unmixing"], content.get("mixing", []))
    return Foreign(channels, *matrices, settings)


def _eeglab(path: Path) -> Foreign:
    """Read the decomposition in a `.set`, with the components that are marked for rejection."""
    content = read_set(path, "icaweights icasphere icawinv icachansind chanlocs nbchan reject")
    if not np.size(content.get("icaweights", [])):
        raise EegicaError(f"{path}: holds no decomposition. Leave out --from to fit one.")
    names = [as_text(label) for label in struct_column(content.get("chanlocs"), "labels")]
    names = names or [f"EEG {index:03d}" for index in range(int(content["nbchan"]))]
    used = np.ravel(content.get("icachansind", [])).astype(int)
    channels = [names[index - 1] for index in used] or names
    weights, sphere = (np.atleast_2d(content[name]) for name in ("icaweights", "icasphere"))
    matrices = _matrices(path, channels, weights.astype(float) @ sphere, content.get("icawinv", []))
    marks = (
        content["reject"].get("gcompreject", []) if isinstance(content.get("reject"), dict) else []
    )
    return Foreign(channels, *matrices, {"highpass": 0}, np.flatnonzero(marks).tolist())


def _mne(path: Path) -> Foreign:
    """Read MNE's `-ica.fif`, with its filters and excluded components."""
    import mne

    from eegica_cli.io.foreign.mne_ica import matrices_of
    from eegica_cli.io.recordings.readers import reading

    with reading(path):
        ica = mne.preprocessing.read_ica(path)
        if any(":" in name for name in ica.info["ch_names"]):  # MNE has split these
            ica.ch_names = list(ica.info["ch_names"])
        unmixing, mixing = matrices_of(ica)
    lowpass = ica.info["lowpass"] if ica.info["lowpass"] < 0.45 * ica.info["sfreq"] else 0
    settings = {
        "highpass": float(f"{ica.info['highpass']:.6g}"),
        "lowpass": float(f"{lowpass:.6g}"),
    }
    matrices = _matrices(path, ica.ch_names, unmixing, mixing)
    return Foreign(list(ica.ch_names), *matrices, settings, [int(index) for index in ica.exclude])


def read_dipfit(path: Path, count: int) -> tuple[Array, Array, Array, str]:
    """Read DIPFIT's positions in mm and moments (count, 2, 3), residual variances and frame."""
    dipfit = read_set(path, "dipfit").get("dipfit")
    model = dipfit.get("model") if isinstance(dipfit, dict) else None
    places = struct_column(model, "posxyz")
    if len(places) != count or not isinstance(dipfit, dict):
        raise EegicaError(f"{path}: has no DIPFIT result for each component. Drop --keep-dipfit.")
    positions, moments = np.full((2, count, 2, 3), np.nan)
    for index, (place, moment) in enumerate(zip(places, struct_column(model, "momxyz"))):
        rows = np.reshape(place, (-1, 3))[:2]
        rows = rows[rows.any(axis=1)]
        positions[index, : len(rows)] = rows
        vectors = np.reshape(moment, (-1, 3))[: len(rows)]
        moments[index, : len(vectors)] = vectors
    rv = np.array([float(as_text(value) or 1) for value in struct_column(model, "rv")])
    return positions, moments, rv, as_text(dipfit.get("coordformat", "")).lower()
