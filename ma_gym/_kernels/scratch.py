"""The step's working memory, for eight environments at a time. K is the number of users, and I that of jammers."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import Complexes, Reals, complexes, new_arena, reals
from ma_gym._simd.points import Points, points

from .state import EpisodeState


class StepScratch(NamedTuple):
    """Of each N × N matrix only the lower triangle is filled. A factor is a Cholesky factor, as in hermitian.py."""

    positions: Points  # (N,) the layout that is being worked on
    values: Reals  # as long as an observation. The projection and the scores borrow it before the encoding
    sinrs: Reals  # (K,)
    users: Complexes  # (K, N) each user's true response, σ_s·h
    known_users: Complexes  # (K, N) the same, from the receiver's CSI
    raw_estimates: Complexes  # (K, N) the same, from this block's pilots alone
    vector: Complexes  # (N,) the weights, or any other vector that is needed for a moment
    sources: Complexes  # (I + K, N) each jammer's response, with room for the users' after them
    interference_factor: Complexes  # of R_{i+n}, the covariance of the jammers and the noise
    covariance_factor: Complexes  # of R, which holds the users too
    sample_factor: Complexes  # of R̂
    sample_covariance: Complexes  # R̂


def step_arena(n: int, n_users: int, n_jammers: int, observation_size: int, n_spare: int) -> np.ndarray:
    """An arena for a `StepScratch` and `n_spare` more reals. Positions count as complex, as they are on a plane."""
    n_reals = observation_size + n_users + n_spare
    n_vectors = 2 + 3 * n_users + (n_jammers + n_users)
    n_matrices = 4
    return new_arena(n_reals + 2 * (n_vectors * n + n_matrices * n * n))


@kernel
def take_scratch(arena: np.ndarray, state: EpisodeState, n_users: int, observation_size: int) -> StepScratch:
    n = state.positions.shape[1]
    n_jammers = state.jammer_on.shape[1]
    arena[0] = 0
    return StepScratch(
        positions=points(state.positions, arena, n, 1),
        values=reals(arena, observation_size, 1),
        sinrs=reals(arena, n_users, 1),
        users=complexes(arena, n_users, n),
        known_users=complexes(arena, n_users, n),
        raw_estimates=complexes(arena, n_users, n),
        vector=complexes(arena, n, 1),
        sources=complexes(arena, n_jammers + n_users, n),
        interference_factor=complexes(arena, n, n),
        covariance_factor=complexes(arena, n, n),
        sample_factor=complexes(arena, n, n),
        sample_covariance=complexes(arena, n, n),
    )
