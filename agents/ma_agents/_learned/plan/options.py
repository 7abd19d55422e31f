"""What the policy may choose from, and the closed-form features of each option. docs/learning.md lists them."""

from typing import Any, NamedTuple

import numpy as np

from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import WIDTH, abs2, at_least, at_most, broadcast, conj, counting, fabs, lane, where
from ma_gym._simd.linalg.hermitian import back_substitute, cholesky, whiten, whiten_unit
from ma_gym._simd.memory import Complexes, Reals, complexes, gather, reals

N_KINDS = 9
NUDGE, JUMP, FRESH_JUMP, RESTART, GOAL, BEST, DRAFT, HERE, MEASURED = range(N_KINDS)
_QUOTAS = (3, 4, 4)  # of the first three kinds, each for another antenna
N_OPTIONS = sum(_QUOTAS) + 1
# An option's features start with its kind, one-hot. An empty place has none.
OVER_DRAFT, OVER_BEST, PRICE, LATENESS, DISTANCE, TENURE, VACANCY = (
    N_KINDS + i for i in (0, 2, 4, 5, 6, 7, 9)
)
FALLBACK, N_FEATURES = N_KINDS + 11, N_KINDS + 12
_FADING = (0.8, 0.97)  # of the two traces that drafts leave on the cells, at each edit
_TRANSIT_LOSS_DB, _OUT_OF_REACH_DB = 0.75, 10.0


class CellModel(NamedTuple):
    correlations: np.ndarray  # (B, 2M − 1): R_{i+n} between two of the M cells, by their difference
    user: np.ndarray  # (B, M) h₀
    positions: np.ndarray  # (B, N) in cells
    blocks_left: np.ndarray  # (B,)


class Book(NamedTuple):
    layouts: np.ndarray  # (B, 5, N): a layout for each kind from GOAL on
    traces: np.ndarray  # (B, 2, M)
    edits: np.ndarray  # (B, 2): so far, and since the best draft was found


class Motor(NamedTuple):
    gap: int  # cells between antennas that touch
    stride: int  # cells between an edit's ports
    reach: float  # cells a block
    cost: float  # dB a cell


class _Scratch(NamedTuple):
    factor: Complexes
    weights: Complexes
    vector: Complexes
    diagonal: Reals
    scores: Reals  # [kind, antenna]: each lane's best SINR …
    ports: Reals  # … and the port that gives it


def arena_size(n: int) -> int:
    return n * (2 * n + 11)


@kernel
def _decibels(power: float) -> float:
    return 10 * np.log10(min(power, 1e30)) if power > 1e-30 else -300.0


@kernel
def _predict(model: CellModel, row: int, layout: np.ndarray, scratch: _Scratch) -> float:
    """The layout's SINR. Leaves its factor, and the whitened h₀."""
    n, middle = layout.size, model.user.shape[1] - 1
    for i in range(n):
        for j in range(i + 1):
            scratch.factor[i, j] = model.correlations[row, middle + layout[i] - layout[j]]
        scratch.weights[i] = model.user[row, layout[i]]
    cholesky(scratch.factor, broadcast(0.0), scratch.factor, n)
    return lane(whiten(scratch.factor, scratch.weights, scratch.weights, n), 0)


@kernel
def _journey(model: CellModel, row: int, layout: np.ndarray, motor: Motor) -> tuple[float, float, float]:
    """From where the antennas stand: the price in dB, the share of the time left, and the longest move."""
    travel = longest = 0.0
    for i in range(layout.size):
        move = abs(layout[i] - model.positions[row, i])
        travel, longest = travel + move, max(longest, move)
    blocks, left = longest / motor.reach, model.blocks_left[row]
    price = (motor.cost * travel + _TRANSIT_LOSS_DB * max(blocks - 1, 0.0)) / left
    return price + _OUT_OF_REACH_DB * max(blocks - left - 0.01, 0.0), max(blocks - 1, 0.0) / left, longest


