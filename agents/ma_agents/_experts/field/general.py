"""The model of general fields: each jammer is any mix of the region's modes."""

import numpy as np

from ma_gym._simd.streams import complex_normals

from .fisher_scoring import Fit
from .model import JammerModel, Prior, mode_prior
from .parameters import FIELDS, MOST_JAMMERS, MOST_USERS_MODES, Data, Parameters, initial_parameters

MOST_UNKNOWNS = 800  # complex ones
SCARCE = 1.5  # a `coverage` under which the blocks leave the fields largely open


class General(JammerModel):
    def fields(self, jammers: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return jammers @ self.data.basis.at(positions, jammers.shape[-1])

    def envelopes_and_places(self, width: int) -> tuple[np.ndarray, np.ndarray]:
        return self.data.modes(width), np.empty((len(self.data.blocks.layouts), 0, self.data.n))

    def jammer_prior(self, parameters: Parameters) -> Prior:
        count, n_modes = parameters.jammers.shape
        scales, groups = mode_prior(self.data, parameters, n_modes, self.data.level / max(count, 1), FIELDS)
        return Prior(scales[:, None], groups[:, None])

    def openness(self, parameters: Parameters) -> float:
        """With too few blocks, the receiver would be blamed for what the fields have yet to learn."""
        return float(np.clip(coverage(self.data, parameters) - 1, 0.1, 1) ** 2)

    def rays(self, jammers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        basis, rays = self.data.basis, self.data.basis.rays_for(jammers.shape[1])
        gains = jammers @ basis.gains[: jammers.shape[1], rays]
        return np.tile(basis.directions[rays], (len(gains), 1)), gains


def real_unknowns(parameters: Parameters) -> int:
    """The real numbers in the jammers' fields that make a difference."""
    return 2 * parameters.jammers.size - len(parameters.jammers) ** 2


def coverage(data: Data, parameters: Parameters) -> float:
    """How many numbers were received for each of those."""
    return data.n_values / max(real_unknowns(parameters), 1)


def is_crowded(data: Data, parameters: Parameters) -> bool:
    """Whether the jammers outnumber the antennas, and half the modes. In few blocks they then hide a missing one."""
    count, n_modes = parameters.jammers.shape
    return count > max(data.n, n_modes / 2) and data.n_blocks < 25


def most_fields(n_modes: int) -> int:
    return min(MOST_JAMMERS, MOST_UNKNOWNS // n_modes, n_modes)


def random_fields(data: Data, key: np.ndarray, count: int, n_modes: int, power: float) -> np.ndarray:
    return complex_normals(key, count * n_modes).reshape(count, n_modes) * np.sqrt(
        power * data.basis.shares[:n_modes]
    )


def first_fields(data: Data, clusters: Fit, key: np.ndarray) -> Parameters:
    """As many jammers as stand out of the noise beside the users, started near the clusters."""
    blocks, basis, n_users = data.blocks, data.basis, len(data.gains)
    beside_users = np.linalg.qr(data.believed[0].T, "complete")[0][:, n_users:]
    powers = np.linalg.eigvalsh(
        beside_users.conj().T @ blocks.covariances[0].reshape(data.n, -1) @ beside_users
    )
    standing_out = powers > (1 + np.sqrt(data.n / blocks.weights[0])) ** 2 + blocks.floors[0]
    n_modes = len(basis.shares) if basis.coarse else basis.modes_for(data.level)
    count = min(data.n if standing_out.all() else max(int(standing_out.sum()), 1), most_fields(n_modes))
    jammers = random_fields(data, key, count, n_modes, 0.5 * data.level / count)
    along = clusters.model.fields(clusters.parameters.jammers, basis.places)
    known = along @ basis.at(basis.places, n_modes).conj().T / len(basis.places)
    _, strengths, fields = np.linalg.svd(np.vstack([known, 0.1 * jammers]), full_matrices=False)
    jammers = (strengths[:, None] * fields)[:count]
    parameters = initial_parameters(jammers, data, impaired=False)
    return with_all_modes(data, parameters) if n_modes == len(basis.shares) else parameters


def with_all_modes(data: Data, parameters: Parameters) -> Parameters:
    count = len(data.basis.shares)
    jammers = np.pad(parameters.jammers, [(0, 0), (0, count - parameters.jammers.shape[1])])
    n_users, n_modes = parameters.users.shape
    more = max(min(count, MOST_USERS_MODES // n_users) - n_modes, 0) * parameters.impaired
    return parameters._replace(jammers=jammers, users=np.pad(parameters.users, [(0, 0), (0, more)]))
