"""Each session's measures, computed once and cached for `study` and `mpa` alike."""

import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegica_cli.analysis.group.session_trials import Conditions, Unusable, clean_spans
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.names import SUFFIX, sibling
from eegica_cli.derivatives.record import Facts
from eegica_cli.derivatives.values import MeasureFacts, Values
from eegica_cli.engines import Array, measures
from eegica_cli.engines.baselines import Baseline
from eegica_cli.engines.scalp import PIXELS
from eegica_cli.engines.spatial_filters import least_variance_filter
from eegica_cli.engines.statistics import counts
from eegica_cli.engines.statistics.observations import Observations
from eegica_cli.engines.study.eyes import at_the_eyes, moves_like_eyes
from eegica_cli.errors import EegicaError
from eegica_cli.io.files import digest
from eegica_cli.io.recordings.signals import Signals
from eegica_cli.messages import warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.declare import Options
from eegica_cli.settings.design import Design
from eegica_cli.settings.measures import QUANTITIES, Measure, Quantity

BAND = (3.0, 45.0)  # Hz, of time-frequency measures unless one asks for more
# The columns that we give a trial. An event's column of such a name becomes `event_<name>`.
OUR_COLUMNS = {
    *("cluster", "region", "channel", "subject", "session", "task", "group", "decomposition"),
    *("condition", "recording", "onset", "trial", "frequency", "time", "n_trials", "weight"),
    *("value", "value_all_trials", "isolation", "course"),
}


