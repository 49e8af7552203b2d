"""Which components are marked good or bad: the components table as a view of the decisions."""

import re
import shutil
import tempfile
from collections.abc import Container, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from eegica_cli.derivatives.decisions import USER, WITHDRAWN, Decision, Log, set_aside
from eegica_cli.derivatives.decomposition import (
    ComponentTable,
    Decomposition,
    DecompositionFacts,
    read_components,
)
from eegica_cli.derivatives.names import RECORDS, sibling
from eegica_cli.derivatives.record import Record
from eegica_cli.errors import EegicaError, numbered
from eegica_cli.io import ledger
from eegica_cli.io.checksums import checksum
from eegica_cli.io.files import replacing
from eegica_cli.io.tables import write_tsv
from eegica_cli.io.text import Table, is_missing, read_json, read_table
from eegica_cli.messages import note, warn

KIND = "component"
# What the user can decide of a component. An open one is left to the detectors.
TO_REMOVE, TO_KEEP, OPEN = DECISIONS = ("remove", "keep", "open")
LOOKED_AT = "review"  # the kind of decision that a person has gone through all components
REVIEWED, KEPT = "marked in review", "kept in review"
CIAC, CIAC_REASON = "ciac", "cochlear implant artifact (CIAC)"
# As the description of a component that is good anyway, this protects it from the detectors.
KEEP = re.compile(r"(?i)ke(ep|pt)\b")
OUR_WORDS = re.compile(rf"^({REVIEWED}|{KEPT}|{re.escape(CIAC_REASON)})(; |$)")


def reasons(table: Table) -> dict[int, str]:
    """Return the bad components, each with the reason that the table gives."""
    rows = zip(table.integers("component"), table.marked_bad(), table.labels("status_description"))
    return {component: reason for component, bad, reason in rows if bad}


def marked_bad(path: Path, among: Iterable[int] | None = None) -> list[int]:
    """Return the components that are marked bad, of the decomposition with this record.

    A result that asks only `among` some components is not made stale by a mark on another.
    """
    with ledger.unnoted():
        bad = sorted(reasons(read_components(path, _record(path).facts(DecompositionFacts))))
    if among is None:
        ledger.note_answer("marked bad", path, bad)
        return bad
    asked = sorted(map(int, among))
    bad = [component for component in bad if component in asked]
    ledger.note_answer("marked bad", path, bad, asked)
    return bad


def kept_by_user(path: Path, among: Iterable[int]) -> list[int]:
    """Return those of these components that the user has decided to keep, whoever chose them."""
    asked = sorted(map(int, among))
    with ledger.unnoted():
        record = _record(path)
        fit = record.facts(DecompositionFacts).components_fingerprint
        decided = _noticed(path, record).standing(fit, KIND, USER)
    kept = [at for at in asked if str(at) in decided and decided[str(at)].verdict == "good"]
    ledger.note_answer("kept", path, kept, asked)
    return kept


def decisions_of(path: Path) -> list[str]:
    """Return for each component what the user has decided: TO_REMOVE, TO_KEEP or OPEN.

    `path` is the decomposition's record. A mark of CIAC's is no decision of the user's.
    """
    with ledger.unnoted():
        facts = _record(path).facts(DecompositionFacts)
    bad = reasons(read_components(path, facts))
    decisions = [OPEN] * facts.components
    for component in kept_by_user(path, range(facts.components)):
        decisions[component] = TO_KEEP
    for component, reason in bad.items():
        if reason != CIAC_REASON:
            decisions[component] = TO_REMOVE
    return decisions


def decide(decomposition: Decomposition, wanted: Mapping[int, str]) -> None:
    """Write the user's decisions on some components to the table and the log.

    A component that is already so decided keeps its row, and all other cells stay as they are.
    """
    path, fit = decomposition.path, decomposition.facts.components_fingerprint
    log, before = _noticed(path, decomposition.record), decisions_of(path)
    changes = {at: decision for at, decision in wanted.items() if decision != before[at]}
    by_user = log.standing(fit, KIND, USER)
    for component in changes:
        if str(component) in by_user:
            log.decisions.append(Decision(fit, KIND, str(component), WITHDRAWN, USER))
    # The log comes first, or a mark that is taken back would read as a decision to keep.
    log.save()
    if changes:
        table = decomposition.table()
        by_ciac = set(map(int, log.standing(fit, KIND, CIAC)))
        with replacing(table.path) as temporary:
            write_tsv(temporary, _with_decisions(table, changes, by_ciac, "good"))
        _noticed(path, decomposition.record).save()


def bad_by_ciac(decomposition: Decomposition) -> list[int]:
    """Return the components that CIAC has marked, also where the user has overruled it."""
    fit = decomposition.facts.components_fingerprint
    log, bad = _noticed(decomposition.path, decomposition.record), reasons(decomposition.table())
    by_user = log.standing(fit, KIND, USER)
    marked = log.standing(fit, KIND, CIAC)
    return sorted(int(number) for number in marked if number in by_user or int(number) in bad)


