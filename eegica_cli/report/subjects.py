"""The study page's tables of quality: one row a subject, with those that stand out marked."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

import numpy as np

from eegica_cli.analysis.targets import Target
from eegica_cli.derivatives import marks
from eegica_cli.derivatives.ciac import CiacFacts
from eegica_cli.derivatives.cleaned import CHECK, GOOD, RecordingFacts, cleaned_records
from eegica_cli.derivatives.decomposition import DecompositionFacts
from eegica_cli.derivatives.dipoles import DIPOLAR_BELOW, read_dipoles
from eegica_cli.derivatives.labels import LabelTable
from eegica_cli.derivatives.names import RECORDS, sibling
from eegica_cli.derivatives.quality import QualityTable, has_verdict
from eegica_cli.derivatives.record import Record
from eegica_cli.derivatives.reliability import RELIABLE_FROM, ReliabilityFacts, ReliabilityTable
from eegica_cli.derivatives.selection import CHOOSING_STEPS
from eegica_cli.errors import EegicaError
from eegica_cli.io.text import Json
from eegica_cli.report.decomposition import earlier_warnings
from eegica_cli.runner.context import Context

ODD_BEYOND = 3.5  # robust standard deviations from the median
FEWEST_TO_COMPARE, FEWEST_DIPOLAR = 4, 3
DIPOLAR = "dipolar, in brain"
OF_THE_VERDICT = ("removed", "blink left, %", "alpha kept, %", "verdict")  # it has its own limits
OF_THE_REVIEW = ("reviewed", "marked", "kept")
FIRST = ("verdict", *OF_THE_REVIEW)


@dataclass
class Fit:
    """One decomposition in its subject's row."""

    subject: str
    name: str  # what tells it from the subject's others
    link: str | None
    numbers: dict[str, int | str] = field(default_factory=dict)
    odd: set[str] = field(default_factory=set)  # the names of its numbers that stand out
    flags: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def link_to(context: Context, record: Path) -> str | None:
    """Return the link from the study's page to that of a decomposition, if it has one."""
    page = sibling(record, "report.html")
    return quote(context.store.name(page)) if page.exists() else None


def subject_tables(context: Context, chosen: list[Target], records: dict[Path, Record]) -> Json:
    """Return a table for each name of decomposition: its columns, and each subject's fits.

    The decomposition that the group analyses use comes first, and so do the subjects to check.
    """
    by_desc = defaultdict(list)
    for target in chosen:
        by_desc[target.desc].append(target)
    grouped = {
        desc
        for record in records.values()
        if record.step in CHOOSING_STEPS
        for desc in record.settings["desc"]
    }
    tables = {}
    for desc in sorted(by_desc, key=lambda desc: (desc not in grouped, desc != "infomax")):
        by_desc[desc] = in_review_order(context, by_desc[desc])
        entities = [target.pool.entities for target in by_desc[desc]]
        keys = {key: None for of_fit in entities for key in of_fit if key != "sub"}
        varied = [key for key in keys if len({of_fit.get(key) for of_fit in entities}) > 1]
        fits = [_fit(context, target, varied, records) for target in by_desc[desc]]
        columns = list(dict.fromkeys(name for fit in fits for name in fit.numbers))
        columns.sort(key=lambda name: FIRST.index(name) if name in FIRST else len(FIRST))
        for name in (name for name in columns if name not in OF_THE_VERDICT + OF_THE_REVIEW):
            _mark_odd([fit for fit in fits if name in fit.numbers], name)
        rows = defaultdict(list)
        for fit in fits:
            rows[fit.subject].append(fit)
        tables[desc] = {"columns": columns, "rows": rows, "several": bool(varied)}
    return tables


def in_review_order(context: Context, chosen: list[Target]) -> list[Target]:
    """Sort decompositions by name, and then put the subjects first whose cleaning is to check.

    A verdict counts also once a new mark has made it stale, so the order lasts through a review.
    """
    to_check = {
        (target.desc, target.pool.entities.get("sub"))
        for target in chosen
        for record in _cleaned(context, target).values()
        if record.facts(RecordingFacts).to_check
    }

    def place(target: Target) -> tuple[str, bool]:
        return target.desc, (target.desc, target.pool.entities.get("sub")) not in to_check

    return sorted(chosen, key=place)


def _cleaned(context: Context, target: Target) -> dict[Path, Record]:
    """Return the records of the recordings that a decomposition has cleaned, current or not."""
    return {
        path: context.store.read(path)
        for recording in target.pool.recordings
        for path in cleaned_records(context.store, recording, target.stem)
    }


