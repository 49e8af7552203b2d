"""`eegica label`: what each component is, by ICLabel or by MNE's detectors."""

from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import mne
import numpy as np

from eegica_cli.analysis.cleaning.detectors import Detection, Detectors, Unavailable
from eegica_cli.analysis.dipoles import dipole_settings, positions_of
from eegica_cli.analysis.fit.samples import signals_of
from eegica_cli.analysis.targets import for_each
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.labels import LabelFacts, LabelTable
from eegica_cli.derivatives.record import Facts
from eegica_cli.engines import Array, scalp
from eegica_cli.errors import EegicaError, UsageError, listing, missing_extra
from eegica_cli.io.foreign.mne_ica import mne_ica
from eegica_cli.io.heads import positions
from eegica_cli.io.heads.models import electrode_info
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.label import CLASSES, DETECTORS, METHODS, LabelSettings

BAND = (1.0, 100.0)  # Hz, of ICLabel's training data


def label(context: Context, settings: LabelSettings) -> list[Outcome]:
    if not settings.method:
        raise UsageError("--method: name at least one.")
    if "iclabel" in settings.method and not all(map(find_spec, ("mne_icalabel", "onnxruntime"))):
        raise EegicaError(
            f"{missing_extra('ICLabel', 'label')}. Or do without it: --method eog,ecg,muscle"
        )
    return for_each(context, _label, settings)


def _label(context: Context, decomposition: Decomposition, settings: LabelSettings) -> Outcome:
    if decomposition.modality != "eeg" and settings.method == ("iclabel",):
        text = "has no labels: ICLabel knows only scalp EEG. Try --method eog,ecg."
        return Outcome(decomposition.stem, "skipped", text)
    option = settings.positions or dipole_settings(context, decomposition).positions
    path, methods = decomposition.file("labels.json"), set(settings.method)
    # Another method adds to those that were run. A YAML step states all that is wanted.
    record, adding = context.store.record(path), False
    if record and not (context.declarative or context.common.overwrite):
        earlier = LabelSettings.stored(record.settings)
        methods.update(earlier.method)
        adding = earlier.positions == settings.positions
    settings = replace(settings, method=tuple(each for each in METHODS if each in methods))

    def make(stage: Path) -> Facts:
        probabilities, detections = _run(decomposition, settings.method, option)
        table = _table(len(decomposition), probabilities, detections)
        table.stage(stage, path)
        names = list(table.label)
        return LabelFacts(
            summary=listing(f"{names.count(each)} {each}" for each in CLASSES if each in names),
            positions_of=None if option else decomposition.facts.recordings[0],
            methods=["iclabel"] * (probabilities is not None) + list(detections),
            evidence={name: each.evidence for name, each in detections.items()},
        )

    files, lent = positions_of(context, decomposition, settings.positions)
    plan = Plan(path, "label", settings.recorded(), files, [decomposition.path], positions=lent)
    return context.produce(replace(plan, replaceable=adding), make)


def _run(
    decomposition: Decomposition, methods: tuple[str, ...], option: str | None
) -> tuple[Array | None, dict[str, Detection]]:
    """ICLabel's probabilities and the detectors' findings, of the methods that can be run."""
    probabilities, detections, failures = None, {}, []
    if "iclabel" in methods and decomposition.modality == "eeg":
        _warn_if_unlike_training(decomposition)
        probabilities = _classify(decomposition, option)
    elif "iclabel" in methods:
        failures.append("--method iclabel cannot be run: it knows only scalp EEG.")
    if wanted := [name for name in methods if name in DETECTORS]:
        detectors = Detectors(decomposition, option)
    for name in wanted:
        try:
            with mne.use_log_level("error"):
                detections[name] = getattr(detectors, name)()
        except Unavailable as reason:
            failures.append(f"--method {name} cannot be run: {reason}")
    if probabilities is None and not detections:
        raise EegicaError(f"{decomposition.stem}: {' '.join(failures)}")
    for text in failures:
        warn(text)
    return probabilities, detections


