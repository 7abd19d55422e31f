"""Positions and directions as *points*: x on a rail, and the complex number x + j·y on a plane.

So a layout is (..., N) on both, and one formula serves both. Users see *coordinates*: on a plane, pairs (..., N, 2).
"""

import numpy as np

from .arrays import Array, library_of, namespace, to_complex

# A direction's length is at most 1. This leaves room for its rounding in single precision.
LARGEST_DIRECTION = 1 + 1e-6


def is_planar(points: Array) -> bool:
    if isinstance(points, np.ndarray):
        return points.dtype.kind == "c"
    return bool(namespace(points).isdtype(points.dtype, "complex floating"))


def as_points(coordinates: Array, planar: bool) -> Array:
    """On a plane, complex numbers (...) from pairs (..., 2). A rail's coordinates are points already."""
    return to_complex(coordinates[..., 0], coordinates[..., 1]) if planar else coordinates


def as_coordinates(points: Array) -> Array:
    """The inverse of `as_points`. In NumPy, the result shares the memory of contiguous points."""
    if library_of(points):
        return namespace(points).stack([points.real, points.imag], axis=-1) if is_planar(points) else points
    if points.dtype.kind != "c":
        return points
    return np.ascontiguousarray(points).view(np.float64).reshape(*points.shape, 2)


def direction_of(azimuth: Array, elevation: Array, planar: bool) -> Array:
    """The direction for angles in radians: u = cos el·sin az along x, and on a plane v = sin el along y."""
    xp = namespace(azimuth, elevation)
    along_x = xp.cos(elevation) * xp.sin(azimuth)
    if not planar:
        return along_x
    return along_x + 1j * xp.sin(elevation)


def angles_of(directions: Array) -> Array:
    """The inverse of `direction_of`, as a point: the azimuth, and on a plane azimuth + j·elevation."""
    xp = namespace(directions)
    if not is_planar(directions):
        return xp.asin(xp.clip(directions, -1, 1))
    along_broadside = xp.sqrt(xp.clip(1 - xp.abs(directions) ** 2, 0, None))
    azimuth = xp.atan2(directions.real, along_broadside)
    elevation = xp.asin(xp.clip(directions.imag, -1, 1))
    return to_complex(azimuth, elevation)


def directions_at(angles: Array) -> Array:
    """The inverse of `angles_of`."""
    if not is_planar(angles):
        return namespace(angles).sin(angles)
    return direction_of(angles.real, angles.imag, planar=True)


def turned(directions: Array, turns: Array) -> Array:
    """The directions after their angles have changed by `turns`, which are points in radians."""
    xp = namespace(directions)
    moved = directions_at(angles_of(directions) + turns)
    has_no_angle = xp.abs(directions) > LARGEST_DIRECTION  # as some rays of a measured field
    # A turn of zero must not round a direction by the way through its angle.
    return xp.where((turns == 0) | has_no_angle, directions, moved)


def directions_all_round(count: int, planar: bool) -> np.ndarray:
    """So many directions, spread evenly over a half circle, or for a plane over a hemisphere."""
    midpoints = np.arange(count) + 0.5
    if not planar:
        return np.cos(np.pi * midpoints / count)
    # A Fibonacci lattice: equal steps along broadside cut equal areas, and each turns on by the golden angle.
    along_broadside = midpoints / count
    golden_angle = np.pi * (3 - np.sqrt(5))
    return np.sqrt(1 - along_broadside**2) * np.exp(1j * golden_angle * midpoints)


def longest_step(moves: np.ndarray) -> np.ndarray:
    """The longest move of any antenna along any axis, which is what `max_step` limits: (..., N) gives (...)."""
    return np.maximum(np.abs(moves.real), np.abs(moves.imag)).max(axis=-1)
