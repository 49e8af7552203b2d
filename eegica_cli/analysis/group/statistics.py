"""Tests as table rows, for `study stats` and `mpa compare`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from eegica_cli.derivatives.members import Members
from eegica_cli.derivatives.tests import TestFacts, TestTable, circularity
from eegica_cli.engines import Array
from eegica_cli.engines.statistics.comparisons import Comparison, by_subject
from eegica_cli.engines.statistics.counts import Observed, equal_counts
from eegica_cli.engines.statistics.inference import infer, least_p
from eegica_cli.engines.statistics.sizes import effect_size
from eegica_cli.errors import EegicaError, UsageError, listing
from eegica_cli.io.text import Json
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.design import Design
from eegica_cli.settings.measures import Measure, Quantity, Testing

Pair = tuple[Comparison, Comparison]  # as it is tested, and as it is reported
FDR_ROOM = 5  # an effect at a fifth of the points needs p this far below alpha
SHOWN = ("effect", "levels", "within", "n", "significant points", "least p_corrected")


@dataclass(frozen=True)
class Factors:
    """The conditions and groups that are compared."""

    conditions: list[str]
    picks: list[int]  # their places among the design's conditions
    names: list[str]  # of the groups
    groups: Array  # of each component

    @classmethod
    def of(cls, context: Context, design: Design, settings: Testing, members: Members) -> "Factors":
        groups = members.groups(context.dataset, settings.group_by or design.group_by)
        known = {"conditions": list(design.conditions), "groups": sorted(set(groups) - {""})}
        for option, present in known.items():
            if unknown := [each for each in getattr(settings, option) if each not in present]:
                raise UsageError(
                    f"--{option}: there is no {listing(unknown)}. There are: {listing(present)}."
                )
        conditions, names = (
            list(getattr(settings, option) or present) for option, present in known.items()
        )
        if len(conditions) < 2 and len(names) < 2:
            raise UsageError(
                "There is nothing to compare: that needs two conditions, or --group-by."
            )
        picks = [known["conditions"].index(each) for each in conditions] or [0]
        return cls(conditions, picks, names, groups)

    @property
    def included(self) -> Array:
        return np.isin(self.groups, self.names) if self.names else np.ones(len(self.groups), bool)

    def observed(
        self,
        quantity: Quantity,
        data: Array,
        members: Members,
        counts: Array,
        subsampled: Callable[[Array], Array],
    ) -> dict[str, Observed]:
        """By effect, the measure `data` (components, all conditions, …) of the compared conditions.

        `counts` (components, all conditions) are its numbers of trials, and `subsampled` gives it
        for smaller ones.
        """
        repeated, grouped = len(self.conditions) > 1, len(self.names) > 1
        effects = {"condition": repeated, "group": grouped, "interaction": repeated and grouped}
        rows = np.flatnonzero(self.included)
        _, first, own = np.unique(members.records[rows], return_index=True, return_inverse=True)
        sessions, found = rows[first], {}

        def picked(sizes: Array) -> Array:
            return subsampled(sizes)[:, self.picks]

        for effect in filter(effects.get, effects):
            sizes = counts.copy()
            equal = equal_counts(effect, counts[sessions][:, self.picks], self.groups[sessions])
            sizes[rows[:, None], self.picks] = equal[own]
            plain, had, taken = (each[:, self.picks] for each in (data, counts, sizes))
            found[effect] = Observed(quantity, plain, had, taken, partial(picked, sizes))
        if not all(each.even for each in found.values()):
            used = counts[rows[:, None], self.picks]
            note(
                f"The levels have {used.min()} to {used.max()} trials, which would bias the "
                f"{quantity.title}. Those with more are measured in random subsets of the others' "
                "size."
            )
        return found

    def comparisons(
        self, observed: dict[str, Observed], weights: Array, units: Array
    ) -> list[Pair]:
        """Of the weighted mean of each unit's components. A negative weight changes the sign."""
        rows = np.flatnonzero((weights != 0) & self.included)
        if not rows.size:
            return []
        _, first, owner = np.unique(units[rows], return_index=True, return_inverse=True)
        mix = (owner == np.arange(len(first))[:, None]) * weights[rows]
        mix = mix / np.abs(mix).sum(axis=1, keepdims=True)

        def form(effect: str, values: Array) -> list[Comparison]:
            means = np.tensordot(mix, values[rows], 1)
            return by_subject(effect, means, self.conditions, self.groups[rows[first]], self.names)

        return [pair for at, own in observed.items() for pair in own.comparisons(partial(form, at))]


