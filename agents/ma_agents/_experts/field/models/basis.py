"""*Modes*: basis functions that describe any field along a rail or over a plane.

They are the principal components, over the region, of plane waves from all round. Such waves make a band-limited field,
so about 2D + 5 modes carry it along a rail of D wavelengths, and about 50 over 3 × 3. A rail's last modes are *rough*:
they vary faster than any wave, for what no wave explains, such as unequal sensors in a measurement.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ma_agents._experts.field import constants
from ma_gym._model.points import as_coordinates, directions_all_round
from ma_gym._model.signals import steering_vectors
from ma_gym._simd.threads import one_blas_thread


class Basis(NamedTuple):
    """The modes, strongest first. Each is a sum of P rays, and has a mean power of 1 over the region."""

    corner: float | complex  # of the region, opposite the origin
    directions: np.ndarray  # (P,) the waves, and then the rough rays
    gains: np.ndarray  # (M, P)
    shares: np.ndarray  # (M,) each mode's part of the power of waves from all round
    n_waves: int
    places: np.ndarray  # over which the modes are orthogonal
    coarse: bool  # whether those are a rail's grid, and so all the places that an antenna can take

    @property
    def n_modes(self) -> int:
        return len(self.shares)

    @property
    def planar(self) -> bool:
        return isinstance(self.corner, complex)

    @property
    def axes(self) -> int:
        return constants.PLANE if self.planar else constants.RAIL

    @property
    def sides(self) -> np.ndarray:
        """The region's length along each axis."""
        return as_coordinates(np.array([self.corner])).ravel()

    def covers(self, places: np.ndarray) -> np.ndarray:
        """Whether each place lies in the region."""
        end = self.corner * (1 + constants.POSITION_ROUNDING)
        return (places.real >= 0) & (places.real <= end.real) & (places.imag >= 0) & (places.imag <= end.imag)

    def at(self, positions: np.ndarray, n_modes: int) -> np.ndarray:
        """The first modes, (..., n_modes, N), at positions (..., N)."""
        rays = self._rays_for(n_modes)
        return self.gains[:n_modes, rays] @ steering_vectors(positions, self.directions[rays]).mT

    def as_rays(self, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fields that are given in the first modes, (fields, modes), as directions and gains, (fields, rays)."""
        n_fields, n_modes = fields.shape
        rays = self._rays_for(n_modes)
        return np.tile(self.directions[rays], (n_fields, 1)), fields @ self.gains[:n_modes, rays]

    def _rays_for(self, n_modes: int) -> slice:
        """The rays that make up the first modes."""
        if n_modes == 0:
            return slice(0)
        all_smooth = self.shares[n_modes - 1] > constants.SMOOTH_MODE_SHARE
        return slice(self.n_waves) if all_smooth else slice(None)

    def n_modes_for(self, power: float) -> int:
        """How many modes it takes until what is left of a field of that power lies far under the noise."""
        least_share = max(constants.NEGLIGIBLE_MODE_POWER[self.axes] / power, constants.ROUGH_POWER)
        return max(int(np.sum(self.shares > least_share)), 1)


@functools.lru_cache(maxsize=8, typed=True)
@one_blas_thread
def basis_for(corner: float | complex, grid: float | None) -> Basis:
    """The modes of the region from 0 to `corner`, for antennas that stand on that `position_grid`."""
    # On a grid whose samples can hold no more than the rough band, the modes need to be right at its points alone.
    is_coarse = grid is not None and 2 * constants.ROUGH_BAND * grid >= 1 - constants.GRID_ROUNDING
    coarse_grid = grid if is_coarse else None
    if isinstance(corner, complex):
        return _plane_basis(corner, coarse_grid)
    return _rail_basis(corner, coarse_grid)


def _places_along(side: float, axes: int, coarse_grid: float | None) -> np.ndarray:
    if coarse_grid is not None:
        return np.linspace(0, side, round(side / coarse_grid) + 1)
    density = constants.PLACES_PER_WAVELENGTH[axes]
    return np.linspace(0, side, math.ceil(density * side) + density)


def _rail_basis(length: float, coarse_grid: float | None) -> Basis:
    places = _places_along(length, constants.RAIL, coarse_grid)
    n_waves = math.ceil(np.pi * length) + constants.EXTRA_RAIL_WAVES
    waves = directions_all_round(n_waves, planar=False)

    # The rough rays are the terms of a Fourier series, whose period is a little longer than the rail.
    period = length + 1
    highest_order = math.ceil(constants.ROUGH_BAND * period)
    rough_rays = np.arange(-highest_order, highest_order + 1) / period
    n_rough = len(rough_rays)

    directions = np.concatenate([waves, rough_rays])
    powers = np.repeat([1 / n_waves, constants.ROUGH_POWER / n_rough], [n_waves, n_rough])
    faintest = constants.FAINTEST_RAIL_MODE * constants.ROUGH_POWER / n_rough
    gains, shares = _principal_components(places, directions, powers, n_waves, faintest)
    return Basis(length, directions, gains, shares, n_waves, places, coarse=coarse_grid is not None)


def _plane_basis(corner: complex, coarse_grid: float | None) -> Basis:
    x = _places_along(corner.real, constants.PLANE, coarse_grid)
    y = _places_along(corner.imag, constants.PLANE, coarse_grid)
    places = (x + 1j * y[:, None]).ravel()

    margin = constants.PLANE_WAVE_MARGIN
    n_waves = math.ceil(2 * np.pi * (corner.real + margin) * (corner.imag + margin))
    directions = directions_all_round(n_waves, planar=True)
    powers = np.full(n_waves, 1 / n_waves)
    gains, shares = _principal_components(places, directions, powers, n_waves, constants.FAINTEST_PLANE_MODE)
    return Basis(corner, directions, gains, shares, n_waves, places, coarse=False)


def _principal_components(
    places: np.ndarray, directions: np.ndarray, powers: np.ndarray, n_waves: int, faintest: float
) -> tuple[np.ndarray, np.ndarray]:
    """`Basis.gains` and `Basis.shares` for independent rays of those powers, down to modes of the power `faintest`."""
    amplitudes = np.sqrt(powers)
    rays = steering_vectors(places, directions) * amplitudes / np.sqrt(len(places))
    left, singular_values, right = np.linalg.svd(rays, full_matrices=False)
    gains = right.conj() * amplitudes / singular_values[:, None]
    shares = np.sum(np.abs(left.conj().T @ rays[:, :n_waves]) ** 2, axis=1)
    kept = singular_values**2 > faintest
    return gains[kept], shares[kept]
