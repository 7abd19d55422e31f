"""Regions that the samples don't cover."""

import re

import gymnasium as gym
import numpy as np
import pytest

from env.channel_io.recorded import (
    GRID,
    SQUARE,
    fields_at,
    imported,
    saved,
    sinr_db,
    waves_at,
)
from support import ENV, PLANAR

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_a_rail_that_the_samples_do_not_cover_is_refused_with_the_settings_that_work(tmp_path):
    positions = np.arange(15) / 2
    fields = fields_at(positions)
    path = saved(tmp_path, positions, fields)
    with pytest.raises(ValueError, match=r"aperture=7,.*position_grid=0\.5\."):
        gym.make(ENV, channels=path)
    with pytest.raises(ValueError, match=r"position_grid=0\.5"):
        gym.make(ENV, channels=path, aperture=7, position_grid=0.25)
    with pytest.raises(ValueError, match="jammer_drift_deg"):
        gym.make("MAAntiJamAgile-v0", channels=path)
    env = gym.make(ENV, channels=path, aperture=7, position_grid=0.5, channel_scaling="absolute")
    assert env.reset()[1]["sinr_db"] == pytest.approx(sinr_db(fields[0, :, :8]), abs=1e-6)


@pytest.mark.parametrize("step", [7 / 15, 0.45, 0.03 / 0.0612, 1.0])
def test_the_settings_that_a_refusal_offers_are_all_that_it_takes(tmp_path, step):
    path = saved(tmp_path, np.arange(20) * step, fields_at(np.arange(20) * step))
    with pytest.raises(ValueError, match="Set position_grid") as refusal:
        gym.make(ENV, channels=path)
    offered = re.findall(r"(\w+)=(\d+(?:\.\d+)?)", str(refusal.value))
    env = gym.make(ENV, channels=path, **{name: float(value) for name, value in offered})
    np.testing.assert_allclose(env.reset()[1]["positions"], np.arange(8) * step)


def test_a_plane_that_the_samples_do_not_cover_is_refused(tmp_path):
    holed = GRID[np.abs(GRID - 1).max(axis=1) > 0.8]
    for positions, keywords, message in (
        (GRID, {}, "over a plane. Set aperture=2, aperture_y=2"),
        (GRID, gym.spec(PLANAR).kwargs, "span 2 × 2"),
        (3 * GRID, SQUARE, "too sparse.*position_grid"),
        (holed, SQUARE, "too sparse"),
    ):
        with pytest.raises(ValueError, match=message):
            gym.make(ENV, channels=imported(tmp_path, positions, waves_at(positions)), **keywords)
