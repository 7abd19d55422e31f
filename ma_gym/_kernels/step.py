"""One step of the world: move, receive a block, score the layout, observe."""

import numpy as np

from ma_gym._simd.jit import entry
from ma_gym._simd.lanes import WIDTH
from ma_gym._simd.points import point
from ma_gym._simd.row_queue import all_done, take_rows

from .channels import draw_channels, move_jammers
from .encoding import encode
from .hardware import redraw_position_errors
from .motion.move import move_antennas
from .scores import score_layouts
from .scratch import carve
from .state import HARDWARE, STATE, Extras, Hardware, State

ADVANCE, HELP, DRAW, DRAW_KNOWLEDGE = range(4)  # the jobs of `step`
_ROWS_AT_ONCE = 2 * WIDTH


@entry(
    state=STATE,
    hardware=HARDWARE,
    actions="point[B, N]",
    moving="bool[B]",
    observations="real[B, O]",
    scores="real[V, B]",
    kept="complex[B, S]",
    pools="point[2, N]",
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
    start = take_rows(tally, 0, _ROWS_AT_ONCE)
    while start < size:
        scratch = carve(arena, state, settings.n_users, observations.shape[1])
        stop = start + _ROWS_AT_ONCE if start + _ROWS_AT_ONCE < size else size
        for first in range(start, stop, WIDTH):
            rows = first, first + WIDTH if first + WIDTH < stop else stop
            travel = move_antennas(settings, extras, state.positions, actions, moving, rows, scratch, pools)
            for row in range(rows[0], rows[1]):
                state.blocks[row] += moving[row]
            if hardware is not None:
                redraw_position_errors(
                    settings, state.keys, state.blocks, rows, actions, hardware.position_errors
                )
            if extras is not None and settings.agile:
                move_jammers(settings, state, rows, moving)
            score_layouts(settings, state, hardware, extras, rows, travel, scratch, scores, kept)
            encode(
                scratch.sample,
                state.positions,
                state.known_directions,
                state.known_gains,
                point(state.positions, complex(settings.aperture, settings.aperture_y)),
                settings.n_users,
                extras,
                settings.antenna_view,
                rows,
                scratch.vector,
                scratch.values,
                observations,
            )
        start = take_rows(tally, stop - start, _ROWS_AT_ONCE)
    return job == HELP or all_done(tally, size)
