"""One step of a batch of episodes: move the antennas, receive a block, score the layout, and observe."""

import numpy as np

from ma_gym._simd.jit import entry
from ma_gym._simd.lanes import WIDTH
from ma_gym._simd.points import point
from ma_gym._simd.row_queue import QUEUE_SPEC, all_done, take_rows

from .encoding import encode
from .hardware import redraw_position_errors
from .motion.move import move_antennas
from .random_channels import draw_channels, move_jammers
from .scores import score_layouts
from .scratch import take_scratch
from .state import HARDWARE_SPEC, PILOTS_SPEC, STATE_SPEC, EpisodeState, Extras, Hardware, Pilots

# The jobs of `step`. The draws share its entry, since one of their own would cost a second of compiling.
ADVANCE = 0
HELP = 1  # as ADVANCE, on a further thread
DRAW_CHANNELS = 2  # draw each row's channel, and the receiver's CSI of it
DRAW_CSI = 3  # draw only the CSI, of the channels that the state holds

_ROWS_AT_ONCE = 2 * WIDTH  # that a thread takes from the queue


@entry(
    state=STATE_SPEC,
    hardware=HARDWARE_SPEC,
    pilots=PILOTS_SPEC,
    actions="point[B, N]",
    moving="bool[B]",
    observations="real[B, O]",
    scores="real[V, B]",
    snapshots="complex[B, S]",
    repair_scratch="point[2, N]",
    queue=QUEUE_SPEC,
)
def step(
    records: np.ndarray,
    state: EpisodeState,
    hardware: Hardware | None,
    pilots: Pilots | None,
    extras: Extras,
    actions: np.ndarray,
    moving: np.ndarray,
    observations: np.ndarray,
    scores: np.ndarray,
    snapshots: np.ndarray,
    arena: np.ndarray,
    repair_scratch: np.ndarray,
    queue: np.ndarray,
    job: int,
) -> bool:
    """Advance the `moving` rows by a block, and observe every row.

    A row that isn't moving sees its present block again, which is how a reset observes. Before that, a reset has the
    channels drawn, which touches `state` alone.

    The results go to `observations`, `scores` and `snapshots`, and `actions` may be overwritten. Each thread needs an
    `arena` and a `repair_scratch` of its own, and all share the `queue`. The return value is False if other threads
    still hold rows, so that the caller must wait for them.
    """
    settings = records[0]
    n_rows = len(state.keys)
    if job >= DRAW_CHANNELS:
        draw_channels(settings, state, extras, job == DRAW_CSI)
        return True
    # Conditionals stand in for `min`, which Numba would have to compile.
    start = take_rows(queue, 0, _ROWS_AT_ONCE)
    while start < n_rows:
        stop = start + _ROWS_AT_ONCE if start + _ROWS_AT_ONCE < n_rows else n_rows
        scratch = take_scratch(arena, state, settings.n_users, observations.shape[1])
        for first in range(start, stop, WIDTH):
            end = first + WIDTH if first + WIDTH < stop else stop
            rows = first, end
            travel = move_antennas(
                settings, extras, state.positions, actions, moving, rows, scratch, repair_scratch
            )
            for row in range(first, end):
                if moving[row]:
                    state.blocks[row] += 1
            if hardware is not None:  # `actions` now holds the moves that were made
                errors = hardware.position_errors
                redraw_position_errors(settings, state.keys, state.blocks, rows, actions, errors)
            if extras is not None and settings.agile:
                move_jammers(settings, state, rows, moving)
            score_layouts(
                settings, state, hardware, pilots, extras, rows, travel, scratch, scores, snapshots, arena
            )
            directions = state.known_directions
            gains = state.known_gains
            n_raw_users = 0
            if pilots is not None:
                directions = pilots.directions
                gains = pilots.gains
                n_raw_users = settings.n_users
            corner = point(state.positions, complex(settings.aperture, settings.aperture_y))
            encode(
                scratch.sample_covariance,
                state.positions,
                directions,
                gains,
                scratch.raw_estimates,
                n_raw_users,
                corner,
                settings.n_users,
                extras,
                settings.antenna_view,
                rows,
                scratch.vector,
                scratch.values,
                observations,
            )
        start = take_rows(queue, stop - start, _ROWS_AT_ONCE)
    return job == HELP or all_done(queue, n_rows)
