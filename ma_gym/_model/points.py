"""Positions and directions as *points*: x on a rail, and the complex number x + j·y on a plane.

So a layout is (..., N) on both, and one formula serves both. Users see a plane's points as pairs, (..., N, 2).
"""

import numpy as np

from .arrays import Array, namespace, to_complex


def is_planar(points: Array) -> bool:
    return bool(namespace(points).isdtype(points.dtype, "complex floating"))


def as_points(coordinates: Array, planar: bool) -> Array:
    return to_complex(coordinates[..., 0], coordinates[..., 1]) if planar else coordinates


def as_coordinates(points: np.ndarray) -> np.ndarray:
    """The inverse of `as_points`. It shares the memory of contiguous points."""
    if points.dtype.kind != "c":
        return points
    return np.ascontiguousarray(points).view(np.float64).reshape(*points.shape, 2)


def direction_of(azimuth: Array, elevation: Array, planar: bool) -> Array:
    """From radians: u = cos el·sin az along x, and on a plane v = sin el along y."""
    xp = namespace(azimuth, elevation)
    along_x = xp.cos(elevation) * xp.sin(azimuth)
    return along_x + 1j * xp.sin(elevation) if planar else along_x


def angles_of(directions: np.ndarray) -> np.ndarray:
    """The inverse of `direction_of`, as a point: the azimuth, and on a plane the elevation."""
    if not is_planar(directions):
        return np.arcsin(directions.clip(-1, 1))
    forward = np.sqrt(np.maximum(1 - np.abs(directions) ** 2, 0))
    return to_complex(np.arctan2(directions.real, forward), np.arcsin(directions.imag.clip(-1, 1)))


def directions_at(angles: np.ndarray) -> np.ndarray:
    """The inverse of `angles_of`."""
    return direction_of(angles.real, angles.imag, True) if is_planar(angles) else np.sin(angles)


def turned(directions: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """After the angles have changed by `turns`, in radians. The rough rays of a measured field have none, and stay."""
    moved = directions_at(angles_of(directions) + turns)
    return np.where((turns == 0) | (np.abs(directions) > 1 + 1e-6), directions, moved)


def directions_all_round(count: int, planar: bool) -> np.ndarray:
    """Evenly over a half circle, or in a sunflower's pattern over a hemisphere."""
    steps = np.arange(count) + 0.5
    if planar:
        return np.sqrt(1 - (steps / count) ** 2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * steps)
    return np.cos(np.pi * steps / count)


def longest_step(moves: np.ndarray) -> np.ndarray:
    """Of any antenna along any axis, which is what `max_step` limits: (..., N) gives (...)."""
    return np.maximum(np.abs(moves.real), np.abs(moves.imag)).max(axis=-1)
