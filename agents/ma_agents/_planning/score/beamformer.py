"""The MVDR weights and the score of an array, from its responses, and what one more antenna would add."""

from typing import NamedTuple

import numpy as np

from ma_agents._planning.channel_rows import ChannelRow
from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import Complexes, complexes, row_of
from ma_gym._simd.lanes import Real, abs2, at_least, broadcast, conj
from ma_gym._simd.linalg.hermitian import back_substitute, cholesky, whiten
from ma_gym._simd.points import Points, n_axes

from .multiuser import Multiuser, merit_of_antenna, multiuser_score, multiuser_size, new_multiuser
from .responses import receive

_MAX_AXES = 2


class Beamformer(NamedTuple):
    """All that is computed on the way from a layout to its score and gradient."""

    responses: Complexes  # [antenna, source]
    slopes: Complexes  # [antenna and axis, source] as in responses.py
    factor: Complexes  # R's Cholesky factor
    weights: Complexes  # [user, antenna] w_k = R⁻¹·h_k
    # [user, antenna] the weights times the score's sensitivity. For one user, `weights`.
    mixed_weights: Complexes
    leaks: Complexes  # [user, jammer] g_iᴴ·w_k, what the weights let through of each jammer
    coupling: Complexes  # [antenna, antenna] the mutual coupling C
    uncoupled: Complexes  # [antenna, source] the responses before C
    vector: Complexes  # [antenna] scratch
    users: Multiuser


def beamformer_size(n: int, n_jammers: int, n_users: int) -> int:
    """The most real lane values that `new_beamformer` takes from an arena."""
    n_sources = n_jammers + n_users
    responses_and_slopes = (2 + _MAX_AXES) * n * n_sources
    matrices = 2 * n * n
    weights_and_leaks = n_users * (2 * n + n_jammers)
    n_complexes = responses_and_slopes + matrices + weights_and_leaks + n
    return 2 * n_complexes + multiuser_size(n_users)


@kernel
def new_beamformer(
    arena: np.ndarray, layout: np.ndarray, n_jammers: int, n_users: int, objective: int
) -> Beamformer:
    """For layouts of the size and type of `layout` (N,), whose values are not read."""
    n = layout.size
    n_sources = n_jammers + n_users
    weights = complexes(arena, n_users, n)
    mixed_weights = complexes(arena, n_users, n) if n_users > 1 else weights
    return Beamformer(
        responses=complexes(arena, n, n_sources),
        slopes=complexes(arena, n_axes(layout) * n, n_sources),
        factor=complexes(arena, n, n),
        weights=weights,
        mixed_weights=mixed_weights,
        leaks=complexes(arena, n_users, n_jammers),
        coupling=complexes(arena, n, n),
        uncoupled=complexes(arena, n, n_sources),
        vector=complexes(arena, n, 1),
        users=new_multiuser(arena, n_users, objective),
    )


@kernel
def fill_responses(channel: ChannelRow, x: Points, beamformer: Beamformer, n: int) -> None:
    """Fill the responses and their slopes at the layouts x, without coupling."""
    for i in range(n):
        receive(channel, x[i], row_of(beamformer.responses, i), row_of(beamformer.slopes, n_axes(x) * i))


@kernel
def beamform(beamformer: Beamformer, n: int, n_jammers: int, sharpness: int) -> Real:
    """The score of the responses, which for one user is h₀ᴴ·R⁻¹·h₀. It fills the factor, weights and leaks."""
    responses = beamformer.responses
    n_users = beamformer.users.n_users
    # Without jammers R is the identity, and needs no factor. But one user's score comes out of the solve.
    needs_solve = n_jammers > 0 or n_users == 1
    if needs_solve:
        _factor_covariance(responses, beamformer.factor, n, n_jammers)

    sinr = broadcast(0.0)
    for user in range(n_users):
        weights = row_of(beamformer.weights, user)
        for i in range(n):
            weights[i] = responses[i, n_jammers + user]
        if needs_solve:
            sinr = whiten(beamformer.factor, weights, weights, n)
            back_substitute(beamformer.factor, weights, n)
        for jammer in range(n_jammers):
            leak = broadcast(0j)
            for i in range(n):
                leak += conj(responses[i, jammer]) * weights[i]
            beamformer.leaks[user, jammer] = leak
    if n_users == 1:
        return sinr

    for user in range(n_users):  # the lower triangle of Hᴴ·R⁻¹·H
        for other in range(user + 1):
            entry = broadcast(0j)
            for i in range(n):
                entry += conj(responses[i, n_jammers + other]) * beamformer.weights[user, i]
            beamformer.users.matrix[user, other] = conj(entry)
    return multiuser_score(beamformer.users, sharpness)


@kernel
def _factor_covariance(responses: Complexes, factor: Complexes, n: int, n_jammers: int) -> None:
    """Set `factor` to the Cholesky factor of R = I + Σ g_i·g_iᴴ."""
    for i in range(n):
        for j in range(i + 1):
            entry = broadcast(0j)
            for jammer in range(n_jammers):
                entry += responses[i, jammer] * conj(responses[j, jammer])
            factor[i, j] = entry
    cholesky(factor, broadcast(1.0), factor, n)


@kernel
def port_merit(beamformer: Beamformer, port: Complexes, n: int, n_jammers: int, sharpness: int) -> Real:
    """A number that rises with the score once the array has one more antenna, whose responses are `port` [source].

    Call it after `beamform`. For one user it is the rise in the SINR, |innovation|² / interference, by the Schur
    complement. Both are what is left at the new antenna once the array's prediction of its jamming is subtracted.
    """
    users = beamformer.users
    for user in range(users.n_users):
        innovation = port[n_jammers + user]
        for jammer in range(n_jammers):
            innovation -= port[jammer] * beamformer.leaks[user, jammer]
        users.innovations[user] = innovation

    interference = broadcast(1.0)  # the noise
    if n_jammers > 0:
        for jammer in range(n_jammers):
            interference += abs2(port[jammer])
        correlations = beamformer.vector  # of the jamming at each antenna with that at the new one
        for i in range(n):
            correlation = broadcast(0j)
            for jammer in range(n_jammers):
                correlation += beamformer.responses[i, jammer] * conj(port[jammer])
            correlations[i] = correlation
        predicted = whiten(beamformer.factor, correlations, correlations, n)
        interference = at_least(interference - predicted, 1.0)  # only rounding could take it below the noise

    if users.n_users > 1:
        return merit_of_antenna(users, interference, sharpness)
    return abs2(users.innovations[0]) / interference
