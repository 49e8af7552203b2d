"""The log of decisions about a result: who decided what, and on which version of it.

A table that people edit is only a view: what was computed, with the decisions that stand applied
to it. So wherever the table differs from that, the user has decided something, and `Log.notice`
writes it down before the table is replaced. The log is only ever added to. The user outranks every
detector, and a decision on components or clusters holds for the very fit that it was made on.
"""

import shutil
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from eegica_cli.derivatives.names import sibling
from eegica_cli.errors import EegicaError
from eegica_cli.io import ledger
from eegica_cli.io.checksums import checksum
from eegica_cli.io.files import replace_text, replacing
from eegica_cli.io.tables import json_text
from eegica_cli.io.text import read_json

USER = "user"
WITHDRAWN = ""  # the verdict by which an author takes back their decision on an item
Verdicts = Mapping[str, tuple[str, str]]  # by item, its verdict and the reason for that


@dataclass(frozen=True)
class Decision:
    """One row of the log."""

    fingerprint: str  # of what the items belong to, such as a fit's components
    kind: str  # of item: component, label, channel, span, edit or number
    item: str
    verdict: str
    author: str  # USER, or the step that decided
    reason: str = ""
    detail: Any = None  # whatever else it takes to carry the decision out


@dataclass
class Log:
    """The decisions about the results of one stem, oldest first. Hold their lock to save it."""

    path: Path
    decisions: list[Decision] = field(default_factory=list)

    @classmethod
    def beside(cls, record: Path) -> Self:
        """Read the log of the result with this record. It is empty if nothing has been decided."""
        path = sibling(record, "decisions.json")
        if not path.exists():
            return cls(path)
        try:
            with ledger.unnoted():
                rows = read_json(path)["Decisions"]
            decisions = [
                Decision(**{key.lower(): cell for key, cell in row.items()}) for row in rows
            ]
        except (EegicaError, KeyError, TypeError, AttributeError):
            raise EegicaError(
                f"{path}: is damaged, and holds your marks and edits. Restore it from a backup, or "
                "delete it: what the tables show now is then taken as your decision."
            ) from None
        return cls(path, decisions)

    def standing(self, fingerprint: str, kind: str, author: str = "") -> dict[str, Decision]:
        """Return the decision in force for each item: the user's last, or else anyone's last.

        With `author`, only that one's decisions are looked at.
        """
        latest = {
            (decision.item, decision.author): decision
            for decision in self.decisions
            if (decision.fingerprint, decision.kind) == (fingerprint, kind)
            and author in ("", decision.author)
        }
        in_force = [decision for decision in latest.values() if decision.verdict != WITHDRAWN]
        in_force.sort(key=lambda decision: decision.author == USER)
        return {decision.item: decision for decision in in_force}

    def notice(self, fingerprint: str, kind: str, computed: Verdicts, shown: Verdicts) -> None:
        """Add as the user's decisions all that a table shows otherwise than it was written.

        It was written with the `computed` verdicts, except where a decision stood. To reword the
        reason of a decision is a decision too.
        """
        standing = self.standing(fingerprint, kind)
        for item, (verdict, reason) in shown.items():
            if decision := standing.get(item):
                changed = (verdict, reason) != (decision.verdict, decision.reason)
            else:
                changed = item not in computed or verdict != computed[item][0]
            if changed:
                self.decisions.append(Decision(fingerprint, kind, item, verdict, USER, reason))

    def save(self) -> None:
        """Write the log, unless it is empty."""
        rows = [
            {key.title(): cell for key, cell in asdict(decision).items() if cell is not None}
            for decision in self.decisions
        ]
        if rows:
            replace_text(self.path, json_text({"Decisions": rows}))


def set_aside(table: Path) -> Path:
    """Copy an edited table to a name of its own before it is replaced, and return that.

    The log has the verdicts, but a person may have added remarks or columns too.
    """
    backup = table.with_suffix(f".{checksum(table)[:8]}.bak")
    with replacing(backup) as temporary:
        shutil.copyfile(table, temporary)
    return backup
