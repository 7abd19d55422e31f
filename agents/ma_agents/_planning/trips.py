"""The moves that are left in an episode, and the part of the region that they reach. Layouts are points."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import inlined
from ma_gym._simd.lanes import at_least, at_most, broadcast
from ma_gym._simd.points import Point, point

from .region import Region


class Trips(NamedTuple):
    """For each row."""

    origins: np.ndarray  # (B, N) the present layouts
    blocks: np.ndarray  # (B,) that are left for moving
    step_limits: np.ndarray  # (B,) the longest move along an axis, in one block
    errors: np.ndarray  # (B, N) where an antenna will stand once it has moved, less where it will report
    present_errors: np.ndarray  # (B, N) the same, for one that stays


TRIPS = ("point[B, N]", "int[B]", "real[B]", "point[B, N]", "point[B, N]")


class Trip(NamedTuple):
    """One row. A length that is no limit, since it spans the region, is infinite."""

    origin: np.ndarray
    blocks: int
    step: float
    reach: float  # along an axis, in all the blocks
    errors: np.ndarray
    present_errors: np.ndarray


def new_trips(origins: np.ndarray, blocks: np.ndarray | int = 1, step_limit: float = np.inf) -> Trips:
    """From `origins` (B, N), without position errors. By default any layout is within reach."""
    size = len(origins)
    return Trips(
        origins.copy(),
        np.full(size, blocks, np.int64),
        np.full(size, step_limit, np.float64),
        np.zeros(origins.shape, origins.dtype),
        np.zeros(origins.shape, origins.dtype),
    )


def some_trips(trips: Trips, rows: np.ndarray) -> Trips:
    return Trips(*(array[rows] for array in trips))


@inlined
def trip_of(trips: Trips, row: int, region: Region) -> Trip:
    blocks, step = trips.blocks[row], trips.step_limits[row]
    reach = blocks * step
    if step >= region.free_travel:
        step = np.inf
    if reach >= region.free_travel:
        reach = np.inf
    return Trip(trips.origins[row], blocks, step, reach, trips.errors[row], trips.present_errors[row])


@inlined
def box_of(region: Region, trip: Trip, antenna: int) -> tuple[Point, Point]:
    """The lowest and the highest corner of the part of the region that an antenna can reach."""
    origin = broadcast(trip.origin[antenna])
    reach = point(origin, complex(trip.reach, trip.reach))
    return at_least(origin - reach, 0.0), at_most(origin + reach, region.corner)
