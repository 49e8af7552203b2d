"""The figures of a projection, for `mpa plot` and the report."""

from __future__ import annotations

import re
from dataclasses import replace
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
from eegica_cli.report.members import member_pages, portrait_of
from eegica_cli.report.panels import Points, panel_of, tested_points
from eegica_cli.report.terms import term_figures
from eegica_cli.runner.context import Context
from eegica_cli.settings.measures import Measure
from eegica_cli.settings.mpa import USUAL_FIGURES, MpaPlotSettings
from eegica_cli.viz import brain, group
from eegica_cli.viz import projection as figures
from eegica_cli.viz.members import MemberValues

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
    kinds = set(settings.type or (["domain"] if settings.domain else USUAL_FIGURES))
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
                "dipoles per voxel",
                "Dipole density",
            ),
        )
    if "convergence" in kinds:
        title = f"Convergence of {measure}: {significant.sum() or 'no'} significant voxels"
        yield (
            "convergence",
            slices.scalar(arrays["convergence"], significant, "convergence (bits)", title),
        )
    if "similarity" in kinds and significant.any():
        line = hues(projection.spread[np.flatnonzero(significant)], projection.vectors)
        yield (
            "similarity",
            slices.hues(
                line, significant, f"Voxels with a like {measure.quantity.title} have a like colour"
            ),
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
        for domain in settings.domain or range(len(exemplars)):
            inside, exemplar = labels == domain, exemplars[domain]
            if "domain" in kinds:
                sheet = _domain(context, projection, domain, inside, exemplar, panels[domain])
                yield f"domain-{domain}", sheet
            if "members" in kinds:
                rows = contributors(projection, inside, exemplar)[1]
                yield from _members(projection, domain, rows, settings.measure)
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


def _signs(projection: Projection, rows: Array) -> Array | None:
    """Return the signs that these components' ERPs were projected with; None of other measures."""
    return projection.arrays["signs"][rows] if projection.settings.measure.quantity.signed else None


def _domain(
    context: Context,
    projection: Projection,
    domain: int,
    inside: Array,
    exemplar: int,
    panel: group.Panel,
) -> Figure:
    """Draw one domain: its components' maps and dipoles, and its measure."""
    masses, rows, r = contributors(projection, inside, exemplar)
    members = projection.members[rows]
    portrait = portrait_of(context, members, _signs(projection, rows), masses[rows])
    centre = np.average(
        projection.voxels[inside], axis=0, weights=projection.arrays["density"][inside]
    )
    title = (
        f"Domain {domain}: {inside.sum()} voxels around {brain.coordinates(centre)} mm; "
        f"{len(rows)} components of {len(set(members.subjects))} subjects\n"
        f"The {panel.quantity.title} is of all components that reach it, weighted by their mass"
    )
    if panel.quantity.centred:
        title += ", each less its own mean"
    return group.overview(replace(portrait, likeness=r), [panel], title)


def _members(projection: Projection, domain: int, rows: Array, measure: Measure | None) -> Drawn:
    """Draw the map and the measure of each of a domain's components, by falling mass."""
    members, design = projection.members[rows], projection.settings
    quantity, conditions = design.measure.quantity, design.conditions or ("",)
    unit = quantity.unit_for(projection.facts.unit)
    values = MemberValues(quantity, projection.values(measure), conditions, unit)[rows]
    images, measured = (
        members.signed_images(_signs(projection, rows)),
        {design.measure.name: values},
    )
    for name, figure in member_pages(members.names, images, measured, f"Domain {domain}"):
        yield f"domain-{domain}_{name}", figure
