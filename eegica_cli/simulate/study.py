"""A BIDS study of planted sources that respond to `left` and `right` events."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from eegica_cli.derivatives.store import BIDS_VERSION
from eegica_cli.derivatives.tables import Columns, column
from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.surfaces import unit
from eegica_cli.io.bids import export
from eegica_cli.io.bids.events import Event
from eegica_cli.io.heads import template
from eegica_cli.io.tables import by_column, write_json, write_tsv
from eegica_cli.settings.pipeline import SimulateSettings
from eegica_cli.simulate import artifacts, effects, implant
from eegica_cli.simulate.fields import Scalp

# The first 19 are the 10-20 system, and the first 32 a usual cap.
CHANNELS = (
    "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2 FC5 FC6 CP5 CP6 FC1 FC2 CP1 CP2 "
    "TP9 TP10 Oz PO9 PO10 AF3 AF4 F1 F2 F5 F6 FT7 FT8 FC3 FC4 C1 C2 C5 C6 TP7 TP8 CP3 CP4 P1 P2 P5 "
    "P6 PO3 PO4 PO7 PO8 AF7 AF8 AFz FCz CPz POz"
)
TASK, GROUPS, TRUTH = "move", ("control", "patient"), "sourcedata/truth.tsv"
ARTIFACTS = "sourcedata/artifacts.tsv"
TRIAL_SECONDS, JITTER_MM = 3.0, 5.0
SOUND = implant.Artifact().duration


@dataclass(frozen=True, kw_only=True)
class Truth(Columns):
    """Where each subject's sources were planted."""

    subject: Array = column("Subject label", kind=str)
    source: Array = column("Name of the planted source", kind=str)
    xyz: Array = column("Its MNI position", "mm")


@dataclass(frozen=True, kw_only=True)
class ArtifactTruth(Columns):
    """The faults that were planted in each recording."""

    recording: Array = column("Its entities", kind=str)
    onset: Array = column("Start of a burst or pop", "s")
    duration: Array = column("Its length", "s")
    kind: Array = column("burst or pop; or of a channel, loose, dead or bridged", kind=str)
    channel: Array = column("The bad channel", kind=str)


@dataclass(frozen=True)
class Source:
    """A planted rhythm: where it is, and how it responds to the events."""

    name: str
    position: tuple[float, float, float]  # MNI mm
    frequency: float  # Hz
    change: tuple[float, float]  # dB from 0.2 to 1.2 s after `left` and after `right`
    evoked: tuple[float, float]  # latency in s, and size in SDs of the source
    patient_gain: float = 1.0  # of the evoked wave


SOURCES = (
    Source("left mu", (-38, -22, 52), 11, (-3, -9), (0.25, 0.5)),
    Source("right mu", (38, -22, 52), 11, (-9, -3), (0.25, 0.5)),
    Source("occipital alpha", (0, -80, 15), 9, (5, 5), (0.12, 1.0)),
    Source("frontal theta", (0, 30, 35), 5.5, (4, 4), (0.35, 1.0), patient_gain=2.5),
    Source("parietal beta", (0, -58, 50), 20, (-5, -5), (0.5, 1.0)),
)


def _noise(rng: np.random.Generator, count: int, samples: int, amplitude: Array) -> Array:
    """Draw Gaussian rows (count, samples) of SD 1 with this amplitude spectrum."""
    rows = np.fft.irfft(np.fft.rfft(rng.standard_normal((count, samples))) * amplitude, samples)
    return rows / rows.std(axis=1, keepdims=True)


def _course(
    source: Source,
    pitch: float,
    gains: Array,
    events: list[Event],
    times: Array,
    rng: np.random.Generator,
) -> Array:
    """Draw a source's time course: a rhythm in bursts, which the events change, and a wave.

    `pitch` multiplies its frequency, which differs between subjects, and `gains` each event's wave.
    """
    hertz = np.fft.rfftfreq(len(times), times[1])
    peak = np.exp(-0.5 * ((hertz - pitch * source.frequency) / (0.12 * source.frequency)) ** 2)
    rhythm = _noise(rng, 1, len(times), peak)[0]
    floor = 0.4 * _noise(rng, 1, len(times), 1 / np.sqrt(hertz + 1))[0]
    bursts = np.exp(0.5 * _noise(rng, 1, len(times), np.exp(-hertz / 1.5))[0])  # so, not Gaussian
    decibels, evoked = np.zeros((2, len(times)))
    for event, gain in zip(events, gains):
        near = slice(*np.searchsorted(times, [event.onset, event.onset + 1.5]))
        lags = times[near] - event.onset
        decibels[near] = source.change[event.label == "right"] * np.interp(
            lags, [0.05, 0.2, 1.2, 1.45], [0, 1, 1, 0]
        )
        evoked[near] = source.evoked[1] * np.exp(-0.5 * ((lags - source.evoked[0]) / 0.04) ** 2)
        evoked[near] *= gain
    return (rhythm * 10 ** (decibels / 20) + floor) * bursts + evoked


def _background(scalp: Scalp, times: Array, rng: np.random.Generator) -> Array:
    """Draw blinks, weak Gaussian activity all over the brain, and sensor noise, in volts."""
    hertz = np.fft.rfftfreq(len(times), times[1])
    places = template.CENTRE + 55 * unit(rng.standard_normal((40, 3)))
    maps = np.column_stack([scalp.dipole(place, rng.standard_normal(3))[0] for place in places])
    signal = 0.7e-6 * maps @ _noise(rng, len(places), len(times), 1 / np.sqrt(hertz + 1))
    starts = rng.random(len(times)) < times[1] / 5
    blinks = np.convolve(starts, np.hanning(round(0.3 / times[1])), "same")
    eyes = scalp.focus((-30, 75, -25), 32) + scalp.focus((30, 75, -25), 32)
    return (
        signal
        + 120e-6 * np.outer(eyes / eyes.max(), blinks)
        + 1e-6 * rng.standard_normal(signal.shape)
    )


