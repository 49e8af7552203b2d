"""Settings of `eegica study`."""

from dataclasses import dataclass, replace
from typing import Any

from eegica_cli.errors import UsageError
from eegica_cli.settings.common import Figures, Positioned
from eegica_cli.settings.declare import setting
from eegica_cli.settings.design import MEMBER, Design, Named
from eegica_cli.settings.dipoles import Atlased
from eegica_cli.settings.kinds import (
    FRACTION,
    INDICES,
    NAMES,
    POSITIVE,
    SWITCH,
    choice,
    integer,
    list_of,
    number,
    or_auto,
    several,
    text,
)
from eegica_cli.settings.measures import ACTIVITY, QUANTITIES, Measure, Sourced, measure_kind
from eegica_cli.settings.reading import EventNaming

ANY_MEASURE = measure_kind(tuple(QUANTITIES))


@dataclass(frozen=True)
class PreclusterSettings(Design):
    """Which components are clustered, and the measures that describe them."""

    measure: tuple[Measure, ...] = setting(
        (),
        list_of(ANY_MEASURE, split=False),
        "Keys: dims, weight, norm, fmin, fmax, tmin, tmax, form. "
        "Else dipoles:weight=10, spectrum and, with trials, erp and ersp.",
    )
    final_dims: int | None = setting(None, integer(1), "Reduce the whole array by a second PCA.")
    parent: str | None = setting(
        None,
        text("[NAME:]CLUSTER", r"([0-9a-zA-Z]+:)?\d+", "a cluster, such as 3 or main:3"),
        "Take only this cluster's members, to cluster them again.",
    )

    def check(self) -> None:
        """Refuse a measure of trials in a design that has none."""
        super().check()
        for measure in self.measure:
            if measure.quantity.event_related and not self.conditions and not self.parent:
                raise UsageError(f"--measure {measure.name} needs --conditions and --epoch.")


@dataclass(frozen=True)
class ClusterSettings(Atlased, Named):
    """How components are clustered, and how often that is repeated to judge the clusters."""

    clusters: int | str = setting("auto", or_auto(integer(2)), "Number of clusters.")
    method: str = setting(
        "kmeans",
        choice("kmeans", "consensus", "one-per-session", "affinity-product"),
        "How to cluster. Consensus depends least on the seed.",
    )
    target: tuple[float, float, float] | None = setting(
        None,
        several(number(-150, 150), "X Y Z"),
        "Of many solutions, take the one with the best cluster at this MNI place.",
        "mm",
        added=True,
    )
    outliers: float | None = setting(None, POSITIVE, "Set aside components this far out.", "SD")
    dipole_weight: float = setting(
        0.8,
        FRACTION,
        "affinity-product: share of dipole distance.",
        only=("method", "affinity-product"),
    )
    repeats: int = setting(10, integer(0, 1000), "Repeated clusterings, for consistency.")
    resamples: int = setting(50, integer(0, 10_000), "Resamplings of subjects, for stability.")


def _of_design(name: str) -> Any:
    """Declare a setting as `Design` does, for a command that lacked it in release 1."""
    return setting(**vars(replace(Design.declarations()[name], added=True)))


@dataclass(frozen=True)
class CorrmapSettings(Figures, Positioned, EventNaming, Named):
    """The template of `study corrmap`, how closely a map must match it, and what is measured."""

    template: str = setting(None, MEMBER, "The template component: 01:4.", required=True)
    threshold: float | str = setting("auto", or_auto(FRACTION), "Least absolute correlation.")
    max_components: int = setting(2, integer(1), "Most components from one dataset.")
    conditions: tuple[str, ...] = _of_design("conditions")
    events: tuple[str, ...] = _of_design("events")
    epoch: tuple[float, float] | None = _of_design("epoch")
    cycles: tuple[float, float] = _of_design("cycles")
    group_by: str | None = _of_design("group_by")

    @property
    def design(self) -> Design:
        """The trials and groups in which the matching components are measured."""
        return Design.among(self.values())

    def check(self) -> None:
        """Refuse a design that `study precluster` would refuse."""
        self.design.check()


