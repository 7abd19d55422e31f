"""A scenario's random numbers."""

import numpy as np
import pytest
from scipy import stats

from ma_gym import Draws

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_draws_follow_their_laws_and_depend_on_the_key_the_block_and_the_call():
    keys, blocks = np.arange(4000, dtype=np.uint64), np.ones(4000, np.int64)
    now, later, alone = Draws(keys, blocks), Draws(keys, blocks + 1), Draws(keys[7:8], blocks[:1])
    uniform, normal, circular = now.uniform(3), now.normal(1, 3), now.complex_normal(3)
    for values, law in (uniform, stats.uniform), (normal, stats.norm), (abs(circular) ** 2, stats.expon):
        assert stats.kstest(values.ravel(), law.cdf).pvalue > 1e-3
    np.testing.assert_array_equal(alone.normal(1, 3), normal[7:8])
    episode = now.episode.uniform(3)
    np.testing.assert_array_equal(later.episode.uniform((3,)), episode)
    others = [uniform, now.uniform(3), later.uniform(3), episode, normal[:, 0], circular.real, circular.imag]
    assert np.abs(np.corrcoef(np.hstack(others).T) - np.eye(21)).max() < 0.07
