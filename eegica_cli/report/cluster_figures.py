"""The figures of a clustering, for `study plot` and the report."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from eegica_cli.analysis.figures import Drawn
from eegica_cli.analysis.group.group_measures import Measured, aligned
from eegica_cli.derivatives.clustering import Analysis, stats_path
from eegica_cli.engines import Array, measures
from eegica_cli.io.bids.dataset import parse_name
from eegica_cli.messages import note
from eegica_cli.report.panels import panel_of, tested_points
from eegica_cli.runner.context import Context
from eegica_cli.settings.measures import ACTIVITY, QUANTITIES, Measure
from eegica_cli.settings.study import StudyPlotSettings
from eegica_cli.viz import group, maps


def current_stats(context: Context, analysis: Analysis) -> dict[str, Path]:
    """Return the record of each measure's tests, leaving out those that are stale."""
    paths = {name: path for name in ACTIVITY if (path := stats_path(analysis, name)).exists()}
    for name in [name for name, path in paths.items() if context.store.staleness(path)]:
        note(f"{paths.pop(name).name} is stale, so its significance is not marked.")
    return paths


def _shown(analysis: Analysis, settings: StudyPlotSettings) -> dict[int, Array]:
    """Return the rows of each cluster that is asked for, or of the one member."""
    if settings.member:
        row = analysis.members.row(settings.member)
        return {int(analysis.labels[row]): np.array([row])}
    rows = {cluster: analysis.rows_of(cluster) for cluster in settings.cluster or analysis.titles}
    return {cluster: members for cluster, members in rows.items() if members.size}


def cluster_panels(
    context: Context, analysis: Analysis, settings: StudyPlotSettings
) -> dict[int, list[group.Panel]]:
    """Return each cluster's measures by subject, with the points that its current tests mark."""
    everyone = analysis.members
    measured = Measured.of(context, analysis.facts, everyone)
    wanted = settings.measure or [Measure(n) for n in ACTIVITY if measured.has(everyone, n)]
    values = {
        measure.name: measured.values(everyone, measure)
        for measure in wanted
        if measure.quantity.axes
    }
    marks = {
        name: tested_points(context, path, "cluster", measured.design)
        for name, path in current_stats(context, analysis).items()
    }
    groups = everyone.groups(context.dataset, measured.design.group_by)

    def panel(name: str, cluster: int, rows: Array) -> group.Panel:
        members, measures_of_rows = (
            everyone[rows],
            replace(values[name], data=values[name].data[rows]),
        )
        data = aligned(measures_of_rows, members, name)[0]
        if QUANTITIES[name].lowpass and settings.lowpass and measures_of_rows.times is not None:
            data = measures.lowpassed(data, measures_of_rows.times, settings.lowpass)
        return panel_of(
            name,
            replace(measures_of_rows, data=data),
            members,
            np.ones(len(rows)),
            measured.design,
            groups[rows],
            {} if settings.member else marks.get(name, {}).get(str(cluster), {}),
            measured.unit(members),
        )

    return {
        cluster: [panel(name, cluster, rows) for name in values]
        for cluster, rows in _shown(analysis, settings).items()
    }


def cluster_figures(context: Context, analysis: Analysis, settings: StudyPlotSettings) -> Drawn:
    """Draw a sheet of the clusters' mean maps, and then a sheet for each cluster."""
    everyone, name = analysis.members, parse_name(analysis.path.name)[0]["desc"]
    shown, panels = _shown(analysis, settings), cluster_panels(context, analysis, settings)
    titles = {
        number: f"cluster {number} {analysis.titles.get(number, '')}".strip() for number in shown
    }
    if not (settings.member or settings.cluster) and everyone.images.any():
        captions = [
            f"{titles[cluster]}\n{len(rows)} ICs, {len(set(everyone.subjects[rows]))} subjects"
            for cluster, rows in shown.items()
        ]
        images = [everyone[rows].mean_image() for rows in shown.values()]
        heading = f"Mean maps of the clusters ({name})"
        yield "clusterMaps", maps.image_sheet(images, captions, heading)
    kinds = {measure.name for measure in settings.measure} or set(QUANTITIES)
    for cluster, rows in shown.items():
        members = everyone[rows]
        portrait = group.Portrait(
            members.names,
            members.signed_images() if "map" in kinds else None,
            members.mean_image(),
            members.positions if "dipoles" in kinds else None,
        )
        suffix, subjects = f"cluster-{cluster}", len(set(members.subjects))
        heading = f"{titles[cluster]}: {len(rows)} components of {subjects} subjects"
        if settings.member:
            suffix = "member-" + re.sub(r"\W", "+", members.names[0])
            heading = f"{members.names[0]} (cluster {cluster})"
        side = settings.layout == "side"
        yield suffix, group.overview(portrait, panels[cluster], heading, side, settings.limit)
