import d3rlpy
import numpy as np

import ma_train
from support import recipe


def test_a_clone_of_our_dataset_scores_as_in_the_environment_that_d3rlpy_recovers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    d3rlpy.seed(0)
    exec(*recipe("d3rlpy"), names := {})
    assert names["data"].size() == 20
    env = names["env"]
    expected = []
    for trial in range(20):
        observation = env.reset(seed=ma_train.trial_seed(0, trial))[0]
        truncated = False
        while not truncated:
            observation, gain, _, truncated, _ = env.step(names["clone"].predict(observation[None])[0])
        expected.append(gain)
    assert np.abs(expected).mean() > 0.1
    for workers in 1, 2:
        results = ma_train.evaluate(names["Clone"](), trials=20, workers=workers)
        # A network rounds otherwise on one row than on twenty, and a few episodes magnify that.
        assert np.median(np.abs(results.trials["policy"]["final_gain_db"] - expected)) < 0.01
