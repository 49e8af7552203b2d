"""Stored tests, of `study stats` and `mpa compare`, and the ways in which one can mislead."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegica_cli.derivatives.members import DesignFacts
from eegica_cli.derivatives.names import SUFFIX, sibling
from eegica_cli.derivatives.record import Facts, Record
from eegica_cli.derivatives.tables import Columns, column
from eegica_cli.engines import Array
from eegica_cli.errors import listing
from eegica_cli.io.text import Json, read_json
from eegica_cli.settings.measures import ACTIVITY_MEASURE, QUANTITIES, Measure, measure_kind

TESTING_STEPS = ("study stats", "mpa compare")


@dataclass(frozen=True)
class TestFacts(Facts):
    """What the record of a command's tests says."""

    tests: list[Json]  # one row a test, with its effect size
    measure: str
    circular: str = ""  # why they are, if they are
    equalised: bool = False  # levels were subsampled to like numbers of trials


@dataclass(frozen=True, kw_only=True)
class TestTable(Columns):
    """One row for each point of each test."""

    cluster: Array | None = column("Cluster, counted from 0", kind=int)
    region: Array | None = column("Domain or region of interest", kind=str)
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
    statistic: Array = column("t for two levels, else F")
    p: Array = column("p-value, not corrected")
    p_corrected: Array = column("p-value after the correction for multiple tests")
    significant: Array = column("Whether it passes the threshold", kind=bool)
    circular: Array | None = column(
        "Whether the cluster or domain was formed from this measure, which makes p too small",
        kind=bool,
    )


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
    root = path.parents[1]
    first = root / next(iter(record.inputs.results))
    first = sibling(first, "precluster.json") if record.step == "study stats" else first
    if not first.with_suffix(".npz").exists():
        return False  # it is stale for that reason
    design = Record.of(read_json(first)).facts(DesignFacts).design
    if not design["conditions"] or not (design["epoch"] or quantity.event_related):
        return False
    with np.load(first.with_suffix(".npz")) as arrays:
        known = [_cached_counts(root, name, design) for name in np.unique(arrays["records"])]
    if None in known:
        return True
    names = record.settings["conditions"] or design["conditions"]
    counts = np.array(
        [[by_condition[name] for name in names] for by_condition in known if by_condition]
    )
    if any(test["effect"] != "condition" for test in facts.tests):
        return not are_even(counts, counts.min(axis=0)) or not are_even(counts.T, counts.min(1))
    return not are_even(counts, equal_counts("condition", counts, np.zeros(len(counts))))


def _cached_counts(root: Path, decomposition: str, design: Json) -> dict[str, int] | None:
    """Return a session's number of trials by condition, if any cache of this design has it."""
    stem = Path(decomposition).name.removesuffix(SUFFIX)
    for file in (root / ".eegica" / "measures").glob(f"{stem}_*.json"):
        content = read_json(file)
        if all(
            content["Settings"][key] == design[key] for key in ("conditions", "events", "epoch")
        ):
            return content.get("Trials")
    return None
