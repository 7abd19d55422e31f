"""One step of the world: move, receive a block, score the layout, observe."""

from typing import Any, NamedTuple

import numpy as np

from ma_gym._simd.elementary import decibels, log
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import (
    WIDTH,
    Real,
    abs2,
    any_lane,
    at_least,
    at_most,
    broadcast,
    conj,
    fabs,
    multiply_add,
    where,
)
from ma_gym._simd.linalg.hermitian import add_source, back_substitute, cholesky, factor_sources, whiten
from ma_gym._simd.memory import Complexes, Reals, complexes, gather, new_arena, reals, scatter
from ma_gym._simd.sharing import all_done, take

from .channels import Rows, draw_channels, jammer_responses, move_jammers, user_response
from .encoding import encode
from .hardware import amplify, chain_gain, couple, fill_coupling, redraw_position_errors
from .projection import project, project_lanes, snap
from .sampling import draw_snapshots, draw_wishart
from .state import GAIN_DB, HARDWARE, REWARD, SINR_DB, SMI_SINR_DB, STATE, TRAVEL, Extras, Hardware, State

ADVANCE, HELP, DRAW, DRAW_KNOWLEDGE = range(4)  # the jobs of `step`
_ROWS_AT_ONCE = 2 * WIDTH


class _Scratch(NamedTuple):
    positions: Reals
    values: Reals  # an observation's
    user: Complexes
    vector: Complexes
    sources: Complexes  # a row for each jammer, and one to spare
    unwanted: Complexes  # the factors of R_{i+n} …
    whole: Complexes  # … of R …
    root: Complexes  # … and of R̂
    sample: Complexes


def step_arena(n: int, n_jammers: int, observation_size: int) -> np.ndarray:
    return new_arena(observation_size + n * (7 + 2 * n_jammers + 8 * n))


@kernel
def _carve(arena: np.ndarray, n: int, n_jammers: int, observation_size: int) -> _Scratch:
    arena[0] = 0
    return _Scratch(
        reals(arena, n, 1),
        reals(arena, observation_size, 1),
        complexes(arena, n, 1),
        complexes(arena, n, 1),
        complexes(arena, n_jammers + 1, n),
        complexes(arena, n, n),
        complexes(arena, n, n),
        complexes(arena, n, n),
        complexes(arena, n, n),
    )


@kernel
def _move_antennas(
    settings: Any,
    extras: Extras,
    layouts: np.ndarray,
    actions: np.ndarray,
    moving: np.ndarray,
    rows: Rows,
    scratch: _Scratch,
    pools: np.ndarray,
) -> Real:
    """Apply the actions, and return the distance travelled. With extras, each antenna's move replaces its action."""
    n, reached = layouts.shape[1], scratch.positions
    for i in range(n):
        reached[i] = gather(layouts, rows, i) + settings.step_limit * at_most(
            at_least(gather(actions, rows, i), -1.0), 1.0
        )
    if extras is not None and settings.position_grid > 0:
        # Pooled antennas often land on half steps, where the last bit decides: it must be that of `ma_gym.project`.
        for i in range(n):
            scatter(actions, rows, i, reached[i])
        for row in range(rows[0], rows[1]):
            project(actions[row], settings.min_spacing, settings.free_travel, pools)
            snap(actions[row], settings.min_spacing, settings.position_grid)
        for i in range(n):
            reached[i] = gather(actions, rows, i)
    else:
        project_lanes(reached, settings.min_spacing, settings.free_travel, scratch.values, n)
    active, travel = gather(moving, rows, 0) > 0.5, broadcast(0.0)
    for i in range(n):
        before = gather(layouts, rows, i)
        after = where(active, reached[i], before)
        scatter(layouts, rows, i, after)
        travel += fabs(after - before)
        if extras is not None:
            scatter(actions, rows, i, fabs(after - before))
    return travel


@kernel
def _responses(settings: Any, state: State, hardware: Hardware | None, rows: Rows, scratch: _Scratch) -> None:
    """The user's and the jammers', at `scratch.positions`."""
    n = state.positions.shape[1]
    jammer_responses(settings, state, rows, scratch.positions, scratch.sources, n)
    user_response(state.user_directions, state.user_gains, rows, scratch.positions, scratch.user, n)
    if hardware is not None:
        fill_coupling(gather(hardware.coupling, rows, 0), scratch.positions, scratch.root, n)
        couple(scratch.root, scratch.sources, state.jammer_on.shape[1], scratch.vector, n)
        couple(scratch.root, scratch.user, 1, scratch.vector, n)


@kernel
def _true_sinr(scratch: _Scratch, n: int, n_jammers: int) -> Real:
    """σ_s²·h₀ᴴR_{i+n}⁻¹h₀, after `_responses`. It turns the jammers' responses into R_{i+n}'s factor."""
    factor_sources(scratch.sources, n_jammers, scratch.unwanted, n)
    return whiten(scratch.unwanted, scratch.user, scratch.vector, n)


