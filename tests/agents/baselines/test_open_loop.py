import numpy as np
import pytest

import ma_agents
import ma_gym
from support import play


def test_the_sparse_array_spans_the_rail_and_stays():
    blocks, _ = play("sparse", 2, n_blocks=3)
    first, _, last = (info for _, _, info in blocks)
    np.testing.assert_allclose(first["positions"], [np.linspace(0, 8, 8)] * 2, atol=1e-6)
    assert not last["travel"].any()


def test_an_uneven_sparse_array_still_spans_the_rail():
    [(_, _, info)], _ = play("sparse", 1, parameters={"unevenness": 1}, n_blocks=1)
    (layout,) = info["positions"]
    assert np.ptp(layout) == pytest.approx(8)
    assert np.ptp(np.diff(layout)) > 0.3
    with pytest.raises(ValueError, match="unevenness"):
        ma_agents.make("sparse", ma_gym.Receiver(), unevenness=2)
