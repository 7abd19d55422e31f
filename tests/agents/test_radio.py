"""`next_layout`, on the snapshots that an environment returns."""

import gymnasium as gym
import numpy as np
import pytest

import ma_agents
from support import ENV, PLANAR


def assert_moves_as_the_environment(name, env, paths, jammers, tolerance):
    observation, info = env.reset(seed=0, options={"channel": paths | jammers})
    agent = ma_agents.make(name, env)
    layout, _ = ma_agents.next_layout(agent, info["snapshots"], info["positions"], **paths)
    action, _ = agent.predict(observation)
    *_, info = env.step(action)
    np.testing.assert_allclose(layout, info["positions"], atol=tolerance)


@pytest.mark.parametrize("env_id", [ENV, "MAAntiJamMotor-v0"])
def test_a_real_receiver_moves_as_the_environment_does(env_id):
    paths = {"path_angles_deg": [5, -40], "path_gains": [1, 0.5j]}
    jammers = {"jammer_angles_deg": [30], "jammer_gains": [1]}
    env = gym.make(env_id, return_snapshots=True)
    assert_moves_as_the_environment("pgd", env, paths, jammers, tolerance=1e-4)


def test_a_real_receiver_moves_on_a_plane_as_the_environment_does():
    paths = {"path_angles_deg": [[5], [-40]], "path_elevations_deg": [[20], [0]], "path_gains": [[1], [0.5j]]}
    jammers = {"jammer_angles_deg": [30], "jammer_elevations_deg": [-10], "jammer_gains": [1]}
    env = gym.make(PLANAR, n_users=2, return_snapshots=True, max_step=0.25)
    assert_moves_as_the_environment("random", env, paths, jammers, tolerance=1e-9)
