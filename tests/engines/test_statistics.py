import mne
import numpy as np
import pytest
import scipy
from scipy import stats

from eegica_cli.engines.measures import phase_consistency
from eegica_cli.engines.statistics import counts
from eegica_cli.engines.statistics.comparisons import EFFECTS, by_subject, by_trial
from eegica_cli.engines.statistics.inference import infer
from eegica_cli.engines.statistics.observations import Observations
from eegica_cli.engines.statistics.sizes import effect_size
from eegica_cli.settings import measures
from tests import null_studies


def cells(values, conditions, groups):
    return Observations.of_cells(
        values, list(conditions), subject=np.arange(len(values)), group=np.array(list(groups))
    )


def run(values, conditions, groups, **options):
    names, settings = sorted(set(groups)), measures.Testing(**options)
    observations = cells(values, conditions, groups)
    tests = (by_subject(effect, observations, conditions, names) for effect in EFFECTS)
    return {test[0].effect: infer(test[0], settings, 0) for test in tests if test}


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
        # Where degrees of freedom are estimated, the correction does not take a lucky estimate.
        plain = stats.false_discovery_control(result.pvalue)
        assert (found[effect].corrected >= plain - 1e-12).all()
        np.testing.assert_allclose(
            found[effect].corrected, plain, rtol=1e-9 if effect == "condition" else 0.3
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
    table = {"condition": labels, "group": groups, "decomposition": groups, "trial": np.arange(95)}
    *_, interaction = by_trial(Observations(values, table), "lr", "ab")
    assert 0.035 < (infer(interaction, measures.Testing(), 0).p <= 0.05).mean() < 0.065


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


@pytest.mark.parametrize("name", measures.ACTIVITY)
def test_null_studies_that_are_unbalanced_in_every_way(name):
    """A quick part of the calibration benchmark.

    By chance, 5 % can be 12 % of 100 studies, or 7.5 % of their correlated points.
    """
    rng, design = np.random.default_rng(0), null_studies.DESIGNS["all at once"]
    studies = null_studies.Studies(design, 3, name, 100, rng, stock=12_000)
    for effect in EFFECTS:
        found = null_studies.rejections(studies.comparisons(effect)[0], name, 0, 39)
        for test, rejected in found.items():
            most = 0.075 if test.endswith("none") else 0.12
            assert null_studies.rate(test, rejected, name) <= most, (effect, test)


def test_groups_get_like_numbers_of_trials_rank_by_rank():
    had, groups = np.array([[10, 50], [40, 30], [25, 60], [20, 20]]), np.array(list("aabb"))
    assert counts.equal_counts("condition", had, groups)[:, 0].tolist() == [10, 30, 25, 20]
    assert counts.equal_counts("group", had, groups).tolist() == [
        [10, 50],
        [25, 20],
        [25, 50],
        [10, 20],
    ]


@pytest.mark.parametrize("effect", ["condition", "group"])
def test_intervals_cover_the_true_effect(effect):
    rng, groups, covered = np.random.default_rng(9), np.repeat(["a", "b"], [9, 14]), []
    for _ in range(400):
        values = rng.standard_normal((23, 2, 1))
        values[np.s_[:, 0] if effect == "condition" else np.s_[:9]] += 0.8
        size = effect_size(by_subject(effect, cells(values, "lr", groups), "lr", "ab")[0])
        true = 0.8 / np.sqrt(2 if effect == "condition" else 0.5)
        covered.append(
            [
                low < x < high
                for x, (_, low, high) in ((0.8, size.difference), (true, size.standardised))
            ]
        )
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.03)
