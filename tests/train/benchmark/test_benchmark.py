from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import ma_agents
import ma_gym
import ma_train
from ma_gym.wrappers import VectorScaleAction
from ma_train._cli import main
from support import ENV


def test_the_summary_equals_scipy_and_a_trial_can_be_repeated_by_hand(tmp_path):
    results = ma_train.benchmark(
        ["ptrso", "random", "oracle"], settings={"n_blocks": 3}, trials=30, out=tmp_path, workers=1
    )
    ours, theirs = (results.trials[name]["final_gain_db"] for name in ("random", "ptrso"))
    row = results.summary["agents"]["random"]
    paired = stats.ttest_rel(ours, theirs).confidence_interval()
    wilson = stats.binomtest(int((ours > 0).sum()), 30).proportion_ci(method="wilson")
    assert (row["vs_ptrso_db"]["mean"], row["vs_ptrso_db"]["ci95"]) == pytest.approx(
        (np.mean(paired), np.ptp(paired) / 2)
    )
    assert (row["beats_ula"]["low"], row["beats_ula"]["high"]) == pytest.approx(tuple(wilson), abs=1e-6)
    assert row["gain_by_block_db"]["ci95"][-1] == pytest.approx(row["final_gain_db"]["ci95"])
    assert "oracle *" in repr(results)
    np.testing.assert_equal(ma_train.load_results(tmp_path).trials, results.trials)

    env = gym.make(ENV, n_blocks=3)
    agent = ma_agents.make("ptrso", env)
    observation = env.reset(seed=ma_train.trial_seed(0, 17))[0]
    state = None
    gains = []
    for _ in range(3):
        action, state = agent.predict(observation, state)
        observation, gain, *_ = env.step(action)
        gains.append(gain)
    assert (gains[-1], np.mean(gains)) == pytest.approx(
        (theirs[17], results.trials["ptrso"]["mean_gain_db"][17])
    )


def test_evaluate_goes_through_wrappers_and_refuses_an_agent_for_other_settings():
    rightward = SimpleNamespace(
        predict=lambda observations, *_, **__: (np.ones((len(observations), 8)), None)
    )
    results = ma_train.evaluate(
        rightward, wrap=lambda envs: VectorScaleAction(envs, 0.1), against=[], trials=2
    )
    np.testing.assert_allclose(results.trials["policy"]["travel"], 20 * 8 * 0.1, rtol=1e-6)
    with pytest.raises(ValueError, match=r"max_step=0\.7"):
        ma_train.evaluate(ma_agents.make("ptrso", ma_gym.Receiver()), settings={"max_step": 0.7})
    with pytest.warns(UserWarning, match="VectorScaleAction"):
        ma_agents.make("ptrso", VectorScaleAction(gym.make_vec(ENV), 0.1))


def test_the_caption_names_what_the_run_changed(tmp_path):
    changes = {"settings": {"snr_db": 10, "n_jammers": 8}, "parameters": {"ptrso": {"max_iterations": 3}}}
    ma_train.benchmark(["ptrso"], trials=2, workers=1, out=tmp_path, **changes)
    for text in repr(ma_train.load_results(tmp_path)), (tmp_path / "table.tex").read_text():
        assert "MAAntiJam-v0 (snr_db=10.0, ptrso.max_iterations=3), 2 trials" in text


def test_an_object_in_memory_is_not_resumed_and_is_told_how_it_could_be(tmp_path):
    agent = ma_agents.make("ula", gym.make(ENV))
    ma_train.evaluate(agent, trials=2, workers=1, out=tmp_path)
    with pytest.raises(ValueError, match="module:factory"):
        ma_train.evaluate(agent, trials=2, workers=1, out=tmp_path)
    with pytest.raises(TypeError, match="settings="):
        ma_train.evaluate(agent, snr_db=3)


def test_ptrso_stays_the_reference_under_any_label():
    options = {"settings": {"n_blocks": 2}, "trials": 4, "workers": 1}
    plain = ma_train.benchmark(["ptrso", "pgd"], **options).summary["agents"]
    agents = {"short": "ptrso", "PTRSO": "ptrso", "PGD": "pgd"}
    results = ma_train.benchmark(agents, parameters={"short": {"max_iterations": 1}}, **options)
    assert results.summary["agents"]["PGD"]["vs_ptrso_db"] == plain["pgd"]["vs_ptrso_db"]
    assert "vs ptrso" in repr(results)
    with pytest.raises(ValueError, match="pgd has the label PGD here"):
        ma_train.benchmark(agents, parameters={"pgd": {"max_iterations": 1}}, **options)


def test_tuning_takes_its_own_trials_and_says_so(tmp_path, capsys):
    envs = gym.make_vec(ENV, 6)
    envs.reset(seed=ma_train.trial_seed(3, 0, "tuning"))
    expected = envs.step(np.zeros((6, 8)))[-1]["sinr_db"]
    command = ["benchmark", "--agents", "ula", "--trials", "6", "--seed", "3", "--workers", "1", "--out"]
    assert main([*command, str(tmp_path / "a"), "--purpose", "tuning"]) == 0
    assert main(["benchmark", "--config", str(tmp_path / "a/run.json"), "--out", str(tmp_path / "b")]) == 0
    for name in "ab":
        results = ma_train.load_results(tmp_path / name)
        np.testing.assert_allclose(results.trials["ula"]["final_sinr_db"], expected)
        assert "6 tuning trials" in results.plot().get_suptitle()
        assert "6 tuning trials" in (tmp_path / name / "table.tex").read_text()
    assert main([*command, str(tmp_path / "a")]) == 2
    assert "purpose was 'tuning'" in capsys.readouterr().err
    with pytest.raises(ValueError, match="purpose must be"):
        ma_train.benchmark(["ula"], purpose="training")
