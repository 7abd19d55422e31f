"""An episode's point sources are a table, with a column for each source."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.points import Point, along, n_axes, point

# The table's rows: the power, and the direction along x with its standard error.
POWER, DIRECTION, DIRECTION_ERROR = range(3)
# A plane's table has the last two again for y, this many rows on.
ROWS_PER_AXIS = 2


class PointSources(NamedTuple):
    """The point sources of a batch."""

    tables: np.ndarray  # (B, rows, most sources)
    counts: np.ndarray  # (B,) the columns in use, which come first


POINT_SOURCES = ("real[B, R, S]", "int[B] <= S")


def blank_tables(n_tables: int, max_sources: int, axes: int) -> np.ndarray:
    return np.zeros((n_tables, 1 + ROWS_PER_AXIS * axes, max_sources))


@inlined
def source_direction(like: Point, table: np.ndarray, source: int) -> Point:
    """A source's direction, as the kind of point that `like` is."""
    last_axis = n_axes(like) - 1
    x = table[DIRECTION, source]
    y = table[DIRECTION + ROWS_PER_AXIS * last_axis, source]  # on a rail `point` drops it
    return point(like, complex(x, y))


@kernel
def set_source_direction(like: Point, table: np.ndarray, source: int, direction: Point) -> None:
    for axis in range(n_axes(like)):
        table[DIRECTION + ROWS_PER_AXIS * axis, source] = along(direction, axis)


@kernel
def copy_sources(origin: np.ndarray, target: np.ndarray, count: int) -> None:
    """Copy the first `count` sources of one table into another."""
    for row in range(len(origin)):
        for source in range(count):
            target[row, source] = origin[row, source]
