"""Each session's measures, computed once and cached for `study` and `mpa` alike."""

import zipfile
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.names import SUFFIX, sibling
from eegica_cli.derivatives.record import Facts
from eegica_cli.derivatives.values import MeasureFacts, Values
from eegica_cli.engines import Array, measures
from eegica_cli.engines.scalp import PIXELS
from eegica_cli.engines.statistics import counts
from eegica_cli.engines.study.eyes import at_the_eyes, moves_like_eyes
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.bids.events import named
from eegica_cli.io.files import digest
from eegica_cli.io.recordings.filtered import Stretch
from eegica_cli.io.recordings.signals import Signals, Trial
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.declare import Options
from eegica_cli.settings.design import Design
from eegica_cli.settings.measures import QUANTITIES, Measure, Quantity

BAND = (3.0, 45.0)  # Hz, of time-frequency measures unless one asks for more
BATCH_VALUES = 2**20  # of the trials that are in memory at once


@dataclass(frozen=True)
class Cache:
    """One session's measures for one design."""

    context: Context
    source: Path  # the decomposition's record
    design: Design
    band: tuple[float, float]

    @property
    def settings(self) -> Options:
        recorded = self.design.recorded()
        return {key: recorded[key] for key in ("conditions", "events", "epoch", "cycles")} | {
            "band": list(self.band),
            "layout": 2,  # of the arrays, so that an earlier release's cache is not read
        }

    @property
    def path(self) -> Path:
        stem = self.source.name.removesuffix(SUFFIX)
        return self.context.store.private("measures", f"{stem}_{digest(self.settings)[:10]}.json")

    def is_current(self) -> bool:
        record, dipoles = self.context.store.record(self.path), sibling(self.source, "dipoles.json")
        if (
            not record
            or (self.context.store.name(dipoles) in record.inputs.results) != dipoles.exists()
        ):
            return False
        return not self.context.store.staleness(self.path)

    @property
    def facts(self) -> MeasureFacts:
        return self.context.store.facts(self.path, MeasureFacts)

    def arrays(self, *names: str) -> list[Array]:
        with np.load(self.path.with_suffix(".npz")) as saved:
            if absent := [name for name in names if name not in saved]:
                why = self.facts.no_time_frequency
                raise EegicaError(
                    why or f"{absent[0]} needs trials: give --conditions and --epoch."
                )
            return [saved[name] for name in names]

    def values(self, name: str, components: Array) -> Values:
        axes = QUANTITIES[name].axes
        family = "wavelet" if QUANTITIES[name].of_wavelets else name
        data, *scales = self.arrays(name, *(f"{family}_{axis}" for axis in axes))
        return Values(data[components], **dict(zip(axes, scales)))

    def trials(self, name: str, components: Array) -> tuple[Values, Array]:
        """Single trials, as (components, trials, …), and each trial's condition index."""
        trials, times, inner, labels = self.arrays(
            "trials", "trial_times", "inner", "trial_conditions"
        )
        trials = trials[:, components]
        template, rate = self.values(name, components), 1 / (times[1] - times[0])
        if template.frequencies is None:
            data = _baselined(trials[..., inner], times[inner])
        elif template.times is None:
            data = measures.decibels(
                np.array([measures.welch([trial[:, inner]], rate)[1] for trial in trials])
            )
        else:
            transform = measures.wavelet_transform(
                trials, times, template.frequencies, template.times, self.design.cycles
            )
            data = measures.decibels(np.stack([np.abs(each) ** 2 for each in transform], axis=-1))
            data -= data[..., template.times < 0].mean(axis=(0, 3), keepdims=True)
        return replace(template, data=np.swapaxes(data, 0, 1)), labels

    def subsampled(
        self, quantity: Quantity, components: Array, axes: Values, sizes: Array
    ) -> Array:
        """The measure (components, conditions, …) on `axes`, from `sizes` trials a condition."""
        trials, times, inner, labels = self.arrays(
            "trials", "trial_times", "inner", "trial_conditions"
        )
        own = self.arrays("wavelet_times")[0] if quantity.of_wavelets else np.zeros(0)
        assert axes.frequencies is not None
        wanted = axes.frequencies, own if axes.times is None else axes.times, own[own < 0]
        cells = [
            counts.Trials(
                trials[labels == at][:, components], times, inner, self.design.cycles, *wanted
            )
            for at in range(len(sizes))
        ]
        return np.stack(
            [counts.subsampled(quantity, each, [n])[0] for each, n in zip(cells, sizes)], 1
        )


