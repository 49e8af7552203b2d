"""`eegica mpa compare`, `mpa subjects` and `mpa trials`: a projection within a region."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import false_discovery_control

from eegica_cli.engines import Array, statistics
from eegica_cli.engines.mpa import domains as engine
from eegica_cli.errors import EegicaError, UsageError
from eegica_cli.io import volumes
from eegica_cli.io.decomposition import sibling
from eegica_cli.io.store import Record
from eegica_cli.io.tables import write_table, xyz
from eegica_cli.messages import note
from eegica_cli.settings.mpa import CompareSettings, Region, SubjectsSettings
from eegica_cli.workflows.context import Context, Plan
from eegica_cli.workflows.domains import stored_domains
from eegica_cli.workflows.members import Measured, participant_files
from eegica_cli.workflows.projection import Projection
from eegica_cli.workflows.results import Outcome
from eegica_cli.workflows.testing import Columns, Factors, columns_of, test_rows, write_tests

FEWEST_AT_A_VOXEL = 3


@dataclass(frozen=True)
class Regions:
    projection: Projection
    weights: dict[str, Array]  # by name: how much of each voxel belongs
    tag: str  # for file names
    files: list[Path]
    results: list[Path]

    @classmethod
    def of(cls, context: Context, settings: Region, whole_brain: bool = False) -> "Regions":
        """The region that was asked for, or else each domain."""
        projection = Projection.find(context, settings)
        voxels, results = projection.voxels, [projection.path]
        if settings.roi:
            name, inside = (
                "roi",
                volumes.read_mask(Path(settings.roi), voxels, projection.settings.spacing),
            )
        elif settings.sphere:
            name, inside = (
                "sphere",
                np.linalg.norm(voxels - settings.sphere[:3], axis=1) <= settings.sphere[3],
            )
        elif whole_brain and settings.domain is None:
            return cls(projection, {"brain": np.ones(len(voxels))}, "", [], results)
        else:
            path, labels, exemplars = stored_domains(context, projection)
            if settings.domain is not None and settings.domain >= len(exemplars):
                raise UsageError(f"--domain: there are {len(exemplars)} domains, counted from 0.")
            numbers = range(len(exemplars)) if settings.domain is None else [settings.domain]
            weights = {f"domain {each}": (labels == each).astype(float) for each in numbers}
            return cls(
                projection,
                weights,
                "" if settings.domain is None else f"Domain{settings.domain}",
                [],
                [*results, path],
            )
        if not (inside.astype(float) @ projection.spread).any():
            raise EegicaError(
                f"--{name}: no dipole reaches this region. It must be in MNI millimetres."
            )
        files = [Path(settings.roi)] if settings.roi else []
        return cls(projection, {name: inside.astype(float)}, name.capitalize(), files, results)

    def plan(self, context: Context, suffix: str, settings: Region, files: Any = ()) -> Plan:
        recorded = settings.recorded() | {
            "seed": context.common.seed,
            "measure": settings.values()["measure"],
        }
        path = sibling(self.projection.path, f"{suffix}{self.tag}.json")
        return Plan(path, context.command, recorded, [*self.files, *files], self.results)

    def nothing(self) -> list[Outcome]:
        return [
            Outcome(self.projection.path.stem, "skipped", "has no domains. Give --roi or --sphere.")
        ]


def mpa_compare(context: Context, settings: CompareSettings) -> list[Outcome]:
    regions = Regions.of(context, settings, settings.voxels)
    if not regions.weights:
        return regions.nothing()
    projection, seed = regions.projection, context.common.seed
    plan = regions.plan(
        context,
        "compare" + "Voxels" * settings.voxels,
        settings,
        participant_files(context, settings.group_by),
    )

    def make(stage: Path) -> Record:
        members, values, tables = projection.members, projection.values(settings.measure), []
        factors = Factors.of(context, projection.settings, settings, members)
        for name, inside in regions.weights.items():
            if settings.voxels:
                means = values.data.reshape(*values.data.shape[:2], -1).mean(axis=2)
                tables += _at_voxels(
                    projection, name, np.flatnonzero(inside), means, factors, settings, seed
                )
            else:
                comparisons = factors.comparisons(
                    values.data, inside @ projection.spread, members.subjects
                )
                tables += test_rows(comparisons, values.points(), {"region": name}, settings, seed)
        for index, table in enumerate(tables * settings.voxels):
            target = (
                stage
                / f"{plan.path.stem}{table['effect'][0].title().replace(' ', '')}{index}.nii.gz"
            )
            both = np.column_stack([table["statistic"], table["significant"]])
            volumes.write_volume(
                target,
                np.column_stack([table[axis] for axis in "xyz"]),
                projection.settings.spacing,
                both,
            )
        return write_tests(stage / plan.path.with_suffix(".tsv").name, tables, "region")

    outcome = context.produce(plan, make)
    outcome.table = (context.store.record(plan.path) or {}).get("Tests", []) * (
        outcome.status != "planned"
    )
    return [outcome]


def _at_voxels(
    projection: Projection,
    region: str,
    inside: Array,
    means: Array,
    factors: Factors,
    settings: CompareSettings,
    seed: int,
) -> list[Columns]:
    """Test the mean over the measure's range at each voxel, in the subjects who reach it."""
    owners = projection.members.subjects
    subjects, first = np.unique(owners[factors.included], return_index=True)
    membership, groups = (
        (owners[:, None] == subjects).astype(float),
        factors.groups[factors.included][first],
    )
    spread = projection.spread[inside]
    density = spread @ membership
    sums = np.stack([spread @ (membership * means[:, [pick]]) for pick in factors.picks], axis=1)
    values = (sums / np.maximum(density, 1e-300)[:, None]).T  # (subjects, conditions, voxels)
    patterns, pattern = np.unique(density > 0, axis=0, return_inverse=True)
    work = [
        (own, comparison)
        for index, present in enumerate(patterns)
        if present.sum() >= FEWEST_AT_A_VOXEL
        for own in [np.flatnonzero(pattern == index)]
        for comparison in statistics.by_subject(
            values[..., own][present], factors.conditions, groups[present], factors.names
        )
    ]
    sessions = [len(set(projection.members.sessions[owners == subject])) for subject in subjects]
    occupied = np.flatnonzero(density.any(axis=1))
    for comparison in statistics.by_subject(
        (density[occupied] / sessions).T[:, None], [""], groups, factors.names
    ):
        work.append((occupied, replace(comparison, effect="group density")))
    parts, uncorrected = defaultdict(list), replace(settings, correction="none")
    for own, comparison in work:
        if statistics.is_testable(comparison):
            where = {"region": region} | xyz(projection.voxels[inside[own]])
            parts[comparison.effect, comparison.within].append(
                columns_of(statistics.test(comparison, uncorrected, seed), where, settings.alpha)
            )
    tables = [
        {name: np.concatenate([part[name] for part in own]) for name in own[0]}
        for own in parts.values()
    ]
    for table in tables if settings.correction == "fdr" else []:
        table["p_corrected"] = false_discovery_control(table["p"])
        table["significant"] = table["p_corrected"] <= settings.alpha
    return tables


