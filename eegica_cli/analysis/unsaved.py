"""The work of `ica`, `relica run` and `dipoles` on MNE's objects, with no output folder."""

from dataclasses import dataclass, replace

import mne
import numpy as np

from eegica_cli.analysis.bootstraps import (
    Resampled,
    bootstrap_solver,
    for_each_bootstrap,
    require_room_to_compare,
)
from eegica_cli.analysis.dipoles import head_for, localise
from eegica_cli.analysis.faults.tables import notch_of, scanned
from eegica_cli.analysis.fit.data import prepare
from eegica_cli.analysis.fit.matrices import Solution
from eegica_cli.analysis.fit.produce import comment_on_fit
from eegica_cli.analysis.reliability import assess
from eegica_cli.analysis.targets import Pool
from eegica_cli.derivatives.dipoles import DipoleTable, dipole_table
from eegica_cli.derivatives.reliability import ReliabilityTable
from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.fit import Head
from eegica_cli.engines.ica import solve_numbered, whitening
from eegica_cli.errors import UsageError
from eegica_cli.io import memory
from eegica_cli.io.bids.events import Event
from eegica_cli.io.foreign.mne_ica import harmless_projectors, matrices_of, mne_ica
from eegica_cli.io.heads.models import cache_left_alone
from eegica_cli.io.heads.positions import NoPositions, display_info
from eegica_cli.io.personal import remove_dates
from eegica_cli.io.recordings.filtered import Stretch
from eegica_cli.io.recordings.recording import Opened, open_recording
from eegica_cli.io.recordings.signals import load_signals
from eegica_cli.io.recordings.unsaved import Unsaved
from eegica_cli.messages import collect, note, warn
from eegica_cli.settings.dipoles import DipoleSettings
from eegica_cli.settings.ica import IcaSettings
from eegica_cli.settings.preprocess import PreprocessSettings
from eegica_cli.settings.relica import RelicaSettings
from eegica_cli.settings.solver import ALGORITHMS, SolverSettings

OTHER_SAMPLES = 0.02  # the share by which RELICA's samples may differ in number from the fit's


@dataclass(frozen=True)
class Origin:
    """What an `ICA` of ours remembers of its fit, as a record would. `ICA.save` drops it."""

    settings: IcaSettings
    modality: str
    converged: bool
    header: mne.Info  # of the recording, with the channels that were not fitted
    places: Array  # `_places` of the ICA when it was made, to tell if it has been given others
    unmixing: Array  # its `unmixing_matrix_` then, to tell if MNE has fitted it anew


def _origin_of(ica: mne.preprocessing.ICA) -> Origin | None:
    """Return what an ICA remembers of its fit, or None if `fit_ica` did not make that fit."""
    origin: Origin | None = getattr(ica, "_eegica", None)
    return origin if origin and np.array_equal(origin.unmixing, ica.unmixing_matrix_) else None


def fit_unsaved(
    recordings: list[Unsaved], settings: IcaSettings, seed: int, threads: int
) -> mne.preprocessing.ICA:
    """Decompose these recordings together, and return the result as MNE's object."""
    recordings = [_marked(recording, settings) for recording in recordings]
    if str(settings.notch) == "auto":
        settings = replace(settings, notch=notch_of(recordings[0], settings))
    prepared = prepare(Pool([*recordings], {}), settings)
    sphering = prepared.whitening()
    white = _white(prepared.stretches, sphering.whitener, prepared.mean)
    solver = SolverSettings.among(settings.values())
    fit = solve_numbered(white, prepared.lengths, sphering.start, solver, seed, 0, threads=threads)
    unmixing, mixing, _ = Solution.fitted(prepared, fit).matrices()
    comment_on_fit(fit, settings, prepared.lengths, mixing)

    signals = prepared.signals
    first, channels = signals.runs[0].opened, signals.channels
    info = display_info(first, channels, prepared.choice.types, settings.highpass, signals.lowpass)
    with info._unlock():
        info["projs"] = harmless_projectors(first.raw.info["projs"], channels, mixing)
    header = first.raw.info.copy()
    header.set_channel_types(_retyped(first), on_unit_change="ignore")
    for copied in (info, header):
        remove_dates(copied)  # and all that names a person, as the ICA may be saved or pickled
    power = ((unmixing @ prepared.covariance) * unmixing).sum(axis=1)
    ica = mne_ica(info, unmixing, mixing, power, settings.algorithm)
    ica.n_samples_, ica.n_iter_ = prepared.samples, fit.iterations
    ica.current_fit = "epochs" if signals.epoched else "raw"
    ica._eegica = Origin(
        settings,
        prepared.choice.modality,
        fit.converged,
        header,
        _places(ica),
        ica.unmixing_matrix_.copy(),
    )
    return ica


def _retyped(opened: Opened) -> dict[str, str]:
    """Return the channels whose names have given them another type than the header's."""
    in_header = dict(zip(opened.raw.ch_names, opened.raw.get_channel_types()))
    return {name: kind for name, kind in opened.types.items() if kind != in_header[name]}


def _marked(recording: Unsaved, settings: IcaSettings) -> Unsaved:
    """Return a recording with the bad channels and spans of `--preprocess`, if that is on."""
    if not settings.preprocess:
        return recording
    inside = settings.modality if settings.modality in ("seeg", "ecog", "dbs") else None
    modality = inside or (settings.electrode and "seeg")
    scan = PreprocessSettings.among(settings.values() | {"modality": modality})
    facts = scanned(open_recording(recording, scan), scan, recording.base)[2]
    note(f"{recording.base}: {facts.summary}.")
    if new := sorted(facts.bad_channels.keys() - set(recording.contents.raw.info["bads"])):
        warn(
            f"{recording.base}: {', '.join(new)} were found bad and left out, so `ica.apply` will "
            'not clean them. Add them to info["bads"].'
        )
    spans = (Event(onset, duration, f"BAD_{why}") for onset, duration, why, _ in facts.spans)
    return replace(recording, bads=frozenset(facts.bad_channels), spans=tuple(spans))


