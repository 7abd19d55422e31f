"""The oracles: the best that our searches find on the true channel. They measure the others, and are no rivals."""

import enum
from typing import NamedTuple

import numpy as np

from ma_agents._agent import State
from ma_agents._draws import keys_from
from ma_agents._planning.layout_search import best_layouts, local_maxima, position_errors
from ma_agents._planning.trips import Trips, select_trips
from ma_gym import Channel, Observation, Receiver
from ma_gym._kernels.layouts import repaired
from ma_gym._model.points import as_coordinates, longest_step
from ma_gym._support.checks import whole_number

from .agent import InformedAgent
from .channel_changes import wave_hashes
from .search.landscape import landscapes
from .search.plans import global_plan, local_plan

# In wavelengths. A repair that moves an antenna less only takes out an observation's rounding.
_NOTICEABLE_REPAIR = 1e-4
_DEFAULT_STARTS = 2048  # under a score, these stand for an effort of 1


class _Need(enum.IntEnum):
    """Why a row is planned, which says how much search it gets."""

    MEND = 1  # the channel is as planned for, but antennas are in each other's way or will stand off their targets
    FOLLOW = 2  # the channel has changed, and may do so again
    SEARCH = 3  # for the first block, or the last of a channel that changes


class _Reduction(NamedTuple):
    divisor: int  # of the oracle's starts
    fewest: int  # starts that the division may leave


# These needs may recur in every block, so they get a share of the starts.
_REDUCTIONS = {
    _Need.MEND: _Reduction(divisor=32, fewest=64),
    _Need.FOLLOW: _Reduction(divisor=8, fewest=256),
}


class _OracleMemory(NamedTuple):
    targets: np.ndarray  # (B, N) points
    planned_for: np.ndarray  # (B,) the hash of the channel that each target was chosen for
    has_changed: np.ndarray  # (B,) whether the channel has changed in this episode


class _Oracle(InformedAgent):
    """Plans once, and again whenever the channel changes or the plan is upset."""

    def new_memory(self, size: int) -> State:
        return _OracleMemory(
            targets=np.zeros((size, self.receiver.n_antennas), self._geometry.dtype),
            planned_for=np.zeros(size, np.uint64),
            has_changed=np.zeros(size, np.bool_),
        )

    def choose(  # type: ignore[override]
        self, seen: Observation, block: np.ndarray, memory: State, channel: Channel
    ) -> np.ndarray:
        targets, planned_for, has_changed = _OracleMemory(*memory)
        is_first = block == 0
        is_last = block == self.receiver.n_blocks - 1

        hashes = wave_hashes(channel, with_silent_jammers=self._has_score())
        is_new = hashes != planned_for
        planned_for[:] = hashes
        has_changed |= is_new & ~is_first

        # Position errors are drawn again in each move. The last move's are planned for, and the others subtracted.
        errors = position_errors(channel, self.receiver)
        plans_for_errors = is_last & errors.any(axis=1)

        is_outdated = is_new | (has_changed & is_last) | plans_for_errors
        is_due = is_outdated | self._is_obstructed(seen, targets)
        if is_due.any():
            trips = self._trips(seen, block, errors, plans_for_errors)
            # A new target has to beat the old one where that still holds, and otherwise to beat staying put.
            targets[is_outdated] = trips.origins[is_outdated]
            needs = np.where(is_new, _Need.FOLLOW, _Need.MEND)
            needs[(is_new & is_first) | (has_changed & is_last)] = _Need.SEARCH
            keys = keys_from(seen, block, seed=0)
            for need in _Need:
                rows = is_due & (needs == need)
                if rows.any():
                    their_trips = select_trips(trips, rows)
                    targets[rows] = self._plan(channel[rows], keys[rows], their_trips, targets[rows], need)
        return as_coordinates(np.where(plans_for_errors[:, None], targets, targets - errors))

    def _plan(
        self, channel: Channel, keys: np.ndarray, trips: Trips, targets: np.ndarray, need: _Need
    ) -> np.ndarray:
        """New targets as points (B, N), each no worse than its row of `targets`."""
        raise NotImplementedError

    def _has_score(self) -> bool:
        """Whether the scenario has a score of its own, which the kernels' search can't call."""
        return self._present_connection().scoring_scenario() is not None

    def _is_obstructed(self, seen: Observation, targets: np.ndarray) -> np.ndarray:
        """For each row, whether antennas would get in each other's way in the next step toward its target."""
        step_limit = self.receiver.step_limit
        if not self._geometry.planar or step_limit >= self.receiver.free_travel:
            return np.zeros(len(targets), np.bool_)
        positions = self._layouts(seen.positions)
        moves = np.clip(as_coordinates(targets - positions), -step_limit, step_limit)
        intended = positions + self._geometry.points(moves)
        reached = repaired(intended, self.receiver, on_grid=True, last=positions)
        return longest_step(reached - intended) > _NOTICEABLE_REPAIR


class GlobalOracle(_Oracle):
    """The agent `oracle`: a multistart search on the true channel. It is a strong reference, but no proven optimum.

    It takes a target only if the trip there ends better, so on a still channel it never ends below its start.
    Under a scenario's score it runs the search of `InformedAgent.search` on that score.

    Args:
        receiver: the receiver's settings.
        starts: how many starts the search has. After a change of the channel it searches on from its present
            layout with an eighth of them, and with all of them for the last block. Under a score, the effort is
            `starts` / 2048.
    """

    def __init__(self, receiver: Receiver, starts: int = _DEFAULT_STARTS) -> None:
        super().__init__(receiver)
        self.starts = whole_number("starts", starts, 1, 10**7)

    def _plan(
        self, channel: Channel, keys: np.ndarray, trips: Trips, targets: np.ndarray, need: _Need
    ) -> np.ndarray:
        starts = self.starts
        if need in _REDUCTIONS:
            reduction = _REDUCTIONS[need]
            starts = max(starts // reduction.divisor, min(starts, reduction.fewest))
        if not self._has_score():
            return best_layouts(channel, self.receiver, keys, trips, targets, starts)
        plans = targets.copy()
        for rows, landscape in landscapes(self.score, channel, self.receiver, trips):
            plans[rows] = global_plan(landscape, keys[rows], targets[rows], effort=starts / _DEFAULT_STARTS)
        return plans


class LocalOracle(_Oracle):
    """The agent `oracle-local`: ascent on the true SINR, or a scenario's score, to the nearest maximum within reach.

    Args:
        receiver: the receiver's settings.
        max_iterations: the most gradient steps for one plan.
    """

    def __init__(self, receiver: Receiver, max_iterations: int = 1000) -> None:
        super().__init__(receiver)
        self.max_iterations = whole_number("max_iterations", max_iterations, 1, 10**7)

    def _plan(
        self, channel: Channel, keys: np.ndarray, trips: Trips, targets: np.ndarray, need: _Need
    ) -> np.ndarray:
        if not self._has_score():
            return local_maxima(channel, self.receiver, trips, targets, self.max_iterations)
        plans = targets.copy()
        for rows, landscape in landscapes(self.score, channel, self.receiver, trips):
            plans[rows] = local_plan(landscape, targets[rows], self.max_iterations)
        return plans
