"""The model of clusters: each jammer is a plane wave whose amplitude may slope and bend along the rail.

With no slope or bend it is a point source. How much of each there is, is learnt from all the jammers together.
"""

import math

import numpy as np

from ma_gym._model.signals import plane_wave, steering_vectors

from .fisher_scoring import Fit, refine, residues, with_learnt_levels
from .model import JammerModel, Prior
from .parameters import BENDS, FIXED, MOST_JAMMERS, SLOPES, Data, Parameters, initial_parameters

DIRECTION, AMPLITUDE, SLOPE, BEND = range(4)  # a jammer's unknowns
_TOLERANCE = 1.0  # nats
_MARGIN = 3.0  # nats that a further jammer must earn, as Laplace's approximation flatters a weak one


class Clusters(JammerModel):
    def _parts(self, jammers: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Unit waves and their amplitudes, (..., K, N); and the positions from −1 to 1, (..., 1, N)."""
        half = self.data.basis.span / 2
        x = positions[..., None, :] / half - 1
        direction, amplitude, slope, bend = jammers.T[..., None]
        return plane_wave(half * direction.real, x), amplitude + x * (slope + x * bend), x

    def fields(self, jammers: np.ndarray, positions: np.ndarray | None = None) -> np.ndarray:
        waves, amplitudes, _ = self._parts(
            jammers, self.data.blocks.layouts if positions is None else positions
        )
        return waves * amplitudes

    def own_atoms(self, jammers: np.ndarray, layouts: np.ndarray) -> np.ndarray:
        waves, amplitudes, x = self._parts(jammers, layouts)
        turning = 1j * np.pi * self.data.basis.span * x * amplitudes
        atoms = np.stack([turning * waves, waves, x * waves, x * x * waves], axis=2)
        return atoms.reshape(len(atoms), jammers.size, self.data.n)

    def jammer_prior(self, parameters: Parameters) -> Prior:
        powers, level = np.abs(parameters.jammers[:, AMPLITUDE]) ** 2, self.data.level
        width = (1.1 - parameters.jammers[:, DIRECTION].real ** 2).clip(
            0.1
        )  # an angle's spread, seen in its sine
        spread = 0.25 * (powers + level / max(len(powers), 1))  # a faded cluster slopes as much as the others
        scales = np.empty((len(powers), 4, 2))
        scales[:, DIRECTION], scales[:, AMPLITUDE] = (0.5, 1e-30), level / 8
        scales[:, SLOPE], scales[:, BEND] = (spread * width)[:, None], (spread * width**2)[:, None]
        return Prior(scales, np.array([FIXED, FIXED, SLOPES, BENDS])[:, None])

    def rays(self, jammers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Three close rays each, whose differences are the slope and the bend."""
        half, step = self.data.basis.span / 2, 0.01
        differences = np.array([[0, 1, 0], [0.5j, 0, -0.5j], [-1, 2, -1]]) / step ** np.arange(3)[:, None]
        directions = jammers[:, DIRECTION, None].real + np.array([-step, 0, step]) / (2 * np.pi * half)
        return directions, jammers[:, AMPLITUDE:] @ differences * plane_wave(-half, directions)


def as_clusters(directions: np.ndarray, powers: np.ndarray) -> np.ndarray:
    jammers = np.zeros((len(powers), 4), np.complex128)
    jammers[:, DIRECTION], jammers[:, AMPLITUDE] = directions, np.sqrt(powers)
    return jammers


def gathered(data: Data, directions: np.ndarray, powers: np.ndarray) -> Parameters:
    """Point sources as clusters. A source joins a stronger one close by, and faint ones go: they mimic impairments."""
    clusters: list[tuple[float, float]] = []
    for index in np.argsort(-powers):
        direction, power = directions[index], powers[index]
        near = [k for k, (other, _) in enumerate(clusters) if abs(other - direction) * data.basis.span < 0.25]
        if near:
            other, held = clusters[near[0]]
            clusters[near[0]] = other + (direction - other) * power / (held + power), held + power
        elif power > 0.01 * powers.sum():
            clusters.append((direction, power))
    return initial_parameters(as_clusters(*np.reshape(clusters, (-1, 2)).T), data)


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
    directions = np.linspace(-1, 1, int(10 * data.basis.span) + 9)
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
    index = turn % len(jammers)
    halves = jammers[[index, index]] * [1, 0.7, 0, 0]
    halves[:, DIRECTION] += np.array([-0.12, 0.12]) / fit.model.data.basis.span
    return fit.parameters._replace(jammers=np.vstack([np.delete(jammers, index, axis=0), halves]))


def _without_weakest(fit: Fit) -> Parameters | None:
    """Drop the jammer whose direction is least sure. A close neighbour takes over its power."""
    jammers, span = fit.parameters.jammers, fit.model.data.basis.span
    uncertainties = np.sqrt(fit.curvature.inverse_diagonal()[: 2 * jammers.size : 8]) * span
    if not uncertainties.max(initial=0) > 0.03:
        return None
    weakest, rest = jammers[uncertainties.argmax()], np.delete(jammers, uncertainties.argmax(), axis=0)
    distances = np.abs(rest[:, DIRECTION] - weakest[DIRECTION]) * span
    if distances.min(initial=np.inf) < 0.4:
        heir = rest[distances.argmin()]
        share = abs(weakest[AMPLITUDE]) ** 2 / (
            abs(weakest[AMPLITUDE]) ** 2 + abs(heir[AMPLITUDE]) ** 2 + 1e-300
        )
        heir[DIRECTION] += share * (weakest[DIRECTION] - heir[DIRECTION])
        heir[AMPLITUDE:] /= np.sqrt(max(1 - share, 0.01))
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

    for edit in _with_newcomer, _without_weakest:
        if keep_if_better(edit(fit)):
            keep_if_better(edit(fit))
    keep_if_better(_with_split(fit, turn))
    return fit
