"""Small real symmetric systems, in place: one in a NumPy array, or eight in a matrix of lanes."""

import numpy as np

from ma_gym._simd.codegen import Kernel
from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import Reals
from ma_gym._simd.lanes import Real, at_least, sqrt

# A lane can't stop alone where rounding makes its matrix indefinite. So a pivot is held above the rounding error of
# its diagonal entry, and above zero even where that entry is zero.
_RELATIVE_PIVOT_FLOOR = 1e-14
_ABSOLUTE_PIVOT_FLOOR = 1e-200


def _cholesky(root_of: Kernel) -> Kernel:
    """A Cholesky kernel in which `root_of(pivot, diagonal)` gives a diagonal entry of L, and whether to go on."""

    def factorize(matrix: np.ndarray | Reals, n: int) -> bool:
        """Overwrite the leading n × n lower triangle with its Cholesky factor."""
        for j in range(n):  # by columns, so that the processor can overlap the sums
            for i in range(j, n):
                rest = matrix[i, j]
                for k in range(j):
                    rest -= matrix[i, k] * matrix[j, k]
                if j < i:
                    matrix[i, j] = rest / matrix[j, j]
                else:
                    matrix[i, i], definite = root_of(rest, matrix[i, i])
                    if not definite:
                        return False
        return True

    return kernel(factorize)


@kernel
def _strict_root(pivot: float, diagonal: float) -> tuple[float, bool]:
    return np.sqrt(pivot), pivot > 0


@kernel
def _floored_root(pivot: Real, diagonal: Real) -> tuple[Real, bool]:
    return sqrt(at_least(pivot, _RELATIVE_PIVOT_FLOOR * diagonal + _ABSOLUTE_PIVOT_FLOOR)), True


factorize = _cholesky(_strict_root)  # returns False if the matrix isn't positive definite
factorize_lanes = _cholesky(_floored_root)  # always succeeds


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