@kernel
def _scan(model: CellModel, book: Book, row: int, motor: Motor, sinr: float, scratch: _Scratch) -> None:
    """Find each antenna's best move of each kind, after `_predict` for the draft. The lanes are ports."""
    draft, cells = book.layouts[row, DRAFT - GOAL], model.user.shape[1]
    factor, weights, vector, n = scratch.factor, scratch.weights, scratch.vector, draft.size
    back_substitute(factor, weights, n)
    for i in range(n):
        scratch.diagonal[i] = whiten_unit(factor, i, vector, n)
        for kind in range(RESTART):
            scratch.scores[kind, i] = scratch.ports[kind, i] = -1.0
    stride, offset = motor.stride, book.edits[row, 0] % min(motor.stride, cells)
    n_ports = (cells - 1 - offset) // stride + 1
    for first in range(0, n_ports, WIDTH):
        rows = first, n_ports
        port = at_most(counting(first), n_ports - 1) * stride + offset
        signal, crowd = gather(model.user[row, offset::stride], rows, 0), broadcast(0.0)
        for i in range(n):
            coupling = gather(model.correlations[row, cells - 1 - draft[i] + offset :: stride], rows, 0)
            signal -= coupling * weights[i]
            vector[i] = conj(coupling)
            crowd += where(fabs(port - draft[i]) < motor.gap, 1.0, 0.0)
        # Add an antenna at the port, then take antenna i away: two Schur complements.
        share = 1.0 / at_least(
            model.correlations[row, cells - 1].real - whiten(factor, vector, vector, n), 1.0
        )
        back_substitute(factor, vector, n)
        added, signal = sinr + abs2(signal) * share, signal * share
        fresh = gather(book.traces[row, 0, offset::stride], rows, 0) < 0.05
        for i in range(n):
            distance = fabs(port - draft[i])
            free = (crowd < where(distance < motor.gap, 1.5, 0.5)) & (distance > 0.5)
            lost = abs2(weights[i] - vector[i] * signal) / (scratch.diagonal[i] + abs2(vector[i]) * share)
            score = where(free, added - lost, -1.0)
            near = distance < 0.5 * motor.gap + 0.6
            for kind in range(RESTART):
                of_kind = where(near, score, -1.0) if kind == NUDGE else where(near, -1.0, score)
                if kind > NUDGE:
                    of_kind = (
                        where(fresh, of_kind, -1.0) if kind == FRESH_JUMP else where(fresh, -1.0, of_kind)
                    )
                better = of_kind > scratch.scores[kind, i]
                scratch.scores[kind, i] = where(better, of_kind, scratch.scores[kind, i])
                scratch.ports[kind, i] = where(better, port, scratch.ports[kind, i])


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(source.size):
        target[i] = source[i]


@kernel
def _relocate(draft: np.ndarray, antenna: int, port: int, out: np.ndarray) -> None:
    _copy(draft, out)
    while antenna > 0 and out[antenna - 1] > port:
        out[antenna], antenna = out[antenna - 1], antenna - 1
    while antenna < out.size - 1 and out[antenna + 1] < port:
        out[antenna], antenna = out[antenna + 1], antenna + 1
    out[antenna] = port


@kernel
def _squash(value: float, scale: float) -> float:
    return 2 * value / (abs(value) + scale)


@kernel
def _describe(
    out: np.ndarray, kind: int, value_db: float, journey: Any, marks: np.ndarray, motor: Motor
) -> None:
    price, lateness, longest = journey
    out[kind] = 1.0
    for place, mark in (OVER_DRAFT, marks[DRAFT - GOAL]), (OVER_BEST, marks[BEST - GOAL]):
        out[place], out[place + 1] = (
            _squash(value_db - price - mark, 0.1),
            _squash(value_db - price - mark, 1.5),
        )
    out[PRICE], out[LATENESS] = _squash(price, 0.5), _squash(lateness, 1.0)
    out[DISTANCE] = _squash(longest, motor.gap)


