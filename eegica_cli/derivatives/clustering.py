"""A stored clustering, with the edits made to it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from eegica_cli.derivatives.dipoles import ANATOMY, DEEP, DEEP_FROM, DEPTH, read_cortex
from eegica_cli.derivatives.members import DesignFacts, Members, load_arrays, save_arrays
from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.record import Facts, Inputs, Record
from eegica_cli.derivatives.selection import STEM, OfMembers
from eegica_cli.derivatives.store import Store
from eegica_cli.derivatives.tables import Columns, column
from eegica_cli.engines import Array
from eegica_cli.engines.study import quality
from eegica_cli.engines.study.consensus import confidence
from eegica_cli.engines.study.target import nearest_cluster
from eegica_cli.errors import UsageError, listing, plural
from eegica_cli.io.files import digest
from eegica_cli.io.heads.atlas import Anatomy, built_in_atlas, depth_below_vault
from eegica_cli.io.text import Json
from eegica_cli.settings.declare import Options, identifying, key_of
from eegica_cli.settings.study import ClusterSettings, PreclusterSettings

STABLE_FROM = 0.6
# A cluster is of left-overs if it is both wider (mm) and less alike in its maps (|r|) than this,
SCATTERED_FROM, ALIKE_FROM = 25.0, 0.65
FEWEST_SUBJECTS = 3  # or if it has fewer subjects than this, and than half of all.
LEFT_OVERS = "left-overs"
RV = "Fraction of the map's variance that the dipole leaves unexplained"
CLUSTER = "Cluster, counted from 0"
CONSISTENCY = "Fraction of the members that stay together when clustering starts anew"


@dataclass(frozen=True, kw_only=True)
class PreclusterTable(OfMembers):
    """The components that are to be clustered."""

    suffix = "precluster"
    xyz: Array = column("MNI position", "mm")
    rv: Array = column(RV)
    decomposition: Array = column(STEM, kind=str)


@dataclass(frozen=True, kw_only=True)
class ClusterTable(OfMembers):
    """Each component's cluster."""

    suffix = "clusters"
    cluster: Array = column(f"{CLUSTER}; -1 for outliers", kind=int)
    xyz: Array = column("MNI position", "mm")
    rv: Array = column(RV)
    decomposition: Array = column(STEM, kind=str)
    original_cluster: Array = column("The cluster before any edit", kind=int)
    distance: Array = column("Distance from the cluster's mean in the preclustering array")
    confidence: Array | None = column(
        "Fraction of the k-means runs in which it fell together with another member, on average"
    )
    anatomy: Array | None = column(ANATOMY, kind=str)
    depth: Array | None = column(DEPTH, "mm")


@dataclass(frozen=True, kw_only=True)
class CentroidTable(Columns):
    """Each cluster's place, size and trustworthiness."""

    suffix = "centroids"
    cluster: Array = column(CLUSTER, kind=int)
    label: Array = column("Name of the cluster", kind=str)
    n_components: Array = column("Number of components", kind=int)
    n_subjects: Array = column("Subjects that contribute")
    subject_share: Array = column("Fraction of the subjects that contribute")
    session_share: Array = column("Fraction of the sessions that contribute")
    xyz: Array = column("Mean MNI position of the members' dipoles", "mm")
    spread: Array = column("RMS distance of the members' dipoles from their mean", "mm")
    rv: Array = column("Mean residual variance of the members")
    consistency: Array = column(f"{CONSISTENCY}, on average")
    stability: Array = column("Mean Jaccard overlap with the best match as subjects are resampled")
    confidence: Array | None = column("Mean confidence of the members")
    anatomy: Array | None = column("The members' anatomy, on average", kind=str)
    depth: Array | None = column("Mean depth of the members' dipoles below the inner skull", "mm")
    map_agreement: Array | None = column("Mean absolute correlation of two members' maps")
    note: Array | None = column("Whether it only collects left-overs, or is deep", kind=str)


@dataclass(frozen=True, kw_only=True)
class ConsistencyTable(Columns):
    """How well each cluster stays together in each repeat of the clustering."""

    suffix = "consistency"
    cluster: Array = column(CLUSTER, kind=int)
    repeats: Mapping[str, Array] = column(CONSISTENCY)


@dataclass(frozen=True, kw_only=True)
class ShareTable(Columns):
    """Each cluster's share of the ERP at the scalp, and of the conditions' differences."""

    suffix = "shares"
    cluster: Array = column(f"{CLUSTER}; `all` for all components of the analysis", kind=str)
    condition: Array = column("Condition, or the difference of two as `a - b`", kind=str)
    share: Array = column("Fraction of the grand average's variance accounted for (pvaf)")


