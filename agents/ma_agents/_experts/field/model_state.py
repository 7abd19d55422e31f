"""What `field` keeps of its richer models from block to block, in arrays of fixed sizes."""

from typing import NamedTuple

import numpy as np

from .parameters import FIRST_LEVELS, MOST_JAMMERS, Parameters

CLUSTERS, GENERAL, POINTS = range(3)
BELIEVED = POINTS  # the points are kept elsewhere, so the winner's fit takes their place
MODELS = ("clusters", "fields", "points")


class ModelState(NamedTuple):
    """The parameters are those that the clusters and the general fields start from next, and the `BELIEVED` ones."""

    jammers: np.ndarray  # (B, 3, K, M)
    users: np.ndarray  # (B, 3, users, M)
    receiver: np.ndarray  # (B, 3, N + 2)
    levels: np.ndarray
    sizes: np.ndarray  # (B, 3, 3) the shapes in use; all 0 before the first fit
    winner: np.ndarray  # (B,)
    retired: np.ndarray  # (B, 3) models too far behind to be fitted any more
    plain_at_first: np.ndarray  # (B,) whether point sources explained the first block
    unexplained: np.ndarray  # (B,) what they have left in single blocks since, in deviations; see change.py


def blank_model_state(n: int, n_users: int, n_modes: int, size: int) -> ModelState:
    return ModelState(
        jammers=np.zeros((size, 3, MOST_JAMMERS, max(n_modes, 8)), np.complex128),
        users=np.zeros((size, 3, n_users, n_modes), np.complex128),
        receiver=np.zeros((size, 3, n + 2), np.complex128),
        levels=np.tile(FIRST_LEVELS, (size, 3, 1)),
        sizes=np.zeros((size, 3, 3), np.int64),
        winner=np.full(size, POINTS),
        retired=np.zeros((size, 3), np.bool_),
        plain_at_first=np.zeros(size, np.bool_),
        unexplained=np.zeros(size),
    )


def recall(model_state: ModelState, row: int, model: int) -> Parameters | None:
    place = row, model
    count, width, n_modes = model_state.sizes[place]
    if not width:
        return None
    parts = (
        model_state.jammers[place][:count, :width],
        model_state.users[place][:, :n_modes],
        model_state.receiver[place],
        model_state.levels[place],
    )
    return Parameters(*(part.copy() for part in parts))


def store(model_state: ModelState, row: int, model: int, parameters: Parameters) -> None:
    place = row, model
    count, width, n_modes = model_state.sizes[place] = *parameters.jammers.shape, parameters.users.shape[1]
    model_state.jammers[place][:count, :width], model_state.users[place][:, :n_modes] = (
        parameters.jammers,
        parameters.users,
    )
    model_state.receiver[place], model_state.levels[place] = parameters.receiver, parameters.levels
