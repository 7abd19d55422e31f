"""Training and datasets under a scenario's own score."""

import minari
import numpy as np
import pytest

import ma_agents
import ma_gym
import ma_train
from ma_train._learning.recipes import load_recipe
from support import ENV

TINY = {"n_envs": 16, "n_steps": 5, "stages": 1, "evaluation_trials": 8}


class Rightward(ma_gym.Scenario):
    """Wants all antennas at the rail's far end. The SINR would have them spread."""

    def score(self, channel, positions):
        return positions.mean(axis=-1)


class FarEnd(ma_agents.InformedAgent):
    def choose(self, seen, block, memory, channel):
        return ma_gym.project(np.full_like(seen.positions, self.receiver.aperture), self.receiver)


SETTINGS = {
    "n_antennas": 3,
    "aperture": 3.0,
    "n_jammers": 1,
    "n_paths": 3,
    "n_blocks": 5,
    "scenario": Rightward(),
}
BEST_DB = 2.0  # each antenna moves that many wavelengths


def test_graph_climbs_the_score_and_not_the_sinr(tmp_path):
    changes = TINY | {"learning_rate": 0.01, "width": 16}
    run = ma_train.train("graph", tmp_path, steps=1200, settings=SETTINGS, hyperparameters=changes)
    curve = np.genfromtxt(run / "curve.csv", delimiter=",", names=True)
    assert curve["final_gain_db"][-1] > 0.8 * BEST_DB


def test_training_warns_where_it_would_follow_the_sinr(tmp_path):
    def recipe(algorithm, changes, **settings):
        return load_recipe(algorithm, ENV, ma_gym.Config(**SETTINGS, **settings), None, changes)

    assert recipe("graph", {}).variety == 0
    with pytest.warns(UserWarning, match="reward the SINR and not the scenario's score"):
        recipe("graph", {"variety": 0.5})
    with pytest.warns(UserWarning, match="only among moves that it predicts to raise the SINR"):
        recipe("ppo-plan", {})
    with pytest.warns(UserWarning, match="learns nothing of the scenario's score"):
        recipe("ppo", {}, reward="rate")
    changes = TINY | {"dagger_rounds": 0, "batch_size": 80}
    with pytest.warns(UserWarning, match="ptrso knows nothing of the scenario's score"):
        ma_train.train(
            "ppo-imitation", tmp_path, steps=0, settings=SETTINGS, hyperparameters=changes, expert="ptrso"
        )


def test_a_dataset_has_the_score_and_marks_an_informed_agent(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setattr("ma_train._learning.datasets._REFERENCE_EPISODES", 2)
    data = minari.load_dataset(ma_train.dataset(f"{__name__}:FarEnd", episodes=2, settings=SETTINGS))
    assert "sees the jammers" in data.storage.metadata["algorithm_name"]
    assert data[1].infos["score_db"] == pytest.approx([0.5] + [0.5 + BEST_DB] * 5)
    assert minari.get_normalized_score(data, data[1].rewards.sum()) == pytest.approx(1, abs=0.01)
