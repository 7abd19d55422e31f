"""How strong the users are, and how large the raw estimates' errors. `_model/estimator.py` has the formulas."""

import numpy as np

from ma_gym._kernels.state import Pilots, Settings
from ma_gym._model.estimator_constants import (
    FIRST_POWER_GUESS,
    LEAST_CONTRAST,
    LEAST_NOISE,
    LEAST_PRIOR_POWER,
    MODEL_ERROR,
    POWER_CAUTION,
    POWER_LOADING,
    POWER_MEMORY,
    POWER_PASSES,
    RELATIVE_ROUNDING,
    SHARE_MARGIN,
    SNAPSHOTS_PER_ANTENNA,
)
from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.lane_arrays import Complexes, row_of
from ma_gym._simd.lanes import (
    Complex,
    Mask,
    Real,
    abs2,
    at_least,
    at_most,
    broadcast,
    conj,
    multiply_add,
    sqrt,
    where,
)
from ma_gym._simd.linalg.hermitian import back_substitute, cholesky, whiten_unit
from ma_gym._simd.transfers import LaneRows, gather, scatter

from .scratch import EstimatorScratch

_LEAST_SQUARED_LENGTH = 1e-300  # a vector of zeros must stay zeros when it is normalised


@inlined
def store(array: np.ndarray, rows: LaneRows, column: int, is_new: Mask, value: Real | Complex) -> None:
    """`scatter`, to the rows whose block is new."""
    scatter(array, rows, column, where(is_new, value, gather(array, rows, column)))


@inlined
def _mean_diagonal(matrix: Complexes, n: int) -> Real:
    trace = broadcast(0.0)
    for i in range(n):
        trace += matrix[i, i].real
    return trace * (1 / n)


@inlined
def _users_share(settings: Settings) -> float:
    if settings.n_snapshots == settings.n_users:
        return 1.0
    return (settings.n_snapshots - settings.n_pilots) / (settings.n_snapshots - settings.n_users)


@inlined
def _contrast(settings: Settings) -> float:
    return 1 - _users_share(settings) * settings.n_users / settings.n_pilots


@kernel
def fill_residual(
    settings: Settings, sample: Complexes, raw: Complexes, work: EstimatorScratch, n: int
) -> None:
    """Write R̃, as it is and steadied, from R̂ and the raw estimates."""
    residual = work.residual
    n_left = settings.n_snapshots - settings.n_users
    for i in range(n):
        for j in range(i + 1):
            entry = sample[i, j]
            if n_left > 0:
                explained = broadcast(0j)
                for user in range(settings.n_users):
                    explained = multiply_add(raw[user, i], conj(raw[user, j]), explained)
                entry = entry * (settings.n_snapshots / n_left) - explained * (settings.n_pilots / n_left)
            residual[j, i] = conj(entry)
            residual[i, j] = entry
    loading = RELATIVE_ROUNDING * _mean_diagonal(sample, n) + LEAST_NOISE
    for i in range(n):
        residual[i, i] = residual[i, i].real + loading

    trust = n_left / (SNAPSHOTS_PER_ANTENNA * n)
    if trust > 1:
        trust = 1.0
    white = (1 - trust) * _mean_diagonal(residual, n)
    for i in range(n):
        for j in range(i + 1):
            work.steadied[i, j] = trust * residual[i, j]
        work.steadied[i, i] += white


@kernel
def _fill_filter(work: EstimatorScratch, loading: Real, n: int) -> None:
    """Set `work.inverse` to the conjugate of W = (R̃ + μ·I)⁻¹: each of its rows is a column of W."""
    cholesky(work.steadied, loading, work.factor, n)
    for i in range(n):
        column = row_of(work.inverse, i)
        whiten_unit(work.factor, i, column, n)
        back_substitute(work.factor, column, n)


@kernel
def _filtered_error(inverse: Complexes, loading: Real, n: int) -> tuple[Real, Real, Real]:
    """The trace and the squared norm of W·R̃·W, which is W − μ·W², and W's own squared norm."""
    trace = broadcast(0.0)
    squared_norm = broadcast(0.0)
    weight = broadcast(0.0)
    for i in range(n):
        for j in range(i + 1):
            square = broadcast(0j)
            for k in range(n):
                square = multiply_add(inverse[i, k], conj(inverse[j, k]), square)
            entry = inverse[i, j] - loading * square
            if j < i:
                squared_norm += 2.0 * abs2(entry)
            else:
                squared_norm += abs2(entry)
                trace += entry.real
                weight += square.real
    return trace, squared_norm, weight


@kernel
def _filtered_power(inverse: Complexes, vector: Complexes, n: int) -> Real:
    """‖W·v‖²."""
    power = broadcast(0.0)
    for i in range(n):
        entry = broadcast(0j)
        for k in range(n):
            entry = multiply_add(conj(inverse[i, k]), vector[k], entry)
        power += abs2(entry)
    return power


