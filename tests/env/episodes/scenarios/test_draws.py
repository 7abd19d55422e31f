"""A scenario's random numbers."""

import numpy as np
import pytest
from scipy import stats

from ma_gym import Draws

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_draws_follow_their_laws_and_depend_on_the_key_the_block_and_the_call():
    keys = np.arange(4000, dtype=np.uint64)
    blocks = np.ones(4000, np.int64)
    now = Draws(keys, blocks)
    later = Draws(keys, blocks + 1)
    alone = Draws(keys[7:8], blocks[:1])
    uniform = now.uniform(3)
    normal = now.normal(1, 3)
    circular = now.complex_normal(3)
    for values, law in (uniform, stats.uniform), (normal, stats.norm), (abs(circular) ** 2, stats.expon):
        assert stats.kstest(values.ravel(), law.cdf).pvalue > 1e-3
    np.testing.assert_array_equal(alone.normal(1, 3), normal[7:8])
    episode = now.episode.uniform(3)
    np.testing.assert_array_equal(later.episode.uniform((3,)), episode)
    others = [uniform, now.uniform(3), later.uniform(3), episode, normal[:, 0], circular.real, circular.imag]
    assert np.abs(np.corrcoef(np.hstack(others).T) - np.eye(21)).max() < 0.07
