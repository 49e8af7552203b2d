"""Stored tests in words, each finding with its figure."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from eegica_cli.derivatives.sketches import read_sketches
from eegica_cli.derivatives.store import Store
from eegica_cli.derivatives.tests import (
    AXES,
    ModelFacts,
    TestFacts,
    TestSummary,
    circularity,
    extent_text,
    read_points,
    read_tests,
    tested_as,
)
from eegica_cli.engines import Array
from eegica_cli.errors import listing, plural
from eegica_cli.io.heads.atlas import Anatomy
from eegica_cli.io.text import Json
from eegica_cli.report.measure_charts import masked_spans
from eegica_cli.report.terms import term_charts
from eegica_cli.settings.measures import Testing
from eegica_cli.viz import charts
from eegica_cli.viz.charts import Captioned
from eegica_cli.viz.pages import count, mni

Estimate = tuple[float, float, float]  # a value, and the ends of its 95 % interval


@dataclass
class Effect:
    """One test, in one cluster or region or at one channel."""

    place: str  # "cluster 3", "domain 0", "mask hand.nii", "channel C3"
    measure: str
    compared: str  # "left vs right", with the level of the other factor if it is within one
    main: bool  # of all the data, and not within one level
    n: str
    p: float  # the least, corrected over the study
    p_alone: float  # the least, corrected within this test at most
    correction: str
    significant: bool  # it survives the correction over the study, and so is a finding
    uncorrected: bool  # it is significant by itself alone
    circular: bool
    contrast: str
    difference: Estimate | None  # over all that was tested
    unit: str
    size: Estimate | None
    size_name: str
    extent: str  # of the finding; empty if it is of a mean
    tested: str = ""
    span: tuple[float, float] | None = None  # of what was tested, if the measure has one axis
    both_signs: bool = False  # the finding is positive at some points, and negative at others
    caption: str = ""
    chart: Json | None = None
    values: list[Captioned] = field(default_factory=list)  # the subjects', behind a model's term

    @property
    def named(self) -> str:
        """Its place as a sentence names it: "cluster 3", but "the mask hand.nii"."""
        return (
            f"the {self.place}"
            if self.place.startswith(("sphere", "mask", "brain"))
            else self.place
        )


@dataclass(frozen=True)
class Tests:
    """One stored result of `study stats` or `mpa compare`."""

    effects: list[Effect]
    sentences: list[tuple[str, bool]]  # for the top of the page, and whether each is a finding
    level: str
    circular: str  # why they are, if they are


def _estimate(row: Json, name: str) -> Estimate | None:
    """Return a value of a test's row with the ends of its interval, if it has them."""
    values = row.get(name), row.get(f"{name} low"), row.get(f"{name} high")
    return None if None in values else values  # type: ignore[return-value]


def _region(name: str, settings: Json) -> str:
    """Name a region so that the tests of two spheres, or of two masks, can be told apart."""
    if name == "sphere":
        *centre, radius = settings["sphere"]
        atlas = Anatomy.at(np.array(centre))
        where, region = mni(centre).strip("()"), atlas.names[atlas.shares[0].argmax()]
        return f"sphere of {radius:g} mm at ({where}; {region})"
    return f"mask {Path(settings['roi']).name}" if name == "roi" else name


def read_effects(store: Store, path: Path, spacing: float = 0) -> Tests:
    """Put a stored result's tests into words. `spacing` (mm) is that of its voxels, if any."""
    record = store.read(path)
    facts, settings = record.facts(TestFacts), Testing.stored(record.settings)
    summaries, (measure, sources) = read_tests(path, record), tested_as(record)
    kind, circular = summaries[0].kind, facts.circular
    if record.release == 1:  # it did not record this
        results = [store.root / name for name in record.inputs.results]
        circular = circularity(measure, results, store.read, store.root)
    title = measure.quantity.title
    if settings.mean:
        title = f"mean {title}"
    correction = "of this one test"
    if len(summaries) > 1:
        shared = settings.relabels and "p_study" in facts.tests[0]
        how = "shared relabellings" if shared else "Holm's method"
        correction = f"corrected over all {len(summaries)} tests by {how}"
    effects, sketches = (
        [],
        {(sketch.place, sketch.effect): sketch for sketch in read_sketches(path)},
    )
    for test in summaries:
        place, details = f"{kind} {test.place}", test.details
        if kind == "region":
            place = _region(str(test.place), record.settings)
        effects.append(
            Effect(
                place=place,
                measure=title,
                compared=test.compared,
                main=not test.within,
                n=_observations(test, record.settings.get("unit", "subject")),
                p=test.p_study,
                p_alone=test.p_corrected,
                correction=correction,
                significant=test.finding,
                uncorrected=test.uncorrected,
                circular=bool(circular),
                contrast=details.get("contrast") or test.levels.replace(" vs ", " − "),
                difference=_estimate(details, "estimate") or _estimate(details, "difference"),
                unit=details.get("unit") or measure.quantity.unit or "",
                size=_estimate(details, "effect size"),
                size_name=details.get("effect size name") or "",
                extent=test.where,
                tested=extent_text(facts.extent or {}),
            )
        )
        if len(spans := list((facts.extent or {}).values())) == 1:
            effects[-1].span = spans[0]
        if not test.within and (sketch := sketches.get((str(test.place), test.effect))):
            effects[-1].values = term_charts(sketch, measure.quantity.title, effects[-1].tested)
    if not summaries[0].details.get("mean") and any(effect.significant for effect in effects):
        for effect, columns in zip(effects, read_points(path, record)):
            if effect.significant:
                _illustrate(effect, columns, settings.alpha, spacing)
    level = f"At p ≤ {settings.alpha:g}, {correction}."
    if model := ModelFacts.stored(facts):
        level += f" The model has {model.words()}."
    if record.settings.get("where"):
        level += f" Only data with {record.settings['where']} were taken."
    if sources == "filters":
        level += " Each cluster's source is estimated in every session by a spatial filter."
    return Tests(effects, _sentences(effects), level, circular)


