import numpy as np
import pytest

import ma_agents
import ma_gym
import ma_train
from ma_train._measures.statistics import estimate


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
