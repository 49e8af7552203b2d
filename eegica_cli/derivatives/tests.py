"""Stored tests, of `study stats` and `mpa compare`, and the ways in which one can mislead."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from eegica_cli.derivatives.members import DesignFacts
from eegica_cli.derivatives.names import SUFFIX, sibling
from eegica_cli.derivatives.record import Facts, Record
from eegica_cli.derivatives.tables import Columns, column
from eegica_cli.engines import Array
from eegica_cli.errors import counted, listing, plural
from eegica_cli.io.text import Json, read_json, read_table
from eegica_cli.settings.measures import (
    ACTIVITY_MEASURE,
    MOST_OVERLAP,
    QUANTITIES,
    Measure,
    measure_kind,
)

TESTING_STEPS = ("study stats", "mpa compare")
PLACES = ("cluster", "region", "channel")
AXES = {"frequency": "Hz", "time": "s"}
MOST_RANGES = 4  # that are named of one test
Extent = dict[str, tuple[float, float]]  # the first and last `frequency` and `time`


VARIES = {
    "between": "between subjects",
    "within": "within subjects",
    "trials": "from trial to trial",
}


@dataclass(frozen=True)
class VariableFacts:
    """How one column of a model was understood."""

    name: str
    varies: str  # one of `VARIES`
    levels: list[str]  # none, if it is a covariate
    centre: float | None  # of a covariate
    file: str  # that it is a column of, if any

    def text(self) -> str:
        """Say what kind of variable it is: "left, right; within subjects"."""
        kind = listing(self.levels) if self.levels else f"a covariate, centred at {self.centre:.4g}"
        return f"{kind}; {VARIES[self.varies]}"


@dataclass(frozen=True)
class ModelFacts:
    """The design that a model was understood to be."""

    formula: str
    terms: list[str]
    variables: list[VariableFacts]
    cells: list[str]  # each with its numbers of subjects and trials
    single_trials: bool  # subjects were fitted on those, and not on the means of cells

    @classmethod
    def stored(cls, facts: "TestFacts") -> "ModelFacts | None":
        """Return the model in a record of tests, if they have one."""
        if not facts.model:
            return None
        variables = [VariableFacts(**variable) for variable in facts.model["variables"]]
        return replace(cls(**facts.model), variables=variables)

    @property
    def trial_covariates(self) -> list[str]:
        """The covariates that vary from trial to trial."""
        of_trials = [variable for variable in self.variables if variable.varies == "trials"]
        return [variable.name for variable in of_trials if not variable.levels]

    def words(self) -> str:
        """Name its terms for a sentence: "condition (left, right; within subjects) and …"."""
        parts = [f"{variable.name} ({variable.text()})" for variable in self.variables]
        if crossed := [term.replace(":", " × ") for term in self.terms if ":" in term]:
            parts.append(f"the {plural(len(crossed), 'interaction')} {listing(crossed, 99)}")
        return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))

    def text(self) -> str:
        """Lay it out for the terminal, a line for each variable and each cell."""
        lines = [f"The design of {self.formula}"]
        for variable in self.variables:
            origin = f" ({variable.file})" if variable.file else ""
            lines.append(f"{variable.name}{origin}: {variable.text()}")
        lines += [f"terms: {', '.join(self.terms)}", "cells:"]
        return "\n  ".join(lines + [f"  {cell}" for cell in self.cells])


@dataclass(frozen=True)
class TestFacts(Facts):
    """What the record of a command's tests says."""

    tests: list[Json]  # one row a test, with its effect size
    measure: str
    circular: str = ""  # why they are, if they are
    equalised: bool = False  # levels were subsampled to like numbers of trials
    extent: Extent | None = None  # of the points that were tested, or averaged
    filters: list[Json] | None = None  # how well each session's filter isolates each cluster's map
    model: Json | None = None  # the fields of `ModelFacts`


@dataclass(frozen=True, kw_only=True)
class TestTable(Columns):
    """One row for each point of each test."""

    cluster: Array | None = column("Cluster, counted from 0", kind=int)
    region: Array | None = column("Domain or region of interest", kind=str)
    channel: Array | None = column("Channel", kind=str)
    xyz: Array | None = column("MNI position", "mm")
    frequency: Array | None = column("Frequency", "Hz")
    time: Array | None = column("Time from the event", "s")
    effect: Array = column("What is compared", kind=str)
    levels: Array = column("The conditions or groups that are compared", kind=str)
    within: Array = column("The condition or group within which it is compared", kind=str)
    n: Array = column("Observations in the test", kind=int)
    difference: Array = column(
        "First level less second, where there are two. For ITC, of phase consistency"
    )
    estimate: Array | None = column("A model's term: its difference, or its slope")
    standard_error: Array | None = column("Of the estimate; HC3 if subjects have regressors")
    statistic: Array = column("t for two levels, else F")
    p: Array = column("p-value, not corrected")
    p_corrected: Array = column("p-value, corrected over the points of this test")
    significant: Array = column("Whether p_corrected passes the threshold", kind=bool)
    circular: Array | None = column(
        "Whether the cluster or domain was formed from this measure, which makes p too small",
        kind=bool,
    )
    p_study: Array | None = column(
        "p-value, corrected over all points, places and effects in this table. A finding passes "
        "the threshold here"
    )


