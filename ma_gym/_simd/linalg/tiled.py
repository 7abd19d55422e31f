"""Cholesky factors A = Uᵀ·U of real matrices with hundreds of rows, in tiles of eight rows by eight columns.

LAPACK is no faster at these sizes, and its threads would make a result depend on the number of cores.

The lanes run along a *group* of eight columns: a matrix keeps entry (i, j), i ≤ j, at [j // 8, i, j % 8]. So with G
groups its shape is (G, 8·G, 8). Right-hand sides are columns too, kept at [group, i, lane].
"""

import numpy as np
from numba import config
from numba.core.codegen import get_host_cpu_features

from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lane_arrays import Reals, aligned, as_lanes, scratch
from ma_gym._simd.lanes import WIDTH, broadcast, counting, fabs, lane, multiply_add, total, where

SQUARE = "real[G, 8*G, 8]"

# AVX-512 idles with fewer than eight sums at once, and AVX2 has registers for only four. The results are the same.
_CPU_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
_MANY_REGISTERS = "+avx512f" in _CPU_FEATURES
_HALF_TILE = WIDTH // 2


@kernel
def _subtract_solved_rows(factor: np.ndarray, tile_row: int, sides: Reals, group: int, start: int) -> None:
    """The bulk of solving Uᵀ·x = b for a group of sides: b_i −= Σ U[k, i]·x_k, for the eight rows i of a tile.

    The sum runs over the rows k above the tile, from `start` on, which hold x already. It is unrolled by hand, so that
    each row's sum stays in a register. Unsigned indices spare Numba's test for negative ones.
    """
    first = WIDTH * tile_row
    if _MANY_REGISTERS:
        sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = sum6 = sum7 = broadcast(0.0)
        for k in range(np.uint64(start), np.uint64(first)):
            entries = factor[tile_row, k]
            solved = sides[group, k]
            sum0 = multiply_add(entries[0], solved, sum0)
            sum1 = multiply_add(entries[1], solved, sum1)
            sum2 = multiply_add(entries[2], solved, sum2)
            sum3 = multiply_add(entries[3], solved, sum3)
            sum4 = multiply_add(entries[4], solved, sum4)
            sum5 = multiply_add(entries[5], solved, sum5)
            sum6 = multiply_add(entries[6], solved, sum6)
            sum7 = multiply_add(entries[7], solved, sum7)
        for i, row_sum in enumerate((sum0, sum1, sum2, sum3, sum4, sum5, sum6, sum7)):
            sides[group, first + i] -= row_sum
        return
    for offset in 0, _HALF_TILE:
        sum0 = sum1 = sum2 = sum3 = broadcast(0.0)
        for k in range(np.uint64(start), np.uint64(first)):
            entries = factor[tile_row, k, offset:]
            solved = sides[group, k]
            sum0 = multiply_add(entries[0], solved, sum0)
            sum1 = multiply_add(entries[1], solved, sum1)
            sum2 = multiply_add(entries[2], solved, sum2)
            sum3 = multiply_add(entries[3], solved, sum3)
        for i, row_sum in enumerate((sum0, sum1, sum2, sum3)):
            sides[group, first + offset + i] -= row_sum


@kernel
def _solve_tile(factor: np.ndarray, tile_row: int, sides: Reals, group: int) -> None:
    """Finish what `_subtract_solved_rows` began, by forward substitution within the tile on the diagonal."""
    first = WIDTH * tile_row
    for i in range(WIDTH):
        rest = sides[group, first + i]
        for k in range(i):
            rest -= factor[tile_row, first + k, i] * sides[group, first + k]
        sides[group, first + i] = rest * (1 / factor[tile_row, first + i, i])


@kernel
def factorize(matrix: np.ndarray, diagonal: np.ndarray, factor: np.ndarray) -> bool:
    """Set `factor` to U, where Uᵀ·U = matrix + diag(diagonal). Returns False if that sum is not positive definite."""
    source = as_lanes(matrix)
    columns = as_lanes(factor)
    for group in range(len(matrix)):
        first = WIDTH * group
        for i in range(first + WIDTH):
            columns[group, i] = source[group, i]
        # Above the diagonal, these columns of U solve a system in the earlier ones.
        for tile_row in range(group + 1):
            _subtract_solved_rows(factor, tile_row, columns, group, 0)
            if tile_row < group:
                _solve_tile(factor, tile_row, columns, group)
        # What is left of the tile on the diagonal is factored a row at a time.
        for i in range(WIDTH):
            factor[group, first + i, i] += diagonal[first + i]
            rest = columns[group, first + i]
            for k in range(i):
                rest -= factor[group, first + k, i] * columns[group, first + k]
            pivot = lane(rest, i)
            if not pivot > 0:  # or it is NaN
                return False
            from_diagonal_on = counting(0.5) > i
            columns[group, first + i] = where(from_diagonal_on, rest * (1 / np.sqrt(pivot)), 0.0)
    return True


