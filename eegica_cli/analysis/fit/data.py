"""From recordings to the data of a fit: channels, samples, covariance and rank."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import mne
import numpy as np

from eegica_cli.analysis.faults.cap import in_cap
from eegica_cli.analysis.faults.fit_warnings import warn_of_faults
from eegica_cli.analysis.faults.scan import flat_reference
from eegica_cli.analysis.targets import Pool
from eegica_cli.derivatives.faults import mark
from eegica_cli.engines import Array
from eegica_cli.engines.ica import whitening
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io import memory
from eegica_cli.io.bids.events import require_labels
from eegica_cli.io.foreign.decompositions import Foreign, read_foreign
from eegica_cli.io.recordings.channels import Choice, choose_channels
from eegica_cli.io.recordings.filtered import Stretch, drawn
from eegica_cli.io.recordings.recording import Opened, open_recording
from eegica_cli.io.recordings.signals import Signals, load_signals
from eegica_cli.io.scratch import Scratch
from eegica_cli.messages import collect, note, warn
from eegica_cli.runner.context import Context
from eegica_cli.settings.ica import IcaSettings
from eegica_cli.settings.preprocess import PreprocessSettings
from eegica_cli.settings.solver import ALGORITHMS

# Samples for each of the k² weights of a fit: too few, the usual rule, and more than is of use.
SCARCE_PER_WEIGHT, SAMPLES_PER_WEIGHT, AMPLE_PER_WEIGHT = 10, 30, 100
FEWEST_PER_WEIGHT = 3  # of each of several models
AMPLE_SAMPLES, BRIEF_SECONDS = 1_000_000, 60
DRIFTLESS_FROM = 1.0  # Hz, of a high-pass that the header says was applied
WORKING_BYTES, SMALL_BYTES = 400e6, 1e6  # a fit's other arrays; and what is never worth a file


@dataclass(frozen=True)
class Prepared:
    """The data of one fit: its filtered samples, their moments, and the space that they span."""

    settings: IcaSettings
    signals: Signals
    choice: Choice
    stretches: list[Stretch]
    mean: Array
    covariance: Array  # of the recorded channels
    derivation: Array  # (derived, recorded)
    space: Array  # (derived, rank)
    samples: int  # how many the stretches hold, counting once those of overlapping trials

    @property
    def lengths(self) -> Array:
        """The number of samples in each stretch."""
        return np.array([stretch.shape[1] for stretch in self.stretches])

    @property
    def count(self) -> int:
        """The number of components: as asked for, or else the rank."""
        return self.settings.components or self.space.shape[1]

    def whitening(self) -> whitening.Whitening:
        """Return the matrices that whiten the data, reduced to `count` dimensions."""
        return whitening.whiten(self.space, self.derivation, self.count)

    def white(self, context: Context) -> Array:
        """Return the whitened samples (count, samples)."""
        return whitened(context, self.stretches, self.whitening().whitener, self.mean)


def whitened(context: Context, stretches: list[Stretch], whitener: Array, mean: Array) -> Array:
    """Return the white samples (k, samples): in memory if they fit, else in a scratch file."""
    shape = len(whitener), sum(stretch.shape[1] for stretch in stretches)
    if 4 * shape[0] * shape[1] <= max(
        memory.available(context.memory) - WORKING_BYTES, SMALL_BYTES
    ):
        return whitening.project(stretches, whitener, mean)
    scratch = Scratch(shape, context.store.root, stretches[0].source.opened.path.name)
    note(
        f"The samples take {scratch.nbytes / 1e9:.2g} GB, which is more than the memory holds. "
        "They are read from a scratch file, which is slower."
    )
    return whitening.project(stretches, whitener, mean, cast(Array, scratch))


def _open(pool: Pool, settings: IcaSettings, root: Path | None) -> list[Opened]:
    """Open the runs of a pool, with the marks of `--preprocess`, and check their events."""
    runs = [open_recording(recording, settings) for recording in pool.recordings]
    if settings.preprocess and root:  # a recording in memory brings its marks along
        for run in runs:
            mark(run, root / run.recording.folder)
    if markers := settings.use_markers + settings.skip_markers:
        require_labels(markers, [event for run in runs for event in run.events], runs[0].path)
    if settings.algorithm == "dss" and not settings.events and runs[0].epochs is None:
        raise EegicaError(f"{runs[0].path}: DSS needs trials. Give --events and --epoch.")
    return runs


def _prepared(settings: IcaSettings, signals: Signals, choice: Choice) -> Prepared:
    """Choose the samples of a fit, and measure their covariance and rank."""
    stretches = signals.stretches(settings)
    stretches = drawn(stretches, settings.max_samples)
    samples = sum(stretch.shape[1] for stretch in stretches)
    if settings.algorithm == "dss":  # it averages whole trials, whether or not they overlap
        trials = signals.trials(settings.events, settings.epoch)[0]
        stretches = [trial.stretch(signals.factor) for trial in trials]
        samples = min(samples, sum(stretch.shape[1] for stretch in stretches))
    mean, covariance = whitening.moments(stretches)
    derivation = choice.derivation(covariance)
    space = whitening.signal_space(
        derivation @ covariance @ derivation.T, (derivation * signals.rounding) @ derivation.T
    )
    space = space[:, : _header_rank(signals.runs[0].opened, choice)]
    return Prepared(
        settings, signals, choice, stretches, mean, covariance, derivation, space, samples
    )


def _header_rank(opened: Opened, choice: Choice) -> int | None:
    """Return the rank that Maxwell filtering has left, which movement compensation can blur."""
    others = sum(choice.types[name] not in ("mag", "grad") for name in choice.channels)
    if others == len(choice.channels) or not opened.raw.info["proc_history"]:
        return None
    ranks = mne.compute_rank(opened.raw, rank="info", proj=False, verbose="error")
    return others + sum(ranks.get(kind, 0) for kind in ("meg", "mag", "grad"))


def load(pool: Pool, settings: IcaSettings, root: Path | None = None) -> Prepared:
    """Open and filter the data of a fit, without its flat channels.

    `root` is the output folder, where --preprocess finds its tables.
    """
    runs = _open(pool, settings, root)
    choice = choose_channels(runs, settings)
    signals = load_signals(runs, choice.channels, settings)
    flat = set(signals.dead)
    reference = flat_reference(runs[0], sorted(flat)) if flat else None
    if faulty := flat - {reference}:
        warn(f"Left out, as flat or empty: {listing(sorted(faulty))}.")
    if reference and settings.reference == "average":  # a true zero, and part of the average
        flat.remove(reference)
    elif reference:
        note(f"{reference} is the reference, and so has no signal to fit.")
    if flat:
        choice = choice.without(flat)
        signals = signals.keeping(choice.channels)
    return _prepared(settings, signals, choice)


def prepare(pool: Pool, settings: IcaSettings, root: Path | None = None) -> Prepared:
    """Load the data, and say what in it stands in the way of ICA."""
    prepared = load(pool, settings, root)
    filtered_at = min(run.opened.raw.info["highpass"] for run in prepared.signals.runs)
    if not settings.highpass and filtered_at < DRIFTLESS_FROM:
        warn("The high-pass filter is off. Slow drifts spoil ICA, unless they are gone already.")
    _warn_of_pooled_losses(prepared)
    _warn_of_identical(prepared)
    _check_rank(prepared)
    _check_models(prepared)
    _comment_on_length(prepared)
    types = prepared.choice.types
    with collect(alone=True):
        stretches = prepared.signals.stretches(settings)
    warn_of_faults(prepared.signals, stretches, types, settings, prepared.count)
    return prepared


def _warn_of_pooled_losses(prepared: Prepared) -> None:
    """Warn if pooling loses many channels, because each is bad, flat or absent in some run."""
    choice, runs = prepared.choice, prepared.signals.runs
    names = choice.channels + sorted(choice.left_out)
    sensors = set(np.compress(in_cap(names, choice.modality), names))
    lost = choice.left_out & sensors
    most_in_one_run = max(
        len(lost & (run.opened.bads | run.data.source.flat) | (lost - run.opened.types.keys()))
        for run in runs
    )
    limit = prepared.settings.max_reject
    if limit is None:
        limit = PreprocessSettings().max_reject
    if len(lost) > max(limit * len(sensors), most_in_one_run):
        warn(
            f"{len(lost)} of {len(sensors)} channels ({len(lost) / len(sensors):.0%}) are left out "
            f"of all {len(runs)} runs, though no run loses more than {most_in_one_run} by itself. "
            "Give --pool none, or leave out the worst runs with --run."
        )


def _warn_of_identical(prepared: Prepared) -> None:
    """Warn of pairs of channels whose difference is next to nothing."""
    channels, power = prepared.signals.channels, np.diag(prepared.covariance)
    differences = power[:, None] + power - 2 * prepared.covariance
    # A large signal that all channels share makes every difference small beside their power.
    usual = np.median(differences[np.triu_indices(len(power), 1)])
    pairs = [
        f"{channels[first]} and {channels[second]}"
        for first, second in whitening.bridged_pairs(prepared.covariance)
        if differences[first, second] < 0.01 * usual
    ]
    if pairs:
        warn(f"These channels are nearly identical, perhaps bridged: {listing(pairs, 8)}.")


def _check_rank(prepared: Prepared) -> None:
    """Refuse more components than the data's rank or its samples can give."""
    rank, samples, where = prepared.space.shape[1], prepared.samples, prepared.signals.name
    why = (
        f"{len(prepared.derivation)} channels have rank {rank}: a common reference, interpolated "
        "or identical channels, removed components or too few samples take dimensions away."
    )
    if prepared.count > rank:
        why = why if rank < len(prepared.derivation) else f"there are {rank} channels."
        raise EegicaError(
            f"{where}: cannot give {prepared.count} components, as {why} Ask for {rank} or fewer."
        )
    if rank < 2 or samples <= 2 * prepared.count:
        raise EegicaError(
            f"{where}: {samples} samples of rank {rank} are too little to decompose. "
            "Choose more data, or fewer --components."
        )
    if rank < len(prepared.derivation):
        note(why)


