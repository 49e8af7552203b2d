"""Gathering a group analysis: its sessions, and the choice of their components."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegica_cli.analysis.group.group_measures import Measured
from eegica_cli.analysis.targets import Target
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.dipoles import read_dipoles
from eegica_cli.derivatives.labels import LabelTable
from eegica_cli.derivatives.marks import kept_by_user, marked_bad
from eegica_cli.derivatives.members import Members
from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.reliability import ReliabilityTable
from eegica_cli.derivatives.selection import EYE, MARKED, SelectionTable
from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, UsageError, listing
from eegica_cli.io import ledger
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.declare import Options
from eegica_cli.settings.design import Design


@dataclass(frozen=True)
class Gathered:
    """The sessions of an analysis, with their measures cached."""

    measured: Measured
    chosen: list[Target]
    failures: list[Outcome]

    @classmethod
    def of(cls, measured: Measured, chosen: list[Target]) -> "Gathered":
        """Measure the chosen sessions, and set aside those that fail."""
        if not measured.context.dataset.root:
            raise UsageError(
                f"{measured.context.dataset.path}: a group analysis needs a BIDS dataset."
            )
        failures = measured.ensure(chosen)
        if of_sessions := _as_sessions(measured, chosen, failures):
            measured, failures = of_sessions, of_sessions.ensure(chosen)
        usable = [
            target for target in chosen if target.stem not in {failure.name for failure in failures}
        ]
        if not usable:
            raise EegicaError("No session can be used. See the failures above.")
        return cls(measured, usable, failures)

    def plan(self, path: Path, recorded: Options) -> Plan:
        """Return the plan of a result that depends on the choice of components."""
        context, design, paths = self.measured.context, self.measured.design, []
        for target in self.chosen:
            paths += [target.path] + [
                path for path in [sibling(target.path, "dipoles.json")] if path.exists()
            ]
            if design.min_quality is not None:
                paths.append(sibling(target.path, "reliability.json"))
                context.store.current(paths[-1], context.line("relica run", "--desc", target.desc))
            if design.label:
                paths.append(sibling(target.path, "labels.json"))
                context.store.current(paths[-1], context.line("label", "--desc", target.desc))
        descs = sorted({target.desc for target in self.chosen})
        recorded = recorded | {"desc": descs, "select": context.selection()}
        return Plan(path, context.command, recorded, paths)

    def counts(self) -> tuple[int, int]:
        """Count the subjects and the sessions, with or without a usable component."""
        entities = [target.pool.entities for target in self.chosen]
        pairs = {(labels["sub"], labels.get("ses")) for labels in entities}
        return len({subject for subject, _ in pairs}), len(pairs)

    def select(self, table: Path) -> Members:
        """Choose the components, write why each was kept or not, and say what each subject lost."""
        design, context = self.measured.design, self.measured.context
        parts, reasons = [], []
        everyone = [all_components(self.measured, target.path) for target in self.chosen]
        located = any(members.located.any() for members, _ in everyone)
        if not located and not design.components:
            note("No component has a dipole, so none is left out for its dipole.")
        decompositions = [target.read(context) for target in self.chosen]
        for target, decomposition, (members, inside) in zip(self.chosen, decompositions, everyone):
            why = self._reasons(target, members, inside, located)
            why = why if design.keep_bad else _with_marks(decomposition, why, design)
            lost = Counter(filter(None, why))
            text = f"{target.stem}: {why.count('')} of {len(why)} components kept"
            if lost:
                text += f"; lost {listing(f'{count}: {reason}' for reason, count in lost.items())}"
            (note if "" in why else warn)(text + ".")
            parts.append(members[np.array(why) == ""])
            columns = members.columns() | {"decomposition": members.stems}
            reasons += [
                {name: values[row] for name, values in columns.items()}
                | {"selected": not why[row], "reason": why[row]}
                for row in range(len(why))
            ]
        for failure in self.failures:
            warn(f"{failure.name} failed, and is not part of this analysis.")
        members = Members.joined(parts)
        if len(members) < 3:
            causes = Counter(row["reason"] for row in reasons).most_common(3)
            raise EegicaError(
                f"Only {len(members)} components are left. Lost: "
                f"{listing(f'{n}: {why}' for why, n in causes if why)}."
            )
        if unknown := [name for name in design.components if not members.matching(name).size]:
            raise UsageError(f"--components: there is no usable {listing(unknown)}.")
        with ledger.unnoted():  # a wrong column is an error now, but groups choose no component
            members.groups(context.dataset, design.group_by)
        SelectionTable.of_rows(reasons).write(table)
        return with_gradients(
            members, {context.store.name(fit.path): fit for fit in decompositions}
        )

    def _reasons(self, target: Target, members: Members, inside: Array, located: bool) -> list[str]:
        """Return for each component the first rule that it fails, or nothing."""
        design = self.measured.design
        if unusable := self.measured.cache(target.path).facts.unusable:
            return [unusable] * len(members)
        rules: dict[str, Array] = {}
        (eyes,) = self.measured.cache(target.path).arrays("eyes")
        rules[EYE] = eyes & design.leaves_out_eyes
        if rules[EYE].any():  # the user outranks this detector too
            rules[EYE][kept_by_user(target.path, np.flatnonzero(eyes))] = False
        if design.components:
            listed = np.concatenate([members.matching(name) for name in design.components])
            rules["not in --components"] = ~np.isin(members.components, listed)
        else:
            rules["no dipole"] = ~members.located & located
            rules[f"rv ≥ {design.max_rv:g}"] = members.rv >= design.max_rv
            rules["outside the brain"] = ~inside & (not design.keep_outside)
        if design.min_quality is not None:
            quality = ReliabilityTable.read(target.path).quality
            rules[f"quality < {design.min_quality:g}"] = ~(quality >= design.min_quality)
        if design.label:
            labels = LabelTable.read(target.path).label
            if len(labels) != len(members):
                raise EegicaError(
                    f"{LabelTable.path(target.path)}: must have one row for each component. Put "
                    "the others back."
                )
            rules[f"not labelled {' or '.join(design.label)}"] = ~np.isin(labels, design.label)
        reasons = [
            next((why for why, fails in rules.items() if fails[row]), "")
            for row in range(len(members))
        ]
        if kept := [row for row in np.flatnonzero(eyes) if not reasons[row]]:
            note(f"{target.stem}: keeps eye components, as asked: {listing(kept)}.")
        return reasons


def all_components(measured: Measured, record: Path) -> tuple[Members, Array]:
    """Return all components of a measured decomposition, and whether each is inside the brain."""
    (images,) = measured.cache(record).arrays("images")
    count, path = len(images), sibling(record, "dipoles.tsv")
    positions, rv, inside = (
        np.full((count, 2, 3), np.nan),
        np.full(count, np.nan),
        np.ones(count, bool),
    )
    if path.exists():
        dipoles = read_dipoles(path)
        positions, rv, inside = dipoles.positions, dipoles.rv, dipoles.inside
    records = np.array([measured.context.store.name(record)] * count)
    gradients = np.zeros((count, 0))  # they need every session's channels, and come later
    return Members(records, np.arange(count), positions, rv, images, gradients), inside


def _as_sessions(
    measured: Measured, chosen: list[Target], failures: list[Outcome]
) -> Measured | None:
    """Return the measures for a design whose conditions are sessions, and neither events nor tasks.

    Each session is then measured by itself, in the trials of `--events` if there are any.
    """
    design, failed = measured.design, {failure.name for failure in failures}
    labels = [name.removeprefix("ses-") for name in design.conditions]
    if not labels or not set(labels) <= {target.pool.entities.get("ses") for target in chosen}:
        return None
    caches = [measured.cache(target.path) for target in chosen if target.stem not in failed]
    if not caches or not all(cache.facts.unusable for cache in caches):
        return None
    if design.epoch and not design.events:
        raise UsageError(
            f"--conditions: {listing(labels)} are sessions. Give --events, those that their trials "
            "are cut around."
        )
    note(f"The conditions {listing(labels)} are sessions, which tests will compare.")
    by_itself = Design.among(design.values() | {"conditions": design.events, "events": ()})
    return replace(measured, design=by_itself, compared_sessions=labels)


def _with_marks(decomposition: Decomposition, reasons: list[str], design: Design) -> list[str]:
    """Add "marked bad" to the reasons. It comes last, so a mark counts only where it decides."""
    candidates = [component for component, reason in enumerate(reasons) if not reason]
    if design.leaves_out_bad:
        marked = marked_bad(decomposition.path, candidates)
        return [MARKED if component in marked else why for component, why in enumerate(reasons)]
    with ledger.unnoted():  # here marks decide nothing
        marked = marked_bad(decomposition.path, candidates)
    if marked:
        warn(
            f"{decomposition.stem}: components {listing(marked)} are marked bad, but are kept, as "
            "--components names them."
        )
    return reasons


def with_gradients(members: Members, decompositions: dict[str, Decomposition]) -> Members:
    """Give components of gradiometers their signed maps, on the channels of all sessions."""
    fits = [decompositions[record] for record in members.records]
    if any(fit.modality != "grad" for fit in fits):
        return members
    names = sorted({name for fit in decompositions.values() for name in fit.channels})
    gradients = np.zeros((len(members), len(names)))
    for row, fit, component in zip(gradients, fits, members.components):
        row[np.searchsorted(names, fit.channels)] = fit.mixing[:, component]
    return replace(members, gradients=gradients)