@entry(factor=SQUARE, out="real[G, 1, 8]", columns="real[1, 8*G, 8]")
def _inverse_diagonal(factor: np.ndarray, out: np.ndarray, columns: np.ndarray) -> None:
    """Set `out` to A⁻¹'s diagonal, which is the squared lengths of U⁻ᵀ's columns. `columns` is scratch."""
    sides = as_lanes(columns)
    for group in range(len(factor)):
        first = WIDTH * group
        squares = broadcast(0.0)
        for tile_row in range(group, len(factor)):
            for i in range(WIDTH * tile_row, WIDTH * (tile_row + 1)):
                on_diagonal = fabs(counting(float(first)) - i) < 0.5
                sides[i] = where(on_diagonal, 1.0, 0.0)
            _subtract_solved_rows(factor, tile_row, sides, 0, first)
            _solve_tile(factor, tile_row, sides, 0)
            for i in range(WIDTH * tile_row, WIDTH * (tile_row + 1)):
                squares = multiply_add(sides[i], sides[i], squares)
        as_lanes(out)[group] = squares


@entry(factor=SQUARE, sides="real[S, 8*G, 8]")
def _substitute_back(factor: np.ndarray, sides: np.ndarray) -> None:
    """b ← U⁻¹b, for S groups of right-hand sides."""
    lanes = as_lanes(sides)
    for group in range(len(sides)):
        for j in range(sides.shape[1] - 1, -1, -1):
            column = factor[j // WIDTH, :, j % WIDTH]
            solved = lanes[group, j] * (1 / column[j])
            lanes[group, j] = solved
            for i in range(j):
                lanes[group, i] = multiply_add(-column[i], solved, lanes[group, i])


@kernel
def solve(factor: np.ndarray, vector: np.ndarray, sums: np.ndarray) -> None:
    """v ← A⁻¹v, for one right-hand side. `sums` is scratch, (1, 8·G, 8)."""
    columns = as_lanes(factor)
    row_sums = as_lanes(sums)
    # v ← U⁻ᵀv. Each lane sums the products in its column.
    for group in range(len(factor)):
        first = WIDTH * group
        column_sums = broadcast(0.0)
        for k in range(first):
            column_sums = multiply_add(vector[k], columns[group, k], column_sums)
        for i in range(WIDTH):
            row = first + i
            vector[row] = (vector[row] - lane(column_sums, i)) / factor[group, row, i]
            column_sums = multiply_add(vector[row], columns[group, row], column_sums)
            row_sums[row] = 0.0
    # v ← U⁻¹v. A row's products stay in their lanes, and are added up only when that row's turn comes.
    for group in range(len(factor) - 1, -1, -1):
        first = WIDTH * group
        solved = broadcast(0.0)
        for i in range(WIDTH - 1, -1, -1):
            row = first + i
            rest = vector[row] - total(multiply_add(solved, columns[group, row], row_sums[row]))
            vector[row] = rest / factor[group, row, i]
            in_lane_i = fabs(counting(0.0) - i) < 0.5
            solved = where(in_lane_i, vector[row], solved)
        for k in range(first):
            row_sums[k] = multiply_add(solved, columns[group, k], row_sums[k])


@entry(factor=SQUARE, vector="real[8*G]", sums="real[1, 8*G, 8]")
def _solve(factor: np.ndarray, vector: np.ndarray, sums: np.ndarray) -> None:
    solve(factor, vector, sums)


def tiled_shape(size: int) -> tuple[int, int]:
    """(G, 8·G): the groups that hold that many columns, and the size that they pad it to."""
    groups = (size + WIDTH - 1) // WIDTH
    return groups, WIDTH * groups


class Factor:
    """The factor U of a size × size matrix A, once `factorize` has filled `tiles`. The padding is the identity's."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.tiles = aligned(*tiled_shape(size))

    def solve(self, vector: np.ndarray) -> np.ndarray:
        """A⁻¹v."""
        padded = np.append(vector, np.zeros(-self.size % WIDTH))
        _solve(self.tiles, padded, scratch("column", 1, len(padded)))
        return padded[: self.size]

    def colour(self, normals: np.ndarray) -> np.ndarray:
        """U⁻¹z for each row z of `normals`. Rows of independent N(0, 1) become draws whose covariance is A⁻¹."""
        n_groups, _ = tiled_shape(len(normals))
        sides = aligned(n_groups, self.tiles.shape[1])
        groups, lanes = np.divmod(np.arange(len(normals)), WIDTH)
        sides[groups, : self.size, lanes] = normals
        _substitute_back(self.tiles, sides)
        return sides[groups, : self.size, lanes]

    def inverse_diagonal(self) -> np.ndarray:
        """The diagonal of A⁻¹."""
        out = aligned(len(self.tiles), 1)
        _inverse_diagonal(self.tiles, out, scratch("column", 1, self.tiles.shape[1]))
        return out.ravel()[: self.size]
