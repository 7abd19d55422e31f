"""A block as a row of choices: some edits of a draft layout, and then the layout to head for."""

from typing import NamedTuple

import numpy as np

from ma_agents._agent import State
from ma_gym import Observation, Receiver, action_toward
from ma_gym._kernels.responses import responses_at
from ma_gym._simd.memory import new_arena

from .cells import Cells
from .estimate import Sums
from .options import (
    BEST,
    DRAFT,
    FALLBACK,
    GOAL,
    HERE,
    MEASURED,
    N_FEATURES,
    N_OPTIONS,
    Book,
    CellModel,
    Motor,
    arena_size,
    offer_rows,
)
from .spectrum import Spectrum

N_CONTEXT = 20
# Columns of the context. Those from BLOCK on hold for a whole block.
STAGE, HEADING, STALENESS, SHORTFALL, PROMISE, SMALL_PROMISE, PREDICTION_ERROR, BLOCK = range(8)


class Offer(NamedTuple):
    context: np.ndarray  # (B, N_CONTEXT)
    features: np.ndarray  # (B, N_OPTIONS, N_FEATURES)


def _squash(values: np.ndarray | float, scale: float) -> np.ndarray:
    return 2 * values / (np.abs(values) + scale)


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, 1e-30))


class PlanView:
    """Keeps its memory outside itself, so that training and the agent share this code."""

    def __init__(self, receiver: Receiver, edits: int) -> None:
        self.receiver, self.edits, self.rail = receiver, edits, Cells(receiver)
        self.spectrum, cell = Spectrum(receiver, self.rail), self.rail.cell
        reach = receiver.step_limit / cell if 0 < receiver.step_limit < receiver.free_travel else 1e9
        self.motor = Motor(self.rail.gap, self.rail.stride, reach, receiver.travel_cost * cell)

    def new_memory(self, size: int) -> State:
        layouts, traces = np.tile(self.rail.ula, (size, 5, 1)), np.zeros((size, 2, len(self.rail.places)))
        book = Book(layouts, traces, np.zeros((size, 2), np.int64))
        return *book, np.tile([-300.0, 0.0], (size, 1)), *self.spectrum.blank(size)


class Turn:
    """One block of a batch. Call `offer` and `choose` in turn until it is `done`. It updates `memory` in place."""

    def __init__(self, view: PlanView, seen: Observation, block: np.ndarray, memory: State) -> None:
        receiver, rail, size = view.receiver, view.rail, len(block)
        self._view, self._positions, self._book, self._stage = view, seen.positions, Book(*memory[:3]), 0
        estimate, layouts = view.spectrum.update(seen, Sums(*memory[4:])), self._book.layouts
        here = layouts[:, HERE - GOAL] = rail.nearest(seen.positions)
        layouts[block == 0] = here[block == 0, None]
        self._measured_db, (record_db, record_block) = _decibels(estimate.measured), memory[3].T
        better = self._measured_db > record_db
        record_db[better], record_block[better] = self._measured_db[better], block[better]
        layouts[better, MEASURED - GOAL] = here[better]

        places = np.tile(rail.places, (len(seen.positions), 1))
        user = responses_at(places, seen.path_directions[:, None], seen.path_gains[:, None])[:, 0]
        left = np.maximum(receiver.n_blocks - block, 1.0)
        self._model = CellModel(estimate.correlations, user, seen.positions / rail.cell, left)
        # Where no spectrum fits even one block, a measurement is worth more than a prediction.
        way_back = np.abs(layouts[:, MEASURED - GOAL] - self._model.positions).max(axis=1) / view.motor.reach
        self._fallback = _squash(np.maximum(estimate.block_misfit - 1.5, 0), 1.5) * (left <= way_back + 1)
        n = receiver.n_antennas
        self._options, self._marks = np.empty((size, N_OPTIONS, n), np.int64), np.zeros((size, 5))
        self._scratch = np.empty((2, n)), new_arena(arena_size(n))
        self._context = np.zeros((size, N_CONTEXT), np.float32)
        columns = [
            np.minimum(block, 20) / 10 - 1,
            2 / left,
            _squash(np.log(estimate.misfit), 1.0),
            _squash(record_db - self._measured_db, 1.0),
            _squash(np.log(estimate.block_misfit), 1.0),
            _squash(block - record_block, 5.0),
            np.minimum(left, 20) / 10 - 1,
            _squash(self._measured_db, 3.0) + 1,
            _squash(_decibels(estimate.level) - 20, 20.0),
            _squash(np.log2(n / 8), 1.0),
            _squash(rail.length / (n * receiver.min_spacing) - 2, 2.0),
            _squash(1 / (view.motor.reach * rail.cell), 4.0),
            _squash(receiver.travel_cost, 0.5),
        ]
        for place, column in enumerate(columns, BLOCK):
            self._context[:, place] = column

    @property
    def heading(self) -> bool:
        return self._stage == self._view.edits

    @property
    def done(self) -> bool:
        return self._stage > self._view.edits

    def offer(self) -> Offer:
        context, marks = self._context.copy(), self._marks
        features = np.zeros((len(context), N_OPTIONS, N_FEATURES), np.float32)
        # `Turn` made every array but the book's, which the agent has checked.
        run = offer_rows.unchecked if self._stage else offer_rows
        run(
            self._model,
            self._book,
            self._view.motor,
            self._stage == 0,
            self.heading,
            self._options,
            features,
            marks,
            *self._scratch,
        )
        if self.heading:
            features[:, MEASURED - GOAL, FALLBACK] = self._fallback
        context[:, STAGE], context[:, HEADING] = self._stage / self._view.edits, self.heading
        context[:, STALENESS] = _squash(self._book.edits[:, 1], 20.0)
        context[:, SHORTFALL] = _squash(marks[:, BEST - GOAL] - marks[:, DRAFT - GOAL], 0.5)
        promise = marks[:, BEST - GOAL] - marks[:, HERE - GOAL]
        context[:, PROMISE], context[:, SMALL_PROMISE] = 2 * _squash(promise, 12.0), _squash(promise, 0.3)
        expected_db = -10 * np.log10(1 + 10 ** (-marks[:, HERE - GOAL] / 10))
        context[:, PREDICTION_ERROR] = _squash(expected_db - self._measured_db, 1.0)
        return Offer(context, features)

    def choose(self, choices: np.ndarray) -> None:
        chosen = self._options[np.arange(len(choices)), choices]
        self._book.layouts[:, 0 if self.heading else DRAFT - GOAL] = chosen
        self._stage += 1

    def actions(self) -> np.ndarray:
        goals = self._view.rail.places[self._book.layouts[:, 0]]
        return action_toward(goals, self._positions, self._view.receiver)