@dataclass(frozen=True)
class View:
    """How a session's channels become time courses; unless it says otherwise, as its components."""

    weights: Array | None = None  # (courses, channels): these spatial filters
    maps: Array | None = None  # (courses, channels): the least-variance filters of these maps
    highpass: float | None = None  # Hz, in place of the fit's. Only the ERP is then measured

    @property
    def settings(self) -> Options:
        """What tells its cache from that of any other view."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        return {
            name: digest(np.float32(value).tobytes()) if np.ndim(value) else value
            for name, value in given.items()
        }


@dataclass(frozen=True)
class Sorting:
    """The cells that a session's trials are measured in, in place of the design's conditions."""

    cells: Array  # (trials,) each one's, counted from 0 without a gap; −1 leaves it out
    width: int  # the most cells of any session

    def widened(self, data: Array) -> Array:
        """Fill data (courses, cells, …) up to the width with its mean, which that leaves as is."""
        lacking = [(0, 0), (0, self.width - data.shape[1])] + [(0, 0)] * (data.ndim - 2)
        return np.pad(data, lacking, "mean")


@dataclass(frozen=True)
class Cache:
    """One session's measures for one design."""

    context: Context
    source: Path  # the decomposition's record
    design: Design
    band: tuple[float, float]
    view: View = View()
    sorting: Sorting | None = None

    @property
    def settings(self) -> Options:
        """All that its numbers depend on, besides the decomposition and its recordings."""
        recorded = self.design.recorded()
        keys = ["conditions", "events", "epoch", "cycles"]
        if self.design.event_column:
            keys.append("event-column")
        return {key: recorded[key] for key in keys} | {
            "band": list(self.band),
            "layout": 5,  # of the arrays, so that an earlier release's cache is not read
            **self.view.settings,
        }

    @property
    def path(self) -> Path:
        """Its record, beside which its arrays lie."""
        stem = self.source.name.removesuffix(SUFFIX)
        return self.context.store.private("measures", f"{stem}_{digest(self.settings)[:10]}.json")

    def is_current(self) -> bool:
        """Whether it is there, and still holds."""
        record, dipoles = self.context.store.record(self.path), sibling(self.source, "dipoles.json")
        if (
            not record
            or (self.context.store.name(dipoles) in record.inputs.results) != dipoles.exists()
        ):
            return False
        return not self.context.store.staleness(self.path)

    @property
    def facts(self) -> MeasureFacts:
        """What its record says."""
        return self.context.store.facts(self.path, MeasureFacts)

    def arrays(self, *names: str) -> list[Array]:
        """Read some of its arrays, or say why the design gives no such measure."""
        with np.load(self.path.with_suffix(".npz")) as saved:
            if absent := [name for name in names if name not in saved]:
                what = absent[0] if absent[0] in QUANTITIES else "--unit trial"
                why = self.facts.no_time_frequency
                raise EegicaError(why or f"{what} needs trials: give --conditions and --epoch.")
            return [saved[name] for name in names]

    def values(self, name: str, components: Array, baseline: Baseline | None = None) -> Values:
        """Return a measure of these time courses, relative to its baseline if it has one."""
        quantity, baseline = QUANTITIES[name], baseline or Baseline()
        family = "wavelet" if quantity.of_wavelets else name
        data, *scales = self.arrays(name, *(f"{family}_{axis}" for axis in quantity.axes))
        data = self._of_cells(quantity, components, scales) if self.sorting else data[components]
        if quantity.has_baseline:
            self._check(baseline, scales[-1], quantity)
            relative = baseline.of_power if quantity.of_wavelets else baseline.of_voltage
            data = relative(data, scales[-1]).astype(np.float32)
        data = self.sorting.widened(data) if self.sorting else data
        return Values(data, **dict(zip(quantity.axes, scales)))

    def trial_cells(self) -> Array:
        """Return the condition or cell that each trial is measured in, or −1."""
        return self.sorting.cells if self.sorting else self.arrays("trial_conditions")[0]

    def _of_cells(self, quantity: Quantity, components: Array, scales: list[Array]) -> Array:
        """Measure the cells of its sorting from their trials, as the conditions were measured."""
        trials, times, inner = self.arrays("trials", "trial_times", "inner")
        trials, cells, measured = trials[:, components], self.trial_cells(), []
        for part in (trials[cells == cell] for cell in range(cells.max() + 1)):
            if quantity.of_wavelets:
                power, phase = measures.power_and_phase(
                    measures.wavelet_transform(
                        part, times, scales[0], scales[1], self.design.cycles
                    )
                )
                measured.append(np.abs(phase) if quantity.of_phase else power)
            elif quantity.event_related:
                measured.append(part[..., inner].mean(axis=0, dtype=float))
            else:
                rate = 1 / (times[1] - times[0])
                power = measures.welch(list(part[..., inner].astype(float)), rate)[1]
                measured.append(measures.decibels(power))
        return np.stack(measured, axis=1)

    def _check(self, baseline: Baseline, times: Array, quantity: Quantity) -> None:
        """Refuse a baseline that is needed and has no samples, and warn of one that is cut."""
        there = f"the times that the {quantity.title} has, {times[0]:.3g} to {times[-1]:.3g} s"
        ends = [end for end in (baseline.start, baseline.stop) if end is not None]
        if baseline.kind == "none":
            return
        if baseline.window(times).any():
            if any(not times[0] - 0.05 <= end <= times[-1] + 0.05 for end in ends):
                warn(f"The baseline reaches beyond {there}. Times are seconds; write 200ms.")
        elif ends or (baseline.kind and not quantity.of_wavelets):
            raise EegicaError(
                f"--measure: the baseline holds none of {there}. It ends at the event unless you "
                "give bmax. Choose bmin and bmax within them, or baseline=none."
            )
        elif quantity.of_wavelets:
            raise EegicaError(self.facts.no_time_frequency)

    def trial_table(self) -> dict[str, Array]:
        """Return each trial's `condition`, `recording`, `task` and `onset`, and its event's row."""
        kept = ("conditions", "recordings", "tasks", "onsets")
        labels, *cells = self.arrays(*(f"trial_{name}" for name in kept))
        table = {"condition": np.array(self.design.conditions)[labels]}
        table |= dict(zip(("recording", "task", "onset"), cells))
        table["trial"] = np.array([f"{run} {at}" for run, at in zip(cells[0], cells[2])])
        for name, column in zip(*self.arrays("event_columns", "event_cells")):
            table[f"event_{name}" if name in OUR_COLUMNS else str(name)] = column
        if self.sorting:
            return {name: column[self.sorting.cells >= 0] for name, column in table.items()}
        return table

    def trials(
        self, measure: Measure, components: Array, weights: Array, axes: Values
    ) -> Observations:
        """Return each trial's measure on `axes`, with values (trials, places, *points).

        A place is a sum of these time courses, by its row of `weights` (places, components).
        """
        trials, times, inner = self.arrays("trials", "trial_times", "inner")
        labels, baseline = self.trial_cells(), Baseline.of(measure)
        trials, labels = trials[np.ix_(labels >= 0, components)], labels[labels >= 0]
        if measure.quantity.of_wavelets:
            frequencies, lattice = self.arrays("wavelet_frequencies", "wavelet_times")

            def power(at: Array | None) -> Array:
                assert at is not None
                by_time = measures.wavelet_transform(
                    trials, times, frequencies, at, self.design.cycles
                )
                return measures.decibels(np.stack([np.abs(z) ** 2 for z in by_time], axis=-1))

            values = Values(power(axes.times), frequencies, axes.times)
            window = lattice[baseline.window(lattice)]
            before = power(window) if window.size else window
        elif measure.quantity.event_related:
            values = Values(trials[..., inner], times=self.arrays("erp_times")[0])
            before = values.data[..., baseline.window(times[inner])]
        else:
            rate = 1 / (times[1] - times[0])
            hertz, spectra = zip(*(measures.welch([trial[:, inner]], rate) for trial in trials))
            values, before = Values(measures.decibels(np.array(spectra)), hertz[0]), np.zeros(0)
        data = values.data
        if before.size:
            levels = before.mean(axis=-1, keepdims=True)
            data = data - baseline.of_trials(levels, labels, measure.quantity.of_wavelets)
        mixed = replace(values, data=np.swapaxes(np.tensordot(weights, data, (1, 1)), 0, 1))
        return Observations(mixed.at(axes).data, self.trial_table())

    def subsampled(self, measure: Measure, components: Array, axes: Values, sizes: Array) -> Array:
        """Return the measure (components, conditions, …) on `axes`, from `sizes` trials each."""
        trials, times, inner = self.arrays("trials", "trial_times", "inner")
        labels, quantity, baseline = self.trial_cells(), measure.quantity, Baseline.of(measure)
        lattice = self.arrays("wavelet_times")[0] if quantity.of_wavelets else np.zeros(0)
        assert axes.frequencies is not None
        at = lattice if axes.times is None else axes.times
        wanted = axes.frequencies, at, lattice[baseline.window(lattice)]
        conditions = [
            counts.Trials(
                trials[labels == index][:, components], times, inner, self.design.cycles, *wanted
            )
            for index in range(labels.max() + 1)
        ]
        data = counts.subsampled(quantity, conditions, list(sizes), baseline.kind == "common")
        return self.sorting.widened(data) if self.sorting else data


