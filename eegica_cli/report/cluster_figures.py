"""The figures of a clustering, for `study plot` and the report."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from eegica_cli.analysis.figures import Drawn
from eegica_cli.analysis.group.caps import Cap
from eegica_cli.analysis.group.paths import result_path
from eegica_cli.analysis.group.shares import ScalpErp
from eegica_cli.analysis.group.sources import Place, Sources, channel_sources, cluster_sources
from eegica_cli.derivatives.clustering import Analysis
from eegica_cli.derivatives.tests import TestFacts, tested_as
from eegica_cli.derivatives.values import Values
from eegica_cli.engines import Array, measures
from eegica_cli.engines.study.shares import share
from eegica_cli.io.bids.dataset import entries, parse_name
from eegica_cli.messages import note
from eegica_cli.report.members import member_pages, portrait_of
from eegica_cli.report.panels import panel_of, tested_points
from eegica_cli.report.terms import term_figures
from eegica_cli.runner.context import Context
from eegica_cli.settings.measures import ACTIVITY, QUANTITIES, Measure
from eegica_cli.settings.study import StudyPlotSettings
from eegica_cli.viz import envelopes, group, maps
from eegica_cli.viz.members import MemberValues

MOST_ENVELOPES = 4  # of clusters, in one wave


def _is_of(context: Context, tests: Path, analysis: Analysis) -> bool:
    """Say whether these tests are stored, and of this analysis: CORRMAP may have had its name."""
    record = context.store.record(tests)
    return record is not None and context.store.name(analysis.path) in record.inputs.results


def current_stats(
    context: Context, analysis: Analysis, settings: StudyPlotSettings
) -> dict[str, Path]:
    """Return the record of each measure's tests in the places that are drawn, unless stale."""
    at, current = "channels" if settings.channels else "", {}
    for name in ACTIVITY:
        path = result_path(analysis.path, name, at, "stats")
        if not _is_of(context, path, analysis):
            continue
        if context.store.staleness(path):
            note(f"{path.name} is stale, so its significance is not marked.")
        else:
            current[name] = path
    return current


def current_models(context: Context, analysis: Analysis, settings: StudyPlotSettings) -> list[Path]:
    """List the current tests of models in the places that are drawn, with or without a tag."""
    at, paths = "channels" if settings.channels else "", []
    untagged = tuple(result_path(analysis.path, name, at, "stats").stem for name in ACTIVITY)
    for path in entries(analysis.path.parent):
        if path.suffix == ".json" and path.name.startswith(untagged):
            is_model = (
                _is_of(context, path, analysis) and context.store.facts(path, TestFacts).model
            )
            if is_model and not context.store.staleness(path):
                paths.append(path)
    return paths


def sources_as_tested(context: Context, analysis: Analysis) -> str:
    """Return "filters" if a current test of the clusters is of those, and else "members"."""
    paths = current_stats(context, analysis, StudyPlotSettings()).values()
    tested = {tested_as(context.store.read(path))[1] for path in paths}
    return "filters" if "filters" in tested else "members"


def _shown(analysis: Analysis, settings: StudyPlotSettings) -> dict[int, Array]:
    """Return the rows of each cluster that is asked for, or of the one member."""
    if settings.member:
        row = analysis.members.row(settings.member)
        return {int(analysis.labels[row]): np.array([row])}
    rows = {cluster: analysis.rows_of(cluster) for cluster in settings.cluster or analysis.titles}
    return {cluster: members for cluster, members in rows.items() if members.size}


def cluster_panels(
    context: Context, analysis: Analysis, settings: StudyPlotSettings
) -> dict[Place, list[group.Panel]]:
    """Return each cluster's measures by subject, with the points that its current tests mark."""
    sources = cluster_sources(context, analysis, settings.sources)
    rows: dict[Place, Array] = {}
    for cluster, members in _shown(analysis, settings).items():
        rows[cluster] = members if settings.sources == "members" else sources.rows_of(cluster)
    return _panels(context, analysis, settings, sources, rows)


