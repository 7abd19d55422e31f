"""What the policy may choose from, and the closed-form features of each option. docs/learning.md lists them.

Features are squashed to lie within ±2. A saved policy depends on each of them, so they stay as they are.
"""

from typing import NamedTuple

import numpy as np

from ma_agents._planning.relocation import relocate_in_order
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lane_arrays import Complexes, Reals, complexes, reals
from ma_gym._simd.lanes import WIDTH, abs2, at_least, at_most, broadcast, conj, counting, fabs, lane, where
from ma_gym._simd.linalg.hermitian import back_substitute, cholesky, whiten, whiten_unit
from ma_gym._simd.transfers import gather

# The kinds of option. The first four edit the draft, and the last five are destinations.
NUDGE = 0  # shift one antenna by up to half of `min_spacing`
JUMP = 1  # move it further, to a port that a recent draft used
FRESH_JUMP = 2  # or to a port that none did
RESTART = 3  # return to the best draft
GOAL = 4  # the last block's destination
BEST = 5  # the draft with the best predicted SINR so far
DRAFT = 6  # the present draft
HERE = 7  # where the antennas stand
MEASURED = 8  # the layout with the best measured ĝ
N_KINDS = 9

# How many options there are of NUDGE, JUMP and FRESH_JUMP. Within a kind, each moves another antenna.
_QUOTAS = (3, 4, 4)
_N_MOVE_KINDS = len(_QUOTAS)
N_OPTIONS = 1 + sum(_QUOTAS)  # RESTART comes first

# The book keeps a layout for each destination, at these places.
N_DESTINATIONS = N_KINDS - GOAL
GOAL_PLACE, BEST_PLACE, DRAFT_PLACE, HERE_PLACE, MEASURED_PLACE = range(N_DESTINATIONS)
ALL_EDITS, EDITS_SINCE_BEST = range(2)

# An option's features start with its kind, one-hot. An empty place has none. Then come:
OVER_DRAFT = N_KINDS  # its value over the draft's, on a fine scale and on a coarse one
OVER_BEST = OVER_DRAFT + 2  # and over the best draft's
PRICE = OVER_BEST + 2  # the three parts of its `_Journey`
LATENESS = PRICE + 1
DISTANCE = LATENESS + 1
TENURE = DISTANCE + 1  # how long the antenna has stood at its cell, by each of the two traces
VACANCY = TENURE + 2  # and how long the port has been empty
FALLBACK = VACANCY + 2  # for MEASURED: how badly the spectrum fits
N_FEATURES = FALLBACK + 1

# The values that are squashed to 1.
_FINE_SCALE_DB = 0.1
_COARSE_SCALE_DB = 1.5
_PRICE_SCALE_DB = 0.5

# Drafts leave two traces on the cells that they use. At each edit the traces fade by these factors.
_FADING = (0.8, 0.97)
_SHORT_TRACE = 0
_FRESH = 0.05  # a port with a fainter short trace counts as unused
_NUDGE_MARGIN = 0.6  # in cells, so that a nudge reaches the next cell even where `min_spacing` is one cell

_TRANSIT_LOSS_DB = 0.75  # what a block on the way is taken to lose
_OUT_OF_REACH_DB = 10.0  # for each block by which the antennas would arrive after the episode's end
_ARRIVAL_TOLERANCE = 0.01  # in blocks, for the rounding of observed positions
_LEAST_RISE_DB = 1e-6  # a draft must beat the best by more than rounding
_NO_MOVE = -1.0  # in the place of an SINR, which is never negative
# Powers are held within ±300 dB, so that the features stay finite.
_LEAST_POWER = 1e-30
_MOST_POWER = 1e30
_FLOOR_DB = -300.0


class CellModel(NamedTuple):
    """The estimated channel on the M cells, and how the episode stands."""

    correlations: np.ndarray  # (B, 2M − 1): R_{i+n} between two cells, by their difference
    user: np.ndarray  # (B, M) h₀
    positions: np.ndarray  # (B, N) in cells
    blocks_left: np.ndarray  # (B,)


class Book(NamedTuple):
    """What an episode keeps of its plan."""

    layouts: np.ndarray  # (B, N_DESTINATIONS, N) in cells
    traces: np.ndarray  # (B, 2, M)
    edits: np.ndarray  # (B, 2): all so far, and those since the best draft was found


