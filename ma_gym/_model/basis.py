"""The fixed directions of which a receiver with pilots composes each user's response."""

import functools
import math
from typing import NamedTuple

import numpy as np

# A field over D wavelengths has about 2D degrees of freedom. So many more directions serve its ends.
_SPARE_ON_A_RAIL = 8
_SPARE_ON_A_PLANE = 4  # along each axis. Fewer, since the estimator's cost grows with the cube of the total
_LENGTH_DIGITS = 6  # a length is rounded to these, so that its last bit can't add a direction


class Basis(NamedTuple):
    """M directions. The arrays are read-only."""

    directions: np.ndarray  # (M,) as points
    shares: np.ndarray  # (M,) the chance that a path with uniform angles falls in each one's cell


def _grid_of_sines(length: float, n_spare: int) -> tuple[np.ndarray, np.ndarray]:
    """Enough sines for that many wavelengths, and each one's share of the angles.

    They are Chebyshev's points under Kosloff and Tal-Ezer's map: evenly spaced, but for the spare ones, which crowd
    toward ±1.
    """
    count = math.ceil(round(2 * length, _LENGTH_DIGITS)) + n_spare
    evenness = math.cos(n_spare / count)  # 0 would leave Chebyshev's points, and 1 make them even
    half_steps = np.linspace(0, np.pi, 2 * count + 1)
    grid = np.arcsin(-evenness * np.cos(half_steps)) / math.asin(evenness)
    borders = np.concatenate([[-1], grid[2:-1:2], [1]])
    return grid[1::2], np.diff(np.arcsin(borders)) / np.pi


def _rows_of_a_disc(aperture: float, aperture_y: float) -> tuple[np.ndarray, np.ndarray]:
    """A row for each of some elevations, with a grid of azimuths in each."""
    directions = []
    shares = []
    for height, row_share in zip(*_grid_of_sines(aperture_y, _SPARE_ON_A_PLANE), strict=True):
        half_width = math.sqrt(1 - height**2)
        sines, shares_in_row = _grid_of_sines(aperture * half_width, _SPARE_ON_A_PLANE)
        directions.append(half_width * sines + 1j * height)
        shares.append(row_share * shares_in_row)
    return np.concatenate(directions), np.concatenate(shares)


@functools.lru_cache(maxsize=16)
def basis_for(aperture: float, aperture_y: float | None) -> Basis:
    """The basis of a rail, or of a plane."""
    if aperture_y is None:
        basis = Basis(*_grid_of_sines(aperture, _SPARE_ON_A_RAIL))
    else:
        basis = Basis(*_rows_of_a_disc(aperture, aperture_y))
    for array in basis:
        array.flags.writeable = False
    return basis