def _measures(
    context: Context, analysis: Analysis, settings: StudyPlotSettings, sources: Sources
) -> dict[Measure, Path | None]:
    """Return the measures to draw, each with the record of its current tests if it has any.

    A measure has the baseline and high-pass of its tests, unless it names others.
    """
    stats = current_stats(context, analysis, settings)
    wanted = settings.measure or [Measure(name) for name in ACTIVITY if sources.has(name)]
    drawn: dict[Measure, Path | None] = {}
    for measure in {measure.name: measure for measure in wanted if measure.quantity.axes}.values():
        if (path := stats.get(measure.name)) and not settings.member:
            drawn[measure.computed_as(tested_as(context.store.read(path))[0])] = path
        else:
            drawn[measure] = None
    return drawn


def _smoothed(sources: Sources, measure: Measure, lowpass: float) -> Values:
    """Return a measure of every time course, with ERPs low-passed for display if that is not 0."""
    values = sources.values(measure)
    if measure.quantity.lowpass and lowpass and values.times is not None:
        return replace(values, data=measures.lowpassed(values.data, values.times, lowpass))
    return values


def member_values(sources: Sources, measure: Measure, lowpass: float = 0) -> MemberValues:
    """Return a measure of every component of a clustering, ready to draw."""
    values, unit = _smoothed(sources, measure, lowpass), measure.quantity.unit_for(sources.unit)
    return MemberValues(measure.quantity, values, sources.design.conditions or ("",), unit)


def _panels(
    context: Context,
    analysis: Analysis,
    settings: StudyPlotSettings,
    sources: Sources,
    places: Mapping[Place, Array],
) -> dict[Place, list[group.Panel]]:
    """Return the panels of each place, whose time courses are at the given rows of `sources`.

    Tests are marked only on what they were of.
    """
    groups = sources.courses.groups(context.dataset, sources.design.group_by)
    panels: dict[Place, list[group.Panel]] = {place: [] for place in places}
    for measure, path in _measures(context, analysis, settings, sources).items():
        marks = {}
        if path:
            tested, tested_sources = tested_as(context.store.read(path))
            if tested_sources == settings.sources and measure.is_computed_as(tested):
                marks = tested_points(context, path, sources.kind, sources.design)
            else:
                note(
                    f"{path.name} tests --measure {tested} --sources {tested_sources}, which is "
                    "not what is drawn. Those tests are not marked."
                )
        values = _smoothed(sources, measure, settings.lowpass)
        marks = {Cap.key(place): points for place, points in marks.items()}
        for place, rows in places.items():
            panel = panel_of(
                measure.name,
                replace(values, data=values.data[rows]),
                sources.courses[rows],
                np.ones(len(rows)),
                sources.design,
                groups[rows],
                marks.get(Cap.key(str(place)), {}),
                sources.unit,
            )
            panels[place].append(panel)
    return panels


def _title(analysis: Analysis, cluster: int) -> str:
    """Return a cluster's number, with the label that the user gave it."""
    return f"cluster {cluster} {analysis.titles.get(cluster, '')}".strip()


def _signs(analysis: Analysis, cluster: int) -> Array:
    """Return each component's sign in a cluster's ERP, which a member drawn alone must keep."""
    signs = np.ones(len(analysis.members))
    if cluster in analysis.titles:  # outliers stay as they are stored
        rows = analysis.rows_of(cluster)
        signs[rows] = analysis.members[rows].signs()
    return signs


def cluster_figures(context: Context, analysis: Analysis, settings: StudyPlotSettings) -> Drawn:
    """Draw a sheet of the clusters' mean maps, and then a sheet for each cluster."""
    everyone, name = analysis.members, parse_name(analysis.path.name)[0]["desc"]
    shown, panels = _shown(analysis, settings), cluster_panels(context, analysis, settings)
    titles = {cluster: _title(analysis, cluster) for cluster in shown}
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
        portrait = portrait_of(context, members, _signs(analysis, cluster)[rows])
        if "map" not in kinds:
            portrait = replace(portrait, images=None)
        if "dipoles" not in kinds:
            portrait = replace(portrait, positions=None)
        suffix, subjects = f"cluster-{cluster}", len(set(members.subjects))
        heading = f"{titles[cluster]}: {len(rows)} components of {subjects} subjects"
        if settings.sources == "filters":
            suffix += "_filters"
            heading += ". The measures are of its filters, in every subject"
        if settings.member:
            suffix = "member-" + re.sub(r"\W", "+", members.names[0])
            heading = f"{members.names[0]} (cluster {cluster})"
        side = settings.layout == "side"
        yield suffix, group.overview(portrait, panels[cluster], heading, side, settings.limit)
    if not settings.member:
        yield from _of_models(context, analysis, settings, shown)


