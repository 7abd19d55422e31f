"""The scenarios of the Mobile and the Pursuit id."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import special

import reference
from ma_gym.scenarios import Pursuit
from support import MOBILE, PLANAR, PURSUIT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_a_moving_users_paths_have_clarkes_autocorrelation():
    envs = gym.make_vec(MOBILE, 2000)
    envs.reset(seed=0)
    first = envs.reveal_channel()
    for block in range(1, 9):
        envs.step(np.zeros((2000, 8)))
        turns = envs.reveal_channel().path_gains / first.path_gains
        assert turns.mean() == pytest.approx(special.j0(2 * np.pi * 0.05 * block), abs=0.025)
    np.testing.assert_allclose(abs(turns), 1)


@pytest.mark.parametrize("env_id", [PURSUIT, PLANAR])
def test_each_pursuer_turns_half_a_degree_the_way_that_leaks_most(env_id):
    env = gym.make(env_id, scenario=Pursuit(0.5))
    env.reset(seed=3)
    positions = env.step(np.full(env.action_space.shape, 0.3) * np.arange(env.action_space.shape[0]) % 1)[4][
        "positions"
    ]
    before = env.unwrapped.reveal_channel()
    after = env.unwrapped.reveal_channel(next_block=True)
    weights = np.linalg.solve(reference.interference(positions, before), reference.user(positions, before))
    for old, new in zip(before.jammer_directions[:, 0], after.jammer_directions[:, 0], strict=True):
        if env_id == PURSUIT:
            ways = np.sin(np.arcsin(old) + np.radians([0.5, -0.5]))
        else:
            start = np.arcsin(old[0] / np.sqrt(1 - old[1] ** 2)), np.arcsin(old[1])
            azimuth, elevation = (start + np.radians([[0.5, 0], [-0.5, 0], [0, 0.5], [0, -0.5]])).T
            ways = np.column_stack([np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])
        best = max(ways, key=lambda way: abs(np.vdot(weights, reference.response(positions, [way], [1]))))
        np.testing.assert_allclose(new, best, atol=1e-9)