@kernel
def _leave_traces(draft: np.ndarray, traces: np.ndarray, gap: int) -> None:
    for which in range(2):
        for cell in range(traces.shape[1]):
            traces[which, cell] *= _FADING[which]
        for place in draft:
            for cell in range(max(place - gap // 2, 0), min(place + (gap + 1) // 2, traces.shape[1])):
                traces[which, cell] += 1 - _FADING[which]


@entry(
    model=("complex[B, C]", "complex[B, M]", "real[B, N]", "real[B]"),
    book=("int[B, 5, N] <= M", "real[B, 2, M]", "int[B, 2]"),
    options=f"int[B, {N_OPTIONS}, N]",
    features=f"real[B, {N_OPTIONS}, {N_FEATURES}]",
    marks="real[B, 5]",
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
    marks: np.ndarray,
    moves: np.ndarray,
    arena: np.ndarray,
) -> None:
    """Fill in the edits of each draft, or with `heading` the layouts to head for. `features` must start as zeros.

    `marks` gets the predicted dB, less the price, of the book's layouts. A block's `opening` call fills all five.
    """
    n = options.shape[2]
    arena[0] = 0
    scratch = _Scratch(
        complexes(arena, n, n),
        complexes(arena, n, 1),
        complexes(arena, n, 1),
        reals(arena, n, 1),
        reals(arena, 3, n),
        reals(arena, 3, n),
    )
    best, draft = BEST - GOAL, DRAFT - GOAL
    for row in range(len(options)):
        layouts, sinr = book.layouts[row], 0.0
        for step in range(0 if opening else 4, 5):
            index = (draft + 1 + step) % 5  # the draft comes last, and leaves its factor
            sinr = _predict(model, row, layouts[index], scratch)
            marks[row, index] = _decibels(sinr) - _journey(model, row, layouts[index], motor)[0]
        if marks[row, draft] > marks[row, best] + 1e-6:
            _copy(layouts[draft], layouts[best])
            marks[row, best], book.edits[row, 1] = marks[row, draft], 0
        for slot in range(N_OPTIONS):
            index = min(slot, 4) if heading else best
            _copy(layouts[index], options[row, slot])
            if slot < (5 if heading else 1):
                journey = _journey(model, row, layouts[index], motor)
                kind = GOAL + slot if heading else RESTART
                _describe(
                    features[row, slot], kind, marks[row, index] + journey[0], journey, marks[row], motor
                )
        if heading:
            continue
        _leave_traces(layouts[draft], book.traces[row], motor.gap)
        _scan(model, book, row, motor, sinr, scratch)
        book.edits[row, 0] += 1
        book.edits[row, 1] += 1
        slot = 1
        for kind in range(RESTART):
            for i in range(n):
                moves[0, i] = -1.0
                for each in range(WIDTH):
                    if lane(scratch.scores[kind, i], each) > moves[0, i]:
                        moves[0, i], moves[1, i] = (
                            lane(scratch.scores[kind, i], each),
                            lane(scratch.ports[kind, i], each),
                        )
            for _ in range(_QUOTAS[kind]):
                antenna = 0
                for i in range(n):
                    antenna = i if moves[0, i] > moves[0, antenna] else antenna
                if moves[0, antenna] > 0:
                    port, out = int(moves[1, antenna]), features[row, slot]
                    _relocate(layouts[draft], antenna, port, options[row, slot])
                    journey = _journey(model, row, options[row, slot], motor)
                    _describe(out, kind, _decibels(moves[0, antenna]), journey, marks[row], motor)
                    for which in range(2):
                        out[TENURE + which] = 2 * book.traces[row, which, layouts[draft, antenna]] - 1
                        out[VACANCY + which] = 1 - 2 * book.traces[row, which, port]
                moves[0, antenna] = -1.0
                slot += 1
