"""A trip is the moves that are left in an episode, from the present layout to a target."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import inlined
from ma_gym._simd.lanes import at_least, at_most, broadcast
from ma_gym._simd.points import Point, point

from .region import Region


class Trips(NamedTuple):
    """A trip for each row of a batch. A position error is where an antenna stands, less where it reports."""

    origins: np.ndarray  # (B, N) the present layouts
    blocks: np.ndarray  # (B,) how many are left for moving
    step_limits: np.ndarray  # (B,) the longest move along an axis, in one block
    errors: np.ndarray  # (B, N) each antenna's position error once it has moved
    present_errors: np.ndarray  # (B, N) each antenna's position error if it stays


TRIP_SHAPES = ("point[B, N]", "int[B]", "real[B]", "point[B, N]", "point[B, N]")


class Trip(NamedTuple):
    """One row of `Trips`. A limit that spans the whole region limits nothing, and is infinite here."""

    origin: np.ndarray
    blocks: int
    step_limit: float
    reach: float  # the longest move along an axis, in all the blocks
    errors: np.ndarray
    present_errors: np.ndarray


def new_trips(origins: np.ndarray, blocks: np.ndarray | int = 1, step_limit: float = np.inf) -> Trips:
    """Trips from `origins` (B, N), without position errors. By default any layout is within reach."""
    size = len(origins)
    return Trips(
        origins=origins.copy(),
        blocks=np.full(size, blocks, np.int64),
        step_limits=np.full(size, step_limit, np.float64),
        errors=np.zeros(origins.shape, origins.dtype),
        present_errors=np.zeros(origins.shape, origins.dtype),
    )


def select_trips(trips: Trips, rows: np.ndarray) -> Trips:
    return Trips(*(array[rows] for array in trips))


@inlined
def trip_of(trips: Trips, row: int, region: Region) -> Trip:
    blocks = trips.blocks[row]
    step_limit = trips.step_limits[row]
    reach = blocks * step_limit
    if step_limit >= region.free_travel:
        step_limit = np.inf
    if reach >= region.free_travel:
        reach = np.inf
    return Trip(trips.origins[row], blocks, step_limit, reach, trips.errors[row], trips.present_errors[row])


@inlined
def box_of(region: Region, trip: Trip, antenna: int) -> tuple[Point, Point]:
    """The lowest and the highest corner of an antenna's box: the part of the region that it can reach."""
    origin = broadcast(trip.origin[antenna])
    reach = point(origin, complex(trip.reach, trip.reach))
    return at_least(origin - reach, 0.0), at_most(origin + reach, region.corner)