@dataclass(frozen=True, kw_only=True)
class CorrmapTable(OfMembers):
    """The components that match a CORRMAP template."""

    suffix = "corrmap"
    correlation: Array = column("Absolute correlation of the map with the template")
    sign: Array = column("Sign that aligns the map with the others", kind=int)
    decomposition: Array = column(STEM, kind=str)


@dataclass(frozen=True)
class PreclusterFacts(DesignFacts):
    """What a preclustering's record says of its measures and its sample."""

    measures: list[str]
    subjects: int  # with or without a usable component
    sessions: int


@dataclass(frozen=True)
class ClusterFacts(Facts):
    """What a clustering's record says beside its settings."""

    edits: list[Json]
    fingerprint: str  # with the edits
    basis: str | None = None  # `basis_of` its preclustering
    seed_agreement: float | None = None  # mean adjusted Rand index with clusterings started anew
    target_cluster: int | None = None  # the one that is nearest `--target`
    numbering: str | None = None  # `Analysis.numbering`


@dataclass(frozen=True)
class CorrmapFacts(Facts):
    """What a CORRMAP record says of its match. Without a match, only the datasets are given."""

    not_contributing: list[str]
    threshold: float | None = None
    similarity_index: float | None = None
    mean_correlations: list[float] | None = None
    design: Options | None = None  # that the matches are measured in
    unmeasured: list[str] | None = None  # the matching datasets that this design does not fit


