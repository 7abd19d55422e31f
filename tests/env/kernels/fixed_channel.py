"""A small channel that several tests share."""

import gymnasium as gym

import ma_gym
from support import ENV

FIXED = {
    "path_angles_deg": [5, -40],
    "path_gains": [1, 0.5j],
    "jammer_angles_deg": [30, -60],
    "jammer_gains": [1, 0.3],
}


def blocks(size, **settings):
    """That many blocks of one channel: their decoded observations, their info, and the channel."""
    envs = gym.make_vec(ENV, size, observation_dtype="float64", **settings)
    observations, info = envs.reset(seed=5, options={"channel": FIXED})
    return ma_gym.decode(observations, envs.config), info, envs.reveal_channel()[0]
