"""What a richer model is fitted to."""

import copy
from typing import NamedTuple

import numpy as np

from ma_agents._experts.field import constants
from ma_gym._model.signals import response

from .basis import Basis
from .kernel_inputs import NO_USER_EQUATIONS, ArchivedBlocks, UserEquations


class PilotData(NamedTuple):
    """What a fit knows of the users' fields apart from R̂, in modes."""

    equations: UserEquations  # of the pilots and the prior together
    prior_precisions: np.ndarray  # (K, M, M) the prior's part of their matrices
    start: np.ndarray  # (K, M) the receiver's own estimate, from which a new fit starts


class EpisodeData:
    """One episode's archived blocks, and what follows from them.

    Attributes:
        blocks: the blocks.
        basis: the modes of the region.
        user_directions: of the users' paths, (K, L), in the block that is to be predicted.
        user_gains: of the same paths.
        believed_responses: the users' responses in each archived block, (W, K, N), by the CSI of the time.
            With pilots they are 0, and there are no paths.
        stated_responses: the same by the receiver's CSI, even with pilots.
        pilots: what the pilots have told, if there are any.
        csi_is_refuted: whether the blocks have shown that CSI to be far off.
        n_antennas: N.
        n_users: K.
        n_layouts: W, less what was forgotten. Further blocks at one layout add nothing.
        n_values: the real numbers that those hold, N² for each.
        mean_power: received by an antenna, and at least the noise's 1.
        user_power: of one user, on average.
    """

    def __init__(
        self,
        blocks: ArchivedBlocks,
        n_snapshots: int,
        user_directions: np.ndarray,
        user_gains: np.ndarray,
        basis: Basis,
        believed_responses: np.ndarray,
        csi_is_refuted: bool = False,
        pilots: PilotData | None = None,
    ) -> None:
        self.blocks = blocks
        self.basis = basis
        self.user_directions = user_directions
        self.user_gains = user_gains
        self.believed_responses = believed_responses
        self.csi_is_refuted = csi_is_refuted
        self.pilots = pilots
        self.stated_responses = believed_responses
        if pilots is not None:
            # The CSI was estimated from the same pilots, so it adds nothing. A user's whole field is its "error".
            self.user_directions = user_directions[:, :0]
            self.user_gains = user_gains[:, :0]
            self.believed_responses = np.zeros_like(believed_responses)

        n_blocks, n = blocks.layouts.shape
        self.n_antennas = n
        self.n_users = len(user_gains)
        self.n_layouts = float(np.minimum(blocks.weights / n_snapshots, 1).sum())
        self.n_values = self.n_layouts * n**2

        diagonals = blocks.covariances[:, :: n + 1].real
        self.mean_power = max(float(diagonals.sum()) / max(diagonals.size, 1), 1.0)
        self.user_power = float(np.sum(np.abs(user_gains) ** 2)) / self.n_users + constants.TINY_USER_POWER
        self._known_modes = np.empty((n_blocks, 0, n), np.complex128)

    @property
    def users_are_unknown(self) -> bool:
        """Whether every fit must learn the users' fields, since it would otherwise take them for jammers."""
        return self.csi_is_refuted or self.pilots is not None

    @property
    def user_equations(self) -> UserEquations:
        return NO_USER_EQUATIONS if self.pilots is None else self.pilots.equations

    def with_refuted_csi(self) -> "EpisodeData":
        data = copy.copy(self)
        data.csi_is_refuted = True
        return data

    def user_responses_at(self, layouts: np.ndarray) -> np.ndarray:
        """(..., K, N) at layouts (..., N), by the CSI of the block that is to be predicted."""
        return response(layouts[..., None, :], self.user_directions, self.user_gains)

    def modes(self, count: int) -> np.ndarray:
        """The first `count` modes at the blocks' layouts, (W, count, N). Each fit asks again, so they are kept."""
        if count > self._known_modes.shape[1]:
            self._known_modes = self.basis.at(self.blocks.layouts, count)
        return np.ascontiguousarray(self._known_modes[:, :count])
