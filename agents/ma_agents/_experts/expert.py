"""An expert's steps in each block: fit, plan, survey, check. A subclass says which models it weighs."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ma_agents._agent import Agent, State
from ma_agents._draws import keys_from
from ma_gym import Observation, Receiver
from ma_gym._model.config import is_one_rail_and_user
from ma_gym._model.points import as_coordinates
from ma_gym._support.checks import finite_array, real_number, whole_number

from .belief import POOR_FIT
from .change_detection import end_on_best_measured, look_for_change, notice_change
from .memory import MOST_BLOCKS, Memory, blank_memory, remember, weighted_history
from .plan import plan
from .points import fit_points
from .spectrum import Points
from .survey import survey
from .users import believed_responses, follow_users
from .weights import blended_weights


@contextlib.contextmanager
def rows_of(arrays: Any, rows: np.ndarray) -> Iterator[Any]:
    """The masked rows of a named tuple's arrays. What is changed in them is written back."""
    some = arrays if rows.all() else type(arrays)(*(array[rows] for array in arrays))
    yield some
    if some is not arrays:
        for array, part in zip(arrays, some, strict=True):
            array[rows] = part


def split_memory(arrays: State) -> tuple[Memory, State]:
    """The part that every expert has, and the model's own."""
    return Memory(*arrays[: len(Memory._fields)]), arrays[len(Memory._fields) :]


class Expert(Agent):
    def __init__(
        self,
        receiver: Receiver,
        effort: float,
        forgetting: float | None,
        margin_db: float,
        surveys: int,
        seed: int,
    ) -> None:
        super().__init__(receiver)
        self.effort = real_number("effort", effort, 0.01, 1e4)
        self.forgetting = None if forgetting is None else real_number("forgetting", forgetting, 0, 1)
        self.margin_db = real_number("margin_db", margin_db, 0, 1e3)
        self.surveys = whole_number("surveys", surveys, 0, 10**6)
        self.seed = whole_number("seed", seed, 0, 2**64 - 1)
        self._window = min(max(self.receiver.n_blocks, 2), MOST_BLOCKS)
        # Whether it searches a coarse grid itself. For one user on a rail, rounding its result loses little.
        self._search_grid = not is_one_rail_and_user(self.receiver)

    def _new_model(self, size: int) -> State:
        raise NotImplementedError

    def _decide(self, memory: Memory, model: State, block: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """Bring `model` up to date, in place, and return the layouts to head for, as points."""
        raise NotImplementedError

    def _expected(self, memory: Memory, model: State) -> tuple[np.ndarray, np.ndarray]:
        """The users' responses (B, K, N) and R_{i+n} in the newest block, by the model."""
        raise NotImplementedError

    def _interference(self, memory: Memory, model: State, places: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def new_memory(self, size: int) -> State:
        return *blank_memory(self.receiver, size, self._window), *self._new_model(size)

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        memory, model = split_memory(memory)
        users = believed_responses(seen, self.receiver)
        follow_users(memory, seen, users, block, self.receiver)
        notice_change(memory, seen, users, block, self.receiver)
        remember(memory, seen, users, block, self.receiver)
        return as_coordinates(self._decide(memory, model, block, keys_from(seen, block, self.seed)))

    def weights(self, state: State) -> np.ndarray:
        """Beamforming weights (B, N) for the block that `predict` saw last, or (B, K, N) for several users.

        Apply them to its samples as wᴴr. They come from the fitted model, and lean toward the block's own covariance
        as far as the model misfits it.
        """
        memory, model = self._parts_of(state)
        weights = blended_weights(*self._expected(memory, model), memory, self.receiver)
        return weights if self.receiver.n_users > 1 else weights[:, 0]

    def interference(self, state: State, positions: ArrayLike) -> np.ndarray:
        """The power of all jammers together that a state believes in, over the stated noise: (B, M).

        The places are (M,), or (M, 2) on a plane.
        """
        places, geometry = finite_array("positions", positions), self._geometry
        if not places.ndim or places.shape[1:] != geometry.shape[1:]:
            wanted = "(M, 2) on a plane" if geometry.planar else "(M,) on a rail"
            raise ValueError(f"positions must be a list of places, {wanted}, not of shape {places.shape}.")
        return self._interference(*self._parts_of(state), geometry.points(places))

    def _parts_of(self, state: State) -> tuple[Memory, State]:
        if state is None:
            raise ValueError("state is None: nothing has been seen yet. Pass the second result of predict.")
        self._check_state(state)
        return split_memory(state[1:])

    def _decide_on_points(
        self, memory: Memory, points: Points, block: np.ndarray, keys: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The layouts, and the misfits."""
        receiver = self.receiver
        history = weighted_history(memory, block, receiver, self.forgetting)
        belief = fit_points(points, history, memory, block, receiver)
        search = self.effort, self.margin_db, self._search_grid
        targets = plan(belief.hedged, belief.counts, memory, block, keys, receiver, *search).targets
        if receiver.step_limit >= receiver.free_travel:
            early = (block >= 2) & (block < min(2 + self.surveys, receiver.n_blocks // 2))
            survey(
                targets, early & (belief.misfit < POOR_FIT) & ~memory.changing, belief.channel, keys, receiver
            )
        look_for_change(targets, belief.misfit, memory, block)
        end_on_best_measured(targets, belief.misfit, memory, block, receiver)
        return targets, belief.misfit
