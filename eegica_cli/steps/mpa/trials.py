"""`eegica mpa trials`: single trials projected onto a region."""

from pathlib import Path

import numpy as np

from eegica_cli.analysis.group.group_measures import Measured
from eegica_cli.analysis.group.regions import Regions
from eegica_cli.derivatives.members import Members
from eegica_cli.derivatives.projection import TrialTable
from eegica_cli.derivatives.record import Facts
from eegica_cli.derivatives.values import Values
from eegica_cli.engines import Array
from eegica_cli.errors import UsageError
from eegica_cli.io.text import Json
from eegica_cli.messages import note
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.measures import Measure
from eegica_cli.settings.mpa import Region


def mpa_trials(context: Context, settings: Region) -> list[Outcome]:
    """Write each region's single trials, with a column for each point of the measure."""
    regions = Regions.of(context, settings)
    projection, measure = (
        regions.projection,
        settings.measure or regions.projection.settings.measure,
    )
    if measure.quantity.of_phase or not projection.settings.conditions:
        raise UsageError(
            "Single trials need a projection of erp, ersp or spectrum with --conditions."
        )
    if not regions.weights:
        return regions.nothing()
    plan = regions.plan(context, "trials", settings)

    def make(stage: Path) -> Facts:
        members, axes = projection.members, projection.values(settings.measure)
        measured, parts = Measured.of(context, projection.facts, members), []
        labels = _column_names(measure.name, axes.points())
        for name, inside in regions.weights.items():
            masses = inside @ projection.spread
            for session in np.unique(members.sessions):
                rows = np.flatnonzero((members.sessions == session) & (masses > 0))
                if not rows.size:
                    note(f"{session} has no dipole that reaches {name}.")
                    continue
                signs = projection.arrays["signs"][rows] if measure.quantity.signed else 1
                parts += _session_trials(
                    measured, members[rows], measure, masses[rows], signs, axes, name
                )
        columns = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        features = columns.pop("features")
        table = TrialTable(**columns, features=dict(zip(labels, features.T, strict=True)))
        table.write(stage / plan.path.with_suffix(".tsv").name)
        return Facts(f"{len(features)} rows of {features.shape[1]} features")

    return [context.produce(plan, make)]


def _session_trials(
    measured: Measured,
    members: Members,
    measure: Measure,
    masses: Array,
    signs: Array | int,
    axes: Values,
    region: str,
) -> list[Json]:
    """Return a session's columns, with one row a trial.

    Decompositions of the same recordings are averaged by their mass.
    """
    totals: dict[tuple[str, float, str], tuple[Array, float]] = {}
    for cache, rows, values, labels in measured.trials(members, measure, masses * signs, axes):
        recordings, onsets = cache.arrays("trial_recordings", "trial_onsets")
        for key, features in zip(
            zip(recordings, onsets, np.array(measured.design.conditions)[labels]), values.data
        ):
            total, mass = totals.get(key, (np.zeros(1), 0))
            totals[key] = total + features.ravel(), mass + masses[rows].sum()
    keys = sorted(totals)
    constant = {
        "region": region,
        "subject": members.subjects[0],
        "session": members.entity("ses")[0],
    }
    columns: Json = {name: [value] * len(keys) for name, value in constant.items()}
    columns |= dict(zip(("recording", "onset", "condition"), zip(*keys)))
    return [columns | {"features": np.array([totals[key][0] / totals[key][1] for key in keys])}]


def _column_names(name: str, points: dict[str, Array]) -> list[str]:
    """Name each point as `ersp_10Hz_0.25s`, with four digits or as many as tell them apart."""
    parts = []
    for axis, values in points.items():
        distinct = set(values)
        digits = next(
            n for n in range(4, 18) if len({f"{v:.{n}g}" for v in distinct}) == len(distinct)
        )
        parts.append([f"{value:.{digits}g}{'s' if axis == 'time' else 'Hz'}" for value in values])
    return ["_".join([name, *point]) for point in zip(*parts)]
