"""`eegica clean` beside MNE-BIDS-Pipeline with Picard and ICLabel: raw data to files and a report.

EEGICA_PIPELINE        the program `mne_bids_pipeline`, installed together with mne-icalabel,
                       onnxruntime and python-picard; else nothing is measured
EEGICA_PIPELINE_PARTS  which of PARTS to measure; else all
EEGICA_SUBJECTS        which subjects of motor/, with spaces between; else the first four
"""

import os
import re
import time
from subprocess import PIPE, STDOUT, Popen

import mne

from eegica_cli.io.heads import template
from eegica_cli.runner import cores
from eegica_cli.simulate.study import write_description, write_run
from tests.benchmarks.large import large_case
from tests.benchmarks.measure import as_installed, command, runs_of, show
from tests.support import record

PARTS = "motor large"
# All but the first line is what the pipeline demands for ICLabel. The whole recording is fitted, as
# ours is, and it draws no figure that its defaults do not.
CONFIG = """
ch_types, task_is_rest, run_source_estimation = ["eeg"], True, False
rest_epochs_duration, rest_epochs_overlap = 2.0, 0.0
epochs_tmin, epochs_tmax, baseline = 0.0, 2.0, None
eeg_template_montage = "standard_1005"
spatial_filter, ica_algorithm, ica_use_icalabel = "ica", "picard-extended_infomax", True
ica_l_freq, ica_h_freq, eeg_reference = 1.0, 100.0, "average"
ica_use_ecg_detection = ica_use_eog_detection = False
"""


def main(folder):
    if not os.environ.get("EEGICA_PIPELINE"):
        print("Nothing is measured: set EEGICA_PIPELINE.")
        return
    for part in os.environ.get("EEGICA_PIPELINE_PARTS", PARTS).split():
        globals()[f"_{part}"](folder / part)


def _motor(folder):
    """Both get a copy with the standard's channel names, as the pipeline knows no `Fc5.`."""
    standard = {template.plain_name(name): name for name in template.standard_positions()}
    for subject in os.environ.get("EEGICA_SUBJECTS", "01 02 03 04").split():
        for run, file in enumerate(runs_of(subject), 1):
            raw = mne.io.read_raw(file)
            names = [standard[template.plain_name(name)] for name in raw.ch_names]
            stem = folder / f"raw/sub-{subject}/eeg/sub-{subject}_task-t_run-{run}"
            write_run(stem, raw.get_data(), 160, names, [])
    write_description(folder / "raw", "t", 160)
    _compare("motor/", folder, "")


def _large(folder):
    large_case(folder / "raw")
    _compare("large case", folder, "ica_decim = 2")  # ours is fitted at 250 Hz too


def _compare(name, folder, more_config):
    ours = command("clean", folder / "raw", "--output", folder / "ours")[0]
    facts = record(folder / "ours/sub-01")
    theirs, steps = _pipeline(folder, more_config)
    note = f"{ours:.1f} s, {facts['Iterations']} iterations; {theirs:.0f} s"
    show(f"{name}: clean, times as fast as the pipeline", theirs / ours, 20, note=note)
    for step, seconds in steps.items():
        if seconds > theirs / 100:
            show(f"  its {step}, s", seconds)


def _pipeline(folder, more_config):
    """The seconds of the pipeline's preprocessing, and of each of its steps."""
    places = f"bids_root, deriv_root = {str(folder / 'raw')!r}, {str(folder / 'theirs')!r}"
    # One subject gets all cores through BLAS, and several get one each.
    jobs = min(cores(), len(list((folder / "raw").glob("sub-*"))))
    config = folder / "config.py"
    config.write_text("\n".join([CONFIG, places, f"task, n_jobs = 't', {jobs}", more_config]))
    arguments = [os.environ["EEGICA_PIPELINE"], config, "--steps", "preprocessing"]
    start, begun, lines = time.perf_counter(), {}, []
    with Popen(arguments, env=as_installed(), stdout=PIPE, stderr=STDOUT, text=True) as process:
        for line in process.stdout:
            lines.append(line)
            if heading := re.search(r"┌.* \w+/_\w+?_(\w+)", line):
                begun[heading[1]] = time.perf_counter()
    end = time.perf_counter()
    assert process.returncode == 0, "".join(lines)
    assert list((folder / "theirs").rglob("*_proc-clean_raw.fif")), "it has cleaned nothing"
    ends = [*list(begun.values())[1:], end]
    return end - start, {step: stop - begun[step] for step, stop in zip(begun, ends)}