def band_for(wanted: Sequence[Measure]) -> tuple[float, float]:
    """Return the band (Hz) of wavelets that holds the usual one, and all that these ask for."""
    of_wavelets = [measure for measure in wanted if measure.quantity.of_wavelets]
    edges = [edge for measure in of_wavelets for edge in (measure.fmin, measure.fmax) if edge]
    return min([BAND[0], *edges]), max([BAND[1], *edges])


def on_common_axes(parts: Sequence[Values]) -> list[Values]:
    """Put sessions of different rates on the axes that all have, at the slowest rate."""
    shared: dict[str, Array] = {}
    for key in ("frequencies", "times"):
        axes = [axis for part in parts if (axis := getattr(part, key)) is not None]
        if axes:
            coarsest = max(axes, key=lambda axis: round(np.ptp(axis[:2]), 9))
            low, high = max(axis[0] for axis in axes), min(axis[-1] for axis in axes)
            shared[key] = coarsest[(coarsest >= low - 1e-6) & (coarsest <= high + 1e-6)]
    return [part.at(Values(np.zeros(0), **shared)) for part in parts]


def measure_session(
    context: Context,
    decomposition: Decomposition,
    design: Design,
    band: tuple[float, float],
    view: View,
) -> Outcome:
    """Compute and cache a session's measures, unless they are there."""
    from eegica_cli.analysis.dipoles import optional_dipoles
    from eegica_cli.analysis.fit.samples import signals_of, undecimated, unit_of

    cache, results = Cache(context, decomposition.path, design, band, view), [decomposition.path]
    if optional_dipoles(context, decomposition):
        results.append(decomposition.file("dipoles.json"))

    def make(stage: Path) -> Facts:
        signals, (unit, factor) = undecimated(decomposition), unit_of(decomposition)
        facts, arrays = MeasureFacts("measures", unit), dict[str, Array]()
        if not view.settings:
            arrays = _portraits(context, decomposition, signals)
        with zipfile.ZipFile(stage / cache.path.with_suffix(".npz").name, "w") as archive:
            try:
                conditions = Conditions.of(signals, design)
                unmixing, isolation = _spatial_filters(decomposition, view, conditions)
                if view.highpass is not None:
                    lowpass = decomposition.facts.lowpass
                    changes = {"highpass": view.highpass, "lowpass": lowpass, "decimate": 1}
                    conditions = Conditions.of(signals_of(decomposition, **changes), design)
            except Unusable as reason:
                facts = replace(facts, unusable=str(reason))
            else:
                arrays |= _activity(conditions, unmixing * factor, cache, archive)
                facts = _with_trials(replace(facts, isolation=isolation), conditions, arrays)
            for name, values in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                    np.save(file, values)
        return facts

    return context.produce(
        Plan(cache.path, "measures", cache.settings, results, replaceable=True), make
    )


