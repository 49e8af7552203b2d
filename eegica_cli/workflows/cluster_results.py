"""`eegica study stats` and `eegica study plot`."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eegica_cli.engines import Array, measures, statistics
from eegica_cli.io.dataset import parse_name
from eegica_cli.io.store import Record
from eegica_cli.messages import note, warn
from eegica_cli.settings.measures import ACTIVITY, Measure
from eegica_cli.settings.study import StatsSettings, StudyPlotSettings
from eegica_cli.workflows.clusters import Analysis
from eegica_cli.workflows.context import Context, Plan
from eegica_cli.workflows.figures import write_figures
from eegica_cli.workflows.gathering import Measured
from eegica_cli.workflows.group import stem_of
from eegica_cli.workflows.measuring import Values
from eegica_cli.workflows.members import Members, participant_files
from eegica_cli.workflows.panels import panel_of, tested_points
from eegica_cli.workflows.results import Outcome
from eegica_cli.workflows.testing import Factors, test_rows, write_tests


def stats_path(analysis: Analysis, measure: str, ending: str = "") -> Path:
    head, _, name = stem_of(analysis.path).name.rpartition("desc-")
    return analysis.path.with_name(f"{head}measure-{measure}_desc-{name}_stats{ending}.json")


def _aligned(values: Values, members: Members, name: str) -> tuple[Array, Array]:
    """A cluster's data, with ERPs signed as their maps agree, and those signs."""
    signs = members.signs(values.data) if name == "erp" else np.ones(len(members))
    return (values.data.T * signs).T, signs


def study_stats(context: Context, settings: StatsSettings) -> list[Outcome]:
    analysis, measure = Analysis.find(context, settings.name), settings.measure
    path = stats_path(analysis, measure.name, settings.ending)

    def make(stage: Path) -> Record:
        measured = Measured.of(context, analysis.record, analysis.members)
        everyone = Factors.of(context, measured.design, settings, analysis.members)
        whole, tables = measured.values(analysis.members, measure), []
        if measure.name == "itc":
            whole = everyone.without_floor(whole, measured.trial_counts(analysis.members))
        if settings.unit != "subject":
            warn(
                f"With --unit {settings.unit}, results hold for these subjects only, not "
                "for a population."
            )
        for cluster in settings.cluster or analysis.titles:
            rows = analysis.rows_of(cluster)
            if not rows.size:
                continue
            members, factors = (
                analysis.members[rows],
                replace(everyone, groups=everyone.groups[rows]),
            )
            data, signs = _aligned(replace(whole, data=whole.data[rows]), members, measure.name)
            if settings.unit == "trial":
                comparisons = _of_trials(measured, members, measure, signs, factors, whole)
            else:
                units = members.subjects if settings.unit == "subject" else rows
                comparisons = factors.comparisons(data, np.ones(len(rows)), units)
            tables += test_rows(
                comparisons, whole.points(), {"cluster": cluster}, settings, context.common.seed
            )
        fields = write_tests(stage / path.with_suffix(".tsv").name, tables, "cluster")
        return fields | {"Measure": str(measure)}

    recorded = settings.recorded() | {"seed": context.common.seed}
    plan = Plan(
        path,
        "study stats",
        recorded,
        participant_files(context, settings.group_by or analysis.record["Design"]["group-by"]),
        [analysis.path],
    )
    outcome = context.produce(plan, make)
    outcome.table = (context.store.record(path) or {}).get("Tests", []) * (
        outcome.status != "planned"
    )
    return [outcome]


def _of_trials(
    measured: Measured,
    members: Members,
    measure: Measure,
    signs: Array,
    factors: Factors,
    axes: Values,
) -> list[statistics.Comparison]:
    """A trial counts once: a session's components are averaged within it."""
    _, session, counts = np.unique(members.records, return_inverse=True, return_counts=True)
    conditions, parts = np.array(measured.design.conditions), []
    for _, rows, values, labels in measured.trials(members, measure, signs / counts[session], axes):
        kept = np.isin(conditions[labels], factors.conditions) & factors.included[rows[0]]
        parts.append(
            (values.data[kept, 0], conditions[labels][kept], factors.groups[[rows[0]] * kept.sum()])
        )
    data, labels, groups = map(np.concatenate, zip(*parts))
    return list(statistics.by_trial(data, labels, factors.conditions, groups, factors.names))


