"""Cholesky factors of real matrices with hundreds of rows, eight rows by eight columns at a time.

LAPACK is no faster at these sizes, and its threads would make a result depend on the number of cores.
A matrix keeps entry (i, j), i ≤ j, at [j // 8, i, j % 8]. Right-hand sides are [group, i, lane].
"""

from typing import Any

import numpy as np

from ma_gym._simd.jit import entry, inlined, kernel
from ma_gym._simd.lanes import WIDTH, broadcast, counting, fabs, lane, multiply_add, total, where
from ma_gym._simd.memory import Reals, aligned, as_lanes, scratch

_SQUARE = "real[G, 8*G, 8]"


@inlined
def _add_outer_product(tile: Any, left: Any, right: Any) -> Any:
    return (
        multiply_add(lane(left, 0), right, tile[0]),
        multiply_add(lane(left, 1), right, tile[1]),
        multiply_add(lane(left, 2), right, tile[2]),
        multiply_add(lane(left, 3), right, tile[3]),
        multiply_add(lane(left, 4), right, tile[4]),
        multiply_add(lane(left, 5), right, tile[5]),
        multiply_add(lane(left, 6), right, tile[6]),
        multiply_add(lane(left, 7), right, tile[7]),
    )


@kernel
def _subtract_known(factor: Reals, tile_row: int, sides: Reals, group: int, start: int) -> None:
    """From eight rows of `sides`, take what the rows above them, from `start` on, account for."""
    zero = broadcast(0.0)
    tile = zero, zero, zero, zero, zero, zero, zero, zero
    for k in range(start, WIDTH * tile_row):
        tile = _add_outer_product(tile, factor[tile_row, k], sides[group, k])
    for i in range(WIDTH):
        sides[group, WIDTH * tile_row + i] -= tile[i]


@kernel
def _solve_tile(factor: np.ndarray, tile_row: int, sides: Reals, group: int) -> None:
    first = WIDTH * tile_row
    for i in range(WIDTH):
        rest = sides[group, first + i]
        for k in range(i):
            rest -= factor[tile_row, first + k, i] * sides[group, first + k]
        sides[group, first + i] = rest * (1 / factor[tile_row, first + i, i])


@entry(matrix=_SQUARE, diagonal="real[8*G]", factor=_SQUARE)
def _factorize(matrix: np.ndarray, diagonal: np.ndarray, factor: np.ndarray) -> bool:
    source, lanes = as_lanes(matrix), as_lanes(factor)
    for group in range(len(matrix)):
        first = WIDTH * group
        for i in range(first + WIDTH):
            lanes[group, i] = source[group, i]
        for tile_row in range(group + 1):
            _subtract_known(lanes, tile_row, lanes, group, 0)
            if tile_row < group:
                _solve_tile(factor, tile_row, lanes, group)
        for i in range(WIDTH):
            factor[group, first + i, i] += diagonal[first + i]
            rest = lanes[group, first + i]
            for k in range(i):
                rest -= factor[group, first + k, i] * lanes[group, first + k]
            if not lane(rest, i) > 0:
                return False
            lanes[group, first + i] = where(counting(0.5) > i, rest * (1 / np.sqrt(lane(rest, i))), 0.0)
    return True


@entry(factor=_SQUARE, out="real[G, 1, 8]", column="real[1, 8*G, 8]")
def _inverse_diagonal(factor: np.ndarray, out: np.ndarray, column: np.ndarray) -> None:
    """The squared lengths of U⁻ᵀ's columns."""
    lanes = as_lanes(column)
    for group in range(len(factor)):
        first, squares = WIDTH * group, broadcast(0.0)
        for tile_row in range(group, len(factor)):
            for i in range(WIDTH * tile_row, WIDTH * (tile_row + 1)):
                lanes[i] = where(fabs(counting(float(first)) - i) < 0.5, 1.0, 0.0)
            _subtract_known(as_lanes(factor), tile_row, lanes, 0, first)
            _solve_tile(factor, tile_row, lanes, 0)
            for i in range(WIDTH * tile_row, WIDTH * (tile_row + 1)):
                squares = multiply_add(lanes[i], lanes[i], squares)
        as_lanes(out)[group] = squares


