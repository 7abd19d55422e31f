import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ma_gym._simd.jit import entry
from ma_gym._simd.lane_arrays import aligned
from ma_gym._simd.linalg.tiled import Factor, factorize, tiled_shape


@entry()
def _factorize(matrix, diagonal, factor):
    return factorize(matrix, diagonal, factor)


@given(st.integers(1, 70), st.integers(0, 1000))
def test_the_tiled_factor_equals_numpys(size, seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(size, size))
    extra = rng.uniform(0.1, 1, size)
    vectors = rng.normal(size=(11, size))
    tiles = aligned(*tiled_shape(size))
    i, j = np.triu_indices(size)
    tiles[j // 8, i, j % 8] = (root @ root.T)[i, j]
    factor = Factor(size)
    matrix = root @ root.T + np.diag(extra)
    extra = np.append(extra, np.ones(-size % 8))
    assert _factorize(tiles, extra, factor.tiles)
    np.testing.assert_allclose(factor.solve(vectors[0]), np.linalg.solve(matrix, vectors[0]), atol=1e-9)
    np.testing.assert_allclose(
        factor.colour(vectors), vectors @ np.linalg.inv(np.linalg.cholesky(matrix)), atol=1e-9
    )
    np.testing.assert_allclose(factor.inverse_diagonal(), np.linalg.inv(matrix).diagonal())
    assert not _factorize(tiles, extra - 10**4, factor.tiles)