def study_plot(context: Context, settings: StudyPlotSettings) -> list[Outcome]:
    analysis = Analysis.find(context, settings.name)
    results = [analysis.path, *current_stats(context, analysis).values()]
    outcome = write_figures(
        context,
        stem_of(analysis.path),
        settings.recorded(),
        results,
        lambda: cluster_figures(context, analysis, settings),
        settings.show,
        participant_files(context, analysis.record["Design"]["group-by"]),
    )
    return [outcome]


def current_stats(context: Context, analysis: Analysis) -> dict[str, Path]:
    paths = {name: path for name in ACTIVITY if (path := stats_path(analysis, name)).exists()}
    for name in [name for name, path in paths.items() if context.store.staleness(path)]:
        note(f"{paths.pop(name).name} is stale, so its significance is not marked.")
    return paths


def cluster_figures(
    context: Context, analysis: Analysis, settings: StudyPlotSettings
) -> Iterator[tuple[str, Any]]:
    from eegica_cli.viz import group, maps

    everyone, name = analysis.members, parse_name(analysis.path.name)[0]["desc"]
    measured = Measured.of(context, analysis.record, everyone)
    wanted = settings.measure or [Measure(each) for each in ("map", "dipoles", *ACTIVITY)]
    wanted = [
        each
        for each in wanted
        if settings.measure or each.name not in ACTIVITY or measured.has(everyone, each.name)
    ]
    values = {
        each.name: measured.values(everyone, each) for each in wanted if each.name in ACTIVITY
    }
    marks = {
        each: tested_points(context, path, "cluster", measured.design)
        for each, path in current_stats(context, analysis).items()
    }
    groups = everyone.groups(context, measured.design.group_by)
    shown = {
        str(cluster): (rows, f"cluster {cluster} {analysis.titles[cluster]}".strip())
        for cluster in settings.cluster or analysis.titles
        if (rows := analysis.rows_of(cluster)).size
    }
    if settings.member:
        row = everyone.row(settings.member)
        shown = {"": (np.array([row]), f"{everyone.names[row]} (cluster {analysis.labels[row]})")}
    elif not settings.cluster and everyone.images.any():
        titles = [
            f"{title}\n{len(rows)} ICs, {len(set(everyone.subjects[rows]))} subjects"
            for rows, title in shown.values()
        ]
        images = [everyone[rows].mean_image() for rows, _ in shown.values()]
        yield "clusterMaps", maps.image_sheet(images, titles, f"Mean maps of the clusters ({name})")
    for key, (rows, title) in shown.items():
        members, panels = everyone[rows], []
        for each, whole in values.items():
            data = _aligned(replace(whole, data=whole.data[rows]), members, each)[0]
            if each == "erp" and settings.lowpass and whole.times is not None:
                data = measures.lowpassed(data, whole.times, settings.lowpass)
            own = replace(whole, data=data)
            tests = marks.get(each, {}).get(key, {})
            panels.append(
                panel_of(
                    each,
                    own,
                    members,
                    np.ones(len(rows)),
                    measured.design,
                    groups[rows],
                    tests,
                    measured.unit(members),
                )
            )
        kinds = {each.name for each in wanted}
        portrait = group.Portrait(
            members.names,
            members.signed_images() if "map" in kinds else None,
            members.mean_image(),
            members.positions if "dipoles" in kinds else None,
        )
        suffix = f"cluster-{key}" if key else "member-" + re.sub(r"\W", "+", members.names[0])
        heading = (
            title
            if not key
            else f"{title}: {len(rows)} components of {len(set(members.subjects))} subjects"
        )
        yield (
            suffix,
            group.overview(portrait, panels, heading, settings.layout == "side", settings.limit),
        )
