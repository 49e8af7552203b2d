"""The table of labels as a view of the decisions, so that a user's corrections outlast `label`."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from eegica_cli.derivatives.decisions import USER, Decision, Log, set_aside
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.labels import LabelFacts, LabelTable
from eegica_cli.derivatives.names import RECORDS
from eegica_cli.derivatives.record import Record
from eegica_cli.derivatives.store import Store
from eegica_cli.errors import EegicaError, numbered
from eegica_cli.io import ledger
from eegica_cli.io.checksums import checksum
from eegica_cli.messages import note, warn
from eegica_cli.settings.label import CLASSES

KIND = "label"
NO_ARTIFACT = ("brain", "other")


def corrections(decomposition: Decomposition, record: Record) -> dict[int, str]:
    """Return the labels that the user has given to components. `record` is that of `label`."""
    fit = decomposition.facts.components_fingerprint
    _require_whole(decomposition, record)
    standing = _noticed(decomposition.path, record, fit).standing(fit, KIND)
    return {int(item): decision.verdict for item, decision in standing.items()}


def _require_whole(decomposition: Decomposition, record: Record) -> None:
    """Refuse a table that has lost rows, or a column by which components are chosen."""
    table, path = LabelTable.read(decomposition.path), LabelTable.path(decomposition.path)
    remedy = "back, or delete the file and run `eegica label` again."
    if len(table.component) != len(decomposition):
        raise EegicaError(f"{path}: must have one row for each component. Put the rows {remedy}")
    # The record is also the table's sidecar, and so describes each column that was written.
    for name in ("detected", "protected", "probability", *CLASSES):
        if name in record.content and getattr(table, name) is None:
            raise EegicaError(f"{path}: has lost its column `{name}`. Put it {remedy}")


def stage_labels(
    store: Store, stage: Path, decomposition: Decomposition, table: LabelTable, facts: LabelFacts
) -> LabelFacts:
    """Stage a new table of labels with all corrections that were made on these components.

    Returns the facts with what was computed, by which later corrections are told.
    """
    path, fit = decomposition.file(RECORDS["label"]), decomposition.facts.components_fingerprint
    earlier, shown = store.record(path), LabelTable.path(path)
    written = earlier.files.get(store.name(shown), {}).get("SHA256") if earlier else None
    edited = shown.is_file() and checksum(shown) != written
    with store.lock(decomposition.path), ledger.unnoted():
        log, earlier_fit = Log.beside(path), _fit_of(decomposition, earlier)
        if edited and earlier and earlier_fit:
            log = _noticed(path, earlier, earlier_fit)
        if edited and earlier_fit != fit:
            backup = set_aside(shown)
            warn(f"The edited labels are of earlier components. They are kept as {backup.name}.")
        elif edited:
            set_aside(shown)
        log.save()
    standing = log.standing(fit, KIND)
    if standing:
        note(f"Your labels of {numbered(sorted(map(int, standing)))} are kept.")
    _with_decisions(table, standing.values()).stage(stage, path)
    return replace(facts, components_fingerprint=fit, computed=_verdicts(table))


def _fit_of(decomposition: Decomposition, labels: Record | None) -> str | None:
    """Return the fingerprint of the components that a record of labels is of, if that is known."""
    if labels and decomposition.record.fingerprint in labels.inputs.results.values():
        return decomposition.facts.components_fingerprint
    return labels.facts(LabelFacts).components_fingerprint if labels else None


def _verdicts(table: LabelTable) -> list[list[str]]:
    """Return the two cells of each row that people correct: `label` and `detected`."""
    detected = [""] * len(table.component) if table.detected is None else table.detected
    return [[str(label), str(chosen or "")] for label, chosen in zip(table.label, detected)]


def _as_computed_before_release_3(table: LabelTable) -> list[list[str]]:
    """Return `_verdicts` as releases 1 and 2 derived them from a table's other columns."""
    if table.probability is None or any(getattr(table, name) is None for name in CLASSES):
        return [[detected or "other", detected] for _, detected in _verdicts(table)]
    computed = []
    for row, (_, detected) in enumerate(_verdicts(table)):
        chances = {name: getattr(table, name)[row] for name in CLASSES}
        likeliest = max(chances, key=chances.__getitem__)
        # `probability` is that of the label as it was written, and so tells which that was.
        candidates = [name for name in (detected, likeliest, *CLASSES) if name]
        label = next(
            (name for name in candidates if chances[name] == table.probability[row]), candidates[0]
        )
        was_detected = label == detected or label != likeliest
        computed.append([label, label if was_detected else ""])
    return computed


def _noticed(beside: Path, record: Record, fit: str) -> Log:
    """Return the log, with the corrections in the table that are not yet written down."""
    table, log = LabelTable.read(beside), Log.beside(beside)
    computed = record.facts(LabelFacts).computed or _as_computed_before_release_3(table)
    standing = log.standing(fit, KIND)
    for component, (label, detected) in enumerate(_verdicts(table)[: len(computed)]):
        was_label, was_detected = computed[component]
        if decision := standing.get(str(component)):
            was_label, was_detected = decision.verdict, _detected(decision.verdict)
        if label != was_label:
            log.decisions.append(Decision(fit, KIND, str(component), label, USER))
        elif table.detected is not None and detected != was_detected:
            log.decisions.append(Decision(fit, KIND, str(component), detected or "other", USER))
    return log


def _detected(label: str) -> str:
    """Return the cell `detected` that goes with a label: the label, if it is an artifact's."""
    return "" if label in NO_ARTIFACT else label


def _with_decisions(table: LabelTable, decisions: Iterable[Decision]) -> LabelTable:
    """Return a table in whose rows the user's labels stand for the computed ones."""
    columns = {
        name: np.array(getattr(table, name), object)
        for name in ("label", "detected", "reason", "probability")
        if getattr(table, name) is not None
    }
    for decision in decisions:
        row, label = int(decision.item), decision.verdict
        cells: dict[str, object] = {"label": label, "detected": _detected(label)}
        cells["reason"] = f"your label; was {table.label[row]}"
        if table.probability is not None:
            cells["probability"] = getattr(table, label)[row]
        for name, column in columns.items():
            column[row] = cells[name]
    return replace(table, **columns)
