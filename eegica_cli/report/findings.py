"""The group analyses in words and charts: what was found, where, in whom, and how surely."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from eegica_cli.analysis.dipoles import layout_of
from eegica_cli.analysis.group.paths import find_clustering, find_projection
from eegica_cli.analysis.group.regions import contributors, stored_domains
from eegica_cli.derivatives.clustering import (
    LEFT_OVERS,
    STABLE_FROM,
    CentroidTable,
    ClusterFacts,
    CorrmapFacts,
    CorrmapTable,
)
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.members import Members
from eegica_cli.derivatives.names import SUFFIX, sibling
from eegica_cli.derivatives.record import Record
from eegica_cli.derivatives.scores import ComparisonTable
from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.bids.dataset import parse_name
from eegica_cli.io.heads.atlas import anatomy
from eegica_cli.io.text import Json, read_table
from eegica_cli.messages import collect
from eegica_cli.report.cluster_figures import cluster_panels, sources_as_tested
from eegica_cli.report.effects import Effect, Tests, read_effects
from eegica_cli.report.measure_charts import measure_charts
from eegica_cli.report.projection_figures import domain_panels
from eegica_cli.report.sections import implant_section
from eegica_cli.report.subjects import link_to
from eegica_cli.runner.context import Context
from eegica_cli.settings.mpa import MpaPlotSettings
from eegica_cli.settings.study import StudyPlotSettings
from eegica_cli.viz import charts
from eegica_cli.viz.charts import Captioned
from eegica_cli.viz.pages import count, mni, number

MOST_MEMBERS, MOST_NAMED, MOST_LEADING = 24, 6, 6


@dataclass
class Place:
    """A cluster or a domain."""

    name: str  # as tests name it: "cluster 3"
    label: str  # that the user gave it
    anatomy: str
    subjects: int
    facts: str
    colour: str
    map: Json | None
    brain: Json | None
    figures: list[Captioned]
    members: list[Json]  # the first of them
    components: int
    stability: float | None = None
    note: str = ""  # that it is deep, or of left-overs
    effects: list[Effect] = field(default_factory=list)

    @property
    def unstable(self) -> bool:
        """Whether it is a cluster that falls apart when subjects are resampled."""
        return self.stability is not None and self.stability < STABLE_FROM

    @property
    def left_over(self) -> bool:
        """Whether it is a cluster that only collects what fits no other."""
        return self.note.startswith(LEFT_OVERS)

    @property
    def region(self) -> str:
        """Its anatomy in short: the first region, and the second unless the first has half."""
        regions = re.findall(r"(?:^|[,;] )(.+?) (\d+ %|[01]\.\d\d)", self.anatomy)
        if not regions:
            return self.anatomy
        share = float(regions[0][1].removesuffix(" %")) / (100 if "%" in regions[0][1] else 1)
        named = " and ".join(name for name, _ in regions[: 1 + (share < 0.5)])
        return re.sub(r"^(?:left|right) (.+) and (?:left|right) \1$", r"left and right \1", named)

    @property
    def described(self) -> str:
        """Its name, followed by its label and region where it has them."""
        named = ", ".join(filter(None, [self.label, LEFT_OVERS if self.left_over else self.region]))
        return f"{self.name} ({named})" if named else self.name


@dataclass
class Analysis:
    """A group result, with all that follows from it."""

    title: str
    lead: str  # its finding in a sentence or two
    subjects: int = 0
    places: list[Place] = field(default_factory=list)
    tests: list[Tests] = field(default_factory=list)
    figures: list[Captioned] = field(default_factory=list)
    members: list[Json] = field(default_factory=list)
    table: list[Json] = field(default_factory=list)
    table_kind: str = ""  # a key of `columns.MEANINGS`
    explained: str = ""
    warnings: list[str] = field(default_factory=list)
    located: bool = False  # whether it is drawn on the brain

    @property
    def widest(self) -> list[Place]:
        """The places to which most subjects contribute, without unstable ones and left-overs."""
        sound = [place for place in self.places if not (place.unstable or place.left_over)]
        return sorted(sound, key=lambda place: -place.subjects)[:MOST_NAMED]

    @property
    def elsewhere(self) -> list[Effect]:
        """Tests of what is none of its places, such as a sphere."""
        names = {place.name for place in self.places}
        return [
            effect for tests in self.tests for effect in tests.effects if effect.place not in names
        ]

    def significant(self, leading: bool) -> list[tuple[Effect, Place | None]]:
        """Return the few significant main effects that lead the page, or else all the others."""
        effects = [effect for tests in self.tests for effect in tests.effects if effect.significant]
        effects.sort(key=lambda effect: (not effect.main, effect.circular, effect.p))
        first = min(MOST_LEADING, sum(effect.main for effect in effects))
        places = {place.name: place for place in self.places}
        shown = effects[:first] if leading else effects[first:]
        return [(effect, places.get(effect.place)) for effect in shown]


def analyses(context: Context, group: dict[Path, Record]) -> tuple[list[Analysis], list[str]]:
    """Describe the analyses among these current results, and say why any cannot be shown."""
    described, failures = [], []
    for suffix, describe in KINDS.items():
        for path in (path for path in group if parse_name(path.name)[1] == suffix):
            entities = parse_name(path.name)[0]
            tasks = tuple(filter(None, entities.get("task", "").split("+")))
            related = _related(context, path, group)
            try:
                with collect(alone=True) as said:
                    of_tasks = replace(context, common=replace(context.common, task=tasks))
                    analysis = describe(of_tasks, path, related)
            except EegicaError as error:
                failures.append(f"{path.stem} cannot be shown. {error}")
                continue
            names = [entities.get("desc", "")]
            if len({parse_name(other.name)[0].get("task") for other in group}) > 1:
                names.insert(0, entities.get("task", ""))
            if names := [name for name in names if name not in ("", "main", "ciac")]:
                analysis.title += f" ({listing(names)})"
            effects = [effect for tests in analysis.tests for effect in tests.effects]
            for place in analysis.places:
                place.effects = [effect for effect in effects if effect.place == place.name]
                place.figures = [_with_tests(*figure, place.effects) for figure in place.figures]
            warnings = [text for record in related.values() for text in record.warnings]
            warnings += said.warnings
            told = {tests.circular for tests in analysis.tests}
            analysis.warnings = [text for text in dict.fromkeys(warnings) if text not in told]
            described.append(analysis)
    return described, failures


def _with_tests(caption: str, chart: Json, effects: list[Effect]) -> Captioned:
    """Add to a measure's chart what it lacks of a place's tests: their range, and circularity.

    A chart has no range yet if its test is of a model, or of other data than are drawn.
    """
    effects = [
        effect
        for effect in effects
        if caption.lower().startswith(effect.measure.removeprefix("mean ").lower())
    ]
    if chart["kind"] == "lines" and "tested" not in chart and effects and effects[0].span:
        key = [(f"tested: {effects[0].tested} (see the table)", charts.SHADE, "box")]
        chart = chart | {"tested": effects[0].span, "key": key}
    if "tested" in chart and any(effect.circular for effect in effects):
        caption += ". The test is circular"
    return caption, chart


def _related(context: Context, path: Path, group: dict[Path, Record]) -> dict[Path, Record]:
    """Return the result, those of the group that it stands on, and those that stand on it."""

    def inputs(result: Path) -> set[Path]:
        return {context.store.root / name for name in group[result].inputs.results}

    later = {path}
    for _ in range(2):  # a comparison stands on the domains, and they on the projection
        later |= {result for result in group if inputs(result) & later}
    return {result: record for result, record in group.items() if result in later | inputs(path)}


def _clusters(context: Context, path: Path, related: dict[Path, Record]) -> Analysis:
    """Describe a clustering: each cluster with its measures and members, and the tests."""
    name = parse_name(path.name)[0]["desc"]
    analysis = find_clustering(context, name)
    sources = sources_as_tested(context, analysis)
    drawn = StudyPlotSettings(name=name, lowpass=30, sources=sources)
    panels = cluster_panels(context, analysis, drawn)
    table = CentroidTable.read(path)
    centres = table.xyz
    places = []
    for row, cluster in enumerate(table.cluster.tolist()):
        if not len(members := analysis.members[analysis.rows_of(cluster)]):
            continue
        colour, points = charts.colour(cluster), members.positions.reshape(-1, 3)
        located, spread = members.located.any(), table.spread[row]
        facts, regions = count(len(members), "component"), ""
        if located:
            facts += f" around {mni(centres[row])}, spread {number(spread, '.0f')} mm"
        if table.anatomy is not None:
            regions = table.anatomy[row]
        elif located:
            regions = anatomy(points)
        dots, key = (
            [charts.dot(at, colour) for at in points],
            [("a member's dipole", colour, "dot")],
        )
        place = Place(
            f"cluster {cluster}",
            analysis.titles[cluster],
            regions,
            len(set(members.subjects)),
            facts,
            colour,
            charts.scalp(members.mean_image()) if members.images.any() else None,
            charts.brain(centres[row], dots, key=key) if located else None,
            [chart for panel in panels[cluster] for chart in measure_charts(panel, drawn.lowpass)],
            _members(context, members),
            len(members),
        )
        if table.note is not None:
            place.note = table.note[row]
        if np.isfinite(stability := table.stability[row]):
            place.stability = stability
        for figure, values in (
            ("consistency", table.consistency),
            ("confidence", table.confidence),
        ):
            if values is not None and np.isfinite(values[row]):
                place.facts += f"; {figure} {number(values[row], '.2f')}"
        places.append(place)
    total, outliers = analysis.facts.subjects, int((analysis.labels < 0).sum())
    whose = count(total, "subject")
    if (contributing := len(set(analysis.members.subjects[analysis.labels >= 0]))) < total:
        whose = f"{contributing} of the {whose}"
    lead = (
        f"{count(len(analysis.labels) - outliers, 'component')} of {whose} form "
        f"{count(len(places), 'cluster')}"
    )
    if outliers:
        lead += f", leaving {count(outliers, 'outlier')}"
    if any(place.stability is not None for place in places):
        sound = [place for place in places if not (place.unstable or place.left_over)]
        stable = sum(place.stability is not None for place in sound)
        lead += f". {stable or 'None'} of them {'is' if stable < 2 else 'are'} stable"
    if left_over := sum(place.left_over for place in places):
        lead += f". {left_over} only {'collects' if left_over == 1 else 'collect'} left-overs"
    if (target := related[path].facts(ClusterFacts).target_cluster) is not None:
        lead += f". Cluster {target} is the nearest to the target"
    explained = (
        "Stability is a cluster's overlap with its best match when subjects are resampled: below "
        f"{STABLE_FROM}, do not rely on it. Consistency is the share of it that stays together "
        "when clustering is repeated."
    )
    if sources == "filters":
        explained += " The measures are of each cluster's spatial filter, in every subject."
    if table.confidence is not None:
        explained += (
            " Confidence is how often two of its members fell together in the runs of k-means."
        )
    return Analysis(
        "Clusters",
        f"{lead}.",
        total,
        places,
        [
            read_effects(context.store, result)
            for result, record in related.items()
            if record.step == "study stats"
        ],
        explained=explained,
        located=bool(analysis.members.located.any()),
    )


def _domains(context: Context, path: Path, related: dict[Path, Record]) -> Analysis:
    """Describe a projection: where it converges, each of its domains, and the tests."""
    entities = parse_name(path.name)[0]
    settings = MpaPlotSettings.among({"name": entities["desc"], "measure": entities["measure"]})
    projection = find_projection(context, settings)
    everyone, voxels, spacing = projection.members, projection.voxels, projection.settings.spacing
    quantity, significant = projection.settings.measure.quantity, projection.arrays["significant"]
    total, places, regions, key = len(set(everyone.subjects)), [], [], []
    if sibling(path, "domains.json") in related:
        _, labels, exemplars = stored_domains(context, projection)
        panels = domain_panels(context, projection)
        table = read_table(sibling(path, "centroids.tsv"), "domain")
        centres = np.column_stack([table.numbers(axis) for axis in "xyz"])
        for domain, exemplar in enumerate(exemplars):
            inside, colour = labels == domain, charts.colour(domain)
            masses, rows, _ = contributors(projection, inside, exemplar)
            members = everyone[rows]
            signs = projection.arrays["signs"][rows] if quantity.signed else None
            regions.append((voxels[inside], colour))
            key.append((f"domain {domain}", f"{colour}70", "box"))
            weights = projection.arrays["density"][inside]
            facts = (
                f"{number(table.numbers('volume')[domain])} cm³ around {mni(centres[domain])}; "
                + count(len(members), "component")
            )
            if np.isfinite(effective := table.numbers("effective_subjects")[domain]):
                facts += f"; by weight, {number(effective)} subjects"
            places.append(
                Place(
                    f"domain {domain}",
                    "",
                    table.labels("anatomy")[domain] or anatomy(voxels[inside], weights),
                    len(set(members.subjects)),
                    facts,
                    colour,
                    charts.scalp(members.mean_image(masses[rows], signs))
                    if members.images.any()
                    else None,
                    charts.brain(centres[domain], (), regions[-1:], spacing, key=key[-1:]),
                    measure_charts(panels[domain]),
                    _members(context, members, signs),
                    len(members),
                )
            )
    size = number(significant.sum() * spacing**3 / 1e3)
    volume = f"{count(int(significant.sum()), 'voxel')} ({size} cm³)"
    lead = f"Nearby components agree in their {quantity.title} more than by chance "
    lead += f"in {volume}" if significant.any() else "nowhere"
    if places:
        lead += f", which form {count(len(places), 'domain')}"
    dots = [charts.dot(at, charts.INK, 2.5) for at in everyone.positions.reshape(-1, 3)]
    shown = regions or [(voxels[significant], charts.ALERT)]
    caption = f"{'Domains' if regions else 'Significant voxels'}, and all dipoles"
    key = [*(key or [("significant", f"{charts.ALERT}70", "box")]), ("dipole", charts.INK, "dot")]
    figures = [(caption, charts.brain((0, -20, 15), dots, shown, spacing, key=key))]
    figures += [
        _similarity(result, record)
        for result, record in related.items()
        if record.step == "mpa subjects"
    ]
    return Analysis(
        f"Domains of {quantity.title}",
        f"{lead}.",
        total,
        places,
        [
            read_effects(context.store, result, spacing)
            for result, record in related.items()
            if record.step == "mpa compare"
        ],
        figures,
        located=True,
    )


def _similarity(path: Path, record: Record) -> Captioned:
    """Chart the sessions of `mpa subjects`, with like ones close together."""
    table = read_table(path.with_suffix(".tsv"), "subject")
    x, y = (np.array(table.numbers(f"mds_{axis}")) for axis in (1, 2))
    subjects = np.array(table["subject"])
    groups = table.labels("group")[:-1]  # the last row is the average
    levels = list(dict.fromkeys(groups))
    dots, strokes = [], []
    for subject in dict.fromkeys(subjects[:-1]):
        rows = np.flatnonzero(subjects[:-1] == subject)
        colour = charts.colour(levels.index(groups[rows[0]]))
        dots.append(charts.series(x[rows], y[rows], colour, radius=4, name=subject))
        if len(rows) > 1:
            strokes.append(charts.series(x[rows], y[rows], colour, width=1))
    dots.append(charts.series(x[-1:], y[-1:], charts.INK, radius=4))
    unnamed = "no group" if any(groups) else "a session, with its subject"
    key = [(level or unnamed, charts.colour(at), "dot") for at, level in enumerate(levels)]
    key.append(("all sessions pooled", charts.INK, "dot"))
    if strokes:
        key.append(("one subject's sessions", charts.colour(0), "line"))
    labels = "scaling axis 1 (a.u.)", "scaling axis 2 (a.u.)"
    caption = f"Similarity of the sessions. Like ones lie close: {record.summary}"
    return caption, charts.points(dots, strokes, *labels, key=key, equal=True)


def _matches(context: Context, path: Path, related: dict[Path, Record]) -> Analysis:
    """Describe a result of CORRMAP, with the maps that it matched."""
    record, table = related[path], CorrmapTable.read(path)
    stored = {Path(name).name.removesuffix(SUFFIX): name for name in record.inputs.results}
    members = []
    rows = zip(table.decomposition, table.component, table.sign, table.correlation)
    for stem, index, sign, r in list(rows)[:MOST_MEMBERS]:
        fit = context.store.root / stored[stem]
        decomposition = Decomposition.of(context.store, fit, context.store.read(fit))
        layout = layout_of(context, decomposition, record.settings.get("positions"))
        (drawn,) = charts.maps(layout, sign * decomposition.mixing[:, [index]])
        who = "/".join(filter(None, map(decomposition.entities.get, ("sub", "ses"))))
        name = f"{who}:{index}, r = {number(r, '.2f')}"
        members.append({"name": name, "map": drawn, "link": link_to(context, fit), "index": index})
    lead = f"CORRMAP matched {record.summary}."
    if lacking := record.facts(CorrmapFacts).not_contributing:
        lead += f" None in {listing(lacking, 8)}."
    tests = [
        read_effects(context.store, result)
        for result, later in related.items()
        if later.step == "study stats"
    ]
    explained = "In the tests, these components are cluster 0." if tests else ""
    title = f"Maps like {record.settings['template']}"
    return Analysis(title, lead, tests=tests, members=members, explained=explained)


def _implants(context: Context, path: Path, related: dict[Path, Record]) -> Analysis:
    """Describe what CIAC found across subjects."""
    record = related[path]
    title, lead, figures = implant_section(
        [context.store.root / name for name in record.inputs.results], record
    )
    rows = read_table(path.with_suffix(".tsv")).rounded()
    table = [
        {name.replace("_", " "): cell for name, cell in row.items() if name != "decomposition"}
        for row in rows
    ]
    return Analysis(title, lead, figures=figures, table=table, table_kind="implants")


def _scores(context: Context, path: Path, related: dict[Path, Record]) -> Analysis:
    """Tabulate the scores by which decompositions were compared."""
    scores = ComparisonTable.read(path)
    table = [
        {
            "recording": scores.recording[row],
            "decomposition": scores.desc[row],
            "comparison": scores.comparison[row],
            "information removed, bit/sample": number(scores.mir[row], ".2f"),
            "below the best, bit/sample": number(scores.mir_below_best[row], ".3f"),
            "left in a pair, bit/sample": number(scores.pmi[row]),
            "dipolar": number(scores.dipolar[row], ".0%"),
            "reliability": number(scores.quality[row], ".2f"),
        }
        for row in range(len(scores.desc))
    ]
    explained = "Only rows of one comparison are of the same data, and can be compared."
    lead = f"Scored by mutual information: {related[path].summary}."
    return Analysis(
        "Decompositions compared", lead, table=table, table_kind="scores", explained=explained
    )


KINDS: dict[str, Callable[[Context, Path, dict[Path, Record]], Analysis]] = {
    "clusters": _clusters,
    "projection": _domains,
    "corrmap": _matches,
    "ciac": _implants,
    "scores": _scores,
}


def _members(context: Context, members: Members, signs: Array | None = None) -> list[Json]:
    """List the first members, each with its map and the link to its own page."""
    images = members.signed_images(signs) if members.images.any() else [None] * len(members)
    return [
        {
            "name": name,
            "map": None if image is None else charts.scalp(image, coarse=True),
            "link": link_to(context, context.store.root / record),
            "index": index,
        }
        for name, image, record, index in zip(
            members.names[:MOST_MEMBERS], images, members.records, members.components
        )
    ]
