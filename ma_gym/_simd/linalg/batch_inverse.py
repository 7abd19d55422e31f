"""Inverses of a batch of Hermitian matrices."""

import numpy as np

from ma_gym._simd.jit import entry
from ma_gym._simd.lane_arrays import complexes
from ma_gym._simd.lanes import WIDTH
from ma_gym._simd.transfers import gather, scatter

from .hermitian import back_substitute, cholesky, whiten_unit


@entry(n="N", matrices="complex[B, N*N]", loading="real[B]", out="complex[B, N*N]")
def invert_rows(
    matrices: np.ndarray, loading: np.ndarray, n: int, out: np.ndarray, arena: np.ndarray
) -> None:
    """Set `out` to (M + loading·I)⁻¹ for each flattened matrix M, a column at a time. The arena needs 2N·(N + 1)."""
    arena[0] = 0
    factor = complexes(arena, n, n)
    column = complexes(arena, n, 1)
    for first in range(0, len(matrices), WIDTH):
        rows = first, len(matrices)
        for i in range(n):
            for j in range(i + 1):
                factor[i, j] = gather(matrices, rows, i * n + j)
        cholesky(factor, gather(loading, rows, 0), factor, n)
        for j in range(n):
            whiten_unit(factor, j, column, n)
            back_substitute(factor, column, n)
            for i in range(n):
                scatter(out, rows, i * n + j, column[i])
