"""How often a study of twelve clusters has a finding that is not there, and finds one that is."""

from collections import defaultdict
from itertools import product

import numpy as np

from tests.benchmarks.measure import show
from tests.null_clusters import METHODS, NOISY, QUIET, ClusteredStudies, least_p_study
from tests.null_studies import ALPHA, DESIGNS

MOST_REJECTED = 6.5
USUAL, FEWER = (0.6, 0.6), (0.3, 0.9)  # members, of the first group and of the others
CASES = {name: (design, USUAL) for name, design in DESIGNS.items()} | {
    f"fewer members, {name}": (DESIGNS[name], FEWER) for name in ("balanced", "all at once")
}
# For each design and baseline: the measure, the levels, and the studies that each method tests.
BATCHES = [
    ("ersp", 2, {"mean": 200, "fdr": 200, "mean, permutation": 100, "cluster": 20}),
    ("erp", 2, {"mean": 100, "fdr": 100}),
    ("ersp", 3, {"mean": 50}),
]
BASELINES, SOURCES = ("own", "common", "none"), ("members", "filters")
PLANTED_DB, PLANTED_STUDIES = -1.0, 2000


def false_findings():
    """By design, sources, baseline and method, whether each null study has any finding."""
    rng, outcomes = np.random.default_rng(0), defaultdict(list)
    for seed, (case, baseline, batch) in enumerate(product(CASES, BASELINES, BATCHES)):
        (design, shares), (name, levels, sizes) = CASES[case], batch
        studies = ClusteredStudies(design, levels, name, sizes["mean"], rng, shares)
        for sources in SOURCES:
            tests = studies.comparisons(sources, baseline)
            for method, size in sizes.items():
                least = least_p_study(tests, METHODS[method], seed, size)
                outcomes[case, sources, baseline, method] += list(least <= ALPHA)
    return outcomes


def show_rate(what, outcomes, *wanted):
    """Pool the studies whose key has all of `wanted`."""
    pooled = [wrong for key, part in outcomes.items() if set(wanted) <= set(key) for wrong in part]
    show(f"{what}: %", 100 * np.mean(pooled), at_most=MOST_REJECTED, note=f"of {len(pooled)}")


def power(noise):
    """In per cent, for one source that only half of 24 subjects have as a component."""
    rng, rates = np.random.default_rng(1), defaultdict(list)
    for seed in range(PLANTED_STUDIES // 100):
        planted = (0.5, 0.5), PLANTED_DB, noise
        studies = ClusteredStudies(DESIGNS["balanced"], 2, "ersp", 100, rng, *planted)
        for sources in ("members", "channels", "filters"):
            tests = studies.comparisons(sources, "common", ["condition"], [0])[:1]
            rates[sources] += list(least_p_study(tests, METHODS["mean"], seed, 100) <= ALPHA)
    return {sources: 100 * np.mean(hits) for sources, hits in rates.items()}


def show_power():
    for background, noise in (("quiet", QUIET), ("noisy", NOISY)):
        rates = power(noise)
        others = f"members {rates['members']:.1f}, best channel {rates['channels']:.1f}"
        least = max(rates["members"], rates["channels"])
        show(f"power of filters, {background} background: %", rates["filters"], least, note=others)


def main(folder):
    show_power()
    outcomes = false_findings()
    *many, few = "mean", "fdr", "mean, permutation", "cluster"
    for case, method in product(CASES, many):
        show_rate(f"{case}; {method}", outcomes, case, method)
    for sources, baseline, method in product(SOURCES, BASELINES, many):
        show_rate(f"{sources}, {baseline} baseline; {method}", outcomes, sources, baseline, method)
    for sources, case in product(SOURCES, list(CASES)[-2:]):
        show_rate(f"{case}; {sources}; mean", outcomes, case, sources, "mean")
    for part in (*SOURCES, *BASELINES):
        show_rate(f"{part}; {few}", outcomes, part, few)
