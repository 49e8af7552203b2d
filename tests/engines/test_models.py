"""Formulas, selections and the two levels of a model, against statsmodels and plain formulas."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import ndimage, stats
from statsmodels.stats.anova import AnovaRM

from eegica_cli.engines.statistics.inference import sign_changes
from eegica_cli.engines.statistics.regression import Regression, largest_contrast, size_of
from eegica_cli.engines.statistics.terms import _clusters, infer_term
from eegica_cli.settings.formulas import Criterion, Formula, Where
from eegica_cli.settings.measures import Testing as Settings
from tests.null_designs import FULL, SCENARIOS, Scenario, false_findings, model_of


def fitted(formula, table, values):
    return model_of(formula, table).fit(np.arange(len(values)), values)


def test_a_formula_is_its_terms_with_all_that_they_contain():
    formula = Formula.parse("(Task + C(dose)) * group + age:task")
    assert [":".join(term) for term in formula.terms] == [
        *("task", "dose", "group", "age"),
        *("task:group", "task:age", "dose:group"),
    ]
    assert formula.factors == {"dose"}


@pytest.mark.parametrize(
    "text",
    ["", "a +", "y ~ a", "np.log(a)", "I(a**2)", "{a}", "`a`", "a - 1", "C(a, b)", "a b", "(" * 99],
)
def test_anything_but_columns_is_no_formula(text):
    with pytest.raises(ValueError, match="Join columns"):
        Formula.parse(text)


def test_a_selection_binds_and_before_or():
    def criteria(part):
        if isinstance(part, Criterion):
            return f"{part.column}{part.operator}{part.value}"
        return "(" + ("&" if part.needs_all else "|").join(map(criteria, part.parts)) + ")"

    selection = Where.parse("0.2 < RT <= 1 or hand = 'left one' AND age != n/a")
    assert criteria(selection) == "(((rt>0.2&rt<=1))|((hand==left one)&(age!=n/a)))"


@pytest.mark.parametrize(
    "text",
    ["a", "a ==", "1 == 1", "a < b", "a + 1 > 2", "len(a) > 1", "a[0] == 1", "a == 1 & b == 2"],
)
def test_anything_but_comparisons_is_no_selection(text):
    with pytest.raises(ValueError, match=r"Compare columns|needs a number"):
        Where.parse(text)


def test_estimates_and_errors_are_those_of_statsmodels_in_two_levels():
    scenario = Scenario("condition * group * age + rt * group", (1, 2), (3, 1), trials=4)
    table, values = scenario.draw(14, 1, np.random.default_rng(0))
    fits, rows = fitted(scenario.formula, table, values), pd.DataFrame(table)
    rows = rows.assign(y=values[:, 0], condition=0.5 - rows.condition, group=0.5 - rows.group)
    rows = rows.assign(rt=rows.rt - rows.rt.mean(), age=rows.age - rows.age.mean())
    people = rows.groupby("subject")[["group", "age"]].first()
    first = pd.DataFrame(
        [smf.ols("y ~ condition + rt", part).fit().params for _, part in rows.groupby("subject")]
    )
    for term in fits.model.terms:
        inner, outer = (":".join(part) or "Intercept" for part in fits.model.parts(term))
        formula = "y ~ group" if inner == "rt" else "y ~ group * age"
        theirs = smf.ols(formula, people.assign(y=first[inner])).fit(cov_type="HC3")
        ours = fits.regression(term)
        assert ours.estimates.item() == pytest.approx(theirs.params[outer], rel=1e-8)
        assert ours.variance.item() ** 0.5 == pytest.approx(theirs.bse[outer], rel=1e-8)


def test_balanced_designs_have_the_f_of_repeated_measures_and_name_their_contrasts():
    table = dict(
        zip(("subject", "a", "b", "c"), np.array(list(product(*map(range, (9, 3, 4, 2))))).T)
    )
    values = np.random.default_rng(1).normal(size=(len(table["a"]), 1))
    fits = fitted("a * b * c", table, values)
    theirs = AnovaRM(pd.DataFrame(table | {"y": values[:, 0]}), "y", "subject", ["a", "b", "c"])
    anova = theirs.fit().anova_table
    for term in fits.model.terms:
        assert fits.regression(term).f.item() == pytest.approx(
            anova["F Value"][":".join(term)], 1e-8
        )
    paired = fits.regression(("c",))
    assert paired.p(paired.freedom()).item() == pytest.approx(anova["Pr > F"]["c"], rel=1e-8)
    model, cells = fits.model, values.reshape(9, 3, 4, 2).mean(axis=3)
    contrast = model.contrasts(("a", "b"))["a=0 − a=2", "b=1 − b=3"]
    expected = cells[:, 0, 1] - cells[:, 2, 1] - cells[:, 0, 3] + cells[:, 2, 3]
    assert np.allclose(contrast @ fits.regression(("a", "b")).values[..., 0].T, expected)
    names, single = largest_contrast(
        fits.regression(("c",)), model.contrasts(("c",)), {(): np.ones(1)}
    )
    differences = -np.diff(values.reshape(9, 12, 2).mean(axis=1))[:, 0]
    size = size_of(single, names[0], "dz")
    assert np.allclose(size.difference[1:], stats.ttest_1samp(differences, 0).confidence_interval())
    assert size.standardised[0] == pytest.approx(differences.mean() / differences.std(ddof=1))


def test_dropouts_inform_the_other_terms_without_bending_them():
    scenario = Scenario(FULL, dropouts=0.5, planted=("session",))
    table, values = scenario.draw(24, 3000, np.random.default_rng(2))
    values += 3 * (table["condition"] * table["session"])[:, None]
    fits = fitted(FULL, table, values)
    truth = {("group",): (24, 0), ("condition",): (24, -1.5), ("session",): (18, -3.5)}
    for term, (subjects, effect) in (truth | {("condition", "group"): (24, 0)}).items():
        regression = fits.regression(term)
        assert len(regression.rows) == subjects
        assert regression.estimates.mean() == pytest.approx(effect, abs=0.06)
        assert 0.95 < regression.variance.mean() / regression.estimates.var() < 1.4


@pytest.mark.parametrize("term", [("age",), ("condition",), ("condition", "group")])
def test_relabellings_are_refits_of_the_null_residuals_with_changed_signs(term):
    scenario, rng = (
        Scenario("condition * group + age", (1, 2, 2), (3, 1, 1), 3),
        np.random.default_rng(3),
    )
    regression = fitted(scenario.formula, *scenario.draw(15, 4, rng)).regression(term)
    others, signs = regression.design[:, ~regression.tested], sign_changes(15, 5, rng)
    left = np.eye(15) - others @ np.linalg.pinv(others)
    residuals = np.tensordot(left / left.diagonal()[:, None], regression.values, 1)
    ((fast, _),) = regression.relabelled(signs)
    for row, ours in zip(signs, fast, strict=True):
        slow = Regression(residuals * row[:, None, None], *list(vars(regression).values())[1:5])
        assert np.allclose(ours, slow.f, rtol=1e-3, atol=1e-5)


def test_the_fewest_subjects_that_can_be_tested_have_a_p():
    scenario, rng = Scenario("condition * group + age", (2, 3)), np.random.default_rng(6)
    for _ in range(8):
        table, values = scenario.draw(5, 6, rng)
        table["age"][table["group"] == 1] *= 0.02  # so the slope rests on the group of two
        values[:, 0] = 0
        fits = fitted(scenario.formula, table, values)
        for term in fits.model.terms:
            settings = Settings(correction="cluster")
            result = infer_term(fits.regression(term), (6,), settings, sign_changes(5, 20, rng))[0]
            assert ((result.p > 0) & (result.cautious > 0)).all() and result.p[0] == 1


def test_changing_all_signs_gives_the_exact_paired_test():
    table, values = Scenario("condition").draw(8, 5, np.random.default_rng(4))
    regression = fitted("condition", table, values).regression(("condition",))
    settings, signs = Settings(method="permutation"), sign_changes(8, 2000, None)
    exact = stats.permutation_test([regression.values[:, 0]], np.mean, permutation_type="samples")
    assert np.allclose(infer_term(regression, (5,), settings, signs)[0].p, exact.pvalue)


@pytest.mark.parametrize("grid", [(30,), (7, 9), (1, 9), (9, 1)])
def test_clusters_are_those_of_scipy(grid):
    maps = np.random.default_rng(5).choice([-1, 0, 1, 1], (20, *grid))
    neighbours = ndimage.generate_binary_structure(maps.ndim, 1)
    neighbours[[0, 2]] = False
    theirs = ndimage.label(maps > 0, neighbours)[0] - ndimage.label(maps < 0, neighbours)[0]
    inside = np.flatnonzero(maps)
    ours, theirs = _clusters(inside, maps.ravel()[inside] > 0, grid), theirs.ravel()[inside]
    assert len(set(ours)) == len(set(theirs)) == len(set(zip(ours, theirs)))


@pytest.mark.parametrize(
    "name", ["small noisy group, missing sessions", "skewed covariate", "slopes that vary"]
)
def test_no_term_has_too_many_false_findings(name):
    methods = [Settings(), Settings(method="permutation", permutations=99)]
    for rates in false_findings(SCENARIOS[name], 12, methods, designs=5, studies=600):
        assert 0.02 < max(rates.values()) <= 0.065
