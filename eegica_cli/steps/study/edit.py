"""`eegica study edit`: changes to a clustering, kept as a list that can be undone."""

from dataclasses import replace

import numpy as np

from eegica_cli.analysis.group.paths import find_clustering, with_centroids
from eegica_cli.derivatives.clustering import Analysis, basis_of
from eegica_cli.derivatives.edits import (
    edit_of,
    has_been_made,
    log_edits,
    next_cluster,
    withdraw_everywhere,
)
from eegica_cli.derivatives.names import sibling
from eegica_cli.engines.study.quality import OUTLIER, far_from_centre
from eegica_cli.errors import UsageError
from eegica_cli.io.text import Json
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.study import EditSettings


def study_edit(context: Context, settings: EditSettings) -> list[Outcome]:
    """Make or undo one edit of a clustering. Without one, list its edits."""
    analysis, store = find_clustering(context, settings.name), context.store
    path = analysis.path
    if not settings.actions:
        table = [{"edit": at, "what": edit["Text"]} for at, edit in enumerate(analysis.edits, 1)]
        return [Outcome(path.stem, "skipped", f"has {len(table)} edits", table=table)]
    if context.declarative and settings.undo:
        raise UsageError("A file states what is wanted, so it cannot undo. Remove the edit's step.")
    if context.declarative and has_been_made(analysis, settings):
        return [Outcome(path.stem, "skipped", "this edit has been made")]
    if context.common.dry_run:
        return [Outcome(path.stem, "planned", _edited(analysis, settings)[1])]
    store.prepare()
    with store.lock(path), store.staging(path) as stage:
        before = find_clustering(context, settings.name)
        analysis, text = _edited(before, settings)
        source = sibling(path, "precluster.json")
        record, basis = store.read(path), basis_of(store.read(source))
        facts = analysis.write(stage, record.settings, store.results([source]), basis)
        store.commit(stage, path.parent, path, record.content | facts.as_json())
        if settings.undo:
            withdraw_everywhere(path, before.edits[-1])
        log_edits(path, store.read(path))
    files = [store.root / name for name in store.read(path).files]
    return [with_centroids(Outcome(path.stem, "done", text, [*files, path]), path)]


def _edited(analysis: Analysis, settings: EditSettings) -> tuple[Analysis, str]:
    """Return the clustering after the edit, and that edit in words."""
    if settings.undo:
        if not analysis.edits:
            raise UsageError("There is no edit to undo.")
        return replace(analysis, edits=analysis.edits[:-1]), f"undid: {analysis.edits[-1]['Text']}"
    edit = _edit(analysis, settings)
    return replace(analysis, edits=[*analysis.edits, edit]), edit["Text"]


def _edit(analysis: Analysis, settings: EditSettings) -> Json:
    """Return the edit that was asked for. It moves rows to one cluster, and may label that."""
    (action,) = settings.actions
    rows = [analysis.members.row(name) for name in settings.member]
    label = settings.create or settings.rename
    cluster = OUTLIER if settings.cluster is None else settings.cluster
    if settings.cluster is not None:
        analysis.require(cluster)
    if action == "create":
        cluster = next_cluster(analysis)
    elif action == "rename":
        rows = []
    elif action == "merge":
        cluster = settings.merge[0]
        analysis.require(cluster)
        rows = [int(row) for other in settings.merge[1:] for row in analysis.rows_of(other)]
    elif action == "remove":
        cluster = OUTLIER
    elif settings.reject_outliers:
        far = far_from_centre(analysis.array, analysis.labels, settings.reject_outliers)
        rows = np.flatnonzero(
            far & ((analysis.labels == cluster) | (settings.cluster is None))
        ).tolist()
        cluster = OUTLIER
    return edit_of(analysis, action, settings.recorded(), rows, cluster, label)
