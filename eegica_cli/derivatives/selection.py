"""Which components a group analysis took."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegica_cli.derivatives.record import Record
from eegica_cli.derivatives.tables import Columns, column
from eegica_cli.engines import Array
from eegica_cli.settings.design import Design

MARKED, EYE = "marked bad", "eye component"
STEM = "Stem of the decomposition's files"
CHOOSING_STEPS = ("study precluster", "mpa project")


@dataclass(frozen=True, kw_only=True)
class OfMembers(Columns):
    """A table with one row for each component of a group analysis."""

    subject: Array = column("Subject label", kind=str)
    session: Array = column("Session label", kind=str)
    component: Array = column("Component, counted from 0", kind=int)


@dataclass(frozen=True, kw_only=True)
class SelectionTable(OfMembers):
    """Every component that a group analysis looked at, and why it was left out if it was."""

    suffix = "selection"
    decomposition: Array = column(STEM, kind=str)
    selected: Array = column("Whether the component is part of the analysis", kind=bool)
    reason: Array = column("The first rule that it fails", kind=str)


def rules_today(record: Record) -> Design | None:
    """Return the rules by which a result would choose today; None if it chooses no components."""
    if record.step not in CHOOSING_STEPS or record.settings.get("parent"):
        return None
    asked = {name: bool(record.settings.get(f"keep-{name}")) for name in ("bad", "eyes")}
    return replace(Design.stored(record.settings), keep_bad=asked["bad"], keep_eyes=asked["eyes"])


def may_hold_eyes(path: Path, record: Record) -> bool:
    """Say whether a result that did not look for eye components has a member with such a map."""
    from eegica_cli.engines.study.eyes import at_the_eyes

    design = rules_today(record)
    if design is None or not design.leaves_out_eyes:
        return False
    with np.load(path.with_suffix(".npz")) as arrays:
        return bool(at_the_eyes(arrays["images"]).any())
