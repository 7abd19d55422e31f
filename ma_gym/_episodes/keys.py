"""An episode's key, from which all its random numbers follow: a hash of its seed and the resets since."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ma_gym._simd.streams import GOLDEN, mix, mix_one
from ma_gym._support.checks import as_whole


def whole_seed(seed: Any) -> int:
    if (whole := seed if type(seed) is int else as_whole(seed)) is None or whole < 0:
        raise ValueError(f"seed must be a whole number, 0 or more, not {seed!r}.")
    return whole


def _word(seed: int) -> int:
    if seed < 2**64:
        return seed
    return int.from_bytes(hashlib.blake2b(str(seed).encode(), digest_size=8).digest(), "little")


class Keys:
    def __init__(self, size: int) -> None:
        self._seeds, self._episodes = np.zeros(size, np.uint64), np.zeros(size, np.uint64)

    def seed(self, rows: np.ndarray, seeds: Sequence[int | None]) -> None:
        if len(seeds) == 1 and rows[0] and seeds[0] is not None:
            self._seeds[0], self._episodes[0] = _word(seeds[0]), 0
        elif isinstance(seeds, range) and seeds.step == 1 and seeds.stop < 2**64:
            self._seeds[rows], self._episodes[rows] = (
                np.flatnonzero(rows).astype(np.uint64) + np.uint64(seeds.start),
                0,
            )
        elif given := {row: _word(seed) for row, seed in enumerate(seeds) if seed is not None and rows[row]}:
            self._seeds[list(given)] = np.array(list(given.values()), np.uint64)
            self._episodes[list(given)] = 0

    def next(self, rows: np.ndarray) -> np.ndarray:
        if len(rows) == 1 and rows[0]:  # NumPy's twenty calls would take longer than the whole step
            self._episodes[0] = episode = self._episodes.item() + 1
            return np.array([mix_one(mix_one(self._seeds.item()) + episode * int(GOLDEN))], np.uint64)
        self._episodes[rows] += np.uint64(1)
        return mix(mix(self._seeds[rows]) + self._episodes[rows] * GOLDEN)
