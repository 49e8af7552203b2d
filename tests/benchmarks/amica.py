"""AMICA beside its peers, and its other targets.

EEGICA_PEERS_PYTHON   a Python with pamica, jamica[jax], amica-python and torch; else no peer runs
EEGICA_AMICA_FORTRAN  the original program, amica15; else it is left out
EEGICA_PEERS          which of them, with spaces between; else all
EEGICA_PEER_SECONDS   how long the best one runs at most; else 600
EEGICA_AMICA_PARTS    which of PARTS to measure; else all
"""

import os
from pathlib import Path

import mne
import numpy as np
from scipy import special, stats

from eegica_cli.engines.ica import bins, information
from eegica_cli.engines.ica.mixture import MixtureLikelihood
from tests.benchmarks.measure import (
    DATA,
    MOTOR,
    command,
    filtered,
    fit,
    information_reduction,
    mixture,
    mne_fit,
    process,
    runs_of,
    show,
    timed,
)
from tests.support import Planted, matched, matrices, record, table

PARTS = "command peers information tutorial planted relica size"
AMICA = "--algorithm amica"
TRIAL_SECONDS = 20  # for which every peer runs, before the best one runs long


def main(folder):
    for part in os.environ.get("EEGICA_AMICA_PARTS", PARTS).split():
        globals()[f"_{part}"](folder / part)


def microvolts(subject):
    """Without the end of each run, where some step to zeros."""
    return 1e6 * np.hstack([filtered([file])[:, :-600] for file in runs_of(subject)])


def exact(data, unmixing, densities, shifts=0):
    """The log-likelihood for each sample and channel, by SciPy's formula."""
    sources = unmixing @ (data - data.mean(axis=1, keepdims=True)) - np.reshape(shifts, (-1, 1))
    total = np.linalg.slogdet(unmixing)[1]
    for source, (alpha, mu, beta, rho) in zip(sources, densities[..., None]):
        terms = stats.gennorm.logpdf(source, rho, mu, 1 / beta)
        total += special.logsumexp(terms, axis=0, b=alpha).mean()
    return total / len(data)


def ours(data, **options):
    """Seconds for whitening and the whole fit, its exact log-likelihood, and its iterations."""
    seconds, (unmixing, found) = timed(fit, data, "amica", **options)
    shifts = found.unmixing @ found.models.centres[0]
    return seconds, exact(data, unmixing, found.models.densities[0], shifts), found.iterations


def _command(folder):
    command("ica", MOTOR, AMICA, "--subject 01 --components 4 --output", folder / "warm")
    seconds = command("ica", MOTOR, AMICA, "--subject 01 --output", folder / "timed")[0]
    note = f"{seconds:.1f} s; {mne_fit():.1f} s"
    show("whole command, in MNE Infomax fits", seconds / mne_fit(), at_most=1, note=note)


def run_peer(folder, name, seconds):
    """A tuned peer's log-likelihood after each iteration, and the seconds of one."""
    script, result = Path(__file__).with_name("amica_peer.py"), folder / f"{name}.npz"
    python = os.environ["EEGICA_PEERS_PYTHON"]
    process([python, "-P", script, name, str(seconds), folder / "data.npy", result])
    with np.load(result) as saved:
        value = exact(np.load(folder / "data.npy"), saved["unmixing"], saved["densities"])
        history, seconds = saved["history"], float(saved["seconds"])
        note = f"{value:.5f}; {len(history)} iterations, {seconds:.0f} s; {saved['settings']}"
    # Its own figure may be one iteration older.
    assert abs(value - history[-1]) < 2e-3, f"{name}'s model is misread"
    show(f"{name}: log-likelihood", value, note=note)
    return history + value - history[-1], seconds / len(history)


def _peers(folder):
    if not os.environ.get("EEGICA_PEERS_PYTHON"):
        print("The peers are not measured: set EEGICA_PEERS_PYTHON.")
        return
    folder.mkdir()
    np.save(folder / "data.npy", data := microvolts("01"))
    every = "pamica jamica amica-python"
    if "EEGICA_AMICA_FORTRAN" in os.environ:
        every += " fortran"
    names = os.environ.get("EEGICA_PEERS", every).split()
    best = max(names, key=lambda name: run_peer(folder, name, TRIAL_SECONDS)[0][-1])
    history, pace = run_peer(folder, best, os.environ.get("EEGICA_PEER_SECONDS", "600"))

    fit(data[:4], "amica")  # loads the compiled loops
    ladder = [ours(data, max_iter=limit) for limit in (1, 3, 7, 12, 20, 30, 45, 65, 90)]
    ladder += [ours(data), ours(data, tolerance=1e-7)]
    for seconds, value, iterations in ladder:
        passed = np.flatnonzero(history >= value)
        theirs = f"after {(passed[0] + 1) * pace:.0f} s" if len(passed) else "never"
        print(f"ours: {value:.5f} after {iterations} iterations, {seconds:.2f} s; {best} {theirs}")
    # To the highest likelihood that both reach.
    goal = min(history.max(), max(value for _, value, _ in ladder))
    theirs = (np.argmax(history >= goal) + 1) * pace
    seconds = min(seconds for seconds, value, _ in ladder if value >= goal)
    note = f"{goal:.5f}: {seconds:.2f} s; {theirs:.0f} s"
    show(f"times as fast as {best}, to its likelihood", theirs / seconds, 100, note=note)