def _fit(context: Context, target: Target, varied: list[str], records: dict[Path, Record]) -> Fit:
    """Return one decomposition's figures, flags and warnings."""
    entities = target.pool.entities
    name = " ".join(f"{key}-{entities[key]}" for key in varied if key in entities)
    if target.path not in records:
        flag = "stale" if target.path.exists() else "not decomposed"
        return Fit(entities["sub"], name, None, flags=[flag])
    fit = Fit(entities["sub"], name, link_to(context, target.path))
    by_step = {
        step: records[path]
        for step, suffix in RECORDS.items()
        if (path := sibling(target.path, suffix)) in records
    }
    fit.warnings = earlier_warnings(context.store, target.path, target.pool.recordings)
    fit.warnings += [text for record in by_step.values() for text in record.warnings]
    fit.warnings = list(dict.fromkeys(fit.warnings))
    _add_review(fit, target.path)
    facts = by_step["ica"].facts(DecompositionFacts)
    if facts.converged is False:
        fit.flags.append("not converged")
    numbers = fit.numbers
    numbers |= {
        "channels": len(facts.channels),
        "left out": len(facts.left_out),
        "seconds": round(facts.samples_used * facts.decimation / facts.sampling_frequency),
        "components": facts.components,
        "largest component, %": round(100 * max(facts.variance)),
    }
    if "dipoles" in by_step:
        dipoles = read_dipoles(target.path)
        numbers[DIPOLAR] = dipolar = int(((dipoles.rv < DIPOLAR_BELOW) & dipoles.inside).sum())
        if dipolar < FEWEST_DIPOLAR and "ciac" not in by_step:
            fit.flags.append("few brain components")
            fit.odd.add(DIPOLAR)
    if "label" in by_step:
        labels = LabelTable.read(target.path).label
        numbers["labelled artifact"] = int(np.isin(labels, ("brain", "other"), invert=True).sum())
    if "relica run" in by_step:
        numbers["reliable"] = int(
            (ReliabilityTable.read(target.path).quality >= RELIABLE_FROM).sum()
        )
        numbers["bootstraps kept"] = by_step["relica run"].facts(ReliabilityFacts).bootstraps_kept
    if "ciac" in by_step:
        numbers["implant components"] = len(by_step["ciac"].facts(CiacFacts).selected)
        if by_step["ciac"].warnings:
            fit.flags.append("CIAC warns")
    cleaned = _cleaned(context, target)
    if cleaned:
        fit.numbers.pop("labelled artifact", None)  # what was removed says more
    if current := {path: record for path, record in cleaned.items() if path in records}:
        _add_cleaning(fit, target.desc, current)
    if len(current) < len(cleaned):
        fit.numbers["verdict"] = "stale"
        fit.flags.append("run apply again")
    return fit


def _add_review(fit: Fit, path: Path) -> None:
    """Add whether a decomposition is reviewed, and how many components the user marked or kept."""
    reviewed, marked, kept = OF_THE_REVIEW
    try:
        fit.numbers[reviewed] = "yes" if marks.is_reviewed(path) else "no"
        decisions = marks.decisions_of(path)
    except EegicaError as error:  # one spoilt table must not cost the study its page
        fit.flags.append("its marks cannot be read")
        fit.warnings.append(str(error))
        return
    fit.numbers[marked] = decisions.count(marks.TO_REMOVE)
    if marks.TO_KEEP in decisions:
        fit.numbers[kept] = decisions.count(marks.TO_KEEP)


def _add_cleaning(fit: Fit, desc: str, cleaned: dict[Path, Record]) -> None:
    """Add what `apply` removed and its verdict. Of several runs, the worst figures count."""
    removed, blink_left, alpha_kept, verdict = OF_THE_VERDICT
    facts = [record.facts(RecordingFacts) for record in cleaned.values()]
    fit.numbers[removed] = len({number for run in facts for number in run.removed_from(desc)})
    fit.warnings += [text for record in cleaned.values() for text in record.warnings]
    fit.warnings = list(dict.fromkeys(fit.warnings))
    rows = [
        row
        for path, record in cleaned.items()
        if has_verdict(record)
        for row in QualityTable.read(path).rows()
    ]
    if not rows:
        return
    left = [row["blink_left"] for row in rows if np.isfinite(row["blink_left"])]
    kept = [row["alpha_kept"] for row in rows if np.isfinite(row["alpha_kept"])]
    fit.numbers[blink_left] = round(100 * max(left, key=abs)) if left else "–"
    fit.numbers[alpha_kept] = round(100 * min(kept)) if kept else "–"
    faults = list(dict.fromkeys(fault for run in facts for fault in run.to_check or []))
    fit.numbers[verdict] = CHECK if faults else GOOD
    fit.flags += faults
    if faults:
        fit.odd.add(verdict)


def _mark_odd(fits: list[Fit], name: str) -> None:
    """Flag the fits whose figure of this name lies far from the median of all."""
    values = np.array([fit.numbers[name] for fit in fits], float)
    middle = np.median(values)
    spread = max(1.48 * np.median(np.abs(values - middle)), 0.06 * middle, 0.6)
    for fit, value in zip(fits, values):
        if len(fits) >= FEWEST_TO_COMPARE and abs(value - middle) > ODD_BEYOND * spread:
            fit.odd.add(name)
            fit.flags.append(f"{name}: {value:g}, usually {middle:g}")