@dataclass(frozen=True)
class Tested:
    """One test: its columns of a `TestTable`, and the size of its effect."""

    columns: dict[str, Array]
    size: Json

    @classmethod
    def of(cls, pair: Pair, where: Json, settings: Testing, seed: int) -> "Tested":
        tested, reported = pair
        result = infer(tested, settings, seed)
        columns: Json = where | {
            "effect": tested.effect,
            "levels": " vs ".join(tested.levels),
            "within": tested.within,
            "n": sum(tested.sizes),
            "difference": reported.difference().ravel(),
            "statistic": result.statistic.ravel(),
            "p": result.p.ravel(),
            "p_corrected": result.corrected.ravel(),
            "significant": result.corrected.ravel() <= settings.alpha,
        }
        size: Json = {}
        if "xyz" not in where and (found := effect_size(reported)):
            size = {"contrast": found.contrast, "effect size name": found.name}
            for name, own in (
                ("difference", found.difference),
                ("effect size", found.standardised),
            ):
                size |= dict(zip((name, f"{name} low", f"{name} high"), own))
        count = result.p.size
        return cls({k: v if np.ndim(v) else np.full(count, v) for k, v in columns.items()}, size)


def test_all(
    pairs: Iterable[Pair], points: Json, place: Json, settings: Testing, seed: int
) -> list[Tested]:
    """Each test that has observations enough. The others are named."""
    found, where = [], " ".join(f"{key} {value}" for key, value in place.items())
    permuted = settings.method == "permutation" or settings.correction == "cluster"
    needed = settings.alpha / (FDR_ROOM if settings.correction == "fdr" else 1)
    for comparison, reported in pairs:
        what = f"the {comparison.effect} effect {comparison.within}".strip()
        if not comparison.is_testable:
            warn(f"{where}: too few observations to test {what}.")
            continue
        if permuted and (least := least_p(comparison)) > needed:
            warn(f"{where}: with so few observations, {what} can have no p below {least:.2g}.")
        found.append(Tested.of((comparison, reported), place | points, settings, seed))
    return found


def joined(parts: Sequence[Tested]) -> dict[str, Array]:
    return {key: np.concatenate([each.columns[key] for each in parts]) for key in parts[0].columns}


def produce_tests(
    context: Context,
    plan: Plan,
    measure: Measure,
    place: str,
    run: Callable[[Path], tuple[list[Tested], str, bool]],
) -> list[Outcome]:
    """The result, with one row a test to show.

    `run` gives the tests, the measure's unit, and whether the numbers of trials were equalised.
    """
    circular = circularity(measure, plan.results, context.store.read, context.store.root)

    def make(stage: Path) -> TestFacts:
        tests, unit, equalised = run(stage)
        if not tests:
            raise EegicaError("No test has two observations in each of its levels.")
        if circular:
            warn(circular)
        columns = joined(tests)
        table = TestTable(**columns, circular=np.full(len(columns["p"]), bool(circular)))
        table.write(stage / plan.path.with_suffix(".tsv").name)
        overview = [
            {name: each.columns[name][0] for name in (place, *SHOWN[:4])}
            | {"significant points": int(each.columns["significant"].sum())}
            | {"least p_corrected": f"{each.columns['p_corrected'].min():.3g}"}
            | {"circular": bool(circular), "unit": unit}
            | each.size
            for each in tests
        ]
        found = sum(bool(row["significant points"]) for row in overview)
        summary = (
            f"{found} of {len(tests)} {'circular ' * bool(circular)}tests have significant points"
        )
        return TestFacts(summary, overview, str(measure), circular, equalised)

    outcome = context.produce(plan, make)
    if outcome.status != "planned":
        rows = context.store.facts(plan.path, TestFacts).tests
        outcome.table = [{name: row[name] for name in (place, *SHOWN)} for row in rows]
    if outcome.status == "skipped" and circular:
        warn(circular)
    return [outcome]
