"""Several users' score from M = I + HᴴR_{i+n}⁻¹H, at eight layouts at once.

With S = M⁻¹, user k's least mean squared error is S_kk, and its SINR is 1/S_kk − 1. The capacity is log₂ det M.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._kernels.sinr import equivalent_sinr
from ma_gym._kernels.state import CAPACITY, MIN_RATE
from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import Real, abs2, at_least, broadcast, conj, multiply_add, sqrt
from ma_gym._simd.linalg.hermitian import back_substitute, cholesky, whiten_unit
from ma_gym._simd.memory import Complexes, Reals, complexes, reals, row_of

EXACT = 0


class Sharing(NamedTuple):
    n_users: int
    objective: int
    matrix: Complexes  # M − I, then M's factor, then A of `score_slopes`
    inverse: Complexes  # S, transposed
    sinrs: Reals
    shares: Reals  # of each user in a soft minimum
    row: Complexes  # what one more antenna hears anew of each user


def sharing_size(n_users: int) -> int:
    return 4 * n_users * (n_users + 1)


@kernel
def new_sharing(arena: np.ndarray, n_users: int, objective: int) -> Sharing:
    matrix, inverse = complexes(arena, n_users, n_users), complexes(arena, n_users, n_users)
    sinrs, shares = reals(arena, n_users, 1), reals(arena, n_users, 1)
    return Sharing(n_users, objective, matrix, inverse, sinrs, shares, complexes(arena, n_users, 1))


@kernel
def _score(sharing: Sharing, sharpness: int) -> Real:
    """Of `sinrs`. The worst rate has corners, so a climb takes the power mean of order −2^`sharpness` for it."""
    n_users, score = sharing.n_users, equivalent_sinr(sharing.sinrs, sharing.n_users, sharing.objective)
    if sharing.objective != MIN_RATE or sharpness == EXACT:
        return score
    summed = broadcast(0.0)
    for user in range(n_users):
        share = score / sharing.sinrs[user]
        for _ in range(sharpness):
            share = at_least(share * share, 1e-100)
        sharing.shares[user], summed = share, summed + share
    for user in range(n_users):
        sharing.shares[user] /= summed
    mean = summed * (1 / n_users)
    for _ in range(sharpness):
        mean = sqrt(mean)
    return score / mean


@kernel
def shared_sinr(sharing: Sharing, sharpness: int) -> Real:
    """The score, from the lower triangle of `matrix`. Fills `inverse`."""
    n_users, factor = sharing.n_users, sharing.matrix
    cholesky(factor, broadcast(1.0), factor, n_users)
    for user in range(n_users):
        column = row_of(sharing.inverse, user)
        error = whiten_unit(factor, user, column, n_users)
        back_substitute(factor, column, n_users)
        pivot = factor[user, user].real
        sharing.sinrs[user] = at_least(
            (pivot * pivot if sharing.objective == CAPACITY else 1.0 / error) - 1.0, 1e-30
        )
    return _score(sharing, sharpness)


@kernel
def score_slopes(sharing: Sharing, score: Real) -> None:
    """Set `matrix` to A, for which a change of M changes the score by tr(A·dM). After `shared_sinr`."""
    n_users, inverse, growth = sharing.n_users, sharing.inverse, (1.0 + score) * (1 / sharing.n_users)
    for user in range(n_users):  # the score's fall with each S_kk
        error = inverse[user, user].real
        if sharing.objective == MIN_RATE:
            sharing.shares[user] *= score / (sharing.sinrs[user] * error * error)
        else:
            sharing.shares[user] = growth / error
    for i in range(n_users):
        for j in range(i + 1):
            entry = growth * inverse[j, i]
            if sharing.objective != CAPACITY:
                entry = broadcast(0j)
                for k in range(n_users):
                    entry = multiply_add(sharing.shares[k] * inverse[k, i], inverse[j, k], entry)
            sharing.matrix[j, i], sharing.matrix[i, j] = conj(entry), entry


@kernel
def with_row(sharing: Sharing, interference: Real, sharpness: int) -> Real:
    """A positive number that rises with the score once M has grown by e*·eᵀ / `interference`, for e in `row`."""
    n_users, inverse, heard = sharing.n_users, sharing.inverse, broadcast(0.0)
    for user in range(n_users):
        solved = broadcast(0j)
        for other in range(n_users):
            solved = multiply_add(inverse[user, other], sharing.row[other], solved)
        heard += (conj(sharing.row[user]) * solved).real
        sharing.sinrs[user] = abs2(solved)
    if sharing.objective == CAPACITY:
        return heard / interference
    scale, ratio = 1.0 / (interference + heard), broadcast(1.0)
    for user in range(n_users):
        before = inverse[user, user].real
        after = at_least(before - scale * sharing.sinrs[user], 1e-15 * before)
        if sharing.objective == MIN_RATE:
            sharing.sinrs[user] = at_least(1.0 / after - 1.0, 1e-30)
        else:
            ratio *= before / after
    return _score(sharing, sharpness) if sharing.objective == MIN_RATE else ratio
