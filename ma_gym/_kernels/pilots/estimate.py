"""One block's update of the receiver's estimate. `_model/estimator.py` has the formulas, under the same names."""

import numpy as np

from ma_gym._kernels.scratch import StepScratch
from ma_gym._kernels.state import EpisodeState, Pilots, Settings
from ma_gym._model.estimator_constants import (
    FORGETTING_RATE,
    LEAST_MISFIT,
    MOST_FORGETTING,
    SPARSE_FLOOR,
    SPARSE_SHARE,
    SURPRISE_MEMORY,
    SURPRISE_THRESHOLD,
)
from ma_gym._simd.elementary import cis, expm1, log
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
    where,
)
from ma_gym._simd.linalg.hermitian import back_substitute, cholesky, whiten
from ma_gym._simd.points import dot
from ma_gym._simd.transfers import LaneRows, gather, scatter

from .levels import factor_error_covariance, fill_powers, fill_residual, interference_share, store
from .scratch import EstimatorScratch, take_estimator_scratch


@inlined
def _inner(left: Complexes, right: Complexes, start: Complex, n: int) -> Complex:
    """start + aᴴb."""
    for i in range(n):
        start = multiply_add(conj(left[i]), right[i], start)
    return start


@kernel
def _fill_steering(state: EpisodeState, pilots: Pilots, rows: LaneRows, work: EstimatorScratch) -> None:
    """Write the basis's steering vectors at the reported positions, as they are and whitened."""
    n = state.positions.shape[1]
    n_directions = len(pilots.shares)
    for i in range(n):
        position = gather(state.positions, rows, i)
        for m in range(n_directions):
            work.steering[m, i] = cis(dot(position, pilots.directions[0, m]))
    for m in range(n_directions):
        whiten(work.factor, row_of(work.steering, m), row_of(work.whitened, m), n)


@kernel
def _add_information(
    pilots: Pilots, rows: LaneRows, is_new: Mask, retention: Real, work: EstimatorScratch, n: int
) -> None:
    """J ← ρ·J + Aᴴ·E⁻¹·A, in the rows whose block is new. The scratch gets a copy."""
    column = 0
    for m in range(len(pilots.shares)):
        for k in range(m + 1):
            earlier = gather(pilots.information, rows, column)
            entry = _inner(row_of(work.whitened, m), row_of(work.whitened, k), retention * earlier, n)
            work.information[m, k] = entry
            scatter(pilots.information, rows, column, where(is_new, entry, earlier))
            column += 1


@kernel
def _factor_precision(pilots: Pilots, power: Real, work: EstimatorScratch) -> None:
    """Factor J + Γ⁻¹, where the prior's variances Γ follow from a user's power and its last `work.gains`."""
    n_directions = len(pilots.shares)
    floor = SPARSE_FLOOR * power
    found = floor
    for m in range(n_directions):
        found += abs2(work.gains[m])
    for m in range(n_directions):
        focus = (abs2(work.gains[m]) + floor * pilots.shares[m]) / found
        variance = power * ((1 - SPARSE_SHARE) * pilots.shares[m] + SPARSE_SHARE * focus)
        for k in range(m):
            work.precision[m, k] = work.information[m, k]
        work.precision[m, m] = work.information[m, m].real + 1.0 / variance
    cholesky(work.precision, broadcast(0.0), work.precision, n_directions)


@kernel
def _update_user(
    pilots: Pilots, rows: LaneRows, is_new: Mask, retention: Real, user: int, work: EstimatorScratch, n: int
) -> Real:
    """Update a user's gains, which are also left in `work.gains`. Returns how badly its last ones fit this block."""
    n_directions = len(pilots.shares)
    first = user * n_directions
    measured = row_of(work.measured, user)
    for m in range(n_directions):
        work.gains[m] = gather(pilots.gains, rows, first + m)
    _factor_precision(pilots, work.powers[user], work)

    misfit = broadcast(0.0)
    for i in range(n):
        entry = measured[i]
        for m in range(n_directions):
            entry -= work.whitened[m, i] * work.gains[m]
        work.innovation[i] = entry
        misfit += abs2(entry)
    for m in range(n_directions):
        steering = row_of(work.whitened, m)
        work.pull[m] = _inner(steering, work.innovation, broadcast(0j), n)
        work.evidence[m] = _inner(steering, measured, retention * gather(pilots.evidence, rows, first + m), n)
        store(pilots.evidence, rows, first + m, is_new, work.evidence[m])
    misfit -= whiten(work.precision, work.pull, work.pull, n_directions)

    whiten(work.precision, work.evidence, work.evidence, n_directions)
    back_substitute(work.precision, work.evidence, n_directions)
    for m in range(n_directions):
        work.gains[m] = where(is_new, work.evidence[m], work.gains[m])
        scatter(pilots.gains, rows, first + m, work.gains[m])
    return misfit


@kernel
def update_estimate(
    settings: Settings,
    state: EpisodeState,
    pilots: Pilots,
    rows: LaneRows,
    scratch: StepScratch,
    arena: np.ndarray,
) -> None:
    """Take in the scratch's R̂ and raw estimates, and write the estimated responses to `scratch.known_users`.

    A row that sees a block again keeps its estimate. Of the state, only the blocks and the reported positions are read.
    """
    n = state.positions.shape[1]
    n_users = settings.n_users
    n_directions = len(pilots.shares)
    raw = scratch.raw_estimates
    taken = arena[0]
    work = take_estimator_scratch(arena, n, n_users, n_directions)
    n_blocks = gather(state.blocks, rows, 0) + 1.0
    is_new = gather(pilots.blocks_heard, rows, 0) < n_blocks
    scatter(pilots.blocks_heard, rows, 0, n_blocks)

    surprise = gather(pilots.surprise, rows, 0)
    forgetting = FORGETTING_RATE * (surprise - SURPRISE_THRESHOLD / np.sqrt(n * n_users))
    retention = 1.0 / (1.0 + expm1(at_most(at_least(forgetting, 0.0), MOST_FORGETTING)))

    fill_residual(settings, scratch.sample_covariance, raw, work, n)
    fill_powers(settings, pilots, rows, is_new, retention, raw, work, n)
    factor_error_covariance(settings, interference_share(settings, pilots, rows, raw, work, n), work, n)
    _fill_steering(state, pilots, rows, work)
    _add_information(pilots, rows, is_new, retention, work, n)

    misfit = broadcast(0.0)
    for user in range(n_users):
        whiten(work.factor, row_of(raw, user), row_of(work.measured, user), n)
        misfit += _update_user(pilots, rows, is_new, retention, user, work, n)
        for i in range(n):
            response = broadcast(0j)
            for m in range(n_directions):
                response = multiply_add(work.steering[m, i], work.gains[m], response)
            scratch.known_users[user, i] = response
    news = log(at_least(misfit * (1 / (n * n_users)), LEAST_MISFIT))
    store(pilots.surprise, rows, 0, is_new, SURPRISE_MEMORY * surprise + (1 - SURPRISE_MEMORY) * news)
    arena[0] = taken
