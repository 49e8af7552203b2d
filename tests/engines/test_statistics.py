import mne
import numpy as np
import pytest
import scipy
from scipy import stats

from eegica_cli.engines import statistics
from eegica_cli.engines.measures import phase_consistency
from eegica_cli.settings import measures


def run(values, conditions, groups, **options):
    names, settings = sorted(set(groups)), measures.Testing(**options)
    comparisons = statistics.by_subject(values, conditions, np.array(groups), names)
    return {
        each.effect: statistics.test(each, settings, 0) for each in comparisons if not each.within
    }


def test_two_by_two_equals_scipy():
    values = np.random.default_rng(0).standard_normal((14, 2, 30))
    found, (a, b) = run(values, "lr", ["a"] * 6 + ["b"] * 8), (values[:6], values[6:])
    expected = {
        "condition": stats.ttest_rel(values[:, 0], values[:, 1]),
        "group": stats.ttest_ind(a.mean(1), b.mean(1), equal_var=False),
        "interaction": stats.ttest_ind(a[:, 0] - a[:, 1], b[:, 0] - b[:, 1], equal_var=False),
    }
    for effect, result in expected.items():
        np.testing.assert_allclose(found[effect].statistic, result.statistic)
        np.testing.assert_allclose(found[effect].p, result.pvalue)
        np.testing.assert_allclose(
            found[effect].corrected, stats.false_discovery_control(result.pvalue)
        )


def test_three_levels_equal_mne_and_the_sums_of_squares():
    values = np.random.default_rng(1).standard_normal((12, 3, 20))
    found = run(values, "xyz", list("aaaabbbbcccc"))
    np.testing.assert_allclose(
        found["condition"].statistic, mne.stats.f_mway_rm(values, [3], "A")[0]
    )
    cells = values.reshape(3, 4, 3, 20)
    means = cells.mean(1, keepdims=True)
    effect = (
        means - means.mean(0) - means.mean(2, keepdims=True) + means.mean((0, 2), keepdims=True)
    )
    error = cells - means - cells.mean(2, keepdims=True) + means.mean(2, keepdims=True)
    f = (4 * (effect**2).sum((0, 1, 2)) / 4) / ((error**2).sum((0, 1, 2)) / 18)
    np.testing.assert_allclose(found["interaction"].statistic, f)


@pytest.mark.parametrize("method", ["parametric", "permutation"])
@pytest.mark.parametrize("conditions", ["lr", "xyz"])
def test_false_positives_stay_at_the_nominal_rate(method, conditions):
    rng = np.random.default_rng(2)
    values = rng.standard_normal((15, len(conditions), 2000)) + 3 * rng.standard_normal(
        (15, 1, 2000)
    )
    for test in run(
        values, conditions, ["a"] * 6 + ["b"] * 9, method=method, permutations=399
    ).values():
        assert 0.03 < (test.p <= 0.05).mean() < 0.068


@pytest.mark.parametrize("conditions", ["lr", "xyz"])
def test_cluster_correction_holds_the_family_rate_and_finds_an_effect(conditions):
    rng, groups, options = (
        np.random.default_rng(3),
        list("aaaaaabbbbbb"),
        {"correction": "cluster", "permutations": 100},
    )

    def noise():
        values = rng.standard_normal((12, len(conditions), 44)).cumsum(axis=2)
        return (values[..., 4:] - values[..., :-4]) / 2 + rng.standard_normal((12, 1, 1))

    alarms = [
        t.corrected.min() <= 0.05
        for _ in range(120)
        for t in run(noise(), conditions, groups, **options).values()
    ]
    assert np.mean(alarms) < 0.1
    values = noise()
    values[:6, 0, 10:25] += 6
    found = run(values, conditions, groups, **options)["interaction"].corrected
    assert (found[12:23] <= 0.05).all()
    assert (found[30:] > 0.05).all()


def test_main_effects_of_unbalanced_trials_give_no_interaction():
    rng = np.random.default_rng(4)
    labels, groups = np.repeat(list("lrlr"), [30, 10, 15, 40]), np.repeat(list("ab"), [40, 55])
    values = (
        rng.standard_normal((95, 2000)) + 2 * ((labels == "l") + 1.0 * (groups == "a"))[:, None]
    )
    *_, interaction = statistics.by_trial(values, labels, "lr", groups, "ab")
    assert 0.035 < (statistics.test(interaction, measures.Testing(), 0).p <= 0.05).mean() < 0.065


@pytest.mark.skipif(scipy.__version__ < "1.16", reason="SciPy has Welch's F from 1.16")
def test_three_groups_equal_scipy():
    values = np.random.default_rng(5).standard_normal((15, 1, 20))
    values[:3] *= 3
    found = run(values, [""], list("aaabbbbbccccccc"))["group"]
    expected = stats.f_oneway(*np.split(values[:, 0], [3, 8]), equal_var=False)
    np.testing.assert_allclose([found.statistic, found.p], expected)


def test_a_small_noisy_group_gives_few_false_positives():
    """A pooled F rejects a fifth of these."""
    values = np.random.default_rng(6).standard_normal((21, 1, 4000))
    values[:5] *= 3
    assert (run(values, [""], list("aaaaabbbbbbbbcccccccc"))["group"].p <= 0.05).mean() < 0.07


def test_a_condition_with_few_trials_gives_few_false_positives():
    rng, groups = np.random.default_rng(7), [""] * 15

    def noise(points):
        values = rng.standard_normal((15, 4, points + 4)).cumsum(axis=2)
        return (values[..., 4:] - values[..., :-4]) * np.array([1, 1, 1, 3])[:, None]

    permuted = run(noise(3000), "wxyz", groups, method="permutation", permutations=199)
    assert 0.035 < (permuted["condition"].p <= 0.05).mean() < 0.065
    options = {"correction": "cluster", "permutations": 100}
    least = [
        run(noise(40), "wxyz", groups, **options)["condition"].corrected.min() for _ in range(100)
    ]
    assert np.mean(np.array(least) <= 0.05) < 0.1
    values = noise(40)
    values[:, 0, 10:25] += 8
    assert (run(values, "wxyz", groups, **options)["condition"].corrected[12:23] <= 0.05).all()


def test_phase_consistency_is_the_mean_cosine_of_pairs():
    phases = np.random.default_rng(8).vonmises(0, 1, 9)
    coherence = np.abs(np.exp(1j * phases).mean()).reshape(1, 1, 1)
    cosines = np.cos(phases[:, None] - phases)[np.triu_indices(9, 1)]
    assert phase_consistency(coherence, np.array([[9]])).item() == pytest.approx(cosines.mean())
