"""Random recordings, written into each format and read back, all without the product's code.

A `Truth` has only what its format can hold, so all of it must come back or be named as lost.
"""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import edfio
import mne
import numpy as np
import pandas as pd
import pyedflib
from mne.io.constants import FIFF
from scipy.io import loadmat, savemat

from tests.io import files

PERSON = {"name": "Quasimodo", "number": "MRN77123", "birthday": datetime(1961, 7, 9).date()}
EEG = ["Fp1", "Fp2", "C3", "C4", "P3", "P4", "O1"]
OTHER_SCRIPTS = ["Réf", "ЭКГ2", "A′1", "左", "Électrode droite 12"]
LABELS = ["go", "stop, now", "gauche é", "влево", "右", "12"]
# The name of each decides its type, in the formats that have none.
AUXILIARY = {
    "ECG": ("ecg", "mV", 1.0),
    "GSR": ("misc", "uS", 5.0),
    "Temp": ("misc", "degC", 36.0),
    "SpO2": ("misc", "%", 97.0),
    "AUX1": ("misc", "uV", 40.0),
    "AUX2": ("misc", "mV", 900.0),
}
SIZES = {"uV": (1e-6, "V"), "µV": (1e-6, "V"), "mV": (1e-3, "V"), "uS": (1e-6, "S")}
SIZES |= {"µS": (1e-6, "S"), "°C": (1, "degC"), "n/a": (1, "")}
IN_FIF = {"V": FIFF.FIFF_UNIT_V, "S": FIFF.FIFF_UNIT_S, "degC": FIFF.FIFF_UNIT_CEL}


def quantity(values, unit):
    """Values and unit without a prefix."""
    size, base = SIZES.get(unit, (1, unit))
    return size * np.asarray(values, float), base


@dataclass
class Truth:
    rate: float
    channels: dict  # by name: type, unit and values
    events: list  # of first sample, samples, label and further fields
    start: datetime | None = None
    epoch: int = 0  # samples of each, if it has epochs; their time 0 is sample 10
    bad_epochs: list = field(default_factory=list)

    @property
    def data(self):
        return np.array([values for _, _, values in self.channels.values()])


def draw(seed, format, epoched):
    random = np.random.default_rng([seed, *format.encode(), epoched])
    rate, seconds = float(random.choice([100, 128, 250])), int(random.integers(20, 26))
    samples = int(rate * seconds)
    names = list(EEG)
    if format in ("brainvision", "set", "xdf") and seed % 2:
        names += map(str, random.choice(OTHER_SCRIPTS, 3, replace=False))
    mixed = 5 * random.normal(size=(len(names),) * 2) @ random.laplace(size=(len(names), samples))
    channels = {name: ("eeg", "uV", row) for name, row in zip(names, mixed)}
    for name, (kind, unit, level) in AUXILIARY.items():
        fits = {"set": unit == "uV", "fif": unit != "%"}.get(format, True)
        if fits:
            channels[name] = (kind, unit, level * (1 + 0.02 * random.normal(size=samples)))
    epoch = int(rate) if epoched else 0
    if epoched:
        onsets, lengths = 10 + epoch * np.arange(seconds), np.zeros(seconds, int)
    else:
        onsets = np.sort(random.choice(np.arange(50, samples - 200, 7), 12, replace=False))
        lengths = random.choice([0, 0, 30], 12) * (format != "xdf")
    labels = LABELS if format != "fif" else LABELS[:3]  # MNE itself writes no others
    events = []
    for index, (onset, length) in enumerate(zip(onsets.tolist(), lengths.tolist())):
        fields = {"Side": index % 2 + 1, "rt": index / 8 + 0.3, "word": f"слово{index}"}
        has_fields = format in ("set", "fif")
        events.append((onset, length, labels[index % len(labels)], fields if has_fields else {}))
    truth = Truth(rate, channels, events, epoch=epoch)
    if epoched:
        truth.bad_epochs = sorted(random.choice(seconds, 2, replace=False).tolist())
    elif format != "xdf":
        events.append((samples - 150, 60, "BAD_move", {}))
        fraction = int(random.integers(1, 10**4)) * 100
        truth.start = datetime(2019, 12, 31, 23, 59, int(random.integers(60)), fraction, UTC)
    if not epoched:
        codes = np.zeros(samples)
        # BrainVision has markers instead, and whatever is not in volts is misc.
        channels["Status"] = ("misc" if format == "brainvision" else "stim", "", codes)
        codes[samples - 20 : samples - 10] = 201
        events.append((samples - 20, 0, "201", {}))
    return truth


