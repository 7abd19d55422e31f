"""An expert's steps in each block: remember, fit, plan, survey and check. A subclass says which models it fits."""

import numpy as np
from numpy.typing import ArrayLike

from ma_agents._agent import Agent, PilotState, State
from ma_agents._draws import keys_from
from ma_gym import Observation, Receiver
from ma_gym._model.config import is_one_rail_and_user
from ma_gym._model.points import as_coordinates
from ma_gym._support.checks import finite_array, real_number, whole_number

from .change_detection import GROSS_MISFIT, end_on_best_measured, notice_change, stay_to_test_for_change
from .expert_memory import MOST_BLOCKS, ExpertMemory, blank_memory, remember
from .planning import plan_moves
from .point_sources.estimate import fit_point_sources, recent_blocks
from .point_sources.table import PointSources
from .survey import divert_to_survey, survey_is_due
from .user_forecast import believed_responses, update_forecast
from .weights import blended_weights

_FEWEST_BLOCKS = 2  # that the memory holds, even in an episode of one block


def split_memory(arrays: State) -> tuple[ExpertMemory, State]:
    """The arrays of `Expert.new_memory` in two parts: those that every expert has, and those of its model."""
    n_shared = len(ExpertMemory._fields)
    return ExpertMemory(*arrays[:n_shared]), arrays[n_shared:]


def split_state(state: State) -> tuple[ExpertMemory, State]:
    """The same two parts of a state that `predict` returned."""
    _block, *arrays = state
    return split_memory(tuple(arrays))


class Expert(Agent):
    """The base of `Parametric` and `Field`. A subclass defines the four methods that raise `NotImplementedError`."""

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
        self.effort = real_number("effort", effort, low=0.01, high=1e4)
        self.forgetting = None if forgetting is None else real_number("forgetting", forgetting, low=0, high=1)
        self.margin_db = real_number("margin_db", margin_db, low=0, high=1e3)
        self.surveys = whole_number("surveys", surveys, low=0, high=10**6)
        self.seed = whole_number("seed", seed, low=0, high=2**64 - 1)
        self._n_remembered_blocks = min(max(self.receiver.n_blocks, _FEWEST_BLOCKS), MOST_BLOCKS)
        # Whether the search visits a coarse grid's points. For one user on a rail, rounding its result loses little.
        self._search_grid = not is_one_rail_and_user(self.receiver)

    def _new_model(self, size: int) -> State:
        """The blank arrays of the subclass's model, for `size` episodes."""
        raise NotImplementedError

    def _decide(self, memory: ExpertMemory, model: State, block: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """Bring `model` up to date, in place, and return the layouts (B, N) to head for."""
        raise NotImplementedError

    def _modelled_block(self, memory: ExpertMemory, model: State) -> tuple[np.ndarray, np.ndarray]:
        """The users' responses (B, K, N) and R_{i+n} (B, N, N) in the newest block, by the model."""
        raise NotImplementedError

    def _interference(self, memory: ExpertMemory, model: State, places: np.ndarray) -> np.ndarray:
        """The jammers' total power (B, places) at those points, by the model."""
        raise NotImplementedError

    def new_memory(self, size: int) -> State:
        """Make blank memory.

        Args:
            size: the number of episodes, B.

        Returns:
            Arrays with a row for each episode: the remembered blocks, and then the model of the jammers.
        """
        return *blank_memory(self.receiver, size, self._n_remembered_blocks), *self._new_model(size)

    def choose(self, seen: Observation, block: np.ndarray, memory: State) -> np.ndarray:
        """Take in one block, fit the model again, and plan the next move.

        Args:
            seen: a batch of decoded observations.
            block: each episode's block, (B,), counted from 0.
            memory: the arrays of `new_memory`, which are updated in place.

        Returns:
            The layouts to head for, in wavelengths: (B, N), or (B, N, 2) on a plane.
        """
        shared, model = split_memory(memory)
        users = believed_responses(seen, self.receiver)
        # These two compare the new block with the one before, so they come before `remember`.
        update_forecast(shared, seen, users, block, self.receiver)
        notice_change(shared, seen, users, block, self.receiver)
        remember(shared, seen, users, block, self.receiver)
        keys = keys_from(seen, block, self.seed)
        return as_coordinates(self._decide(shared, model, block, keys))

    def weights(self, state: State) -> np.ndarray:
        """Give beamforming weights for the block that `predict` saw last.

        They are the fitted model's MVDR weights. Where the model fits that block badly, they are blended with the
        weights from the block's own covariance.

        Args:
            state: the second result of `predict`.

        Returns:
            Complex weights w, (B, N), or (B, K, N) for several users. Apply them to the block's samples r as wᴴr.
            A single observation is a batch of one.

        Raises:
            ValueError: if `state` is None, or is not one that this agent returned.
        """
        memory, model = self._split_checked(state)
        users, interference = self._modelled_block(memory, model)
        weights = blended_weights(users, interference, memory, self.receiver)
        return weights if self.receiver.n_users > 1 else weights[:, 0]

    def interference(self, state: State, positions: ArrayLike) -> np.ndarray:
        """Estimate the power of all jammers together at some positions.

        Args:
            state: the second result of `predict`.
            positions: in wavelengths, (M,) on a rail or (M, 2) on a plane.

        Returns:
            The power over the stated noise power, (B, M). It is NaN beyond the region that the model covers.

        Raises:
            ValueError: if `positions` has another shape or is not finite, or `state` is not one that this agent
                returned.
        """
        places = finite_array("positions", positions)
        geometry = self._geometry
        if not places.ndim or places.shape[1:] != geometry.shape[1:]:
            wanted = "(M, 2) on a plane" if geometry.planar else "(M,) on a rail"
            raise ValueError(f"positions must be a list of places, {wanted}, not of shape {places.shape}.")
        memory, model = self._split_checked(state)
        return self._interference(memory, model, geometry.points(places))

    def _split_checked(self, state: State) -> tuple[ExpertMemory, State]:
        """`split_state`, for a state that comes from the user."""
        if state is None:
            raise ValueError("state is None: nothing has been seen yet. Pass the second result of predict.")
        if isinstance(state, PilotState):
            state = state.agent_state
        self._check_state(state)
        return split_state(state)

    def _decide_on_point_sources(
        self, memory: ExpertMemory, sources: PointSources, block: np.ndarray, keys: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Fit `sources` in place, and plan on them. Returns the layouts (B, N) to head for, and the misfits (B,)."""
        receiver = self.receiver
        recent = recent_blocks(memory, block, receiver, self.forgetting)
        estimate = fit_point_sources(sources, recent, memory, block, receiver)
        targets = plan_moves(
            estimate.hedged_channels,
            estimate.n_hedged_jammers,
            memory,
            block,
            keys,
            receiver,
            effort=self.effort,
            margin_db=self.margin_db,
            search_grid=self._search_grid,
        ).targets

        # Each of these may replace some rows' targets, and the last has the final say.
        trusted = (estimate.misfits < GROSS_MISFIT) & ~memory.jammers_change
        may_survey = trusted & survey_is_due(block, self.surveys, receiver)
        divert_to_survey(targets, may_survey, estimate.channel, keys, receiver)
        stay_to_test_for_change(targets, estimate.misfits, memory, block)
        end_on_best_measured(targets, estimate.misfits, memory, block, receiver)
        return targets, estimate.misfits