@dataclass(frozen=True)
class TestSummary:
    """What one test found, as the terminal and the report tell it."""

    kind: str  # of its place: cluster, region or channel
    place: int | str
    effect: str
    levels: str
    within: str
    n: tuple[int, int]  # the fewest and the most observations at any point
    significant_points: int  # within this test alone
    p_corrected: float  # the least
    p_study: float  # the least
    finding_points: int  # that survive the correction over the study
    ranges: list[Extent]  # the largest blocks of those points, which hold no other point
    stray_points: int  # of those, in none of the ranges
    details: Json  # its unit and the size of its effect; and its statistic, if it has one point

    @classmethod
    def of(cls, columns: Mapping[str, Array], alpha: float, details: Json) -> "TestSummary":
        """Summarise one test's columns of a `TestTable`."""
        from eegica_cli.engines.statistics.ranges import full_blocks

        kind = next(name for name in PLACES if name in columns)
        surviving, ranges = columns["p_study"] <= alpha, []
        stray = int(surviving.sum())
        if axes := {name: np.unique(columns[name]) for name in AXES if name in columns}:
            grid = surviving.reshape(-1, len(list(axes.values())[-1]))
            for block in full_blocks(grid, MOST_RANGES):
                along = zip(axes.items(), block[-len(axes) :])
                ranges.append({name: (axis[at][0], axis[at][-1]) for (name, axis), at in along})
                stray -= grid[block].size
        if len(surviving) == 1:
            details = details | {name: columns[name][0] for name in ("statistic", "p")}
        return cls(
            kind,
            place=columns[kind][0].item(),
            effect=str(columns["effect"][0]),
            levels=str(columns["levels"][0]),
            within=str(columns["within"][0]),
            n=(int(columns["n"].min()), int(columns["n"].max())),
            significant_points=int(columns["significant"].sum()),
            p_corrected=float(columns["p_corrected"].min()),
            p_study=float(columns["p_study"].min()),
            finding_points=int(surviving.sum()),
            ranges=ranges,
            stray_points=stray,
            details=details,
        )

    @classmethod
    def from_row(cls, row: Json) -> "TestSummary":
        """Read one of a record's `Tests`."""
        kind = next(name for name in PLACES if name in row)
        return cls(
            kind,
            place=row[kind],
            effect=row["effect"],
            levels=row["levels"],
            within=row["within"],
            n=(row["n"], row["most n"]),
            significant_points=row["significant points"],
            p_corrected=float(row["least p_corrected"]),
            p_study=row["p_study"],
            finding_points=row["finding points"],
            ranges=row["ranges"],
            stray_points=row["stray points"],
            details=row,
        )

    def as_row(self) -> Json:
        """Return it as one of a record's `Tests`."""
        return self.details | {
            self.kind: self.place,
            "effect": self.effect,
            "levels": self.levels,
            "within": self.within,
            "n": self.n[0],
            "most n": self.n[1],
            "significant points": self.significant_points,
            "least p_corrected": f"{self.p_corrected:.3g}",
            "p_study": self.p_study,
            "finding points": self.finding_points,
            "ranges": self.ranges,
            "stray points": self.stray_points,
        }

    @property
    def finding(self) -> bool:
        """Whether it survives the correction over the study."""
        return self.finding_points > 0

    @property
    def uncorrected(self) -> bool:
        """Whether it is significant by itself, but no finding."""
        return self.significant_points > 0 and not self.finding

    @property
    def compared(self) -> str:
        """What it compares: "left vs right", with the level that it is confined to."""
        text = self.levels if self.effect in ("condition", "group") else self.effect
        text = self.details.get("compared", text)
        return f"{text}, within {self.within}" if self.within else text

    @property
    def where(self) -> str:
        """The points of a finding, in words; nothing if the test is of one mean."""
        if not self.ranges:
            return "" if "statistic" in self.details else counted(self.stray_points, "voxel")
        text = "; ".join(map(extent_text, self.ranges))
        if self.stray_points:
            text += f"; and {counted(self.stray_points, 'more point')}"
        return text

    def shown(self) -> Json:
        """Return its row of the table in the terminal."""
        row = {name: self.as_row()[name] for name in (self.kind, "effect", "levels", "within")}
        row["n"] = self.n[0] if self.n[0] == self.n[1] else f"{self.n[0]} to {self.n[1]}"
        if self.details.get("mean"):
            size = "estimate" if "compared" in self.details else "difference"
            for name in (size, "statistic", "p"):
                value = self.details.get(name)
                row[name] = "n/a" if value is None else f"{value:.3g}"
        else:
            row["significant points"] = self.significant_points
            row["least p_corrected"] = f"{self.p_corrected:.3g}"
        verdict = "uncorrected" if self.uncorrected else ""
        if self.finding:
            verdict = "circular" if self.details.get("circular") else self.where or "yes"
        return row | {"p_study": f"{self.p_study:.3g}", "finding": verdict}


