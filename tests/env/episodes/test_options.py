"""The options of a reset."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

import ma_gym


@pytest.mark.parametrize("env_id", ma_gym.ENV_IDS)
def test_a_revealed_channel_can_be_given_back_for_one_row_or_each(env_id):
    envs = gym.make_vec(env_id, 3, snr_db=(0, 9))
    env = gym.make(env_id, snr_db=-20)
    sinr = envs.reset(seed=0)[1]["sinr_db"]
    channel = envs.reveal_channel()
    for option, expected in (channel, sinr), (list(channel[::-1]), sinr[::-1]), (channel[1], sinr[[1, 1, 1]]):
        envs.reset(seed=5, options={"channel": option})
        np.testing.assert_allclose(envs.reveal_channel().sinr_db(envs.config.ula), expected)
    masked = envs.reset(options={"channel": channel, "reset_mask": np.array([False, False, True])})
    np.testing.assert_allclose(envs.reveal_channel().path_gains, channel.path_gains[[1, 1, 2]])
    assert masked[1]["_sinr_db"].tolist() == [False, False, True]
    env.reset(options={"channel": channel[2]})
    np.testing.assert_allclose(env.unwrapped.reveal_channel().jammer_gains, channel.jammer_gains[2])
    for wrong, message in (
        (channel[:2], "each of the 3"),
        (dataclasses.replace(channel, path_directions=channel.path_directions + 30), "sines|unit circle"),
    ):
        with pytest.raises(ValueError, match=message):
            envs.reset(options={"channel": wrong})
