"""Settings that are ranges, from which each episode draws."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from scipy import stats

from support import ENV, ROOT, rollout

RANGES = {"snr_db": (-10, 20), "jsr_db": [0, 15], "n_jammers": (2, 5)}


def channel_of(size, **settings):
    envs = gym.make_vec(ENV, size, **settings)
    envs.reset(seed=0)
    return envs.reveal_channel()


def test_ranges_are_drawn_uniformly_and_apart_with_their_ends():
    drawn = channel_of(4000, **RANGES)
    unit = channel_of(4000, jsr_db=0, n_jammers=5)
    snr = 20 * np.log10(np.abs(drawn.path_gains / unit.path_gains))[:, 0]
    jsr = 20 * np.log10(np.abs(drawn.jammer_gains / unit.jammer_gains)[:, 0, 0]) - snr
    counts = np.count_nonzero(drawn.jammer_gains, axis=(1, 2))
    assert stats.kstest(snr, stats.uniform(-10, 30).cdf).pvalue > 0.01
    assert stats.kstest(jsr, stats.uniform(0, 15).cdf).pvalue > 0.01
    assert set(counts) == {2, 3, 4, 5}
    assert stats.chisquare(np.bincount(counts)[2:]).pvalue > 0.01
    np.testing.assert_allclose(np.corrcoef([snr, jsr, counts]), np.eye(3), atol=0.05)
    fixed = gym.make(ENV, snr_db=snr[7], jsr_db=jsr[7], n_jammers=counts[7])
    ranged = gym.make(EnvSpec.from_json(gym.make(ENV, **RANGES).spec.to_json()))
    np.testing.assert_allclose(rollout(ranged, 7, 3), rollout(fixed, 7, 3), atol=1e-5)


def test_a_range_scales_a_tables_scenes():
    channel = channel_of(500, channels=ROOT / "tests/samples/paths.csv", snr_db=(0, 10))
    levels_db = 20 * np.log10(np.linalg.norm(channel.path_gains, axis=1))
    assert stats.kstest(levels_db, stats.uniform(0, 10).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    "settings",
    [
        {"snr_db": (5, 0)},
        {"snr_db": (0, 1, 2)},
        {"n_jammers": (1, 2.5)},
        {"jsr_db": (0, 121)},
        {"n_paths": (1, 2)},
    ],
)
def test_a_wrong_range_is_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        gym.make(ENV, **settings)
