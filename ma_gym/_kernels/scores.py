"""The step's third job: the true SINR, the gain over the ULA, and the reward."""

import numpy as np

from ma_gym._simd.elementary import decibels, log
from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import Real, abs2, any_lane, at_least, at_most, broadcast, conj, where
from ma_gym._simd.points import point
from ma_gym._simd.transfers import LaneRows, gather, scatter

from .channels import user_responses
from .hardware import chain_gain
from .pilots.estimate import update_estimate
from .reception import fill_responses, receive
from .scratch import StepScratch
from .sinr import LEAST_DIVISOR, equivalent_sinr, mvdr_weights, output_sinr, sum_of_nats, true_sinr
from .state import (
    GAIN_DB,
    MEASURED_REWARD,
    MIN_RATE,
    RATE_REWARD,
    REWARD,
    SINR_DB,
    SINR_DB_REWARD,
    SMI_SINR_DB,
    SUM_RATE,
    TRAVEL,
    USER_SINR_DB,
    EpisodeState,
    Extras,
    Hardware,
    Pilots,
    Settings,
)

_BITS_PER_NAT = 1 / np.log(2.0)


@kernel
def _ula_sinr_db(
    settings: Settings,
    state: EpisodeState,
    hardware: Hardware | None,
    extras: Extras,
    rows: LaneRows,
    scratch: StepScratch,
) -> Real:
    """The ULA's true SINR. It is computed in the reset's block and kept, or in every block if the jammers move."""
    n = state.positions.shape[1]
    kept = gather(state.ula_sinr_db, rows, 0)
    last_block_to_score = np.inf if settings.agile else 0.0
    is_due = gather(state.blocks, rows, 0) < last_block_to_score + 0.5
    if not any_lane(is_due):
        return kept
    for i in range(n):
        x = (i % settings.start_columns) * settings.min_spacing
        y = (i // settings.start_columns) * settings.min_spacing
        scratch.positions[i] = point(state.positions, complex(x, y))
        if hardware is not None:
            scratch.positions[i] += gather(hardware.ula_errors, rows, i)
    fill_responses(settings, state, hardware, rows, scratch)
    fresh = decibels(true_sinr(settings, extras, scratch, n, state.jammer_on.shape[1]))
    sinr_db = where(is_due, fresh, kept)
    scatter(state.ula_sinr_db, rows, 0, sinr_db)
    return sinr_db


@kernel
def _smi_sinr(
    settings: Settings,
    state: EpisodeState,
    hardware: Hardware | None,
    pilots: Pilots | None,
    extras: Extras,
    rows: LaneRows,
    scratch: StepScratch,
) -> tuple[Real, Real]:
    """The true SINR under sample matrix inversion (SMI), and the receiver's own measure of it.

    The receiver computes the weights R̂⁻¹h from its CSI h, and its measure is hᴴR̂⁻¹h. Of several users' measures the
    mean is returned, or the least where the objective is the worst rate.
    """
    n = state.positions.shape[1]
    n_users = settings.n_users
    weights = scratch.vector
    csi = scratch.users
    if pilots is not None:
        csi = scratch.known_users  # as `update_estimate` has left them
    elif extras is not None and settings.imperfect_csi:
        reported = scratch.positions
        for i in range(n):
            reported[i] = gather(state.positions, rows, i)
        csi = scratch.known_users
        user_responses(state.known_directions, state.known_gains, n_users, rows, reported, csi, n)
    summed_measure = broadcast(0.0)
    least_measure = broadcast(np.inf)
    for user in range(n_users):
        measure = mvdr_weights(scratch.sample_factor, csi, user, weights, n)
        summed_measure += measure
        least_measure = at_most(measure, least_measure)
        if hardware is not None:  # the true responses are those before the receive chains
            for i in range(n):
                weights[i] *= conj(chain_gain(hardware, rows, i))
        scratch.sinrs[user] = output_sinr(scratch, user, n_users, n)
    if extras is not None and n_users > 1:
        achieved = equivalent_sinr(scratch.sinrs, n_users, settings.objective)
        if settings.objective == MIN_RATE:
            return achieved, least_measure
        return achieved, summed_measure * (1 / n_users)
    return scratch.sinrs[0], summed_measure


@kernel
def _keep_weights(
    settings: Settings, state: EpisodeState, hardware: Hardware | None, rows: LaneRows, scratch: StepScratch
) -> None:
    """Store each user's exact MVDR weights w, with wᴴh = 1, for the samples as the receive chains deliver them."""
    n = state.positions.shape[1]
    factor = scratch.covariance_factor if settings.n_users > 1 else scratch.interference_factor
    for user in range(settings.n_users):
        response = mvdr_weights(factor, scratch.users, user, scratch.vector, n)  # wᴴh, so far
        scale = 1.0 / at_least(response, LEAST_DIVISOR)
        for i in range(n):
            weight = scratch.vector[i] * scale
            if hardware is not None:
                gain = chain_gain(hardware, rows, i)
                weight *= gain / abs2(gain)
            scatter(state.weights, rows, user * n + i, weight)


@kernel
def score_layouts(
    settings: Settings,
    state: EpisodeState,
    hardware: Hardware | None,
    pilots: Pilots | None,
    extras: Extras,
    rows: LaneRows,
    travel: Real,
    scratch: StepScratch,
    scores: np.ndarray,
    snapshots: np.ndarray,
    arena: np.ndarray,
) -> None:
    """Receive a block at the present layouts, and write those rows' `scores`. R̂ is left in the scratch."""
    n_users = settings.n_users
    results = scratch.values
    ula_sinr_db = _ula_sinr_db(settings, state, hardware, extras, rows, scratch)

    for i in range(state.positions.shape[1]):
        scratch.positions[i] = gather(state.positions, rows, i)
        if hardware is not None:
            scratch.positions[i] += gather(hardware.position_errors, rows, i)
    fill_responses(settings, state, hardware, rows, scratch)
    sinr = receive(settings, state, hardware, pilots, extras, rows, scratch, snapshots, arena)
    if pilots is not None:
        update_estimate(settings, state, pilots, rows, scratch, arena)
    sinr_db = decibels(sinr)
    if extras is not None and n_users > 1:
        results[SUM_RATE] = sum_of_nats(scratch.sinrs, n_users) * _BITS_PER_NAT
        for user in range(n_users):
            results[USER_SINR_DB + user] = decibels(scratch.sinrs[user])
    if extras is not None and state.weights.shape[1] > 0:
        _keep_weights(settings, state, hardware, rows, scratch)
    smi_sinr, measure = _smi_sinr(settings, state, hardware, pilots, extras, rows, scratch)

    gain_db = sinr_db - ula_sinr_db
    if settings.reward == SINR_DB_REWARD:
        reward = sinr_db
    elif settings.reward == RATE_REWARD:
        reward = log(1.0 + sinr) * _BITS_PER_NAT
    elif settings.reward == MEASURED_REWARD:
        reward = decibels(measure)
    else:
        reward = gain_db

    results[REWARD] = reward - settings.travel_cost * travel
    results[SINR_DB] = sinr_db
    results[GAIN_DB] = gain_db
    results[SMI_SINR_DB] = decibels(smi_sinr)
    results[TRAVEL] = travel
    for index in range(len(scores)):
        scatter(scores[index], rows, 0, results[index])
