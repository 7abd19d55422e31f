"""Positions and readings as they come from a laboratory."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from env.channel_io.recorded import GRID, QUARTERS, assert_true, imported, stored, waves_at
from ma_gym.importers import describe_fields, from_fields

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from([2, 3]))
def test_a_trackers_positions_along_any_line_are_read(tmp_path_factory, seed, axes):
    rng = np.random.default_rng(seed)
    heading = rng.normal(size=axes)
    heading *= np.sign(heading[np.abs(heading).argmax()]) / np.linalg.norm(heading)
    places = rng.normal(0, 9, axes) + QUARTERS[:, None] * heading
    assert_true(
        imported(
            tmp_path_factory.mktemp("line"), places if seed % 2 or axes == 2 else places.T, waves_at(QUARTERS)
        )
    )


def test_each_scene_may_have_its_own_positions(tmp_path):
    assert_true(imported(tmp_path, np.tile(QUARTERS, (2, 1)), waves_at(QUARTERS)))
    own = QUARTERS + np.pad(np.random.default_rng(1).uniform(-0.04, 0.04, (2, 31)), [(0, 0), (1, 1)])
    fields = waves_at(own)
    with pytest.warns(UserWarning, match="interpolated to one set"):
        assert_true(imported(tmp_path, own, fields), 1e-3)
    ragged = [own[0], own[1, :30]], [fields[0, 0], fields[1, 0, :30]], [fields[0, 1:], fields[1, 1:, :30]]
    with pytest.warns(UserWarning, match="interpolated to one set"):
        assert_true(from_fields(*ragged, tmp_path / "ragged.npz"), 1e-2, 30)


def test_missed_readings_are_filled_in_where_the_rest_tell_them_and_else_left_out(tmp_path):
    fields = waves_at(QUARTERS)
    fields[..., 7] = fields[1, 2, 20] = np.nan
    with pytest.warns(UserWarning, match="NaN: 9. Filled in .*: 9"):
        assert_true(imported(tmp_path, QUARTERS, fields), 1e-3)
    sparse = waves_at(3 * QUARTERS)
    sparse[1, 2, 20] = np.nan
    with pytest.warns(UserWarning, match="NaN: 1. Scenes left out: 1"):
        np.testing.assert_array_equal(stored(imported(tmp_path, 3 * QUARTERS, sparse))[1], sparse[:1])
    sparse[0, 0, 20] = np.nan
    with pytest.warns(UserWarning, match="NaN: 2. Positions left out: 1"):
        assert_true(imported(tmp_path, 3 * QUARTERS, sparse), count=32)


def test_repeated_readings_are_averaged(tmp_path):
    positions = np.concatenate([QUARTERS, QUARTERS[[3, 9]]])
    fields = waves_at(positions)
    fields[..., [3, 9]] += 0.1
    fields[..., -2:] -= 0.1
    with pytest.warns(UserWarning, match="repeat a position: 2. They were averaged"):
        assert_true(imported(tmp_path, positions, fields))


def test_a_sparse_plane_with_a_trackers_jitter_is_put_on_its_grid(tmp_path):
    jitter = np.random.default_rng(0).normal(0, 0.002, GRID.shape)
    with pytest.warns(UserWarning, match="off even steps|becomes 0"):
        path = imported(tmp_path, 2 * GRID + jitter, waves_at(2 * GRID))
    assert describe_fields(path)[1]["position_grid"] == pytest.approx(0.5, abs=1e-3)
    assert_true(path, 0.1, 81)


def test_a_source_that_was_never_read_is_named(tmp_path):
    fields = waves_at(QUARTERS, 1, 6)
    fields[0, 2] = np.nan
    with pytest.raises(ValueError, match=r"Source 2 of scene 0.*NaN at every position"):
        imported(tmp_path, QUARTERS, fields)
