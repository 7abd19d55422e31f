"""The extent and the spacing of the positions at which a field was sampled."""

import math
from typing import NamedTuple

import numpy as np

from ma_gym._model.points import is_planar

SAME_PLACE = 1e-5  # wavelengths, above the rounding of positions that were kept in float32
WIDEST_GAP = 0.4  # wavelengths, for interpolation. Toward 0.5, the error near a rail's ends grows fast
JITTER = 0.02  # wavelengths, by which a tracker's positions may lie off even steps
_MOST_GAPS_MEASURED = 256  # on a plane, where each takes the distances to all positions


class EvenSteps(NamedTuple):
    step: float
    error: float  # how far the worst position lies off its step


def corner_of(positions: np.ndarray) -> complex:
    """The point with the highest coordinate on each axis. On a rail it is a float."""
    if is_planar(positions):
        return complex(positions.real.max(), positions.imag.max())
    return positions.max()


def lowest_corner_of(positions: np.ndarray) -> complex:
    """The point with the lowest coordinate on each axis. On a rail it is a float."""
    return -corner_of(-positions)


def from_zero(positions: np.ndarray) -> np.ndarray:
    """The positions, moved so that the lowest coordinate on each axis is 0."""
    return positions - lowest_corner_of(positions)


def grid_of(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Every point x + j·y, in one list, row by row."""
    return (x + 1j * y[:, None]).ravel()


def distances_between(places: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The distance from each place to each position, (places, positions)."""
    return np.abs(places[:, None] - positions)


def thinned(rows: np.ndarray, most: int) -> np.ndarray:
    """At most so many of the rows, at an even stride."""
    stride = math.ceil(len(rows) / most)
    return rows[::stride]


def gaps_of(positions: np.ndarray) -> np.ndarray:
    """The gaps along a rail. On a plane, the distances from some of the positions to their nearest neighbours."""
    if not is_planar(positions):
        return np.diff(positions)
    distances = distances_between(positions, thinned(positions, _MOST_GAPS_MEASURED))
    return np.partition(distances, 1, axis=0)[1]  # the very nearest is the position itself


def nearest_even_steps(coordinates: np.ndarray) -> EvenSteps:
    """The even steps from 0 that rising coordinates lie nearest to. Steps may be left out."""
    gaps = np.diff(coordinates)
    steps_in_gaps = np.rint(gaps / np.median(gaps))
    indices = np.concatenate([[0], np.cumsum(steps_in_gaps)])
    span = coordinates[-1]
    n_steps = indices[-1]
    errors = np.abs(coordinates - indices * span / n_steps)
    return EvenSteps(span / n_steps, errors.max())


def grid_lines(coordinates: np.ndarray, tolerance: float) -> np.ndarray:
    """Where a grid's rows or columns lie, rising: the mean of each group of coordinates with no wider gap in it."""
    ordered = np.sort(coordinates)
    group_starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > tolerance)
    group_sizes = np.diff(group_starts, append=len(ordered))
    return np.add.reduceat(ordered, group_starts) / group_sizes