@dataclass(frozen=True)
class EditSettings(Named):
    """One edit of a clustering."""

    create: str | None = setting(None, text("LABEL"), "Make a cluster of this label from --member.")
    rename: str | None = setting(None, text("LABEL"), "Give --cluster this label.")
    merge: tuple[int, ...] = setting((), INDICES, "Merge these clusters into the first.")
    reassign: bool = setting(False, SWITCH, "Move --member to --cluster.")
    remove: bool = setting(False, SWITCH, "Make --member an outlier.")
    reject_outliers: float | None = setting(
        None, POSITIVE, "Make outliers of those this far out, in --cluster or all.", "SD"
    )
    undo: bool = setting(False, SWITCH, "Take back the last edit.")
    cluster: int | None = setting(None, integer(), "The cluster that the edit concerns.")
    member: tuple[str, ...] = setting((), list_of(MEMBER), "The components that it concerns.")

    @property
    def actions(self) -> list[str]:
        """The names of the edits that were asked for."""
        names = ("create", "rename", "merge", "reassign", "remove", "reject_outliers", "undo")
        return [name for name in names if getattr(self, name)]

    def check(self) -> None:
        """Refuse several edits at once, and one that lacks its cluster or members."""
        if len(self.actions) > 1:
            raise UsageError("Give one edit at a time.")
        if (self.rename or self.reassign) and self.cluster is None:
            raise UsageError("This edit needs --cluster.")
        if (self.reassign or self.remove) and not self.member:
            raise UsageError("This edit needs --member, such as --member 01:4.")
        if len(self.merge) == 1:
            raise UsageError("--merge takes two clusters or more: --merge 2,5.")


@dataclass(frozen=True)
class StudyPlotSettings(Sourced, Figures, Named):
    """What `study plot` draws, and how."""

    type: str = setting(
        "clusters",
        choice("clusters", "members", "envelope"),
        "A sheet for each cluster, pages of all its members, or its share of the ERP at the scalp.",
        added=True,
    )
    cluster: tuple[int, ...] = setting((), INDICES, "Clusters to draw; else all.")
    channels: tuple[str, ...] = setting(
        (), NAMES, "Draw these channels in place of the clusters, for comparison.", added=True
    )
    member: str | None = setting(None, MEMBER, "Draw this component alone.")
    measure: tuple[Measure, ...] = setting(
        (),
        list_of(measure_kind(("map", "dipoles", *ACTIVITY)), split=False),
        "Panels to draw, with ranges; else all that the design allows.",
    )
    layout: str = setting("overlay", choice("overlay", "side"), "Curves of conditions and groups.")
    lowpass: float = setting(0.0, number(0), "Display filter of ERPs; 0 is off.", "Hz")
    limit: float | None = setting(None, POSITIVE, "Limit of ERP (µV), ERSP (dB) and ITC scales.")

    def check(self) -> None:
        """Refuse choices of what to draw that exclude each other."""
        filters = self.sources != "members"
        if self.channels and (self.cluster or self.member or filters):
            raise UsageError(
                "--channels takes no clusters. Leave out --cluster, --member and --sources."
            )
        if self.channels and self.measure and not any(m.quantity.axes for m in self.measure):
            raise UsageError("A channel has no map and no dipole. Give another --measure.")
        if self.member and filters:
            raise UsageError("--member draws one component. Leave out --sources.")
        if self.type == "members" and (self.channels or self.member or filters):
            raise UsageError(
                "--type members draws all members of a cluster. Leave out --channels, --member "
                "and --sources."
            )
        if self.type == "members" and {measure.name for measure in self.measure} == {"dipoles"}:
            raise UsageError("A cluster's sheet has all its dipoles. Leave out --type members.")
        if self.type == "envelope" and (self.channels or self.member or filters):
            raise UsageError(
                "--type envelope sets the clusters' members against all channels. Leave out "
                "--channels, --member and --sources."
            )
        if self.type == "envelope" and [m.name for m in self.measure] not in ([], ["erp"]):
            raise UsageError("--type envelope is of the ERP. Give one --measure erp, or none.")
