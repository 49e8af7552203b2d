"""Eye, heart and muscle components by MNE's detectors.

Each detector chooses some component even where there is no artifact, and `apply` would remove
it. So each choice must pass a second test here.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import mne
import numpy as np

from eegica_cli.analysis.fit.samples import open_runs
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.heads import positions, template
from eegica_cli.io.recordings.signals import load_signals
from eegica_cli.messages import collect, warn

BY_THE_EYES = ("fp1", "fp2", "f7", "f8")
NEAR = 45.0  # mm from one of those
OUTLYING_CORRELATION, SURE_CORRELATION = 0.3, 0.6
STEADY_PULSE = 0.25  # interquartile range of the intervals between beats, over their median
FLAT_SPECTRUM = 0.5  # power from 30 to 45 Hz, over that from 7 to 30 Hz
MANY_SENSORS = 130


class Unavailable(EegicaError):
    """The recording lacks what a detector needs."""


@dataclass(frozen=True)
class Detection:
    chosen: Array  # (components,) mask
    scores: Array  # (components,)
    evidence: str


class Detectors:
    """`option` is --positions."""

    def __init__(self, decomposition: Decomposition, option: str | None) -> None:
        self.decomposition, self.runs = decomposition, open_runs(decomposition)
        first = self.runs[0]
        self.sound = {
            name: kind
            for name, kind in first.types.items()
            if all(name in run.types and name not in run.bads for run in self.runs)
        }
        self.points: dict[str, Array] = {}
        if electrodes := positions.electrodes_of(first):
            try:
                self.points = positions.place_electrodes(first, electrodes, option).mni
            except positions.NoPositions:
                self.points = {}
        self.ica = mne.preprocessing.read_ica(decomposition.file("ica.fif"), verbose="error")

    def _load(self, others: list[str]) -> tuple[mne.io.RawArray, dict[str, Array]]:
        """The fitted samples, joined and high-passed alone; and those of the others that move."""
        channels = self.decomposition.channels
        settings = replace(self.decomposition.settings, highpass=1, lowpass=0, decimate=1)
        names = list(dict.fromkeys(channels + others))
        with collect(alone=True):
            signals = load_signals(self.runs, names, settings)
            data = np.hstack(signals.stretches(settings))
        rows = {name: data[names.index(name)] for name in others if name not in signals.dead}
        return mne.io.RawArray(data[: len(channels)], self.ica.info.copy()), rows

    def _add(self, raw: mne.io.RawArray, signals: dict[str, Array], kind: str) -> list[str]:
        names = [f"{kind} signal {number}" for number in range(len(signals))]
        info = mne.create_info(names, raw.info["sfreq"], kind)
        raw.add_channels([mne.io.RawArray([*signals.values()], info)], force_update_info=True)
        return names

    def _nearest(self, site: str) -> str | None:
        place = template.standard_positions()[site]
        away = {n: np.linalg.norm(at - place) for n, at in self.points.items() if n in self.sound}
        return min((name for name in away if away[name] < NEAR), key=away.__getitem__, default=None)

    def eog(self) -> Detection:
        own = [n for n, k in self.sound.items() if k == "eog" or re.search("(?i)eog", n)]
        sites = {site: name for site in BY_THE_EYES if (name := self._nearest(site))}
        raw, rows = self._load(own + list(sites.values()))
        signals = {name: rows[name] for name in own if name in rows}
        if not signals:
            front = [name for site, name in sites.items() if site[:2] == "fp" and name in rows]
            left, right = (sites.get(site, "") for site in ("f7", "f8"))
            signals = {name: rows[name] for name in front}
            if left in rows and right in rows:
                signals[f"{left} − {right}"] = rows[left] - rows[right]
        if not signals:
            raise Unavailable(
                "there is no EOG channel, and no electrode by the eyes. Type a channel as EOG in "
                "channels.tsv, or give --positions."
            )
        outliers, scores = self.ica.find_bads_eog(raw, self._add(raw, signals, "eog"))
        scores = np.abs(np.atleast_2d(scores)).max(axis=0)
        # Among under a dozen components none can be an outlier, so a high correlation is enough.
        chosen = _mask(outliers, scores) & (scores > OUTLYING_CORRELATION)
        chosen |= scores > SURE_CORRELATION
        return Detection(chosen & self._by_the_eyes(own), scores, listing(signals))

    def _by_the_eyes(self, eye_channels: list[str]) -> Array:
        """Which maps peak there, or may. Frontal electrodes also record the brain."""
        maps, channels = self.decomposition.mixing, self.decomposition.channels
        if self.decomposition.modality != "eeg":
            return np.ones(maps.shape[1], bool)
        sites = np.array([template.standard_positions()[site] for site in BY_THE_EYES])
        near = np.array(
            [
                name in eye_channels
                or name not in self.points
                or np.linalg.norm(sites - self.points[name], axis=1).min() < NEAR
                for name in channels
            ]
        )
        peaks = np.abs(maps - np.median(maps, axis=0)).argmax(axis=0)
        return near[peaks] | (not near.any())

    def ecg(self) -> Detection:
        by_kind = ([n for n, own in self.sound.items() if own == k] for k in ("ecg", "mag", "grad"))
        names = next(filter(None, by_kind), [])
        raw, rows = self._load(names)
        if not rows:
            raise Unavailable(
                "there is no ECG channel, and no MEG to make one of. Type a channel as ECG in "
                "channels.tsv, or use ICLabel."
            )
        kind = self.sound[names[0]]
        evidence = next(iter(rows)) if kind == "ecg" else f"the mean of the {kind} channels"
        signal = rows[evidence] if kind == "ecg" else np.mean([*rows.values()], axis=0)
        (name,) = self._add(raw, {evidence: signal}, "ecg")
        beats = mne.preprocessing.find_ecg_events(raw, ch_name=name, l_freq=8, h_freq=16)[0]
        intervals = np.diff(beats[:, 0]) / raw.info["sfreq"]
        low, usual, high = np.percentile(intervals if len(intervals) > 4 else 0, [25, 50, 75])
        if not 0.3 < usual < 2 or (kind != "ecg" and high - low > STEADY_PULSE * usual):
            raise Unavailable(
                f"{evidence} shows no steady heartbeat. Choose by the components' look."
            )
        chosen, scores = self.ica.find_bads_ecg(raw, name)
        return Detection(_mask(chosen, scores), scores, evidence)

    def muscle(self) -> Detection:
        decomposition = self.decomposition
        if decomposition.modality not in ("eeg", "meg", "grad"):
            raise Unavailable("it is for EEG and MEG. Choose by the components' look.")
        raw = self._load([])[0]
        if min(raw.info["sfreq"] / 2, self.runs[0].raw.info["lowpass"]) < 45:
            raise Unavailable("it needs the spectrum up to 45 Hz. Use a less filtered recording.")
        if len(decomposition.channels) > MANY_SENSORS:
            warn("MNE's muscle detector was made for 64 channels, and misses much with so many.")
        chosen, scores = self.ica.find_bads_muscle(raw)
        sources = decomposition.unmixing @ raw.get_data()
        size = min(sources.shape[1], round(raw.info["sfreq"]))
        power, hertz = mne.time_frequency.psd_array_welch(sources, raw.info["sfreq"], 7, 45, size)
        flat = power[:, hertz >= 30].mean(axis=1) > FLAT_SPECTRUM * power[:, hertz < 30].mean(
            axis=1
        )
        return Detection(_mask(chosen, scores) & flat, scores, "spectra and maps")


def _mask(chosen: list[int], scores: Array) -> Array:
    return np.isin(np.arange(len(scores)), chosen)
