"""How well each decomposition separates its data, and the comparison of decompositions."""

from dataclasses import dataclass

from eegica_cli.derivatives.record import Facts
from eegica_cli.derivatives.tables import Columns, column
from eegica_cli.engines import Array

STRICTLY_DIPOLAR_BELOW = 0.05


@dataclass(frozen=True)
class ScoreFacts(Facts):
    """What a score's record says of its data, which decides what the score can be compared with."""

    data: str  # fingerprint of the samples that were scored
    baseline: float  # bits: the summed entropy before unmixing, which tells subspaces apart
    # The `mir`, `pmi` and, with dipoles, `dipolar` of the same samples' principal components.
    pca: dict[str, float] | None = None


@dataclass(frozen=True, kw_only=True)
class ScoreTable(Columns):
    """The scores of one decomposition, in one row."""

    suffix = "score"
    desc: Array = column("Name of the decomposition", kind=str)
    algorithm: Array = column("Its algorithm", kind=str)
    components: Array = column("Number of components", kind=int)
    samples: Array = column("Samples that were scored", kind=int)
    mir: Array = column(
        "Mutual information removed from the channels; with fewer components than channels, "
        "from as many principal components",
        "bit/sample",
    )
    pmi: Array = column("Mean mutual information left between two components", "bit/sample")
    dipolar: Array = column("Share of the components with a residual variance below 0.15")
    dipolar_strict: Array = column("The same below 0.05, as in Delorme et al. 2012")
    quality: Array = column("Mean of RELICA's quality; n/a if it has not been run")


@dataclass(frozen=True, kw_only=True)
class ComparisonTable(ScoreTable):
    """The scores of all decompositions, a row each, and which of them can be compared."""

    suffix = "scores"
    recording: Array = column("The recordings that were decomposed together", kind=str)
    comparison: Array = column(
        "Rows of one number are of the same samples and subspace. Only those can be compared",
        kind=int,
    )
    mir_below_best: Array = column("How far mir is below the best of its comparison", "bit/sample")