def member_figures(context: Context, analysis: Analysis, settings: StudyPlotSettings) -> Drawn:
    """Draw every member of each cluster that is asked for: pages of maps, and of each measure."""
    sources = cluster_sources(context, analysis)
    wanted = _measures(context, analysis, settings, sources)
    measured = {kind.name: member_values(sources, kind, settings.lowpass) for kind in wanted}
    with_maps = not settings.measure or any(measure.name == "map" for measure in settings.measure)
    for cluster, rows in _shown(analysis, settings).items():
        members = analysis.members[rows]
        images = members.signed_images() if with_maps else None
        of_rows = {name: values[rows] for name, values in measured.items()}
        title = _title(analysis, cluster)
        for name, figure in member_pages(members.names, images, of_rows, title, settings.limit):
            yield f"cluster-{cluster}_{name}", figure


def _of_models(
    context: Context, analysis: Analysis, settings: StudyPlotSettings, places: Iterable[Place]
) -> Drawn:
    """Draw the terms of each current model of a measure that is asked for, in these places."""
    names = [measure.name for measure in settings.measure] or ACTIVITY
    for path in current_models(context, analysis, settings):
        if parse_name(path.name)[0]["measure"] in names:
            yield from term_figures(path, context.store.read(path), places)


def channel_figures(context: Context, analysis: Analysis, settings: StudyPlotSettings) -> Drawn:
    """Draw a sheet of measures for each of the channels that the settings name."""
    sources = channel_sources(context, analysis, settings.channels)
    rows = {channel: sources.rows_of(channel) for channel in sources.weights}
    no_portrait = group.Portrait([], None, np.zeros(0), None)
    for channel, panels in _panels(context, analysis, settings, sources, rows).items():
        subjects = len(set(sources.courses.subjects[rows[channel]]))
        heading = f"channel {channel}: {subjects} subjects"
        figure = group.overview(
            no_portrait, panels, heading, settings.layout == "side", settings.limit
        )
        yield "channel-" + re.sub(r"\W+", "+", str(channel)).strip("+"), figure
    yield from _of_models(context, analysis, settings, rows)


def envelope_figure(analysis: Analysis, erp: ScalpErp, settings: StudyPlotSettings) -> Drawn:
    """Draw each condition's and difference's envelopes, with the clusters of the largest shares."""

    def smooth(average: Array) -> Array:
        if not settings.lowpass:
            return average
        return measures.lowpassed(average, erp.times, settings.lowpass)

    waves = []
    for name, contrast in erp.contrasts.items():
        whole, parts = erp.averages(contrast)
        shares = {cluster: share(whole, parts[str(cluster)]) for cluster in erp.clusters}
        largest = sorted(shares, key=lambda cluster: -shares[cluster])[:MOST_ENVELOPES]
        drawn = {
            cluster: (smooth(parts[str(cluster)]), shares[cluster])
            for cluster in settings.cluster or largest
            if cluster in shares
        }
        kept = parts["all"]
        waves.append(
            envelopes.Envelopes(name, smooth(whole), smooth(kept), share(whole, kept), drawn)
        )
    images = {}
    if analysis.members.images.any():
        for cluster in sorted({cluster for wave in waves for cluster in wave.clusters}):
            members = analysis.members[analysis.rows_of(cluster)]
            images[cluster] = members.mean_image(), _title(analysis, cluster)
    yield "envelope", envelopes.envelope_sheet(waves, erp.times, erp.unit, images, settings.limit)
