"""What the richer models share: the users' and the receiver's unknowns, with their derivatives and priors."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ma_gym._model.signals import coupling_matrix, covariance

from .parameters import COUPLING, FIXED, GAINS, NOISE, PHASES, ROUGH, USER, Data, Parameters


class Prior(NamedTuple):
    scales: np.ndarray
    groups: np.ndarray


@functools.lru_cache(maxsize=64)
def _terms(
    n_jammers: int, width: int, shared: bool, n_users: int, n_modes: int, n_atoms: int, n: int
) -> np.ndarray:
    """For `normal_equations`: the jammers, the users, the chains, the noise and the coupling."""
    units, own, errors = (
        n_atoms + n_jammers + n_users,
        np.arange(n_jammers * width),
        np.arange(n_users * n_modes),
    )
    antennas, receiver = np.arange(n), len(own) + len(errors)
    parts: list[tuple[Any, ...]] = [
        (own, own % width if shared else n_modes + own, n_atoms + own // width),
        (len(own) + errors, errors % n_modes, n_atoms + n_jammers + errors // n_modes),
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
        """The jammers' fields and then the users', (..., sources, N)."""
        data, n_modes = self.data, parameters.users.shape[1]
        if positions is None:
            users = data.believed + parameters.users @ data.modes(n_modes)
        else:
            users = data.believed_at(positions) + parameters.users @ data.basis.at(positions, n_modes)
        return np.concatenate([self.fields(parameters.jammers, positions), users], axis=-2)

    def changes(self, parameters: Parameters, steps: np.ndarray, layouts: np.ndarray) -> np.ndarray:
        """What steps (S, unknowns) add to the `sources` at layouts (C, N), to first order: (S, C, sources, N)."""
        (count, width), n_modes = parameters.jammers.shape, parameters.users.shape[1]
        values = steps.copy().view(np.complex128)
        jammers = values[:, : count * width].reshape(len(steps), 1, count, width)
        users = values[:, count * width :][:, : parameters.users.size].reshape(len(steps), 1, -1, n_modes)
        own = self.own_atoms(parameters.jammers, layouts)
        modes = self.data.basis.at(layouts, max(n_modes, width * (own is None)))
        if own is None:
            fields = jammers @ modes[:, :width]
        else:
            fields = (jammers[..., None] * own.reshape(len(layouts), count, width, self.data.n)).sum(axis=3)
        return np.concatenate([fields, users @ modes[:, :n_modes]], axis=2)

    def openness(self, parameters: Parameters) -> float:
        """Scales the prior variances of the user's and the receiver's errors."""
        return 1.0

    def user_rays(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        data, (count, n_modes) = self.data, parameters.users.shape
        errors = parameters.users @ data.basis.gains[:n_modes, (rays := data.basis.rays_for(n_modes))]
        directions = np.hstack([data.directions, np.tile(data.basis.directions[rays], (count, 1))])
        return directions, np.hstack([data.gains, errors])

    def expected(self, parameters: Parameters, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The users' responses and R_{i+n}, in the receiver's own samples."""
        front, identity = parameters.front_end, np.eye(self.data.n)
        mixing = coupling_matrix(positions, front.coupling) / front.corrections
        sources = self.sources(parameters, positions) @ mixing
        noise = front.noise * identity / np.abs(front.corrections) ** 2
        count = len(parameters.jammers)
        return sources[..., count:, :], covariance(sources[..., :count, :], noise)

    def derivatives(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        """The atoms and terms of `normal_equations`."""
        own, (count, width) = (
            self.own_atoms(parameters.jammers, self.data.blocks.layouts),
            parameters.jammers.shape,
        )
        if own is None:
            atoms = self.data.modes(max(width, parameters.users.shape[1]))
        else:
            atoms = np.concatenate([self.data.modes(parameters.users.shape[1]), own], axis=1)
        return atoms, _terms(count, width, own is None, *parameters.users.shape, atoms.shape[1], self.data.n)

    def prior(self, parameters: Parameters) -> Prior:
        """For each of the real unknowns."""
        data, openness = self.data, self.openness(parameters)
        user = mode_prior(data, parameters, parameters.users.shape[1], data.user_power, USER, openness)
        receiver = [GAINS, PHASES] * data.n + [NOISE, FIXED, COUPLING, COUPLING]
        parts: tuple[Any, ...] = (
            (
                np.broadcast_to(each, (*parameters.jammers.shape, 2)).ravel()
                for each in self.jammer_prior(parameters)
            ),
            (np.tile(each.repeat(2), len(parameters.users)) for each in user),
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
