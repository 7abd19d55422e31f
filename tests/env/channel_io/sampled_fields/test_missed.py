"""Missed readings, filled in from the other samples."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from env.channel_io.recorded import GRID, QUARTERS, imported, stored, waves_at
from ma_gym._channel_io.sampled_fields.missed import filled_in
from ma_gym._channel_io.sampled_fields.wave_fit import KNOWN_ERROR, expected_errors, fitted_at

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0, 0.1]))
def test_holes_get_the_waves_that_fit_their_rows_own_samples(seed, planar, noise):
    rng = np.random.default_rng(seed)
    places = GRID if planar else QUARTERS
    points = places @ [1, 1j] if planar else places
    rows = waves_at(places, 1)[0] + noise * rng.normal(size=(4, len(points)))
    rows[rng.random(rows.shape) < 0.15] = np.nan
    for row, found in zip(rows, filled_in(points, rows), strict=True):
        holes = np.isnan(row)
        expected = fitted_at(points[holes], points[~holes], row[None, ~holes])[0]
        expected[expected_errors(points[holes], points[~holes]) >= KNOWN_ERROR] = np.nan
        np.testing.assert_allclose(found[holes], expected, atol=0.01)
        np.testing.assert_array_equal(found[~holes], row[~holes])


def test_all_patterns_of_holes_share_one_svd(tmp_path, monkeypatch):
    places = np.stack(np.meshgrid(*[np.arange(17) / 4] * 2), axis=-1).reshape(-1, 2)
    fields = waves_at(places, 40, 5)
    svd = mock.Mock(wraps=np.linalg.svd)
    monkeypatch.setattr(np.linalg, "svd", svd)
    imported(tmp_path, places, fields)
    without_holes = svd.call_count
    holed = np.where(np.random.default_rng(0).random(fields.shape) < 0.01, np.nan, fields)
    with pytest.warns(UserWarning, match="Filled in"):
        np.testing.assert_allclose(stored(imported(tmp_path, places, holed))[1], fields, atol=KNOWN_ERROR)
    assert svd.call_count == 2 * without_holes + 1