def band_for(wanted: Sequence[Measure]) -> tuple[float, float]:
    edges = [f for m in wanted if m.quantity.of_wavelets for f in (m.fmin, m.fmax) if f]
    return min([BAND[0], *edges]), max([BAND[1], *edges])


def on_common_axes(parts: Sequence[Values]) -> list[Values]:
    """Sessions differ in rate and so in their axes. Keep what all have, at the slowest rate."""
    shared: dict[str, Array] = {}
    for key in ("frequencies", "times"):
        axes = [axis for part in parts if (axis := getattr(part, key)) is not None]
        if axes:
            coarsest = max(axes, key=lambda axis: round(np.ptp(axis[:2]), 9))
            low, high = max(axis[0] for axis in axes), min(axis[-1] for axis in axes)
            shared[key] = coarsest[(coarsest >= low - 1e-6) & (coarsest <= high + 1e-6)]
    return [part.at(Values(np.zeros(0), **shared)) for part in parts]


def measure_session(
    context: Context, decomposition: Decomposition, design: Design, band: tuple[float, float]
) -> Outcome:
    from eegica_cli.analysis.dipoles import layout_of, optional_dipoles
    from eegica_cli.analysis.fit.samples import undecimated, unit_of

    cache = Cache(context, decomposition.path, design, band)
    results = [decomposition.path] + [decomposition.file("dipoles.json")] * bool(
        optional_dipoles(context, decomposition)
    )

    def make(stage: Path) -> Facts:
        signals = undecimated(decomposition)
        layout, maps = layout_of(context, decomposition), decomposition.mixing
        # As at the scalp, whatever scale the component was stored with.
        size = (
            maps.std(axis=0) if decomposition.modality == "eeg" else np.sqrt((maps**2).mean(axis=0))
        )
        unmixing = decomposition.unmixing * size[:, None] * unit_of(decomposition)[1]
        placed = layout.points is not None
        arrays = {
            "images": layout.images(maps) if placed else np.zeros((len(unmixing), PIXELS, PIXELS))
        }
        arrays["eyes"] = eyes = at_the_eyes(arrays["images"])
        if eyes.any():
            eyes[eyes] = moves_like_eyes(_spans(signals, unmixing[eyes]), signals.rate)
        with zipfile.ZipFile(stage / cache.path.with_suffix(".npz").name, "w") as archive:
            facts = _activity(signals, unmixing, cache, arrays, archive)
            for name, values in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                    np.save(file, values.astype(np.float32) if values.ndim > 1 else values)
        return replace(facts, unit=unit_of(decomposition)[0])

    return context.produce(
        Plan(cache.path, "measures", cache.settings, results, replaceable=True), make
    )


def _spans(signals: Signals, unmixing: Array) -> list[Stretch]:
    return [run.data.part(*span).through(unmixing) for run in signals.runs for span in run.spans]


def _activity(
    signals: Signals,
    unmixing: Array,
    cache: Cache,
    arrays: dict[str, Array],
    archive: zipfile.ZipFile,
) -> MeasureFacts:
    """Add the measures to `arrays`. Single trials go straight into the archive."""
    design, rate = cache.design, signals.rate
    parts: list[Any] = []  # for each condition its trials, or its runs if it has no events
    for condition in design.conditions or ("",):
        runs = [
            run
            for run in signals.runs
            if condition in ("", run.opened.recording.entities.get("task"))
        ]
        events = [event for run in signals.runs for event in run.opened.events]
        is_event = bool(condition and named(events, condition) and not (runs and not design.epoch))
        if not is_event and not runs:
            present = sorted({event.label for event in events})
            there = f"its events: {listing(present)}; tasks need `ica --pool tasks`"
            return MeasureFacts("measures", unusable=f"it has no '{condition}' ({there})")
        own = signals if is_event else replace(signals, runs=runs)
        if not (is_event or design.events or (condition and signals.epoched)):
            parts.append(own)
            continue
        if not design.epoch and not signals.epoched:
            raise EegicaError(f"{signals.name}: is continuous. Give --epoch START STOP.")
        try:
            trials, times = own.trials([condition] if is_event else design.events, design.epoch)
        except EegicaError as error:
            return MeasureFacts("measures", unusable=str(error))
        parts.append(trials)
    if any(isinstance(part, Signals) for part in parts):
        stretches = [
            _spans(part, unmixing)
            if isinstance(part, Signals)
            else [trial.stretch().through(unmixing) for trial in part]
            for part in parts
        ]
        frequencies, power = zip(*(measures.welch(each, rate) for each in stretches))
        arrays["spectrum_frequencies"] = frequencies[0]
        arrays["spectrum"] = measures.decibels(np.stack(power, axis=1))
        return MeasureFacts("measures")
    with archive.open("trials.npy", "w", force_zip64=True) as file:
        lacking = _of_trials(signals, unmixing, parts, times, cache, arrays, file)
    numbers = dict(zip(design.conditions, map(len, parts)))
    return MeasureFacts("measures", trials=numbers, no_time_frequency=lacking)


