"""`eegica study stats`: test conditions and groups in each cluster."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from eegica_cli.analysis.group.group_measures import Measured, aligned
from eegica_cli.analysis.group.paths import find_clustering
from eegica_cli.analysis.group.statistics import Factors, Pair, Tested, produce_tests, test_all
from eegica_cli.derivatives.clustering import stats_path
from eegica_cli.derivatives.members import Members
from eegica_cli.derivatives.values import Values
from eegica_cli.engines import Array
from eegica_cli.engines.statistics.comparisons import by_trial
from eegica_cli.messages import warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.measures import Measure
from eegica_cli.settings.stats import StatsSettings


def study_stats(context: Context, settings: StatsSettings) -> list[Outcome]:
    analysis, measure = find_clustering(context, settings.name), settings.measure
    everyone, quantity, seed = analysis.members, measure.quantity, context.common.seed

    def run(stage: Path) -> tuple[list[Tested], str, bool]:
        measured = Measured.of(context, analysis.facts, everyone)
        factors = Factors.of(context, measured.design, settings, everyone)
        whole, tests, observed = measured.values(everyone, measure), [], {}
        if settings.unit != "trial":
            subsampled = partial(measured.subsampled, everyone, quantity, whole)
            counts = measured.trial_counts(everyone)
            observed = factors.observed(quantity, whole.data, everyone, counts, subsampled)
        if settings.unit != "subject":
            warn(
                f"With --unit {settings.unit}, results hold for these subjects only, not "
                "for a population."
            )
        units = everyone.subjects if settings.unit == "subject" else np.arange(len(everyone))
        for cluster in settings.cluster or analysis.titles:
            rows, signs = analysis.rows_of(cluster), np.zeros(len(everyone))
            if not rows.size:
                continue
            members = everyone[rows]
            signs[rows] = aligned(replace(whole, data=whole.data[rows]), members, measure.name)[1]
            if settings.unit == "trial":
                own = replace(factors, groups=factors.groups[rows])
                pairs = _of_trials(measured, members, measure, signs[rows], own, whole)
            else:
                pairs = factors.comparisons(observed, signs, units)
            tests += test_all(pairs, whole.points(), {"cluster": cluster}, settings, seed)
        equalised = not all(each.even for each in observed.values())
        return tests, quantity.unit_for(measured.unit(everyone)), equalised

    plan = Plan(
        stats_path(analysis, measure.name, settings.ending),
        "study stats",
        settings.recorded() | {"seed": seed},
        [analysis.path],
    )
    return produce_tests(context, plan, measure, "cluster", run)


def _of_trials(
    measured: Measured,
    members: Members,
    measure: Measure,
    signs: Array,
    factors: Factors,
    axes: Values,
) -> list[Pair]:
    """A trial counts once: a session's components are averaged within it."""
    _, session, counts = np.unique(members.records, return_inverse=True, return_counts=True)
    conditions, parts = np.array(measured.design.conditions), []
    for _, rows, values, labels in measured.trials(members, measure, signs / counts[session], axes):
        kept = np.isin(conditions[labels], factors.conditions) & factors.included[rows[0]]
        own = [rows[0]] * kept.sum()
        parts.append(
            (values.data[kept, 0], conditions[labels][kept], factors.groups[own], session[own])
        )
    data, labels, groups, sessions = map(np.concatenate, zip(*parts))
    found = by_trial(data, labels, factors.conditions, groups, factors.names, sessions)
    return [(each, each) for each in found]
