"""Stored tests in words, each significant one with its figure."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegica_cli.derivatives.store import Store
from eegica_cli.derivatives.tests import TestFacts, circularity
from eegica_cli.engines import Array
from eegica_cli.engines.spans import spans_of
from eegica_cli.errors import listing
from eegica_cli.io.heads.atlas import Anatomy
from eegica_cli.io.text import Json, read_table
from eegica_cli.settings.measures import ACTIVITY_MEASURE, Testing
from eegica_cli.viz import charts
from eegica_cli.viz.pages import count, mni, number

CORRECTIONS = {
    "fdr": "corrected by false discovery rate",
    "cluster": "corrected by cluster permutation",
    "none": "not corrected",
}
Estimate = tuple[float, float, float]  # a value, and the ends of its 95 % interval


@dataclass
class Effect:
    """One test, in one cluster or region."""

    place: str  # "cluster 3", "domain 0", "mask hand.nii"
    measure: str
    compared: str  # "left vs right", with the level of the other factor if it is within one
    main: bool  # of all the data, and not within one level
    n: str
    p: float  # the least, corrected
    correction: str
    significant: bool
    circular: bool
    contrast: str
    difference: Estimate | None  # over all that was tested
    unit: str
    size: Estimate | None
    size_name: str
    extent: str = ""  # of the significant points
    tested: str = ""
    caption: str = ""
    chart: Json | None = None

    @property
    def named(self) -> str:
        return self.place if self.place[-1].isdigit() else f"the {self.place}"


@dataclass(frozen=True)
class Tests:
    """One stored result of `study stats` or `mpa compare`."""

    effects: list[Effect]
    sentences: list[tuple[str, bool]]  # for the top of the page, and whether each is a finding
    level: str
    circular: str  # why they are, if they are


def _estimate(row: Json, name: str) -> Estimate | None:
    values = row.get(name), row.get(f"{name} low"), row.get(f"{name} high")
    return None if None in values else values  # type: ignore[return-value]


def _region(name: str, settings: Json) -> str:
    """So that the tests of two spheres, or two masks, can be told apart."""
    if name == "sphere":
        *centre, radius = settings["sphere"]
        atlas = Anatomy.at(np.array(centre))
        where, region = mni(centre).strip("()"), atlas.names[atlas.shares[0].argmax()]
        return f"sphere of {radius:g} mm at ({where}; {region})"
    return f"mask {Path(settings['roi']).name}" if name == "roi" else name


def read_effects(store: Store, path: Path, spacing: float = 0) -> Tests:
    """`spacing` (mm) is that of the voxels, if voxels may have been tested."""
    record = store.read(path)
    facts, settings = record.facts(TestFacts), Testing.stored(record.settings)
    key = "cluster" if record.step == "study stats" else "region"
    measure, effects = ACTIVITY_MEASURE.parse(facts.measure), {}
    quantity, results = measure.quantity, [store.root / name for name in record.inputs.results]
    circular = circularity(measure, results, store.read, store.root)  # release 1 did not record it
    for row in facts.tests:
        compared = row["levels"] if row["effect"] in ("condition", "group") else row["effect"]
        effects[str(row[key]), row["effect"], row["within"] or ""] = Effect(
            place=f"cluster {row[key]}" if key == "cluster" else _region(row[key], record.settings),
            measure=quantity.title,
            compared=compared + f", within {row['within']}" * bool(row["within"]),
            main=not row["within"],
            n=count(row["n"], record.settings.get("unit", "subject")),
            p=float(row["least p_corrected"]),
            correction=CORRECTIONS[settings.correction],
            significant=bool(row["significant points"]),
            circular=bool(circular),
            contrast=row.get("contrast") or row["levels"].replace(" vs ", " − "),
            difference=_estimate(row, "difference"),
            unit=row.get("unit") or quantity.unit or "",
            size=_estimate(row, "effect size"),
            size_name=row.get("effect size name") or "",
        )
    if significant := {name: each for name, each in effects.items() if each.significant}:
        _illustrate(significant, path, key, spacing)
    found = list(effects.values())
    level = f"At p ≤ {settings.alpha:g}, {CORRECTIONS[settings.correction]}, each {key} by itself."
    return Tests(found, _sentences(found), level, circular)


def _sentences(effects: list[Effect]) -> list[tuple[str, bool]]:
    """For each main effect, where it is significant; and then those that are so nowhere."""
    alike, sentences, absent = defaultdict(list), [], []
    for each in (each for each in effects if each.main):
        alike[each.compared].append(each)
    kind, measure = effects[0].place.split()[0], effects[0].measure
    measure = measure[0].upper() + measure[1:]
    alone = len({each.place for each in effects}) == 1
    for compared, own in alike.items():
        places = [each.place.removeprefix(f"{kind} ") for each in own if each.significant]
        among = count(len(own), kind) if len(own) > 1 else own[0].named
        if not places:
            absent.append(compared if alone else f"{compared} ({among})")
            continue
        if len(own) > 1:
            among = (
                f"{len(places)} of {among}: {kind}{'s' * (len(places) > 1)} {listing(places, 8)}"
            )
        sentences.append((f"{measure}, {compared}, is significant in {among}.", True))
    if absent:
        start = "Not significant" if sentences else f"{measure} shows no significant effect"
        where = (" there" if sentences else f" in {effects[0].named}") * alone
        sentences.append((f"{start}{where}: {'; '.join(absent)}.", False))
    if within := [each for each in effects if not each.main]:
        found = sum(each.significant for each in within)
        text = f"Of {count(len(within), 'test')} within one condition or group, {found} "
        sentences += [(text + f"{'is' if found == 1 else 'are'} significant.", False)] * bool(found)
    return sentences


def _illustrate(
    effects: dict[tuple[str, str, str], Effect], path: Path, key: str, spacing: float
) -> None:
    table = read_table(path.with_suffix(".tsv"), key)
    rows = defaultdict(list)
    for row, (place, kind, within) in enumerate(zip(table[key], table["effect"], table["within"])):
        rows[place, kind, "" if within == "n/a" else within].append(row)

    def column(name: str, own: list[int]) -> Array:
        cells = table[name]
        return np.array([cells[row] for row in own])

    for name, effect in effects.items():
        own = rows[name]
        mask = column("significant", own) == "true"
        if "x" in table.columns:
            voxels = np.column_stack([column(axis, own) for axis in "xyz"]).astype(float)[mask]
            effect.extent, effect.caption = count(len(voxels), "voxel"), "Significant voxels"
            effect.chart = charts.brain(voxels.mean(axis=0), (), [(voxels, charts.ALERT)], spacing)
            continue
        values, unit, effect.caption = column("difference", own), effect.unit, effect.contrast
        if (values == "n/a").any():
            values, unit, effect.caption = column("statistic", own), "F", "The test's statistic"
        axes = {
            unit: column(axis, own).astype(float)
            for axis, unit in (("frequency", "Hz"), ("time", "s"))
            if axis in table.columns
        }
        effect.tested = _ranges(axes)
        effect.extent = _ranges({unit: along[mask] for unit, along in axes.items()})
        effect.chart = _chart(
            np.where(values == "n/a", "nan", values).astype(float), mask, axes, unit
        )
        effect.caption += f". {'Outlined' if len(axes) > 1 else 'Shaded'}: significant"


def _ranges(axes: dict[str, Array]) -> str:
    forms = {"Hz": ".0f", "s": ".2f"}
    ends = {u: [number(end(own), forms[u]) for end in (np.min, np.max)] for u, own in axes.items()}
    return ", ".join(f"{' to '.join(dict.fromkeys(own))} {unit}" for unit, own in ends.items())


def _chart(values: Array, mask: Array, axes: dict[str, Array], unit: str) -> Json:
    if len(axes) == 1:
        ((label, along),) = axes.items()
        return charts.lines(
            along, [charts.line(values)], label, unit, zero=True, shaded=shaded(along, mask)
        )
    frequencies, times = np.unique(axes["Hz"]), np.unique(axes["s"])
    shape = len(frequencies), len(times)
    return charts.image(values.reshape(shape), times, frequencies, unit, None, mask.reshape(shape))


def shaded(along: Array, mask: Array) -> list[tuple[float, float]]:
    """The spans of an even axis in which a mask holds."""
    half = (along[1] - along[0]) / 2 if len(along) > 1 else 0
    return [(along[start] - half, along[stop - 1] + half) for start, stop in spans_of(mask)]
