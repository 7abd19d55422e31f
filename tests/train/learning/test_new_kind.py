"""A new kind of learned policy is a view, a network, an agent and two records. This one is the example to copy."""

import numpy as np
import pytest
from gymnasium.spaces import Box

import ma_agents
import ma_train
from ma_agents._learned.agent import LearnedAgent
from ma_agents._learned.kinds import KINDS, Kind
from ma_agents._learned.view import View
from ma_gym._kernels.layouts import scale_action
from ma_train._learning.algorithms import ALGORITHMS, PPO_SETTINGS, Algorithm

SMALL = {"n_antennas": 3, "aperture": 3.0, "n_jammers": 1, "n_paths": 3, "n_blocks": 5}


class ToyView(View):
    """Sees where each antenna stands, and shifts them all away from the start of the rail."""

    def __init__(self, receiver, wavelengths, omit):
        self.receiver = receiver
        self.observation_space = Box(0, 1, (receiver.n_antennas,), np.float32)
        self.action_space = receiver.action_space
        self._wavelengths = wavelengths

    def features(self, seen, block, memory, out=None):
        if out is None:
            out = np.empty((len(block), self.size), np.float32)
        out[:] = seen.positions / self.receiver.aperture
        return out

    def actions(self, outputs, memory):
        return scale_action(np.abs(outputs), self._wavelengths, self.receiver)


class ToyNetwork:
    def __init__(self, layers, receiver, width):
        self.mlp = layers.mlp("mlp", [receiver.n_antennas, width, receiver.n_antennas], "tanh")

    def __call__(self, features):
        return self.mlp(features)


class ToyAgent(LearnedAgent):
    def __init__(self, receiver, design, layers):
        super().__init__(receiver)
        self._view = ToyView(self.receiver, design["wavelengths"], design["omit"])
        self._network = ToyNetwork(layers, self.receiver, design["width"])

    def _act_on_group(self, observations, seen, block, memory):
        shifts = self._network(self._view.features(seen, block, memory))
        return self._view.actions(shifts, memory)


KIND = Kind(agent=ToyAgent, fixed_settings=("n_antennas",), view=ToyView, actor=ToyNetwork, critic=ToyNetwork)
ALGORITHM = Algorithm(
    learner="ppo:ppo_learner",
    defaults={"steps": 320, "n_envs": 8, "moves": "toy", "width": 8, "learning_rate": 0.003, "gamma": 0.8},
    reads=(*PPO_SETTINGS, "log_std_init"),
)


def test_two_records_let_a_new_kind_be_trained_saved_loaded_and_scored(tmp_path, monkeypatch):
    monkeypatch.setitem(KINDS, "toy", KIND)
    monkeypatch.setitem(ALGORITHMS, "ppo-toy", ALGORITHM)
    changes = {"stages": 1, "evaluation_trials": 4, "batch_size": 80}
    run = ma_train.train("ppo-toy", tmp_path, settings=SMALL, hyperparameters=changes)
    assert ma_agents.policy_record(run)["design"]["moves"] == "toy"

    before, after = np.genfromtxt(run / "curve.csv", delimiter=",", names=True)["final_gain_db"]
    results = ma_train.benchmark({"toy": run}, settings=SMALL, trials=4, purpose="tuning", workers=1)
    assert before != after
    assert results.trials["toy"]["final_gain_db"].mean() == pytest.approx(after, abs=1e-4)
