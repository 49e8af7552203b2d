"""`eegica study cluster`, and the stored clustering that later commands read."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.study import features, quality
from eegica_cli.errors import EegicaError, UsageError, listing
from eegica_cli.io.decomposition import sibling
from eegica_cli.io.store import Record
from eegica_cli.io.tables import by_column, write_table, xyz
from eegica_cli.io.text import read_table
from eegica_cli.messages import warn
from eegica_cli.settings.study import ANY_MEASURE, ClusterSettings
from eegica_cli.workflows.context import Context, Plan
from eegica_cli.workflows.group import find_result
from eegica_cli.workflows.members import Members, load_arrays, save_arrays
from eegica_cli.workflows.results import Outcome

STABLE_FROM = 0.6
CENTROID_COLUMNS = (
    "cluster label n_components n_subjects subject_share session_share x y z spread rv "
    "consistency stability"
)


@dataclass(frozen=True)
class Analysis:
    """A clustering: what the method found, and the edits made to it since."""

    path: Path  # of the clusters' record
    record: Record  # of its preclustering
    members: Members
    array: Array
    found: dict[str, Array]  # labels, repeats, resamples
    edits: list[Record]

    @classmethod
    def find(cls, context: Context, name: str) -> "Analysis":
        path, record = find_result(context, "clusters", "study cluster", name)
        source = sibling(path, "precluster.json")
        with np.load(source.with_suffix(".npz")) as arrays:
            members, array = Members.of(arrays), arrays["array"]
        return cls(
            path,
            context.store.record(source) or {},
            members,
            array,
            load_arrays(path),
            record["Edits"],
        )

    @cached_property
    def labels(self) -> Array:
        labels = self.found["labels"].copy()
        for edit in self.edits:
            labels[edit["Rows"]] = edit["Cluster"]
        return labels

    @property
    def titles(self) -> dict[int, str]:
        """The label of each cluster that has members, or was made by an edit."""
        named = {edit["Cluster"]: edit["Label"] for edit in self.edits if edit["Label"]}
        made = [edit["Cluster"] for edit in self.edits if edit["Action"] == "create"]
        return {
            int(each): named.get(each, "") for each in sorted({*self.labels, *made}) if each >= 0
        }

    def require(self, cluster: int) -> None:
        if cluster not in self.titles:
            raise UsageError(
                f"There is no cluster {cluster}. The clusters are {listing(self.titles, 40)}."
            )

    def rows_of(self, cluster: int) -> Array:
        self.require(cluster)
        return np.flatnonzero(self.labels == cluster)

    def write(self, stage: Path) -> Record:
        """Write its tables and arrays, and return its record's fields."""
        members, labels = self.members, self.labels
        extra = {
            "original_cluster": self.found["labels"],
            "distance": quality.distances_to_centre(self.array, labels),
        }
        columns = members.columns() | {"cluster": labels} | members.places() | extra
        write_table(stage / self.path.with_suffix(".tsv").name, columns)
        subjects, sessions = members.subjects, members.sessions
        rows: list[dict[str, Any]] = []
        repeats = []
        for cluster, title in self.titles.items():
            own = labels == cluster
            rows.append({"cluster": cluster, "label": title, "n_components": own.sum()})
            if not own.any():
                continue
            places = members.positions[own]
            places = np.where(
                np.isnan(places[:, 1]), places[:, 0], places.mean(axis=1)
            )  # a pair's middle
            shares = quality.consistency(own, self.found["repeats"])
            repeats.append(
                {"cluster": cluster} | {f"repeat_{at}": share for at, share in enumerate(shares, 1)}
            )
            rows[-1] |= {
                "n_subjects": len(set(subjects[own])),
                "subject_share": len(set(subjects[own])) / self.record["Subjects"],
                "session_share": len(set(sessions[own])) / self.record["Sessions"],
                **xyz(places.mean(axis=0)),
                "spread": np.sqrt(places.var(axis=0).sum()),
                "rv": members.rv[own].mean(),
                "consistency": shares.mean() if shares.size else np.nan,
                "stability": quality.stability(own, self.found["resamples"]),
            }
        write_table(
            stage / sibling(self.path, "centroids.tsv").name, by_column(rows, CENTROID_COLUMNS)
        )
        write_table(
            stage / sibling(self.path, "consistency.tsv").name, by_column(repeats, "cluster")
        )
        save_arrays(stage, self.path, self.found)
        summary = (
            f"{len(rows)} clusters of {(labels >= 0).sum()} components, {(labels < 0).sum()} "
            "outliers"
        )
        if len(self.found["resamples"]):
            stable = sum(row.get("stability", 0) >= STABLE_FROM for row in rows)
            summary += f"; {stable} have stability ≥ {STABLE_FROM}"
        return {
            "Summary": summary + f"; {len(self.edits)} edits" * bool(self.edits),
            "Edits": self.edits,
        }


def study_cluster(context: Context, settings: ClusterSettings) -> list[Outcome]:
    source, record = find_result(context, "precluster", "study precluster", settings.name)
    path = sibling(source, "clusters.json")
    plan = Plan(
        path, "study cluster", settings.recorded() | {"seed": context.common.seed}, (), [source]
    )
    edits = (context.store.record(path) or {}).get("Edits")
    if edits and not context.common.overwrite and (reason := context.need(plan)):
        raise EegicaError(
            f"{path}: would be computed again ({reason}), which loses its {len(edits)} edits. "
            "Give --overwrite to do so, or start again from `study precluster` with another --name."
        )

    def make(stage: Path) -> Record:
        from eegica_cli.engines.study.clustering import cluster

        with np.load(source.with_suffix(".npz")) as arrays:
            members, array = Members.of(arrays), arrays["array"]
            data = array
            if settings.method == "affinity-product":
                wanted = [ANY_MEASURE.parse(text) for text in record["Measures"]]
                vectors = [arrays[f"vectors_{index}"] for index in range(len(wanted))]
                data = features.product_dissimilarity(vectors, wanted, settings.dipole_weight)
        if settings.clusters != "auto" and int(settings.clusters) >= len(members):
            raise UsageError(
                f"--clusters: there are only {len(members)} components. Ask for fewer."
            )
        subjects, sessions = (
            np.unique(each, return_inverse=True)[1] for each in (members.subjects, members.sessions)
        )
        found = cluster(data, subjects, sessions, settings, context.common.seed)
        if settings.clusters not in ("auto", found.labels.max() + 1):
            warn(f"The method found {found.labels.max() + 1} clusters, the nearest it can come.")
        return Analysis(path, record, members, array, vars(found), []).write(stage)

    return [with_centroids(context.produce(plan, make), path)]


def with_centroids(outcome: Outcome, path: Path) -> Outcome:
    if outcome.status != "planned":
        outcome.table = read_table(sibling(path, "centroids.tsv"), "cluster").rounded()
    return outcome