def is_reviewed(path: Path) -> bool:
    """Say whether the user has finished reviewing this very fit. `path` is its record."""
    with ledger.unnoted():
        fit = _record(path).facts(DecompositionFacts).components_fingerprint
    log = Log.beside(path)
    ledger.note_file(log.path)
    return bool(log.standing(fit, LOOKED_AT))


def set_reviewed(decomposition: Decomposition, reviewed: bool) -> None:
    """Log that the user has finished reviewing a decomposition, or take that back."""
    if reviewed != is_reviewed(decomposition.path):
        fit, log = decomposition.facts.components_fingerprint, Log.beside(decomposition.path)
        verdict = "reviewed" if reviewed else WITHDRAWN
        log.decisions.append(Decision(fit, LOOKED_AT, "components", verdict, USER))
        log.save()


def awaits_ciac(decomposition: Decomposition, selected: list[int]) -> bool:
    """Say whether CIAC's marks are others than these."""
    log = _noticed(decomposition.path, decomposition.record)
    marked = log.standing(decomposition.facts.components_fingerprint, KIND, CIAC)
    return set(map(int, marked)) != set(selected)


def mark_for_ciac(decomposition: Decomposition, selected: list[int]) -> None:
    """Make these, and no others, bad as CIAC's, except where the user has decided."""
    log = _noticed(decomposition.path, decomposition.record)
    fit = decomposition.facts.components_fingerprint
    before = {int(item) for item in log.standing(fit, KIND, CIAC)}
    for component in sorted(before.symmetric_difference(selected)):
        verdict = "bad" if component in selected else WITHDRAWN
        log.decisions.append(Decision(fit, KIND, str(component), verdict, CIAC, CIAC_REASON))
    by_user = log.standing(fit, KIND, USER)
    if kept := [at for at in selected if str(at) in by_user and by_user[str(at)].verdict == "good"]:
        note(f"As you have decided, {numbered(kept)} will be kept.")
    # The table comes first: should we be killed, CIAC's reason still tells whose marks they are.
    _rewrite(decomposition.table(), _marks_of(log, fit, before.union(selected)))
    log.save()


def note_edits(path: Path, record: Record) -> None:
    """Write down what the user has changed in the table of the decomposition with this record."""
    _noticed(path, record).save()


def carry_marks(stage: Path, path: Path, earlier: Record | None, new: DecompositionFacts) -> None:
    """Give the staged table of a new fit the marks that were ever made on these very components."""
    table, staged = ComponentTable.path(path), stage / ComponentTable.path(path).name
    fit = new.components_fingerprint
    same = earlier is not None and earlier.facts(DecompositionFacts).components_fingerprint == fit
    if earlier and same and table.is_file():
        with suppress(EegicaError):  # of a table that cannot be read, nothing is lost by copying it
            note_edits(path, earlier)
        shutil.copyfile(table, staged)
        return
    if table.is_file() and checksum(table) != new.unedited_table:
        retire_marks(path, earlier)
    log = Log.beside(path)
    if earlier and not table.is_file():  # a new table without CIAC's marks would deny them
        _add_unlogged_ciac(log, path, earlier, {})
        log.save()
    if decided := {int(item): row for item, row in log.standing(fit, KIND).items()}:
        kept = {at: row.reason for at, row in decided.items() if KEEP.match(row.reason)}
        _rewrite(read_table(staged, "component", "status"), _marks_of(log, fit, decided), kept)
        note("These components have been marked before, and have those marks again.")


def retire_marks(path: Path, record: Record | None) -> None:
    """Save the edits of a components table whose fit is about to be replaced or removed."""
    table = ComponentTable.path(path)
    if not table.is_file():
        return
    if record:
        with suppress(EegicaError):  # of a table that cannot be read, the copy is all that is left
            note_edits(path, record)
        if checksum(table) == record.facts(DecompositionFacts).unedited_table:
            return
    warn(f"The edited table is of the earlier components. It is kept as {set_aside(table).name}.")


def lines_for_saving(decomposition: Decomposition) -> tuple[str, list[tuple[int, dict[str, str]]]]:
    """Return the table's header line, and each row's component with the lines that it can have.

    There is a line for each decision, and the present one as "unchanged". A page that has no
    server puts its table together from these. As it cannot write the log, it says `n/a` to take
    a decision back.
    """
    table, by_ciac = decomposition.table(), bad_by_ciac(decomposition)
    components = table.integers("component")
    versions = {"unchanged": table.as_headed({})} | {
        decision: _with_decisions(table, dict.fromkeys(components, decision), by_ciac, "n/a")
        for decision in DECISIONS
    }
    lines = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, columns in versions.items():
            path = Path(folder, "table.tsv")
            write_tsv(path, columns)
            lines[name] = path.read_text("utf-8").split("\n")
    return lines[OPEN][0], [
        (component, {name: lines[name][row] for name in versions})
        for row, component in enumerate(components, 1)
    ]


