"""What the richer models share: the users' and the receiver's unknowns, with their derivatives and priors."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ma_gym._model.signals import coupling_matrix, covariance

from .descent import Design
from .parameters import COUPLING, FIXED, GAINS, NOISE, PHASES, ROUGH, USER, Data, Parameters

_NUDGE = 1e-6  # of a step, for its finite difference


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
    ]
    if n_modes:
        parts += [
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

    def fields(self, jammers: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """(..., K, N), for the unknowns (..., K, A) and positions (..., N)."""
        raise NotImplementedError

    def envelopes_and_places(self, width: int) -> tuple[np.ndarray, np.ndarray]:
        """As in `Design`, for jammers with that many unknowns each."""
        raise NotImplementedError

    def jammer_prior(self, parameters: Parameters) -> Prior:
        """Broadcasts to (K, A, 2)."""
        raise NotImplementedError

    def rays(self, jammers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Directions and gains, (K, P)."""
        raise NotImplementedError

    def sources(self, parameters: Parameters, positions: np.ndarray) -> np.ndarray:
        """The jammers' fields and then the users', (..., sources, N)."""
        errors = parameters.users @ self.data.basis.at(positions, parameters.users.shape[-1])
        users = self.data.believed_at(positions) + errors
        return np.concatenate([self.fields(parameters.jammers, positions), users], axis=-2)

    def linearised(
        self, parameters: Parameters, steps: np.ndarray, layouts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The `sources` at layouts (C, N), and what each of the steps (S, free unknowns) adds, to first order."""
        unknowns = np.tile(parameters.unknowns, (1 + len(steps), 1, 1))
        unknowns[1:, 0, : steps.shape[1]] += _NUDGE * steps
        sources = self.sources(parameters.with_unknowns(unknowns), layouts)
        return sources[0], (sources[1:] - sources[0]) / _NUDGE

    def openness(self, parameters: Parameters) -> float:
        """Scales the prior variances of the user's and the receiver's errors."""
        return 1.0

    def user_rays(self, parameters: Parameters) -> tuple[np.ndarray, np.ndarray]:
        data, (count, n_modes) = self.data, parameters.users.shape
        if not n_modes:
            return data.directions, data.gains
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

    def design(self, parameters: Parameters) -> Design:
        data, (count, width), (n_users, n_modes) = self.data, parameters.jammers.shape, parameters.users.shape
        envelopes, places = self.envelopes_and_places(width)
        shared = not places.size
        n_atoms = max(width, n_modes) if shared else n_modes + count * width
        terms = _terms(count, width, shared, n_users, n_modes, n_atoms, data.n)
        return Design(envelopes, places, data.modes(n_modes), data.believed, terms)

    def prior(self, parameters: Parameters) -> Prior:
        """For each of the real unknowns that are free."""
        (n_users, n_modes), first = parameters.users.shape, 2 * parameters.jammers.size
        last = first + 2 * n_users * n_modes
        size = last + 2 * parameters.receiver.size * parameters.impaired
        prior = Prior(np.empty(size), np.empty(size, np.int64))
        for whole, part in zip(prior, self.jammer_prior(parameters), strict=True):
            whole[:first].reshape(*parameters.jammers.shape, 2)[:] = part
        if parameters.impaired:
            data, openness = self.data, self.openness(parameters)
            user = mode_prior(data, parameters, n_modes, data.user_power, USER, openness)
            receiver = openness, [GAINS, PHASES] * data.n + [NOISE, FIXED, COUPLING, COUPLING]
            for whole, part, rest in zip(prior, user, receiver, strict=True):
                whole[first:last].reshape(n_users, n_modes, 2)[:], whole[last:] = part[:, None], rest
        return prior


def mode_prior(
    data: Data, parameters: Parameters, count: int, power: float, group: int, openness: float = 1.0
) -> Prior:
    """For a field of that power, (count,): waves at the group's level, and with every mode in use, roughness."""
    smooth = openness * parameters.levels[group] * data.basis.shares[:count]
    rough = parameters.levels[ROUGH] / count * (count == len(data.basis.shares))
    groups = np.where(smooth < rough, ROUGH, group)
    return Prior(0.5 * power * (smooth + rough) / parameters.levels[groups], groups)
