"""The tests of a model's terms, in each place or at each voxel."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from eegica_cli.analysis.group.designs import StudyDesign, numbered
from eegica_cli.analysis.group.factors import Factors
from eegica_cli.analysis.group.measure_warnings import warn_of_measure
from eegica_cli.analysis.group.sketches import (
    contrast_text,
    sketch_of,
    slope_unit,
    with_sorted_trials,
)
from eegica_cli.analysis.group.sources import Place, Sources
from eegica_cli.analysis.group.statistics import (
    FDR_ROOM,
    FEWEST_AT_A_VOXEL,
    Family,
    Tested,
    columns_of,
    with_p_study,
)
from eegica_cli.derivatives.members import Members
from eegica_cli.derivatives.sketches import Sketch, save_sketches
from eegica_cli.derivatives.tests import ModelFacts
from eegica_cli.engines import Array
from eegica_cli.engines.statistics.counts import Observed, equal_counts
from eegica_cli.engines.statistics.models import Model, SubjectFits
from eegica_cli.engines.statistics.observations import Observations
from eegica_cli.engines.statistics.regression import Regression, largest_contrast, size_of
from eegica_cli.engines.statistics.study import SharedSigns
from eegica_cli.engines.statistics.terms import infer_term
from eegica_cli.errors import UsageError, listing
from eegica_cli.io.text import Json
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context
from eegica_cli.settings.formulas import Term
from eegica_cli.settings.measures import Measure, Testing

if TYPE_CHECKING:
    from scipy.sparse import csc_array

# Which values a term takes: whether it compares subjects, and whether they are tested or reported.
Version = tuple[bool, bool]
EVERY_VERSION = [(False, False), (False, True), (True, False), (True, True)]
Given = TypeVar("Given")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Hypothesis:
    """One term in one place: as it is tested, and as it is reported. Only ITC's differ."""

    term: Term
    within: str  # the level that it is confined to, if it is a simple effect
    tested: Regression
    reported: Regression
    left_out: list[str]  # subjects who have data there, but cannot inform it


def family_of(
    context: Context, sources: Sources, measure: Measure, settings: Testing, unit: str = "subject"
) -> "Family | ModelFamily":
    """Return a command's tests: of its model if it has one, else of conditions and groups."""
    design = StudyDesign.of(sources.measured, sources.courses.records.tolist(), settings)
    if design is None:
        return Family.of(context, sources.where(settings.where), measure, settings, unit)
    if unit != "subject":
        raise UsageError("Sessions are compared across subjects. Leave out --unit.")
    return ModelFamily.of(context, sources, design, measure, settings)


