"""Cutting a session into the conditions of a design, and measuring each of them."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from itertools import combinations
from typing import IO

import numpy as np

from eegica_cli.engines import Array, measures
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.bids.events import named
from eegica_cli.io.recordings.filtered import Stretch
from eegica_cli.io.recordings.signals import Signals, Trial
from eegica_cli.messages import collect
from eegica_cli.settings.design import Design

BATCH_VALUES = 2**20  # of the trials that are in memory at once


class Unusable(Exception):
    """The design does not fit this session. The text says why."""


def clean_spans(signals: Signals) -> list[Stretch]:
    """List the clean, unbroken stretches of all runs."""
    return [run.data.part(*span) for run in signals.runs for span in run.spans]


@dataclass(frozen=True)
class Conditions:
    """A session's data, sorted into the conditions of a design."""

    signals: Signals
    design: Design
    stretches: list[list[Stretch]]  # of each condition: its trials, or else its runs
    trials: list[list[Trial]]  # of each condition; none unless all of them have trials
    labels: list[tuple[str, ...]]  # of each condition: the events that its trials are cut around
    times: Array  # s, of a trial's samples

    @classmethod
    def of(cls, signals: Signals, design: Design) -> "Conditions":
        """Find each condition, as a kind of event or as a task. Raises Unusable if one lacks."""
        events = [event for run in signals.runs for event in run.opened.events]
        stretches, trials, labels, times = [], [], [], np.zeros(0)
        for condition in design.conditions or ("",):
            runs = [
                run
                for run in signals.runs
                if condition in ("", run.opened.recording.entities.get("task"))
            ]
            is_task = runs and not design.epoch
            label = design.in_column([condition])
            is_event = bool(condition and named(events, *label) and not is_task)
            if not is_event and not runs:
                present = sorted({event.label for event in events})
                there = f"its events: {listing(present)}; tasks need `ica --pool tasks`"
                raise Unusable(f"it has no '{condition}' ({there})")
            part = signals if is_event else replace(signals, runs=runs)
            if not (is_event or design.events or (condition and signals.epoched)):
                stretches.append(clean_spans(part))
                continue
            if not design.epoch and not signals.epoched:
                raise EegicaError(f"{signals.name}: is continuous. Give --epoch START STOP.")
            labels.append(label if is_event else design.in_column(design.events))
            try:
                cut, times = part.trials(labels[-1], design.epoch)
            except EegicaError as error:
                raise Unusable(str(error)) from None
            trials.append(cut)
            stretches.append([trial.stretch() for trial in cut])
        whole = len(trials) == len(stretches)
        return cls(signals, design, stretches, trials if whole else [], labels, times)

    def shared_trials(self) -> list[tuple[str, str, int]]:
        """List each pair of conditions that have trials in common, with the number of those."""
        holders = defaultdict(list)
        for condition, trials in zip(self.design.conditions, self.trials):
            for trial in trials:
                holders[trial.run.opened.path, trial.start].append(condition)
        pairs = Counter(pair for names in holders.values() for pair in combinations(names, 2))
        return [(*pair, count) for pair, count in pairs.items()]

    def spectra(self, unmixing: Array) -> dict[str, Array]:
        """Return each condition's spectrum in dB, for a design without trials."""
        through = [[stretch.through(unmixing) for stretch in part] for part in self.stretches]
        frequencies, power = zip(*(measures.welch(part, self.signals.rate) for part in through))
        spectrum = measures.decibels(np.stack(power, axis=1)).astype(np.float32)
        return {"spectrum_frequencies": frequencies[0], "spectrum": spectrum}

    def trial_table(self) -> dict[str, Array]:
        """Return what is known of each trial: its condition, recording, onset and event."""
        everyone = [trial for trials in self.trials for trial in trials]
        recordings = [trial.run.opened.recording for trial in everyone]
        rows = [row for part in zip(self.trials, self.labels) for row in _event_cells(*part)]
        names = list(dict.fromkeys(name for row in rows for name in row))
        sizes = [len(trials) for trials in self.trials]
        return {
            "trial_conditions": np.repeat(np.arange(len(sizes)), sizes),
            "trial_onsets": np.array([trial.onset for trial in everyone]),
            "trial_recordings": np.array([recording.base for recording in recordings]),
            "trial_tasks": np.array([run.entities.get("task", "") for run in recordings]),
            "event_columns": np.array(names, str),
            "event_cells": np.array([[row.get(name, "") for row in rows] for name in names], str),
        }

    def measures(
        self, unmixing: Array, band: tuple[float, float] | None, file: IO[bytes]
    ) -> dict[str, Array]:
        """Return each condition's measures with their axes, and write the single trials to `file`.

        The ERP and the wavelets' power (linear) have no baseline yet. Without a `band` (Hz) there
        is only the ERP.
        """
        rate, cycles, times = self.signals.rate, self.design.cycles, self.times
        frequencies, wanted, pad = np.zeros(0), np.zeros(0), 0
        if band:
            frequencies = measures.wavelet_frequencies(band[0], min(band[1], 0.4 * rate))
            widest = measures.wavelet_widths(frequencies, cycles).max()
            pad = int(np.ceil(measures.WAVELET_SIGMAS * widest * rate))
            wanted = self._wavelet_times(widest)
        padded_times = times[0] + (np.arange(len(times) + 2 * pad) - pad) / rate
        shape = sum(map(len, self.trials)), len(unmixing), len(padded_times)
        header = {"descr": "<f4", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        arrays = {"erp_times": times, "trial_times": padded_times}
        arrays["inner"] = np.arange(pad, pad + len(times))
        size = max(1, BATCH_VALUES // (shape[1] * shape[2]))
        means: dict[str, dict[int, Array]] = defaultdict(dict)
        for index, part in enumerate(self.trials):
            for batch in (part[first : first + size] for first in range(0, len(part), size)):
                trials = np.array([_padded(trial, unmixing, pad) for trial in batch], "<f4")
                file.write(trials.data)
                inner = trials[..., arrays["inner"]].astype(float)
                of_batch = {"erp": inner.mean(axis=0)}
                if band:
                    spectrum = measures.welch(list(inner), rate)
                    arrays["spectrum_frequencies"], of_batch["spectrum"] = spectrum
                if wanted.size:
                    of_batch["ersp"], of_batch["itc"] = measures.power_and_phase(
                        measures.wavelet_transform(
                            trials, padded_times, frequencies, wanted, cycles
                        )
                    )
                for name, values in of_batch.items():
                    share = values * (len(batch) / len(part))
                    means[name][index] = means[name].get(index, 0) + share
        arrays |= {name: np.stack(list(cells.values()), axis=1) for name, cells in means.items()}
        if band:
            arrays["spectrum"] = measures.decibels(arrays["spectrum"]).astype(np.float32)
        if wanted.size:
            arrays["itc"] = abs(arrays["itc"]).astype(np.float32)
            arrays |= {"wavelet_frequencies": frequencies, "wavelet_times": wanted}
        return arrays

    def _wavelet_times(self, widest: float) -> Array:
        """Return the times (s) at which wavelets up to this standard deviation (s) can be taken."""
        times = measures.wavelet_times(*(self.design.epoch or (self.times[0], self.times[-1])))
        if not self.signals.epoched:
            return times
        # Beyond a file's epochs there is only their mirror image, so stay clear of that.
        epochs = self.signals.runs[0].opened.epochs
        return times[(times >= epochs.tmin + 2 * widest) & (times <= epochs.tmax - 2 * widest)]


def _event_cells(trials: list[Trial], labels: tuple[str, ...]) -> list[dict[str, str]]:
    """Return the columns of each trial's event; of the first, if several are on its sample."""
    cells: dict[tuple[object, int], dict[str, str]] = {}
    for opened in {trial.run.opened.path: trial.run.opened for trial in trials}.values():
        with collect(alone=True):  # cutting the trials has warned of any odd spelling
            events = [event for label in labels for event in named(opened.events, label)]
        for event in events:
            row = {"duration": f"{event.duration:g}"}
            row |= dict(event.cells) or {"trial_type": event.label}
            cells.setdefault((opened.path, opened.sample(event.onset)), row)
    return [
        cells.get((trial.run.opened.path, trial.run.opened.sample(trial.onset)), {})
        for trial in trials
    ]


def _padded(trial: Trial, unmixing: Array, pad: int) -> Array:
    """Return a trial with `pad` more samples at each end, mirrored where the clean data ends."""
    start, stop = max(trial.start - pad, trial.span[0]), min(trial.stop + pad, trial.span[1])
    lacking = (pad - (trial.start - start), pad - (stop - trial.stop))
    return np.pad(
        (unmixing @ trial.run.data[:, start:stop]).astype(np.float32), ((0, 0), lacking), "reflect"
    )