def write_study(root: Path, settings: SimulateSettings) -> None:
    """Write the simulated BIDS dataset, with the truth about it in `sourcedata`."""
    channels = CHANNELS.split()[: settings.channels]
    scalp, truth, participants = Scalp(channels), [], []
    faulty: list[tuple[object, ...]] = []
    times = np.arange(round(settings.duration * settings.rate)) / settings.rate
    for number in range(1, settings.subjects + 1):
        subject, group = f"{number:02d}", GROUPS[(number - 1) % settings.groups]
        person = effects.Person.drawn(settings.effects, settings.seed, number)
        participants.append({"participant_id": f"sub-{subject}", "group": group} | person.columns)
        rng = np.random.default_rng([settings.seed, number])
        pitch, planted = rng.uniform(0.88, 1.12), []
        for source in SOURCES:
            moment = unit(source.position - template.CENTRE) + rng.normal(0, 0.2, 3)
            field, position = scalp.dipole(rng.normal(source.position, JITTER_MM), moment)
            planted.append(12e-6 * rng.uniform(0.7, 1.3) * field)
            truth.append({"subject": subject, "source": source.name, "xyz": position})
        for session, run in product(range(1, settings.sessions + 1), range(1, settings.runs + 1)):
            starts = np.arange(2, times[-1] - TRIAL_SECONDS, TRIAL_SECONDS)
            labels = rng.permutation(np.resize(["left", "right"], len(starts)))
            starts = (
                np.round((starts + rng.uniform(0, 0.3, len(starts))) * settings.rate)
                / settings.rate
            )
            events = [Event(start, 1.2, str(label)) for start, label in zip(starts, labels)]
            events, courses = person.responding(events), []
            for source in SOURCES:
                gains = person.gains(source.name, session, events)
                if group == GROUPS[1]:
                    gains *= source.patient_gain
                courses.append(_course(source, pitch, gains, events, times, rng))
            data = np.column_stack(planted) @ courses + _background(scalp, times, rng)
            if settings.implant:
                tones = implant.onsets(len(times), settings.rate, SOUND, rng)
                artifact = implant.Artifact(side="left" if number % 2 else "right")
                data += implant.artifact_signal(
                    scalp, artifact, tones, len(times), settings.rate, rng
                )
                data += implant.response_signal(scalp, tones, len(times), settings.rate, rng)
                events += [Event(tone / settings.rate, SOUND, "tone") for tone in tones]
            levels = [f"sub-{subject}"]
            if settings.sessions > 1:
                levels.append(f"ses-{session}")
            name = "_".join([*levels, f"task-{TASK}"])
            if settings.runs > 1:
                name += f"_run-{run}"
            if settings.artifacts:
                # Apart from the sources' draws, so that the same seed gives the same brain.
                fault_rng = np.random.default_rng([settings.seed, number, session])
                faults = artifacts.faulty_channels(scalp.points, fault_rng)
                spoilt = artifacts.spoil(data, settings.rate, faults, fault_rng.spawn(run)[-1])
                data = spoilt.data
                faulty += [(name, *span, "") for span in spoilt.spans]
                faulty += [(name, np.nan, np.nan, why, channels[at]) for at, why in faults.items()]
            write_run(root.joinpath(*levels, "eeg", name), data, settings.rate, channels, events)
    write_description(root, TASK, settings.rate)
    write_tsv(root / "participants.tsv", by_column(participants))
    described = {"group": {"Description": "Simulated group"}}
    write_json(root / "participants.json", described | effects.of_participants(settings.effects))
    (root / TRUTH).parent.mkdir()
    effects.describe(root, TASK, settings.effects)
    Truth.of_rows(truth).write(root / TRUTH)
    if faulty:
        names = ("recording", "onset", "duration", "kind", "channel")
        ArtifactTruth.of_rows(dict(zip(names, row)) for row in faulty).write(root / ARTIFACTS)


def write_run(
    stem: Path, data: Array, rate: float, channels: list[str], events: list[Event]
) -> None:
    """Write one EEG run, in volts (channels, samples), with its sidecars."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    types = dict.fromkeys(channels, "eeg")
    export.write_brainvision(Path(f"{stem}_eeg.vhdr"), data, rate, types)
    export.write_channels(Path(f"{stem}_channels.tsv"), types, set())
    headings = {name: name for event in events for name, _ in event.cells}
    in_order = sorted(events, key=lambda event: event.onset)
    export.write_events(Path(f"{stem}_events.tsv"), in_order, headings)


def write_description(root: Path, task: str, rate: float) -> None:
    """Write the files at a simulated dataset's root that BIDS requires."""
    description = {"Name": "Simulated by eegica", "BIDSVersion": BIDS_VERSION, "DatasetType": "raw"}
    write_json(root / "dataset_description.json", description)
    unknown = dict.fromkeys(("EEGReference", "PowerLineFrequency", "SoftwareFilters"), "n/a")
    write_json(
        root / f"task-{task}_eeg.json", {"TaskName": task, "SamplingFrequency": rate} | unknown
    )
    (root / "README").write_text("Simulated EEG of known sources. No person was recorded.\n")
