"""The tests of `study stats` and `mpa compare`, from their observations to their table."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from eegica_cli.analysis.group.factors import Factors, Pair
from eegica_cli.analysis.group.measure_warnings import warn_of_measure
from eegica_cli.analysis.group.sources import Place, Sources
from eegica_cli.derivatives.tests import (
    ModelFacts,
    TestFacts,
    TestSummary,
    TestTable,
    circularity,
    read_tests,
    tally,
)
from eegica_cli.engines import Array
from eegica_cli.engines.statistics.counts import Observed
from eegica_cli.engines.statistics.inference import Result, infer, least_p
from eegica_cli.engines.statistics.sizes import effect_size
from eegica_cli.engines.statistics.study import Evidence, SharedSigns, study_wide
from eegica_cli.errors import EegicaError, UsageError
from eegica_cli.io.text import Json
from eegica_cli.messages import warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.measures import Measure, Testing

FDR_ROOM = 5  # an effect at a fifth of the points needs p this far below alpha
FEWEST_AT_A_VOXEL = 3  # subjects


@dataclass(frozen=True)
class Tested:
    """One test, before the correction over the study."""

    columns: dict[str, Array]  # of a `TestTable`
    size: Json  # of its effect
    cautious: Array  # the p that the correction over the study starts from
    evidence: Evidence | None  # of the shared relabellings, if there are any


class Tests(Protocol):
    """What a table of tests needs to know of the family that they are of."""

    @property
    def sources(self) -> Sources:
        """What is measured."""

    @property
    def settings(self) -> Testing:
        """How it is tested."""

    @property
    def equalised(self) -> bool:
        """Whether anything is measured in subsets of its trials."""

    def stage_model(self, stage: Path, path: Path) -> ModelFacts | None:
        """Write what the terms of a model are drawn from, and return that model."""


@dataclass(frozen=True)
class Family:
    """All the tests of one command, which share one error rate."""

    factors: Factors
    measure: Measure
    settings: Testing
    unit: str  # of observation: subject, component or trial
    observed: dict[str, Observed]  # by effect; none for single trials
    signs: SharedSigns

    @classmethod
    def of(
        cls,
        context: Context,
        sources: Sources,
        measure: Measure,
        settings: Testing,
        unit: str = "subject",
    ) -> "Family":
        """Find the levels to compare, and warn if the measure would hide or bend an effect."""
        factors = Factors.of(context, sources, settings)
        if not factors.effects:
            raise UsageError(
                "There is nothing to compare: that needs two conditions, --group-by or --model."
            )
        if settings.mean and settings.correction == "cluster":  # one point has no neighbours
            settings = replace(settings, method="permutation", correction="fdr")
        observed = {}
        if unit == "trial":
            caches = sources.measured.sessions(sources.courses)
            units = np.concatenate([cache.trial_table()["trial"] for cache, _ in caches])
        else:
            observed = {effect: factors.observed(measure, effect) for effect in factors.effects}
            units = sources.table["subject" if unit == "subject" else "course"]
        signs = SharedSigns(np.unique(units), settings.permutations, context.common.seed)
        family = cls(factors, measure, settings, unit, observed, signs)
        if family.equalised:
            factors.note_uneven(measure)
        warn_of_measure(factors, measure, unit)
        return family

    @property
    def equalised(self) -> bool:
        """Whether any level is measured in subsets of its trials."""
        return not all(values.even for values in self.observed.values())

    @property
    def sources(self) -> Sources:
        """What is measured."""
        return self.factors.sources

    def stage_model(self, stage: Path, path: Path) -> ModelFacts | None:
        """Write nothing, as conditions and groups are compared without a model."""
        return None

    def in_every_place(self) -> list[Tested]:
        """Test each effect in each cluster, region or channel, and correct over all of them."""
        factors, mean, tests = self.factors, self.settings.mean, []
        if self.unit == "trial":
            for place, trials in factors.trials(self.measure, mean):
                tests += self._in(place, factors.trial_comparisons(trials, self.measure))
        else:
            for place in factors.sources.weights:
                tests += self._in(place, factors.comparisons(place, self.observed, self.unit, mean))
        return with_p_study(tests, self.settings)

    def _in(self, place: Place, pairs: list[Pair]) -> list[Tested]:
        """Run each test of one place that has observations enough, and name the others."""
        settings, sources = self.settings, self.factors.sources
        points = {} if settings.mean else sources.values(self.measure).points()
        has_fdr = settings.correction == "fdr" and not settings.mean
        needed = settings.alpha / (FDR_ROOM if has_fdr else 1)
        tests, where = [], f"{sources.kind} {place}"
        for comparison, reported in pairs:
            what = f"the {comparison.effect} effect {comparison.within}".strip()
            if not comparison.is_testable:
                warn(f"{where}: too few observations to test {what}.")
                continue
            if settings.relabels and (least := least_p(comparison)) > needed:
                warn(f"{where}: with so few observations, {what} can have no p below {least:.2g}.")
            tests.append(self.test((comparison, reported), {sources.kind: place} | points))
        return tests

    def test(self, pair: Pair, where: Json) -> Tested:
        """Run one test. `where` has the columns that name its place and its points."""
        (tested, reported), settings = pair, self.settings
        result = infer(tested, settings, self.signs.seed)
        columns: Json = where | {
            "effect": tested.effect,
            "levels": " vs ".join(tested.levels),
            "within": tested.within,
            "n": sum(tested.sizes),
            "difference": reported.difference().ravel(),
        }
        columns = columns_of(columns, result, settings.alpha)
        size: Json = {}
        if "xyz" not in where and (effect := effect_size(reported)):
            size = {"contrast": effect.contrast, "effect size name": effect.name}
            estimates = {"difference": effect.difference, "effect size": effect.standardised}
            for name, estimate in estimates.items():
                size |= dict(zip((name, f"{name} low", f"{name} high"), estimate))
        evidence = Evidence.of(tested, settings, self.signs) if settings.relabels else None
        return Tested(columns, size, result.cautious.ravel(), evidence)


def columns_of(naming: Json, result: Result, alpha: float) -> dict[str, Array]:
    """Return a test's columns of the table, from its result and the cells that name it."""
    columns = naming | {
        "statistic": result.statistic.ravel(),
        "p": result.p.ravel(),
        "p_corrected": result.corrected.ravel(),
        "significant": result.corrected.ravel() <= alpha,
    }
    for name, cells in columns.items():
        if name in ("effect", "levels", "within"):  # one long text, and not a copy for each point
            columns[name] = np.array([cells], object).repeat(result.p.size)
        elif not np.ndim(cells):
            columns[name] = np.full(result.p.size, cells)
    return columns


