"""Models: their false findings and their planted slopes, in made-up studies."""

import numpy as np

from eegica_cli.engines.statistics.regression import size_of
from eegica_cli.settings.measures import Testing
from tests.benchmarks.measure import show
from tests.null_designs import SCENARIOS, Scenario, false_findings, false_studies, model_of

SLOPES = {
    "age": Scenario("condition * group + age", (1, 2), (3, 1), tied=1, planted=("age",)),
    "skewed age": Scenario("condition + age", skewed=True, planted=("age",)),
    "rt": Scenario("condition + rt", trials=10, planted=("rt",)),
}


def nulls(sizes=(12, 20, 40)):
    """2,000 studies of each scenario and size, over 20 draws of the covariates."""
    methods = [Testing(), Testing(method="permutation", permutations=199)]
    for name, scenario in SCENARIOS.items():
        by_size = [false_findings(scenario, subjects, methods) for subjects in sizes]
        for settings, by_term in zip(methods, zip(*by_size)):
            ranges = [
                f"{min(rates.values()):.3f} to {max(rates.values()):.3f}" for rates in by_term
            ]
            worst = max(max(rates.values()) for rates in by_term)
            note = ", ".join(f"n = {size}: {text}" for size, text in zip(sizes, ranges))
            show(f"{name}, {settings.method}", worst, at_most=0.065, note=note)


def whole_studies():
    """2,000 studies of 12 subjects, with curves in two places."""
    for name in ("balanced", "small noisy group, missing sessions", "skewed covariate"):
        for settings in (Testing(), Testing(correction="cluster", permutations=199)):
            anywhere, by_term = false_studies(SCENARIOS[name], 12, settings, studies=100)
            note = f"worst term by itself {max(by_term.values()):.3f}"
            show(f"{name}, {settings.correction}: p_study", anywhere, at_most=0.065, note=note)


def slopes():
    """A slope of 1, in 2,000 studies of 12 subjects."""
    rng = np.random.default_rng(0)
    for name, scenario in SLOPES.items():
        estimates = []
        for _ in range(20):
            table, values = scenario.draw(12, 100, rng)
            model = model_of(scenario.formula, table)
            for study in values.T:
                fits = model.fit(np.arange(len(study)), study[:, None])
                estimates.append(size_of(fits.regression(scenario.planted), "", "dz").difference)
        slope, low, high = np.transpose(estimates)
        show(f"slope of {name}: error of its mean", abs(slope.mean() - 1), at_most=0.1)
        show(f"slope of {name}: intervals that cover it", ((low < 1) & (high > 1)).mean(), 0.93)


def main(folder):
    nulls()
    whole_studies()
    slopes()