@kernel
def fill_powers(
    settings: Settings,
    pilots: Pilots,
    rows: LaneRows,
    is_new: Mask,
    retention: Real,
    raw: Complexes,
    work: EstimatorScratch,
    n: int,
) -> None:
    """Write each user's power to `work.powers`, and add the block to the sums."""
    n_users = settings.n_users
    error_share = 1 / settings.n_pilots
    kept = POWER_MEMORY * retention
    contrast = _contrast(settings)
    if contrast < LEAST_CONTRAST / np.sqrt(n_users):
        contrast = LEAST_CONTRAST / np.sqrt(n_users)
    level = _mean_diagonal(work.steadied, n)
    strongest = FIRST_POWER_GUESS * level
    variance = broadcast(0.0)
    weight = broadcast(0.0)
    deviation = broadcast(0.0)
    for _ in range(POWER_PASSES):
        loading = (POWER_LOADING * n) * strongest
        _fill_filter(work, loading, n)
        trace, squared_norm, block_weight = _filtered_error(work.inverse, loading, n)
        variance = kept * kept * gather(pilots.variance, rows, 0) + squared_norm * (error_share * error_share)
        weight = kept * gather(pilots.weight, rows, 0) + block_weight
        deviation = sqrt(variance) / weight
        caution = POWER_CAUTION * deviation
        strongest = caution * (1 / contrast)
        for user in range(n_users):
            heard = _filtered_power(work.inverse, row_of(raw, user), n)
            work.excess[user] = kept * gather(pilots.excess, rows, user) + heard - error_share * trace
            work.powers[user] = (work.excess[user] / weight - caution) * (1 / contrast)
            strongest = at_least(work.powers[user], strongest)

    least = deviation * (LEAST_PRIOR_POWER / np.sqrt(contrast))
    raw_power = kept * gather(pilots.raw_power, rows, 0)
    for user in range(n_users):
        work.powers[user] = at_least(work.powers[user], least)
        store(pilots.excess, rows, user, is_new, work.excess[user])
        for i in range(n):
            raw_power += abs2(raw[user, i]) * (1 / n)
    store(pilots.variance, rows, 0, is_new, variance)
    store(pilots.weight, rows, 0, is_new, weight)
    store(pilots.raw_power, rows, 0, is_new, raw_power)
    store(pilots.total_power, rows, 0, is_new, kept * gather(pilots.total_power, rows, 0) + level)


@kernel
def _power_in_span(raw: Complexes, n_users: int, work: EstimatorScratch, n: int) -> Real:
    """R̃'s trace within the span of the raw estimates, which Gram and Schmidt's method makes orthonormal."""
    span = work.measured
    power = broadcast(0.0)
    for user in range(n_users):
        for i in range(n):
            span[user, i] = raw[user, i]
        for earlier in range(user):
            overlap = broadcast(0j)
            for i in range(n):
                overlap = multiply_add(conj(span[earlier, i]), span[user, i], overlap)
            for i in range(n):
                span[user, i] -= overlap * span[earlier, i]
        squared_length = broadcast(_LEAST_SQUARED_LENGTH)
        for i in range(n):
            squared_length += abs2(span[user, i])
        scale = 1.0 / sqrt(squared_length)
        for i in range(n):
            span[user, i] *= scale
        for i in range(n):
            entry = broadcast(0j)
            for j in range(n):
                entry = multiply_add(work.residual[i, j], span[user, j], entry)
            power += (conj(span[user, i]) * entry).real
    return power


@kernel
def interference_share(
    settings: Settings, pilots: Pilots, rows: LaneRows, raw: Complexes, work: EstimatorScratch, n: int
) -> Real:
    """The share of R̃'s power over the noise that is the jammers'. `fill_powers` must have updated the sums."""
    n_users = settings.n_users
    if settings.n_pilots == n_users:
        return broadcast(1.0)
    margin = SHARE_MARGIN / np.sqrt(settings.n_snapshots)
    users = gather(pilots.raw_power, rows, 0) / gather(pilots.total_power, rows, 0)
    share = (1.0 - _users_share(settings) * (users + margin)) * (1 / _contrast(settings))
    least = broadcast(margin)
    if n > n_users:
        level = _mean_diagonal(work.residual, n)
        outside = (level * float(n) - _power_in_span(raw, n_users, work, n)) * (1 / (n - n_users))
        least = at_least((outside - 1.0) / level, 0.0)
    return at_most(at_least(share, least), 1.0)


@kernel
def factor_error_covariance(settings: Settings, share: Real, work: EstimatorScratch, n: int) -> None:
    """Write the factor of E, the covariance of a raw estimate's error, to `work.factor`."""
    n_left = float(settings.n_snapshots - settings.n_users)
    if n_left < SNAPSHOTS_PER_ANTENNA * n:
        n_left = SNAPSHOTS_PER_ANTENNA * n
    scale = (1.0 + share * (n / (n_left - n))) * (1 / settings.n_pilots)
    strongest = work.powers[0]
    for user in range(1, settings.n_users):
        strongest = at_least(work.powers[user], strongest)
    for i in range(n):
        for j in range(i + 1):
            work.factor[i, j] = (scale * share) * work.steadied[i, j]
    cholesky(work.factor, scale * (1.0 - share) + MODEL_ERROR * strongest, work.factor, n)
