"""The step's third job: the true SINR, the gain over the ULA, and the reward."""

from typing import Any

import numpy as np

from ma_gym._simd.elementary import decibels, log
from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import (
    Real,
    abs2,
    any_lane,
    at_least,
    broadcast,
    conj,
    multiply_add,
)
from ma_gym._simd.linalg.hermitian import back_substitute, whiten
from ma_gym._simd.memory import gather, scatter

from .channels import Rows, user_response
from .hardware import chain_gain
from .reception import fill_responses, receive, true_sinr
from .scratch import Scratch
from .state import GAIN_DB, REWARD, SINR_DB, SMI_SINR_DB, TRAVEL, Extras, Hardware, State


@kernel
def _smi_sinr(
    settings: Any, state: State, hardware: Hardware | None, extras: Extras, rows: Rows, scratch: Scratch
) -> tuple[Real, Real]:
    """The true SINR under the weights R̂⁻¹h₀ that the receiver computes, and its own measure h₀ᴴR̂⁻¹h₀."""
    n, weights, believed, factor = state.positions.shape[1], scratch.vector, scratch.user, scratch.unwanted
    if extras is not None and settings.uncertain:
        for i in range(n):
            scratch.positions[i] = gather(state.positions, rows, i)
        believed = weights
        user_response(state.known_directions, state.known_gains, rows, scratch.positions, believed, n)
    measured = whiten(scratch.root, believed, weights, n)
    back_substitute(scratch.root, weights, n)
    if hardware is not None:
        for i in range(n):
            weights[i] *= conj(chain_gain(hardware, rows, i))
    wanted, unwanted = broadcast(0j), broadcast(0.0)
    for k in range(n):
        wanted = multiply_add(conj(weights[k]), scratch.user[k], wanted)
        leak = factor[k, k].real * weights[k]
        for i in range(k + 1, n):
            leak = multiply_add(conj(factor[i, k]), weights[i], leak)
        unwanted += abs2(leak)
    return abs2(wanted) / at_least(unwanted, 1e-300), measured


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
    if settings.agile or any_lane(gather(state.blocks, rows, 0) < 0.5):
        for i in range(n):
            scratch.positions[i] = i * settings.min_spacing
            if hardware is not None:
                scratch.positions[i] += gather(hardware.ula_errors, rows, i)
        fill_responses(settings, state, hardware, rows, scratch)
        ula_sinr_db = decibels(true_sinr(scratch, n, state.jammer_on.shape[1]))
        scatter(state.ula_sinr_db, rows, 0, ula_sinr_db)
    for i in range(n):
        scratch.positions[i] = gather(state.positions, rows, i)
        if hardware is not None:
            scratch.positions[i] += gather(hardware.position_errors, rows, i)
    fill_responses(settings, state, hardware, rows, scratch)
    sinr = receive(settings, state, hardware, extras, rows, scratch, kept)
    achieved, measured = _smi_sinr(settings, state, hardware, extras, rows, scratch)
    values, sinr_db = scratch.values, decibels(sinr)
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
