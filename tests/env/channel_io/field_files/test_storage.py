"""Files of fields that earlier releases wrote."""

import gymnasium as gym
import numpy as np
import pytest

from env.channel_io.recorded import SQUARE, sinr_db, waves_at
from support import ENV, MOBILE, ROOT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_the_stored_sample_opens_and_neither_a_later_version_nor_a_pickle_does(tmp_path):
    sample = ROOT / "tests/samples/fields-v1.npz"
    with np.load(sample) as stored:
        arrays = dict(stored)
    info = gym.make(ENV, channels=sample, channel_scaling="absolute").reset(seed=0)[1]
    assert info["sinr_db"] == pytest.approx(
        sinr_db(np.vstack([arrays["user"], arrays["jammers"][0]])[:, :16:2])
    )
    for change, message in ({"format_version": 3}, "Upgrade"), ({"user": np.array([{}])}, "plain arrays"):
        np.savez(tmp_path / "changed.npz", **arrays | change)
        with pytest.raises(ValueError, match=message):
            gym.make(ENV, channels=tmp_path / "changed.npz")


def test_stored_fields_of_several_scenes_give_the_channels_that_they_gave():
    path = ROOT / "tests/samples/fields-two-scenes-v1.npz"
    info = gym.make_vec(ENV, 4, channels=path, aperture=4, n_antennas=4).reset(seed=0)[1]
    np.testing.assert_allclose(info["sinr_db"], [0.23234999, 0.23234999, 4.88565916, 4.88565916], atol=1e-6)


def test_the_stored_plane_opens_and_our_scenarios_warn_on_fields():
    env = gym.make(ENV, channels=ROOT / "tests/samples/fields-plane-v2.npz", **SQUARE)
    positions = env.reset(seed=0)[1]["positions"]
    np.testing.assert_allclose(
        env.unwrapped.reveal_channel().user_response(positions), waves_at(positions, 1)[0, :2], atol=1e-3
    )
    with pytest.warns(UserWarning, match="no real paths"):
        gym.make(MOBILE, channels=ROOT / "tests/samples/fields-v1.npz")
