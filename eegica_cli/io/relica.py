"""RELICA's results as `.mat` files: ours, and the EEGLAB plug-in's."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.relica import Reliability
from eegica_cli.errors import EegicaError
from eegica_cli.io.decomposition import Decomposition, cells, write_mat
from eegica_cli.io.matlab import read_mat
from eegica_cli.io.store import FORMAT_VERSION


@dataclass(frozen=True)
class Runs:
    """The reference (run 0) and its bootstraps."""

    unmixing: Array  # (runs, k, channels)
    mixing: Array  # (runs, channels, k)
    converged: Array  # (runs,)
    covariance: Array  # (channels, channels) of the original data


def write_runs(
    path: Path, decomposition: Decomposition, runs: Runs, found: Reliability, rv: Array, drop: str
) -> None:
    variables = {
        "format_version": FORMAT_VERSION,
        "decomposition": decomposition.record["ComponentsFingerprint"],
        "labels": cells(decomposition.channels),
        **vars(runs),
        "cluster": found.labels,
        "quality": found.quality,
        "exemplar": found.exemplars,
        "rv": rv,
        "drop_runs": drop,
    }
    write_mat(path, variables)


def read_runs(path: Path, decomposition: Decomposition) -> tuple[Runs, Reliability, Array, str]:
    """The runs, their clusters, residual variances (runs, k) and the rule that dropped runs."""
    content = read_mat(path)
    if content.get("format_version", 0) > FORMAT_VERSION:
        raise EegicaError(f"{path}: was written by a later eegica. Upgrade to read it.")
    if content.get("decomposition") != decomposition.record["ComponentsFingerprint"]:
        raise EegicaError(
            f"{path}: holds no RELICA results of {decomposition.stem}. It belongs to another "
            "recording or decomposition; choose that with INPUT, --subject and --desc."
        )
    runs = Runs(
        content["unmixing"], content["mixing"], content["converged"] > 0, content["covariance"]
    )
    return (
        runs,
        Reliability(content["cluster"], content["quality"], content["exemplar"], []),
        content["rv"],
        content["drop_runs"],
    )


@dataclass(frozen=True)
class Plugin:
    unmixing: Array  # (runs, k, channels)
    signal: Array  # (channels, samples), by which its recording is known
    quality: Array  # (k,) the plug-in's own index of each reference component's cluster


def read_plugin(path: Path) -> Plugin | None:
    """The plug-in's RELICA.mat; None for any other MAT file."""
    content = read_mat(path, ["RELICA"]).get("RELICA")
    if content is None:
        return None
    try:
        clusters = np.ravel(content["ind_real"]).astype(int) - 1
        quality = np.ravel(content["Iq"])
        unmixing = np.array(list(content["sR"]["W"]), float)
        # With fewer components than channels the plug-in indexes the wrong cut of its tree.
        own = quality[clusters] if len(quality) == len(clusters) else np.full(len(clusters), np.nan)
        return Plugin(
            unmixing.reshape(-1, *unmixing.shape[-2:]), np.array(content["sR"]["signal"]), own
        )
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise EegicaError(
            f"{path}: is not a whole RELICA result ({error!r}). Copy it again."
        ) from None
