import numpy as np
import pytest

import reference
from ma_agents._planning.rays import fewer_rays


@pytest.mark.parametrize("aperture", [1, 8, 40])
def test_fewer_rays_give_the_same_response(aperture):
    rng = np.random.default_rng(0)
    directions = rng.uniform(-1, 1, 400)
    gains = rng.normal(size=400) / 20 + 0j
    few_directions, few_gains = fewer_rays(directions, gains, aperture)
    assert len(few_directions) < 200
    rail = np.linspace(0, aperture, 99)
    expected = reference.response(rail, directions, gains)
    np.testing.assert_allclose(reference.response(rail, few_directions, few_gains), expected, atol=1e-8)
