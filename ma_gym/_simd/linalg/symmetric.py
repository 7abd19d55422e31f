"""Small real linear systems, in place."""

import numpy as np

from ma_gym._simd.jit import kernel


@kernel
def factorize(matrix: np.ndarray, n: int) -> bool:
    """Overwrite the leading n × n lower triangle with its Cholesky factor. False if it isn't definite."""
    for i in range(n):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest / matrix[j, j]
            elif rest > 0:
                matrix[i, i] = np.sqrt(rest)
            else:
                return False
    return True


@kernel
def solve_lower(factor: np.ndarray, vector: np.ndarray, first: int, n: int) -> None:
    """v ← L⁻¹v, where v is zero before index `first`."""
    for i in range(first, n):
        rest = vector[i]
        for k in range(first, i):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest / factor[i, i]


@kernel
def solve(factor: np.ndarray, vector: np.ndarray, n: int) -> None:
    """v ← (L·Lᵀ)⁻¹v."""
    solve_lower(factor, vector, 0, n)
    for i in range(n - 1, -1, -1):
        rest = vector[i]
        for k in range(i + 1, n):
            rest -= factor[k, i] * vector[k]
        vector[i] = rest / factor[i, i]
