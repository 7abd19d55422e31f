"""Paths as users give them: angles in degrees, and complex gains."""

import numpy as np

from ma_gym._support.checks import finite_array

from .config import Receiver
from .points import direction_of

_ZENITH_DEG = 90


def read_paths(
    source: str, angles_deg: object, elevations_deg: object, gains: object, receiver: Receiver
) -> tuple[np.ndarray, np.ndarray]:
    """Directions as points, and gains, in the shape in which they were given.

    `source` is "path" or "jammer", with which the arguments' names begin in errors. The elevations may be None.
    """
    planar = receiver.aperture_y is not None
    angles = finite_array(f"{source}_angles_deg", angles_deg)
    gains = finite_array(f"{source}_gains", gains, np.complex128)
    if angles.shape != gains.shape or angles.ndim == 0:
        raise ValueError(
            f"{source}_angles_deg and {source}_gains must be lists of one length, "
            f"not of shapes {angles.shape} and {gains.shape}."
        )
    if elevations_deg is not None:
        elevations = _read_elevations(source, elevations_deg, angles.shape)
    elif planar and angles.size:
        raise ValueError(
            f"On a plane each path needs its elevation. Give {source}_elevations_deg; 0 is the horizon."
        )
    else:
        elevations = np.zeros(angles.shape)
    return direction_of(np.radians(angles), np.radians(elevations), planar), gains


def _read_elevations(source: str, elevations_deg: object, shape: tuple[int, ...]) -> np.ndarray:
    name = f"{source}_elevations_deg"
    elevations = finite_array(name, elevations_deg)
    if elevations.shape != shape:
        raise ValueError(
            f"{name} must have the shape of {source}_angles_deg, {shape}, not {elevations.shape}."
        )
    if np.abs(elevations).max(initial=0) > _ZENITH_DEG:
        raise ValueError(f"{name} must lie from -90 to 90. An elevation is 90° less the zenith angle.")
    return elevations


def read_user_paths(
    angles_deg: object, elevations_deg: object, gains: object, receiver: Receiver
) -> tuple[np.ndarray, np.ndarray]:
    """`read_paths` for the receiver's users. Both results are (K, L), even for one user."""
    directions, gains = read_paths("path", angles_deg, elevations_deg, gains, receiver)
    n_users = receiver.n_users
    if n_users == 1:
        fits = gains.ndim == 1
        wanted = "lists of one length"
    else:
        fits = gains.shape[:-1] == (n_users,)
        wanted = f"({n_users}, L), with a row for each of the n_users={n_users}"
    if not fits:
        raise ValueError(f"path_angles_deg and path_gains must be {wanted}, not of shape {gains.shape}.")
    return np.atleast_2d(directions), np.atleast_2d(gains)