@dataclass(frozen=True)
class ModelFamily:
    """All the tests of one model, which share one error rate."""

    sources: Sources  # in the design's cells
    design: StudyDesign
    measure: Measure
    settings: Testing
    signs: SharedSigns
    sketches: list[Sketch] = field(default_factory=list)  # of the places tested so far

    @classmethod
    def of(
        cls,
        context: Context,
        sources: Sources,
        design: StudyDesign,
        measure: Measure,
        settings: Testing,
    ) -> "ModelFamily":
        """Refuse a measure that the model cannot take, and warn of what would mislead."""
        if design.single_trials and measure.quantity.of_phase:
            names = listing(design.facts.trial_covariates)
            raise UsageError(
                f"ITC is a property of many trials, so it has no slope of {names}. Test "
                "another measure, or a column of levels, written C(column) if they are numbers."
            )
        if settings.mean and settings.correction == "cluster":  # one point has no neighbours
            settings = replace(settings, method="permutation", correction="fdr")
        present = sources.design.conditions
        conditions = [name for name in settings.conditions if name in present] or list(present)
        sources.measured.require_separate(sources.courses, conditions)
        signs = SharedSigns(
            np.unique(design.model.subjects), settings.permutations, context.common.seed
        )
        family = cls(replace(sources, measured=design.measured), design, measure, settings, signs)
        if isinstance(sources.courses, Members) and (crossing := design.across_sessions):
            warn(
                f"The test of {listing(crossing)} rests on different components, as each session "
                "has its own decomposition. They can differ in size for that reason alone. To "
                "compare like with like, use `study stats --sources filters`."
            )
        if design.single_trials and measure.quantity.depends_on_count:
            note(f"The {measure.quantity.title} is that of each single trial, in dB.")
        if family.equalised:
            note(
                f"Unequal numbers of trials would bias the {measure.quantity.title}. Cells with "
                "more are measured in random subsets of the others' size."
            )
        plain = replace(sources, measured=design.by_condition)
        factors = Factors(
            plain, plain.present_among(conditions), [], np.full(len(plain.courses), "")
        )
        unit = "trial" if design.single_trials else "subject"
        warn_of_measure(
            factors, measure, unit, bool(design.model.within - {*design.across_sessions})
        )
        return family

    @property
    def equalised(self) -> bool:
        """Whether any cell is measured in subsets of its trials."""
        return not all(values.even for values in self._observed.values())

    def stage_model(self, stage: Path, path: Path) -> ModelFacts | None:
        """Write what the terms are drawn from, and return the model as the record holds it."""
        if self.sketches:
            save_sketches(stage, path, self.sketches)
        return self.design.facts

    @cached_property
    def _rows(self) -> Array:
        """The model's row (courses, cells) of each cell of each time course, or −1."""
        design, records = self.design, self.sources.courses.records
        rows = np.full(self.sources.present.shape, -1)
        for record, slot, row in zip(
            design.rows["decomposition"], design.rows["slot"], design.merged
        ):
            rows[records == record, slot] = row
        return rows

    @cached_property
    def _observed(self) -> dict[bool, Observed]:
        """The measure of the cells, by whether the term that takes it compares subjects."""
        if self.design.single_trials:
            return {}
        sources, model, measure = self.sources, self.design.model, self.measure
        counts, observed = sources.trial_counts, dict[bool, Observed]()
        for between in sorted({bool(model.parts(term)[1]) for term in model.terms}):
            sizes = self._sizes(between)
            if observed and np.array_equal(sizes, observed[False].sizes):
                observed[between] = observed[False]
                continue
            observed[between] = Observed(
                measure.quantity,
                sources.values(measure).data,
                counts,
                sizes,
                lambda sizes=sizes: sources.subsampled(measure, sizes),  # type: ignore[misc]
            )
        return observed

    def _sizes(self, between: bool) -> Array:
        """Return how many trials each cell (courses, cells) takes, so that none is biased.

        A subject's cells all take its smallest count. If subjects are compared too, groups get the
        same distribution of counts, and with a covariate of theirs all take the smallest of any.
        """
        model, used = self.design.model, self._rows >= 0
        sizes, rows = self.sources.trial_counts.copy(), self._rows[used]
        _, first, owner = np.unique(model.subjects[rows], return_index=True, return_inverse=True)
        least = np.full(len(first), sizes.max())
        np.minimum.at(least, owner, sizes[used])
        outer = [variable for name, variable in model.variables.items() if name not in model.within]
        if between and all(variable.levels for variable in outer):
            groups = numbered(*(variable.values[rows[first]] for variable in outer))
            least = equal_counts("group", least[:, None], groups)[:, 0]
        elif between:
            least[:] = least.min()
        sizes[used] = least[owner]
        return sizes

    def _versions(self, form: Callable[[Array], Value]) -> dict[Version, Value]:
        """Return what `form` makes of the cells' values (courses, cells, *points), for each use.

        Most uses take the same values, and then share one result.
        """
        arrays = {}
        for between, observed in self._observed.items():
            arrays[between, False] = arrays[between, True] = observed.unbiased
            if self.measure.quantity.of_phase:  # its unbiased form is too skewed to be tested
                arrays[between, True] = observed.equalised
        return _once_each(form, arrays)

    def _cells(self, courses: Array, data: Array) -> Observations:
        """Return the cells of some time courses, each with its `course` and its `row`."""
        at, slots = np.nonzero(self._rows[courses] >= 0)
        table = {"course": courses[at], "row": self._rows[courses[at], slots]}
        return Observations(data[courses[at], slots], table)

    def _trials(
        self, sources: Sources, places: list[Place], mean: bool
    ) -> dict[Place, Observations]:
        """Return each place's single trials, each with its `row`."""
        keys = zip(self.design.rows["trial"], self.design.rows["condition"])
        known = {key: row for row, key in enumerate(keys)}
        nobody, by_place = np.full(len(sources.courses), ""), {}
        for place, trials in sources.trials(places, self.measure, nobody, mean).items():
            rows = np.array([known[key] for key in zip(trials["trial"], trials["condition"])], int)
            by_place[place] = Observations(trials.values, {"row": rows})
        return by_place

    def in_every_place(self) -> list[Tested]:
        """Test each term in each cluster, region or channel, and correct over all of them."""
        tests = [test for place in self.sources.weights for test in self._in(place)]
        return with_p_study(tests, self.settings)

    def _in(self, place: Place) -> list[Tested]:
        """Run each test of one place that has subjects enough, and name the others."""
        sources, settings, model = self.sources, self.settings, self.design.model
        axes, where = sources.values(self.measure), f"{sources.kind} {place}"
        courses = sources.rows_of(place)
        if not sources.present[courses].any():
            warn(f"{where}: has none of the subjects that are tested.")
            return []

        def as_tested(rows: Observations) -> Observations:
            return rows.over_range() if settings.mean else rows

        def of_place(data: Array) -> Observations:
            rows = as_tested(self._cells(courses, data))
            return rows.with_columns(weight=sources.weights[place][rows["course"]]).averaged("row")

        cells, trials = self._versions(of_place), None
        if self.design.single_trials:
            trials = self._trials(sources, [place], mean=False)[place]
            cells = dict.fromkeys(EVERY_VERSION, as_tested(trials))
        named = {sources.kind: place} | ({} if settings.mean else axes.points())
        grid = (1,) if settings.mean else axes.data.shape[2:]
        unit, tests, untested, too_few = self._unit, [], [], []
        needed = settings.alpha / (FDR_ROOM if settings.correction == "fdr" and grid != (1,) else 1)
        for hypothesis in self._hypotheses(cells):
            term, regression = hypothesis.term, hypothesis.reported
            what = " within ".join(filter(None, [":".join(term), hypothesis.within]))
            if not regression.is_testable:
                untested.append(what)
                continue
            if settings.relabels and 0.5 ** (len(regression.rows) - 1) > needed:
                too_few.append(what)
            tests.append(self._test(hypothesis, named, grid, self._details(hypothesis)))
            if not hypothesis.within:
                shown = cells[bool(model.parts(term)[1]), False]
                sketch = sketch_of(model, term, regression, shown, str(place), unit)
                if trials is not None and sketch.effect in self.design.facts.trial_covariates:
                    sketch = with_sorted_trials(sketch, model, trials, axes, unit)
                self.sketches.append(sketch)
        if untested:
            warn(f"{where}: too few subjects to test {listing(untested, 6)}.")
        if too_few:
            warn(
                f"{where}: with so few subjects, {listing(too_few, 6)} can have no p below "
                f"{needed:.2g}."
            )
        return tests

    @property
    def _unit(self) -> str:
        return self.measure.quantity.unit_for(self.sources.unit)

    def at_voxels(self, spread: "csc_array", voxels: Array, region: str) -> Iterator[Tested]:
        """Test the measure's mean at voxels, in parts that the same sessions reach.

        `spread` (voxels, courses) is sparse, and holds each component's mass at each voxel.
        """
        from scipy import sparse

        sources, count = self.sources, len(self.sources.courses)
        if self.design.single_trials:
            singly = replace(sources, weights=dict(enumerate(np.eye(count))))
            parts = self._trials(singly, list(range(count)), mean=True).items()
            trials = Observations.joined(
                [part.with_columns(course=np.full(len(part), course)) for course, part in parts]
            )
            by_version = dict.fromkeys(EVERY_VERSION, trials)
        else:
            by_version = self._versions(
                lambda data: self._cells(np.arange(count), data).over_range()
            )
        some = next(iter(by_version.values()))
        places, shape = (some["row"], some["course"]), (len(self.design.merged), count)
        member = sparse.csr_array((np.ones(len(some)), places), shape)
        sums = _once_each(
            lambda rows: sparse.csr_array((rows.values[:, 0], places), shape), by_version
        )
        sessions = numbered(sources.courses.records)
        reached = spread @ np.eye(sessions.max() + 1)[sessions] > 0
        pattern = np.unique(reached, axis=0, return_inverse=True)[1].ravel()

        def at_part(at: Array) -> Iterator[Tested]:
            masses = spread[at].toarray().T
            totals = member @ masses
            rows = np.flatnonzero(totals[:, 0])
            if len(set(self.design.model.subjects[rows])) < FEWEST_AT_A_VOXEL:
                return
            cells = _once_each(
                lambda summed: Observations((summed @ masses)[rows] / totals[rows], {"row": rows}),
                sums,
            )
            for hypothesis in self._hypotheses(cells):
                if hypothesis.tested.is_testable:
                    where = {"region": region, "xyz": voxels[at]}
                    yield self._test(hypothesis, where, (len(at),), self._naming(hypothesis))

        for index in range(pattern.max() + 1):
            yield from at_part(np.flatnonzero(pattern == index))

    @cached_property
    def _models(self) -> list[tuple[str, Model, list[Term]]]:
        """The whole model and that of each simple effect, with its level's name and its terms."""
        model = self.design.model
        return [("", model, list(model.terms)), *model.simple_effects()]

    def _hypotheses(self, cells: dict[Version, Observations]) -> Iterator[Hypothesis]:
        """Fit the observations of a place, and yield each term and each simple effect."""
        for within, model, terms in self._models:
            fits = _once_each(partial(_fitted, model), cells)
            for term in terms:
                between = bool(model.parts(term)[1])
                fit = fits[between, True]
                tested = reported = fit.regression(term)
                if fits[between, False] is not fit:
                    reported = fits[between, False].regression(term)
                left_out = model.subjects[np.setdiff1d(fit.rows, tested.rows)].tolist()
                yield Hypothesis(term, within, tested, reported, left_out)

    def _test(
        self, hypothesis: Hypothesis, where: Json, grid: tuple[int, ...], details: Json
    ) -> Tested:
        """Run one test. `where` has the columns that name its place and its points."""
        model, settings, reported = self.design.model, self.settings, hypothesis.reported
        if "xyz" in where:  # voxels are corrected once all their parts are there
            settings = replace(settings, correction="none")
        signs = self.signs.of(model.subjects[reported.rows]) if settings.relabels else np.zeros(0)
        result, evidence = infer_term(hypothesis.tested, grid, settings, signs)
        factors = list(filter(None, (model.variables[name].levels for name in hypothesis.term)))
        estimate = error = unknown = np.full(result.p.size, np.nan)
        if reported.signed:
            estimate, error = reported.estimates[0, 0], np.sqrt(reported.variance)
        columns: Json = where | {
            "effect": ":".join(hypothesis.term),
            "levels": " × ".join(" vs ".join(levels) for levels in factors),
            "within": hypothesis.within,
            "n": len(reported.rows),
            "difference": estimate if len(factors) == len(hypothesis.term) else unknown,
            "estimate": estimate,
            "standard_error": error,
        }
        return Tested(
            columns_of(columns, result, settings.alpha), details, result.cautious, evidence
        )

    def _naming(self, hypothesis: Hypothesis) -> Json:
        """Return a term's name in a sentence: "left vs right", "slope of age", "task × age"."""
        term = hypothesis.term
        if len(term) > 1:
            return {"compared": " × ".join(term)}
        return {
            "compared": " vs ".join(self.design.model.level_names(term[0])) or f"slope of {term[0]}"
        }

    def _details(self, hypothesis: Hypothesis) -> Json:
        """Return what the record says of a test: its estimate over the range, and its size."""
        model, tested = self.design.model, hypothesis.tested
        inner, outer = model.parts(hypothesis.term)
        covariates = [name for name in hypothesis.term if not model.variables[name].levels]
        within, between = model.contrasts(inner), model.contrasts(outer)
        names, single = largest_contrast(hypothesis.reported, within, between)
        details = self._naming(hypothesis) | {"unit": slope_unit(self._unit, covariates)}
        details["left out"] = hypothesis.left_out
        if self.settings.mean:
            details["df"] = [float(tested.above[0]), float(tested.below(tested.freedom())[0])]
        kind = "β" if set(outer) & set(covariates) else "g" if outer else "dz"
        contrast = contrast_text(covariates, names)
        if effect := size_of(single, contrast, kind, len(within) * len(between)):
            details |= {"contrast": effect.contrast, "effect size name": effect.name}
            estimates = {"estimate": effect.difference, "effect size": effect.standardised}
            if not covariates:
                estimates["difference"] = effect.difference
            for name, estimate in estimates.items():
                details |= dict(zip((name, f"{name} low", f"{name} high"), estimate))
        return details


def _once_each(
    form: Callable[[Given], Value], given: Mapping[Version, Given]
) -> dict[Version, Value]:
    """Apply a function to each version, but only once to those that are one and the same object."""
    distinct = {id(argument): argument for argument in given.values()}
    formed = {key: form(argument) for key, argument in distinct.items()}
    return {version: formed[id(argument)] for version, argument in given.items()}


def _fitted(model: Model, cells: Observations) -> SubjectFits:
    """Fit each subject's observations, which name their `row` of the model."""
    return model.fit(cells["row"], cells.values.reshape(len(cells), -1))
