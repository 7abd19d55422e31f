"""Paths as users give them: angles in degrees, and complex gains."""

from typing import Any

import numpy as np

from ma_gym._support.checks import finite_array

from .config import Receiver
from .points import direction_of


def read_paths(
    source: str, angles_deg: Any, elevations_deg: Any, gains: Any, receiver: Receiver
) -> tuple[np.ndarray, np.ndarray]:
    """Directions as points, and gains, in the shape that they were given. `source` is "path" or "jammer"."""
    angles, planar = finite_array(f"{source}_angles_deg", angles_deg), receiver.aperture_y is not None
    gains = finite_array(f"{source}_gains", gains, np.complex128)
    if angles.shape != gains.shape or not angles.ndim:
        raise ValueError(
            f"{source}_angles_deg and {source}_gains must be lists of one length, "
            f"not of shapes {angles.shape} and {gains.shape}."
        )
    if elevations_deg is None and planar and angles.size:
        raise ValueError(
            f"On a plane each path needs its elevation. Give {source}_elevations_deg; 0 is the horizon."
        )
    name = f"{source}_elevations_deg"
    elevations = np.zeros(angles.shape) if elevations_deg is None else finite_array(name, elevations_deg)
    if elevations.shape != angles.shape:
        raise ValueError(
            f"{name} must have the shape of {source}_angles_deg, {angles.shape}, not {elevations.shape}."
        )
    if np.abs(elevations).max(initial=0) > 90:
        raise ValueError(f"{name} must lie from -90 to 90. An elevation is 90° less the zenith angle.")
    return direction_of(np.radians(angles), np.radians(elevations), planar), gains


def read_user_paths(
    angles_deg: Any, elevations_deg: Any, gains: Any, receiver: Receiver
) -> tuple[np.ndarray, np.ndarray]:
    """`read_paths`, as (K, L) even for one user."""
    directions, gains = read_paths("path", angles_deg, elevations_deg, gains, receiver)
    count = receiver.n_users
    if gains.shape[:-1] != (count,) * (count > 1):
        wanted = (
            "lists of one length"
            if count == 1
            else f"({count}, L), with a row for each of the n_users={count}"
        )
        raise ValueError(f"path_angles_deg and path_gains must be {wanted}, not of shape {gains.shape}.")
    return np.atleast_2d(directions), np.atleast_2d(gains)
