import numpy as np
import pytest
from scipy import stats

import ma_agents
import ma_gym
import ma_train
from ma_train._scoring.statistics import estimate


@pytest.mark.parametrize("seeds", [3, 5, 10])
@pytest.mark.parametrize("between_seeds", [0.1, 0.4, 1, 3])
def test_the_interval_covers_the_true_mean_where_seeds_differ(seeds, between_seeds):
    rng, covered = np.random.default_rng(0), []
    for _ in range(2000):
        table = (
            between_seeds * rng.normal(size=(seeds, 1))
            + 3 * rng.normal(size=100)
            + rng.normal(size=(seeds, 100))
        )
        covered.append(abs((row := estimate(table))["mean"]) < row["ci95"])
    assert 0.925 < np.mean(covered) < 0.975


def test_without_noise_between_trials_it_is_students_interval_over_seeds():
    means = np.array([1.0, 2.5, 2.0, 4.0])
    expected = np.ptp(stats.ttest_1samp(means, 0).confidence_interval()) / 2
    assert estimate(np.tile(means[:, None], 50))["ci95"] == pytest.approx(expected)


def test_a_list_gives_one_row_that_is_stored_with_each_seeds_trials(tmp_path):
    agents = [ma_agents.make("random-search", ma_gym.Receiver(), spread=spread) for spread in (0.0, 0.1, 1.0)]
    results = ma_train.evaluate(agents, trials=40, workers=1, out=tmp_path)
    alone = [
        ma_train.evaluate(agent, trials=40, against=[]).trials["policy"]["final_gain_db"] for agent in agents
    ]
    row = results.summary["agents"]["policy"]
    np.testing.assert_array_equal(results.seeds["policy"]["final_gain_db"], alone)
    np.testing.assert_allclose(results.trials["policy"]["final_gain_db"], np.mean(alone, axis=0))
    assert row["final_gain_db"] == estimate(np.array(alone))
    assert row["vs_ptrso_db"] == estimate(alone - results.trials["ptrso"]["final_gain_db"])
    assert row["gain_by_block_db"]["mean"][-1] == pytest.approx(np.mean(alone))
    stored = ma_train.load_results(tmp_path)
    np.testing.assert_equal((stored.trials, stored.seeds), (results.trials, results.seeds))
    with pytest.warns(UserWarning, match="exactly alike"):
        ma_train.benchmark({"mine": ["pgd", "pgd"]}, trials=2, workers=1)


def test_seeds_that_agree_by_chance_leave_the_doubt_of_the_trials():
    table = np.array([[0.0] * 8, [4.0, -4.0] * 4])
    expected = np.ptp(stats.ttest_1samp(table.mean(axis=0), 0).confidence_interval()) / 2
    assert estimate(table)["ci95"] == pytest.approx(expected)


def test_a_label_never_replaces_the_policy_or_the_reference_unseen():
    with pytest.raises(ValueError, match="your own policy's"):
        ma_train.evaluate("pgd", against={"policy": "ptrso"})
    with pytest.warns(UserWarning, match="'vs ptrso' compares with it"):
        ma_train.benchmark(["ptrso=ula"], trials=2, workers=1)
    with pytest.warns(UserWarning, match="'vs ptrso' compares with it"):
        ma_train.benchmark({"ptrso": ma_agents.make("ula", ma_gym.Receiver())}, trials=2)


def test_a_label_that_equals_a_built_in_name_stays_the_users():
    agents = {"field": ma_agents.make("pgd", ma_gym.Receiver()), "ppo": "random"}
    results = ma_train.benchmark(
        agents | {each: each for each in ("ula", "sparse", "pgd", "pnm")}, trials=2, workers=1
    )
    families = results.to_frame()["family"]
    assert set(families[families == "Your agents"].index) == set(agents)
    assert "Experts" not in repr(results)
    for names in ["ppo=random", "ppo"], ["ppo", "ppo=random"]:
        with pytest.raises(ValueError, match="both a label and a built-in agent"):
            ma_train.benchmark(names, trials=2)
