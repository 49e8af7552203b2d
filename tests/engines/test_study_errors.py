"""One error rate for many tests, and the arrays that the tests are made of."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from eegica_cli.engines import spatial_filters
from eegica_cli.engines.statistics import counts, distortions
from eegica_cli.engines.statistics.comparisons import by_subject
from eegica_cli.engines.statistics.observations import Observations
from eegica_cli.engines.statistics.ranges import full_blocks
from eegica_cli.engines.statistics.study import Evidence, SharedSigns, by_holm, by_largest_statistic
from eegica_cli.settings import measures
from tests import null_clusters, null_studies


def test_holm_by_hand():
    corrected = by_holm([np.array([p]) for p in ([0.04, 0.5], [0.01, 0.02], [0.03, 0.9])])
    np.testing.assert_allclose(np.vstack(corrected), [[0.06, 0.5], [0.03, 0.06], [0.06, 1]])


def test_shared_relabellings_equal_a_plain_loop_over_all_signs():
    rng, subjects = np.random.default_rng(0), np.arange(7)
    values = rng.standard_normal((3, 7, 2, 4))
    values[1, :, 0, 2] += 6
    signs, settings = SharedSigns(subjects, 2000, 0), measures.Testing(method="permutation")
    cells = [Observations.of_cells(cluster, "ab", subject=subjects) for cluster in values]
    tests = [by_subject("condition", cluster, "ab", [])[0] for cluster in cells]
    corrected = by_largest_statistic([Evidence.of(test, settings, signs) for test in tests])
    differences = values[:, :, 0] - values[:, :, 1]
    t = np.abs(
        [
            stats.ttest_1samp(differences * np.array(flips)[:, None], 0, axis=1).statistic
            for flips in product((1, -1), repeat=7)
        ]
    )
    expected = (t.max(axis=(1, 2))[:, None] >= t[0, 1] - 1e-9).mean(axis=0)
    np.testing.assert_allclose(corrected[1][0], expected)
    assert expected[2] <= 0.05 < min(corrected[0].min(), corrected[2].min())


@pytest.mark.parametrize("method", ["mean", "mean, permutation"])
def test_a_small_noisy_group_with_few_members_gives_few_findings(method):
    """A quick part of the benchmark. With Welch's own degrees of freedom, a third have one."""
    rng, design = np.random.default_rng(0), null_studies.DESIGNS["variance"]
    studies = null_clusters.ClusteredStudies(design, 2, "erp", 100, rng, (0.4, 0.8), stock=12_000)
    tests = studies.comparisons("members", "common")
    least = null_clusters.least_p_study(tests, null_clusters.METHODS[method], 0, 100)
    assert np.mean(least <= 0.05) <= 0.1 and least.min() < 0.2


def test_a_common_baseline_keeps_unequal_numbers_of_trials_harmless():
    """Five trials' power lies 0.4 dB too low. The first condition is 6 dB lower throughout."""
    times, rng = null_studies.TIMES, np.random.default_rng(1)
    axes = null_studies.SAMPLE_TIMES, null_studies.INNER, (3, 0.5), np.array([10.0]), times
    conditions = [
        counts.Trials(gain * rng.standard_normal((count, 300, 192)), *axes, times[times < 0])
        for gain, count in ((0.5, 5), (1, 40))
    ]
    quantity = measures.QUANTITIES["ersp"]
    for common, expected in ((True, -6.02), (False, 0)):
        first, second = counts.subsampled(quantity, conditions, [5, 5], common).mean(axis=(0, 2, 3))
        assert first - second == pytest.approx(expected, abs=0.25)


def test_averaging_in_two_steps_is_averaging_in_one():
    table = {"subject": np.array(list("bbba")), "session": np.array(list("1121"))}
    rows = Observations(
        np.array([[1.0], [3], [8], [5]]), table | {"weight": np.array([1, 1, 2, 1])}
    )
    sessions = rows.averaged("subject", "session")
    assert sessions.values.ravel().tolist() == [2, 8, 5]
    for subjects in (sessions.averaged("subject"), rows.averaged("subject")):
        assert subjects.values.ravel().tolist() == [5, 5]
        assert subjects["subject"].tolist() == ["b", "a"] and "session" not in subjects.table


def test_ranges_hold_no_point_that_is_not_significant():
    mask = np.zeros((6, 9), bool)
    mask[:2, :7] = mask[:5, :2] = mask[5, 8] = True
    expected = [np.s_[0:2, 0:7], np.s_[2:5, 0:2], np.s_[5:6, 8:9]]
    assert full_blocks(mask, 4) == expected and full_blocks(mask, 1) == expected[:1]


def test_a_filter_passes_its_source_and_knows_when_there_is_none():
    rng = np.random.default_rng(2)
    maps = rng.standard_normal((20, 5))
    maps -= maps.mean(axis=0)
    covariance, kinds = maps[:, :4] @ maps[:, :4].T + 1e-4 * np.eye(20), np.zeros(20)
    weights, isolation = spatial_filters.least_variance_filter(covariance, maps[:, 0], True, kinds)
    np.testing.assert_allclose(weights @ maps[:, :4], [1, 0, 0, 0], atol=0.01)
    assert isolation > 0.99 and abs(weights.sum()) < 1e-9
    assert spatial_filters.least_variance_filter(covariance, maps[:, 4], True, kinds)[1] < 0.8


def test_a_source_whose_map_differs_a_little_keeps_its_size():
    """The plain least-variance filter would cancel most of it."""
    rng = np.random.default_rng(4)
    maps = rng.standard_normal((32, 3))
    covariance, cluster = maps @ maps.T + 1e-3 * np.eye(32), maps[:, 0] + rng.normal(0, 0.3, 32)
    weights = spatial_filters.least_variance_filter(covariance, cluster, False, np.zeros(32))[0]
    np.testing.assert_allclose(weights @ maps, [1, 0, 0], atol=0.2)


def test_sound_studies_are_seldom_warned_of():
    """Sessions differ in level and in their share of each condition; a wave loses a tenth."""
    rng, sessions = np.random.default_rng(3), np.repeat(np.arange(8), 30)
    conditions = np.where(rng.random(240) < 0.1 + sessions / 10, "a", "b")
    table, alarms = {"decomposition": sessions, "condition": conditions}, 0
    wave = 5 * np.hanning(40)
    for _ in range(60):
        levels = Observations((sessions + rng.lognormal(size=240))[:, None], table)
        narrow = 0.9 * wave + rng.standard_normal((12, 2, 40))
        wide = narrow + 0.1 * wave + rng.standard_normal((12, 2, 1)) * np.linspace(0, 1, 40)
        alarms += len(distortions.unlike_baselines({0: levels}, "ab"))
        alarms += distortions.largest_loss({0: np.stack([narrow, wide], axis=2)}) is not None
    assert alarms <= 3
