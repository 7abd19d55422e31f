"""Readings that were missed, or that no waves explain."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from env.channel_io.recorded import GRID, QUARTERS, imported, stored, waves_at
from ma_gym._channel_io.interpolation import KNOWN, expected_errors, smooth_at
from ma_gym._channel_io.missed import filled_in
from ma_gym.importers import describe_fields
from support import ENV

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:The scenes' positions differ")


def test_positions_and_fields_flattened_in_different_orders_are_named(tmp_path):
    mesh = np.stack(np.meshgrid(np.arange(13) / 4, np.arange(9) / 4), axis=-1)
    fields = waves_at(mesh.swapaxes(0, 1).reshape(-1, 2))
    with pytest.warns(UserWarning, match="different orders.*flatten them alike"):
        imported(tmp_path, mesh.reshape(-1, 2), fields)


@pytest.mark.parametrize("jitter", [0, 1e-4, 0.03])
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
def test_one_bad_position_is_seen_before_the_scenes_are_interpolated(tmp_path, place, reading, message):
    own = QUARTERS + np.pad(np.random.default_rng(0).uniform(-0.03, 0.03, (4, 31)), [(0, 0), (1, 1)])
    fields = waves_at(own, 4)
    fields[1, place, 12] = reading
    with pytest.warns(UserWarning, match=message):
        imported(tmp_path, own, fields)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0, 0.1]))
def test_holes_get_the_waves_that_fit_their_rows_own_samples(seed, planar, noise):
    rng, places = np.random.default_rng(seed), GRID if planar else QUARTERS
    points = places @ [1, 1j] if planar else places
    rows = waves_at(places, 1)[0] + noise * rng.normal(size=(4, len(points)))
    rows[rng.random(rows.shape) < 0.15] = np.nan
    for row, found in zip(rows, filled_in(points, rows), strict=True):
        holes = np.isnan(row)
        expected = smooth_at(points[holes], points[~holes], row[None, ~holes])[0]
        expected[expected_errors(points[holes], points[~holes]) >= KNOWN] = np.nan
        np.testing.assert_allclose(found[holes], expected, atol=0.01)
        np.testing.assert_array_equal(found[~holes], row[~holes])


def test_all_patterns_of_holes_share_one_svd(tmp_path, monkeypatch):
    places = np.stack(np.meshgrid(*[np.arange(17) / 4] * 2), axis=-1).reshape(-1, 2)
    fields, calls, svd = waves_at(places, 40, 5), [], np.linalg.svd
    monkeypatch.setattr(np.linalg, "svd", lambda *given, **more: calls.append(1) or svd(*given, **more))
    imported(tmp_path, places, fields)
    without_holes = len(calls)
    holed = np.where(np.random.default_rng(0).random(fields.shape) < 0.01, np.nan, fields)
    with pytest.warns(UserWarning, match="Filled in"):
        np.testing.assert_allclose(stored(imported(tmp_path, places, holed))[1], fields, atol=KNOWN)
    assert len(calls) == 2 * without_holes + 1
