"""The shipped `ppo-frontier`."""

import gymnasium as gym
import numpy as np
import pytest
import torch

import ma_agents
from ma_agents._learned.policy_file import locate, read_policy
from ma_agents.sb3 import AntennaPolicy
from support import ROOT, play

FEW = "MAFrontierFew-v0"
PLANE = "MAFrontierPlanar-v0"


def policy_for(envs, shipped=True):
    """An `AntennaPolicy` with a memory. It has every weight of the shipped policy, and only its critic besides."""
    torch.manual_seed(0)
    policy = AntennaPolicy(
        envs.single_observation_space, envs.single_action_space, lambda _: 0.0, memory=True
    )
    if shipped:
        _, weights = read_policy(locate("ppo-frontier"))
        tensors = {name: torch.from_numpy(array) for name, array in weights.items()}
        missing, unexpected = policy.load_state_dict(tensors, strict=False)
        assert not unexpected
        assert all(name.startswith("value_net") for name in missing)
    return policy


@pytest.mark.parametrize("env_id", [FEW, PLANE, "MAFrontierPilots-v0"])
def test_antenna_policy_with_its_weights_acts_as_it_does(env_id):
    blocks, _ = play("ppo-frontier", 8, env_id, n_blocks=10)
    policy = policy_for(gym.make_vec(env_id, 1, n_blocks=10))
    state = None
    are_alike = []
    for observations, actions, _ in blocks:
        own_actions, state = policy.predict(observations, state, deterministic=True)
        are_alike.append(np.abs(own_actions - actions).max(axis=1) < 1e-5)
    assert np.mean(are_alike) > 0.95  # rounding decides a few close choices


@torch.no_grad()
def test_its_gates_predict_better_than_untrained_ones():
    blocks, _ = play("ppo-frontier", 32, FEW)
    losses = []
    for shipped in True, False:
        memory = policy_for(gym.make_vec(FEW, 1), shipped).memory
        recalls = [memory(blocks[0][0])]
        for observations, *_ in blocks[1:]:
            recalls.append(memory(observations, recalls[-1].state))
        losses.append(torch.stack([recall.loss for recall in recalls[1:]]).mean())
    assert losses[0] < 0.95 * losses[1]


@pytest.mark.parametrize("env_id", [FEW, PLANE, "MAFrontierCrowd-v0", "MAFrontierAgile-v0"])
def test_it_leads_ppo_antenna_in_the_return(env_id):
    def mean_gain(name):
        blocks, _ = play(name, 48, env_id)
        return np.mean([info["gain_db"] for *_, info in blocks])

    assert mean_gain("ppo-frontier") > mean_gain("ppo-antenna") + 0.4


def test_its_memory_stays_sound_in_a_long_episode_of_switching_jammers():
    settings = {"n_blocks": 150, "n_antennas": 4, "n_jammers": 2, "jsr_db": 50, "jammer_switch_prob": 0.1}
    _, state = play("ppo-frontier", 4, **settings)
    assert all(np.isfinite(array).all() for array in state)


def test_modules_that_a_release_pickled_give_the_same_probabilities():
    stored = torch.load(ROOT / "tests/samples/layout-modules-v1.pt", weights_only=False)
    encoder, memory, head = stored["modules"]
    first, second = stored["observations"]
    recall = memory(second, memory(first).state)
    choice = head(second, encoder(second), recall, choices=stored["choices"])
    torch.testing.assert_close(choice.log_prob, stored["log_prob"], atol=0.01, rtol=0)


def test_it_was_trained_on_the_frontier_within_two_hours_of_one_core():
    record = ma_agents.policy_record("ppo-frontier")
    assert len(set(record["recipe"]["worlds"])) == 5
    assert record["steps"] >= record["recipe"]["steps"]
    assert record["threads"] * record["training_seconds"] < 7200
