"""The arrays in which a batch of receivers with pilots keep their estimates."""

import numpy as np

from ma_gym._kernels.state import Pilots
from ma_gym._model.config import Receiver, basis_of


def blank_pilots(receiver: Receiver, size: int) -> Pilots:
    """That many episodes, in which nothing has been heard."""
    basis = basis_of(receiver)
    n_directions = len(basis.directions)
    paths_shape = size, receiver.n_users * n_directions
    return Pilots(
        shares=basis.shares.copy(),  # the kernel is compiled for arrays that can be written
        directions=np.tile(basis.directions, (size, receiver.n_users)),
        blocks_heard=np.zeros(size),
        gains=np.zeros(paths_shape, np.complex128),
        information=np.zeros((size, n_directions * (n_directions + 1) // 2), np.complex128),
        evidence=np.zeros(paths_shape, np.complex128),
        surprise=np.zeros(size),
        excess=np.zeros((size, receiver.n_users)),
        variance=np.zeros(size),
        weight=np.zeros(size),
        raw_power=np.zeros(size),
        total_power=np.zeros(size),
    )


def memory_of(pilots: Pilots | None) -> list[np.ndarray]:
    """The arrays that change in an episode, and are zero at its start."""
    if pilots is None:
        return []
    _shares, _directions, *memory = pilots
    return memory
