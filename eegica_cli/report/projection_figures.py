"""The figures of a projection, for `mpa plot` and the report."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.analysis.figures import Drawn
from eegica_cli.analysis.group.regions import contributors, stored_domains
from eegica_cli.derivatives.names import stem_of
from eegica_cli.derivatives.projection import Projection
from eegica_cli.engines import Array
from eegica_cli.engines.mpa.domains import hues
from eegica_cli.errors import UsageError
from eegica_cli.io.bids.dataset import entries
from eegica_cli.io.text import read_table
from eegica_cli.messages import note
from eegica_cli.report.panels import Points, panel_of, tested_points
from eegica_cli.report.terms import term_figures
from eegica_cli.runner.context import Context
from eegica_cli.settings.measures import Measure
from eegica_cli.settings.mpa import MpaPlotSettings
from eegica_cli.viz import group
from eegica_cli.viz import projection as figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def current_results(context: Context, projection: Projection, kind: str) -> list[Path]:
    """List the projection's results whose suffix starts with `kind`, without the stale ones."""
    start = f"{stem_of(projection.path).name}_{kind}"
    paths = [
        path
        for path in entries(projection.path.parent)
        if path.name.startswith(start) and path.suffix == ".json"
    ]
    for path in [path for path in paths if context.store.staleness(path)]:
        note(f"{path.name} is stale, and is not drawn.")
        paths.remove(path)
    return paths


def projection_figures(
    context: Context, projection: Projection, settings: MpaPlotSettings
) -> Drawn:
    """Yield the name and figure of each kind that is asked for and has been computed."""
    arrays, measure = projection.arrays, projection.settings.measure
    kinds = set(
        settings.type
        or (
            ["domain"]
            if settings.domain
            else ["density", "convergence", "similarity", "domains", "domain", "subjects"]
        )
    )
    slices, significant = (
        figures.Slices(projection.voxels, projection.settings.spacing),
        arrays["significant"],
    )
    if "density" in kinds:
        yield (
            "density",
            slices.scalar(
                arrays["density"],
                arrays["density"] > 0.05 * arrays["density"].max(),
                "dipoles a voxel",
                "Dipole density",
            ),
        )
    if "convergence" in kinds:
        title = f"Convergence of {measure}: {significant.sum() or 'no'} significant voxels"
        yield "convergence", slices.scalar(arrays["convergence"], significant, "bits", title)
    if "similarity" in kinds and significant.any():
        line = hues(projection.spread[np.flatnonzero(significant)], projection.vectors)
        yield (
            "similarity",
            slices.hues(line, significant, f"Voxels with a like {measure.name} have a like colour"),
        )
    if current_results(context, projection, "domains"):
        _, labels, exemplars = stored_domains(context, projection)
        if any(domain >= len(exemplars) for domain in settings.domain):
            raise UsageError(f"--domain: there are {len(exemplars)} domains, counted from 0.")
        if "domains" in kinds:
            yield (
                "domains",
                slices.domains(labels, f"{len(exemplars) or 'No'} domains of {measure}"),
            )
        panels = domain_panels(context, projection, settings.measure) if "domain" in kinds else {}
        for domain in panels:
            if settings.domain and domain not in settings.domain:
                continue
            figure = _domain(
                projection, domain, labels == domain, exemplars[domain], panels[domain]
            )
            yield f"domain-{domain}", figure
    if "domain" in kinds:
        for path in current_results(context, projection, "compare"):
            regions = [f"domain {domain}" for domain in settings.domain]
            yield from term_figures(path, context.store.read(path), regions)
    if "subjects" not in kinds:
        return
    for path in current_results(context, projection, "subjects"):
        title = context.store.read(path).summary
        yield (
            path.stem.rpartition("_")[2],
            figures.similarity_space(read_table(path.with_suffix(".tsv"), "subject"), title),
        )


def domain_panels(
    context: Context, projection: Projection, measure: Measure | None = None
) -> dict[int, group.Panel]:
    """Return each domain's measure by subject, with the points that its current tests mark."""
    _, labels, exemplars = stored_domains(context, projection)
    members, design, values = projection.members, projection.settings, projection.values(measure)
    tests: dict[str, dict[str, Points]] = {}
    for path in current_results(context, projection, "compare"):
        if re.search(r"_compare(Domain\d+)?$", path.stem):
            tests = tested_points(context, path, "region", design) | tests
    groups = members.groups(context.dataset, design.group_by)
    return {
        domain: panel_of(
            design.measure.name,
            values,
            members,
            (labels == domain).astype(float) @ projection.spread,
            design,
            groups,
            tests.get(f"domain {domain}", {}),
            projection.facts.unit,
        )
        for domain in range(len(exemplars))
    }


def _domain(
    projection: Projection, domain: int, inside: Array, exemplar: int, panel: group.Panel
) -> Figure:
    """Draw one domain: its components' maps and dipoles, and its measure."""
    masses, rows, r = contributors(projection, inside, exemplar)
    everyone, design = projection.members, projection.settings
    members = everyone[rows]
    signs = projection.arrays["signs"][rows] if design.measure.quantity.signed else None
    portrait = group.Portrait(
        members.names,
        members.signed_images(signs),
        members.mean_image(masses[rows], signs),
        members.positions,
        figures.correlation_colours(r),
        15 + 90 * masses[rows] / masses.max(),
    )
    centre = np.average(
        projection.voxels[inside], axis=0, weights=projection.arrays["density"][inside]
    )
    title = (
        f"Domain {domain}: {inside.sum()} voxels around "
        f"({', '.join(f'{at:.0f}' for at in centre)}); "
        f"{len(rows)} components of {len(set(members.subjects))} subjects\n"
        "(dipoles: larger with more mass in the domain, redder when more like its exemplar)"
    )
    return group.overview(portrait, [panel], title)
