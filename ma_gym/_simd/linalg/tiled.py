"""Cholesky factors of real matrices with hundreds of rows, eight rows by eight columns at a time.

LAPACK is no faster at these sizes, and its threads would make a result depend on the number of cores.
A matrix keeps entry (i, j), i ≤ j, at [j // 8, i, j % 8]. Right-hand sides are [group, i, lane].
"""

import numpy as np
from numba import config
from numba.core.codegen import get_host_cpu_features

from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import WIDTH, broadcast, counting, fabs, lane, multiply_add, total, where
from ma_gym._simd.memory import Reals, aligned, as_lanes, scratch

SQUARE = "real[G, 8*G, 8]"
# AVX-512 idles with fewer than eight sums at once, and AVX2 has registers for only four. The results are the same.
_MANY_REGISTERS = "+avx512f" in (
    get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
)


@kernel
def _subtract_known(factor: np.ndarray, tile_row: int, sides: Reals, group: int, start: int) -> None:
    """From eight rows of `sides`, take what the rows above them, from `start` on, account for."""
    if _MANY_REGISTERS:
        a = b = c = d = e = f = g = h = broadcast(0.0)
        for k in range(np.uint64(start), np.uint64(WIDTH * tile_row)):
            left, right = factor[tile_row, k], sides[group, k]
            a, b = multiply_add(left[0], right, a), multiply_add(left[1], right, b)
            c, d = multiply_add(left[2], right, c), multiply_add(left[3], right, d)
            e, f = multiply_add(left[4], right, e), multiply_add(left[5], right, f)
            g, h = multiply_add(left[6], right, g), multiply_add(left[7], right, h)
        for i, known in enumerate((a, b, c, d, e, f, g, h)):
            sides[group, WIDTH * tile_row + i] -= known
        return
    for half in 0, 4:
        first = second = third = fourth = broadcast(0.0)
        for k in range(np.uint64(start), np.uint64(WIDTH * tile_row)):
            left, right = factor[tile_row, k, half:], sides[group, k]
            first, second = multiply_add(left[0], right, first), multiply_add(left[1], right, second)
            third, fourth = multiply_add(left[2], right, third), multiply_add(left[3], right, fourth)
        for i, known in enumerate((first, second, third, fourth)):
            sides[group, WIDTH * tile_row + half + i] -= known


@kernel
def _solve_tile(factor: np.ndarray, tile_row: int, sides: Reals, group: int) -> None:
    first = WIDTH * tile_row
    for i in range(WIDTH):
        rest = sides[group, first + i]
        for k in range(i):
            rest -= factor[tile_row, first + k, i] * sides[group, first + k]
        sides[group, first + i] = rest * (1 / factor[tile_row, first + i, i])


@kernel
def factorize(matrix: np.ndarray, diagonal: np.ndarray, factor: np.ndarray) -> bool:
    """U, where UᵀU is the matrix with an addition to its diagonal. False if that sum is not definite."""
    source, lanes = as_lanes(matrix), as_lanes(factor)
    for group in range(len(matrix)):
        first = WIDTH * group
        for i in range(first + WIDTH):
            lanes[group, i] = source[group, i]
        for tile_row in range(group + 1):
            _subtract_known(factor, tile_row, lanes, group, 0)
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


@entry(factor=SQUARE, out="real[G, 1, 8]", column="real[1, 8*G, 8]")
def _inverse_diagonal(factor: np.ndarray, out: np.ndarray, column: np.ndarray) -> None:
    """The squared lengths of U⁻ᵀ's columns."""
    lanes = as_lanes(column)
    for group in range(len(factor)):
        first, squares = WIDTH * group, broadcast(0.0)
        for tile_row in range(group, len(factor)):
            for i in range(WIDTH * tile_row, WIDTH * (tile_row + 1)):
                lanes[i] = where(fabs(counting(float(first)) - i) < 0.5, 1.0, 0.0)
            _subtract_known(factor, tile_row, lanes, 0, first)
            _solve_tile(factor, tile_row, lanes, 0)
            for i in range(WIDTH * tile_row, WIDTH * (tile_row + 1)):
                squares = multiply_add(lanes[i], lanes[i], squares)
        as_lanes(out)[group] = squares


@entry(factor=SQUARE, sides="real[S, 8*G, 8]")
def _substitute_back(factor: np.ndarray, sides: np.ndarray) -> None:
    lanes = as_lanes(sides)
    for group in range(len(sides)):
        for j in range(sides.shape[1] - 1, -1, -1):
            column = factor[j // WIDTH, :, j % WIDTH]
            known = lanes[group, j] = lanes[group, j] * (1 / column[j])
            for i in range(j):
                lanes[group, i] = multiply_add(-column[i], known, lanes[group, i])


@kernel
def solve(factor: np.ndarray, vector: np.ndarray, sums: np.ndarray) -> None:
    """In place, for one right-hand side: the lanes run along the matrix's rows. `sums` is scratch, (1, 8·G, 8)."""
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


@entry(factor=SQUARE, vector="real[8*G]", sums="real[1, 8*G, 8]")
def _solve(factor: np.ndarray, vector: np.ndarray, sums: np.ndarray) -> None:
    solve(factor, vector, sums)


def tiled_shape(size: int) -> tuple[int, int]:
    groups = -(-size // WIDTH)
    return groups, WIDTH * groups


class Factor:
    """What `factorize` left in `tiles`. Rows past `size` are the identity's."""

    def __init__(self, size: int) -> None:
        self.size, self.tiles = size, aligned(*tiled_shape(size))

    def solve(self, vector: np.ndarray) -> np.ndarray:
        padded = np.append(vector, np.zeros(-self.size % WIDTH))
        _solve(self.tiles, padded, scratch("column", 1, len(padded)))
        return padded[: self.size]

    def colour(self, normals: np.ndarray) -> np.ndarray:
        """Rows of independent N(0, 1) become draws whose covariance is the inverse."""
        draws = np.arange(len(normals))
        sides, places = (
            aligned(-(-len(draws) // WIDTH), self.tiles.shape[1]),
            (draws // WIDTH, slice(self.size), draws % WIDTH),
        )
        sides[places] = normals
        _substitute_back(self.tiles, sides)
        return sides[places]

    def inverse_diagonal(self) -> np.ndarray:
        out = aligned(len(self.tiles), 1)
        _inverse_diagonal(self.tiles, out, scratch("column", 1, self.tiles.shape[1]))
        return out.ravel()[: self.size]
