"""A real receiver's block is encoded as the environment's is."""

import gymnasium as gym
import numpy as np
import pytest

import ma_gym
from env.kernels.fixed_channel import FIXED
from support import ENV


def test_a_real_receivers_observation_equals_the_environments():
    env = gym.make(ENV, return_snapshots=True)
    expected, info = env.reset(seed=0, options={"channel": FIXED, "positions": np.arange(8.0)})
    rest = (
        info["positions"],
        FIXED["path_angles_deg"],
        1e-6 * np.array(FIXED["path_gains"]),
        ma_gym.Receiver(),
    )
    np.testing.assert_allclose(
        ma_gym.observe(1e-6 * info["snapshots"], *rest, noise_power=1e-12), expected, atol=1e-5
    )
    with pytest.raises(ValueError, match=r"\(8, 100\).*Transpose"):
        ma_gym.observe(info["snapshots"].T, *rest)
    with pytest.raises(ValueError, match="last axis holds I and Q"):
        ma_gym.observe(np.ones((8, 100, 2), np.int16), *rest)
    stepped = ma_gym.Receiver(position_grid=0.25)
    with pytest.raises(ValueError, match="Pass a layout on that grid"):  # `project` doesn't round to it
        ma_gym.observe(info["snapshots"], stepped.ula + 0.01, [0], [1], stepped)
