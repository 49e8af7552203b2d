"""Speed at the size of a real study: 128 channels for 20 minutes at 500 Hz, and on motor/.

EEGICA_SPEED_PARTS   which of PARTS to measure; else all
EEGICA_SUBJECTS      which subjects of motor/, with spaces between; else all
"""

import os
from functools import cache

import mne
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.signal import resample_poly
from scipy.spatial.distance import cdist

import eegica_cli
from eegica_cli.io.heads import template
from eegica_cli.simulate.study import write_description, write_run
from tests.benchmarks.measure import MOTOR, command, peer, runs_of, show, timed
from tests.support import one, record

PARTS = "motor ours peer"  # `peer` is MNE on the large case
RATE, SECONDS = 500, 1200
CROSSTALK, NOISE = 0.7, 1e-6  # of a site's neighbours; and V


def main(folder):
    for part in os.environ.get("EEGICA_SPEED_PARTS", PARTS).split():
        globals()[f"_{part}"](folder)


@cache
def large_case(root):
    """Write the large case as a BIDS dataset, and return its header file.

    Planted sources converge too easily, so it is subjects 01 and 02 of motor/ side by side. The
    first lies on its own 64 sites, and the second on the nearest other sites of the 10-05 system.
    Each site also takes up the three nearest of the other subject. Their six minutes are
    resampled, and repeated with another lag between the two each time. White noise is added.
    """
    rng, standard = np.random.default_rng(0), template.standard_positions()
    recorded = mne.io.read_raw(runs_of("01")[0]).ch_names
    by_plain_name = {template.plain_name(name): name for name in standard}
    first = [by_plain_name[template.plain_name(name)] for name in recorded]
    between = [name for name in standard if name.endswith("h")]
    distances = cdist([standard[name] for name in first], [standard[name] for name in between])
    chosen = linear_sum_assignment(distances)[1]
    distances = distances[:, chosen]

    def from_neighbours(apart):
        return CROSSTALK / 3 * (apart.argsort(axis=1).argsort(axis=1) < 3)

    mixing = np.block(
        [[np.eye(64), from_neighbours(distances)], [from_neighbours(distances.T), np.eye(64)]]
    )
    sides = []
    for subject in ("01", "02"):
        # Without the end of each run, where some step to zeros, and without offsets at the joins.
        runs = [mne.io.read_raw(file, preload=True).crop(0, 120) for file in runs_of(subject)]
        joined = np.hstack([run.filter(0.5, None).get_data() for run in runs])
        fast = resample_poly(joined, RATE, 160, axis=1).astype("f4")
        turns = range(-(-RATE * SECONDS // fast.shape[1]))
        repeated = [np.roll(fast, rng.integers(fast.shape[1]), axis=1) for _ in turns]
        sides.append(np.hstack(repeated)[:, : RATE * SECONDS])
    data = mixing.astype("f4") @ np.vstack(sides)
    data += np.float32(NOISE) * rng.standard_normal(data.shape, "f4")
    names = first + [between[index] for index in chosen]
    write_run(root / "sub-01/eeg/sub-01_task-t", data, RATE, names, [])
    write_description(root, "t", RATE)
    return root / "sub-01/eeg/sub-01_task-t_eeg.vhdr"


def in_memory(files):
    """The seconds of `fit_ica`, on data that is loaded and filtered as it is for `ICA.fit`."""
    runs = [mne.io.read_raw(file, preload=True).filter(1, None) for file in files]
    return timed(eegica_cli.fit_ica, mne.concatenate_raws(runs), highpass=0)[0]


def _motor(folder):
    every = sorted(path.name[4:] for path in MOTOR.glob("sub-*"))
    subjects = os.environ.get("EEGICA_SUBJECTS", "").split() or every
    in_memory(runs_of(subjects[0])[:1])  # imports, which are not counted for MNE either
    ratios = []
    for subject in subjects:
        files, output = runs_of(subject), folder / subject
        theirs, script, _ = peer("infomax", files)
        ours = in_memory(files)
        whole = command("ica", MOTOR, "--subject", subject, "--output", output)[0]
        ratios.append([theirs / ours, script / whole])
        print(
            f"motor {subject}: fit_ica {ours:.2f} s; ICA.fit {theirs:.1f} s;",
            f"command {whole:.1f} s; MNE's script {script:.1f} s",
        )
    names = "fit_ica, times as fast as ICA.fit", "command, times as fast as MNE's script"
    for name, values, target in zip(names, np.transpose(ratios), (15, 8)):
        note = f"{values.min():.1f} to {values.max():.1f}"
        show(f"{name}, median", np.median(values), target, note=note)


def _ours(folder):
    large_case(folder / "large")
    seconds, megabytes = command("ica", folder / "large", "--components 126")
    facts = record(folder / "large")
    show("large case: eegica ica, s", seconds, note=f"{facts['Iterations']} iterations")
    show("large case: peak memory, MB", megabytes)
    command("report", folder / "large")
    one(folder / "large", "sub-01*_report.html").unlink()
    page = command("report", folder / "large")[0]  # with the dataset's own page current
    show("a page of 126 components, in fits", page / seconds, at_most=0.2, note=f"{page:.1f} s")
    cleaning = command("clean", folder / "large", "--output", folder / "cleaned")[0]
    show("large case: eegica clean, s", cleaning)


def _peer(folder):
    files = (large_case(folder / "large"),)
    theirs, script, _ = peer("infomax", files)
    ours = in_memory(files)
    whole = command("ica", folder / "large", "--output", folder / "whole")[0]
    note = f"{ours:.1f} s; {theirs:.0f} s"
    show("large case: fit_ica, times as fast as ICA.fit", theirs / ours, 15, note=note)
    note = f"{whole:.1f} s; {script:.0f} s"
    show("large case: command, times as fast as MNE's script", script / whole, 8, note=note)
