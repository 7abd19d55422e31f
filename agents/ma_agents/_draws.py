"""Random numbers for agents, which have no generator."""

import numpy as np

from ma_gym import Observation, Receiver
from ma_gym._model.config import geometry_of
from ma_gym._simd.streams import GOLDEN, mix, uniforms


def keys_from(seen: Observation, block: np.ndarray, seed: int) -> np.ndarray:
    """A random key for each row, hashed from the user's first path, the block and the agent's seed.

    So an agent's draws in a trial are the same in any batch, and it needs no generator in its state.
    """
    path = np.stack([seen.path_directions[:, 0], np.abs(seen.path_gains[:, 0])], axis=1).astype(np.float32)
    return mix(mix(path.view(np.uint64)[:, 0] + np.uint64(seed)) + block.astype(np.uint64) * GOLDEN)


def random_layouts(keys: np.ndarray, receiver: Receiver) -> np.ndarray:
    """Uniform over the feasible set."""
    return geometry_of(receiver).random_layouts(uniforms(keys, receiver.n_antennas))
