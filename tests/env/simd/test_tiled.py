import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ma_gym._simd.linalg.tiled import Factor, zero_matrix


@given(st.integers(1, 70), st.integers(0, 1000))
def test_the_tiled_factor_equals_numpys(size, seed):
    rng = np.random.default_rng(seed)
    root, extra, vectors = (
        rng.normal(size=(size, size)),
        rng.uniform(0.1, 1, size),
        rng.normal(size=(11, size)),
    )
    tiles, (i, j) = zero_matrix("test", size), np.triu_indices(size)
    tiles[j // 8, i, j % 8] = (root @ root.T)[i, j]
    factor, matrix = Factor(size), root @ root.T + np.diag(extra)
    assert factor.compute(tiles, extra)
    np.testing.assert_allclose(factor.solve(vectors[0]), np.linalg.solve(matrix, vectors[0]), atol=1e-9)
    np.testing.assert_allclose(
        factor.colour(vectors), vectors @ np.linalg.inv(np.linalg.cholesky(matrix)), atol=1e-9
    )
    np.testing.assert_allclose(factor.inverse_diagonal(), np.linalg.inv(matrix).diagonal())
    np.testing.assert_allclose(factor.log_determinant(), np.linalg.slogdet(matrix)[1], atol=1e-9)
    assert not factor.compute(tiles, extra - 10**4)
