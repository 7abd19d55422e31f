"""A scenario's random numbers."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ma_gym._kernels.purposes import SCENARIO
from ma_gym._simd.streams import GOLDEN, complex_normals, mix, mix_one, uniforms
from ma_gym._support.checks import whole_number

# Each method's number, which is hashed into its streams.
_UNIFORM = 0
_NORMAL = 1
_COMPLEX_NORMAL = 2

_LARGEST_SIZE = 2**31


def row_shape(arguments: Sequence[object]) -> tuple[int, ...]:
    """The checked shape in a method's arguments, which are its sizes or one sequence of them."""
    sizes = arguments
    if len(arguments) == 1 and isinstance(arguments[0], tuple | list):
        sizes = arguments[0]
    return tuple(whole_number("Each size in the shape of a draw", size, 0, _LARGEST_SIZE) for size in sizes)


class Draws:
    """The `random` that a scenario gets: random numbers for a batch of B episodes.

    Each method returns (B, *shape), with each row from its own trial's seed and block. So a trial's numbers don't
    depend on its batch or its agent. A method's arguments are one row's shape, without B, and are no bounds or means.

    A second call for the same shape gives other numbers. Calls for other shapes, or of other methods, don't change
    what a call gives.

    The environment makes these objects. Make one yourself only to test a scenario.

    Args:
        keys: (B,) uint64: each episode's key, from which all its random numbers follow.
        blocks: (B,) the number of each row's block. With None, the numbers are those of `episode`.

    Examples:
        >>> import numpy as np
        >>> import ma_gym
        >>> random = ma_gym.Draws(keys=np.arange(4, dtype=np.uint64), blocks=np.zeros(4, int))
        >>> random.uniform(8, 3).shape
        (4, 8, 3)
        >>> random.episode.normal().shape
        (4,)
    """

    def __init__(self, keys: np.ndarray, blocks: np.ndarray | None = None) -> None:
        self._keys = keys
        self._blocks = blocks
        self._calls: Counter[tuple[int, ...]] = Counter()  # so far, for each method and shape
        self._episode = self if blocks is None else Draws(keys)

    @property
    def episode(self) -> "Draws":
        """The same methods, with the same numbers at the reset and in every block of an episode."""
        return self._episode

    def _next_streams(self, method: int, shape: tuple[int, ...]) -> np.ndarray:
        """(B,) each row's stream for one more call of that method, with that shape."""
        call = (method, *shape)
        self._calls[call] += 1
        call_hash = 0
        for part in (*call, self._calls[call]):
            call_hash = mix_one(call_hash + int(GOLDEN) + part)
        streams = mix(self._keys + np.uint64(SCENARIO))
        if self._blocks is not None:
            streams = streams + (self._blocks.astype(np.uint64) + np.uint64(1)) * GOLDEN
        return mix(mix(streams) ^ np.uint64(call_hash))

    def uniform(self, *shape: int) -> np.ndarray:
        """Draw numbers that are uniform on [0, 1).

        Args:
            *shape: one row's shape, without the batch's size B.

        Returns:
            A float64 array, (B, *shape).

        Raises:
            ValueError: if a size is not a whole number, 0 or more.
        """
        shape = row_shape(shape)
        streams = self._next_streams(_UNIFORM, shape)
        return uniforms(streams, math.prod(shape)).reshape(len(streams), *shape)

    def normal(self, *shape: int) -> np.ndarray:
        """Draw real numbers from N(0, 1).

        Args:
            *shape: one row's shape, without the batch's size B.

        Returns:
            A float64 array, (B, *shape).

        Raises:
            ValueError: if a size is not a whole number, 0 or more.
        """
        shape = row_shape(shape)
        streams = self._next_streams(_NORMAL, shape)
        count = math.prod(shape)
        pairs = complex_normals(streams, (count + 1) // 2)
        return pairs.view(np.float64)[:, :count].reshape(len(streams), *shape)

    def complex_normal(self, *shape: int) -> np.ndarray:
        """Draw complex numbers from CN(0, 1): circular, with a mean power of 1.

        Args:
            *shape: one row's shape, without the batch's size B.

        Returns:
            A complex128 array, (B, *shape).

        Raises:
            ValueError: if a size is not a whole number, 0 or more.
        """
        shape = row_shape(shape)
        streams = self._next_streams(_COMPLEX_NORMAL, shape)
        return complex_normals(streams, math.prod(shape)).reshape(len(streams), *shape) * math.sqrt(0.5)