def mpa_subjects(context: Context, settings: SubjectsSettings) -> list[Outcome]:
    regions = Regions.of(context, settings)
    if not regions.weights:
        return regions.nothing()
    projection, plan = regions.projection, regions.plan(context, "subjects", settings)

    def make(stage: Path) -> Record:
        members = projection.members
        names, first, sessions = np.unique(members.sessions, return_index=True, return_inverse=True)
        inside = np.sum(list(regions.weights.values()), axis=0)
        rows = projection.values(settings.measure, shown=False).data.reshape(len(members), -1)
        similar = engine.session_similarity(projection.spread, rows, sessions, inside, settings.by)
        others = similar[~np.eye(len(similar), dtype=bool)]
        unlike = 1 - (similar - others.min()) / (np.ptp(others) or 1)
        np.fill_diagonal(unlike, 0)
        points = engine.scaling(unlike, 2, metric=True)
        subjects = members.subjects[first]
        within, between, p = engine.same_subject_test(
            similar[:-1, :-1], subjects, settings.permutations, context.common.seed
        )
        columns = {
            "subject": [*subjects, "average"],
            "session": [*members.entity("ses")[first], ""],
        }
        columns |= {"group": [*members.groups(context, projection.settings.group_by)[first], ""]}
        columns |= {"mds_1": list(points[:, 0]), "mds_2": list(points[:, 1])}
        columns |= {
            f"similarity_{name}": list(row) for name, row in zip([*names, "average"], similar)
        }
        write_table(stage / plan.path.with_suffix(".tsv").name, columns)
        summary = (
            f"{len(names)} sessions; too few repeated sessions to test whether a subject's "
            "are alike"
        )
        if np.isfinite(p):
            summary = (
                f"{len(names)} sessions; similarity {within:.3g} within subjects, {between:.3g} "
                f"between (p = {p:.2g})"
            )
        return {"Summary": summary, "WithinSubjects": within, "BetweenSubjects": between, "P": p}

    return [context.produce(plan, make)]


