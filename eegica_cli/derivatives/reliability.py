"""RELICA's stored runs and their assessment."""

from dataclasses import dataclass
from pathlib import Path

from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.record import FORMAT_VERSION, Facts
from eegica_cli.derivatives.tables import Columns, OfComponents, column
from eegica_cli.engines import Array
from eegica_cli.engines.relica import Reliability
from eegica_cli.errors import EegicaError
from eegica_cli.io.foreign.matlab import cells, read_mat, write_mat

RELIABLE_FROM = 0.8


@dataclass(frozen=True)
class Runs:
    """The reference (run 0) and its bootstraps."""

    unmixing: Array  # (runs, k, channels)
    mixing: Array  # (runs, channels, k)
    converged: Array  # (runs,)
    covariance: Array  # (channels, channels) of the original data


@dataclass(frozen=True)
class ReliabilityFacts(Facts):
    """What RELICA's record says: how many bootstraps were fitted, and how many of them count."""

    bootstraps: int
    bootstraps_kept: int


@dataclass(frozen=True, kw_only=True)
class ReliabilityTable(OfComponents):
    """Each component's cluster among the bootstraps, with that cluster's quality and dipolarity."""

    suffix = "reliability"
    cluster: Array = column("Cluster, counted from 0", kind=int)
    quality: Array = column("Mean similarity within the cluster, less that to all other components")
    n_members: Array = column("Components in the cluster", kind=int)
    dipolarity: Array = column("Mean over the cluster's members of 1 - residual variance")
    dipolarity_sd: Array = column("Its standard deviation")
    exemplar_run: Array = column("Run of the most central member; 0 is the reference", kind=int)
    exemplar_component: Array = column("That member's component", kind=int)
    plugin_quality: Array | None = column("The EEGLAB plug-in's index, from unmixing rows")


@dataclass(frozen=True, kw_only=True)
class BootstrapTable(Columns):
    """For each of RELICA's runs, whether it converged and whether it counts."""

    suffix = "bootstraps"
    run: Array = column("Run; 0 is the reference", kind=int)
    converged: Array = column("Whether the fit converged", kind=bool)
    kept: Array = column("Whether the run counts", kind=bool)
    reason: Array = column("Why it does not", kind=str)


def write_runs(
    path: Path,
    decomposition: Decomposition,
    runs: Runs,
    reliability: Reliability,
    rv: Array,
    drop: str,
) -> None:
    """Write RELICA's runs, their clusters and residual variances (runs, k) as a MATLAB file."""
    variables = {
        "format_version": FORMAT_VERSION,
        "decomposition": decomposition.facts.components_fingerprint,
        "labels": cells(decomposition.channels),
        **vars(runs),
        "cluster": reliability.labels,
        "quality": reliability.quality,
        "exemplar": reliability.exemplars,
        "rv": rv,
        "drop_runs": drop,
    }
    write_mat(path, variables)


def read_runs(path: Path, decomposition: Decomposition) -> tuple[Runs, Reliability, Array, str]:
    """Read the runs, their clusters, residual variances (runs, k) and the rule that dropped runs.

    It refuses a file that `write_runs` wrote for another decomposition.
    """
    content = read_mat(path)
    if content.get("format_version", 0) > FORMAT_VERSION:
        raise EegicaError(f"{path}: was written by a later eegica. Upgrade to read it.")
    if content.get("decomposition") != decomposition.facts.components_fingerprint:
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
