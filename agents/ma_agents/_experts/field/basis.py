"""Modes that describe any field along a rail or over a plane. Positions and directions are points.

Plane waves from all round make a band-limited field, so about 2D + 5 modes carry it along a rail of D wavelengths,
and about 50 over 3 × 3. A rail's later, rough modes are for what no wave explains, such as unequal sensors in a
measurement.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ma_gym._model.points import as_coordinates, directions_all_round
from ma_gym._model.signals import steering_vectors
from ma_gym._simd.threads import one_blas_thread

_ROUGH_BAND = 2.0  # in the units of sin θ: what samples a quarter of a wavelength apart can hold
_FAINTEST = 1e-9
# Of the noise, for each mode: on a rail, and on a plane, whose faint modes are too many to learn.
_LEFT_OVER = 0.01, 0.06


class Basis(NamedTuple):
    """Each mode is a sum of rays, and has a mean power of 1 over the region."""

    corner: Any  # of the region, from 0
    directions: np.ndarray  # (P,) the waves, then the rough rays
    gains: np.ndarray  # (M, P)
    shares: np.ndarray  # (M,) of the power of waves from all round
    n_waves: int
    places: np.ndarray  # over which the modes are orthogonal
    coarse: bool  # whether those are a rail's grid, and all the places that an antenna can take

    @property
    def sides(self) -> np.ndarray:
        return as_coordinates(np.array([self.corner])).ravel()

    def covers(self, places: np.ndarray) -> np.ndarray:
        """With room for an observation's rounding."""
        end = self.corner * (1 + 1e-5)
        return (places.real >= 0) & (places.real <= end.real) & (places.imag >= 0) & (places.imag <= end.imag)

    def at(self, positions: np.ndarray, n_modes: int) -> np.ndarray:
        """(..., modes, N)."""
        rays = self.rays_for(n_modes)
        return self.gains[:n_modes, rays] @ steering_vectors(positions, self.directions[rays]).swapaxes(
            -1, -2
        )

    def rays_for(self, n_modes: int) -> slice:
        if not n_modes:
            return slice(0)
        return slice(self.n_waves if self.shares[n_modes - 1] > 1e3 * _FAINTEST else None)

    def modes_for(self, level: float) -> int:
        """How many it takes until what is left of a field at that level lies far under the noise."""
        return max(int(np.sum(self.shares > max(_LEFT_OVER[len(self.sides) - 1] / level, _FAINTEST))), 1)


@functools.lru_cache(maxsize=8, typed=True)
@one_blas_thread
def basis_for(corner: Any, grid: float | None) -> Basis:
    coarse, planar = grid is not None and 2 * _ROUGH_BAND * grid >= 1 - 1e-9, isinstance(corner, complex)

    def along(side: float, density: int) -> np.ndarray:
        return np.linspace(
            0, side, round(side / grid) + 1 if grid and coarse else math.ceil(density * side) + density
        )

    if planar:
        places = (along(corner.real, 5) + 1j * along(corner.imag, 5)[:, None]).ravel()
        n_waves, rough, faintest = (
            math.ceil(2 * np.pi * (corner.real + 0.8) * (corner.imag + 0.8)),
            np.zeros(0),
            1e-5,
        )
    else:
        places, n_waves, half = (
            along(corner, 12),
            math.ceil(np.pi * corner) + 4,
            math.ceil(_ROUGH_BAND * (corner + 1)),
        )
        rough = np.arange(-half, half + 1) / (corner + 1)
        faintest = 0.02 * _FAINTEST / len(rough)
    directions = np.concatenate([directions_all_round(n_waves, planar), rough])
    weights = np.sqrt(np.repeat([1 / n_waves, _FAINTEST / max(len(rough), 1)], [n_waves, len(rough)]))
    rays = steering_vectors(places, directions) * weights / np.sqrt(len(places))
    left, strengths, right = np.linalg.svd(rays, full_matrices=False)
    kept = strengths**2 > faintest
    shares = np.sum(np.abs(left.conj().T @ rays[:, :n_waves]) ** 2, axis=1)
    gains = (right.conj() * weights / strengths[:, None])[kept]
    return Basis(corner, directions, gains, shares[kept], n_waves, places, coarse and not planar)
