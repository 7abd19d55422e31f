"""Random numbers for agents, which have no generator."""

import numpy as np

from ma_gym import Observation
from ma_gym._model.geometry import Geometry
from ma_gym._simd.streams import GOLDEN, mix, uniforms


def keys_from(seen: Observation, block: np.ndarray, seed: int) -> np.ndarray:
    """A random key for each row, hashed from the user's first path, the block and the agent's seed.

    So an agent's draws in a trial are the same in any batch, and it needs no generator in its state.
    """
    directions, gains = (
        each.reshape(len(block), -1)[:, 0] for each in (seen.path_directions, seen.path_gains)
    )
    path = np.stack([directions, np.abs(gains)], axis=1).astype(np.float32)
    return mix(mix(path.view(np.uint64)[:, 0] + np.uint64(seed)) + block.astype(np.uint64) * GOLDEN)


def random_layouts(keys: np.ndarray, origins: np.ndarray, geometry: Geometry) -> np.ndarray:
    """Uniform targets, as points, for antennas that stand at `origins`."""
    return geometry.assigned(
        geometry.random_layouts(uniforms(keys, geometry.axes * geometry.n_antennas)), origins
    )
