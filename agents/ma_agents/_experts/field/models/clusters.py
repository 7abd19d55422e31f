"""The model of clusters: each jammer is a plane wave whose amplitude may slope and bend over the region.

The amplitude is a complex quadratic in coordinates that run from −1 to 1. With no slope or bend a cluster is a point
source. How much of each there is, is learnt from all the jammers together.

A jammer's unknowns are, in this order,

    [:axes]        its direction along each axis, of which only the real part counts
    [axes]         its amplitude at the region's centre
    [axes + 1:]    its slopes and bends: the quadratic's other coefficients, as in `_EXPONENTS`
"""

import functools

import numpy as np

from ma_agents._experts.field import constants
from ma_agents._experts.field.constants import PLANE, RAIL
from ma_gym._model.points import as_coordinates, is_planar
from ma_gym._model.signals import plane_wave

from .episode_data import EpisodeData
from .jammer_model import JammerModel, Prior
from .parameters import ModelParameters, PriorGroup

# The quadratic's monomials: the exponent of x on a rail, and those of x and y on a plane.
_EXPONENTS = {
    RAIL: np.array([[0], [1], [2]]),
    PLANE: np.array([[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]]),
}
_GROUP_OF_DEGREE = np.array([PriorGroup.FIXED, PriorGroup.SLOPES, PriorGroup.BENDS])
MOST_CLUSTER_UNKNOWNS = PLANE + len(_EXPONENTS[PLANE])
_PINNED = 1e-30  # the variance of an unknown that must stay 0


class Clusters(JammerModel):
    """The jammers' unknowns are (J, 4) on a rail, and (J, 8) on a plane."""

    def __init__(self, data: EpisodeData) -> None:
        super().__init__(data)
        self._axes = data.basis.axes
        centred = self._centred(data.blocks.layouts)
        self._envelopes = self._monomials(centred).astype(np.complex128)
        coordinates = [centred.real, centred.imag] if data.basis.planar else [centred]
        self._coordinates = np.stack(coordinates, axis=1)

    def _centred(self, positions: np.ndarray) -> np.ndarray:
        return positions - self.data.basis.corner / 2

    def _monomials(self, centred: np.ndarray) -> np.ndarray:
        """(..., monomials, N), in the order of `_EXPONENTS`."""
        corner = self.data.basis.corner
        ones = np.ones(centred.shape)
        x = centred.real * (2 / corner.real)
        if self._axes == RAIL:
            return np.stack([ones, x, x * x], axis=-2)
        y = centred.imag * (2 / corner.imag)
        return np.stack([ones, x, y, x * x, x * y, y * y], axis=-2)

    def fields(self, jammers: np.ndarray, positions: np.ndarray) -> np.ndarray:
        centred = self._centred(positions)
        waves = plane_wave(centred[..., None, :], cluster_directions(jammers, self._axes)[..., None])
        amplitudes = jammers[..., self._axes :] @ self._monomials(centred)
        return waves * amplitudes

    def jammer_rays(self, jammers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Three close rays along each axis, whose finite differences are the slopes and the bends.

        Beside the middle ray, the outer two vary as exp(∓j·s·x), for a small phase s. So sin(s·x) / s ≈ x and
        (2 − 2·cos(s·x)) / s² ≈ x² are sums of the three.
        """
        basis = self.data.basis
        step = constants.CLUSTER_RAY_PHASE
        degrees = np.arange(3)
        # Row d has the three rays' weights for x to the power d. On a plane a monomial takes one row for each axis.
        differences = np.array([[0, 1, 0], [0.5j, 0, -0.5j], [-1, 2, -1]]) / step ** degrees[:, None]
        stencils = np.array([functools.reduce(np.kron, differences[each]) for each in _EXPONENTS[self._axes]])

        phases = np.array([-step, 0, step])
        offsets = phases / (np.pi * basis.corner.real)
        if basis.planar:
            y_offsets = phases / (np.pi * basis.corner.imag)
            offsets = (offsets[:, None] + 1j * y_offsets).ravel()
        directions = cluster_directions(jammers, self._axes)[:, None] + offsets

        # A ray's phase counts from the origin, and a cluster's from the region's centre.
        gains = jammers[:, self._axes :] @ stencils
        phase_shifts = plane_wave(np.array(-basis.corner / 2), directions)
        return directions, gains * phase_shifts

    def envelopes_and_coordinates(self, width: int) -> tuple[np.ndarray, np.ndarray]:
        return self._envelopes, self._coordinates

    def jammer_prior(self, parameters: ModelParameters) -> Prior:
        jammers = parameters.jammers
        axes = self._axes
        mean_power = self.data.mean_power
        degrees = _EXPONENTS[axes].sum(axis=1)

        # A cluster that has faded at the centre slopes as much as the others, so the mean power counts too.
        powers = np.abs(jammers[:, axes]) ** 2
        shape_variances = constants.SHAPE_VARIANCE_SHARE * (powers + mean_power / max(len(jammers), 1))
        squared_sines = np.abs(cluster_directions(jammers, axes)) ** 2
        spreads = (constants.SPREAD_AT_BROADSIDE - squared_sines).clip(constants.SPREAD_AT_ENDFIRE)

        scales = np.empty((*jammers.shape, 2))
        scales[:, :axes] = (constants.DIRECTION_VARIANCE, _PINNED)
        scales[:, axes:] = (shape_variances[:, None] * spreads[:, None] ** degrees)[..., None]
        scales[:, axes] = constants.AMPLITUDE_VARIANCE_SHARE * mean_power
        groups = np.concatenate([np.full(axes, PriorGroup.FIXED), _GROUP_OF_DEGREE[degrees]])
        return Prior(scales, groups[:, None])


def cluster_directions(jammers: np.ndarray, axes: int) -> np.ndarray:
    """The directions (...,), as points, among the unknowns (..., A)."""
    if axes == RAIL:
        return jammers[..., 0].real
    return jammers[..., 0].real + 1j * jammers[..., 1].real


def as_clusters(directions: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """The unknowns (J, A) of clusters that are those point sources."""
    axes = PLANE if is_planar(directions) else RAIL
    jammers = np.zeros((len(powers), axes + len(_EXPONENTS[axes])), np.complex128)
    jammers[:, :axes] = as_coordinates(directions).reshape(-1, axes)
    jammers[:, axes] = np.sqrt(powers)
    return jammers