def _at_the_scalp(decomposition: Decomposition) -> Array:
    """Return the unmixing matrix scaled to each component's RMS at the sensors."""
    maps = decomposition.mixing
    size = maps.std(axis=0) if decomposition.modality == "eeg" else np.sqrt((maps**2).mean(axis=0))
    return decomposition.unmixing * size[:, None]


def _portraits(
    context: Context, decomposition: Decomposition, signals: Signals
) -> dict[str, Array]:
    """Return the components' maps and images, the channels' places, and which are of the eyes."""
    from eegica_cli.analysis.dipoles import layout_of
    from eegica_cli.analysis.fit.samples import unit_of

    layout, maps = layout_of(context, decomposition), decomposition.mixing
    images, points = np.zeros((maps.shape[1], PIXELS, PIXELS)), np.full((len(maps), 2), np.nan)
    if layout.points is not None:
        images, points = layout.images(maps), layout.points
    eyes = at_the_eyes(images)
    if eyes.any():
        unmixing = _at_the_scalp(decomposition)[eyes] * unit_of(decomposition)[1]
        courses = [stretch.through(unmixing) for stretch in clean_spans(signals)]
        eyes[eyes] = moves_like_eyes(courses, signals.rate)
    return {"images": images.astype(np.float32), "eyes": eyes, "maps": maps, "points": points}


def _spatial_filters(
    decomposition: Decomposition, view: View, conditions: Conditions
) -> tuple[Array, list[float] | None]:
    """Return a view's filters (courses, channels), and how well they isolate its maps if any.

    The covariance is of all conditions together, so that a filter favours none of them.
    """
    from eegica_cli.engines.ica.whitening import moments

    if view.maps is None:
        return _at_the_scalp(decomposition) if view.weights is None else view.weights, None
    covariance = moments([stretch for part in conditions.stretches for stretch in part])[1]
    centred, kinds = decomposition.modality == "eeg", np.array(decomposition.facts.channel_types)
    filters = [least_variance_filter(covariance, field, centred, kinds) for field in view.maps]
    return np.array([weights for weights, _ in filters]), [isolation for _, isolation in filters]


def _activity(
    conditions: Conditions, unmixing: Array, cache: Cache, archive: zipfile.ZipFile
) -> dict[str, Array]:
    """Return the measures and their axes. Single trials go straight into the archive."""
    if not conditions.trials:
        return conditions.spectra(unmixing)
    band = cache.band if cache.view.highpass is None else None
    with archive.open("trials.npy", "w", force_zip64=True) as file:
        return conditions.measures(unmixing, band, file) | conditions.trial_table()


def _with_trials(
    facts: MeasureFacts, conditions: Conditions, arrays: dict[str, Array]
) -> MeasureFacts:
    """Add to the facts how many trials there are, which are shared, and what they cannot give."""
    if not conditions.trials:
        return facts
    lacking, times = "", arrays.get("wavelet_times", np.zeros(0))
    if not (times < 0).any():
        otherwise = " Or give ersp:baseline=none." if times.size else ""
        lacking = (
            f"{conditions.signals.name}: ERSP and ITC need a baseline before the event. Start "
            f"--epoch earlier, or give fewer --cycles.{otherwise}"
        )
    numbers = dict(zip(conditions.design.conditions, map(len, conditions.trials)))
    shared = conditions.shared_trials()
    return replace(facts, trials=numbers, shared=shared, no_time_frequency=lacking)
