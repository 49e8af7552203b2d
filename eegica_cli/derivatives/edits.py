"""The edits of a clustering: its record's list of them as a view of the decisions."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from eegica_cli.derivatives.clustering import Analysis, ClusterFacts, ClusterTable
from eegica_cli.derivatives.decisions import USER, WITHDRAWN, Decision, Log
from eegica_cli.derivatives.record import Record
from eegica_cli.engines.study.quality import OUTLIER, successors
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.text import Json
from eegica_cli.messages import note
from eegica_cli.settings.declare import Options
from eegica_cli.settings.study import EditSettings

KIND = "edit"


class NoSuccessor(EegicaError):
    """An edit concerns a cluster that the new clustering does not have."""


def log_edits(path: Path, record: Record) -> None:
    """Make the edits that a clustering's record lists, and no others, stand in its log."""
    facts, log = record.facts(ClusterFacts), Log.beside(path)
    numbering = facts.numbering or record.fingerprint  # releases 1 and 2 have none
    standing = log.standing(numbering, KIND)
    listed = {str(position): edit for position, edit in enumerate(facts.edits, 1)}
    for item, edit in listed.items():
        if item not in standing or standing[item].detail != edit:
            decision = Decision(numbering, KIND, item, edit["Action"], USER, edit["Text"], edit)
            log.decisions.append(decision)
    for item in sorted(standing.keys() - listed.keys()):
        log.decisions.append(Decision(numbering, KIND, item, WITHDRAWN, USER))
    log.save()


def withdraw_everywhere(path: Path, undone: Json) -> None:
    """Take an undone edit back also in the earlier clusterings that it was carried over from.

    It would otherwise return with one of them, as when a component is unmarked again.
    """
    log = Log.beside(path)
    for numbering in dict.fromkeys(decision.fingerprint for decision in log.decisions):
        if standing := log.standing(numbering, KIND):
            last = standing[max(standing, key=int)]
            if last.detail["Settings"] == undone["Settings"]:
                log.decisions.append(Decision(numbering, KIND, last.item, WITHDRAWN, USER))
    log.save()


def logged_edits(analysis: Analysis) -> list[Json]:
    """Return the edits that stand for this very clustering, whatever has replaced it meanwhile."""
    standing = Log.beside(analysis.path).standing(analysis.numbering, KIND)
    return [standing[item].detail for item in sorted(standing, key=int)]


def has_been_made(analysis: Analysis, settings: EditSettings) -> bool:
    """Say whether a clustering has an edit that was asked for with these settings."""
    asked = (EditSettings.stored(edit["Settings"]).recorded() for edit in analysis.edits)
    return settings.recorded() in asked


def edit_of(
    analysis: Analysis,
    action: str,
    asked: Options,
    rows: list[int],
    cluster: int,
    label: str | None,
) -> Json:
    """Return an edit that moves the members in these rows to a cluster, and may label that."""
    where = "the outliers" if cluster == OUTLIER else f"cluster {cluster}"
    if label and cluster != OUTLIER:
        where += f" '{label}'"
    if action != "rename":
        where = f"{listing(analysis.members.names[row] for row in rows)} to {where}"
    text = f"{action.replace('_', ' ')}: {where}"
    return {
        "Action": action,
        "Settings": asked,
        "Rows": rows,
        "Cluster": cluster,
        "Label": label,
        "Text": text,
    }


def next_cluster(analysis: Analysis) -> int:
    """Return a number that no cluster has had."""
    made = [edit["Cluster"] for edit in analysis.edits]
    return 1 + max([int(analysis.arrays["labels"].max()), *made])


def carried_over(edits: list[Json], before: ClusterTable, analysis: Analysis) -> Analysis:
    """Return a new clustering with the edits made to an earlier one of the same decompositions.

    Components are found again by name, and clusters by their members: a cluster's successor holds
    most of them, and consists mostly of them. Components that only one clustering has do not count.
    """
    members = analysis.members
    rows = {name: row for row, name in enumerate(zip(members.stems, members.components))}
    now = np.array([rows.get(name, -1) for name in zip(before.decomposition, before.component)])
    earlier, stays = before.original_cluster.copy(), now >= 0
    if not stays.any():
        raise NoSuccessor("no component is in both")
    numbers = successors(earlier[stays], analysis.arrays["labels"][now[stays]]) | {OUTLIER: OUTLIER}
    renumbered = {}

    def successor(cluster: int, edit: Json) -> int:
        if cluster not in numbers:
            raise NoSuccessor(f"no new cluster is like cluster {cluster} of '{edit['Text']}'")
        if numbers[cluster] != cluster:
            renumbered[cluster] = numbers[cluster]
        return numbers[cluster]

    for edit in edits:
        action, moved = edit["Action"], [int(now[row]) for row in edit["Rows"] if stays[row]]
        if action == "create":
            numbers[edit["Cluster"]] = next_cluster(analysis)
        elif action == "merge":  # of whole clusters, with any members that they have gained
            merged = {int(earlier[row]) for row in edit["Rows"] if stays[row]}
            whole = np.isin(analysis.labels, [successor(cluster, edit) for cluster in merged])
            moved = sorted({*moved, *np.flatnonzero(whole).tolist()})
        earlier[edit["Rows"]] = edit["Cluster"]
        cluster = successor(edit["Cluster"], edit)
        again = edit_of(analysis, action, edit["Settings"], moved, cluster, edit["Label"])
        analysis = replace(analysis, edits=[*analysis.edits, again])
    changes = listing((f"{old} is now {new}" for old, new in renumbered.items()), 40)
    note(f"Its {len(edits)} edits are carried over{f'; cluster {changes}' if renumbered else ''}.")
    return analysis