def _table(count: int, probabilities: Array | None, detections: dict[str, Detection]) -> LabelTable:
    detected = np.full(count, "", object)
    for name, each in reversed(detections.items()):
        detected[each.chosen] = DETECTORS[name]
    columns = {f"{name}_score": each.scores for name, each in detections.items()}
    columns |= {"detected": detected} if detections else {}
    likeliest = np.full(count, "other")
    if probabilities is not None:
        likeliest = np.take(CLASSES, probabilities.argmax(axis=1))
    names = np.where(detected == "", likeliest, detected)
    if probabilities is not None:
        columns |= dict(zip(CLASSES, probabilities.T))
        columns["probability"] = probabilities[range(count), list(map(CLASSES.index, names))]
        if disputed := np.flatnonzero((detected != "") & (columns["brain"] > 0.8)).tolist():
            warn(
                f"A detector chose components that ICLabel takes for brain: {listing(disputed)}. "
                "Look at them before you remove them."
            )
    return LabelTable(component=np.arange(count), label=names, **columns)


def _warn_if_unlike_training(decomposition: Decomposition) -> None:
    facts, settings = decomposition.facts, decomposition.settings
    upper = min(facts.lowpass or np.inf, facts.sampling_frequency / 2)
    unlike = {
        f"the algorithm is {facts.algorithm}": facts.algorithm != "extended-infomax",
        "it was not fitted on an average reference": settings.reference != "average",
        f"its band is {settings.highpass:g} to {upper:g} Hz": settings.highpass != 1
        or upper < BAND[1],
    }
    if reasons := [reason for reason, holds in unlike.items() if holds]:
        warn(
            "ICLabel was trained on extended Infomax of average-referenced EEG from 1 to 100 Hz. "
            f"Here {listing(reasons)}, so its labels are less certain."
        )


def _classify(decomposition: Decomposition, option: str | None) -> Array:
    """Probabilities (components, classes)."""
    from mne_icalabel.iclabel import iclabel_label_components

    lowpass = BAND[1] if decomposition.facts.sampling_frequency > 2 * BAND[1] else 0
    signals = signals_of(decomposition, highpass=BAND[0], lowpass=lowpass, notch=0, decimate=1)
    opened = signals.runs[0].opened
    cap = positions.place_electrodes(opened, positions.electrodes_of(opened), option)
    note(f"Positions are from {cap.source}.")
    placed = [name for name in decomposition.channels if name in cap.mni]
    if unplaced := [name for name in decomposition.channels if name not in placed]:
        warn(f"These channels have no position, and are left out of the maps: {listing(unplaced)}.")
    info = electrode_info(np.array([cap.mni[name] for name in placed]) - scalp.CENTRE)
    with info._unlock():
        info["sfreq"] = float(round(signals.rate))
    maps = decomposition.mixing[[decomposition.channels.index(name) for name in placed]]
    maps = maps - maps.mean(axis=0)
    if signals.epoched:
        data = np.array([trial.data for trial in signals.trials((), None)[0]])
    else:
        data = np.hstack(signals.stretches(decomposition.settings))
    if data.shape[-1] <= signals.rate:
        raise EegicaError(f"{signals.name}: ICLabel needs stretches of more than 1 s.")
    sources = decomposition.unmixing @ data
    # ICLabel derives maps and activity from each other, which average-referenced maps allow only
    # while there are fewer of them than channels. So it gets the components in batches.
    batches = np.array_split(
        np.arange(len(decomposition)), -(-2 * len(decomposition) // len(placed))
    )
    results = []
    with mne.use_log_level("error"):
        for batch in batches:
            mixing = maps[:, batch]
            ica = mne_ica(
                info, np.linalg.pinv(mixing), mixing, np.ones(len(batch)), "extended-infomax"
            )
            container = mne.EpochsArray if signals.epoched else mne.io.RawArray
            instance = container(mixing @ sources[..., batch, :], info)
            results.append(iclabel_label_components(instance, ica, inplace=False, backend="onnx"))
    return np.vstack(results).astype(float)
