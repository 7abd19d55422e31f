"""Agents that are shown the jammers. They measure the others, and are no rivals to them."""

import dataclasses
import enum
from collections.abc import Callable
from typing import Any

import numpy as np

from ma_agents._agent import Agent, State
from ma_agents._draws import keys_from
from ma_gym import Channel, Observation, Receiver
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._kernels.layouts import repaired
from ma_gym._model.channel import ImpairedChannel, rays_of
from ma_gym._model.channel_batches import flat_channel
from ma_gym._model.config import geometry_of
from ma_gym._model.points import as_coordinates, longest_step
from ma_gym._simd.streams import GOLDEN, mix
from ma_gym._support.checks import whole_number

from .layouts import best_layouts, nearest_summits
from .trips import Trips, new_trips, some_trips

# In wavelengths. A repair that moves an antenna less only takes out an observation's rounding.
_NOTICEABLE = 1e-4


class _Need(enum.IntEnum):
    """Why a row is planned, which says how much search it needs."""

    MEND = 1  # the channel is as planned for, but antennas are in each other's way or will stand off their places
    FOLLOW = 2  # the channel has changed, and may do so again
    SEARCH = 3  # for the first block, or the last of a channel that changes


# For the lesser needs: what the oracle's starts are divided by, and the fewest that this may leave.
_FEWER_STARTS = {_Need.MEND: (32, 64), _Need.FOLLOW: (8, 256)}


def jammer_free_sinr_db(channel: Channel, receiver: Receiver) -> np.ndarray:
    """The SINR of the best layout found with the jammers silent, for one channel or a batch.

    Several users are scored by the receiver's objective.
    """
    batch, shape = flat_channel("channel", channel, receiver := receiver_of(receiver))
    silent = dataclasses.replace(
        batch,
        jammer_directions=batch.jammer_directions[:, :0].copy(),
        jammer_gains=batch.jammer_gains[:, :0].copy(),
    )
    size = len(silent.path_gains)
    origins = np.tile(geometry_of(receiver).start, (size, 1))
    trips = new_trips(origins)
    trips.errors[:] = trips.present_errors[:] = _position_errors(silent, receiver)
    layouts = best_layouts(silent, receiver, np.zeros(size, np.uint64), trips, origins, 128)
    return silent.sinr_db(as_coordinates(layouts)).reshape(shape)


def _position_errors(channel: Channel, receiver: Receiver) -> np.ndarray:
    """As points (B, N)."""
    geometry = geometry_of(receiver)
    if isinstance(channel, ImpairedChannel):
        return geometry.points(channel.position_errors)
    return np.zeros((len(channel.path_gains), receiver.n_antennas), geometry.dtype)


def _signature(channel: Channel) -> np.ndarray:
    """For each row, a hash of all that the best layout depends on."""
    *user, directions, gains = rays_of(channel)
    parts = *user, np.where(gains == 0, 0, directions), gains, getattr(channel, "coupling", gains[:, :0])
    values = np.concatenate([part.reshape(len(gains), part[0].size) + 0j for part in parts], axis=1)
    words = values.view(np.uint64)
    return mix(words + np.arange(1, words.shape[1] + 1, dtype=np.uint64) * GOLDEN).sum(axis=1)


