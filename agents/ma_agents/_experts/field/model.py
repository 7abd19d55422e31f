"""What the richer models share: the user's and the receiver's unknowns, with their derivatives and priors."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ma_gym._model.signals import coupling_matrix, covariance

from .parameters import COUPLING, FIXED, GAINS, NOISE, PHASES, ROUGH, USER, Data, Parameters


class Prior(NamedTuple):
    scales: np.ndarray
    groups: np.ndarray


@functools.lru_cache(maxsize=64)
def _terms(n_jammers: int, width: int, shared: bool, n_modes: int, n_atoms: int, n: int) -> np.ndarray:
    """For `normal_equations`: the jammers, the user, the chains, the noise and the coupling."""
    units, own = n_atoms + n_jammers + 1, np.arange(n_jammers * width)
    antennas, receiver = np.arange(n), len(own) + n_modes
    parts: list[tuple[Any, ...]] = [
        (own, own % width if shared else n_modes + own, n_atoms + own // width),
        (len(own) + np.arange(n_modes), np.arange(n_modes), units - 1),
        (receiver + antennas, units + antennas, units + n + antennas),
        (receiver + n, units + antennas, units + antennas),
        (receiver + n + 1, units + antennas, units + 2 * n + antennas),
    ]
    return np.concatenate([np.stack(np.broadcast_arrays(*part), axis=1) for part in parts])


class JammerModel:
    """A subclass says what the jammers' unknowns mean."""

    def __init__(self, data: Data) -> None:
        self.data = data

    def fields(self, jammers: np.ndarray, positions: np.ndarray | None = None) -> np.ndarray:
        """(..., K, N), at the blocks' layouts by default."""
        raise NotImplementedError

    def own_atoms(self, jammers: np.ndarray, layouts: np.ndarray) -> np.ndarray | None:
        """Each unknown's derivative of its jammer's field, (W, K·A, N); or None where those are the modes."""
        return None

    def jammer_prior(self, parameters: Parameters) -> Prior:
        """Broadcasts to (K, A, 2)."""
        raise NotImplementedError

    def rays(self, jammers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Directions and gains, (K, P)."""
        raise NotImplementedError

    def hedged(self, jammers: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """With further jammers that stand for the uncertainty in draws (S, K, A) of the error, where that pays."""
        return jammers

    def sources(self, parameters: Parameters, positions: np.ndarray | None = None) -> np.ndarray:
        """The jammers' fields and then the user's, (..., K + 1, N)."""
        data = self.data
        if positions is None:
            user = data.believed + parameters.user @ data.modes(parameters.user.size)
        else:
            user = data.believed_at(positions)
            user += parameters.user @ data.basis.at(positions, parameters.user.size)
        return np.concatenate([self.fields(parameters.jammers, positions), user[..., None, :]], axis=-2)

    def changes(self, parameters: Parameters, steps: np.ndarray, layouts: np.ndarray) -> np.ndarray:
        """What steps (S, unknowns) add to the `sources` at layouts (C, N), to first order: (S, C, K + 1, N)."""
        (count, width), n_modes = parameters.jammers.shape, parameters.user.size
        values = steps.copy().view(np.complex128)
        jammers = values[:, : count * width].reshape(len(steps), 1, count, width)
        user = values[:, None, None, count * width :][..., :n_modes]
        own = self.own_atoms(parameters.jammers, layouts)
        modes = self.data.basis.at(layouts, max(n_modes, width * (own is None)))
        if own is None:
            fields = jammers @ modes[:, :width]
        else:
            fields = (jammers[..., None] * own.reshape(len(layouts), count, width, self.data.n)).sum(axis=3)
        return np.concatenate([fields, user @ modes[:, :n_modes]], axis=2)

    def openness(self, parameters: Parameters) -> float:
        """Scales the prior variances of the user's and the receiver's errors."""
        return 1.0

    def user_rays(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        data, rays = self.data, self.data.basis.rays_for(parameters.user.size)
        errors = parameters.user @ data.basis.gains[: parameters.user.size, rays]
        directions = np.concatenate([data.directions, data.basis.directions[rays]])
        return directions, np.concatenate([data.gains, errors])

    def expected(self, parameters: Parameters, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The user's response and R_{i+n}, in the receiver's own samples."""
        front, identity = parameters.front_end, np.eye(self.data.n)
        mixing = coupling_matrix(positions, front.coupling) / front.corrections
        sources = self.sources(parameters, positions) @ mixing
        noise = front.noise * identity / np.abs(front.corrections) ** 2
        return sources[..., -1, :], covariance(sources[..., :-1, :], noise)

    def derivatives(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """The atoms and terms of `normal_equations`."""
        own, (count, width) = (
            self.own_atoms(parameters.jammers, self.data.blocks.layouts),
            parameters.jammers.shape,
        )
        if own is None:
            atoms = self.data.modes(max(width, parameters.user.size))
        else:
            atoms = np.concatenate([self.data.modes(parameters.user.size), own], axis=1)
        return atoms, _terms(count, width, own is None, parameters.user.size, atoms.shape[1], self.data.n)

    def prior(self, parameters: Parameters) -> Prior:
        """For each of the real unknowns."""
        data, openness = self.data, self.openness(parameters)
        user = mode_prior(data, parameters, parameters.user.size, data.user_power, USER, openness)
        receiver = [GAINS, PHASES] * data.n + [NOISE, FIXED, COUPLING, COUPLING]
        parts: tuple[Any, ...] = (
            (
                np.broadcast_to(each, (*parameters.jammers.shape, 2)).ravel()
                for each in self.jammer_prior(parameters)
            ),
            (each.repeat(2) for each in user),
            (np.full(len(receiver), openness), receiver),
        )
        return Prior(*map(np.concatenate, zip(*parts, strict=True)))


def mode_prior(
    data: Data, parameters: Parameters, count: int, power: float, group: int, openness: float = 1.0
) -> Prior:
    """For a field of that power, (count,): waves at the group's level, and with every mode in use, roughness."""
    smooth = openness * parameters.levels[group] * data.basis.shares[:count]
    rough = parameters.levels[ROUGH] / count * (count == len(data.basis.shares))
    groups = np.where(smooth < rough, ROUGH, group)
    return Prior(0.5 * power * (smooth + rough) / parameters.levels[groups], groups)
