"""Modes that describe any field along the rail.

Plane waves from all round make a band-limited field, so on a rail of D wavelengths about 2D + 5 modes carry it.
The later, rough modes are for what no wave explains, such as unequal sensors in a measurement.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ma_gym._model.signals import steering_vectors
from ma_gym._simd.threads import one_blas_thread

_ROUGH_BAND = 2.0  # in the units of sin θ: what samples a quarter of a wavelength apart can hold
_FAINTEST = 1e-9


class Basis(NamedTuple):
    """Each mode is a sum of rays, and has a mean power of 1 along the rail."""

    span: float  # of the rail, from 0
    directions: np.ndarray  # (P,) the waves, then the rough rays
    gains: np.ndarray  # (M, P)
    shares: np.ndarray  # (M,) of the power of waves from all round
    n_waves: int
    places: np.ndarray  # over which the modes are orthogonal
    coarse: bool  # whether those are a grid, and all the places that an antenna can take

    @property
    def end(self) -> float:
        """The span, with room for an observation's rounding."""
        return self.span * (1 + 1e-5)

    def at(self, positions: np.ndarray, n_modes: int) -> np.ndarray:
        """(..., modes, N)."""
        rays = self.rays_for(n_modes)
        return self.gains[:n_modes, rays] @ steering_vectors(positions, self.directions[rays]).swapaxes(
            -1, -2
        )

    def rays_for(self, n_modes: int) -> slice:
        return slice(self.n_waves if self.shares[n_modes - 1] > 1e3 * _FAINTEST else None)

    def modes_for(self, level: float) -> int:
        """How many it takes until what is left of a field at that level lies far under the noise."""
        return max(int(np.sum(self.shares > max(0.01 / level, _FAINTEST))), 1)


@functools.lru_cache(maxsize=8)
@one_blas_thread
def basis_for(span: float, grid: float | None) -> Basis:
    coarse = grid is not None and 2 * _ROUGH_BAND * grid >= 1 - 1e-9
    places = np.linspace(0, span, round(span / grid) + 1 if grid and coarse else math.ceil(12 * span) + 12)
    n_waves, period = math.ceil(np.pi * span) + 4, span + 1
    waves = np.cos(np.pi * (np.arange(n_waves) + 0.5) / n_waves)
    rough = np.arange(-(half := math.ceil(_ROUGH_BAND * period)), half + 1) / period
    directions = np.concatenate([waves, rough])
    weights = np.sqrt(np.repeat([1 / n_waves, _FAINTEST / len(rough)], [n_waves, len(rough)]))
    rays = steering_vectors(places, directions) * weights / np.sqrt(len(places))
    left, strengths, right = np.linalg.svd(rays, full_matrices=False)
    kept = strengths**2 > 0.02 * _FAINTEST / len(rough)
    shares = np.sum(np.abs(left.conj().T @ rays[:, :n_waves]) ** 2, axis=1)
    return Basis(
        span,
        directions,
        (right.conj() * weights / strengths[:, None])[kept],
        shares[kept],
        n_waves,
        places,
        coarse,
    )
