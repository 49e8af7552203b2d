"""`eegica mpa compare`: conditions and groups in a region, or at every voxel."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from eegica_cli.analysis.group.group_measures import Measured
from eegica_cli.analysis.group.regions import Regions
from eegica_cli.analysis.group.statistics import (
    Factors,
    Pair,
    Tested,
    joined,
    produce_tests,
    test_all,
)
from eegica_cli.derivatives.projection import Projection
from eegica_cli.derivatives.values import Values
from eegica_cli.engines import Array
from eegica_cli.engines.statistics.comparisons import Comparison, by_subject
from eegica_cli.engines.statistics.counts import Observed
from eegica_cli.io.heads import volumes
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.mpa import CompareSettings

FEWEST_AT_A_VOXEL = 3


def mpa_compare(context: Context, settings: CompareSettings) -> list[Outcome]:
    regions = Regions.of(context, settings, settings.voxels)
    if not regions.weights:
        return regions.nothing()
    projection, seed = regions.projection, context.common.seed
    members, measure = projection.members, settings.measure or projection.settings.measure
    plan = regions.plan(context, "compare" + "Voxels" * settings.voxels, settings)

    def run(stage: Path) -> tuple[list[Tested], str, bool]:
        values, tests = projection.values(settings.measure), []
        factors = Factors.of(context, projection.settings, settings, members)
        observed = _observed(context, projection, values, factors, settings)
        for name, inside in regions.weights.items():
            if settings.voxels:
                pairs = _at_voxels(projection, np.flatnonzero(inside), observed, factors)
                tests += _over_voxels(pairs, name, settings, seed)
            else:
                found = factors.comparisons(observed, inside @ projection.spread, members.subjects)
                tests += test_all(found, values.points(), {"region": name}, settings, seed)
        for index, columns in enumerate(each.columns for each in tests * settings.voxels):
            effect = columns["effect"][0].title().replace(" ", "")
            volumes.write_volume(
                stage / f"{plan.path.stem}{effect}{index}.nii.gz",
                columns["xyz"],
                projection.settings.spacing,
                np.column_stack([columns["statistic"], columns["significant"]]),
            )
        equalised = not all(each.even for each in observed.values())
        return tests, measure.quantity.unit_for(projection.facts.unit), equalised

    return produce_tests(context, plan, measure, "region", run)


def _observed(
    context: Context,
    projection: Projection,
    values: Values,
    factors: Factors,
    settings: CompareSettings,
) -> dict[str, Observed]:
    members, quantity = projection.members, projection.settings.measure.quantity
    # The single trials may have to be cut anew, so they are asked for only if they are needed.
    measured = cache(lambda: Measured.of(context, projection.facts, members))

    def subsampled(sizes: Array) -> Array:
        whole = projection.values()
        whole = replace(whole, data=measured().subsampled(members, quantity, whole, sizes))
        whole = whole.compared(quantity).clipped(quantity)
        return (whole.within(settings.measure) if settings.measure else whole).data

    counts = projection.arrays.get("trials", np.ones(values.data.shape[:2])).astype(int)
    if "trials" not in projection.arrays and quantity.depends_on_count:
        counts = measured().trial_counts(members)
    return factors.observed(quantity, values.data, members, counts, subsampled)


def _at_voxels(
    projection: Projection, inside: Array, observed: dict[str, Observed], factors: Factors
) -> Iterator[tuple[Array, Pair]]:
    """Comparisons of the measure's mean over its range, each at voxels that its subjects reach."""
    owners = projection.members.subjects
    subjects, first = np.unique(owners[factors.included], return_index=True)
    membership = (owners[:, None] == subjects).astype(float)
    groups, spread = factors.groups[factors.included][first], projection.spread[inside]
    density, voxels = spread @ membership, projection.voxels[inside]
    patterns, pattern = np.unique(density > 0, axis=0, return_inverse=True)
    parts = [
        (present, np.flatnonzero(pattern == index))
        for index, present in enumerate(patterns)
        if present.sum() >= FEWEST_AT_A_VOXEL
    ]
    for effect, own in observed.items():

        def form(data: Array, effect: str = effect) -> list[Comparison]:
            means = data.reshape(*data.shape[:2], -1).mean(axis=2)
            sums = np.stack([spread @ (membership * each[:, None]) for each in means.T], axis=1)
            values = (
                sums / np.maximum(density, 1e-300)[:, None]
            ).T  # (subjects, conditions, voxels)
            return [
                comparison
                for present, at in parts
                for comparison in by_subject(
                    effect,
                    values[..., at][present],
                    factors.conditions,
                    groups[present],
                    factors.names,
                )
            ]

        pairs = own.comparisons(form)
        for index, pair in enumerate(pairs):  # each part has as many
            yield voxels[parts[index * len(parts) // len(pairs)][1]], pair
    sessions = [len(set(projection.members.sessions[owners == subject])) for subject in subjects]
    occupied = np.flatnonzero(density.any(axis=1))
    shares = (density[occupied] / sessions).T[:, None]
    for comparison in by_subject("group", shares, [""], groups, factors.names):
        yield voxels[occupied], (replace(comparison, effect="group density"),) * 2


def _over_voxels(
    pairs: Iterator[tuple[Array, Pair]], region: str, settings: CompareSettings, seed: int
) -> list[Tested]:
    """One test for each effect, corrected over all of its voxels."""
    from scipy.stats import false_discovery_control

    parts, uncorrected = defaultdict(list), replace(settings, correction="none")
    for voxels, pair in pairs:
        if pair[0].is_testable:
            test = Tested.of(pair, {"region": region, "xyz": voxels}, uncorrected, seed)
            parts[pair[0].effect, pair[0].within].append(test)
    tables = [joined(own) for own in parts.values()]
    for table in tables if settings.correction == "fdr" else []:
        table["p_corrected"] = false_discovery_control(table["p"])
        table["significant"] = table["p_corrected"] <= settings.alpha
    return [Tested(table, {}) for table in tables]
