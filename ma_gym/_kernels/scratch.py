"""The step's working memory, for eight environments at a time."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.memory import Complexes, Reals, complexes, new_arena, reals
from ma_gym._simd.points import Points, points

from .state import State


class Scratch(NamedTuple):
    positions: Points
    values: Reals  # an observation's
    sinrs: Reals  # each user's
    users: Complexes  # a row for each …
    believed: Complexes  # … and the same as the receiver believes them
    vector: Complexes
    sources: Complexes  # a row for each jammer, and for each user
    unwanted: Complexes  # the factors of R_{i+n} …
    whole: Complexes  # … of R …
    root: Complexes  # … and of R̂
    sample: Complexes


def step_arena(n: int, n_users: int, n_jammers: int, observation_size: int) -> np.ndarray:
    return new_arena(observation_size + n_users + n * (4 + 6 * n_users + 2 * n_jammers + 8 * n))


@kernel
def carve(arena: np.ndarray, state: State, n_users: int, observation_size: int) -> Scratch:
    n, arena[0] = state.positions.shape[1], 0
    return Scratch(
        points(state.positions, arena, n, 1),
        reals(arena, observation_size, 1),
        reals(arena, n_users, 1),
        complexes(arena, n_users, n),
        complexes(arena, n_users, n),
        complexes(arena, n, 1),
        complexes(arena, state.jammer_on.shape[1] + n_users, n),
        complexes(arena, n, n),
        complexes(arena, n, n),
        complexes(arena, n, n),
        complexes(arena, n, n),
    )