@kernel
def _receive(
    settings: Any,
    state: State,
    hardware: Hardware | None,
    extras: Extras,
    rows: Rows,
    scratch: _Scratch,
    kept: np.ndarray,
) -> Real:
    """Draw R̂ and factor it, after `_responses`. Returns the true SINR."""
    n, n_jammers, vector, sample = (
        state.positions.shape[1],
        state.jammer_on.shape[1],
        scratch.vector,
        scratch.sample,
    )
    key, block = gather(state.keys, rows, 0), gather(state.blocks, rows, 0)
    if extras is not None and settings.real_snapshots:
        for i in range(n):
            scratch.sources[n_jammers, i] = scratch.user[i]
        draw_snapshots(settings, key, block, scratch.sources, n_jammers + 1, vector, sample, n, rows, kept)
    sinr = _true_sinr(scratch, n, n_jammers)
    if not settings.real_snapshots:
        for i in range(n):
            vector[i] = scratch.user[i]
            for j in range(i + 1):
                scratch.whole[i, j] = scratch.unwanted[i, j]
        add_source(scratch.whole, vector, n)
        draw_wishart(key, block, scratch.whole, settings.n_snapshots, scratch.root, sample, n)
    if hardware is not None:
        amplify(hardware, rows, sample, vector, n, kept)
    if extras is not None and (hardware is not None or settings.real_snapshots or settings.loading > 0):
        cholesky(sample, broadcast(settings.loading), scratch.root, n)
    return sinr


@kernel
def _achieved(
    settings: Any, state: State, hardware: Hardware | None, extras: Extras, rows: Rows, scratch: _Scratch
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
def _score(
    settings: Any,
    state: State,
    hardware: Hardware | None,
    extras: Extras,
    rows: Rows,
    travel: Real,
    scratch: _Scratch,
    scores: np.ndarray,
    kept: np.ndarray,
) -> None:
    n, ula_sinr_db = state.positions.shape[1], gather(state.ula_sinr_db, rows, 0)
    if settings.agile or any_lane(gather(state.blocks, rows, 0) < 0.5):
        for i in range(n):
            scratch.positions[i] = i * settings.min_spacing
            if hardware is not None:
                scratch.positions[i] += gather(hardware.ula_errors, rows, i)
        _responses(settings, state, hardware, rows, scratch)
        ula_sinr_db = decibels(_true_sinr(scratch, n, state.jammer_on.shape[1]))
        scatter(state.ula_sinr_db, rows, 0, ula_sinr_db)
    for i in range(n):
        scratch.positions[i] = gather(state.positions, rows, i)
        if hardware is not None:
            scratch.positions[i] += gather(hardware.position_errors, rows, i)
    _responses(settings, state, hardware, rows, scratch)
    sinr = _receive(settings, state, hardware, extras, rows, scratch, kept)
    achieved, measured = _achieved(settings, state, hardware, extras, rows, scratch)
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
    for score in range(len(scores)):
        scatter(scores[score], rows, 0, values[score])


@entry(
    state=STATE,
    hardware=HARDWARE,
    actions="real[B, N]",
    moving="bool[B]",
    observations="real[B, O]",
    scores="real[5, B]",
    kept="complex[B, S]",
    pools="real[2, N]",
    tally="int[9]",
)
def step(
    records: np.ndarray,
    state: State,
    hardware: Hardware | None,
    extras: Extras,
    actions: np.ndarray,
    moving: np.ndarray,
    observations: np.ndarray,
    scores: np.ndarray,
    kept: np.ndarray,
    arena: np.ndarray,
    pools: np.ndarray,
    tally: np.ndarray,
    job: int,
) -> bool:
    """Advance the `moving` rows by a block, and observe every row. Other threads may `HELP`: see `sharing.py`.

    A row that isn't moving sees its present block again, which is how a reset observes. Before that, a reset has
    the channels drawn, which touches `state` alone. An entry of its own for that would cost a second of compiling.
    """
    settings, size = records[0], len(state.keys)
    if job >= DRAW:
        draw_channels(settings, state, extras, job == DRAW_KNOWLEDGE)
        return True
    start = take(tally, 0, _ROWS_AT_ONCE)
    while start < size:
        scratch = _carve(arena, state.positions.shape[1], state.jammer_on.shape[1], observations.shape[1])
        stop = start + _ROWS_AT_ONCE if start + _ROWS_AT_ONCE < size else size
        for first in range(start, stop, WIDTH):
            rows = first, first + WIDTH if first + WIDTH < stop else stop
            travel = _move_antennas(settings, extras, state.positions, actions, moving, rows, scratch, pools)
            for row in range(rows[0], rows[1]):
                state.blocks[row] += moving[row]
            if hardware is not None:
                redraw_position_errors(
                    settings, state.keys, state.blocks, rows, actions, hardware.position_errors
                )
            if extras is not None and settings.agile:
                move_jammers(settings, state, rows, moving)
            _score(settings, state, hardware, extras, rows, travel, scratch, scores, kept)
            encode(
                scratch.sample,
                state.positions,
                state.known_directions,
                state.known_gains,
                settings.aperture,
                extras,
                settings.antenna_view,
                rows,
                scratch.vector,
                scratch.values,
                observations,
            )
        start = take(tally, stop - start, _ROWS_AT_ONCE)
    return job == HELP or all_done(tally, size)