def _with_decisions(
    table: Table, decisions: Mapping[int, str], by_ciac: Container[int], open_status: str
) -> dict[str, list[str]]:
    """Return the table's columns with these decisions. A person's own remarks stay in them."""
    status, why = list(table["status"]), list(table["status_description"])
    rows = zip(table.integers("component"), table.labels("status_description"))
    for row, (component, description) in enumerate(rows):
        if component not in decisions:
            continue
        remark = OUR_WORDS.sub("", description)
        asks_to_keep = bool(KEEP.match(remark))
        if decisions[component] == TO_REMOVE:
            status[row] = "bad"
            why[row] = f"{REVIEWED}; {remark}" if asks_to_keep else remark or REVIEWED
        elif decisions[component] == TO_KEEP:
            status[row] = "good"
            why[row] = remark if asks_to_keep else f"{KEPT}; {remark}".removesuffix("; ")
        elif component in by_ciac:
            status[row], why[row] = "bad", CIAC_REASON
        else:
            status[row] = open_status
            why[row] = remark if remark and not asks_to_keep else "n/a"
    return table.as_headed({"status": status, "status_description": why})


def _record(path: Path) -> Record:
    """Read the record at `path`, which must be whole."""
    try:
        return Record.of(read_json(path))
    except (KeyError, TypeError):
        raise EegicaError(f"{path}: is damaged. Run the command that made it again.") from None


def _noticed(path: Path, record: Record) -> Log:
    """Return a decomposition's log, with the edits of its table that are not yet written down."""
    facts, log = record.facts(DecompositionFacts), Log.beside(path)
    fit = facts.components_fingerprint
    with ledger.unnoted():
        table = read_components(path, facts)
        bad = reasons(table)
    _add_unlogged_ciac(log, path, record, bad)
    by_user, shown = log.standing(fit, KIND, USER), {}
    rows = zip(table.integers("component"), table["status"], table.labels("status_description"))
    for component, status, reason in rows:
        item = str(component)
        wants_kept = component not in bad and bool(KEEP.match(reason))
        was_asked = item in by_user and bool(KEEP.match(by_user[item].reason))
        if is_missing(status) or (was_asked and not wants_kept and component not in bad):
            if item in by_user:
                log.decisions.append(Decision(fit, KIND, item, WITHDRAWN, USER))
        elif wants_kept and item not in by_user:
            log.decisions.append(Decision(fit, KIND, item, "good", USER, reason))
        else:
            shown[item] = ("bad" if component in bad else "good", reason)
    log.notice(fit, KIND, dict.fromkeys(shown, ("good", "")), shown)
    return log


def _add_unlogged_ciac(log: Log, path: Path, record: Record, bad: Mapping[int, str]) -> None:
    """Add the marks that CIAC has made without logging them. `bad` has the table's reasons."""
    fit = record.facts(DecompositionFacts).components_fingerprint
    if not any(row.fingerprint == fit and row.author == CIAC for row in log.decisions):
        unlogged = {component for component, reason in bad.items() if reason == CIAC_REASON}
        for component in sorted(unlogged.union(_selected_before_release_3(path, record))):
            log.decisions.append(Decision(fit, KIND, str(component), "bad", CIAC, CIAC_REASON))


def _selected_before_release_3(path: Path, record: Record) -> list[int]:
    """Return the components that an earlier release's CIAC marked in this fit's table."""
    with suppress(EegicaError), ledger.unnoted():
        ciac = _record(sibling(path, RECORDS["ciac"]))
        if ciac.release < 3 and record.fingerprint in ciac.inputs.results.values():
            return list(ciac.content["Selected"])
    return []


def _marks_of(log: Log, fit: str, components: Iterable[int]) -> dict[int, str | None]:
    """Return for each of these components why it is bad by the log, or None if it is good."""
    standing = log.standing(fit, KIND)
    bad = {int(item): row.reason for item, row in standing.items() if row.verdict == "bad"}
    return {component: bad.get(component) for component in components}


def _changed(
    table: Table, marks: Mapping[int, str | None], kept: Mapping[int, str] | None = None
) -> dict[str, list[str]]:
    """Return the table's columns with these marks. A row that has its status stays as it is.

    The components that are `kept` get the description that protects them.
    """
    status, why = list(table["status"]), list(table["status_description"])
    for row, (component, bad) in enumerate(zip(table.integers("component"), table.marked_bad())):
        if component in marks and bad != (marks[component] is not None):
            status[row] = "good" if bad else "bad"
            why[row] = marks[component] or "n/a"
        elif kept and component in kept:
            why[row] = kept[component]
    return table.as_headed({"status": status, "status_description": why})


def _rewrite(
    table: Table, marks: Mapping[int, str | None], kept: Mapping[int, str] | None = None
) -> None:
    """Replace a components table on disk by one with these marks."""
    with replacing(table.path) as temporary:
        write_tsv(temporary, _changed(table, marks, kept))
