"""Made-up studies with a model, many at once: each point is a study of its own."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d

from eegica_cli.engines.statistics.inference import sign_changes
from eegica_cli.engines.statistics.models import Model, Variable
from eegica_cli.engines.statistics.study import study_wide
from eegica_cli.engines.statistics.terms import infer_term
from eegica_cli.settings.formulas import Formula

COVARIATES = ("age", "rt")


def model_of(formula, table):
    variables = {}
    for name in Formula.parse(formula).columns:
        levels, codes = np.unique(table[name], return_inverse=True)
        factor = Variable(codes, [str(level) for level in levels])
        variables[name] = Variable(table[name]) if name in COVARIATES else factor
    return Model.of(Formula.parse(formula).terms, variables, table["subject"])


@dataclass(frozen=True)
class Scenario:
    formula: str
    shares: tuple = (1, 1)  # of the groups
    spreads: tuple = (1, 1)  # their standard deviations
    conditions: int = 2
    trials: int = 1  # of each cell
    dropouts: float = 0  # the share of the first group that lacks the second session
    skewed: bool = False  # age, and the noise grows with it
    tied: float = 0  # how far apart the groups are in age and rt, in standard deviations
    planted: tuple = ()  # columns with a main effect, which is a slope of 1 or a step of 2

    def draw(self, subjects, studies, rng):
        """The table of one design, and values (rows, studies) in which subjects differ in all."""
        edges = np.cumsum(self.shares) / sum(self.shares) * subjects
        group = np.searchsorted(edges, np.arange(subjects) + 0.5)
        age = rng.lognormal(size=subjects) if self.skewed else rng.normal(size=subjects)
        spread = np.array(self.spreads)[group] * (np.sqrt(0.5 + age / 2) if self.skewed else 1)
        cells = product(range(subjects), range(self.conditions), range(2), range(self.trials))
        subject, condition, session, _ = np.array(list(cells)).T
        table = {"subject": subject, "condition": condition, "session": session}
        table |= {"group": group[subject], "age": (age + self.tied * group)[subject]}
        table["rt"] = rng.lognormal(0, 0.5, len(subject)) + self.tied * group[subject] / 2
        centred = table["rt"] - table["rt"].mean()
        values = rng.normal(size=(len(subject), studies))
        for slope in (2, condition - 0.5, session - 0.5, centred * (self.trials > 1)):
            values += (slope * rng.normal(size=(subjects, studies))[subject].T).T
        values *= spread[subject, None]
        for name in self.planted:
            values += table[name][:, None] * (1 if name in COVARIATES else 2)
        kept = (session == 0) | (subject >= round(self.dropouts * (group == 0).sum()))
        return {name: cells[kept] for name, cells in table.items()}, values[kept]


FULL = "condition * session * group + age"
SCENARIOS = {
    "balanced": Scenario(FULL),
    "missing sessions": Scenario(FULL, dropouts=0.34),
    "missing sessions, beside an effect": Scenario(FULL, dropouts=0.5, planted=("session",)),
    "small noisy group": Scenario(FULL, (1, 2), (3, 1)),
    "small noisy group, missing sessions": Scenario(FULL, (1, 2), (3, 1), dropouts=0.25),
    "large noisy group": Scenario(FULL, (1, 2), (1, 3)),
    "three groups and conditions": Scenario("condition * group", (3, 4, 5), (3, 1, 1), 3),
    "skewed covariate": Scenario("condition * age + group", skewed=True),
    "covariate tied to a real group effect": Scenario(FULL, tied=2, planted=("group",)),
    "group tied to a real slope": Scenario(FULL, tied=2, planted=("age",)),
    "slopes that vary": Scenario("condition * rt + rt * group", trials=10),
    "slopes that vary, tied to the group": Scenario(
        "condition + rt + group", trials=10, tied=1, planted=("rt",)
    ),
}


def false_findings(scenario, subjects, methods, designs=20, studies=100, seed=0):
    """For each of the settings `methods`, each term's share of studies with p ≤ 0.05.

    The covariates are drawn anew for each of the `designs`. Planted terms are left out.
    """
    rng, rates = np.random.default_rng([seed, subjects]), [{} for _ in methods]
    for _ in range(designs):
        table, values = scenario.draw(subjects, studies, rng)
        model = model_of(scenario.formula, table)
        fits = model.fit(np.arange(len(values)), values)
        for settings, by_term in zip(methods, rates):
            signs = sign_changes(subjects, settings.permutations, rng)
            for term in model.terms:
                if ":".join(term) not in scenario.planted:
                    regression = fits.regression(term)
                    theirs = signs[:, table["subject"][regression.rows]]
                    p = infer_term(regression, (1,), settings, theirs, studies)[0].p
                    by_term[term] = by_term.get(term, 0) + (p <= 0.05).mean() / designs
    return rates


def false_studies(scenario, subjects, settings, designs=20, studies=50, places=2, points=20):
    """The share of studies with any finding in `p_study`, and each term's in `p_corrected`.

    Each study has smooth curves in some places. Simple effects are among its tests.
    """
    rng, anywhere, by_term = np.random.default_rng(subjects), 0, {}
    for _ in range(designs):
        table, values = scenario.draw(subjects, places * studies * points, rng)
        curves = gaussian_filter1d(values.reshape(-1, places, studies, points), 2)
        model, tests = model_of(scenario.formula, table), []
        signs = sign_changes(subjects, settings.permutations, rng)
        parts = [(model, model.terms), *(simple[1:] for simple in model.simple_effects())]
        for place, (part, terms) in product(range(places), parts):
            fits = part.fit(np.arange(len(values)), curves[:, place].reshape(len(values), -1))
            for term in terms:
                if (regression := fits.regression(term)).is_testable:
                    theirs = signs[:, table["subject"][regression.rows]]
                    tests.append(infer_term(regression, (points,), settings, theirs, studies))
                    least = tests[-1][0].corrected.reshape(studies, -1).min(axis=1)
                    if part is model:
                        rate = (least <= 0.05).mean() / designs / places
                        by_term[term] = by_term.get(term, 0) + rate
        cautious = [result.cautious.reshape(studies, -1) for result, _ in tests]
        p_study = study_wide(cautious, [evidence for _, evidence in tests if evidence], settings)
        anywhere += (np.min(p_study, axis=(0, 2)) <= 0.05).mean() / designs
    return anywhere, by_term
