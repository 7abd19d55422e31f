"""A world whose channel a scenario can rewrite between steps."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ma_gym._episodes.impairments import scale_csi_to_samples
from ma_gym._episodes.initial_state import as_jammer_angles
from ma_gym._episodes.world import BlockResults, World
from ma_gym._kernels.state import SINR_DB, EpisodeState, Hardware
from ma_gym._kernels.step import DRAW_CSI
from ma_gym._model.channel import Channel, ImpairedChannel, arrays_of, with_arrays
from ma_gym._model.config import Config
from ma_gym._model.points import as_coordinates, as_points

from .calls import changes_by
from .draws import Draws
from .scenario import LastBlock, Scenario

# The fields of a channel from which the receiver's CSI follows.
_CSI_FIELDS = ("path_directions", "path_gains", "noise_power")


class EpisodeArrays(NamedTuple):
    """The arrays of some or all of a world's rows."""

    state: EpisodeState
    hardware: Hardware | None

    def masked(self, rows: np.ndarray) -> "EpisodeArrays":
        """The masked rows, for reading. If that is all of them, they are the same arrays."""
        if rows.all():
            return self
        state = EpisodeState(*(array[rows] for array in self.state))
        if self.hardware is None:
            return EpisodeArrays(state, None)
        return EpisodeArrays(state, Hardware(*(array[rows] for array in self.hardware)))

    def write(self, rows: np.ndarray, source: "EpisodeArrays") -> bool:
        """Copy the source into the masked rows, and return whether anything may have changed."""
        index = slice(None) if len(source.state.keys) == len(rows) else rows  # a slice is quicker
        changed = False
        for array, new in zip(self._arrays(), source._arrays(), strict=True):
            if new is not array:
                array[index] = new
                changed = True
        return changed

    def _arrays(self) -> tuple[np.ndarray, ...]:
        return (*self.state, *(self.hardware or ()))


class RewritableWorld(World):
    """Adds what a scenario is told, and a way to apply its changes. What it leaves unchanged keeps its bits.

    Attributes:
        arrays: the world's own state and hardware.
        sinr_db: (B,) the true SINR in each row's present block.
        first_channel: each row's channel at its reset. A reset replaces it, so that no view of it ever changes.
    """

    def __init__(
        self, size: int, config: Config, scenes: Channel | None, step_cap: int | None = None
    ) -> None:
        super().__init__(size, config, scenes, step_cap)
        self.arrays = EpisodeArrays(self.state, self._hardware)
        self.sinr_db = np.zeros(size)
        self.first_channel = self._channel_of(self.state, self._hardware)

    def advance(self, actions: np.ndarray, moving: np.ndarray) -> BlockResults:
        observations, scores, snapshots = super().advance(actions, moving)
        self.sinr_db = scores[SINR_DB].copy()
        return observations, scores, snapshots

    def last_block(self, rows: np.ndarray) -> LastBlock:
        """The masked rows' present block, as a scenario gets it when it makes the next."""
        weights = self.state.weights[rows]
        if self.config.n_users > 1:
            weights = weights.reshape(-1, self.config.n_users, self.config.n_antennas)
        return LastBlock(
            block=self.blocks[rows],
            positions=as_coordinates(self.positions[rows]),
            weights=weights,
            sinr_db=self.sinr_db[rows],
            first_channel=self._read_only_first_channel(rows),
        )

    def _read_only_first_channel(self, rows: np.ndarray) -> Channel:
        index = ... if rows.all() else rows  # views are quicker than copies
        channel = with_arrays(self.first_channel, [array[index] for array in arrays_of(self.first_channel)])
        if self._hardware is not None and isinstance(channel, ImpairedChannel):
            # It gets the present errors, so that a scenario may return it as it is.
            errors = as_coordinates(self._hardware.position_errors[rows])
            channel = dataclasses.replace(channel, position_errors=errors)
        for array in arrays_of(channel):
            array.flags.writeable = False
        return channel

    def next_arrays(self, rows: np.ndarray) -> EpisodeArrays:
        """The masked rows with their next block's channel: the keywords move the jammers, then the scenario acts."""
        state, hardware = self.arrays.masked(rows)
        moved = EpisodeArrays(self._with_jammers_moved(state), hardware)
        return self.rewritten(moved, self.config.scenario, self.last_block(rows))

    def rewritten(self, arrays: EpisodeArrays, scenario: Scenario, last: LastBlock | None) -> EpisodeArrays:
        """Those rows after the scenario's `advance`, or with no last block after its `draw`.

        The given arrays stay as they are, and the result shares those that the scenario doesn't change.
        """
        state, hardware = arrays
        channel = self._channel_of(state, hardware)
        if last is None:
            random = Draws(state.keys.copy(), state.blocks.copy())
            changes = changes_by(scenario, "draw", channel, self.max_direction, random)
        else:
            random = Draws(state.keys.copy(), state.blocks + 1)
            changes = changes_by(scenario, "advance", channel, self.max_direction, last, random)

        state = self._with_paths_changed(state, channel, changes)
        if hardware is not None:  # its fields are named as the channel's are
            hardware = hardware._replace(
                **{field: changes[field] for field in changes.keys() & Hardware._fields}
            )

        size = len(state.keys)
        csi_is_stale = np.zeros(size, np.bool_)
        for field in changes.keys() & _CSI_FIELDS:
            differs = changes[field] != getattr(channel, field)
            csi_is_stale |= differs.reshape(size, -1).any(axis=1)
        if csi_is_stale.any():
            state = self._with_new_csi(state, hardware, csi_is_stale)
        return EpisodeArrays(state, hardware)

    def _with_paths_changed(
        self, state: EpisodeState, before: Channel, changes: dict[str, np.ndarray]
    ) -> EpisodeState:
        """The state whose channel was `before`, with the changes to that channel's paths."""
        size = len(state.keys)

        def as_rows(directions: np.ndarray) -> np.ndarray:
            return as_points(directions, self._planar).reshape(size, -1)

        fields = {}
        if "path_directions" in changes:
            fields["user_directions"] = as_rows(changes["path_directions"])
        if "path_gains" in changes:
            fields["user_gains"] = changes["path_gains"].reshape(size, -1)
        if "jammer_gains" in changes:
            fields["jammer_gains"] = changes["jammer_gains"].reshape(size, -1)
        if "jammer_directions" in changes:
            directions = as_rows(changes["jammer_directions"])
            # The way from an angle to a direction and back would change the last bits of a ray that has stayed.
            has_stayed = directions == as_rows(before.jammer_directions)
            new_angles = as_jammer_angles(directions, self.max_direction)
            fields["jammer_angles"] = np.where(has_stayed, state.jammer_angles, new_angles)
        return state._replace(**fields)

    def _with_new_csi(self, state: EpisodeState, hardware: Hardware | None, rows: np.ndarray) -> EpisodeState:
        """The state after the receiver has learnt the masked rows' new paths, with the same errors as before."""
        informed = state._replace(
            known_directions=state.known_directions.copy(), known_gains=state.known_gains.copy()
        )
        self._draw(informed, DRAW_CSI)
        if hardware is not None:
            scale_csi_to_samples(informed, hardware)
        others = ~rows
        informed.known_directions[others] = state.known_directions[others]
        informed.known_gains[others] = state.known_gains[others]
        return informed
