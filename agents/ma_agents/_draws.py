"""Random numbers for agents, which have no generator."""

import numpy as np

from ma_gym import Observation
from ma_gym._model.geometry import Geometry
from ma_gym._simd.streams import GOLDEN, mix, uniforms

MAX_SEED = 2**64 - 1  # a seed is one 64-bit word


def keys_from(seen: Observation, block: np.ndarray, seed: int) -> np.ndarray:
    """A random key (B,) for each row, hashed from the user's first path, the block and the agent's seed.

    So an agent's draws in a trial are the same in any batch, and it needs no generator in its state.
    """
    size = len(block)
    direction = seen.path_directions.reshape(size, -1)[:, 0]
    amplitude = np.abs(seen.path_gains.reshape(size, -1)[:, 0])
    # In single precision the two numbers make one 64-bit word, and lose the last bits in which processors differ.
    pair = np.stack([direction, amplitude], axis=1).astype(np.float32)
    path_word = pair.view(np.uint64)[:, 0]
    trial_key = mix(path_word + np.uint64(seed))
    return mix(trial_key + block.astype(np.uint64) * GOLDEN)


def random_layouts(keys: np.ndarray, origins: np.ndarray, geometry: Geometry) -> np.ndarray:
    """Uniformly random targets (B, N), for antennas that stand at `origins`. Both are points."""
    draws = uniforms(keys, geometry.axes * geometry.n_antennas)
    return geometry.assigned(geometry.random_layouts(draws), origins)