def extent_text(extent: Extent) -> str:
    """Put a block of points into words: "8 to 13.5 Hz, 0.4 to 1 s"."""
    parts = []
    for name, ends in extent.items():
        form = "z.3g" if name == "frequency" else "z.4g"
        words = dict.fromkeys(format(round(end, 3), form).replace("-", "−") for end in ends)
        parts.append(f"{' to '.join(words)} {AXES[name]}")
    return ", ".join(parts)


def tally(tests: Sequence[TestSummary], circular: bool) -> str:
    """Say in a line how many tests are findings, and how many are significant only uncorrected."""
    surviving = [test for test in tests if test.finding]
    tested = counted(len(tests), "circular test" if circular else "test")
    verb = "survives" if len(surviving) < 2 else "survive"
    text = f"{len(surviving) or 'none'} of {tested} {verb} the correction over the study"
    named = [
        f"{test.compared} in {test.place if test.kind == 'region' else f'{test.kind} {test.place}'}"
        for test in surviving
        if not test.within
    ]
    if named and not circular:
        text += f": {listing(named, 4)}"
    if uncorrected := sum(test.uncorrected for test in tests):
        text += f"; {uncorrected} significant only uncorrected"
    return text


def read_points(path: Path, record: Record) -> list[dict[str, Array]]:
    """Read the table of the record at `path`, as the columns of each of its tests.

    A table of release 1 or 2 has no `p_study`, and gets it here by Holm's method.
    """
    table, columns = read_table(path.with_suffix(".tsv")), dict[str, Array]()
    for name, cells in table.columns.items():
        texts = np.array(cells)
        if name in ("region", "channel", "effect", "levels", "within"):
            columns[name] = np.where(texts == "n/a", "", texts)
        elif name in ("significant", "circular"):
            columns[name] = texts == "true"
        else:
            kind = int if name in ("cluster", "n") else float
            columns[name] = np.where(texts == "n/a", "nan", texts).astype(kind)
    naming = [columns[name] for name in (*PLACES, "effect", "within") if name in columns]
    starts = 1 + np.flatnonzero(np.any([cells[1:] != cells[:-1] for cells in naming], axis=0))
    parts = zip(*(np.split(cells, starts) for cells in columns.values()))
    tests = [dict(zip(columns, cells)) for cells in parts]
    if "p_study" not in columns:
        from scipy.stats import false_discovery_control

        from eegica_cli.engines.statistics.study import by_holm

        guarded = [test["p_corrected"] for test in tests]
        if record.settings["correction"] == "none":
            guarded = list(map(false_discovery_control, guarded))
        for test, p in zip(tests, by_holm([p[None] for p in guarded])):
            test["p_study"] = p[0]
    return tests


def read_tests(path: Path, record: Record) -> list[TestSummary]:
    """Return what each test of the record at `path` found."""
    rows = record.facts(TestFacts).tests
    if "p_study" in rows[0]:
        return list(map(TestSummary.from_row, rows))
    tests = zip(read_points(path, record), rows, strict=True)
    return [TestSummary.of(columns, record.settings["alpha"], row) for columns, row in tests]


def tested_as(record: Record) -> tuple[Measure, str]:
    """Return the measure of a record's tests, and whether they are of members or of filters."""
    measure = ACTIVITY_MEASURE.parse(record.facts(TestFacts).measure)
    return measure, record.settings.get("sources", "members")


def circularity(
    measure: Measure, results: Iterable[Path], read: Callable[[Path], Record], root: Path
) -> str:
    """Say why a test of `measure` in the clusters or domains among `results` is circular, if so."""
    title = measure.quantity.title
    for path in results:
        if (step := read(path).step) == "mpa domains":
            return (
                f"This test is circular: the domains were formed from the {title} that it tests, "
                "so its p-values are too small. Report it as a description. To test, give a region "
                "that you chose beforehand (--sphere or --roi), or --voxels."
            )
        if step == "study cluster":
            formed = _clustered_on(sibling(path, "precluster.json"), read, root)
            if shared := [used.quantity.title for used in formed if measure.shares_data(used)]:
                return (
                    f"This test of the {title} is circular: the clusters were formed from the "
                    f"{listing(dict.fromkeys(shared))} of the same trials, so its p-values are too "
                    "small. Report it as a description. To test, cluster on other measures: "
                    "`study precluster --measure dipoles --measure map`."
                )
    return ""


