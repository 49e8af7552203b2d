"""`eegica study precluster`: choose components, and describe each by one row of numbers."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from eegica_cli.analysis.group.group_measures import Measured
from eegica_cli.analysis.group.members import Gathered
from eegica_cli.analysis.group.paths import find_clustering, group_path
from eegica_cli.analysis.group.session_measures import band_for
from eegica_cli.analysis.targets import targets
from eegica_cli.derivatives.clustering import PreclusterFacts, PreclusterTable
from eegica_cli.derivatives.members import Members, save_arrays
from eegica_cli.derivatives.record import Facts
from eegica_cli.derivatives.selection import SelectionTable
from eegica_cli.engines import Array
from eegica_cli.engines.study import features
from eegica_cli.errors import EegicaError, UsageError, listing
from eegica_cli.messages import note
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.design import Design
from eegica_cli.settings.measures import QUANTITIES, Measure
from eegica_cli.settings.study import PreclusterSettings

CHOOSING = ("max-rv", "keep-outside", "keep-eyes", "keep-bad", "min-quality", "label", "components")


def study_precluster(context: Context, settings: PreclusterSettings) -> list[Outcome]:
    """Choose the components of a study, and write the array that they are clustered by."""
    if settings.parent:
        return [_of_parent(context, settings, settings.parent)]
    chosen = targets(context)
    gathered = Gathered.of(Measured(context, settings, band_for(settings.measure)), chosen)
    path = group_path(context, chosen, settings.name, "precluster.json")
    plan = gathered.plan(path, settings.recorded())

    def make(stage: Path) -> Facts:
        members = gathered.select(stage / SelectionTable.path(path).name)
        return _write(stage, path, gathered.measured, members, settings, gathered.counts())

    return [*gathered.failures, context.produce(plan, make)]


def _of_parent(context: Context, settings: PreclusterSettings, parent: str) -> Outcome:
    """Precluster the members of one cluster, as a new analysis with the parent's design."""
    name, _, number = parent.rpartition(":")
    analysis = find_clustering(context, name or "main")
    members = analysis.members[analysis.rows_of(int(number))]
    new_name = settings.name if settings.name != (name or "main") else f"{settings.name}Sub{number}"
    if new_name != settings.name:
        note(f"The parent's clusters stay as they are. Go on with: study cluster --name {new_name}")
    path = analysis.path.with_name(
        f"{analysis.path.name.rpartition('desc-')[0]}desc-{new_name}_precluster.json"
    )
    design, usual = Design.stored(analysis.facts.design).recorded(), Design().recorded()
    for key, value in Design.among(settings.values()).recorded().items():
        if key in CHOOSING and value not in (usual[key], design[key]):
            raise UsageError(f"--parent takes all of the cluster's members. Leave out --{key}.")
        design[key] = design[key] if value == usual[key] else value
    if sessions := analysis.facts.design.get("sessions"):
        design["sessions"] = sessions
    facts = replace(analysis.facts, design=design, band=band_for(settings.measure))
    measured = Measured.of(context, facts, members)
    plan = Plan(path, "study precluster", settings.recorded(), [analysis.path])
    counts = facts.subjects, facts.sessions
    return context.produce(
        plan, lambda stage: _write(stage, path, measured, members, settings, counts)
    )


def _defaults(measured: Measured, members: Members) -> list[Measure]:
    """List the measures that are taken unasked, as far as every member has them."""
    usual = [name for name, quantity in QUANTITIES.items() if quantity.by_default]
    measures = [Measure(name) for name in usual if measured.has(members, name)]
    if members.located.all():
        measures.insert(0, Measure("dipoles", weight=10))
    return measures


def _vectors(measured: Measured, members: Members, measure: Measure) -> Array:
    """Return one measure as an array (components, features), with the conditions end to end."""
    if measure.name in ("dipoles", "map"):
        placed = members.images.any(axis=(1, 2)) if measure.name == "map" else members.located
        if not placed.all():
            lacking = listing(dict.fromkeys(members.stems[~placed]), 3)
            raise EegicaError(f"{lacking} has no {measure.name}. Leave that --measure out.")
        return (
            features.map_vectors(members.images, measure.form)
            if measure.name == "map"
            else members.positions[:, 0]
        )
    values = measured.values(members, measure.with_default_band())
    return values.compared(measure.quantity).data.reshape(len(members), -1)


def _write(
    stage: Path,
    path: Path,
    measured: Measured,
    members: Members,
    settings: PreclusterSettings,
    counts: tuple[int, int],
) -> PreclusterFacts:
    """Reduce the members' measures to one array, and stage it with its table."""
    if len(members) < 3:
        raise EegicaError(f"{len(members)} components are too few to cluster.")
    measured.require_separate(members, measured.design.conditions)
    wanted = settings.measure or _defaults(measured, members)
    vectors = [_vectors(measured, members, measure) for measure in wanted]
    array = features.precluster(wanted, vectors, settings.final_dims)
    stored = {f"vectors_{index}": rows.astype(np.float32) for index, rows in enumerate(vectors)}
    save_arrays(stage, path, vars(members) | stored | {"array": array})
    PreclusterTable(
        **members.columns(), xyz=members.positions[:, 0], rv=members.rv, decomposition=members.stems
    ).stage(stage, path)
    summary = (
        f"{len(members)} components of {len(set(members.subjects))} subjects in "
        f"{array.shape[1]} dimensions: {listing(measure.name for measure in wanted)}"
    )
    located, texts = bool(members.located.any()), list(map(str, wanted))
    return PreclusterFacts(summary, measured.recorded, measured.band, located, texts, *counts)
