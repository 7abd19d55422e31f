"""Networks that learn on a GPU, and are scored on the native environment."""

import copy
import re

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO

import ma_agents
import ma_train
from ma_agents.nn import AntennaEncoder, PortHead
from ma_agents.sb3 import AntennaPolicy
from ma_gym.sb3 import SB3VecEnv
from ma_gym.wrappers import VectorPortSelection
from ma_train._learning.algorithms import ALGORITHMS
from ma_train.sb3 import BestModelCallback
from support import ENV, ROOT

EASY = "MAAntiJamEasy-v0"
TINY_RUN = {"n_envs": 4, "stages": 1, "evaluation_trials": 2, "variety": 0}
TINY_CLONING = {"dagger_episodes": 4, "dagger_rounds": 2, "clone_epochs": 1}
STEPS_A_TURN = 160


def mean_final_gain(policy, workers=1, **keywords):
    results = ma_train.evaluate(policy, against=(), trials=600, workers=workers, **keywords)
    (row,) = results.summary["agents"].values()
    return row["final_gain_db"]["mean"]


@pytest.mark.filterwarnings("ignore::UserWarning")  # of runs that are too short to learn
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_run_changes_devices_as_it_resumes(algorithm, tmp_path):
    clones = algorithm in ("ppo-imitation", "ppo-frontier")
    for turn, device in enumerate(["cuda", "cpu", "cuda"], start=1):
        ma_train.train(
            algorithm,
            tmp_path,
            steps=turn * STEPS_A_TURN,
            env=EASY,
            hyperparameters=TINY_RUN | TINY_CLONING if clones else TINY_RUN,
            expert="ptrso" if clones else None,
            device=device,
        )
    assert ma_agents.policy_record(tmp_path)["steps"] >= 3 * STEPS_A_TURN
    assert np.isfinite(mean_final_gain(tmp_path, env=EASY))


@pytest.mark.parametrize("algorithm", ["ppo-antenna", "ppo-frontier"])
def test_a_run_learns(algorithm, tmp_path):
    ma_train.train(algorithm, tmp_path, steps=60_000, env=ENV, device="cuda")
    assert mean_final_gain(tmp_path) > 2


def test_antenna_policy_learns_and_its_file_scores_alike_on_the_cpu(tmp_path):
    envs = SB3VecEnv(gym.make_vec(ENV, 64))
    options = {"n_steps": 20, "batch_size": 320, "n_epochs": 2, "learning_rate": 0.002, "gamma": 0.5}
    model = PPO(AntennaPolicy, envs, seed=0, device="cuda", **options)
    model.learn(60_000, BestModelCallback(tmp_path / "best.zip", ENV, trials=20))
    model.save(tmp_path / "last.zip")
    on_gpu = mean_final_gain(model)
    assert on_gpu > 1
    assert mean_final_gain(f"sb3:{tmp_path}/last.zip") == pytest.approx(on_gpu, abs=0.3)
    assert mean_final_gain(f"sb3:{tmp_path}/best.zip") > 1


def test_it_learns_with_a_memory_too():
    options = {"n_steps": 24, "batch_size": 12, "n_epochs": 1, "policy_kwargs": {"memory": True}}
    model = RecurrentPPO(AntennaPolicy, gym.make("MAFrontierFew-v0"), seed=0, device="cuda", **options)
    before = model.policy.parameters_to_vector()
    assert (model.learn(48).policy.parameters_to_vector() != before).any()
    assert np.isfinite(mean_final_gain(model, env="MAFrontierFew-v0"))


class Likeliest(torch.nn.Module):
    def __init__(self, envs):
        super().__init__()
        self.encoder = AntennaEncoder(envs, 8)
        self.head = PortHead(8)

    def forward(self, observations):
        return self.head(self.encoder(observations)).argmax(dim=-1)


def wrap(envs):
    return VectorPortSelection(envs, AntennaEncoder(envs, 8).pitch)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_module_is_scored_where_it_is(workers):
    torch.manual_seed(0)
    on_cpu = Likeliest(gym.make_vec(ENV, 1))
    on_gpu = copy.deepcopy(on_cpu).cuda()
    expected = mean_final_gain(on_cpu, wrap=wrap)
    assert mean_final_gain(on_gpu, wrap=wrap, workers=workers) == pytest.approx(expected, abs=0.1)


def test_the_manuals_code_runs_on_the_gpu():
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/gpu.md").read_text("utf-8"), re.DOTALL)
    names = {}
    exec(code, names)
    assert names["rewards"].is_cuda
