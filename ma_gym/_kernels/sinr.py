"""SINRs from the responses in the step's scratch. `_model/beamformers.py` and `rates.py` are their formulas."""

from typing import Any

from ma_gym._simd.elementary import expm1, log1p
from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import Real, abs2, at_least, at_most, broadcast, conj, multiply_add
from ma_gym._simd.linalg.hermitian import add_source, back_substitute, factor_sources, whiten
from ma_gym._simd.memory import Complexes, Reals, row_of

from .scratch import Scratch
from .state import CAPACITY, MIN_RATE, Extras


@kernel
def mvdr_weights(factor: Complexes, responses: Complexes, user: int, weights: Complexes, n: int) -> Real:
    """Set the weights to R⁻¹h for that user's h, and return hᴴR⁻¹h."""
    energy = whiten(factor, row_of(responses, user), weights, n)
    back_substitute(factor, weights, n)
    return energy


@kernel
def output_sinr(scratch: Scratch, user: int, n_users: int, n: int) -> Real:
    """Under the weights in `scratch.vector`. The other users interfere."""
    weights, factor, wanted, unwanted = scratch.vector, scratch.unwanted, broadcast(0.0), broadcast(0.0)
    for other in range(n_users):
        heard = broadcast(0j)
        for i in range(n):
            heard = multiply_add(conj(weights[i]), scratch.users[other, i], heard)
        if other == user:
            wanted = abs2(heard)
        else:
            unwanted += abs2(heard)
    for k in range(n):
        leak = factor[k, k].real * weights[k]
        for i in range(k + 1, n):
            leak = multiply_add(conj(factor[i, k]), weights[i], leak)
        unwanted += abs2(leak)
    return wanted / at_least(unwanted, 1e-300)


@kernel
def sum_of_nats(sinrs: Reals, n_users: int) -> Real:
    nats = broadcast(0.0)
    for user in range(n_users):
        nats += log1p(sinrs[user])
    return nats


@kernel
def equivalent_sinr(sinrs: Reals, n_users: int, objective: int) -> Real:
    """The worst SINR, or the one that gives each user an equal share of the sum rate."""
    if objective != MIN_RATE:
        return expm1(sum_of_nats(sinrs, n_users) * (1 / n_users))
    worst = sinrs[0]
    for user in range(1, n_users):
        worst = at_most(worst, sinrs[user])
    return worst


@kernel
def add_users(settings: Any, extras: Extras, scratch: Scratch, n: int) -> None:
    """R's factor, from R_{i+n}'s. For the capacity, `sinrs` gets each user's with the later ones cancelled."""
    for i in range(n):
        for j in range(i + 1):
            scratch.whole[i, j] = scratch.unwanted[i, j]
    for user in range(settings.n_users):
        for i in range(n):
            scratch.vector[i] = scratch.users[user, i]
        if extras is not None and settings.objective == CAPACITY:
            scratch.sinrs[user] = whiten(scratch.whole, scratch.vector, scratch.believed, n)
        add_source(scratch.whole, scratch.vector, n)


@kernel
def true_sinr(settings: Any, extras: Extras, scratch: Scratch, n: int, n_jammers: int) -> Real:
    """The score of the responses. It turns the jammers' into R_{i+n}'s factor.

    With several users, it also leaves R's factor, and each user's SINR.
    """
    factor_sources(scratch.sources, n_jammers, scratch.unwanted, n)
    n_users = settings.n_users
    if extras is not None and n_users > 1:
        add_users(settings, extras, scratch, n)
        capacity = broadcast(0.0)
        if settings.objective == CAPACITY:
            capacity = equivalent_sinr(scratch.sinrs, n_users, CAPACITY)
        for user in range(n_users):
            mvdr_weights(scratch.whole, scratch.users, user, scratch.vector, n)
            scratch.sinrs[user] = output_sinr(scratch, user, n_users, n)
        if settings.objective == CAPACITY:
            return capacity
        return equivalent_sinr(scratch.sinrs, n_users, settings.objective)
    return whiten(scratch.unwanted, scratch.users, scratch.vector, n)