def _white(stretches: list[Stretch], whitener: Array, mean: Array) -> Array:
    """Return the white samples (k, samples), or refuse if they do not fit in memory."""
    size = 4 * len(whitener) * sum(stretch.shape[1] for stretch in stretches)
    remedy = "Give --max-samples, or use the command, which can work from a scratch file."
    memory.require_room(size, stretches[0].source.opened.path, remedy)
    return whitening.project(stretches, whitener, mean)


def relica_unsaved(
    recordings: list[Unsaved],
    ica: mne.preprocessing.ICA,
    settings: RelicaSettings,
    seed: int,
    threads: int,
) -> ReliabilityTable:
    """Fit bootstraps of the recordings that `ica` was fitted on, and rate its components."""
    unmixing, mixing = _matrices(ica)
    origin = _origin_of(ica)
    fitted = origin.settings if origin else _settings_of(ica, recordings[0].contents.raw.info)
    solver = bootstrap_solver(fitted, settings)
    require_room_to_compare(settings, len(unmixing), "ica")
    with collect(alone=True):  # the fit has said all there is to say of these recordings
        runs = [open_recording(_marked(recording, fitted), fitted) for recording in recordings]
        for run in runs:
            channels = run.find_all(ica.ch_names, "ica")
        signals = load_signals(runs, channels, fitted)
    data = Resampled.of(signals, fitted, settings, unmixing)
    fitted_on = getattr(ica, "n_samples_", None)
    if fitted_on and abs(data.samples / fitted_on - 1) > OTHER_SAMPLES:
        warn(
            f"The ICA was fitted on {fitted_on:,} samples, but {data.samples:,} are resampled, so "
            "the qualities are not those of its fit. Give the very data that it was fitted on."
        )
    white = _white(data.stretches, data.whitener, data.mean)
    numbers = list(range(1, settings.bootstraps + 1))
    request = data.request(white, solver, seed, numbers, settings.mode)
    fits = for_each_bootstrap(request.solve, request, threads)
    all_runs = data.runs(unmixing, mixing, origin.converged if origin else True, fits)
    try:
        head = _head(ica, DipoleSettings())
    except NoPositions as reason:
        note(str(reason))
        head = None
    assessed = assess(all_runs, settings.drop_runs, head, "ica")
    note(f"{assessed.facts.summary}.")
    return assessed.table


def _settings_of(ica: mne.preprocessing.ICA, data: mne.Info) -> IcaSettings:
    """Return the algorithm and the filters of an ICA that MNE has fitted or read.

    The filters are those that its header has beyond the header of the `data`.
    """
    algorithm = ica.method if ica.method in ALGORITHMS else "infomax"
    extended = ica.fit_params.get("extended")
    if algorithm == "picard" and not ica.fit_params.get("ortho", True):
        algorithm = "infomax"  # the same likelihood, without the orthogonal constraint
    if algorithm == "infomax" and extended:
        algorithm = "extended-infomax"
    highpass, lowpass = (float(f"{ica.info[edge]:.6g}") for edge in ("highpass", "lowpass"))
    settings = IcaSettings(
        algorithm,
        highpass=highpass if highpass > 1.001 * data["highpass"] else 0,
        lowpass=lowpass if lowpass < 0.999 * data["lowpass"] else 0,
    )
    note(f"The bootstraps are fitted by {algorithm}, from {highpass:g} to {lowpass:g} Hz.")
    return settings


def dipoles_unsaved(ica: mne.preprocessing.ICA, settings: DipoleSettings) -> DipoleTable:
    """Fit an equivalent dipole to each map of an ICA."""
    mixing = _matrices(ica)[1]
    head, rows = _head(ica, settings)
    names = [ica.ch_names[row] for row in rows]
    fitted, mri, cortex = localise(head, mixing[rows], names, settings)
    return dipole_table(fitted, settings, mri, cortex)


def _matrices(ica: object) -> tuple[Array, Array]:
    """Return a fitted ICA's unmixing (k, channels) and mixing, with each map at RMS 1.

    Signs stay as they are, so that a dipole's moment goes with the ICA's own time course.
    """
    if not isinstance(ica, mne.preprocessing.ICA) or ica.current_fit == "unfitted":
        raise UsageError("ica: give a fitted mne.preprocessing.ICA, such as `fit_ica` returns.")
    unmixing, mixing = matrices_of(ica)
    sizes = np.sqrt((mixing**2).mean(axis=0))
    return unmixing * sizes[:, None], mixing / sizes


def _places(ica: mne.preprocessing.ICA) -> Array:
    """Return where an ICA's header has each sensor (channels, 12)."""
    return np.array([channel["loc"] for channel in ica.info["chs"]])


def _head(ica: mne.preprocessing.ICA, settings: DipoleSettings) -> tuple[Head, list[int]]:
    """Return the head model of an ICA's sensors, and the rows of its maps that it models."""
    origin = _origin_of(ica)
    header = ica.info
    if origin and np.array_equal(_places(ica), origin.places, equal_nan=True):
        header = origin.header if set(ica.ch_names) <= set(origin.header.ch_names) else header
    opened = open_recording(Unsaved.of_header(header, "ica"))
    types = ica.info.get_channel_types()
    main_type = max(dict.fromkeys(types), key=types.count)
    modality = origin.modality if origin else {"mag": "meg"}.get(main_type, main_type)
    with cache_left_alone():
        return head_for(opened, list(ica.ch_names), modality, settings, "ica")[:2]
