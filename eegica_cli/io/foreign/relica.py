"""The results of EEGLAB's RELICA plug-in."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError
from eegica_cli.io.foreign.matlab import read_mat


@dataclass(frozen=True)
class Plugin:
    """The runs of ICA that the plug-in made, and its verdict on them."""

    unmixing: Array  # (runs, k, channels)
    signal: Array  # (channels, samples), by which its recording is known
    quality: Array  # (k,) the plug-in's own index of each reference component's cluster


def read_plugin(path: Path) -> Plugin | None:
    """Read the plug-in's RELICA.mat. Returns None for any other MAT file."""
    content = read_mat(path, ["RELICA"]).get("RELICA")
    if content is None:
        return None
    try:
        clusters = np.ravel(content["ind_real"]).astype(int) - 1
        quality = np.ravel(content["Iq"])
        unmixing = np.array(list(content["sR"]["W"]), float)
        # With fewer components than channels the plug-in indexes the wrong cut of its tree.
        fits = len(quality) == len(clusters)
        by_component = quality[clusters] if fits else np.full(len(clusters), np.nan)
        runs = unmixing.reshape(-1, *unmixing.shape[-2:])
        return Plugin(runs, np.array(content["sR"]["signal"]), by_component)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise EegicaError(
            f"{path}: is not a whole RELICA result ({error!r}). Copy it again."
        ) from None
