"""Episodes under a scenario. Beside each runs the ULA's own, in which the scenario reacts to the ULA."""

import copy
import dataclasses
from typing import NamedTuple

import numpy as np

from ma_gym._episodes.options import Start
from ma_gym._episodes.world import BlockResults
from ma_gym._kernels.state import EpisodeState
from ma_gym._model.channel import Channel, arrays_of
from ma_gym._model.config import Config

from .calls import warn_of_chance
from .rewritable_world import EpisodeArrays, RewritableWorld
from .scenario import Scenario

_PATH_FIELDS = ("user_directions", "user_gains", "jammer_angles", "jammer_gains")
# Two answers of a scenario may differ by this much, and still count as the same but for rounding.
_RELATIVE_ROUNDING = 1e-6
_ABSOLUTE_ROUNDING = 1e-7


class _NextBlock(NamedTuple):
    """The scenario's answer for the masked rows' next block."""

    rows: np.ndarray
    arrays: EpisodeArrays


class ScenarioWorld(RewritableWorld):
    """Calls the config's scenario before each block, and measures gains over a second world that stays at the ULA.

    Attributes:
        opponent: the game's jammer, if any. It makes one more change to each block, but not to the ULA's.
    """

    def __init__(
        self, size: int, config: Config, scenes: Channel | None, step_cap: int | None = None
    ) -> None:
        super().__init__(size, config, scenes, step_cap)
        self.opponent: Scenario | None = None
        # Only its SINR and its weights are read, so it needs no snapshots and no estimate.
        ula_config = dataclasses.replace(config, symbols="gaussian", return_snapshots=False, n_pilots=None)
        self._ula_world = RewritableWorld(size, ula_config, scenes)
        self._ula_is_stale = False  # its channel has changed since it was last scored
        self._begun = np.zeros(size, np.bool_)
        self._next_block: _NextBlock | None = None
        self._has_warned = False

    def begin_episodes(self, rows: np.ndarray, keys: np.ndarray, start: Start) -> None:
        if len(keys) == 0:
            return
        super().begin_episodes(rows, keys, start)
        if start.channel is None:
            drawn = self.rewritten(self.arrays.masked(rows), self.config.scenario, last=None)
            self.arrays.write(rows, drawn)
        begun = self.arrays.masked(rows)

        self._ula_world.arrays.write(rows, self._for_the_ula(begun))
        self._ula_world.positions[rows] = self._ula
        self._ula_is_stale = True

        first_channel = copy.deepcopy(self.first_channel)
        new_channel = self._channel_of(begun.state, begun.hardware)
        for array, new in zip(arrays_of(first_channel), arrays_of(new_channel), strict=True):
            array[rows] = new
        self.first_channel = first_channel
        self._ula_world.first_channel = first_channel

        self._begun = self._begun | rows
        self._next_block = None

    def _for_the_ula(self, arrays: EpisodeArrays) -> EpisodeArrays:
        """A receiver with pilots is told no paths. The ULA's world has room for some, which nothing reads."""
        if self.config.n_pilots is None:
            return arrays
        ulas = self._ula_world.state
        state = arrays.state._replace(known_directions=ulas.known_directions, known_gains=ulas.known_gains)
        return arrays._replace(state=state)

    def advance(self, actions: np.ndarray, moving: np.ndarray) -> BlockResults:
        if moving.any():
            self._change_channels(moving)
        if self._ula_is_stale:
            self._ula_world.advance(np.zeros(self.action_shape), np.zeros(self.size, np.bool_))
            self.state.ula_sinr_db[:] = self._ula_world.sinr_db
            self._ula_is_stale = False
        return super().advance(actions, moving)

    def _change_channels(self, rows: np.ndarray) -> None:
        """Give the masked rows of both worlds their next channel. Nothing is written until every call has succeeded."""
        ula_world = self._ula_world
        ours = self._remembered_next_arrays(rows)
        ulas = ula_world.next_arrays(rows)
        self._warn_if_treated_apart(rows, ours.state, ulas.state)
        if self.opponent is not None:
            ours = self.rewritten(ours, self.opponent, self.last_block(rows))
        self.arrays.write(rows, ours)
        self._next_block = None
        if ula_world.arrays.write(rows, ulas):
            self._ula_is_stale = True
        ula_world.blocks[rows] += 1  # the ULA never steps, and is only scored anew

    def _remembered_next_arrays(self, rows: np.ndarray) -> EpisodeArrays:
        """`next_arrays`, kept until the step, so that an oracle is shown the very channel that it will meet."""
        if self._next_block is None or not np.array_equal(self._next_block.rows, rows):
            self._next_block = _NextBlock(rows.copy(), self.next_arrays(rows))
        return self._next_block.arrays

    def _in_next_block(self) -> EpisodeArrays:
        """An episode that is over has no next block, and keeps its channel."""
        arrays = copy.deepcopy(self.arrays)
        running = self._begun & (self.blocks < self.horizon)
        if running.any():
            arrays.write(running, self._remembered_next_arrays(running))
        return arrays

    def _warn_if_treated_apart(self, rows: np.ndarray, ours: EpisodeState, ulas: EpisodeState) -> None:
        """Where an episode is still like the ULA's, as in its first block, the scenario must treat the two alike.

        `ours` and `ulas` are its answers for the masked rows.
        """
        alike = self.sinr_db == self._ula_world.sinr_db
        if self._has_warned or not alike.any():
            return
        alike &= self._equals_ula_episode()
        compared = alike[rows]
        for field in _PATH_FIELDS:
            first = getattr(ours, field)[compared]
            second = getattr(ulas, field)[compared]
            if np.array_equal(first, second):  # the usual case, and the quicker test
                continue
            if not np.allclose(first, second, rtol=_RELATIVE_ROUNDING, atol=_ABSOLUTE_ROUNDING):
                self._has_warned = True
                warn_of_chance(self.config.scenario)
                return

    def _equals_ula_episode(self) -> np.ndarray:
        """The mask of the rows whose layout and channel are those of the ULA's own episode, bit for bit."""
        ours = self.arrays
        ulas = self._ula_world.arrays
        fields = "positions", "jammer_on", *_PATH_FIELDS
        pairs = [(getattr(ours.state, field), getattr(ulas.state, field)) for field in fields]
        pairs += zip(ours.hardware or (), ulas.hardware or (), strict=True)
        equal = np.ones(self.size, np.bool_)
        for first, second in pairs:
            equal &= (first == second).reshape(self.size, -1).all(axis=1)
        return equal

    def changing_parts(self) -> list[object]:
        return super().changing_parts() + self._ula_world.changing_parts()
