"""A CORRMAP result as a clustering of one cluster, so that it is drawn and tested like any."""

from pathlib import Path

import numpy as np

from eegica_cli.analysis.group.group_measures import Measured
from eegica_cli.analysis.group.members import all_components, with_gradients
from eegica_cli.analysis.group.paths import (
    corrmap_results,
    decompositions_in,
    find_clustering,
    find_result,
)
from eegica_cli.analysis.group.session_measures import BAND
from eegica_cli.derivatives.clustering import (
    Analysis,
    CorrmapCluster,
    CorrmapFacts,
    CorrmapTable,
    PreclusterFacts,
)
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.marks import marked_bad
from eegica_cli.derivatives.members import AlignedMembers, Courses, DesignFacts, Members
from eegica_cli.errors import EegicaError, listing
from eegica_cli.messages import note
from eegica_cli.runner.context import Context
from eegica_cli.settings.design import Design
from eegica_cli.settings.study import ClusterSettings


def find_clusters(context: Context, name: str) -> Analysis:
    """Read the current clusters of this name: those of `study cluster`, or else CORRMAP's one."""
    if not corrmap_results(context, name):
        return find_clustering(context, name)
    cluster = corrmap_cluster(context, find_result(context, "corrmap", "study corrmap", name)[0])
    members, root = cluster.members, context.store.root
    bad = {record: marked_bad(root / record) for record in dict.fromkeys(members.records)}
    named = zip(members.names, members.records, members.components)
    if marked := [member for member, record, component in named if component in bad[record]]:
        note(f"CORRMAP goes by maps alone, and keeps those marked bad: {listing(marked)}.")
    return cluster


def corrmap_cluster(context: Context, path: Path) -> CorrmapCluster:
    """Return the components that the CORRMAP result at `path` has matched, with their signs.

    Its table is all that is needed, so the result may be of any release. Measures and dipoles are
    computed if they are missing.
    """
    store, record, table = context.store, context.store.read(path), CorrmapTable.read(path)
    matched = record.facts(CorrmapFacts)
    rows = np.flatnonzero(~np.isin(table.decomposition, matched.unmeasured or []))
    if not rows.size:
        raise EegicaError(
            f"{path}: no map matches the template, so there is no cluster. Give `study corrmap` a "
            "lower --threshold, or another --template."
        )
    records = np.array(decompositions_in(context, path))
    searched = Courses(records, np.zeros(len(records), int))
    record_of = dict(zip(searched.stems, records))
    matching = np.array([record_of[stem] for stem in table.decomposition[rows]])
    courses = Courses(matching, table.component[rows])

    design = DesignFacts(record.summary, matched.design or Design().recorded(), BAND, True)
    measured = Measured.of(context, design, courses)
    components, fits = {}, {}
    for name in dict.fromkeys(matching):
        components[name] = all_components(measured, store.root / name)[0]
        fits[name] = Decomposition.of(store, store.root / name, store.read(store.root / name))
    parts = [components[name][np.array([at])] for name, at in zip(matching, courses.components)]
    members = with_gradients(Members.joined(parts), fits)

    counts = len(set(searched.subjects)), len(set(searched.sessions))
    located = bool(members.located.any())
    return CorrmapCluster(
        path,
        PreclusterFacts(design.summary, design.design, design.band, located, ["map"], *counts),
        AlignedMembers(**vars(members), polarities=table.sign[rows].astype(float)),
        array=np.zeros((len(members), 0)),
        arrays={"labels": np.zeros(len(members), int)},
        edits=[],
        settings=ClusterSettings(),
        template=record.settings["template"],
    )
