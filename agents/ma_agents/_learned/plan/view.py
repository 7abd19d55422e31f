"""A block as a sequence of choices: some edits of a draft layout, and then the destination of the antennas.

The numbers beside the context's inputs only shift and scale each to about ±1. The shipped policy was trained on them,
so they stay as they are.
"""

from typing import NamedTuple

import numpy as np

from ma_agents._agent import State
from ma_gym import Observation, Receiver, action_toward
from ma_gym._kernels.responses import responses_at
from ma_gym._model.arrays import Array, decibels
from ma_gym._simd.lane_arrays import new_arena

from .cells import Cells
from .estimate import SpectrumFit, Sums
from .options import (
    BEST_PLACE,
    DRAFT_PLACE,
    EDITS_SINCE_BEST,
    FALLBACK,
    GOAL_PLACE,
    HERE_PLACE,
    MEASURED_PLACE,
    N_DESTINATIONS,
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
# The context's columns that change from choice to choice. Those from BLOCK on hold for a whole block.
STAGE, HEADING, STALENESS, SHORTFALL, PROMISE, SMALL_PROMISE, PREDICTION_ERROR, BLOCK = range(8)

_NO_MEASUREMENT_DB = -300.0  # the floor of `decibels`
_UNLIMITED_REACH = 1e9  # cells a block, without a slow motor
_HIGHEST_USUAL_MISFIT = 1.5  # a block's misfit is near 1 where a spectrum describes it


class Offer(NamedTuple):
    """The network's inputs for one choice."""

    context: Array  # (B, N_CONTEXT)
    features: Array  # (B, N_OPTIONS, N_FEATURES)


class _BestMeasurement(NamedTuple):
    db: np.ndarray  # (B,) the highest ĝ so far
    block: np.ndarray  # (B,) in which it was measured


def _unpack(memory: State) -> tuple[Book, _BestMeasurement, Sums]:
    """Views of the arrays of `PlanView.new_memory`."""
    n_book_arrays = len(Book._fields)
    best, *sums = memory[n_book_arrays:]
    return Book(*memory[:n_book_arrays]), _BestMeasurement(*best.T), Sums(*sums)


def _squash(values: np.ndarray | float, scale: float) -> np.ndarray:
    """Maps any number into (−2, 2), and ±scale to ±1."""
    return 2 * values / (np.abs(values) + scale)


class PlanView:
    """What is fixed for one receiver. It keeps its memory outside itself, so that training and the agent share it."""

    def __init__(self, receiver: Receiver, edits: int) -> None:
        self.receiver = receiver
        self.edits = edits
        self.rail = Cells(receiver)
        self.spectrum = Spectrum(receiver, self.rail)
        has_slow_motor = 0 < receiver.step_limit < receiver.free_travel
        reach = receiver.step_limit / self.rail.cell if has_slow_motor else _UNLIMITED_REACH
        self.motor = Motor(self.rail.gap, self.rail.stride, reach, receiver.travel_cost * self.rail.cell)

    def new_memory(self, size: int) -> State:
        book = Book(
            layouts=np.tile(self.rail.ula, (size, N_DESTINATIONS, 1)),
            traces=np.zeros((size, 2, len(self.rail.places))),
            edits=np.zeros((size, 2), np.int64),
        )
        best_measurement = np.tile([_NO_MEASUREMENT_DB, 0.0], (size, 1))
        return *book, best_measurement, *self.spectrum.blank(size)


class Turn:
    """One block of a batch. It updates `memory` in place.

    Call `offer` and `choose` in turn until it is `done`, and then `actions`.
    """

    def __init__(self, view: PlanView, seen: Observation, block: np.ndarray, memory: State) -> None:
        self._view = view
        self._positions = seen.positions
        self._n_choices_made = 0
        self._book, best, sums = _unpack(memory)

        estimate = view.spectrum.update(seen, sums)
        self._measured_db = decibels(estimate.measured)
        self._note_present_layout(block, best)
        self._model = self._cell_model(seen, block, estimate)
        self._fallback = self._need_of_best_measured(estimate)
        self._context = self._block_context(block, estimate, best)

        # `offer` fills these: each option's layout, and each destination's predicted SINR less its price, in dB.
        n_antennas = view.receiver.n_antennas
        self._options = np.empty((len(block), N_OPTIONS, n_antennas), np.int64)
        self._values_db = np.zeros((len(block), N_DESTINATIONS))
        self._scratch = np.empty((2, n_antennas))
        self._arena = new_arena(arena_size(n_antennas))

    def _note_present_layout(self, block: np.ndarray, best: _BestMeasurement) -> None:
        layouts = self._book.layouts
        here = self._view.rail.nearest(self._positions)
        layouts[:, HERE_PLACE] = here
        starting = block == 0
        layouts[starting] = here[starting, None]
        better = self._measured_db > best.db
        best.db[better] = self._measured_db[better]
        best.block[better] = block[better]
        layouts[better, MEASURED_PLACE] = here[better]

    def _cell_model(self, seen: Observation, block: np.ndarray, estimate: SpectrumFit) -> CellModel:
        rail = self._view.rail
        places = np.tile(rail.places, (len(block), 1))
        user = responses_at(places, seen.path_directions[:, None], seen.path_gains[:, None])[:, 0]
        blocks_left = np.maximum(self._view.receiver.n_blocks - block, 1.0)
        return CellModel(estimate.correlations, user, seen.positions / rail.cell, blocks_left)

    def _need_of_best_measured(self, estimate: SpectrumFit) -> np.ndarray:
        """Above zero where no spectrum fits even this one block, and there is just time to go back to that layout.

        A measurement is then worth more than a prediction.
        """
        distances = np.abs(self._book.layouts[:, MEASURED_PLACE] - self._model.positions)
        blocks_back = distances.max(axis=1) / self._view.motor.reach
        is_last_chance = self._model.blocks_left <= blocks_back + 1
        excess_misfit = np.maximum(estimate.block_misfit - _HIGHEST_USUAL_MISFIT, 0)
        return np.where(is_last_chance, _squash(excess_misfit, 1.5), 0.0)

    def _block_context(self, block: np.ndarray, estimate: SpectrumFit, best: _BestMeasurement) -> np.ndarray:
        """The context, with its columns from BLOCK on filled in."""
        receiver = self._view.receiver
        rail = self._view.rail
        blocks_left = self._model.blocks_left
        inputs = {
            "block": np.minimum(block, 20) / 10 - 1,
            "urgency": 2 / blocks_left,
            "misfit of all blocks": _squash(np.log(estimate.misfit), 1.0),
            "ĝ below the best": _squash(best.db - self._measured_db, 1.0),
            "misfit of this block": _squash(np.log(estimate.block_misfit), 1.0),
            "blocks since the best": _squash(block - best.block, 5.0),
            "blocks left": np.minimum(blocks_left, 20) / 10 - 1,
            "ĝ": _squash(self._measured_db, 3.0) + 1,
            "power at an antenna": _squash(decibels(estimate.level) - 20, 20.0),
            "antennas": _squash(np.log2(receiver.n_antennas / 8), 1.0),
            "room on the rail": _squash(rail.length / (receiver.n_antennas * receiver.min_spacing) - 2, 2.0),
            "blocks a wavelength": _squash(1 / (self._view.motor.reach * rail.cell), 4.0),
            "cost of travel": _squash(receiver.travel_cost, 0.5),
        }
        context = np.zeros((len(block), N_CONTEXT), np.float32)
        for column, values in enumerate(inputs.values(), BLOCK):
            context[:, column] = values
        return context

    @property
    def heading(self) -> bool:
        """Whether the edits are over, so that the next choice is the destination."""
        return self._n_choices_made == self._view.edits

    @property
    def done(self) -> bool:
        return self._n_choices_made > self._view.edits

    def offer(self) -> Offer:
        """The options of the next choice."""
        features = np.zeros((len(self._options), N_OPTIONS, N_FEATURES), np.float32)
        is_first_choice = self._n_choices_made == 0
        # A block's later calls pass arrays of the same shapes, so they skip the kernel's check.
        fill_options = offer_rows if is_first_choice else offer_rows.unchecked
        fill_options(
            self._model,
            self._book,
            self._view.motor,
            is_first_choice,
            self.heading,
            self._options,
            features,
            self._values_db,
            self._scratch,
            self._arena,
        )
        if self.heading:
            features[:, MEASURED_PLACE, FALLBACK] = self._fallback
        return Offer(self._choice_context(), features)

    def _choice_context(self) -> np.ndarray:
        best_db = self._values_db[:, BEST_PLACE]
        draft_db = self._values_db[:, DRAFT_PLACE]
        here_db = self._values_db[:, HERE_PLACE]
        promise_db = best_db - here_db
        expected_measure_db = -10 * np.log10(1 + 10 ** (-here_db / 10))  # g = SINR / (1 + SINR)
        edits_since_best = self._book.edits[:, EDITS_SINCE_BEST]

        context = self._context.copy()
        context[:, STAGE] = self._n_choices_made / self._view.edits
        context[:, HEADING] = self.heading
        context[:, STALENESS] = _squash(edits_since_best, 20.0)
        context[:, SHORTFALL] = _squash(best_db - draft_db, 0.5)
        context[:, PROMISE] = 2 * _squash(promise_db, 12.0)
        context[:, SMALL_PROMISE] = _squash(promise_db, 0.3)
        context[:, PREDICTION_ERROR] = _squash(expected_measure_db - self._measured_db, 1.0)
        return context

    def choose(self, choices: np.ndarray) -> None:
        """Take one of the last offer's options in each row."""
        changed = GOAL_PLACE if self.heading else DRAFT_PLACE
        self._book.layouts[:, changed] = self._options[np.arange(len(choices)), choices]
        self._n_choices_made += 1

    def actions(self) -> np.ndarray:
        """The environment's actions, toward the chosen destinations."""
        goals = self._view.rail.places[self._book.layouts[:, GOAL_PLACE]]
        return action_toward(goals, self._positions, self._view.receiver)
