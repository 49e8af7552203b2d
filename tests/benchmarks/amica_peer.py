"""One AMICA program's fit for about so many seconds: `amica_peer.py PEER SECONDS DATA RESULT`.

It runs in the peers' own environment, and so imports nothing of ours. A peer first gets the batch
size and precision under which its iterations are fastest on this machine. None of them can be
stopped by the clock, so the time of an iteration then gives their number.

Each function fits data (channels, samples). It returns the unmixing matrix, the densities' weights,
centres, scales and shapes (channels, terms), and the log-likelihood at every iteration.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np

MOST_ITERATIONS = 2000  # the original's own limit
PRECISIONS = ("float32", "float64")
FOR_SPEED = {
    "pamica": {"block_size": (256, 1024, 4096, 16384), "dtype": PRECISIONS},
    "jamica": {"chunk_size": (256, 1024, 4096, None), "dtype": PRECISIONS},
    "amica-python": {"batch_size": (512, 1024, 2048, 4096, None)},
    "fortran": {"block_size": (64, 128, 256, 512, 1024)},
}
# Of the rates and starts that were tried, these reach the highest likelihood in 120 iterations.
FOR_CONVERGENCE = {"lrate": 0.1, "newt_start": 10, "newtrate": 1.0}


def pamica(data, iterations, dtype, **settings):
    import torch
    from pamica import AMICA

    fit = AMICA(device="cpu", verbose=False)
    fit.fit(data, iterations, do_newton=True, seed=0, dtype=getattr(torch, dtype), **settings)
    model = fit.model_
    terms = [values.numpy().T for values in (model.alpha, model.mu, model.beta, model.rho)]
    return fit.get_unmixing_matrix() @ fit.get_sphere(), terms, fit.ll_history_


def jamica(data, iterations, **settings):
    from jamica import Amica, AmicaConfig

    fit = Amica(AmicaConfig(max_iter=iterations, **settings), random_state=0).fit(data)
    alpha, mu, beta, rho = (np.asarray(a).T for a in (fit.alpha_, fit.mu_, fit.sbeta_, fit.rho_))
    mu = mu + (fit.unmixing_matrix_white_ @ fit.c_)[:, None]
    return fit.unmixing_matrix_sensor_, [alpha, mu, beta, rho], fit.log_likelihood


def amica_python(data, iterations, **settings):
    from amica import fit_amica

    fit = fit_amica(data.T.copy(), max_iter=iterations, random_state=0, verbose=0, **settings)
    terms = [fit["alpha"], fit["mu"] + (fit["W"] @ fit["c"])[:, None], fit["sbeta"], fit["rho"]]
    return fit["W"] @ fit["S"], terms, fit["LL"][fit["LL"] != 0]


def fortran(data, iterations, **settings):
    channels, samples = data.shape
    parameters = {
        "files": "data",
        "outdir": "out",
        "data_dim": channels,
        "pcakeep": channels,
        "field_dim": samples,
        "max_threads": os.cpu_count(),
        "max_iter": iterations,
        "writestep": MOST_ITERATIONS,
        "num_mix_comps": 3,
        # As in the parameter file that comes with it. Some have no value unless they are given.
        "rholrate": 0.05,
        "rholratefact": 0.5,
        "newt_ramp": 10,
        "max_decs": 3,
        "invsigmax": 100.0,
        "invsigmin": 1e-8,
        **dict.fromkeys(("num_models", "num_samples", "field_blocksize"), 1),
        **dict.fromkeys(("do_newton", "do_mean", "do_sphere", "doscaling"), 1),
        **dict.fromkeys(("dble_data", "do_opt_block", "do_reject", "pdftype"), 0),
        **dict.fromkeys(("write_LLt", "write_nd"), 0),
        **settings,
    }
    with tempfile.TemporaryDirectory() as folder:
        data.T.astype("f4").tofile(Path(folder, "data"))
        lines = [f"{name} {value}\n" for name, value in parameters.items()]
        Path(folder, "input.param").write_text("".join(lines))
        program = os.environ["EEGICA_AMICA_FORTRAN"]
        subprocess.run([program, "input.param"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        saved = {
            name: np.fromfile(Path(folder, "out", name))
            for name in ("W", "S", "c", "alpha", "mu", "sbeta", "rho", "LL")
        }
    unmixing, sphere = (saved[name].reshape(channels, channels, order="F") for name in "WS")
    terms = [saved[name].reshape(channels, 3) for name in ("alpha", "mu", "sbeta", "rho")]
    terms[1] = terms[1] + (unmixing @ saved["c"])[:, None]
    return unmixing @ sphere, terms, saved["LL"][saved["LL"] != 0]


def timed(iterations, settings):
    start = time.perf_counter()
    result = peer(data.copy(), iterations, **settings)
    return time.perf_counter() - start, result


def seconds_an_iteration(settings):
    timed(1, settings)  # imports and compiles
    one, six = timed(1, settings)[0], timed(6, settings)[0]
    return max(six - one, 1e-3) / 5


if __name__ == "__main__":
    name, seconds, source, target = sys.argv[1:]
    peer, data = globals()[name.replace("-", "_")], np.load(source)
    tuned = Path(target).with_suffix(".json")  # kept, so that a longer run need not search again
    if not tuned.exists():
        choices = FOR_SPEED[name]
        trials = [
            dict(zip(choices, values)) | FOR_CONVERGENCE for values in product(*choices.values())
        ]
        tuned.write_text(json.dumps([[seconds_an_iteration(trial), trial] for trial in trials]))
    pace, settings = min(json.loads(tuned.read_text()), key=lambda trial: trial[0])
    timed(1, settings)
    iterations = min(max(1, round(float(seconds) / pace)), MOST_ITERATIONS)
    seconds, (unmixing, terms, history) = timed(iterations, settings)
    np.savez(
        target,
        seconds=seconds,
        unmixing=np.asarray(unmixing, float),
        densities=np.stack(terms, axis=1).astype(float),
        history=np.asarray(history, float),
        settings=json.dumps(settings),
    )
