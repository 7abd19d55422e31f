"""Several users' score, from M = I + Hᴴ·R⁻¹·H, where H has their responses as its columns.

With S = M⁻¹, user k's least mean squared error is S_kk, and its SINR is 1/S_kk − 1. The capacity is log₂ det M.

The worst user's SINR has corners, at which a climb would stall. So a climb maximises a soft minimum: the SINRs' power
mean of order −2^sharpness, which nears the minimum as the sharpness grows. The other objectives ignore the sharpness.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._kernels.sinr import equivalent_sinr
from ma_gym._kernels.state import CAPACITY, MIN_RATE
from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import Complexes, Reals, complexes, reals, row_of
from ma_gym._simd.lanes import Real, abs2, at_least, broadcast, conj, multiply_add, sqrt
from ma_gym._simd.linalg.hermitian import back_substitute, cholesky, whiten_unit

# Sharpnesses. A search begins with the softest, and sharpens at the end.
EXACT = 0  # stands for the minimum itself
SOFT = 4
SHARP = 6
SHARPEST = 9

LEAST_SINR = 1e-30  # keeps quotients and logarithms finite
_LEAST_WEIGHT = 1e-100  # keeps repeated squares from underflowing
_LEAST_ERROR_SHARE = 1e-15  # of a mean squared error: a smaller difference from it is rounding


class Multiuser(NamedTuple):
    """The objective, and scratch for its score."""

    n_users: int
    objective: int
    matrix: Complexes  # in turn M − I, M's Cholesky factor, and the A of `fill_sensitivity`
    inverse: Complexes  # S, transposed
    sinrs: Reals
    importances: Reals  # how much each user counts in the score
    # The part of each user's response at one more antenna that the array doesn't predict.
    innovations: Complexes


def multiuser_size(n_users: int) -> int:
    """The real lane values that `new_multiuser` takes from an arena."""
    n_complexes = 2 * n_users * n_users + n_users
    return 2 * n_complexes + 2 * n_users


@kernel
def new_multiuser(arena: np.ndarray, n_users: int, objective: int) -> Multiuser:
    return Multiuser(
        n_users=n_users,
        objective=objective,
        matrix=complexes(arena, n_users, n_users),
        inverse=complexes(arena, n_users, n_users),
        sinrs=reals(arena, n_users, 1),
        importances=reals(arena, n_users, 1),
        innovations=complexes(arena, n_users, 1),
    )


@kernel
def multiuser_score(users: Multiuser, sharpness: int) -> Real:
    """The score, from the lower triangle of M − I in `matrix`. It fills `inverse` and `sinrs`."""
    factor = users.matrix
    cholesky(factor, broadcast(1.0), factor, users.n_users)
    for user in range(users.n_users):
        column = row_of(users.inverse, user)
        error = whiten_unit(factor, user, column, users.n_users)
        back_substitute(factor, column, users.n_users)
        if users.objective == CAPACITY:
            # The SINR under successive cancellation. The rates of these add up to log₂ det M.
            pivot = factor[user, user].real
            sinr = pivot * pivot - 1.0
        else:
            sinr = 1.0 / error - 1.0
        users.sinrs[user] = at_least(sinr, LEAST_SINR)
    return _score_of_sinrs(users, sharpness)


@kernel
def _score_of_sinrs(users: Multiuser, sharpness: int) -> Real:
    """The score of `sinrs`. For a soft minimum it sets `importances` to each user's share in the mean."""
    n_users = users.n_users
    exact_score = equivalent_sinr(users.sinrs, n_users, users.objective)
    if users.objective != MIN_RATE or sharpness == EXACT:
        return exact_score
    # Powers are taken of ratios to the worst SINR, so they can't overflow.
    total = broadcast(0.0)
    for user in range(n_users):
        power = exact_score / users.sinrs[user]
        for _ in range(sharpness):
            power = at_least(power * power, _LEAST_WEIGHT)
        users.importances[user] = power
        total += power
    for user in range(n_users):
        users.importances[user] /= total
    mean = total * (1 / n_users)
    for _ in range(sharpness):
        mean = sqrt(mean)
    return exact_score / mean


@kernel
def fill_sensitivity(users: Multiuser, score: Real) -> None:
    """Set `matrix` to the A for which a change dM changes the score by tr(A·dM). Call it after `multiuser_score`.

    For the capacity A is a multiple of S. Otherwise it is S·diag(importances)·S, where a user's importance is the
    rate at which the score falls with that user's error S_kk.
    """
    n_users = users.n_users
    inverse = users.inverse
    score_per_nat = (1.0 + score) * (1 / n_users)  # of the sum rate or the capacity
    for user in range(n_users):
        error = inverse[user, user].real
        if users.objective == MIN_RATE:
            users.importances[user] *= score / (users.sinrs[user] * error * error)
        else:
            users.importances[user] = score_per_nat / error
    for i in range(n_users):
        for j in range(i + 1):
            if users.objective == CAPACITY:
                entry = score_per_nat * inverse[j, i]
            else:
                entry = broadcast(0j)
                for k in range(n_users):
                    entry = multiply_add(users.importances[k] * inverse[k, i], inverse[j, k], entry)
            users.matrix[j, i] = conj(entry)
            users.matrix[i, j] = entry


@kernel
def merit_of_antenna(users: Multiuser, interference: Real, sharpness: int) -> Real:
    """A positive number that rises with the score once the array has one more antenna. It overwrites `sinrs`.

    That antenna adds e*·eᵀ / `interference` to M, for its `innovations` e. By Sherman and Morrison's formula, each
    error S_kk then falls by |(Sᵀ·e)_k|² / (`interference` + eᴴ·Sᵀ·e).
    """
    n_users = users.n_users
    numerators = users.sinrs
    quadratic_form = broadcast(0.0)
    for user in range(n_users):
        product = broadcast(0j)
        for other in range(n_users):
            product = multiply_add(users.inverse[user, other], users.innovations[other], product)
        quadratic_form += (conj(users.innovations[user]) * product).real
        numerators[user] = abs2(product)
    if users.objective == CAPACITY:
        return quadratic_form / interference  # det M grows by 1 + this

    scale = 1.0 / (interference + quadratic_form)
    growth = broadcast(1.0)  # of Π(1 + SINR), whose logarithm is the sum rate
    for user in range(n_users):
        old_error = users.inverse[user, user].real
        new_error = at_least(old_error - scale * numerators[user], _LEAST_ERROR_SHARE * old_error)
        if users.objective == MIN_RATE:
            users.sinrs[user] = at_least(1.0 / new_error - 1.0, LEAST_SINR)
        else:
            growth *= old_error / new_error
    if users.objective == MIN_RATE:
        return _score_of_sinrs(users, sharpness)
    return growth