def _information(folder):
    gains = []
    for subject in sorted(each.name[4:] for each in MOTOR.glob("sub-*")):
        data = microvolts(subject)
        (amica, found), infomax = fit(data, "amica"), fit(data)[0]
        left = [information.summed_entropy([data], u, data.mean(axis=1)) for u in (infomax, amica)]
        coarse = [information_reduction(u, data) for u in (amica, infomax)]
        gains.append([np.subtract(*left), np.subtract(*coarse)])
        note = f"{found.iterations} iterations" + ", not converged" * (not found.converged)
        show(f"motor {subject}: bits removed beyond Infomax", gains[-1][0], 0, note=note)
    for name, values in zip(
        ("as `score` estimates it", "with 100 equal bins"), np.transpose(gains)
    ):
        note = f"{values.min():.3f} to {values.max():.3f}"
        show(f"median, {name}", np.median(values), 0.05, note=note)


def _tutorial(folder):
    (path,) = DATA.rglob("eeglab_data.set")
    seconds, value, _ = ours(1e6 * mne.io.read_raw(path).get_data())
    show("log-likelihood on eeglab_data.set", value, -3.398, note=f"{value:.5f}; {seconds:.1f} s")


def _planted(folder):
    rng, samples = np.random.default_rng(0), 24_000
    shapes = [
        rng.uniform(-1, 1, (4, samples)),
        rng.gamma(2, size=(4, samples)),
        rng.choice([-1, 1], (4, samples)) + 0.3 * rng.standard_normal((4, samples)),
        rng.laplace(size=(4, samples)),
    ]
    sources, planted = np.vstack(shapes), Planted(folder, 16)
    planted.write(data := 1e-5 * planted.mixing @ sources)
    command("ica", folder, AMICA, "--highpass 0")
    worst = matched(sources, matrices(planted.output)[0] @ data)[0].min()
    show("flat, skewed, bimodal and peaked sources: worst r", worst, 0.99)
    state, other = np.arange(samples) // 2000 % 2, rng.standard_normal((16, 16)) + 2 * np.eye(16)
    planted.write(data := 1e-5 * np.where(state, other @ sources, planted.mixing @ sources))
    command("ica", folder, AMICA, "--highpass 0 --models 2 --desc two")
    won = table(planted.output, "*_models.tsv")["model_1"] > 0.5
    swapped = int((won == state[::100]).mean() < 0.5)
    found = [matrices(planted.output, f"*Model{at ^ swapped}_ica.mat")[0] @ data for at in (0, 1)]
    r = [matched(sources[:, state == at], found[at][:, state == at])[0].min() for at in (0, 1)]
    show("two mixings in turns of 20 s: worst r", min(r), 0.95)
    show("seconds with the right model", (won == state[::100] ^ swapped).mean(), 0.95)


def _relica(folder):
    place = (MOTOR, "--subject 01 --output", folder)
    command("ica", *place, "--components 8 --desc warm")
    command("dipoles", *place, "--desc warm")  # the head's cache
    seconds = command("relica run", *place, AMICA)[0]
    note = f"{seconds:.0f} s; {record(folder, '*_reliability.json')['Summary']}"
    show(
        "reference and 50 bootstraps, in MNE Infomax fits",
        seconds / mne_fit(),
        at_most=15,
        note=note,
    )


def _size(folder):
    mixture(folder, 128, 500_000, 500)
    (seconds, amica), infomax = command("ica", folder, AMICA), command("ica", folder)[1]
    note = f"{amica:.0f} MB, {seconds:.0f} s; {infomax:.0f} MB"
    show("128 × 500,000: peak memory over Infomax's", amica / infomax, at_most=1.1, note=note)
    data = np.random.default_rng(0).laplace(size=(128, 500_000)).astype("f4")
    model, times = (np.eye(128)[None], np.tile(np.abs(bins.CENTRES), (1, 128, 1)), np.ones(1)), []
    for samples in (50_000, 500_000):
        likelihood = MixtureLikelihood(data[:, :samples].copy(), None, np.zeros((1, 128)), map)
        times.append(min(timed(likelihood, *model)[0] for _ in range(4)))
    note = f"{times[0]:.3f} s; {times[1]:.3f} s on one thread"
    show("a pass over ten times the samples, time", times[1] / times[0], at_most=11, note=note)