class Motor(NamedTuple):
    gap: int  # cells between antennas that touch
    stride: int  # cells between an edit's ports
    reach: float  # cells a block
    cost: float  # dB a cell


class _Journey(NamedTuple):
    """From where the antennas stand, to a layout."""

    price_db: float  # spread over the blocks that are left
    lateness: float  # the share of those that it spends on the way
    longest_move: float  # in cells


class _ScanScratch(NamedTuple):
    factor: Complexes
    weights: Complexes
    vector: Complexes
    precisions: Reals  # the diagonal of R_{i+n}⁻¹
    scores: Reals  # [kind, antenna]: each lane's best SINR …
    ports: Reals  # … and the port that gives it


def arena_size(n: int) -> int:
    n_complex = n * (n + 2)
    n_real = n * (1 + 2 * _N_MOVE_KINDS)
    return 2 * n_complex + n_real


@kernel
def _decibels(power: float) -> float:
    if power > _LEAST_POWER:
        return 10 * np.log10(min(power, _MOST_POWER))
    return _FLOOR_DB


@kernel
def _predict(model: CellModel, row: int, layout: np.ndarray, scratch: _ScanScratch) -> float:
    """The layout's SINR. It leaves the factor of its R_{i+n} in the scratch, and the whitened h₀."""
    n = layout.size
    lag_zero = model.user.shape[1] - 1
    for i in range(n):
        for j in range(i + 1):
            scratch.factor[i, j] = model.correlations[row, lag_zero + layout[i] - layout[j]]
        scratch.weights[i] = model.user[row, layout[i]]
    cholesky(scratch.factor, broadcast(0.0), scratch.factor, n)
    return lane(whiten(scratch.factor, scratch.weights, scratch.weights, n), 0)


@kernel
def _journey(model: CellModel, row: int, layout: np.ndarray, motor: Motor) -> _Journey:
    travel = 0.0
    longest_move = 0.0
    for i in range(layout.size):
        move = abs(layout[i] - model.positions[row, i])
        travel += move
        longest_move = max(longest_move, move)
    blocks_left = model.blocks_left[row]
    blocks_needed = longest_move / motor.reach
    blocks_on_the_way = max(blocks_needed - 1, 0.0)
    blocks_too_late = max(blocks_needed - blocks_left - _ARRIVAL_TOLERANCE, 0.0)
    price_db = (motor.cost * travel + _TRANSIT_LOSS_DB * blocks_on_the_way) / blocks_left
    price_db += _OUT_OF_REACH_DB * blocks_too_late
    return _Journey(price_db, blocks_on_the_way / blocks_left, longest_move)