def write_brainvision(folder, truth):
    spelt = {"uV": "µV", "uS": "µS", "degC": "°C", "": "n/a"}
    lines = [
        f"Ch{number}={name},,0.5,{spelt.get(unit, unit)}"
        for number, (name, (_, unit, _)) in enumerate(truth.channels.items(), 1)
    ]
    (2 * truth.data).T.astype("<f4").tofile(folder / "a.eeg")
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        "DataFile=a.eeg\nMarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        f"NumberOfChannels={len(lines)}\nSamplingInterval={1e6 / truth.rate}\n[Binary Infos]\n"
        "BinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n" + "\n".join(lines) + "\n[Comment]\n"
        f"Patient: {PERSON['name']} {PERSON['number']}\n",
        "utf-8",
    )
    markers = [f"New Segment,,1,1,0,{truth.start:%Y%m%d%H%M%S%f}"]
    for onset, length, label, _ in truth.events:
        markers.append("Comment," + label.replace(",", r"\1") + f",{onset + 1},{length},0")
    (folder / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        "[Marker Infos]\n" + "".join(f"Mk{at}={text}\n" for at, text in enumerate(markers, 1)),
        "utf-8",
    )
    return folder / "a.vhdr"


def write_edf(folder, truth, kind="Edf"):
    signals = []
    for name, (type_, unit, values) in truth.channels.items():
        codes = {"physical_range": (-255, 255), "digital_range": (-255, 255)}
        signals.append(
            getattr(edfio, f"{kind}Signal")(
                values,
                truth.rate,
                label=name,
                physical_dimension=unit,
                **(codes if type_ == "stim" else {}),
            )
        )
        truth.channels[name] = (type_, unit, signals[-1].data)  # as it was rounded
    getattr(edfio, kind)(
        signals,
        patient=edfio.Patient(
            code=PERSON["number"], name=PERSON["name"], birthdate=PERSON["birthday"]
        ),
        recording=edfio.Recording(startdate=truth.start.date()),
        starttime=truth.start.time(),
        annotations=[
            edfio.EdfAnnotation(onset / truth.rate, length / truth.rate, label)
            for onset, length, label, _ in truth.events
        ],
    ).write(path := folder / f"a.{kind.lower()}")
    return path


def struct(rows):
    names = list(dict.fromkeys(name for row in rows for name in row))
    array = np.empty(len(rows), [(name, object) for name in names])
    for at, row in enumerate(rows):
        for name in names:
            array[name][at] = row.get(name, np.zeros((0, 0)))
    return array


