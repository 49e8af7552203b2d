"""`eegica clean` on real EEG beside MNE's two recipes, and the verdict on planted failures.

The signals are judged by MNE and SciPy alone, with nothing from the package's own measures.
"""

import shutil
import time
from pathlib import Path
from unittest import mock

import mne
import numpy as np
from scipy.signal import find_peaks, welch

from eegica_cli.analysis.cleaning.verdict import Judged
from eegica_cli.engines.quality.meter import Meter
from eegica_cli.simulate.study import write_description, write_run
from tests.benchmarks.measure import DATA, show
from tests.support import eegica, matrices, one, record, table

DATASETS = ("rest", "motor", "pictures")
PEERS_ON = {"rest": ("01", "02", "03", "05"), "motor": ("01", "02"), "pictures": ("a364", "c337")}
MONTAGE = mne.channels.make_standard_montage("colin27_1005")
STANDARD = {name.lower(): name for name in MONTAGE.ch_names}
REFERENCES = ("recorded", "average")


def standard_name(name):
    return STANDARD.get(name.lower().removeprefix("eeg ").removesuffix("-le").strip("."))


def read(path):
    """The scalp channels under their 10-05 names, with epochs laid end to end."""
    if path.name.endswith(("_epo.fif", "pictures_eeg.set")):
        epochs = (mne.read_epochs if path.suffix == ".fif" else mne.read_epochs_eeglab)(path)
        raw = mne.io.RawArray(np.hstack(epochs.get_data()), epochs.info)
        raw.annotations.append(np.arange(1, len(epochs)), 0, "edge")
    else:
        raw = mne.io.read_raw(path, preload=True)
    names = {name: standard_name(name) for name in raw.ch_names if standard_name(name)}
    return raw.pick(list(names)).rename_channels(names).set_montage(MONTAGE)


