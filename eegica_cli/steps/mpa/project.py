"""`eegica mpa project`: where in the brain the components' measures agree."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.analysis.group.group_measures import Measured
from eegica_cli.analysis.group.members import Gathered
from eegica_cli.analysis.group.paths import group_path
from eegica_cli.analysis.group.session_measures import band_for
from eegica_cli.analysis.targets import targets
from eegica_cli.derivatives.decomposition import DecompositionFacts
from eegica_cli.derivatives.members import Members, save_arrays
from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.projection import ProjectionFacts, VoxelTable, spread_of
from eegica_cli.derivatives.values import Values
from eegica_cli.engines import Array, scalp
from eegica_cli.engines.mpa import projection as engine
from eegica_cli.engines.threads import mapping
from eegica_cli.errors import EegicaError, UsageError, listing
from eegica_cli.io import memory
from eegica_cli.io.heads import volumes
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.measures import Measure
from eegica_cli.settings.mpa import ProjectSettings

if TYPE_CHECKING:
    from scipy import sparse


def mpa_project(context: Context, settings: ProjectSettings) -> list[Outcome]:
    """Choose the components of a study, and project one of their measures into the brain."""
    chosen = targets(context)
    gathered = Gathered.of(Measured(context, settings, band_for([settings.measure])), chosen)
    path = group_path(context, chosen, settings.name, "projection.json", settings.measure.name)
    if sessions := gathered.measured.recorded_sessions:
        if settings.measure.quantity.event_related and not settings.events:
            raise UsageError("These conditions are sessions. Give --events, and --epoch.")
        settings = replace(settings, conditions=settings.events, events=())
    plan = gathered.plan(path, settings.recorded() | sessions | {"seed": context.common.seed})
    return [
        *gathered.failures,
        context.produce(plan, lambda stage: _project(context, stage, path, gathered, settings)),
    ]


def _prepared(
    measured: Measured, members: Members, measure: Measure, spread: sparse.csc_array
) -> tuple[Values, Array, Array]:
    """Return the measure as it is compared, what was subtracted from all, and each one's sign."""
    quantity, values = measure.quantity, measured.values(members, measure.with_default_band())
    data = replace(values, data=values.data.astype(float)).compared(quantity).clipped(quantity).data
    overlap = (spread.T @ spread).toarray()
    sizes = np.sqrt(overlap.diagonal()).clip(1e-30)
    signs = scalp.local_polarities(members.patterns, overlap / sizes / sizes[:, None])
    data = (data.T * signs).T if quantity.signed else data
    offset = data.mean(axis=(0, 1)) if quantity.centred else np.zeros(1)
    return replace(values, data=(data - offset).astype(np.float32)), offset, signs


def _project(
    context: Context, stage: Path, path: Path, gathered: Gathered, settings: ProjectSettings
) -> ProjectionFacts:
    """Test every voxel for convergence, and stage the table, the volumes and the arrays."""
    from scipy import sparse

    from eegica_cli.io.heads.template import inner_skull

    members = gathered.select(stage / sibling(path, "selection.tsv").name)
    gathered.measured.require_separate(members, settings.conditions)
    if (lacking := ~members.located).any():
        raise EegicaError(
            f"Projection needs dipoles, and {listing(set(members.stems[lacking]), 3)} has none."
        )
    if len(set(members.subjects)) < 2:
        warn("Convergence is agreement between subjects, and there is only one. No voxel has any.")
    box = engine.lattice(settings.spacing).reshape(-1, 3)
    voxels = box[
        np.concatenate([inner_skull().depth(part) for part in np.array_split(box, 50)]) > 0
    ]
    threads = min(context.threads, engine.LANES)
    needed = (9 + 8 * threads) * len(voxels) * settings.surrogates + 30 * len(members) ** 2
    memory.require_room(needed, path.name, "Give a wider --spacing, or fewer --surrogates.")
    fits = {
        name: context.store.facts(context.store.root / name, DecompositionFacts)
        for name in set(members.records)
    }
    shares = np.array([fits[name].share or 1.0 for name in members.records])
    spread = spread_of(voxels, members, settings, shares)
    values, offset, signs = _prepared(gathered.measured, members, settings.measure, spread)
    vectors = values.data.reshape(len(members), -1)
    maps = scalp.on_head(members.images)
    sources = engine.sources_of(maps, members.centres, members.subjects, members.records)
    if twins := len(members) - 1 - sources.max():
        note(
            f"{twins} components are found again in another session or decomposition, "
            "and count as one source."
        )
    merge = sparse.csc_array((np.ones(len(members)), (np.arange(len(members)), sources)))
    subjects = members.subjects[np.unique(sources, return_index=True)[1]]
    draws = engine.surrogates(
        subjects, settings.surrogates, settings.null == "subjects", context.common.seed
    )
    with mapping(threads) as mapper:
        similar = engine.information(merge.T @ vectors)
        convergence = engine.convergence(
            sparse.csc_array(spread @ merge), similar, draws, voxels, subjects, mapper
        )
    significant = convergence.p <= settings.p
    if settings.fdr:
        from scipy.stats import false_discovery_control

        significant = false_discovery_control(convergence.p) <= settings.fdr
    effective = engine.effective_subjects(engine.by_subject(spread, members.subjects))
    significant &= effective >= settings.min_subjects - 1e-9
    columns = {
        "density": spread.sum(axis=1),
        "convergence": convergence.value,
        "p": convergence.p,
        "significant": significant,
    }
    VoxelTable(xyz=voxels, **columns, effective_subjects=effective).stage(stage, path)
    means = (values.data + offset).reshape(*values.data.shape[:2], -1).mean(axis=2)
    for name, volume in (columns | {"mean": engine.projected(spread, means)}).items():
        volumes.write_volume(
            stage / sibling(path, f"{name}.nii.gz").name,
            voxels,
            settings.spacing,
            volume,
            name == "p",
        )
    arrays = {"voxels": voxels, "values": values.data, "offset": offset, "signs": signs}
    arrays["shares"] = shares
    arrays["trials"] = gathered.measured.trial_counts(members)
    save_arrays(
        stage,
        path,
        vars(members)
        | columns
        | arrays
        | {"frequencies": values.frequencies, "times": values.times},
    )
    level = f"FDR {settings.fdr:g}" if settings.fdr else f"p ≤ {settings.p:g}"
    if settings.min_subjects:
        level += f", {settings.min_subjects:g} subjects or more"
    occupied = (engine.by_subject(spread, members.subjects).astype(bool).sum(axis=1) > 1).sum()
    summary = (
        f"{significant.sum() or 'none'} of {occupied} occupied voxels converge ({level}); "
        f"{len(members)} components of {len(set(members.subjects))} subjects"
    )
    measured = gathered.measured
    return ProjectionFacts(summary, measured.recorded, measured.band, True, measured.unit(members))
