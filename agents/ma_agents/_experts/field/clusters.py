"""The model of clusters: each jammer is a plane wave whose amplitude may slope and bend over the region.

With no slope or bend it is a point source. How much of each there is, is learnt from all the jammers together.
A jammer's unknowns are its direction along each axis, and then its amplitude's polynomial, by `_EXPONENTS`.
"""

import functools
import math

import numpy as np

from ma_gym._model.points import as_coordinates, directions_all_round, is_planar
from ma_gym._model.signals import plane_wave, steering_vectors

from .fisher_scoring import Fit, refine, residues, with_learnt_levels
from .model import JammerModel, Prior
from .parameters import BENDS, FIXED, MOST_JAMMERS, SLOPES, Data, Parameters, initial_parameters

# Of x on a rail, and of x and y on a plane.
_EXPONENTS = {1: np.array([[0], [1], [2]]), 2: np.array([[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]])}
_TOLERANCE = 1.0  # nats
_MARGIN = 3.0  # nats that a further jammer must earn, as Laplace's approximation flatters a weak one


def _axes(jammers: np.ndarray) -> int:
    return 1 if jammers.shape[-1] == 1 + len(_EXPONENTS[1]) else 2


def _directions(jammers: np.ndarray) -> np.ndarray:
    """As points."""
    return jammers[..., 0].real + 1j * jammers[..., 1].real if _axes(jammers) == 2 else jammers[..., 0].real


def _beams_apart(data: Data, offsets: np.ndarray) -> np.ndarray:
    """The size of differences between directions, in widths of the region's beam."""
    return np.hypot(offsets.real * data.basis.corner.real, offsets.imag * data.basis.corner.imag)


