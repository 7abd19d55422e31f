"""SINRs from the responses in the step's scratch. `_model/beamformers.py` and `rates.py` have their formulas."""

from ma_gym._simd.elementary import expm1, log1p
from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import Complexes, Reals, row_of
from ma_gym._simd.lanes import Real, abs2, at_least, at_most, broadcast, conj, multiply_add
from ma_gym._simd.linalg.hermitian import add_source, back_substitute, factor_sources, whiten

from .scratch import StepScratch
from .state import CAPACITY, MIN_RATE, Extras, Settings

LEAST_DIVISOR = 1e-300  # a silent user has zero weights, and 0 / 0 must give 0


@kernel
def mvdr_weights(factor: Complexes, responses: Complexes, user: int, weights: Complexes, n: int) -> Real:
    """Set the weights to R⁻¹h, from R's factor and that user's response h, and return hᴴR⁻¹h."""
    energy = whiten(factor, row_of(responses, user), weights, n)
    back_substitute(factor, weights, n)
    return energy


@kernel
def output_sinr(scratch: StepScratch, user: int, n_users: int, n: int) -> Real:
    """User k's SINR under the weights w in `scratch.vector`: |wᴴh_k|² / (Σ |wᴴh_j|² + wᴴR_{i+n}w), over j ≠ k."""
    weights = scratch.vector
    signal = broadcast(0.0)
    interference = broadcast(0.0)
    for other in range(n_users):
        output = broadcast(0j)
        for i in range(n):
            output = multiply_add(conj(weights[i]), scratch.users[other, i], output)
        if other == user:
            signal = abs2(output)
        else:
            interference += abs2(output)
    # wᴴR_{i+n}w = ‖Lᴴw‖²
    factor = scratch.interference_factor
    for k in range(n):
        entry = factor[k, k].real * weights[k]
        for i in range(k + 1, n):
            entry = multiply_add(conj(factor[i, k]), weights[i], entry)
        interference += abs2(entry)
    return signal / at_least(interference, LEAST_DIVISOR)


@kernel
def sum_of_nats(sinrs: Reals, n_users: int) -> Real:
    """The sum rate in nats, Σ ln(1 + SINR_k)."""
    nats = broadcast(0.0)
    for user in range(n_users):
        nats += log1p(sinrs[user])
    return nats


@kernel
def equivalent_sinr(sinrs: Reals, n_users: int, objective: int) -> Real:
    """One SINR for several users: the worst for MIN_RATE, or else the one that gives each of them the mean rate."""
    if objective != MIN_RATE:
        return expm1(sum_of_nats(sinrs, n_users) * (1 / n_users))
    worst = sinrs[0]
    for user in range(1, n_users):
        worst = at_most(worst, sinrs[user])
    return worst


@kernel
def add_users(settings: Settings, extras: Extras, scratch: StepScratch, n: int) -> None:
    """Make R's factor from R_{i+n}'s, by adding one user at a time.

    For the capacity, `scratch.sinrs` gets each user's SINR under successive cancellation of the later ones.
    """
    factor = scratch.covariance_factor
    response = scratch.vector
    for i in range(n):
        for j in range(i + 1):
            factor[i, j] = scratch.interference_factor[i, j]
    for user in range(settings.n_users):
        for i in range(n):
            response[i] = scratch.users[user, i]
        if extras is not None and settings.objective == CAPACITY:
            whitened = scratch.known_users  # free until the SMI weights are computed
            scratch.sinrs[user] = whiten(factor, response, whitened, n)
        add_source(factor, response, n)


@kernel
def true_sinr(settings: Settings, extras: Extras, scratch: StepScratch, n: int, n_jammers: int) -> Real:
    """The SINR under the exact MVDR weights: hᴴR_{i+n}⁻¹h for one user, and the equivalent SINR for several.

    It overwrites the jammers' responses, and leaves R_{i+n}'s factor in the scratch. With several users, it also leaves
    R's factor and each user's SINR.
    """
    factor_sources(scratch.sources, n_jammers, scratch.interference_factor, n)
    n_users = settings.n_users
    if extras is not None and n_users > 1:
        add_users(settings, extras, scratch, n)
        at_capacity = broadcast(0.0)
        if settings.objective == CAPACITY:  # before the SINRs under cancellation are overwritten
            at_capacity = equivalent_sinr(scratch.sinrs, n_users, CAPACITY)
        for user in range(n_users):
            mvdr_weights(scratch.covariance_factor, scratch.users, user, scratch.vector, n)
            scratch.sinrs[user] = output_sinr(scratch, user, n_users, n)
        if settings.objective == CAPACITY:
            return at_capacity
        return equivalent_sinr(scratch.sinrs, n_users, settings.objective)
    return whiten(scratch.interference_factor, scratch.users, scratch.vector, n)
