import numpy as np
import pytest
from scipy import stats

from ma_train._measures.statistics import estimate


@pytest.mark.parametrize("seeds", [3, 5, 10])
@pytest.mark.parametrize("between_seeds", [0.1, 0.4, 1, 3])
def test_the_interval_covers_the_true_mean_where_seeds_differ(seeds, between_seeds):
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(2000):
        table = (
            between_seeds * rng.normal(size=(seeds, 1))
            + 3 * rng.normal(size=100)
            + rng.normal(size=(seeds, 100))
        )
        interval = estimate(table)
        covered.append(abs(interval["mean"]) < interval["ci95"])
    assert 0.925 < np.mean(covered) < 0.975


def test_without_noise_between_trials_it_is_students_interval_over_seeds():
    means = np.array([1.0, 2.5, 2.0, 4.0])
    expected = np.ptp(stats.ttest_1samp(means, 0).confidence_interval()) / 2
    assert estimate(np.tile(means[:, None], 50))["ci95"] == pytest.approx(expected)


def test_seeds_that_agree_by_chance_leave_the_doubt_of_the_trials():
    table = np.array([[0.0] * 8, [4.0, -4.0] * 4])
    expected = np.ptp(stats.ttest_1samp(table.mean(axis=0), 0).confidence_interval()) / 2
    assert estimate(table)["ci95"] == pytest.approx(expected)
