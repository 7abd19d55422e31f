"""Readings that no waves explain."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

from env.channel_io.recorded import GRID, QUARTERS, imported, stored, waves_at
from ma_gym.importers import describe_fields
from support import ENV

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def interpolation_is_expected():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The scenes' positions differ")
        yield


def test_positions_and_fields_flattened_in_different_orders_are_named(tmp_path):
    mesh = np.stack(np.meshgrid(np.arange(13) / 4, np.arange(9) / 4), axis=-1)
    fields = waves_at(mesh.swapaxes(0, 1).reshape(-1, 2))
    with pytest.warns(UserWarning, match="different orders.*flatten them alike"):
        imported(tmp_path, mesh.reshape(-1, 2), fields)


@pytest.mark.parametrize("jitter", [0, 1e-4, 0.03])
@pytest.mark.usefixtures("interpolation_is_expected")
def test_random_phases_are_seen_and_kept_however_the_scenes_positions_differ(tmp_path, jitter):
    rng = np.random.default_rng(0)
    own = QUARTERS + np.pad(rng.uniform(-jitter, jitter, (2, 31)), [(0, 0), (1, 1)])
    fields = waves_at(own) * np.exp(2j * np.pi * rng.random((2, 1, 33)))
    with pytest.warns(UserWarning, match="unlocked oscillator"):
        path = imported(tmp_path, own, fields)
    assert np.linalg.norm(stored(path)[1]) == pytest.approx(np.linalg.norm(fields), rel=0.02)
    assert float(describe_fields(path)[0].split("explains is ")[1].split("%")[0]) > 30
    np.savez(tmp_path / "given.npz", positions=own, user=fields[:, 0], jammers=fields[:, 1:])
    with pytest.warns(UserWarning, match="unlocked oscillator"):
        gym.make(ENV, channels=tmp_path / "given.npz")


@pytest.mark.parametrize(
    ("place", "reading", "message"), [(2, -99, "jammer 1 in scene 1"), (..., 0, "exactly 0")]
)
@pytest.mark.usefixtures("interpolation_is_expected")
def test_one_bad_position_is_seen_before_the_scenes_are_interpolated(tmp_path, place, reading, message):
    own = QUARTERS + np.pad(np.random.default_rng(0).uniform(-0.03, 0.03, (4, 31)), [(0, 0), (1, 1)])
    fields = waves_at(own, 4)
    fields[1, place, 12] = reading
    with pytest.warns(UserWarning, match=message):
        imported(tmp_path, own, fields)


@pytest.mark.parametrize(
    ("place", "reading", "message"),
    [
        (np.s_[1, 2], np.exp(2j * np.pi * np.random.default_rng(0).random(33)), "jammer 1 in scene 1"),
        (np.s_[0, 0, 12], -9999, "user 0 in scene 0.*wild reading"),
        (np.s_[1, :, 12], 0, "exactly 0: 1, the first in scene 1"),
    ],
)
def test_one_ruined_source_or_position_is_named(tmp_path, place, reading, message):
    fields = waves_at(QUARTERS, 6)
    fields[place] = reading
    with pytest.warns(UserWarning, match=message):
        imported(tmp_path, QUARTERS, fields)


def test_an_unlocked_oscillator_is_named_and_noise_is_not_taken_for_one(tmp_path):
    rng = np.random.default_rng(0)
    for positions in QUARTERS, np.arange(14) * 0.276, GRID:
        fields = waves_at(positions)
        imported(tmp_path, positions, fields + 0.3 * rng.normal(size=fields.shape))
        with pytest.warns(UserWarning, match="unlocked oscillator"):
            imported(tmp_path, positions, fields * np.exp(2j * np.pi * rng.random(len(positions))))
