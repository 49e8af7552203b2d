"""`label --method auto`: its time beside the fit's, its memory, and what its choice leaves.

The signal is judged in the channels, by code that shares nothing with the product's.
"""

import re

import mne
import numpy as np
from scipy.signal import find_peaks, lfilter

from eegica_cli.simulate.study import write_description, write_run
from tests.benchmarks.large import large_case
from tests.benchmarks.measure import DATA, command, show
from tests.support import matrices, record, table

RATE = 250
POSTERIOR = ("o1", "o2", "oz", "p3", "p4", "pz")


def dense_recording(root, minutes):
    """126 channels of as many sources, one of which blinks."""
    rng = np.random.default_rng(0)
    montage = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    names = [name for name, place in montage.items() if place[2] > -0.005]
    names = [names[at] for at in np.linspace(0, len(names) - 1, 126).astype(int)]
    places = np.array([montage[name] for name in names])
    maps = np.exp(-np.linalg.norm(places - places[:, None], axis=2) / 0.03)
    samples = 60 * minutes * RATE
    sources = lfilter([1], [1, -0.7], rng.laplace(size=(126, samples)))
    blink = np.convolve(rng.random(samples) < 0.25 / RATE, np.hanning(75), "same")
    sources[places[:, 1].argmax()] += 150 * blink
    write_run(root / "sub-01/eeg/sub-01_task-t", 1e-6 * maps @ sources, RATE, names, [])
    write_description(root, "t", RATE)
    return root


def speed(folder):
    """Time is that of the large case, since a fit of planted sources converges too easily."""
    large_case(root := folder / "large")
    fit_seconds, _ = command("ica", root, "--components 126 --jobs 1")
    seconds, _ = command("label", root, "--method auto --jobs 1")
    note = f"{seconds:.1f} s against {fit_seconds:.1f} s"
    show("auto on the large case, of the fit's time", seconds / fit_seconds, None, 1 / 3, note)
    peaks = []
    for minutes in (19, 57):
        root = dense_recording(folder / str(minutes), minutes)
        command("ica", root, "--max-samples 50000 --jobs 1")
        peaks.append(command("label", root, "--method auto --jobs 1")[1])
    note = f"{peaks[0]:.0f} MB"
    show("its memory on three times the length", peaks[1] / peaks[0], at_most=1.1, note=note)


def stretches_of(paths):
    """The channels' names, the rate, and each run or epoch from 1 Hz."""
    stretches = []
    for path in paths:
        if path.suffix == ".set":
            recording = mne.read_epochs_eeglab(path)
            stretches += [epoch - epoch.mean(axis=1)[:, None] for epoch in recording.get_data()]
        else:
            recording = mne.io.read_raw(path, preload=True).filter(1, 40)
            stretches.append(recording.get_data())
    return recording.ch_names, int(recording.info["sfreq"]), stretches


def blinks_and_spectra(stretches, rate, forehead, posterior):
    """Each blink (channels, 0.4 s), and the spectra (channels, Hz) of each second without one."""
    blinks, spectra, reach = [], [], rate // 5
    for stretch in stretches:
        front = stretch[forehead].mean(axis=0) - np.median(stretch, axis=0)
        front = mne.filter.filter_data(front, rate, None, 10, method="iir")
        least = max(50e-6, 6 * np.median(np.abs(front)) if len(front) > 5 * rate else 0)
        peaks = find_peaks(front, least, distance=rate // 3, width=(0.05 * rate, 0.4 * rate))[0]
        inside = peaks[(peaks >= reach) & (peaks < len(front) - reach)]
        blinks += [stretch[:, peak - reach : peak + reach] for peak in inside]
        for start in range(0, len(front) - rate + 1, rate):
            second = stretch[:, start : start + rate]
            blinked = (np.abs(peaks - start - rate / 2) < 0.8 * rate).any()
            if not blinked and np.ptp(second[posterior], axis=1).max() < 250e-6:
                spectra.append(np.fft.rfft(second * np.hanning(rate))[:, :20])
    return np.array(blinks), np.array(spectra)


def judge(dataset, path, removed):
    """Blink left and alpha kept, on the recorded reference and on the average; NaN if none."""
    facts = record(path.parent, path.name)
    unmixing, mixing, _ = matrices(path.parent, facts["MatFile"])
    names, rate, stretches = stretches_of(dataset / name for name in facts["Recordings"])
    rows = [names.index(name) for name in facts["Channels"]]
    sites = [re.sub(r"^EEG |-LE$|\.", "", name).lower() for name in facts["Channels"]]
    forehead, posterior = np.isin(sites, ("fp1", "fp2")), np.isin(sites, POSTERIOR)
    stretches = [stretch[rows] for stretch in stretches]
    blinks, spectra = blinks_and_spectra(stretches, rate, forehead, posterior)
    same = np.eye(len(rows))
    cleaning = same - mixing[:, removed] @ unmixing[removed]
    left, kept = np.full((2, 2), np.nan)
    for column, reference in enumerate((same, same - 1 / len(rows))):
        if len(blinks) >= 5:
            before, after = (
                (matrix @ blinks.mean(axis=0))[forehead].mean(axis=0)
                for matrix in (reference, reference @ cleaning)
            )
            before, after = (
                wave[len(wave) // 2] - wave[[0, -1]].mean() for wave in (before, after)
            )
            left[column] = abs(after / before)
        before, after = (
            (np.abs(matrix[posterior] @ spectra) ** 2).mean(axis=(0, 1))
            for matrix in (reference, reference @ cleaning)
        )
        if before[8:14].max() > 2 * np.sqrt(before[5:7].mean() * before[15:18].mean()):
            kept[column] = after[8:14].sum() / before[8:14].sum()
    return left, kept


def accuracy(folder, fit=""):
    """Judge auto's choice on the real recordings, after a fit with these further options."""
    left, kept = [], []
    for name in ("rest", "motor", "pictures"):
        where = (DATA / name, "--output", folder / name)
        command("ica", *where, "--preprocess --max-reject 0.6 --notch auto", fit)
        command("label", *where, "--method auto")
        for path in sorted((folder / name).rglob("*_decomposition.json")):
            labels = table(path.parent, path.name.replace("decomposition.json", "labels.tsv"))
            removed = np.isin(labels["detected"], ("eye", "heart", "muscle", "channel_noise"))
            blink_left, alpha_kept = judge(DATA / name, path, removed)
            left.append(blink_left)
            kept.append(alpha_kept)
    for reference, blinks, alphas in zip(
        ("recorded", "average"), *np.transpose([left, kept], (0, 2, 1))
    ):
        blinks, alphas = blinks[np.isfinite(blinks)], alphas[np.isfinite(alphas)]
        what, count = f"{reference} reference", f"{len(blinks)} recordings"
        show(f"{what}: blink left, median", np.median(blinks), at_most=0.1, note=count)
        show(f"{what}: share with 15 % or less left", np.mean(blinks <= 0.15), at_least=0.95)
        count = f"{len(alphas)} recordings, {np.sum(alphas < 0.95)} below"
        show(f"{what}: alpha kept, least", alphas.min(), at_least=0.95, note=count)


def main(folder):
    speed(folder)
    accuracy(folder)
