"""The data that a richer model is fitted to, and its parameters."""

from typing import NamedTuple

import numpy as np

from ma_gym._model.signals import response

from .basis import Basis
from .equations import Blocks, FrontEnd

# A prior's variance is a fixed scale times its group's level, which is learnt. The fields' groups come last.
FIXED, USER, GAINS, PHASES, NOISE, COUPLING, FIELDS, ROUGH, SLOPES, BENDS = range(10)
FIRST_LEVELS = np.array([1, 3e-3, 0.08**2, 0.12**2, 0.15**2, 0.05**2, 1, 0.01, 0.03, 0.003])
MOST_JAMMERS = 24
MOST_USERS_MODES = 160  # of all users together


class Parameters(NamedTuple):
    jammers: np.ndarray  # (K, A) complex, in the model's own terms
    users: np.ndarray  # (users, M) the modes of the error in what the receiver believes
    receiver: np.ndarray  # (N + 2,) ln of each chain's gain, (σ² − 1) / 2, and the coupling
    levels: np.ndarray

    @property
    def unknowns(self) -> np.ndarray:
        """Real and imaginary parts in turn."""
        return np.concatenate([self.jammers.ravel(), self.users.ravel(), self.receiver]).view(np.float64)

    @property
    def impaired(self) -> bool:
        """Whether the users' and the receiver's errors are fitted. If not they are 0, and the users' have no modes."""
        return self.users.size > 0

    def with_unknowns(self, unknowns: np.ndarray) -> "Parameters":
        """Leading axes of `unknowns` become leading axes of each part."""
        values, first, batch = unknowns.view(np.complex128), self.jammers.size, unknowns.shape[:-1]
        jammers = values[..., :first].reshape(*batch, *self.jammers.shape)
        users = values[..., first : first + self.users.size].reshape(*batch, *self.users.shape)
        return Parameters(jammers, users, values[..., first + self.users.size :], self.levels)

    @property
    def front_end(self) -> FrontEnd:
        noise = max(1 + 2 * self.receiver[-2].real, 1e-3)
        return FrontEnd(np.exp(-self.receiver[:-2]), float(noise), complex(self.receiver[-1]))


class Data:
    """One episode's blocks, and what follows from them.

    The users' paths, (K, L), are those of the block to be predicted. `believed` is their responses in each block,
    (W, K, N), as the receiver was told them then.
    """

    def __init__(
        self,
        blocks: Blocks,
        n_snapshots: int,
        directions: np.ndarray,
        gains: np.ndarray,
        basis: Basis,
        believed: np.ndarray,
    ) -> None:
        self.blocks, self.directions, self.gains, self.basis = blocks, directions, gains, basis
        self.n = blocks.layouts.shape[1]
        self.level = max(
            float(blocks.covariances[:, :: self.n + 1].real.sum()) / max(blocks.layouts.size, 1), 1.0
        )
        self.user_power = float(np.sum(np.abs(gains) ** 2)) / len(gains) + 1e-6
        self.believed = believed
        self._modes = np.empty((len(blocks.layouts), 0, self.n), np.complex128)
        self.n_blocks = float(np.minimum(blocks.weights / n_snapshots, 1).sum())  # less what was forgotten
        self.n_values = self.n_blocks * self.n**2

    def believed_at(self, positions: np.ndarray) -> np.ndarray:
        """Given the blocks' own array of layouts, they are as they were in each."""
        return (
            self.believed.copy()
            if positions is self.blocks.layouts
            else response(positions[..., None, :], self.directions, self.gains)
        )

    def modes(self, count: int) -> np.ndarray:
        """(W, count, N)."""
        if count > self._modes.shape[1]:
            self._modes = self.basis.at(self.blocks.layouts, count)
        return np.ascontiguousarray(self._modes[:, :count])


def initial_parameters(jammers: np.ndarray, data: Data, impaired: bool = True) -> Parameters:
    count = len(data.gains)
    n_modes = min(data.basis.modes_for(0.1 * data.user_power + 0.01), max(MOST_USERS_MODES // count, 1))
    users = np.zeros((count, n_modes * impaired), np.complex128)
    return Parameters(jammers, users, np.zeros(data.n + 2, np.complex128), FIRST_LEVELS.copy())
