import dataclasses

import numpy as np
import pytest

import ma_gym
from support import MOBILE, PURSUIT, final_gain, play


class Swapping(ma_gym.Scenario):
    """It keeps every gain's size and every jammer's direction."""

    def __init__(self, field):
        self.field = field

    def advance(self, channel, last, random):
        values = getattr(channel, self.field)
        swapped = values.conj() if "gains" in self.field else -values
        return dataclasses.replace(channel, **{self.field: swapped})


@pytest.mark.parametrize("field", ["path_gains", "path_directions", "jammer_gains"])
def test_the_oracle_plans_again_after_any_change(field):
    settings = {
        "n_antennas": 3,
        "aperture": 3,
        "n_jammers": 2,
        "n_jammer_paths": 2,
        "n_blocks": 2,
        "parameters": {"starts": 128},
    }

    def final_sinr_db(**scenario):
        blocks, _ = play("oracle", 6, **settings, **scenario)
        _, _, info = blocks[-1]
        return info["sinr_db"]

    np.testing.assert_allclose(final_sinr_db(scenario=Swapping(field)), final_sinr_db(), atol=0.02)


@pytest.mark.parametrize(
    ("env_id", "settings", "size", "gap_db"),
    [(MOBILE, {}, 16, 0.4), (MOBILE, {"n_jammers": 3, "n_jammer_paths": 3}, 6, 0.8), (PURSUIT, {}, 16, 1.5)],
)
def test_field_follows(env_id, settings, size, gap_db):
    best = final_gain("oracle", size, env_id, parameters={"starts": 64}, n_blocks=10, **settings)
    assert np.median(best - final_gain("field", size, env_id, n_blocks=10, **settings)) < gap_db