def _check_models(prepared: Prepared) -> None:
    """Refuse more of AMICA's models than the samples can determine, before a long fit of noise."""
    models, weights = prepared.settings.models, prepared.count**2
    if prepared.settings.algorithm != "amica" or models == 1:
        return
    if prepared.samples < models * FEWEST_PER_WEIGHT * weights:
        raise EegicaError(
            f"{prepared.signals.name}: {prepared.samples:,} samples cannot support {models} models "
            f"of {prepared.count} components. Each would have {prepared.samples // models:,} for "
            f"its {weights:,} weights, and wants {SAMPLES_PER_WEIGHT * weights:,} (30·k²). Pool "
            "more data, or give fewer --models or --components."
        )


def _comment_on_length(prepared: Prepared) -> None:
    """Say if there are too few samples for the components, or far more than they need."""
    samples, weights = prepared.samples, prepared.count**2
    wanted = f"{prepared.count} components, which want {SAMPLES_PER_WEIGHT * weights:,} (30·k²)"
    # The neighbouring samples of a brief recording are much alike, so it gets no allowance.
    brief = samples * prepared.signals.factor < BRIEF_SECONDS * prepared.signals.rate
    if samples < (SAMPLES_PER_WEIGHT if brief else SCARCE_PER_WEIGHT) * weights:
        warn(
            f"{samples:,} samples may be too few for {wanted}. Pool more data: PCA gives no more "
            "stable components. `eegica relica run` shows which can be trusted."
        )
    elif samples < SAMPLES_PER_WEIGHT * weights:
        note(f"{samples:,} samples are few for {wanted}. The weaker ones may be unstable.")
    settings, ample = prepared.settings, max(AMPLE_PER_WEIGHT * prepared.count**2, AMPLE_SAMPLES)
    ordered = ALGORITHMS[settings.algorithm].temporal or settings.models > 1
    if samples > 3 * ample and not ordered and not settings.max_samples:
        note(
            f"{samples:,} samples are far more than {prepared.count} components need. "
            f"--max-samples {ample} would fit about {samples / ample:.0f} times as fast."
        )


