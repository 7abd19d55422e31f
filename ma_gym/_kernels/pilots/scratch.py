"""The estimator's working memory, for eight episodes at a time. M is the number of the basis's directions."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import Complexes, Reals, complexes, reals


class EstimatorScratch(NamedTuple):
    """Of a Hermitian matrix or a factor only the lower triangle is filled, unless its comment says otherwise."""

    residual: Complexes  # (N, N) R̃, whole
    steadied: Complexes  # (N, N) the same, drawn toward white noise
    factor: Complexes  # (N, N) of whichever matrix is being inverted
    inverse: Complexes  # (N, N) whole
    measured: Complexes  # (K, N) the whitened raw estimates. Before that, an orthonormal basis of their span
    innovation: Complexes  # (N,)
    excess: Reals  # (K,) as in `PowerSums`
    powers: Reals  # (K,) each user's
    steering: Complexes  # (M, N) a row for each direction
    whitened: Complexes  # (M, N) the same, whitened
    information: Complexes  # (M, M)
    precision: Complexes  # (M, M) one user's, and then its factor
    gains: Complexes  # (M,) one user's
    evidence: Complexes  # (M,)
    pull: Complexes  # (M,)


def estimator_arena_size(n: int, n_users: int, n_directions: int) -> int:
    """The real lane values that an `EstimatorScratch` takes. That is room for `draw_pilot_block` too."""
    n_complexes = 4 * n * n + (n_users + 1) * n + n_directions * (2 * n + 2 * n_directions + 3)
    return 2 * n_complexes + 2 * n_users


@kernel
def take_estimator_scratch(arena: np.ndarray, n: int, n_users: int, n_directions: int) -> EstimatorScratch:
    return EstimatorScratch(
        residual=complexes(arena, n, n),
        steadied=complexes(arena, n, n),
        factor=complexes(arena, n, n),
        inverse=complexes(arena, n, n),
        measured=complexes(arena, n_users, n),
        innovation=complexes(arena, n, 1),
        excess=reals(arena, n_users, 1),
        powers=reals(arena, n_users, 1),
        steering=complexes(arena, n_directions, n),
        whitened=complexes(arena, n_directions, n),
        information=complexes(arena, n_directions, n_directions),
        precision=complexes(arena, n_directions, n_directions),
        gains=complexes(arena, n_directions, 1),
        evidence=complexes(arena, n_directions, 1),
        pull=complexes(arena, n_directions, 1),
    )
