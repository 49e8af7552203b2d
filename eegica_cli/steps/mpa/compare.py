"""`eegica mpa compare`: conditions and groups in a region, or at every voxel."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from eegica_cli.analysis.group.designs import StudyDesign
from eegica_cli.analysis.group.factors import Pair
from eegica_cli.analysis.group.models import ModelFamily, family_of
from eegica_cli.analysis.group.regions import Regions
from eegica_cli.analysis.group.sources import RegionSources
from eegica_cli.analysis.group.statistics import (
    FEWEST_AT_A_VOXEL,
    Family,
    Tested,
    Tests,
    joined,
    produce_tests,
    with_p_study,
)
from eegica_cli.derivatives.projection import Projection
from eegica_cli.engines import Array
from eegica_cli.engines.statistics.comparisons import Comparison, by_subject
from eegica_cli.engines.statistics.observations import Observations
from eegica_cli.engines.statistics.study import Evidence
from eegica_cli.io.heads import volumes
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.measures import Testing
from eegica_cli.settings.mpa import CompareSettings


def mpa_compare(context: Context, settings: CompareSettings) -> list[Outcome]:
    """Test a projected measure in each region or voxel, with one error rate for all the tests."""
    regions = Regions.of(context, settings, settings.voxels)
    if not regions.weights:
        return regions.nothing()
    projection, measure = regions.projection, regions.measure(settings)
    plan = regions.plan(context, "compareVoxels" if settings.voxels else "compare", settings)

    def run(stage: Path) -> tuple[Tests, list[Tested]]:
        sources = RegionSources.of(context, projection, regions.weights)
        family = family_of(context, sources, measure, settings)
        if not settings.voxels:
            return family, family.in_every_place()
        ((name, inside),) = regions.weights.items()
        at = np.flatnonzero(inside)
        if isinstance(family, ModelFamily):
            parts = family.at_voxels(projection.spread[at], projection.voxels[at], name)
        else:
            uncorrected = replace(family, settings=replace(family.settings, correction="none"))
            parts = (
                uncorrected.test(pair, {"region": name, "xyz": voxels})
                for voxels, pair in _at_voxels(projection, at, family)
                if pair[0].is_testable
            )
        tests = with_p_study(_over_voxels(parts, family.settings), family.settings)
        for index, columns in enumerate(test.columns for test in tests):
            effect = re.sub("[^a-zA-Z0-9]", "", columns["effect"][0].title())[:60]
            volumes.write_volume(
                stage / f"{plan.path.stem}{effect}{index}.nii.gz",
                columns["xyz"],
                projection.settings.spacing,
                np.column_stack([columns["statistic"], columns["significant"]]),
            )
        return family, tests

    if context.common.dry_run:
        sources = RegionSources.of(context, projection, {})
        StudyDesign.show(sources.measured, sources.courses.records.tolist(), settings)
    return produce_tests(context, plan, measure, run)


def _at_voxels(
    projection: Projection, inside: Array, family: Family
) -> Iterator[tuple[Array, Pair]]:
    """Yield comparisons of the measure's mean, each with the voxels that its subjects reach."""
    factors, owners = family.factors, projection.members.subjects
    subjects, first = np.unique(owners[factors.included], return_index=True)
    membership = (owners[:, None] == subjects) * factors.included[:, None].astype(float)
    groups, spread = factors.groups[factors.included][first], projection.spread[inside]
    density, voxels = spread @ membership, projection.voxels[inside]
    patterns, pattern = np.unique(density > 0, axis=0, return_inverse=True)
    parts = [
        (present, np.flatnonzero(pattern == index))
        for index, present in enumerate(patterns)
        if present.sum() >= FEWEST_AT_A_VOXEL
    ]
    for effect, observed in family.observed.items():

        def form(data: Array, effect: str = effect) -> list[Comparison]:
            means = data.reshape(*data.shape[:2], -1).mean(axis=2)
            sums = np.stack([spread @ (membership * mean[:, None]) for mean in means.T], axis=1)
            values = (
                sums / np.maximum(density, 1e-300)[:, None]
            ).T  # (subjects, conditions, voxels)
            comparisons = []
            for present, at in parts:
                cells = Observations.of_cells(
                    values[..., at][present],
                    factors.conditions or [""],
                    subject=subjects[present],
                    group=groups[present],
                )
                comparisons += by_subject(effect, cells, factors.conditions, factors.names)
            return comparisons

        pairs = observed.comparisons(form)
        for index, pair in enumerate(pairs):  # each part has as many
            yield voxels[parts[index * len(parts) // len(pairs)][1]], pair
    sessions = [len(set(projection.members.sessions[rows > 0])) for rows in membership.T]
    occupied = np.flatnonzero(density.any(axis=1))
    shares = (density[occupied] / sessions).T[:, None]
    densities = Observations.of_cells(shares, [""], subject=subjects, group=groups)
    for comparison in by_subject("group", densities, [], factors.names):
        yield voxels[occupied], (replace(comparison, effect="group density"),) * 2


def _over_voxels(uncorrected: Iterator[Tested], settings: Testing) -> list[Tested]:
    """Join tests of some voxels each into one for each effect, corrected over all of its voxels."""
    from scipy.stats import false_discovery_control

    by_effect, tests = defaultdict(list), []
    for part in uncorrected:
        by_effect[part.columns["effect"][0], part.columns["within"][0]].append(part)
    for parts in by_effect.values():
        columns = joined([part.columns for part in parts])
        if settings.correction == "fdr":
            columns["p_corrected"] = false_discovery_control(columns["p"])
            columns["significant"] = columns["p_corrected"] <= settings.alpha
        cautious = np.concatenate([part.cautious for part in parts])
        evidence = [part.evidence for part in parts if part.evidence]
        of_all = Evidence.joined(evidence) if evidence else None
        tests.append(Tested(columns, parts[0].size, cautious, of_all))
    return tests