@kernel
def _scan(model: CellModel, book: Book, row: int, motor: Motor, sinr: float, scratch: _ScanScratch) -> None:
    """Find each antenna's best move of each kind, after `_predict` for the draft. The lanes are ports."""
    draft = book.layouts[row, DRAFT_PLACE]
    n = draft.size
    n_cells = model.user.shape[1]
    lag_zero = n_cells - 1
    factor = scratch.factor
    weights = scratch.weights
    vector = scratch.vector
    back_substitute(factor, weights, n)
    for i in range(n):
        scratch.precisions[i] = whiten_unit(factor, i, vector, n)
        for kind in range(_N_MOVE_KINDS):
            scratch.scores[kind, i] = _NO_MOVE
            scratch.ports[kind, i] = _NO_MOVE

    # Each edit scans other cells than the last did.
    stride = motor.stride
    offset = book.edits[row, ALL_EDITS] % min(stride, n_cells)
    n_ports = (n_cells - 1 - offset) // stride + 1
    for first in range(0, n_ports, WIDTH):
        rows = first, n_ports
        port = at_most(counting(first), n_ports - 1) * stride + offset
        is_fresh = gather(book.traces[row, _SHORT_TRACE, offset::stride], rows, 0) < _FRESH

        # Add an antenna at the port, by a Schur complement.
        signal = gather(model.user[row, offset::stride], rows, 0)
        crowd = broadcast(0.0)  # antennas within `min_spacing` of the port
        for i in range(n):
            coupling = gather(model.correlations[row, lag_zero - draft[i] + offset :: stride], rows, 0)
            signal -= coupling * weights[i]
            vector[i] = conj(coupling)
            crowd += where(fabs(port - draft[i]) < motor.gap, 1.0, 0.0)
        interference = model.correlations[row, lag_zero].real - whiten(factor, vector, vector, n)
        back_substitute(factor, vector, n)
        port_precision = 1.0 / at_least(interference, 1.0)
        sinr_with_port = sinr + abs2(signal) * port_precision
        port_weight = signal * port_precision

        # Take antenna i away, by another.
        for i in range(n):
            weight = weights[i] - vector[i] * port_weight
            precision = scratch.precisions[i] + abs2(vector[i]) * port_precision
            distance = fabs(port - draft[i])
            others_near = crowd - where(distance < motor.gap, 1.0, 0.0)
            is_allowed = (others_near < 0.5) & (distance > 0.5)  # both are whole numbers
            score = where(is_allowed, sinr_with_port - abs2(weight) / precision, _NO_MOVE)

            is_nudge = distance < 0.5 * motor.gap + _NUDGE_MARGIN
            as_jump = where(is_nudge, _NO_MOVE, score)
            for kind in range(_N_MOVE_KINDS):
                if kind == NUDGE:
                    candidate = where(is_nudge, score, _NO_MOVE)
                elif kind == JUMP:
                    candidate = where(is_fresh, _NO_MOVE, as_jump)
                else:
                    candidate = where(is_fresh, as_jump, _NO_MOVE)
                is_better = candidate > scratch.scores[kind, i]
                scratch.scores[kind, i] = where(is_better, candidate, scratch.scores[kind, i])
                scratch.ports[kind, i] = where(is_better, port, scratch.ports[kind, i])


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(source.size):
        target[i] = source[i]


@kernel
def _squash(value: float, scale: float) -> float:
    """Takes `scale` to 1, and any value to within ±2."""
    return 2 * value / (abs(value) + scale)


@kernel
def _describe(
    out: np.ndarray, kind: int, sinr_db: float, journey: _Journey, values_db: np.ndarray, motor: Motor
) -> None:
    """Write the features that every option has. `values_db` are those of the book's layouts."""
    out[kind] = 1.0
    for column, place in (OVER_DRAFT, DRAFT_PLACE), (OVER_BEST, BEST_PLACE):
        lead_db = sinr_db - journey.price_db - values_db[place]
        out[column] = _squash(lead_db, _FINE_SCALE_DB)
        out[column + 1] = _squash(lead_db, _COARSE_SCALE_DB)
    out[PRICE] = _squash(journey.price_db, _PRICE_SCALE_DB)
    out[LATENESS] = _squash(journey.lateness, 1.0)
    out[DISTANCE] = _squash(journey.longest_move, motor.gap)


