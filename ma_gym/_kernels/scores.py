"""The step's third job: the true SINR, the gain over the ULA, and the reward."""

from typing import Any

import numpy as np

from ma_gym._simd.elementary import decibels, log
from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import Real, abs2, any_lane, at_least, at_most, broadcast, conj, where
from ma_gym._simd.memory import gather, scatter
from ma_gym._simd.points import point

from .channels import user_responses
from .hardware import chain_gain
from .reception import fill_responses, receive
from .scratch import Scratch
from .sinr import equivalent_sinr, mvdr_weights, output_sinr, sum_of_nats, true_sinr
from .state import (
    GAIN_DB,
    MIN_RATE,
    REWARD,
    SINR_DB,
    SMI_SINR_DB,
    SUM_RATE,
    TRAVEL,
    USER_SINR_DB,
    Extras,
    Hardware,
    Rows,
    State,
)


@kernel
def _smi_sinr(
    settings: Any, state: State, hardware: Hardware | None, extras: Extras, rows: Rows, scratch: Scratch
) -> tuple[Real, Real]:
    """The true score under the weights R̂⁻¹h that the receiver computes, and its own measure hᴴR̂⁻¹h.

    Of several users' measures it is the mean, or the least where the worst rate counts.
    """
    n, n_users, believed = state.positions.shape[1], settings.n_users, scratch.users
    if extras is not None and settings.uncertain:
        for i in range(n):
            scratch.positions[i] = gather(state.positions, rows, i)
        believed = scratch.believed
        user_responses(
            state.known_directions, state.known_gains, n_users, rows, scratch.positions, believed, n
        )
    summed, least = broadcast(0.0), broadcast(np.inf)
    for user in range(n_users):
        measured = mvdr_weights(scratch.root, believed, user, scratch.vector, n)
        summed, least = summed + measured, at_most(measured, least)
        if hardware is not None:
            for i in range(n):
                scratch.vector[i] *= conj(chain_gain(hardware, rows, i))
        scratch.sinrs[user] = output_sinr(scratch, user, n_users, n)
    if extras is not None and n_users > 1:
        achieved = equivalent_sinr(scratch.sinrs, n_users, settings.objective)
        return achieved, least if settings.objective == MIN_RATE else summed * (1 / n_users)
    return scratch.sinrs[0], summed


@kernel
def _keep_weights(
    settings: Any, state: State, hardware: Hardware | None, rows: Rows, scratch: Scratch
) -> None:
    """Each user's exact MVDR weights, for the samples as the chains deliver them."""
    n, factor = state.positions.shape[1], scratch.whole if settings.n_users > 1 else scratch.unwanted
    for user in range(settings.n_users):
        scale = 1.0 / at_least(mvdr_weights(factor, scratch.users, user, scratch.vector, n), 1e-300)
        for i in range(n):
            weight = scratch.vector[i] * scale
            if hardware is not None:
                gain = chain_gain(hardware, rows, i)
                weight *= gain / abs2(gain)
            scatter(state.weights, rows, user * n + i, weight)


@kernel
def score_layouts(
    settings: Any,
    state: State,
    hardware: Hardware | None,
    extras: Extras,
    rows: Rows,
    travel: Real,
    scratch: Scratch,
    scores: np.ndarray,
    kept: np.ndarray,
) -> None:
    n, ula_sinr_db = state.positions.shape[1], gather(state.ula_sinr_db, rows, 0)
    unscored = gather(state.blocks, rows, 0) < (np.inf if settings.agile else 0.5)
    if any_lane(unscored):
        for i in range(n):
            column, row = i % settings.columns, i // settings.columns
            place = complex(column * settings.min_spacing, row * settings.min_spacing)
            scratch.positions[i] = point(state.positions, place)
            if hardware is not None:
                scratch.positions[i] += gather(hardware.ula_errors, rows, i)
        fill_responses(settings, state, hardware, rows, scratch)
        fresh = decibels(true_sinr(settings, extras, scratch, n, state.jammer_on.shape[1]))
        ula_sinr_db = where(unscored, fresh, ula_sinr_db)
        scatter(state.ula_sinr_db, rows, 0, ula_sinr_db)
    for i in range(n):
        scratch.positions[i] = gather(state.positions, rows, i)
        if hardware is not None:
            scratch.positions[i] += gather(hardware.position_errors, rows, i)
    fill_responses(settings, state, hardware, rows, scratch)
    sinr = receive(settings, state, hardware, extras, rows, scratch, kept)
    values, sinr_db = scratch.values, decibels(sinr)
    if extras is not None and settings.n_users > 1:
        values[SUM_RATE] = sum_of_nats(scratch.sinrs, settings.n_users) * (1 / np.log(2.0))
        for user in range(settings.n_users):
            values[USER_SINR_DB + user] = decibels(scratch.sinrs[user])
    if extras is not None and state.weights.shape[1]:
        _keep_weights(settings, state, hardware, rows, scratch)
    achieved, measured = _smi_sinr(settings, state, hardware, extras, rows, scratch)
    reward = values[GAIN_DB] = sinr_db - ula_sinr_db
    if settings.reward == 1:
        reward = sinr_db
    elif settings.reward == 2:
        reward = log(1.0 + sinr) * (1 / np.log(2.0))
    elif settings.reward == 3:
        reward = decibels(measured)
    values[SINR_DB], values[SMI_SINR_DB] = sinr_db, decibels(achieved)
    values[TRAVEL], values[REWARD] = travel, reward - settings.travel_cost * travel
    for index in range(len(scores)):
        scatter(scores[index], rows, 0, values[index])
