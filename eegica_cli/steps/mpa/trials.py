"""`eegica mpa trials`: single trials projected onto a region."""

from pathlib import Path

import numpy as np

from eegica_cli.analysis.group.regions import Regions
from eegica_cli.analysis.group.sources import RegionSources
from eegica_cli.derivatives.projection import TrialTable
from eegica_cli.derivatives.record import Facts
from eegica_cli.engines import Array
from eegica_cli.engines.statistics.observations import Observations
from eegica_cli.errors import UsageError
from eegica_cli.messages import note
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.measures import Measure
from eegica_cli.settings.mpa import Region


def mpa_trials(context: Context, settings: Region) -> list[Outcome]:
    """Write each region's single trials, with a column for each point of the measure."""
    regions = Regions.of(context, settings)
    projection, measure = regions.projection, regions.measure(settings)
    if measure.quantity.of_phase or not projection.settings.conditions:
        raise UsageError(
            "Single trials need a projection of erp, ersp or spectrum with --conditions."
        )
    if not regions.weights:
        return regions.nothing()
    plan = regions.plan(context, "trials", settings)

    def make(stage: Path) -> Facts:
        sources = RegionSources.of(context, projection, regions.weights)
        trials = Observations.joined(
            [_in_region(sources, name, measure) for name in regions.weights]
        )
        labels = _column_names(measure.name, sources.values(measure).points())
        features = trials.values.reshape(len(trials), -1)
        names = ("region", "subject", "session", "recording", "onset", "condition")
        table = TrialTable(
            **{name: trials[name] for name in names},
            features=dict(zip(labels, features.T, strict=True)),
        )
        table.write(stage / plan.path.with_suffix(".tsv").name)
        return Facts(f"{len(features)} rows of {features.shape[1]} features")

    return [context.produce(plan, make)]


def _in_region(sources: RegionSources, region: str, measure: Measure) -> Observations:
    """Return a region's trials in the order of time, and name the sessions that lack it."""
    sessions = sources.courses.sessions
    for session in np.setdiff1d(sessions, sessions[sources.rows_of(region)]):
        note(f"{session} has no dipole that reaches {region}.")
    trials = sources.trials([region], measure, np.full(len(sessions), ""))[region]
    order = np.lexsort([trials[name] for name in ("onset", "recording", "session", "subject")])
    return trials.where(order).with_columns(region=np.full(len(trials), region))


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