@kernel
def _leave_traces(draft: np.ndarray, traces: np.ndarray, gap: int) -> None:
    """Each trace is a running mean of whether a cell lay within half of `min_spacing` of an antenna."""
    n_cells = traces.shape[1]
    for trace in range(len(_FADING)):
        for cell in range(n_cells):
            traces[trace, cell] *= _FADING[trace]
        for place in draft:
            start = max(place - gap // 2, 0)
            stop = min(place + (gap + 1) // 2, n_cells)
            for cell in range(start, stop):
                traces[trace, cell] += 1 - _FADING[trace]


@kernel
def _offer_moves(
    model: CellModel,
    book: Book,
    row: int,
    motor: Motor,
    scratch: _ScanScratch,
    values_db: np.ndarray,
    moves: np.ndarray,
    options: np.ndarray,
    features: np.ndarray,
) -> None:
    """Fill one episode's options after the first with the best moves that `_scan` found."""
    draft = book.layouts[row, DRAFT_PLACE]
    n = draft.size
    sinrs = moves[0]
    ports = moves[1]
    slot = 1
    for kind in range(_N_MOVE_KINDS):
        # Each antenna's best move, over the lanes.
        for i in range(n):
            sinrs[i] = _NO_MOVE
            for each in range(WIDTH):
                if lane(scratch.scores[kind, i], each) > sinrs[i]:
                    sinrs[i] = lane(scratch.scores[kind, i], each)
                    ports[i] = lane(scratch.ports[kind, i], each)

        for _ in range(_QUOTAS[kind]):
            antenna = 0
            for i in range(n):
                if sinrs[i] > sinrs[antenna]:
                    antenna = i
            if sinrs[antenna] > 0:
                port = int(ports[antenna])
                out = features[slot]
                _copy(draft, options[slot])
                relocate_in_order(options[slot], antenna, port)
                journey = _journey(model, row, options[slot], motor)
                _describe(out, kind, _decibels(sinrs[antenna]), journey, values_db, motor)
                for trace in range(len(_FADING)):
                    out[TENURE + trace] = 2 * book.traces[row, trace, draft[antenna]] - 1
                    out[VACANCY + trace] = 1 - 2 * book.traces[row, trace, port]
            sinrs[antenna] = _NO_MOVE
            slot += 1


@entry(
    model=("complex[B, C]", "complex[B, M]", "real[B, N]", "real[B]"),
    book=(f"int[B, {N_DESTINATIONS}, N] <= M", "real[B, 2, M]", "int[B, 2]"),
    options=f"int[B, {N_OPTIONS}, N]",
    features=f"real[B, {N_OPTIONS}, {N_FEATURES}]",
    values_db=f"real[B, {N_DESTINATIONS}]",
    moves="real[2, N]",
)
def offer_rows(
    model: CellModel,
    book: Book,
    motor: Motor,
    opening: bool,
    heading: bool,
    options: np.ndarray,
    features: np.ndarray,
    values_db: np.ndarray,
    moves: np.ndarray,
    arena: np.ndarray,
) -> None:
    """Lay out each episode's options for one choice, and update its book.

    Args:
        model: the present block's.
        book: its best draft, traces and counts change.
        motor: the receiver's, in cells.
        opening: whether this is the block's first choice. Then all of the book's layouts are valued anew, and
            otherwise the draft alone.
        heading: whether to offer the destinations, and not the edits of the draft.
        options: gets each option's layout.
        features: gets each option's features. It must start as zeros.
        values_db: the predicted SINR of the book's layouts, less the price of going there.
        moves: scratch.
        arena: scratch.
    """
    size, _, n = options.shape
    arena[0] = 0
    scratch = _ScanScratch(
        factor=complexes(arena, n, n),
        weights=complexes(arena, n, 1),
        vector=complexes(arena, n, 1),
        precisions=reals(arena, n, 1),
        scores=reals(arena, _N_MOVE_KINDS, n),
        ports=reals(arena, _N_MOVE_KINDS, n),
    )
    for row in range(size):
        layouts = book.layouts[row]
        values = values_db[row]

        # The draft comes last, since `_scan` needs its factor and its SINR.
        sinr = 0.0
        for place in GOAL_PLACE, BEST_PLACE, HERE_PLACE, MEASURED_PLACE, DRAFT_PLACE:
            if opening or place == DRAFT_PLACE:
                sinr = _predict(model, row, layouts[place], scratch)
                values[place] = _decibels(sinr) - _journey(model, row, layouts[place], motor).price_db
        if values[DRAFT_PLACE] > values[BEST_PLACE] + _LEAST_RISE_DB:
            _copy(layouts[DRAFT_PLACE], layouts[BEST_PLACE])
            values[BEST_PLACE] = values[DRAFT_PLACE]
            book.edits[row, EDITS_SINCE_BEST] = 0

        # The options from the book. An empty place holds a layout too, so that any choice is feasible.
        for slot in range(N_OPTIONS):
            if heading:
                place = min(slot, N_DESTINATIONS - 1)
                kind = GOAL + place
                is_empty = slot >= N_DESTINATIONS
            else:
                place = BEST_PLACE
                kind = RESTART
                is_empty = slot > 0
            _copy(layouts[place], options[row, slot])
            if not is_empty:
                journey = _journey(model, row, layouts[place], motor)
                sinr_db = values[place] + journey.price_db
                _describe(features[row, slot], kind, sinr_db, journey, values, motor)

        if not heading:
            _leave_traces(layouts[DRAFT_PLACE], book.traces[row], motor.gap)
            _scan(model, book, row, motor, sinr, scratch)
            _offer_moves(model, book, row, motor, scratch, values, moves, options[row], features[row])
            book.edits[row, ALL_EDITS] += 1
            book.edits[row, EDITS_SINCE_BEST] += 1
