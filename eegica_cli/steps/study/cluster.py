"""`eegica study cluster`: group the components of a preclustering."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from eegica_cli.analysis.group.paths import find_result, with_centroids
from eegica_cli.derivatives.clustering import (
    Analysis,
    ClusterFacts,
    ClusterTable,
    PreclusterFacts,
    basis_of,
)
from eegica_cli.derivatives.edits import NoSuccessor, carried_over, log_edits, logged_edits
from eegica_cli.derivatives.members import Members
from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.record import Facts, Record
from eegica_cli.engines.study import features
from eegica_cli.errors import EegicaError, UsageError
from eegica_cli.io.checksums import checksum
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.study import ANY_MEASURE, ClusterSettings

AGREES_FROM = 0.9  # adjusted Rand index between seeds
FAR_FROM_TARGET = 30.0  # mm


def study_cluster(context: Context, settings: ClusterSettings) -> list[Outcome]:
    """Cluster the components of an analysis, and keep the edits of an earlier clustering."""
    source, record = find_result(context, "precluster", "study precluster", settings.name)
    path, basis = sibling(source, "clusters.json"), basis_of(record)
    recorded = settings.recorded() | {"seed": context.common.seed}
    plan = Plan(path, "study cluster", recorded, [source])

    def make(stage: Path) -> Facts:
        analysis = _clustered(path, source, record.facts(PreclusterFacts), settings, context)
        earlier = context.store.record(path)
        if earlier:
            log_edits(path, earlier)
        before = earlier.facts(ClusterFacts) if earlier else None
        if earlier and before and before.edits and before.numbering != analysis.numbering:
            edits = before.edits
            try:
                analysis = carried_over(edits, _comparable(context, plan, earlier, basis), analysis)
            except NoSuccessor as reason:
                _lose_edits(context, path, len(edits), str(reason))
        if not analysis.edits and (restored := logged_edits(analysis)):
            analysis = replace(analysis, edits=restored)
            note(f"These clusters have been edited before, and have those {len(restored)} edits.")
        return analysis.write(stage, recorded, context.store.results(plan.results), basis)

    earlier = context.store.record(path)
    edits = earlier.facts(ClusterFacts).edits if earlier else []
    if earlier and edits and not context.common.overwrite and context.need(plan):
        try:  # what can be foreseen is refused at once, and in a dry run too
            _comparable(context, plan, earlier, basis)
        except NoSuccessor as reason:
            _lose_edits(context, path, len(edits), str(reason))
    return [with_centroids(context.produce(plan, make), path)]


def _clustered(
    path: Path, source: Path, facts: PreclusterFacts, settings: ClusterSettings, context: Context
) -> Analysis:
    """Cluster the preclustering `source`, and warn if the result is doubtful."""
    from eegica_cli.engines.study.clustering import cluster

    with np.load(source.with_suffix(".npz")) as arrays:
        members, array = Members.of(arrays), arrays["array"]
        data = array
        if settings.method == "affinity-product":
            wanted = [ANY_MEASURE.parse(text) for text in facts.measures]
            vectors = [arrays[f"vectors_{index}"] for index in range(len(wanted))]
            data = features.product_dissimilarity(vectors, wanted, settings.dipole_weight)
    if settings.clusters != "auto" and int(settings.clusters) >= len(members):
        raise UsageError(f"--clusters: there are only {len(members)} components. Ask for fewer.")
    if settings.target and not members.located.all():
        raise UsageError(
            f"--target needs dipoles, and {(~members.located).sum()} components have none. "
            "Leave it out."
        )
    subjects = np.unique(members.subjects, return_inverse=True)[1]
    sessions = np.unique(members.sessions, return_inverse=True)[1]
    seed = context.common.seed
    clustering = cluster(data, subjects, sessions, settings, seed, members.centres, context.threads)
    stored = {name: np.asarray(part) for name, part in vars(clustering).items() if part is not None}
    analysis = Analysis(path, facts, members, array, stored, [], settings)
    if settings.clusters not in ("auto", clustering.labels.max() + 1):
        warn(f"The method found {clustering.labels.max() + 1} clusters, the nearest it can come.")
    if (target := analysis.at_target()) and target[1] > FAR_FROM_TARGET:
        warn(
            f"The nearest cluster is {target[1]:.0f} mm from --target. Check that the target is in "
            "MNI millimetres, or ask for more --clusters."
        )
    if not target and clustering.seed_agreement < AGREES_FROM:
        remedy = "other --clusters" if clustering.runs is not None else "--method consensus"
        warn(
            "These clusters depend on the seed: other starts agree with them at an adjusted Rand "
            f"index of only {np.floor(clustering.seed_agreement * 100) / 100:.2f}. Give {remedy}."
        )
    return analysis


def _comparable(context: Context, plan: Plan, earlier: Record, basis: str) -> ClusterTable:
    """Return the earlier clustering's members, if only a correction or marks set it apart."""
    was = ClusterSettings.stored(earlier.settings).recorded() | earlier.settings
    if changed := [
        key for key in plan.settings if was[key] != plan.settings[key] and "atlas" not in key
    ]:
        raise NoSuccessor(f"they were made to clusters of another --{changed[0]}")
    if basis not in (earlier.facts(ClusterFacts).basis, *earlier.inputs.results.values()):
        raise NoSuccessor("the preclustering has other settings, decompositions or dipoles")
    table = ClusterTable.path(plan.path)
    if not table.is_file() or checksum(table) != earlier.files[context.store.name(table)]["SHA256"]:
        raise NoSuccessor(f"{table.name}, which names their components, is missing or changed")
    return ClusterTable.read(plan.path)


def _lose_edits(context: Context, path: Path, count: int, reason: str) -> None:
    """Refuse to replace an edited clustering, or with --overwrite warn that its edits go."""
    if not context.common.overwrite:
        raise EegicaError(
            f"{path}: computing it again loses its {count} edits, as {reason}. Give --overwrite to "
            "do so, or start again from `study precluster` with another --name. The record lists "
            "the edits."
        )
    warn(f"The {count} edits of the earlier clustering are lost, as {reason}.")