def judge(before, after, sound, reference):
    """The number of blinks, the share of them that is left, and the share of alpha that is kept."""
    rate, names = round(before.info["sfreq"]), before.ch_names
    front = [names.index(name) for name in ("Fp1", "Fp2")]
    back = [names.index(name) for name in ("O1", "O2")]
    slow = np.array([raw.copy().filter(0.5, 10).get_data() for raw in (before, after)])
    wide = np.array([raw.get_data() for raw in (before, after)])
    eye = slow[0, front].mean(axis=0) - slow[0, back].mean(axis=0)
    least = max(60e-6, 6 * np.median(np.abs(eye[sound])))
    peaks, _ = find_peaks(eye, least, distance=rate // 2, width=(0.05 * rate, 0.5 * rate))
    reach = rate // 4
    blinks = [
        at
        for at in peaks
        if reach <= at < len(eye) - reach and sound[at - reach : at + reach].all()
    ]
    if reference == "average":
        slow, wide = (data - data.mean(axis=1, keepdims=True) for data in (slow, wide))
    left = np.nan
    if len(blinks) >= 5:
        mean = np.mean([slow[:, front, at - reach : at + reach + 1] for at in blinks], axis=(0, 2))
        heights = mean[:, reach] - (mean[:, 0] + mean[:, -1]) / 2
        left = heights[1] / heights[0]
    seconds = [
        wide[:, back, at : at + rate]
        for at in range(0, len(eye) - rate + 1, rate)
        if sound[at : at + rate].all() and np.abs(eye[at : at + rate]).max() < 0.6 * least
    ]
    if len(seconds) < 5:
        return len(blinks), left, np.nan
    hertz, power = welch(np.array(seconds), rate, nperseg=rate, detrend="linear")
    power, alpha = power.mean(axis=(0, 2)), (hertz >= 8) & (hertz <= 13)
    has_peak = power[0, alpha].max() > 1.25 * power[0, (hertz >= 5) & (hertz <= 7)].min()
    kept = power[1, alpha].sum() / power[0, alpha].sum()
    return len(blinks), left, kept if has_peak else np.nan


def by_tutorial(runs):
    """MNE's tutorial: 15 components by FastICA, and `find_bads_eog` on the forehead."""
    filtered = mne.concatenate_raws([raw.copy().filter(1, None) for raw in runs])
    ica = mne.preprocessing.ICA(15, max_iter="auto", random_state=97).fit(filtered)
    ica.exclude = ica.find_bads_eog(filtered, ["Fp1", "Fp2"])[0]
    return [ica.apply(raw.copy()) for raw in runs]


def by_icalabel(runs):
    """mne-icalabel's tutorial: 15 components by extended Infomax, less all but brain and other."""
    from mne_icalabel import label_components

    top = 100 if runs[0].info["sfreq"] > 250 else None
    filtered = mne.concatenate_raws([raw.copy().filter(1, top) for raw in runs])
    filtered.set_eeg_reference("average")
    options = {"method": "infomax", "fit_params": {"extended": True}, "random_state": 97}
    ica = mne.preprocessing.ICA(15, max_iter="auto", **options).fit(filtered)
    labels = label_components(filtered, ica, "iclabel")["labels"]
    ica.exclude = [at for at, label in enumerate(labels) if label not in ("brain", "other")]
    return [ica.apply(raw.copy().set_eeg_reference("average")) for raw in runs]


def fits_of(name, output):
    """Each fit's subject, the flags that select it, its stem, and its raw and cleaned files."""
    for path in sorted(output.glob("sub-*/eeg/*_decomposition.json")):
        facts = record(path.parent, path.name)
        subject, task = facts["Entities"]["sub"], facts["Entities"]["task"]
        files = [DATA / name / file for file in facts["Recordings"]]
        stems = [file.name.rpartition("_")[0] for file in files]
        cleaned = [next(path.parent.glob(f"{stem}_desc-clean_e*.[vf][hi]*")) for stem in stems]
        flags = f"--subject {subject} --task {task}"
        yield subject, flags, path.name.removesuffix("_decomposition.json"), files, cleaned


def sound_samples(before, after):
    """Those outside the bad spans that the cleaned file states, and outside padding."""
    unmarked = np.isfinite(after.get_data(0, reject_by_annotation="NaN")[0])
    return unmarked & before.get_data().any(axis=0)


def signals(outputs):
    scores = {}
    for name, output in outputs.items():
        for subject, _, _, files, cleaned in fits_of(name, output):
            runs, ours = [read(file) for file in files], [read(file) for file in cleaned]
            results = {f"eegica clean, {name}": ours, "eegica clean, all": None}
            if subject in PEERS_ON[name]:
                results["eegica clean, subset"] = None
                results["MNE's tutorial, subset"] = by_tutorial(runs)
                results["mne-icalabel's tutorial, subset"] = by_icalabel(runs)
            for method, afters in results.items():
                if afters:
                    judged = {
                        reference: [
                            judge(before, after, sound_samples(before, marked), reference)
                            for before, after, marked in zip(runs, afters, ours)
                        ]
                        for reference in REFERENCES
                    }
                for reference in REFERENCES["icalabel" in method :]:
                    scores.setdefault((method, reference), []).extend(judged[reference])
    for (method, reference), rows in sorted(scores.items()):
        _, left, kept = np.transpose(rows)
        left, kept = np.abs(left[np.isfinite(left)]), kept[np.isfinite(kept)]
        what = f"{method}, {reference} reference:"
        if left.size:
            note = f"of {len(left)}; worst {left.max():.2f}"
            show(f"{what} blink left", np.median(left), at_most=0.1, note=note)
            show(f"{what} share ≤ 15 %", np.mean(left <= 0.15), at_least=0.95)
        if kept.size:
            note = f"{(kept < 0.95).sum()} of {len(kept)} are under"
            show(f"{what} least alpha kept", kept.min(), at_least=0.95, note=note)


def verdicts(name, output, flags, *options):
    """The table's rows for the recordings of one fit, cleaned with these options."""
    eegica("apply", DATA / name, "--output", output, flags, "--overwrite", *options)
    subject, task = flags.split()[1::2]
    paths = sorted(output.glob(f"sub-{subject}/eeg/*_task-{task}_*clean_quality.tsv"))
    return [{key: cells[0] for key, cells in table(path).items()} for path in paths]


def excluding(components):
    if components:
        return ["--exclude", ",".join(map(str, sorted(components)))]
    return ["--exclude-from", "table"]


def failures(outputs, folder):
    rng, flagged = np.random.default_rng(0), {}
    for name, original in outputs.items():
        sound = table(one(original / "group", "*_quality.tsv"))
        note = ", ".join(sound["recording"][sound["verdict"] == "check"])
        show(f"{name}: recordings flagged", np.mean(sound["verdict"] == "check"), note=note)
        flagged.setdefault("sound", []).extend(sound["verdict"] == "check")
        output = Path(shutil.copytree(original, folder / f"{name}-planted"))
        for _, flags, stem, files, cleaned in fits_of(name, original):
            chosen = set(
                record(original, cleaned[0].name.rpartition("_")[0] + "_eeg.json")[
                    "ExcludedComponents"
                ]
            )
            labels, planted = table(original, f"{stem}_labels.tsv"), {}
            runs = [read(file) for file in files]
            blinks = [judge(raw, raw, raw.get_data().any(axis=0), "recorded")[0] for raw in runs]
            eyes = [at for at in chosen if labels["detected"][at] == "eye"]
            if eyes:
                planted["a blink component kept"] = excluding(
                    chosen - {blink_component(runs, original, stem, eyes)}
                )
            brain = np.flatnonzero(labels["brain"] >= 0.9)
            if brain.size:
                planted["the largest brain component removed"] = excluding(chosen | {brain[0]})
                planted["any brain component removed"] = excluding(chosen | {rng.choice(brain)})
            reason = with_shuffled_names(runs[0], folder / f"shuffled-{stem}", rng)
            flagged.setdefault("shuffled positions", []).append("positions do not" in reason)
            for fault, options in planted.items():
                for row, count in zip(verdicts(name, output, flags, options), blinks):
                    if count >= 5 or "blink" not in fault:
                        flagged.setdefault(fault, []).append(row["verdict"] == "check")
                    if "brain" in fault:
                        by_channels = "is lost" in row["reason"] or "a rhythm" in row["reason"]
                        flagged.setdefault(f"{fault}, by the channels", []).append(by_channels)
            one(output, f"{stem}_labels.json").unlink()
            for fault, options in (planted | {"sound": excluding(chosen)}).items():
                if "blink" not in fault:
                    rows = verdicts(name, output, flags, options)
                    marks = flagged.setdefault(f"{fault}, without stored labels", [])
                    marks += [row["verdict"] == "check" for row in rows]
    for fault, marks in sorted(flagged.items()):
        target = {"at_most": 0.05} if fault.startswith("sound") else {"at_least": 0.95}
        show(f"flagged: {fault}", np.mean(marks), **target, note=f"{sum(marks)} of {len(marks)}")


def with_shuffled_names(raw, root, rng):
    """The verdict's reason for a recording whose channels have each other's names."""
    names, rate = rng.permutation(raw.ch_names).tolist(), raw.info["sfreq"]
    write_run(root / "sub-01/eeg/sub-01_task-t", raw.get_data(), rate, names, [])
    write_description(root, "t", rate)
    eegica("ica", root, "--algorithm cca --components 4")
    eegica("apply", root)
    reason = table(root / "derivatives/eegica/sub-01", "*_quality.tsv")["reason"][0]
    shutil.rmtree(root)
    return reason


def blink_component(runs, output, stem, eyes):
    """Of the eye components, the one that adds most to the forehead's highest values."""
    unmixing, mixing, channels = matrices(output, f"{stem.rpartition('_')[0]}_*ica.mat")
    rows = [at for at, channel in enumerate(channels) if standard_name(channel)]
    names = [standard_name(channels[at]) for at in rows]
    data = np.hstack([raw.copy().filter(1, 10).get_data(names) for raw in runs])
    front = [at for at, name in enumerate(names) if name in ("Fp1", "Fp2", "AF3", "AF4")]
    forehead = data[front].mean(axis=0)
    blink = data[:, forehead > np.percentile(forehead, 99)].mean(axis=1)
    parts = mixing[rows][front].mean(axis=0) * (unmixing[:, rows] @ blink)
    return max(eyes, key=parts.__getitem__)


def line_noise(folder):
    """At the mains frequency that each dataset lacks, drifting by ±0.1 Hz and in strength."""
    rng, left, away = np.random.default_rng(0), [], []
    for name, mains in (("rest", 60), ("motor", 50)):
        for number, file in enumerate(sorted((DATA / name).glob("sub-*/eeg/*.edf"))[:12:4]):
            raw = read(file).crop(0, 120)
            truth, rate = raw.get_data(), raw.info["sfreq"]
            hertz, power = welch(truth, rate, nperseg=round(4 * rate))
            phase = 2 * np.pi * np.cumsum(mains + 0.1 * np.sin(raw.times / 9)) / rate
            lines, data = np.arange(mains, rate / 2, mains), truth.copy()
            for multiple, line in enumerate(lines, 1):
                density = power[:, np.abs(hertz - line) < 2].mean()
                sizes = np.sqrt(density * 10 ** (number + 1.5)) * rng.uniform(
                    0.3, 1, (len(data), 1)
                )
                waves = np.sin(multiple * phase + rng.uniform(0, 6, sizes.shape))
                data += sizes * (1 + 0.4 * np.sin(raw.times / 4)) * waves
            root = folder / f"line-{name}-{number}"
            write_run(root / "sub-01/eeg/sub-01_task-t", data, rate, raw.ch_names, [])
            write_description(root, "t", rate)
            eegica("ica", root, "--algorithm cca --components 4")
            eegica("apply", root, "--line", mains)
            after = mne.io.read_raw(one(root / "derivatives", "*.vhdr")).get_data()
            change = 10 * np.log10(
                welch(after, rate, nperseg=round(4 * rate))[1].mean(axis=0) / power.mean(axis=0)
            )
            distance = np.abs(hertz[:, None] - lines).min(axis=1)
            near = distance < 2
            left.append((change[near].max(), change[distance <= 0.5].min()))
            away.append(np.abs(change[~near]).max())
    show("planted line of 15 to 35 dB: most left above the truth, dB", np.max(left), at_most=1)
    show("planted line: deepest dip at the line, below the truth, dB", -np.min(left))
    show("planted line: largest change 2 Hz or more away, dB", max(away), at_most=0.5)


def cost(outputs):
    """The processor time within the verdict's functions, as a share of all of `apply`'s."""
    for name, output in outputs.items():
        spent = []

        def clocked(function, spent=spent):
            def wrapper(*arguments):
                start = time.process_time()
                result = function(*arguments)
                spent.append(time.process_time() - start)
                return result

            return wrapper

        with (
            mock.patch.object(Judged, "__init__", clocked(Judged.__init__)),
            mock.patch.object(Judged, "verdict", clocked(Judged.verdict)),
            mock.patch.object(Meter, "add", clocked(Meter.add)),
        ):
            start = time.process_time()
            eegica("apply", DATA / name, "--output", output, "--exclude-from label --overwrite")
            whole = time.process_time() - start
        show(
            f"{name}: the verdict's share of `apply`",
            sum(spent) / whole,
            at_most=0.5,
            note=f"of {whole:.1f} s",
        )


def main(folder):
    mne.set_log_level("error")
    outputs = {name: folder / name for name in DATASETS}
    for name, output in outputs.items():
        eegica("clean", DATA / name, "--output", output)
    signals(outputs)
    failures(outputs, folder)
    line_noise(folder)
    cost(outputs)
