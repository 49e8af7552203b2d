"""`eegica mpa domains`."""

from pathlib import Path

import numpy as np

from eegica_cli.analysis.group.paths import find_projection
from eegica_cli.analysis.group.regions import contributors
from eegica_cli.derivatives.members import save_arrays
from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.projection import (
    ContributorTable,
    DomainFacts,
    DomainSummaryTable,
    DomainTable,
    MeanTable,
    Projection,
)
from eegica_cli.engines import Array
from eegica_cli.engines.mpa import domains as engine
from eegica_cli.engines.mpa.projection import by_subject, effective_subjects
from eegica_cli.errors import UsageError, listing
from eegica_cli.io.heads import volumes
from eegica_cli.io.heads.atlas import Anatomy
from eegica_cli.io.text import Json, read_table
from eegica_cli.messages import warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.dipoles import Atlased
from eegica_cli.settings.mpa import DomainSettings

FEWEST_SUBJECTS = 3


def mpa_domains(context: Context, settings: DomainSettings) -> list[Outcome]:
    """Divide a projection's significant voxels into domains whose measures are alike."""
    if settings.atlas_labels and not settings.atlas:
        raise UsageError("--atlas-labels names the regions of --atlas. Give that too.")
    projection = find_projection(context, settings)
    path = sibling(projection.path, "domains.json")
    plan = Plan(
        path,
        "mpa domains",
        settings.recorded() | {"seed": context.common.seed},
        [projection.path],
    )
    outcome = context.produce(
        plan, lambda stage: _write(stage, path, projection, settings, context.common.seed)
    )
    if outcome.status != "planned":
        outcome.table = read_table(sibling(path, "centroids.tsv"), "domain").rounded()
    return [outcome]


def _write(
    stage: Path, path: Path, projection: Projection, settings: DomainSettings, seed: int
) -> DomainFacts:
    """Find the domains, and write their tables, volume and arrays into the staging folder."""
    voxels, spacing, density = (
        projection.voxels,
        projection.settings.spacing,
        projection.arrays["density"],
    )
    significant = np.flatnonzero(projection.arrays["significant"])
    most = (
        projection.settings.measure.quantity.max_correlation
        if settings.max_correlation is None
        else settings.max_correlation
    )
    domains = engine.find_domains(
        projection.spread[significant], projection.vectors, most, settings.outlier_correlation, seed
    )
    if settings.connected and significant.size:
        domains = engine.connected_parts(
            domains, voxels[significant], spacing, density[significant], settings.min_voxels
        )
    labels, exemplars = np.full(len(voxels), -1), significant[domains.exemplars]
    labels[significant] = domains.labels
    regions = Anatomy.at(voxels[significant], spacing, Atlased.among(settings.values()))
    values, conditions = projection.values(), projection.settings.conditions or ("",)
    summaries, givers, means = [], [], []
    for domain, exemplar in enumerate(exemplars):
        inside = labels == domain
        masses, rows, r = contributors(projection, inside, exemplar)
        members = projection.members[rows]
        summaries.append(
            {
                "domain": domain,
                "n_voxels": inside.sum(),
                "volume": inside.sum() * spacing**3 / 1000,
                "xyz": np.average(voxels[inside], axis=0, weights=density[inside]),
                "mass": masses.sum(),
                "n_components": len(rows),
                "n_subjects": len(set(members.subjects)),
                "exemplar_xyz": voxels[exemplar],
                "anatomy": regions.text((density * inside)[significant]),
                "effective_subjects": effective_subjects(
                    by_subject(masses, projection.members.subjects)
                ),
            }
        )
        places = {"xyz": members.positions[:, 0], "rv": members.rv, "decomposition": members.stems}
        columns = {"mass": masses[rows], "correlation": r} | members.columns() | places
        givers += _rows(columns, domain=domain)
        for condition, mean in zip(conditions, np.average(values.data, axis=0, weights=masses)):
            means += _rows(
                values.points() | {"value": mean.ravel()}, domain=domain, condition=condition
            )
    if few := [row["domain"] for row in summaries if row["effective_subjects"] < FEWEST_SUBJECTS]:
        warn(
            f"By weight, fewer than {FEWEST_SUBJECTS} subjects are behind domain {listing(few)}, "
            f"so that is no group finding. `mpa project --min-subjects {FEWEST_SUBJECTS}` leaves "
            "out such voxels."
        )
    DomainTable(xyz=voxels[significant], domain=domains.labels).stage(stage, path)
    for table, table_rows in (
        (DomainSummaryTable, summaries),
        (ContributorTable, givers),
        (MeanTable, means),
    ):
        table.of_rows(table_rows).stage(stage, path)
    volumes.write_volume(stage / sibling(path, "domains.nii.gz").name, voxels, spacing, labels + 1)
    save_arrays(stage, path, {"labels": labels, "exemplars": exemplars})
    if not significant.size:
        return DomainFacts("no voxel is significant, so there are no domains", most)
    summary = (
        f"{len(exemplars)} domains of {(domains.labels >= 0).sum()} voxels, "
        f"{(domains.labels < 0).sum()} outliers"
    )
    return DomainFacts(summary, most)


def _rows(columns: dict[str, Array], **constant: object) -> list[Json]:
    """Turn columns into rows, and add the `constant` cells to each."""
    return [dict(zip(columns, cells)) | constant for cells in zip(*columns.values())]
