"""`ma-gym train --device`, as far as it can be tested with no accelerator. benchmarks/check_device.py simulates one."""

import gymnasium as gym
import numpy as np
import pytest
import torch

import ma_agents
import ma_gym
import ma_train
from ma_agents._learned.plain.network import PlainNetwork
from ma_agents._learned.torch_layers import Trainable
from ma_train._cli import main
from ma_train._learning import stages
from ma_train._learning.algorithms import ALGORITHMS
from ma_train._learning.devices import checked_device
from ma_train._learning.learner import Setup, new_learner
from ma_train._learning.recipes import load_recipe

pytestmark = pytest.mark.filterwarnings("ignore:You have specified a mini-batch size")
EASY = "MAAntiJamEasy-v0"
SMALL = {"n_envs": 4, "stages": 1, "evaluation_trials": 2}


@pytest.mark.parametrize(
    ("device", "message"),
    [("cuda:99", "Choose from: cpu"), ("meta", "can't train on meta"), ("gpu", "such as cpu, cuda")],
)
def test_a_missing_device_is_refused_before_the_folder_is_made(device, message, tmp_path, capsys):
    assert main(["train", "ppo-mlp", "--device", device, "--out", str(tmp_path / "run")]) != 0
    assert message in " ".join(capsys.readouterr().err.split())
    assert not (tmp_path / "run").exists()


def test_each_of_the_machines_accelerators_is_taken_and_no_other(monkeypatch):
    monkeypatch.setattr(torch.accelerator, "current_accelerator", lambda **_: torch.device("cuda"))
    monkeypatch.setattr(torch.accelerator, "device_count", lambda: 2)
    for name in "cpu", "cuda", "cuda:1", torch.device("cuda:0"):
        assert checked_device(name) == torch.device(name)
    for name in "cuda:2", "mps":
        with pytest.raises(ValueError, match=r"Choose from: cpu, cuda:0, cuda:1\."):
            checked_device(name)


@pytest.mark.filterwarnings("ignore:You are trying to run")
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_learner_puts_all_its_networks_on_the_device(algorithm):
    recipe = load_recipe(algorithm, EASY, gym.make_vec(EASY, 1).config, None, {"n_envs": 4})
    learner = new_learner(algorithm, Setup(recipe, EASY, {}, seed=0, device=torch.device("meta")))
    modules = [part for part in learner.parts().values() if isinstance(part, torch.nn.Module)]
    assert all(tensor.is_meta for module in modules for tensor in module.state_dict().values())


def test_a_networks_constants_move_with_it():
    network = Trainable(PlainNetwork, ma_gym.Receiver(), 8).to("meta")
    assert network(torch.empty(2, 98, device="meta")).shape == (2, 8)


def test_a_checkpoint_from_a_gpu_resumes_on_the_cpu(tmp_path, monkeypatch):
    def train(folder, steps):
        return ma_train.train("ppo-mlp", tmp_path / folder, steps=steps, env=EASY, hyperparameters=SMALL)

    train("cpu", 80)
    with monkeypatch.context() as patch:
        patch.setattr(torch.serialization, "location_tag", lambda _: "cuda:99")
        train("gpu", 80)
    with pytest.raises(RuntimeError, match="CUDA"):
        torch.load(tmp_path / "gpu/checkpoint.pt")
    with (
        np.load(train("gpu", 160) / "policy.npz") as ours,
        np.load(train("cpu", 160) / "policy.npz") as theirs,
    ):
        np.testing.assert_array_equal(ours["layers.0.weight"], theirs["layers.0.weight"])
    assert ma_agents.policy_record(tmp_path / "gpu")["steps"] == 160


def test_the_clone_drives_by_the_weights_of_the_last_round(tmp_path, monkeypatch):
    """The agent holds a copy of the weights, since the network's may be on another device."""
    observations, _ = gym.make_vec(EASY, 4).reset(seed=0)
    actions = []

    def clone(setup, expert, learner, agent):
        for value in 0.0, 0.1:
            for parameter in learner.network.parameters():
                parameter.data.fill_(value)
            yield
            actions.append(agent.predict(observations)[0])

    monkeypatch.setattr(stages, "clone", clone)
    changes = SMALL | {"moves": "shift"}
    ma_train.train("ppo-imitation", tmp_path, steps=80, env=EASY, hyperparameters=changes, expert="ula")
    assert not actions[0].any()
    assert actions[1].any()
