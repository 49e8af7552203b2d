"""Settings of `eegica mpa`."""

from dataclasses import dataclass

from eegica_cli.errors import UsageError
from eegica_cli.settings.common import Figures
from eegica_cli.settings.declare import setting
from eegica_cli.settings.design import Design, Named
from eegica_cli.settings.kinds import (
    FRACTION,
    INDICES,
    SWITCH,
    choice,
    integer,
    list_of,
    number,
    path,
    several,
)
from eegica_cli.settings.measures import ACTIVITY_MEASURE, Exporting, Measure, Tagged, Testing


@dataclass(frozen=True)
class ProjectSettings(Design):
    """How `mpa project` spreads a measure over voxels, and tests their convergence."""

    measure: Measure = setting(None, ACTIVITY_MEASURE, "The measure to project.", required=True)
    spacing: float = setting(8.0, number(3, 40), "Spacing of the grid.", "mm")
    sigma: float = setting(12.0, number(2, 60), "Standard deviation of the Gaussian.", "mm")
    cutoff: float = setting(3.0, number(1, 6), "Where the Gaussian is cut.", "σ")
    surrogates: int = setting(2000, integer(20, 20_000), "Number of surrogates.")
    null: str = setting(
        "components",
        choice("components", "subjects"),
        "Take measures from other subjects' components, or shuffle them within each subject.",
    )
    p: float = setting(0.01, number(0, 1, above=True), "Threshold of a voxel's p-value.")
    fdr: float | None = setting(
        None, number(0, 1, above=True), "False discovery rate, in place of --p."
    )
    min_subjects: float = setting(
        0.0, number(0), "Least effective number of subjects behind a significant voxel.", added=True
    )

    def check(self) -> None:
        """Refuse settings with which no voxel could be measured, or be significant."""
        super().check()
        if self.measure.quantity.event_related and not self.conditions:
            raise UsageError(f"--measure {self.measure.name} needs --conditions and --epoch.")
        if self.sigma * self.cutoff < self.spacing:
            raise UsageError("--sigma times --cutoff must be at least --spacing.")
        if self.fdr is None and self.p < 1 / (self.surrogates + 1):
            raise UsageError("No voxel can reach this --p with so few --surrogates. Raise either.")


@dataclass(frozen=True)
class Projected(Named):
    """Which stored projection a command works on."""

    measure: Measure | None = setting(
        None, ACTIVITY_MEASURE, "Which projection, if there are several.", shapes_result=False
    )


@dataclass(frozen=True)
class DomainSettings(Projected):
    """How `mpa domains` groups significant voxels, and names the groups."""

    max_correlation: float | None = setting(
        None, FRACTION, "Most between exemplars; else 0.7 (erp), 0.8, or 0.9 (spectrum)."
    )
    outlier_correlation: float = setting(
        0.6, number(-1, 1), "A voxel less like any exemplar is an outlier; -1 is off."
    )
    connected: bool = setting(False, SWITCH, "Split domains into connected parts.")
    min_voxels: int = setting(4, integer(1), "Smallest connected part.", only=("connected",))
    atlas: str | None = setting(
        None, path(), "NIfTI atlas in MNI space (labels, or 4-D maps); else Desikan-Killiany."
    )
    atlas_labels: str | None = setting(None, path(), "Its table of `index` and `name`.")


@dataclass(frozen=True)
class Region(Tagged, Projected):
    """The part of a projection that a command works on; each domain, if none is given."""

    domain: int | None = setting(None, integer(), "A domain.")
    roi: str | None = setting(None, path(), "A NIfTI mask in MNI space.")
    sphere: tuple[float, ...] | None = setting(
        None, several(number(), "X Y Z RADIUS"), "A sphere in MNI space.", "mm"
    )

    def check(self) -> None:
        """Refuse more than one kind of region."""
        if sum(part is not None for part in (self.domain, self.roi, self.sphere)) > 1:
            raise UsageError("Give one of --domain, --roi and --sphere.")


@dataclass(frozen=True)
class CompareSettings(Testing, Region):
    """What `mpa compare` tests, and where."""

    voxels: bool = setting(False, SWITCH, "Test at every voxel, and not in each domain.")

    def check(self) -> None:
        """Refuse a correction that voxels do not have."""
        super().check()
        if self.voxels and self.correction == "cluster":
            raise UsageError("--voxels is corrected by FDR. Leave out --correction cluster.")


@dataclass(frozen=True)
class MpaExportSettings(Exporting, Region):
    """What `mpa export` writes, and of which regions."""


@dataclass(frozen=True)
class SubjectsSettings(Region):
    """How `mpa subjects` compares sessions."""

    by: str = setting("measure", choice("measure", "density"), "What sessions are compared by.")
    permutations: int = setting(10_000, integer(20, 1_000_000), "Number of permutations.")


USUAL_FIGURES = ("density", "convergence", "similarity", "domains", "domain", "subjects")


@dataclass(frozen=True)
class MpaPlotSettings(Figures, Projected):
    """What `mpa plot` draws."""

    type: tuple[str, ...] = setting(
        (),
        list_of(choice(*USUAL_FIGURES, "members")),
        "What to draw; else all that has been computed, but for the pages of members.",
    )
    domain: tuple[int, ...] = setting((), INDICES, "Domains to draw in detail; else all.")