def mpa_trials(context: Context, settings: Region) -> list[Outcome]:
    regions = Regions.of(context, settings)
    projection, measure = (
        regions.projection,
        settings.measure or regions.projection.settings.measure,
    )
    if measure.name == "itc" or not projection.settings.conditions:
        raise UsageError(
            "Single trials need a projection of erp, ersp or spectrum with --conditions."
        )
    if not regions.weights:
        return regions.nothing()
    plan = regions.plan(context, "trials", settings)

    def make(stage: Path) -> Record:
        members, axes = projection.members, projection.values(settings.measure)
        measured, parts = Measured.of(context, projection.record, members), []
        labels = [
            f"{measure.name}_"
            + "_".join(
                f"{v:.4g}{'Hz' if k == 'frequency' else 's'}" for k, v in zip(axes.points(), point)
            )
            for point in zip(*axes.points().values())
        ]
        for name, inside in regions.weights.items():
            masses = inside @ projection.spread
            for session in np.unique(members.sessions):
                rows = np.flatnonzero((members.sessions == session) & (masses > 0))
                if not rows.size:
                    note(f"{session} has no dipole that reaches {name}.")
                    continue
                signs = projection.arrays["signs"][rows] if measure.name == "erp" else 1
                parts += _session_trials(
                    measured, members[rows], measure, masses[rows], signs, axes, name
                )
        columns = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        features = columns.pop("features")
        write_table(
            stage / plan.path.with_suffix(".tsv").name,
            columns | dict(zip(labels, features.T, strict=True)),
        )
        return {"Summary": f"{len(features)} rows of {features.shape[1]} features"}

    return [context.produce(plan, make)]


def _session_trials(
    measured: Measured,
    members: Any,
    measure: Any,
    masses: Array,
    signs: Any,
    axes: Any,
    region: str,
) -> list[Columns]:
    """One row a trial. Decompositions of the same recordings are averaged by their mass."""
    totals: dict[tuple[str, float, str], list[Any]] = {}
    for cache, rows, values, labels in measured.trials(members, measure, masses * signs, axes):
        recordings, onsets = cache.arrays("trial_recordings", "trial_onsets")
        for key, features in zip(
            zip(recordings, onsets, np.array(measured.design.conditions)[labels]), values.data
        ):
            total = totals.setdefault(key, [0, 0])
            total[0], total[1] = total[0] + features.ravel(), total[1] + masses[rows].sum()
    keys = sorted(totals)
    constant = {
        "region": region,
        "subject": members.subjects[0],
        "session": members.entity("ses")[0],
    }
    columns: Columns = {name: [value] * len(keys) for name, value in constant.items()}
    columns |= dict(zip(("recording", "onset", "condition"), zip(*keys)))
    return [columns | {"features": np.array([totals[key][0] / totals[key][1] for key in keys])}]