def _baselined(values: Array, times: Array) -> Array:
    return values - values[..., times < 0].mean(axis=-1, keepdims=True) if times[0] < 0 else values


def _padded(trial: Trial, unmixing: Array, pad: int) -> Array:
    """With `pad` more samples at each end: real ones, mirrored where the clean data ends."""
    start, stop = max(trial.start - pad, trial.span[0]), min(trial.stop + pad, trial.span[1])
    lacking = (pad - (trial.start - start), pad - (stop - trial.stop))
    return np.pad(
        (unmixing @ trial.run.data[:, start:stop]).astype(np.float32), ((0, 0), lacking), "reflect"
    )


def _of_trials(
    signals: Signals,
    unmixing: Array,
    parts: list[list[Trial]],
    times: Array,
    cache: Cache,
    arrays: dict[str, Array],
    file: IO[bytes],
) -> str:
    """Add the measures to `arrays`, and the trials to `file`. Returns why there is no ERSP."""
    rate, cycles = signals.rate, cache.design.cycles
    frequencies = measures.wavelet_frequencies(cache.band[0], min(cache.band[1], 0.4 * rate))
    widths = measures.wavelet_widths(frequencies, cycles)
    pad = int(np.ceil(measures.WAVELET_SIGMAS * widths.max() * rate))
    everyone = [trial for part in parts for trial in part]
    padded_times = times[0] + (np.arange(len(times) + 2 * pad) - pad) / rate
    shape = len(everyone), len(unmixing), len(padded_times)
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f4", "fortran_order": False, "shape": shape}
    )
    labels = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    arrays |= {"erp_times": times, "trial_times": padded_times, "trial_conditions": labels}
    arrays["inner"] = np.arange(pad, pad + len(times))
    arrays["trial_onsets"] = np.array([trial.onset for trial in everyone])
    arrays["trial_recordings"] = np.array([trial.run.opened.recording.base for trial in everyone])
    wanted = measures.wavelet_times(*(cache.design.epoch or (times[0], times[-1])))
    if signals.epoched:  # beyond its epochs there is only their mirror image, so stay clear of that
        epochs, margin = signals.runs[0].opened.epochs, 2 * widths.max()
        wanted = wanted[(wanted >= epochs.tmin + margin) & (wanted <= epochs.tmax - margin)]
    baselined, size = (wanted < 0).any(), max(1, BATCH_VALUES // (shape[1] * shape[2]))
    means: dict[str, list[Any]] = defaultdict(lambda: [0] * len(parts))
    for index, part in enumerate(parts):
        for batch in (part[first : first + size] for first in range(0, len(part), size)):
            trials = np.array([_padded(trial, unmixing, pad) for trial in batch], "<f4")
            file.write(trials.data)
            inner = trials[..., arrays["inner"]].astype(float)
            arrays["spectrum_frequencies"], spectrum = measures.welch(list(inner), rate)
            own = {"erp": inner.mean(axis=0), "spectrum": spectrum}
            if baselined:
                own["ersp"], own["itc"] = measures.power_and_phase(
                    measures.wavelet_transform(trials, padded_times, frequencies, wanted, cycles)
                )
            for name, values in own.items():
                means[name][index] += values * (len(batch) / len(part))
    found = {name: np.stack(each, axis=1) for name, each in means.items()}
    arrays["erp"] = _baselined(found["erp"], times)
    arrays["spectrum"] = measures.decibels(found["spectrum"])
    if not baselined:
        return (
            f"{signals.name}: ERSP and ITC need a baseline before the event. Start --epoch "
            "earlier, or give fewer --cycles."
        )
    arrays |= {
        "ersp": measures.relative_to_baseline(found["ersp"], wanted),
        "itc": abs(found["itc"]),
    }
    arrays |= {"wavelet_frequencies": frequencies, "wavelet_times": wanted}
    return ""
