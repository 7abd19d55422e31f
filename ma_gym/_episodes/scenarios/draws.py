"""A scenario's random numbers."""

import math
from collections import Counter
from typing import Any

import numpy as np

from ma_gym._kernels.state import SCENARIO
from ma_gym._simd.streams import GOLDEN, complex_normals, mix, mix_one, uniforms
from ma_gym._support.checks import whole_number

_UNIFORM, _NORMAL, _COMPLEX_NORMAL = range(3)


class Draws:
    """The `random` that a scenario gets. Each method returns (B, *shape), each row from its own trial's seed and block.

    The arguments are one row's shape, without B, and are no bounds or means. A second call for the same shape gives
    other numbers. Calls for other shapes, or of other methods, don't change what a call gives.
    """

    def __init__(self, keys: np.ndarray, blocks: np.ndarray | None = None) -> None:
        self._keys, self._blocks, self._calls = keys, blocks, Counter[tuple[int, ...]]()
        self._episode = self if blocks is None else Draws(keys)

    @property
    def episode(self) -> "Draws":
        """The same methods, with the same numbers at the reset and in every block of an episode."""
        return self._episode

    def _next(self, kind: int, shape: Any) -> tuple[np.ndarray, tuple[int, ...]]:
        """Each row's stream for this call, and a row's shape."""
        sizes = shape[0] if len(shape) == 1 and isinstance(shape[0], tuple | list) else shape
        row = tuple(whole_number("Each size in the shape of a draw", size, 0, 2**31) for size in sizes)
        self._calls[call := (kind, *row)] += 1
        tag = 0
        for part in (*call, self._calls[call]):
            tag = mix_one(tag + int(GOLDEN) + part)
        streams = mix(self._keys + np.uint64(SCENARIO))
        if self._blocks is not None:
            streams = streams + (self._blocks.astype(np.uint64) + np.uint64(1)) * GOLDEN
        return mix(mix(streams) ^ np.uint64(tag)), row

    def uniform(self, *shape: int) -> np.ndarray:
        """Uniform on [0, 1)."""
        streams, row = self._next(_UNIFORM, shape)
        return uniforms(streams, math.prod(row)).reshape(len(streams), *row)

    def normal(self, *shape: int) -> np.ndarray:
        """N(0, 1)."""
        streams, row = self._next(_NORMAL, shape)
        pairs = complex_normals(streams, -(-math.prod(row) // 2))
        return pairs.view(np.float64)[:, : math.prod(row)].reshape(len(streams), *row)

    def complex_normal(self, *shape: int) -> np.ndarray:
        """CN(0, 1): circular, with a mean power of 1."""
        streams, row = self._next(_COMPLEX_NORMAL, shape)
        return complex_normals(streams, math.prod(row)).reshape(len(streams), *row) * math.sqrt(0.5)