@entry(factor=_SQUARE, sides="real[S, 8*G, 8]")
def _substitute_back(factor: np.ndarray, sides: np.ndarray) -> None:
    lanes = as_lanes(sides)
    for group in range(len(sides)):
        for j in range(sides.shape[1] - 1, -1, -1):
            column = factor[j // WIDTH, :, j % WIDTH]
            known = lanes[group, j] = lanes[group, j] * (1 / column[j])
            for i in range(j):
                lanes[group, i] = multiply_add(-column[i], known, lanes[group, i])


@entry(factor=_SQUARE, vector="real[8*G]", sums="real[1, 8*G, 8]")
def _solve(factor: np.ndarray, vector: np.ndarray, sums: np.ndarray) -> None:
    """For one right-hand side, the lanes run along the matrix's rows."""
    lanes, partial = as_lanes(factor), as_lanes(sums)
    for group in range(len(factor)):
        first, known = WIDTH * group, broadcast(0.0)
        for k in range(first):
            known = multiply_add(vector[k], lanes[group, k], known)
        for i in range(WIDTH):
            vector[first + i] = (vector[first + i] - lane(known, i)) / factor[group, first + i, i]
            known = multiply_add(vector[first + i], lanes[group, first + i], known)
            partial[first + i] = 0.0
    for group in range(len(factor) - 1, -1, -1):
        first, known = WIDTH * group, broadcast(0.0)
        for i in range(WIDTH - 1, -1, -1):
            rest = vector[first + i] - total(multiply_add(known, lanes[group, first + i], partial[first + i]))
            vector[first + i] = rest / factor[group, first + i, i]
            known = where(fabs(counting(0.0) - i) < 0.5, vector[first + i], known)
        for k in range(first):
            partial[k] = multiply_add(known, lanes[group, k], partial[k])


def _shape(size: int) -> tuple[int, int]:
    groups = -(-size // WIDTH)
    return groups, WIDTH * groups


def zero_matrix(purpose: str, size: int) -> np.ndarray:
    """In `scratch`."""
    matrix = scratch(purpose, *_shape(size))
    matrix.fill(0)
    return matrix


def diagonal_of(matrix: np.ndarray, size: int) -> np.ndarray:
    index = np.arange(size)
    return matrix[index // WIDTH, index, index % WIDTH]


class Factor:
    """U, where UᵀU is a matrix with an addition to its diagonal."""

    def __init__(self, size: int) -> None:
        self.size, self._tiles = size, aligned(*_shape(size))

    def compute(self, matrix: np.ndarray, diagonal: np.ndarray) -> bool:
        """False if the sum is not definite."""
        return _factorize(matrix, np.append(diagonal, np.ones(-self.size % WIDTH)), self._tiles)

    def solve(self, vector: np.ndarray) -> np.ndarray:
        padded = np.append(vector, np.zeros(-self.size % WIDTH))
        _solve(self._tiles, padded, scratch("column", 1, len(padded)))
        return padded[: self.size]

    def colour(self, normals: np.ndarray) -> np.ndarray:
        """Rows of independent N(0, 1) become draws whose covariance is the inverse."""
        draws = np.arange(len(normals))
        sides, places = (
            aligned(-(-len(draws) // WIDTH), self._tiles.shape[1]),
            (draws // WIDTH, slice(self.size), draws % WIDTH),
        )
        sides[places] = normals
        _substitute_back(self._tiles, sides)
        return sides[places]

    def inverse_diagonal(self) -> np.ndarray:
        out = aligned(len(self._tiles), 1)
        _inverse_diagonal(self._tiles, out, scratch("column", 1, self._tiles.shape[1]))
        return out.ravel()[: self.size]

    def log_determinant(self) -> float:
        return 2 * float(np.log(diagonal_of(self._tiles, self.size)).sum())
