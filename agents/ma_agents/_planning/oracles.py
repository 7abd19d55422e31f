"""Agents that are shown the jammers. They measure the others, and are no rivals to them."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from ma_agents._agent import Agent, State
from ma_agents._draws import keys_from
from ma_gym import Channel, Observation, Receiver
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._kernels.layouts import repaired
from ma_gym._model.channel import rays_of
from ma_gym._model.channel_batches import flat_channel
from ma_gym._model.config import geometry_of
from ma_gym._model.points import as_coordinates
from ma_gym._simd.streams import GOLDEN, mix
from ma_gym._simd.threads import over_rows
from ma_gym._support.checks import whole_number

from .layouts import best_layouts, region_of, scenes_of, search_scratch
from .multistart import local_ascent_rows

_FEWEST_STARTS = 256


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
    layouts = best_layouts(silent, receiver, np.zeros(size, np.uint64), origins, np.full(size, np.inf), 128)
    return silent.sinr_db(as_coordinates(layouts) - getattr(silent, "position_errors", 0)).reshape(shape)


def _signature(channel: Channel) -> np.ndarray:
    """For each row, a hash of all that the best layout depends on."""
    *user, directions, gains = rays_of(channel)
    parts = *user, np.where(gains == 0, 0, directions), gains, getattr(channel, "coupling", gains[:, :0])
    values = np.concatenate([part.reshape(len(gains), part[0].size) + 0j for part in parts], axis=1)
    words = values.view(np.uint64)
    return mix(words + np.arange(1, words.shape[1] + 1, dtype=np.uint64) * GOLDEN).sum(axis=1)


class _Oracle(Agent):
    """Plans once, and again whenever the channel changes. `reveal` is its door to the next block's channel."""

    def __init__(self, receiver: Receiver, reveal: Callable[[], Channel]) -> None:
        super().__init__(receiver)
        self._reveal = reveal

    def new_memory(self, size: int) -> State:
        targets = np.zeros((size, self.receiver.n_antennas), self._geometry.dtype)
        return targets, np.zeros(size, np.uint64), np.zeros(size, np.bool_)

    def _plan(
        self, channel: Channel, keys: np.ndarray, positions: np.ndarray, block: np.ndarray
    ) -> np.ndarray:
        raise NotImplementedError

    def choose(self, seen: Observation, block: np.ndarray, memory: Any) -> np.ndarray:
        targets, planned_for, changed = memory
        channel, _ = flat_channel("The revealed channel", self._reveal(), self.receiver)
        if len(channel.path_gains) != len(block):
            raise ValueError(
                "An oracle takes the observations of the environment that it was made for, all at once."
            )
        signature = _signature(channel)
        stale = (signature != planned_for) | (changed & (block == self.receiver.n_blocks - 1))
        changed |= stale & (block > 0)
        if stale.any():
            positions = repaired(self._geometry.points(seen.positions[stale]), self.receiver)
            targets[stale] = self._plan(
                channel[stale], keys_from(seen, block, 0)[stale], positions, block[stale]
            )
            planned_for[:] = signature
        # On a plane, slow antennas can block each other's way. Then they trade targets.
        targets[:] = self._geometry.assigned(targets, self._geometry.points(seen.positions))
        return as_coordinates(targets) - getattr(channel, "position_errors", 0)


class GlobalOracle(_Oracle):
    """The best layout found from `starts` starts: a strong reference, but no proven optimum.

    After a change it searches on from its present layout with an eighth of them, and with all for the last block.
    """

    def __init__(self, receiver: Receiver, reveal: Callable[[], Channel], starts: int = 2048) -> None:
        super().__init__(receiver, reveal)
        self.starts = whole_number("starts", starts, 1, 10**7)

    def _plan(
        self, channel: Channel, keys: np.ndarray, positions: np.ndarray, block: np.ndarray
    ) -> np.ndarray:
        reaches = np.maximum(self.receiver.n_blocks - block, 1) * self.receiver.step_limit
        targets, fewer = positions.copy(), max(self.starts // 8, min(self.starts, _FEWEST_STARTS))
        thorough = (block == 0) | (block == self.receiver.n_blocks - 1)
        for rows, starts in (thorough, self.starts), (~thorough, fewer):
            if rows.any():
                targets[rows] = best_layouts(
                    channel[rows], self.receiver, keys[rows], positions[rows], reaches[rows], starts
                )
        return targets


class LocalOracle(_Oracle):
    """Gradient ascent on the true SINR, to the top of the hill that the array stands on."""

    def __init__(self, receiver: Receiver, reveal: Callable[[], Channel], max_iterations: int = 1000) -> None:
        super().__init__(receiver, reveal)
        self.max_iterations = whole_number("max_iterations", max_iterations, 1, 10**7)

    def _plan(
        self, channel: Channel, keys: np.ndarray, positions: np.ndarray, block: np.ndarray
    ) -> np.ndarray:
        receiver = self.receiver
        scenes, region = scenes_of(channel, receiver), region_of(receiver, search_grid=False)

        def work(start: int, stop: int) -> None:
            scratch = search_scratch(scenes, receiver, region)
            local_ascent_rows(scenes, region, self.max_iterations, positions, *scratch, start, stop)

        over_rows(work, len(positions), 4)
        return positions
