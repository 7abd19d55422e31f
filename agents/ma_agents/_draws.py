"""Random numbers for agents, which have no generator."""

import math

import numpy as np

from ma_gym import Channel, Observation
from ma_gym._model.geometry import Geometry
from ma_gym._model.points import is_planar
from ma_gym._simd.streams import GOLDEN, complex_normals, mix, uniforms

MAX_SEED = 2**64 - 1  # a seed is one 64-bit word


def keys_from(seen: Observation | Channel, block: np.ndarray, seed: int) -> np.ndarray:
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


class Draws:
    """A stream of random numbers for each of B keys. A shape (P, ...) gives an array (P, B, ...)."""

    def __init__(self, keys: np.ndarray) -> None:
        self._keys = keys

    def uniform(self, shape: tuple[int, ...]) -> np.ndarray:
        """Draws from [0, 1)."""
        self._keys = mix(self._keys)
        draws = uniforms(self._keys, math.prod(shape))
        return draws.reshape(-1, *shape).swapaxes(0, 1)

    def integers(self, stop: int, shape: tuple[int, ...]) -> np.ndarray:
        return (stop * self.uniform(shape)).astype(np.intp)

    def between(self, lows: np.ndarray, highs: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Uniform points in the boxes with those corners."""
        sides = highs - lows
        points = lows + sides.real * self.uniform(shape)
        if is_planar(sides):
            points += 1j * sides.imag * self.uniform(shape)
        return points

    def normal_points(self, point_type: np.dtype, shape: tuple[int, ...]) -> np.ndarray:
        """Points whose coordinates are each N(0, 1)."""
        self._keys = mix(self._keys)
        draws = complex_normals(self._keys, math.prod(shape)).reshape(-1, *shape).swapaxes(0, 1)
        return draws if point_type.kind == "c" else draws.real