def joined(parts: Sequence[dict[str, Array]]) -> dict[str, Array]:
    """Put the columns of several tests end to end."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def with_p_study(tests: Sequence[Tested], settings: Testing) -> list[Tested]:
    """Give every test the column `p_study`, corrected over all of them."""
    if not tests:
        raise EegicaError("No test has two observations in each of its levels.")
    corrected = [tests[0].columns["p_corrected"][None]]
    if len(tests) > 1 or (settings.correction == "none" and corrected[0].size > 1):
        evidence = [test.evidence for test in tests if test.evidence]
        corrected = study_wide([test.cautious[None] for test in tests], evidence, settings)
    return [
        replace(test, columns=test.columns | {"p_study": p[0]}) for test, p in zip(tests, corrected)
    ]


def produce_tests(
    context: Context,
    plan: Plan,
    measure: Measure,
    run: Callable[[Path], tuple[Tests, list[Tested]]],
) -> list[Outcome]:
    """Produce the result of the tests that `run` gives, with one row a test to show."""
    circular = ""
    if not plan.settings.get("channels"):
        circular = circularity(measure, plan.results, context.store.read, context.store.root)

    def make(stage: Path) -> TestFacts:
        family, tests = run(stage)
        sources, alpha = family.sources, family.settings.alpha
        if circular:
            warn(circular)
        columns = joined([test.columns for test in tests])
        table = TestTable(**columns, circular=np.full(len(columns["p"]), bool(circular)))
        table.write(stage / plan.path.with_suffix(".tsv").name)
        shared = {"circular": bool(circular), "unit": measure.quantity.unit_for(sources.unit)}
        shared["mean"] = family.settings.mean and "xyz" not in columns
        summaries = [TestSummary.of(test.columns, alpha, shared | test.size) for test in tests]
        model = family.stage_model(stage, plan.path)
        return TestFacts(
            tally(summaries, bool(circular)),
            [summary.as_row() for summary in summaries],
            str(measure),
            circular,
            family.equalised,
            sources.values(measure).extent(),
            sources.isolation_rows(),
            asdict(model) if model else None,
        )

    outcome = context.produce(plan, make)
    if outcome.status == "planned":
        return [outcome]
    record = context.store.read(plan.path)
    summaries = read_tests(plan.path, record)
    interacting = {
        summary.place
        for summary in summaries
        if ":" in summary.effect and summary.significant_points and not summary.within
    }
    outcome.table = [  # a model's many simple effects are shown where they explain something
        summary.shown()
        for summary in summaries
        if not (summary.within and record.facts(TestFacts).model)
        or summary.finding
        or summary.place in interacting
    ]
    # An earlier release's summary counts what is significant in one test alone.
    outcome.message = outcome.message.replace(record.summary, tally(summaries, bool(circular)))
    if outcome.status == "skipped" and circular:
        warn(circular)
    return [outcome]