class _Oracle(Agent):
    """Plans once, and again whenever the channel changes or the plan is upset. `reveal` is `reveal_channel`."""

    def __init__(self, receiver: Receiver, reveal: Callable[..., Channel]) -> None:
        super().__init__(receiver)
        self._reveal = reveal

    def new_memory(self, size: int) -> State:
        targets = np.zeros((size, self.receiver.n_antennas), self._geometry.dtype)
        return targets, np.zeros(size, np.uint64), np.zeros(size, np.bool_)

    def _plan(
        self, channel: Channel, keys: np.ndarray, trips: Trips, targets: np.ndarray, need: _Need
    ) -> np.ndarray:
        raise NotImplementedError

    def _channel(self, size: int, next_block: bool) -> Channel:
        channel, _ = flat_channel("The revealed channel", self._reveal(next_block=next_block), self.receiver)
        if len(channel.path_gains) != size:
            raise ValueError(
                "An oracle takes the observations of the environment that it was made for, all at once."
            )
        return channel

    def _positions(self, seen: Observation) -> np.ndarray:
        """As points, without the observation's rounding."""
        return repaired(self._geometry.points(seen.positions), self.receiver, on_grid=True)

    def _obstructed(self, seen: Observation, targets: np.ndarray) -> np.ndarray:
        """The rows in which antennas would get in each other's way in the next step."""
        receiver, step = self.receiver, self.receiver.step_limit
        if not self._geometry.planar or step >= receiver.free_travel:
            return np.zeros(len(targets), np.bool_)
        positions = self._positions(seen)
        moves = np.clip(as_coordinates(targets - positions), -step, step)
        straight = positions + self._geometry.points(moves)
        reached = repaired(straight, receiver, on_grid=True, last=positions)
        return longest_step(reached - straight) > _NOTICEABLE

    def _trips(
        self, seen: Observation, block: np.ndarray, errors: np.ndarray, correcting: np.ndarray
    ) -> Trips:
        """The `correcting` rows allow for the next block's position `errors`."""
        receiver = self.receiver
        blocks = np.maximum(receiver.n_blocks - block, 1)
        trips = new_trips(self._positions(seen), blocks, receiver.step_limit)
        if correcting.any():
            present = self._channel(len(block), next_block=False)
            trips.errors[correcting] = errors[correcting]
            trips.present_errors[correcting] = _position_errors(present, receiver)[correcting]
        return trips

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        targets, planned_for, changed = memory
        channel = self._channel(len(block), next_block=True)
        signature = _signature(channel)
        is_new = signature != planned_for
        is_last = block == self.receiver.n_blocks - 1
        planned_for[:] = signature
        changed |= is_new & (block > 0)
        # Position errors are drawn again in each move. Only the last move's are planned for, and the others subtracted.
        errors = _position_errors(channel, self.receiver)
        correcting = is_last & errors.any(axis=1)
        # A new plan has to beat the old one where that still holds, and otherwise to beat staying put.
        outdated = is_new | (changed & is_last) | correcting
        due = outdated | self._obstructed(seen, targets)
        if due.any():
            trips = self._trips(seen, block, errors, correcting)
            targets[outdated] = trips.origins[outdated]
            needs = np.where(is_new, _Need.FOLLOW, _Need.MEND)
            needs[(is_new & (block == 0)) | (changed & is_last)] = _Need.SEARCH
            keys = keys_from(seen, block, 0)
            for need in _Need:
                rows = due & (needs == need)
                if rows.any():
                    some = some_trips(trips, rows)
                    targets[rows] = self._plan(channel[rows], keys[rows], some, targets[rows], need)
        return as_coordinates(np.where(correcting[:, None], targets, targets - errors))


class GlobalOracle(_Oracle):
    """The best layout found from `starts` starts: a strong reference, but no proven optimum.

    After a change it searches on from its present layout with an eighth of them, and with all for the last block.
    It takes a target only if the trip there ends better, so on a still channel it never ends below its start.
    """

    def __init__(self, receiver: Receiver, reveal: Callable[..., Channel], starts: int = 2048) -> None:
        super().__init__(receiver, reveal)
        self.starts = whole_number("starts", starts, 1, 10**7)

    def _plan(
        self, channel: Channel, keys: np.ndarray, trips: Trips, targets: np.ndarray, need: _Need
    ) -> np.ndarray:
        starts = self.starts
        if need in _FEWER_STARTS:
            divisor, fewest = _FEWER_STARTS[need]
            starts = max(starts // divisor, min(starts, fewest))
        return best_layouts(channel, self.receiver, keys, trips, targets, starts)


class LocalOracle(_Oracle):
    """Gradient ascent on the true SINR, to the top of the hill that the array stands on, as far as it can reach."""

    def __init__(
        self, receiver: Receiver, reveal: Callable[..., Channel], max_iterations: int = 1000
    ) -> None:
        super().__init__(receiver, reveal)
        self.max_iterations = whole_number("max_iterations", max_iterations, 1, 10**7)

    def _plan(
        self, channel: Channel, keys: np.ndarray, trips: Trips, targets: np.ndarray, need: _Need
    ) -> np.ndarray:
        return nearest_summits(channel, self.receiver, trips, targets, self.max_iterations)
