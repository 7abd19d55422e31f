"""The frontier's tasks, their tuned parameters, and their held-out variants."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

import ma_agents
import ma_gym
import ma_train
from ma_train._suite.tasks import TASK_SETS

FEW = "MAFrontierFew-v0"
FEW_VARIANT = "Few-5ant"
FRONTIER_IDS = [env_id for env_id in ma_gym.ENV_IDS if env_id.startswith("MAFrontier")]
QUICK = {"trials": 4, "workers": 1}


def test_the_frontier_has_its_ids_and_all_keeps_the_released_ones():
    assert {task.env for task in TASK_SETS["frontier"].tasks} == set(FRONTIER_IDS)
    assert {task.env for task in TASK_SETS["all"].tasks} == set(ma_gym.ENV_IDS[:13])


def test_each_task_has_a_variant_with_one_change():
    variants = TASK_SETS["held-out"].tasks
    assert sorted(task.env for task in variants) == sorted(FRONTIER_IDS)
    assert {key for task in variants for key in task.settings} == {"n_antennas", "snr_db", "n_jammers"}
    for task in variants:
        assert gym.make_vec(task.env, **task.settings).config != gym.make_vec(task.env).config


def test_the_score_is_the_return_over_the_oracles():
    def mean_return(name):
        envs = gym.make_vec(FEW, 4)
        agent = ma_agents.make(name, envs, **ma_agents.tuned_parameters(name, FEW))
        observations, _ = envs.reset(seed=ma_train.trial_seed(0, 0))
        state = None
        total = 0
        for _ in range(20):
            actions, state = agent.predict(observations, state)
            observations, rewards, *_ = envs.step(actions)
            total += rewards.mean()
        return total

    results = ma_train.suite(["random-search"], envs=["Few"], **QUICK)
    assert "No agent can reach the oracle's return" in " ".join(repr(results).split())
    row = results.summary["agents"]["random-search"]
    assert row["score"]["iqm"] == pytest.approx(mean_return("random-search") / mean_return("oracle"))


def test_tuned_parameters_go_to_agents_without_any_and_serve_the_variant():
    tuned = ma_agents.tuned_parameters("random-search", FEW)
    agents = {"tuned": "random-search", "given": "random-search", "plain": "random-search"}
    parameters = {"given": tuned, "plain": {}}
    results = ma_train.suite(agents, envs=[FEW, FEW_VARIANT], parameters=parameters, **QUICK)
    rows = results.summary["agents"]
    for task in FEW, FEW_VARIANT:
        gains = {label: row["tasks"][task]["mean_gain_db"]["mean"] for label, row in rows.items()}
        assert gains["tuned"] == gains["given"] != gains["plain"]
        assert rows["tuned"]["tasks"][task]["tuned_parameters"] == tuned
    assert "which suite.json lists: tuned." in " ".join(repr(results).split())


def test_a_tasks_policy_plays_its_variant_if_it_fits():
    def four_antennas(observations):
        return np.full((len(observations), 4), 0.01)

    agents = {"any": {"Few": "pgd"}, "four": {FEW: four_antennas}}
    rows = ma_train.suite(agents, envs=[FEW, FEW_VARIANT], **QUICK).summary["agents"]
    assert list(rows["any"]["tasks"]) == [FEW, FEW_VARIANT]
    assert list(rows["four"]["missed"]) == [FEW_VARIANT]


@pytest.mark.parametrize(
    ("agents", "options"),
    [
        (["ula"], {"tasks": "held-out", "purpose": "tuning"}),
        (["ula"], {"envs": ["Easy", FEW_VARIANT], "purpose": "tuning"}),
        (["ula"], {"envs": {"renamed": FEW_VARIANT}, "purpose": "tuning"}),
        ({"mine": {FEW_VARIANT: "pgd"}}, {"envs": [FEW_VARIANT]}),
    ],
)
def test_nothing_is_tuned_for_a_held_out_task(agents, options):
    with pytest.raises(ValueError, match="is held out"):
        ma_train.suite(agents, **options)


def test_a_variant_warns_only_of_a_policy_that_was_not_trained_on_its_id(tmp_path):
    crowd = "MAFrontierCrowd-v0"
    models = {env: PPO("MlpPolicy", gym.make(env)) for env in (crowd, "MAAntiJam-v0")}
    with pytest.warns(UserWarning) as caught:
        results = ma_train.suite(models, envs=["Crowd-10dB"], out=tmp_path, **QUICK)
    for messages in results.summary["warnings"], [str(each.message) for each in caught]:
        (about_settings,) = (message for message in messages if "was trained with" in message)
        assert "n_jammers=8 (this run: 16)" in about_settings

    gain_db = results.summary["agents"][crowd]["tasks"]["Crowd-10dB"]["mean_gain_db"]["mean"]
    for name in "gains.md", "gains.tex":
        text = (tmp_path / name).read_text("utf-8")
        assert f"{abs(gain_db):.2f}" in text
        assert "4 trials a task" in text
        assert f"ma-antijam-gym {ma_gym.__version__}" in text
