import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ma_gym
import reference
from ma_gym._model.config import geometry_of

pytestmark = pytest.mark.filterwarnings("error")


@given(
    st.integers(1, 12),
    st.sampled_from([0.0, 0.5, 5.0]),
    st.sampled_from([None, 0.05, 0.25]),
    st.integers(0, 999),
)
def test_every_layout_that_the_geometry_gives_is_feasible(n, free, grid, seed):
    receiver = ma_gym.Receiver(n_antennas=n, aperture=max((n - 1) * 0.5 + free, 0.5), position_grid=grid)
    geometry = geometry_of(receiver)
    rng = np.random.default_rng(seed)
    wild = rng.normal(2, 4, n)
    drawn = geometry.random_layouts(rng.random(n))
    np.testing.assert_allclose(geometry.project(wild, 1e-16), reference.project(wild, receiver), atol=1e-12)
    np.testing.assert_array_equal(geometry.assigned(rng.permutation(drawn), drawn), drawn)
    spanning = geometry.spanning_layout(rng.random(n), rng.random())
    assert n == 1 or np.ptp(spanning) == pytest.approx(receiver.aperture)
    gridless = ma_gym.Receiver(n_antennas=n, aperture=receiver.aperture)
    assert all(
        reference.is_feasible(each, gridless)
        for each in (geometry.start, geometry.even_layout, drawn, spanning)
    )
    assert reference.is_feasible(geometry.on_ports(drawn, geometry.ports(0.5)), receiver)