class Clusters(JammerModel):
    def __init__(self, data: Data) -> None:
        super().__init__(data)
        centred, terms = self._polynomial_at(data.blocks.layouts)
        places = np.concatenate([centred.real, centred.imag][: len(data.basis.sides)], axis=1)
        self._at_blocks = terms.astype(np.complex128), places

    def envelopes_and_places(self, width: int) -> tuple[np.ndarray, np.ndarray]:
        return self._at_blocks

    def _polynomial_at(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions about the centre, (..., 1, N), and the terms (..., terms, N), for coordinates from −1 to 1."""
        centred, sides = positions - self.data.basis.corner / 2, self.data.basis.sides
        x, y = centred.real * (2 / sides[0]), centred.imag * (2 / sides[-1])
        terms = (
            [np.ones(x.shape), x, x * x] if len(sides) == 1 else [np.ones(x.shape), x, y, x * x, x * y, y * y]
        )
        return centred[..., None, :], np.stack(terms, axis=-2)

    def fields(self, jammers: np.ndarray, positions: np.ndarray) -> np.ndarray:
        centred, terms = self._polynomial_at(positions)
        return plane_wave(centred, _directions(jammers)[..., None]) * (jammers[..., _axes(jammers) :] @ terms)

    def jammer_prior(self, parameters: Parameters) -> Prior:
        jammers, level, axes = parameters.jammers, self.data.level, _axes(parameters.jammers)
        powers, degrees = np.abs(jammers[:, axes]) ** 2, _EXPONENTS[axes].sum(axis=1)
        width = (1.1 - np.abs(_directions(jammers)) ** 2).clip(0.1)  # an angle's spread, seen in its sine
        spread = 0.25 * (powers + level / max(len(powers), 1))  # a faded cluster slopes as much as the others
        scales = np.empty((*jammers.shape, 2))
        scales[:, axes:] = (spread[:, None] * width[:, None] ** degrees)[..., None]
        scales[:, :axes], scales[:, axes] = (0.5, 1e-30), level / 8
        return Prior(scales, np.array([FIXED, SLOPES, BENDS])[[*[0] * axes, *degrees], None])

    def rays(self, jammers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Three close rays along each axis, whose differences are the slopes and the bends."""
        basis, axes, step = self.data.basis, _axes(jammers), 0.01
        differences = np.array([[0, 1, 0], [0.5j, 0, -0.5j], [-1, 2, -1]]) / step ** np.arange(3)[:, None]
        stencils = np.array([functools.reduce(np.kron, differences[each]) for each in _EXPONENTS[axes]])
        offsets = np.array([-step, 0, step]) / (np.pi * basis.sides[:, None])
        directions = _directions(jammers)[:, None] + (
            offsets[0] if axes == 1 else (offsets[0, :, None] + 1j * offsets[1]).ravel()
        )
        return directions, jammers[:, axes:] @ stencils * plane_wave(np.array(-basis.corner / 2), directions)


def as_clusters(directions: np.ndarray, powers: np.ndarray) -> np.ndarray:
    axes = 1 + is_planar(directions)
    jammers = np.zeros((len(powers), axes + len(_EXPONENTS[axes])), np.complex128)
    jammers[:, :axes], jammers[:, axes] = as_coordinates(directions).reshape(-1, axes), np.sqrt(powers)
    return jammers


def gathered(data: Data, directions: np.ndarray, powers: np.ndarray) -> Parameters:
    """Point sources as clusters. A source joins a stronger one close by, and faint ones go: they mimic impairments."""
    centres, held = directions[:0].copy(), np.zeros(0)
    for index in np.argsort(-powers):
        direction, power = directions[index], powers[index]
        if len(near := np.flatnonzero(_beams_apart(data, centres - direction) < 0.25)):
            held[near[0]] += power
            centres[near[0]] += (direction - centres[near[0]]) * power / held[near[0]]
        elif power > 0.01 * powers.sum():
            centres, held = np.append(centres, direction), np.append(held, power)
    return initial_parameters(as_clusters(centres, held), data)


def _refined(model: JammerModel, parameters: Parameters, iterations: int) -> Fit:
    fit = refine(model, parameters, iterations, _TOLERANCE)
    return fit._replace(
        neg_log_evidence=fit.neg_log_evidence - math.lgamma(len(parameters.jammers) + 1)
    )  # their order means nothing


def _charged(fit: Fit) -> float:
    return fit.neg_log_evidence + _MARGIN * len(fit.parameters.jammers)


def _with_newcomer(fit: Fit) -> Parameters | None:
    """Scan for the direction from which more was received than the model expects."""
    data, weights = fit.model.data, fit.model.data.blocks.weights
    sides = data.basis.sides
    directions = (
        np.linspace(-1, 1, int(10 * sides[0]) + 9)
        if len(sides) == 1
        else directions_all_round(int(40 * np.prod(sides + 0.5)), True)
    )
    rays = steering_vectors(data.blocks.layouts, directions)
    expected, surplus = ((rays.conj() * (each @ rays)).sum(axis=1).real for each in residues(fit))
    slopes, curvatures = weights @ surplus, weights @ expected**2
    best = np.argmax(slopes / np.sqrt(curvatures))
    if not slopes[best] > 2 * np.sqrt(curvatures[best]):
        return None
    newcomer = as_clusters(directions[best, None], (slopes / curvatures)[best, None])
    return fit.parameters._replace(jammers=np.vstack([fit.parameters.jammers, newcomer]))


def _with_split(fit: Fit, turn: int) -> Parameters | None:
    """Two close jammers pass for one cluster, and hide from the scan. So each block tries splitting one."""
    jammers = fit.parameters.jammers
    if not len(jammers):
        return None
    index, axes = turn % len(jammers), _axes(jammers)
    halves, slant = jammers[[index, index]], 1.9 * turn * (axes - 1)
    halves[:, axes], halves[:, axes + 1 :] = 0.7 * halves[:, axes], 0
    halves[:, :axes] += (
        np.outer([-0.12, 0.12], [np.cos(slant), np.sin(slant)][:axes]) / fit.model.data.basis.sides
    )
    return fit.parameters._replace(jammers=np.vstack([np.delete(jammers, index, axis=0), halves]))


def _without_weakest(fit: Fit) -> Parameters | None:
    """Drop the jammer whose direction is least sure. A close neighbour takes over its power."""
    jammers, data, axes = fit.parameters.jammers, fit.model.data, _axes(fit.parameters.jammers)
    variances = fit.curvature.inverse_diagonal()[: 2 * jammers.size : 2].reshape(jammers.shape)[:, :axes]
    uncertainties = (np.sqrt(variances) * data.basis.sides).max(axis=1)
    if not uncertainties.max(initial=0) > 0.03:
        return None
    weakest, rest = jammers[uncertainties.argmax()], np.delete(jammers, uncertainties.argmax(), axis=0)
    distances = _beams_apart(data, _directions(rest) - _directions(weakest))
    if distances.min(initial=np.inf) < 0.4:
        heir = rest[distances.argmin()]
        share = abs(weakest[axes]) ** 2 / (abs(weakest[axes]) ** 2 + abs(heir[axes]) ** 2 + 1e-300)
        heir[:axes] += share * (weakest[:axes] - heir[:axes])
        heir[axes:] /= np.sqrt(max(1 - share, 0.01))
    return fit.parameters._replace(jammers=rest)


def refine_clusters(data: Data, starts: list[Parameters]) -> Fit:
    return min((_refined(Clusters(data), start, 12) for start in starts), key=_charged)


def relearn_clusters(fit: Fit) -> Fit:
    """With the priors narrowed to the impairments that there are, so that the evidence pays for no others."""
    for _ in range(2):
        fit = _refined(fit.model, with_learnt_levels(fit), 3)
    return fit


def edit_clusters(fit: Fit, turn: int) -> Fit:
    """Add, drop and split a few jammers, as far as the evidence goes."""

    def keep_if_better(edited: Parameters | None) -> bool:
        nonlocal fit
        before = fit
        if edited is not None and len(edited.jammers) <= MOST_JAMMERS:
            fit = min(fit, _refined(fit.model, edited, 6), key=_charged)
        return fit is not before

    # After a few layouts most edits fail, so they take turns.
    early = fit.model.data.n_blocks < 4.5
    for edit, due in (_with_newcomer, turn % 2 == 0), (_without_weakest, turn % 4 == 0):
        if (early or due) and keep_if_better(edit(fit)):
            keep_if_better(edit(fit))
    if early or turn % 2:
        keep_if_better(_with_split(fit, turn if early else turn // 2))
    return fit