def write_set(folder, truth):
    truth.data.T.astype("<f4").tofile(folder / "a.fdt")
    samples = truth.data.shape[1]
    trials = samples // truth.epoch if truth.epoch else 1
    rows = [
        {"type": label, "latency": onset + 1.0, "duration": float(length), **fields}
        for onset, length, label, fields in truth.events
    ]
    content = {
        "nbchan": float(len(truth.channels)),
        "pnts": float(samples // trials),
        "trials": float(trials),
        "srate": truth.rate,
        "xmin": -10 / truth.rate if truth.epoch else 0.0,
        "xmax": (samples // trials - (11 if truth.epoch else 1)) / truth.rate,
        "data": "a.fdt",
        "datfile": "a.fdt",
        "subject": PERSON["name"],
        "comments": f"Original file: {PERSON['number']}.edf",
        "chanlocs": struct([{"labels": name} for name in truth.channels]),
        "icawinv": [],
    }
    if truth.epoch:
        rows = [row | {"epoch": at + 1.0} for at, row in enumerate(rows)]
        content["reject"] = {"rejmanual": np.isin(range(trials), truth.bad_epochs).astype(float)}
    else:
        seconds = truth.start.second + truth.start.microsecond / 1e6
        content["etc"] = {"T0": np.array([*truth.start.timetuple()[:5], seconds])}
    savemat(folder / "a.set", {"EEG": content | {"event": struct(rows)}}, appendmat=False)
    return folder / "a.set"


def write_fif(folder, truth):
    types = [kind for kind, _, _ in truth.channels.values()]
    info = mne.create_info(list(truth.channels), truth.rate, types)
    data = []
    for channel, (kind, unit, values) in zip(info["chs"], truth.channels.values()):
        values, base = quantity(values, unit)
        data.append(values)
        if kind == "misc":
            channel["unit"] = IN_FIF[base]
    info["subject_info"] = {
        "last_name": PERSON["name"],
        "his_id": PERSON["number"],
        "birthday": PERSON["birthday"],
    }
    info["description"] = info["experimenter"] = PERSON["name"]
    onsets, lengths, labels, fields = map(list, zip(*truth.events))
    if truth.epoch:
        codes = {label: code for code, label in enumerate(dict.fromkeys(labels), 1)}
        zeros = 500 + 3 * np.array(onsets)  # far apart in the recording that they were cut from
        events = np.column_stack([zeros, 0 * zeros, [codes[label] for label in labels]])
        trials = np.array(np.hsplit(np.array(data), len(events)))
        epochs = mne.EpochsArray(
            trials, info, events, -10 / truth.rate, codes, metadata=pd.DataFrame(fields)
        )
        epochs.set_annotations(mne.Annotations(zeros[truth.bad_epochs] / truth.rate, 0.2, "BAD_x"))
        epochs.save(path := folder / "a-epo.fif")
        return path
    raw = mne.io.RawArray(data, info, first_samp=int(90 * truth.rate))  # it was cropped
    raw.set_meas_date(truth.start - timedelta(seconds=90))
    times = (np.array(samples) / truth.rate for samples in (onsets, lengths))
    raw.set_annotations(mne.Annotations(*times, labels, extras=fields))
    raw.save(path := folder / "a_raw.fif")
    return path


def write_xdf(folder, truth):
    stamps = 700 + np.arange(truth.data.shape[1]) / truth.rate
    onsets, _, labels, _ = zip(*truth.events)
    units = {name: unit for name, (_, unit, _) in truth.channels.items()}
    signals = ("amp", "EEG", truth.rate, list(truth.channels), stamps, truth.data.T)
    markers = ("task", "Markers", 0, ["m"], stamps[list(onsets)], labels)
    files.write_xdf(folder / "a.xdf", [signals, markers], units)
    return folder / "a.xdf"


WRITERS = {
    "brainvision": write_brainvision,
    "edf": write_edf,
    "bdf": lambda folder, truth: write_edf(folder, truth, "Bdf"),
    "set": write_set,
    "fif": write_fif,
    "xdf": write_xdf,
}


def read_brainvision(path):
    lines = re.findall(r"(?m)^Ch\d+=(.*),,(.*),(.*)$", path.read_text("utf-8"))
    data = np.fromfile(path.with_suffix(".eeg"), "<f4").reshape(-1, len(lines)).T
    text = path.with_suffix(".vmrk").read_text("utf-8")
    (*_, date), *markers = (line.split(",") for line in re.findall(r"(?m)^Mk\d+=(.*)$", text))
    return Truth(
        1e6 / float(re.search(r"SamplingInterval=(.*)", path.read_text("utf-8"))[1]),
        {name: (None, unit, float(step) * row) for (name, step, unit), row in zip(lines, data)},
        [
            (int(at) - 1, int(size), label.replace(r"\1", ","), None)
            for _, label, at, size, _ in markers
        ],
        datetime.strptime(date, "%Y%m%d%H%M%S%f").replace(tzinfo=UTC) if date != "0" else None,
    )


def read_edf(path):
    with pyedflib.EdfReader(str(path)) as file:
        rate = file.getSampleFrequency(0)
        channels = {
            name: (None, file.getPhysicalDimension(at), file.readSignal(at))
            for at, name in enumerate(file.getSignalLabels())
        }
        events = [
            (round(onset * rate), round(max(duration, 0) * rate), str(label), None)
            for onset, duration, label in zip(*file.readAnnotations())
        ]
        # pyedflib's own sum takes EDFlib's 100 ns for a tenth of that.
        start = file.getStartdatetime().replace(microsecond=file.starttime_subsecond // 10)
    return Truth(rate, channels, events, start.replace(tzinfo=UTC))


def read_set(path):
    eeg = loadmat(path, simplify_cells=True)["EEG"]
    data = np.fromfile(path.with_suffix(".fdt"), "<f4").reshape(-1, int(eeg["nbchan"])).T
    channels = {
        channel["labels"]: (channel["type"].lower(), channel["unit"], row)
        for channel, row in zip(eeg["chanlocs"], data)
    }
    events = [(round(e["latency"] - 1), round(e["duration"]), e["type"], e) for e in eeg["event"]]
    truth = Truth(eeg["srate"], channels, events)
    if "T0" in eeg["etc"]:
        *parts, seconds = eeg["etc"]["T0"]
        truth.start = datetime(*map(int, parts), tzinfo=UTC) + timedelta(seconds=seconds)
    if eeg["trials"] > 1:
        truth.bad_epochs = np.flatnonzero(eeg["reject"]["rejmanual"]).tolist()
    return truth


def read_fif(path):
    """By MNE, as FIF has no second reader in Python."""
    if path.name.endswith("_epo.fif"):
        read = mne.read_epochs(path)
        data, labels = np.hstack(read.get_data()), {v: k for k, v in read.event_id.items()}
        zeros = len(read.times) * np.arange(len(read)) + np.flatnonzero(read.times == 0)[0]
        rows = zip(zeros, read.events[:, 2], read.metadata.to_dict("records"))
        truth = Truth(
            read.info["sfreq"], {}, [(at, 0, labels[code], row) for at, code, row in rows]
        )
        marked = [any("BAD" in n[2] for n in notes) for notes in read.get_annotations_per_epoch()]
        assert marked == read.metadata["bad_span"].tolist()
        truth.bad_epochs = np.flatnonzero(marked).tolist()
    else:
        read = mne.io.read_raw(path)
        data, rate, marks = read.get_data(), read.info["sfreq"], read.annotations
        onsets, lengths = np.rint([rate * (marks.onset - read.first_time), rate * marks.duration])
        truth = Truth(rate, {}, list(zip(onsets, lengths, marks.description, marks.extras)))
        if read.info["meas_date"]:
            truth.start = read.info["meas_date"] + timedelta(seconds=read.first_time)
    units = {number: unit for unit, number in IN_FIF.items()}
    for channel, kind, row in zip(read.info["chs"], read.get_channel_types(), data):
        unit = "" if kind == "stim" else units.get(channel["unit"], "")
        truth.channels[channel["ch_name"]] = (kind, unit, row)
    return truth


READERS = {
    "brainvision": (".vhdr", read_brainvision),
    "edf": (".edf", read_edf),
    "bdf": (".bdf", read_edf),
    "set": (".set", read_set),
    "fif": (".fif", read_fif),
}
