"""The laws by which channels are drawn, and by which jammers move."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from support import ENV


def test_channels_follow_the_papers_law():
    envs = gym.make_vec(ENV, 2000, snr_db=10)
    envs.reset(seed=2)
    channel = envs.reveal_channel()
    for directions, gains, power in (
        (channel.path_directions, channel.path_gains, 10 / 16),
        (channel.jammer_directions, channel.jammer_gains, 100),
    ):
        assert stats.kstest(np.arcsin(directions).ravel(), stats.uniform(-np.pi / 2, np.pi).cdf).pvalue > 1e-3
        assert stats.kstest(np.abs(gains).ravel() ** 2, stats.expon(scale=power).cdf).pvalue > 1e-3
        assert stats.kstest(np.angle(gains).ravel(), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3


def test_agile_jammers_move_at_their_stated_rates_and_the_next_block_can_be_revealed():
    envs = gym.make_vec("MAAntiJamAgile-v0", 4000)
    envs.reset(seed=0)
    before = envs.reveal_channel()
    foreseen = envs.reveal_channel(next_block=True)
    envs.step(np.zeros((4000, 8)))
    after = envs.reveal_channel()
    np.testing.assert_array_equal(after.jammer_directions, foreseen.jammer_directions)
    moves = np.degrees(np.arcsin(after.jammer_directions) - np.arcsin(before.jammer_directions))
    assert (after.jammer_gains == 0).mean() == pytest.approx(0.05, abs=0.005)
    assert (np.abs(moves) > 2.5).mean() == pytest.approx(0.02, abs=0.004)
    assert moves[np.abs(moves) < 2.5].std() == pytest.approx(0.5, abs=0.02)
