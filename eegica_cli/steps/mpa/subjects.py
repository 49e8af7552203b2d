"""`eegica mpa subjects`: how alike sessions are within a region."""

from pathlib import Path

import numpy as np

from eegica_cli.analysis.group.regions import Regions
from eegica_cli.derivatives.projection import SessionTable, SubjectFacts
from eegica_cli.derivatives.record import Facts
from eegica_cli.engines.mpa import domains as engine
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.mpa import SubjectsSettings


def mpa_subjects(context: Context, settings: SubjectsSettings) -> list[Outcome]:
    """Write how alike each pair of sessions is, and test whether a subject's own are more so."""
    regions = Regions.of(context, settings, measures_anew=False)
    if not regions.weights:
        return regions.nothing()
    projection = regions.projection
    plan = regions.plan(context, "subjects", settings)

    def make(stage: Path) -> Facts:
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
        groups = members.groups(context.dataset, projection.settings.group_by)
        SessionTable(
            subject=np.append(subjects, "average"),
            session=np.append(members.entity("ses")[first], ""),
            group=np.append(groups[first], ""),
            mds_1=points[:, 0],
            mds_2=points[:, 1],
            similarities={f"similarity_{at}": row for at, row in zip([*names, "average"], similar)},
        ).write(stage / plan.path.with_suffix(".tsv").name)
        summary = (
            f"{len(names)} sessions; too few repeated sessions to test whether a subject's "
            "are alike"
        )
        if np.isfinite(p):
            summary = (
                f"{len(names)} sessions; similarity {within:.3g} within subjects, {between:.3g} "
                f"between (p = {p:.2g})"
            )
        return SubjectFacts(summary, within, between, p)

    return [context.produce(plan, make)]