@dataclass(frozen=True)
class Analysis:
    """A clustering: what the method found, and the edits made to it since."""

    path: Path  # of the clusters' record
    facts: PreclusterFacts  # of its preclustering
    members: Members
    array: Array
    arrays: dict[str, Array]  # the fields of the engine's `Clustering`
    edits: list[Json]
    settings: ClusterSettings

    @classmethod
    def read(cls, store: Store, path: Path) -> "Analysis":
        """Read the clustering whose record is at `path`, with its preclustering."""
        source = sibling(path, "precluster.json")
        with np.load(source.with_suffix(".npz")) as arrays:
            members, array = Members.of(arrays), arrays["array"]
        facts, record = store.facts(source, PreclusterFacts), store.read(path)
        edits, settings = record.facts(ClusterFacts).edits, ClusterSettings.stored(record.settings)
        return cls(path, facts, members, array, load_arrays(path), edits, settings)

    @property
    def numbering(self) -> str:
        """A fingerprint of what the method found, which edits and cluster numbers refer to."""
        members = self.members
        places = members.images.tobytes(), members.positions.tobytes()
        return digest(members.stems, members.components, *places, self.arrays["labels"])

    @cached_property
    def labels(self) -> Array:
        """Each component's cluster (n,), after the edits."""
        labels = self.arrays["labels"].copy()
        for edit in self.edits:
            labels[edit["Rows"]] = edit["Cluster"]
        return labels

    @property
    def titles(self) -> dict[int, str]:
        """The label of each cluster that has members, or was made by an edit."""
        named = {edit["Cluster"]: edit["Label"] for edit in self.edits if edit["Label"]}
        made = [edit["Cluster"] for edit in self.edits if edit["Action"] == "create"]
        return {
            int(cluster): named.get(cluster, "")
            for cluster in sorted({*self.labels, *made})
            if cluster >= 0
        }

    def require(self, cluster: int) -> None:
        """Refuse a cluster that does not exist."""
        if cluster not in self.titles:
            raise UsageError(
                f"There is no cluster {cluster}. The clusters are {listing(self.titles, 40)}."
            )

    def rows_of(self, cluster: int) -> Array:
        """Return the rows of a cluster's members."""
        self.require(cluster)
        return np.flatnonzero(self.labels == cluster)

    def at_target(self) -> tuple[int, float] | None:
        """Return the cluster nearest `--target`, and how far from it in mm; None without one."""
        if not self.settings.target or self.labels.max() < 0:
            return None
        return nearest_cluster(self.labels, self.members.centres, np.array(self.settings.target))

    def write(self, stage: Path, recorded: Options, inputs: Inputs, basis: str) -> ClusterFacts:
        """Write its tables and arrays, and return the facts of a record with the given parts."""
        members, labels = self.members, self.labels
        regions = Anatomy.of_dipoles(members.positions, self.settings, self._cortex())
        depths = depth_below_vault(members.positions[:, 0])
        sure = confidence(labels, self.arrays["runs"]) if "runs" in self.arrays else None
        ClusterTable(
            **members.columns(),
            cluster=labels,
            xyz=members.positions[:, 0],
            rv=members.rv,
            decomposition=members.stems,
            original_cluster=self.arrays["labels"],
            distance=quality.distances_to_centre(self.array, labels),
            confidence=sure,
            anatomy=np.array(regions.each()),
            depth=depths,
        ).stage(stage, self.path)
        rows = [self._centroid(cluster, regions, depths, sure) for cluster in self.titles]
        CentroidTable.of_rows(rows).stage(stage, self.path)
        filled, repeats = np.unique(labels[labels >= 0]), self.arrays["repeats"]
        shares = [quality.consistency(labels == cluster, repeats) for cluster in filled]
        by_repeat = {f"repeat_{at}": values for at, values in enumerate(np.transpose(shares), 1)}
        ConsistencyTable(cluster=filled, repeats=by_repeat).stage(stage, self.path)
        save_arrays(stage, self.path, self.arrays)
        summary = (
            f"{len(rows)} clusters of {(labels >= 0).sum()} components, {(labels < 0).sum()} "
            "outliers"
        )
        left_over = [row["cluster"] for row in rows if LEFT_OVERS in row.get("note", "")]
        if len(self.arrays["resamples"]):
            sources = [row for row in rows if row["cluster"] not in left_over]
            stable = sum(row.get("stability", 0) >= STABLE_FROM for row in sources)
            summary += f"; {stable} have stability ≥ {STABLE_FROM}"
        if left_over:
            summary += f"; only left-overs are in {plural(len(left_over), 'cluster')} "
            summary += listing(left_over)
        if target := self.at_target():
            summary += f"; cluster {target[0]} is {target[1]:.0f} mm from the target"
        settings = identifying(recorded, ClusterSettings.declarations())
        identity: list[object] = [settings, inputs.identity()]
        if self.edits:
            summary += f"; {len(self.edits)} edits"
            identity.append(self.edits)
        return ClusterFacts(
            summary,
            self.edits,
            digest(*identity),
            basis,
            float(self.arrays["seed_agreement"]) if "seed_agreement" in self.arrays else None,
            target[0] if target else None,
            self.numbering,
        )

    def _centroid(self, cluster: int, regions: Anatomy, depths: Array, sure: Array | None) -> Json:
        """Return a cluster's row of the centroids table. `sure` is each component's confidence."""
        inside = self.labels == cluster
        row = {"cluster": cluster, "label": self.titles[cluster], "n_components": inside.sum()}
        if not inside.any():
            return row
        members = self.members[inside]
        subjects, shares = (
            set(members.subjects),
            quality.consistency(inside, self.arrays["repeats"]),
        )
        if sure is not None:
            known = sure[inside & np.isfinite(sure)]
            row["confidence"] = known.mean() if known.size else np.nan
        agreement = quality.map_agreement(members.patterns) if members.images.any() else np.nan
        row |= {
            "n_subjects": len(subjects),
            "subject_share": len(subjects) / self.facts.subjects,
            "session_share": len(set(members.sessions)) / self.facts.sessions,
            "xyz": members.centres.mean(axis=0),
            "spread": np.sqrt(members.centres.var(axis=0).sum()),
            "rv": members.rv.mean(),
            "consistency": shares.mean() if shares.size else np.nan,
            "stability": quality.stability(inside, self.arrays["resamples"]),
            "anatomy": regions.text(inside),
            "depth": depths[inside].mean(),
            "map_agreement": agreement,
        }
        return row | {"note": self._note(row)}

    def _note(self, row: Json) -> str:
        """Say what a reader of this row of the centroids table must know before naming it."""
        if row["n_subjects"] < min(FEWEST_SUBJECTS, self.facts.subjects / 2):
            return f"{LEFT_OVERS}: too few subjects"
        if row["spread"] > SCATTERED_FROM and row["map_agreement"] < ALIKE_FROM:
            return f"{LEFT_OVERS}: far apart, with unlike maps"
        return DEEP if row["depth"] > DEEP_FROM else ""

    def _cortex(self) -> Array:
        """Read what cortex could make each member's map: (n, regions), NaN where not stored."""
        members, output = self.members, self.path.parents[1]
        shares = np.full((len(members), len(built_in_atlas()[0])), np.nan)
        for record in dict.fromkeys(members.records):
            if (cortex := read_cortex(output / record)) is not None:
                rows = members.records == record
                shares[rows] = cortex[members.components[rows]]
        return shares


@dataclass(frozen=True)
class CorrmapCluster(Analysis):
    """CORRMAP's matching components, as a clustering whose only cluster is 0."""

    template: str

    @property
    def titles(self) -> dict[int, str]:
        """The label of its one cluster, which names the template."""
        return {0: f"(maps like {self.template})"}


def basis_of(precluster: Record) -> str:
    """Return a digest of a preclustering's decompositions and design, whatever is marked.

    Two with one basis mean the same by a component's name. Settings that release 1 lacked are left
    out, so that this is the fingerprint which release 1 gave it.
    """
    added = {
        key_of(name)
        for name, declared in PreclusterSettings.declarations().items()
        if declared.added
    }
    settings = {key: value for key, value in precluster.settings.items() if key not in added}
    return digest(settings, precluster.inputs.results)
