"""The output folder of the AMICA program, `amicaout`.

Its files are little-endian arrays in column order, without headers. Model h has the sources
W[:, :, h] · (S[:n] · (x − mean) − c[:, h]), and their densities are the columns `comp_list[:, h]`
of `alpha`, `mu`, `sbeta` and `rho`.
"""

from math import isqrt
from pathlib import Path

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.ica.problem import Models
from eegica_cli.errors import EegicaError
from eegica_cli.io.text import require

DENSITY = ("alpha", "mu", "sbeta", "rho")
NEEDED = ("gm", "W", "S", "c", "comp_list", *DENSITY)


def files_of(folder: Path) -> list[Path]:
    """Return the files of an `amicaout` folder that we read, and refuse one that lacks any."""
    if missing := [name for name in NEEDED if not (folder / name).exists()]:
        raise EegicaError(
            f"{folder}: has no file `{missing[0]}`, so it is no whole output folder of AMICA. "
            "Give the folder itself, usually `amicaout`."
        )
    return [folder / name for name in NEEDED]


def read_amicaout(folder: Path) -> tuple[Array, Models]:
    """Read the sphering matrix (n, channels), and the models of the sphered data.

    As in EEGLAB, models come by falling share, and components by the variance of their
    back-projection that their densities give.
    """
    from scipy.special import gamma

    for path in files_of(folder):
        require(path)
    shares = _read(folder / "gm")
    count = len(shares)
    n = isqrt(len(_read(folder / "W")) // count)
    unmixing = _read(folder / "W", count, n, n).swapaxes(1, 2)
    channels = isqrt(len(_read(folder / "S")))
    sphere = _read(folder / "S", channels, channels).T[:n]
    terms = _read(folder / "alpha", count * n, -1).shape[1]
    every = np.stack([_read(folder / name, count * n, terms) for name in DENSITY], axis=1)
    every[:, 0] = np.maximum(every[:, 0], 1e-30)
    # The original pads this file with zeros.
    columns = np.fromfile(folder / "comp_list", "<i4", count * n) - 1
    if len(columns) < count * n or not np.isin(columns, range(count * n)).all():
        raise _damaged(folder / "comp_list")
    if not (shares > 0).all() or not (every[:, 2:] > 0).all():
        raise _damaged(folder)
    if (np.linalg.matrix_rank(unmixing @ sphere) < n).any():
        raise _damaged(folder / "W")
    densities = every[columns].reshape(count, n, 4, terms)
    alpha, mu, beta, rho = np.moveaxis(densities, 2, 0)
    power = (alpha * (mu**2 + gamma(3 / rho) / gamma(1 / rho) / beta**2)).sum(axis=2)
    sizes = power * (np.linalg.pinv(unmixing @ sphere) ** 2).sum(axis=1)
    models = np.argsort(-shares, kind="stable")
    order = models[:, None], np.argsort(-sizes, kind="stable")[models]
    centres = _read(folder / "c", count, n)[models]
    return sphere, Models(unmixing[order], centres, densities[order], shares[models] / shares.sum())


def _read(path: Path, *shape: int) -> Array:
    """Read a file of finite numbers, with its axes in reverse."""
    try:
        values = np.frombuffer(path.read_bytes(), "<f8").reshape(shape or -1)
    except ValueError:
        raise _damaged(path) from None
    if not values.size or not np.isfinite(values).all():
        raise _damaged(path)
    return values


def _damaged(path: Path) -> EegicaError:
    """Return the error for a file that holds no valid model."""
    return EegicaError(
        f"{path}: is cut short, or does not hold a valid model. Copy the folder again, or check "
        "that AMICA finished."
    )
