"""An episode's key, from which all its random numbers follow: a hash of its seed and the resets since."""

import hashlib
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ma_gym._simd.streams import GOLDEN, mix, mix_one
from ma_gym._support.checks import as_whole

# One for each row. A `range` stays one, so that a large batch needs no loop.
Seeds: TypeAlias = Sequence[int | None]

_WORD_BYTES = 8
_WORD_LIMIT = 2**64


def whole_seed(seed: object) -> int:
    """A user's seed as a Python integer."""
    whole = seed if type(seed) is int else as_whole(seed)
    if whole is None or whole < 0:
        raise ValueError(f"seed must be a whole number, 0 or more, not {seed!r}.")
    return whole


def checked_seeds(seeds: Sequence[object] | None, size: int) -> Seeds:
    """A user's seeds for `size` rows, each as a `whole_seed` or None."""
    if seeds is None:
        return [None] * size
    if isinstance(seeds, range) and min(seeds[0], seeds[-1]) >= 0:
        return seeds
    return [None if seed is None else whole_seed(seed) for seed in seeds]


def _as_word(seed: int) -> int:
    """The seed in 64 bits. A larger one is hashed."""
    if seed < _WORD_LIMIT:
        return seed
    digest = hashlib.blake2b(str(seed).encode(), digest_size=_WORD_BYTES).digest()
    return int.from_bytes(digest, "little")


class Keys:
    """Each row's seed, and the count of its episodes since. `rows` is a mask.

    A single environment has a branch of its own in each method, since NumPy's calls would take longer than its step.
    """

    def __init__(self, size: int) -> None:
        self._seeds = np.zeros(size, np.uint64)
        self._episodes = np.zeros(size, np.uint64)

    def seed(self, rows: np.ndarray, seeds: Seeds) -> None:
        """Start the count anew in each masked row that has a seed."""
        if len(seeds) == 1 and rows[0] and seeds[0] is not None:
            self._seeds[0] = _as_word(seeds[0])
            self._episodes[0] = 0
        elif isinstance(seeds, range) and seeds.step == 1 and seeds.stop < _WORD_LIMIT:
            self._seeds[rows] = np.flatnonzero(rows).astype(np.uint64) + np.uint64(seeds.start)
            self._episodes[rows] = 0
        else:
            words = {row: _as_word(seed) for row, seed in enumerate(seeds) if seed is not None and rows[row]}
            if words:
                seeded_rows = list(words)
                self._seeds[seeded_rows] = np.array(list(words.values()), np.uint64)
                self._episodes[seeded_rows] = 0

    def next(self, rows: np.ndarray) -> np.ndarray:
        """The key of each masked row's next episode."""
        if len(rows) == 1 and rows[0]:
            episode = self._episodes.item() + 1
            self._episodes[0] = episode
            key = mix_one(mix_one(self._seeds.item()) + episode * int(GOLDEN))
            return np.array([key], np.uint64)
        self._episodes[rows] += np.uint64(1)
        return mix(mix(self._seeds[rows]) + self._episodes[rows] * GOLDEN)

    def changing_parts(self) -> list[object]:
        """The arrays that a reset changes, for `undone_on_error`."""
        return [self._seeds, self._episodes]
