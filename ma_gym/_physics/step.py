"""One step of the world: move, receive a block, score the layout, observe."""

from typing import Any, NamedTuple

import numpy as np

from ma_gym._simd.elementary import at_least, decibels, log
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import WIDTH, Real, abs2, any_lane, conj, spread
from ma_gym._simd.linalg import add_source, back_substitute, cholesky, set_identity, whiten
from ma_gym._simd.memory import Complexes, Reals, complexes, gather, new_arena, reals, scatter

from .channels import Rows, jammer_response, move_jammers, user_response
from .encoding import encode
from .geometry import project, snap
from .hardware import amplify, chain_gain, couple, fill_coupling, slip
from .sampling import draw_snapshots, draw_wishart
from .state import GAIN_DB, HARDWARE, REWARD, SINR_DB, SMI_SINR_DB, STATE, TRAVEL, Hardware, State


class _Scratch(NamedTuple):
    positions: Reals
    user: Complexes
    vector: Complexes
    sources: Complexes  # a row for each jammer, then one for the user
    factor: Complexes
    sample: Complexes


def step_arena(n: int, n_jammers: int) -> np.ndarray:
    return new_arena(n * (7 + 2 * n_jammers + 4 * n))


@kernel
def _carve(arena: np.ndarray, n: int, n_jammers: int) -> _Scratch:
    arena[0] = 0
    return _Scratch(
        reals(arena, n, 1),
        complexes(arena, n, 1),
        complexes(arena, n, 1),
        complexes(arena, n_jammers + 1, n),
        complexes(arena, n, n),
        complexes(arena, n, n),
    )


@kernel
def _move_antennas(settings: Any, layout: np.ndarray, action: np.ndarray, pools: np.ndarray) -> float:
    """Apply an action, leave each antenna's move in its place, and return the distance travelled."""
    for i in range(layout.size):
        action[i] = layout[i] + settings.step_limit * min(max(action[i], -1.0), 1.0)
    project(action, settings.min_spacing, settings.free_travel, pools)
    if settings.position_grid > 0:
        snap(action, settings.min_spacing, settings.position_grid)
    travel = 0.0
    for i in range(layout.size):
        layout[i], action[i] = action[i], abs(action[i] - layout[i])
        travel += action[i]
    return travel


@kernel
def _true_sinr(
    settings: Any, state: State, hardware: Hardware | None, rows: Rows, scratch: _Scratch, n: int
) -> Real:
    """σ_s²·h₀ᴴR_{i+n}⁻¹h₀ at `scratch.positions`. Leaves the sources' responses and R_{i+n}'s factor."""
    n_jammers = state.jammer_on.shape[1]
    set_identity(scratch.factor, n)
    if hardware is not None:
        fill_coupling(gather(hardware.coupling, rows, 0), scratch.positions, scratch.sample, n)
    for jammer in range(n_jammers):
        jammer_response(settings, state, rows, jammer, scratch.positions, scratch.vector, n)
        if hardware is not None:
            couple(scratch.sample, scratch.vector, scratch.sources, jammer, n)
        for i in range(n):
            scratch.sources[jammer, i] = scratch.vector[i]
        add_source(scratch.factor, scratch.vector, n)
    user_response(state.user_directions, state.user_gains, rows, scratch.positions, scratch.user, n)
    if hardware is not None:
        couple(scratch.sample, scratch.user, scratch.sources, n_jammers, n)
    for i in range(n):
        scratch.sources[n_jammers, i] = scratch.user[i]
    return whiten(scratch.factor, scratch.user, scratch.vector, n)


@kernel
def _receive(settings: Any, state: State, rows: Rows, scratch: _Scratch, n: int, kept: np.ndarray) -> None:
    """Draw R̂ into `scratch.sample`, after `_true_sinr`."""
    key, block = gather(state.keys, rows, 0), gather(state.blocks, rows, 0)
    vector, sample = scratch.vector, scratch.sample
    for i in range(n):
        vector[i] = scratch.user[i]
        for j in range(i + 1):
            sample[i, j] = 0.0
    if settings.real_snapshots:
        n_sources = state.jammer_on.shape[1] + 1
        draw_snapshots(settings, key, block, scratch.sources, n_sources, vector, sample, n, rows, kept)
    else:
        add_source(scratch.factor, vector, n)
        draw_wishart(key, block, scratch.factor, settings.n_snapshots, vector, sample, n)