def _clustered_on(precluster: Path, read: Callable[[Path], Record], root: Path) -> list[Measure]:
    """List the measures of a preclustering, and those of the clusterings that it subdivides."""
    record, kind = read(precluster), measure_kind(tuple(QUANTITIES))
    measures = [kind.parse(text).with_default_band() for text in record.content["Measures"]]
    if record.settings.get("parent"):
        for name in record.inputs.results:
            measures += _clustered_on(sibling(root / name, "precluster.json"), read, root)
    return measures


def pooled_unlike_groups(path: Path, record: Record) -> bool:
    """Whether release 1 took groups of unequal size to vary alike."""
    tests, settings = record.facts(TestFacts).tests, record.settings
    place = "cluster" if record.step == "study stats" else "region"
    permuted = settings["method"] == "permutation" or settings["correction"] == "cluster"
    for test in tests:
        if test["effect"] != "interaction":
            continue
        within = [other for other in tests if other[place] == test[place] and other["within"]]
        groups = [other for other in within if other["effect"] == "condition"]
        unequal = len({other["n"] for other in groups}) > 1
        if settings.get("unit") == "trial" or (
            unequal and (permuted or groups[0]["levels"].count(" vs ") > 1)
        ):
            return True
    return False


def may_have_unequal_trials(path: Path, record: Record) -> bool:
    """Whether it tests a measure that depends on the number of trials, not known to be equal."""
    from eegica_cli.engines.statistics.counts import are_even, equal_counts

    facts = record.facts(TestFacts)
    quantity = ACTIVITY_MEASURE.parse(facts.measure).quantity
    if not quantity.depends_on_count or record.settings.get("unit") == "trial":
        return False
    design, caches = _design_and_caches(path, record)
    if not design.get("conditions") or not (design["epoch"] or quantity.event_related):
        return False
    known = [cache and read_json(cache).get("Trials") for cache in caches]
    if None in known:
        return True
    names = record.settings["conditions"] or design["conditions"]
    counts = np.array([[trials[name] for name in names] for trials in known if trials])
    if any(test["effect"] != "condition" for test in facts.tests):
        return not are_even(counts, counts.min(axis=0)) or not are_even(counts.T, counts.min(1))
    return not are_even(counts, equal_counts("condition", counts, np.zeros(len(counts))))


def counted_trials_twice(path: Path, record: Record) -> bool:
    """Whether its conditions share trials, or it took overlapping trials for separate ones."""
    design, caches = _design_and_caches(path, record)
    least_gap = 1e-9
    if record.settings.get("unit") == "trial" and design.get("epoch"):
        duration = tested_as(record)[0].duration(*design["epoch"])
        least_gap = max(least_gap, (1 - MOST_OVERLAP) * duration)
    for file in (cache.with_suffix(".npz") for cache in caches if cache):
        with suppress(OSError, KeyError, BadZipFile), np.load(file) as saved:  # it has no trials
            conditions = np.array(design["conditions"])[saved["trial_conditions"]]
            tested = np.isin(conditions, record.settings["conditions"] or design["conditions"])
            recordings, onsets = saved["trial_recordings"][tested], saved["trial_onsets"][tested]
            for recording in set(recordings):
                if (np.diff(np.sort(onsets[recordings == recording])) < least_gap).any():
                    return True
    return False


def _design_and_caches(path: Path, record: Record) -> tuple[Json, list[Path | None]]:
    """Return the design behind a stored test, and each session's cache of it where there is one."""
    root = path.parents[1]
    first = root / next(iter(record.inputs.results))
    first = sibling(first, "precluster.json") if record.step == "study stats" else first
    if not first.with_suffix(".npz").exists():
        return {}, []  # it is stale for that reason
    design = Record.of(read_json(first)).facts(DesignFacts).design

    def cache_of(decomposition: str) -> Path | None:
        stem = Path(decomposition).name.removesuffix(SUFFIX)
        for file in (root / ".eegica" / "measures").glob(f"{stem}_*.json"):
            settings = read_json(file)["Settings"]
            if all(settings[key] == design[key] for key in ("conditions", "events", "epoch")):
                return file
        return None

    with np.load(first.with_suffix(".npz")) as arrays:
        return design, list(map(cache_of, np.unique(arrays["records"])))
