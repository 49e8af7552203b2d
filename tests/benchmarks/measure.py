"""Timing, memory and the figures that several benchmarks share."""

import os
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import mne
import numpy as np
import psutil

from eegica_cli.engines.ica import solve_numbered, whitening
from eegica_cli.runner import ONE_THREAD, cores
from eegica_cli.settings.solver import SolverSettings
from eegica_cli.simulate.study import write_description, write_run
from tests.support import EXECUTABLE, words

DATA = Path(os.environ["EEGICA_TEST_DATA"])
MOTOR = DATA / "motor"


def show(what, value, at_least=None, at_most=None, note=""):
    verdict = ""
    if at_least is not None or at_most is not None:
        met = value >= at_least if at_most is None else value <= at_most
        target = f"≥ {at_least:.4g}" if at_most is None else f"≤ {at_most:.4g}"
        verdict = f"target {target}: {'met' if met else 'MISSED'}"
    print(f"{what:<66} {value:>9.4g}  {verdict}  {note}".rstrip(), flush=True)


def timed(function, *arguments, **options):
    start = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - start, result


def as_installed():
    """The environment in which a program chooses its own BLAS threads, and keeps its bytecode."""
    unset = {*ONE_THREAD, "PYTHONDONTWRITEBYTECODE"}
    return {key: value for key, value in os.environ.items() if key not in unset}


def process(command):
    """Seconds and peak MB of the largest process."""
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        child = psutil.Popen(command, env=as_installed(), stdout=log, stderr=log)
        while child.poll() is None:
            try:
                for each in (child, *child.children()):
                    status = Path(f"/proc/{each.pid}/status").read_text()
                    peak = max(peak, int(status.partition("VmHWM:")[2].split()[0]))
                child.wait(0.1)
            except (psutil.Error, OSError, IndexError):
                continue
        log.seek(0)
        assert child.returncode == 0, log.read()
    return time.perf_counter() - start, peak * 1024 / 1e6


def command(*parts):
    return process([EXECUTABLE, *words(*parts)])


def runs_of(subject):
    return tuple(sorted((MOTOR / f"sub-{subject}/eeg").glob("*.edf")))


@cache
def peer(method, files, most=0):
    """The peer's seconds for the fit and for the whole process, and its unmixing matrix.

    A fit that takes over `most` seconds is stopped, and counts as endless.
    """
    with tempfile.TemporaryDirectory() as folder:
        script, result = Path(__file__).with_name("peer.py"), Path(folder, "result.npz")
        whole, _ = process([sys.executable, "-P", script, method, str(most), result, *files])
        with np.load(result) as saved:
            return float(saved["seconds"]), whole, saved["unmixing"]


def mne_fit():
    """The seconds of one Infomax fit by MNE on a subject of motor/, the unit of many targets."""
    return peer("infomax", runs_of("01"))[0]


def filtered(files):
    return np.hstack(
        [mne.io.read_raw(file, preload=True).filter(1, None).get_data() for file in files]
    )


def fit(data, algorithm="infomax", **options):
    """Our whitening and solver on (channels, samples): the unmixing matrix and the fit."""
    mean, covariance = whitening.moments([data])
    white = whitening.whiten(
        whitening.signal_space(covariance, 0 * covariance), np.eye(len(data)), len(data)
    )
    projected, settings = (
        whitening.project([data], white.whitener, mean),
        SolverSettings(algorithm, **options),
    )
    found = solve_numbered(
        projected, np.array([data.shape[1]]), white.start, settings, 0, 0, threads=cores()
    )
    return found.unmixing @ white.whitener, found


def information_reduction(unmixing, data):
    """Mutual information reduction in bits a sample (Delorme et al. 2012)."""

    def entropy(row):
        counts, edges = np.histogram(row, 100)
        shares = counts[counts > 0] / len(row)
        return -(shares * np.log(shares)).sum() + np.log(edges[1] - edges[0])

    nats = (
        sum(map(entropy, data))
        - sum(map(entropy, unmixing @ data))
        + np.linalg.slogdet(unmixing)[1]
    )
    return nats / np.log(2)


def mixture(root, channels, samples, rate):
    """A one-subject dataset of mixed Laplacian sources."""
    rng = np.random.default_rng(0)
    data = 1e-5 * (
        rng.standard_normal((channels, channels)) / np.sqrt(channels) + 1.5 * np.eye(channels)
    )
    data = data @ rng.laplace(size=(channels, samples))
    write_run(root / "sub-01/eeg/sub-01_task-t", data, rate, [f"E{n}" for n in range(channels)], [])
    write_description(root, "t", rate)
    return root / "sub-01/eeg/sub-01_task-t_eeg.vhdr"