def prepare_import(
    pool: Pool, settings: IcaSettings, root: Path | None = None
) -> tuple[Prepared, Foreign]:
    """Load the data of another program's decomposition, and put its matrices in that order."""
    assert settings.from_
    given, runs = read_foreign(Path(settings.from_)), _open(pool, settings, root)
    given = given.named(runs[0], settings.channels)
    for run in reversed(runs):
        names = run.find_all(given.channels, settings.from_)
    chosen = replace(settings, from_=None, channels=tuple(names), keep_bad=True, reference="none")
    choice = choose_channels(runs, chosen)
    order = [names.index(name) for name in choice.channels]
    if len(order) < len(names):
        raise EegicaError(
            f"{settings.from_}: its channels are not in every run. Choose with --run."
        )
    unmixing, mixing = given.unmixing[:, order], given.mixing[order]
    if settings.reference == "average":
        unmixing = unmixing - unmixing.mean(axis=1, keepdims=True)
        if np.abs(unmixing @ mixing - np.eye(len(unmixing))).max() > 1e-3:
            raise EegicaError(f"{settings.from_}: was not fitted on an average reference.")
        mixing = mixing @ np.linalg.inv(unmixing @ mixing)
    prepared = _prepared(settings, load_signals(runs, choice.channels, settings), choice)
    return prepared, replace(given, unmixing=unmixing, mixing=mixing)
