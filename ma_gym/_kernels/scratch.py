"""The step's working memory, for eight environments at a time."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.memory import Complexes, Reals, complexes, new_arena, reals


class Scratch(NamedTuple):
    positions: Reals
    values: Reals  # an observation's
    user: Complexes
    vector: Complexes
    sources: Complexes  # a row for each jammer, and one to spare
    unwanted: Complexes  # the factors of R_{i+n} …
    whole: Complexes  # … of R …
    root: Complexes  # … and of R̂
    sample: Complexes


def step_arena(n: int, n_jammers: int, observation_size: int) -> np.ndarray:
    return new_arena(observation_size + n * (7 + 2 * n_jammers + 8 * n))


@kernel
def carve(arena: np.ndarray, n: int, n_jammers: int, observation_size: int) -> Scratch:
    arena[0] = 0
    return Scratch(
        reals(arena, n, 1),
        reals(arena, observation_size, 1),
        complexes(arena, n, 1),
        complexes(arena, n, 1),
        complexes(arena, n_jammers + 1, n),
        complexes(arena, n, n),
        complexes(arena, n, n),
        complexes(arena, n, n),
        complexes(arena, n, n),
    )