@kernel
def _achieved(
    settings: Any, state: State, hardware: Hardware | None, rows: Rows, scratch: _Scratch, n: int
) -> tuple[Real, Real]:
    """The true SINR under the weights R̂⁻¹h₀ that the receiver computes, and its own measure h₀ᴴR̂⁻¹h₀."""
    weights = scratch.vector
    if hardware is not None:
        for i in range(n):
            scratch.positions[i] = gather(state.positions, rows, i)
    if settings.uncertain:
        user_response(state.known_directions, state.known_gains, rows, scratch.positions, scratch.user, n)
    cholesky(scratch.sample, spread(settings.loading), scratch.factor, n)
    measured = whiten(scratch.factor, scratch.user, weights, n)
    back_substitute(scratch.factor, weights, n)
    unwanted, output = spread(0.0), spread(0.0)
    for i in range(n):
        if hardware is not None:
            weights[i] *= conj(chain_gain(hardware, rows, i))
        unwanted += abs2(weights[i])
    for source in range(state.jammer_on.shape[1] + 1):
        unwanted += output  # the user comes last, so its output is never added
        response = spread(0j)
        for i in range(n):
            response += conj(weights[i]) * scratch.sources[source, i]
        output = abs2(response)
    return output / at_least(unwanted, 1e-300), measured


@kernel
def _score(
    settings: Any,
    state: State,
    hardware: Hardware | None,
    rows: Rows,
    scratch: _Scratch,
    scores: np.ndarray,
    kept: np.ndarray,
) -> None:
    n = state.positions.shape[1]
    if settings.agile or any_lane(gather(state.blocks, rows, 0) < 0.5):
        for i in range(n):
            scratch.positions[i] = i * settings.min_spacing
            if hardware is not None:
                scratch.positions[i] += gather(hardware.ula_errors, rows, i)
        scatter(state.ula_sinr_db, rows, 0, decibels(_true_sinr(settings, state, hardware, rows, scratch, n)))
    for i in range(n):
        scratch.positions[i] = gather(state.positions, rows, i)
        if hardware is not None:
            scratch.positions[i] += gather(hardware.position_errors, rows, i)
    sinr = _true_sinr(settings, state, hardware, rows, scratch, n)
    _receive(settings, state, rows, scratch, n, kept)
    if hardware is not None:
        amplify(hardware, rows, scratch.sample, scratch.vector, n, kept)
    achieved, measured = _achieved(settings, state, hardware, rows, scratch, n)
    sinr_db = decibels(sinr)
    scatter(scores[SINR_DB], rows, 0, sinr_db)
    scatter(scores[SMI_SINR_DB], rows, 0, decibels(achieved))
    reward = sinr_db - gather(state.ula_sinr_db, rows, 0)
    scatter(scores[GAIN_DB], rows, 0, reward)
    if settings.reward == 1:
        reward = sinr_db
    elif settings.reward == 2:
        reward = log(1.0 + sinr) * (1 / np.log(2.0))
    elif settings.reward == 3:
        reward = decibels(measured)
    scatter(scores[REWARD], rows, 0, reward - settings.travel_cost * gather(scores[TRAVEL], rows, 0))


@entry(
    state=STATE,
    hardware=HARDWARE,
    actions="real[B, N]",
    moving="bool[B]",
    observations="real[B, O]",
    scores="real[5, B]",
    kept="complex[B, S]",
    pools="real[2, N]",
)
def step(
    records: np.ndarray,
    state: State,
    hardware: Hardware | None,
    actions: np.ndarray,
    moving: np.ndarray,
    observations: np.ndarray,
    scores: np.ndarray,
    kept: np.ndarray,
    arena: np.ndarray,
    pools: np.ndarray,
    start: int,
    stop: int,
) -> bool:
    """Advance the `moving` rows in [start, stop) by a block, and observe all of those rows.

    A row that isn't moving sees its present block again, which is how a reset observes.
    Returns False, with nothing changed, if one of the actions is not finite.
    """
    for row in range(start, stop):
        for i in range(actions.shape[1]):
            if not np.isfinite(actions[row, i]):
                return False
    settings = records[0]
    scratch = _carve(arena, state.positions.shape[1], state.jammer_on.shape[1])
    for first in range(start, stop, WIDTH):
        rows = first, stop
        for row in range(first, min(first + WIDTH, stop)):
            scores[TRAVEL, row] = 0.0
            if moving[row]:
                scores[TRAVEL, row] = _move_antennas(settings, state.positions[row], actions[row], pools)
                state.blocks[row] += 1
            elif hardware is not None:
                for i in range(actions.shape[1]):
                    actions[row, i] = 0.0
        if hardware is not None:
            slip(settings, state.keys, state.blocks, rows, actions, hardware.position_errors)
        if settings.agile:
            move_jammers(settings, state, rows, moving)
        _score(settings, state, hardware, rows, scratch, scores, kept)
        encode(
            scratch.sample,
            scratch.vector,
            state.positions,
            state.known_directions,
            state.known_gains,
            settings.aperture,
            settings.antenna_view,
            rows,
            observations,
        )
    return True