def _observations(test: TestSummary, unit: str) -> str:
    """Say how many observations a test has: "12 subjects", or over voxels "3 to 12 subjects"."""
    fewest, most = test.n
    return count(most, unit) if fewest == most else f"{fewest} to {count(most, unit)}"


def _sentences(effects: list[Effect]) -> list[tuple[str, bool]]:
    """Say where each main effect is a finding, which are none, and what is only uncorrected."""
    by_comparison, sentences, absent = defaultdict(list), [], []
    for effect in effects:
        if effect.main:
            by_comparison[effect.compared].append(effect)
    kind, measure = effects[0].place.split()[0], effects[0].measure
    measure = measure[0].upper() + measure[1:]
    alone = len({effect.place for effect in effects}) == 1
    for compared, tests in by_comparison.items():
        places = [test.place.removeprefix(f"{kind} ") for test in tests if test.significant]
        among = count(len(tests), kind) if len(tests) > 1 else tests[0].named
        if not places:
            absent.append(compared if alone else f"{compared} ({among})")
            continue
        if len(tests) > 1:
            among = f"{len(places)} of {among}: {plural(len(places), kind)} {listing(places, 8)}"
        is_finding = not tests[0].circular
        sentences.append((f"{measure}, {compared}, is significant in {among}.", is_finding))
    if absent:
        start = "Not significant" if sentences else f"{measure} shows no significant effect"
        if alone:
            start += " there" if sentences else f" in {effects[0].named}"
        sentences.append((f"{start}: {'; '.join(absent)}.", False))
    within = [effect for effect in effects if not effect.main]
    if surviving := sum(effect.significant for effect in within):
        text = f"Of {count(len(within), 'test')} within one condition or group, {surviving} "
        sentences.append((text + f"{'is' if surviving == 1 else 'are'} significant.", False))
    if rest := [effect for effect in effects if effect.uncorrected]:
        rest.sort(key=lambda effect: not effect.main)
        named = listing((f"{effect.place} ({effect.compared})" for effect in rest), 4)
        sentences.append((f"Only uncorrected, and so no finding: {named}.", False))
    return sentences


def _illustrate(effect: Effect, columns: dict[str, Array], alpha: float, spacing: float) -> None:
    """Give a finding its chart, from its test's columns of the table."""
    mask = columns["p_study"] <= alpha
    if "x" in columns:
        voxels = np.column_stack([columns[axis] for axis in "xyz"])[mask]
        effect.caption = "Significant voxels"
        regions, key = [(voxels, charts.ALERT)], [("significant", charts.ALERT, "box")]
        effect.chart = charts.brain(voxels.mean(axis=0), (), regions, spacing, key=key)
        return
    values, effect.caption = columns.get("estimate", columns["difference"]), effect.contrast
    unit = charts.label("slope" if "slope" in effect.contrast else "difference", effect.unit)
    effect.both_signs = bool(values[mask].min() < 0 < values[mask].max())
    if np.isnan(values).any():
        values, unit, effect.caption = columns["statistic"], "F", "The test's statistic"
    axes = {name: columns[name] for name in AXES if name in columns}
    effect.tested = extent_text({name: (at.min(), at.max()) for name, at in axes.items()})
    effect.chart = _chart(values, mask, {AXES[name]: at for name, at in axes.items()}, unit)
    effect.caption += f", over all that was tested ({effect.n})"


def _chart(values: Array, mask: Array, axes: dict[str, Array], unit: str) -> Json:
    """Chart a test's values as a curve or an image, with the masked points marked."""
    if len(axes) == 1:
        ((label, along),) = axes.items()
        key = [("significant", charts.ALERT, "bar")]
        marks = {"significant": masked_spans(along, mask), "key": key}
        return charts.lines(along, [charts.line(values)], label, unit, zero=True, **marks)
    frequencies, times = np.unique(axes["Hz"]), np.unique(axes["s"])
    shape = len(frequencies), len(times)
    return charts.image(values.reshape(shape), times, frequencies, unit, None, mask.reshape(shape))
