"""A batch of episodes under one set of settings. A single environment is a batch of one."""

from typing import TypeAlias

import numpy as np

from ma_gym._kernels.random_channels import move_all_jammers
from ma_gym._kernels.settings import bytes_per_row, extras_of, max_direction_of, settings_record
from ma_gym._kernels.state import GAIN_DB, REWARD, EpisodeState, Hardware, Pilots, count_scores
from ma_gym._kernels.step import DRAW_CHANNELS, DRAW_CSI
from ma_gym._model.channel import Channel, ImpairedChannel, SampledChannel
from ma_gym._model.channel_batches import from_rays
from ma_gym._model.config import (
    Config,
    geometry_of,
    has_agile_jammers,
    has_impairments,
    most_jammers,
    observation_size,
)
from ma_gym._model.points import as_coordinates, directions_at

from .compiled_step import CompiledStep
from .impairments import draw_hardware, errors_on_arrival, scale_csi_to_samples
from .initial_state import apply_ranges, blank_state, draw_scenes, has_ranges, write_channel
from .options import Start
from .pilots import blank_pilots, memory_of

_GIB = 2**30
MAX_BATCH_BYTES = 4 * _GIB  # a larger batch is more likely a mistake than a wish to run out of memory

# What a block gives, in fresh arrays: the observations (B, size); the scores (V, B), whose rows `_kernels/state.py`
# names; and the snapshots, (B, N·T) if they were asked for and otherwise (B, 0).
BlockResults: TypeAlias = tuple[np.ndarray, np.ndarray, np.ndarray]


def _check_memory(size: int, config: Config) -> None:
    needed = size * bytes_per_row(config)
    if needed > MAX_BATCH_BYTES:
        raise ValueError(
            f"num_envs={size:,} at these settings needs {needed / _GIB:,.0f} GiB, and the limit is "
            f"{MAX_BATCH_BYTES // _GIB} GiB. Lower num_envs, n_antennas, n_snapshots or the number of paths."
        )


def _index_of(rows: np.ndarray, length: int) -> np.ndarray | slice:
    """The index of the masked rows in an array of a `Start`, which has a row for each environment or one for all."""
    return rows if length == len(rows) else slice(None)


class World:
    """Owns the arrays of `size` episodes, and calls the kernels on them.

    `scenes` are the channels of the config's file, if it names one, and `step_cap` is any `max_episode_steps`.
    Arguments named `rows` and `moving` are boolean masks, (size,).

    Attributes:
        state: the episodes. Its arrays are written in place, and `positions` and `blocks` are two of them.
        horizon: the steps in an episode.
        user_rays: each user's true paths. A measured field has more than the receiver knows of.
        max_direction: the largest direction that a ray can have.
        score_db: (B,) a scenario's own score of each row's present block, or None where there is no such score.
    """

    score_db: np.ndarray | None = None

    def __init__(
        self, size: int, config: Config, scenes: Channel | None, step_cap: int | None = None
    ) -> None:
        _check_memory(size, config)
        geometry = geometry_of(config)
        self.size = size
        self.config = config
        self.horizon = min(config.n_blocks, step_cap or config.n_blocks)
        self.user_rays = config.n_paths if scenes is None else scenes.path_gains.shape[-1]
        self.max_direction = max_direction_of(scenes)
        self.all_rows = np.ones(size, np.bool_)
        self.action_shape = size, config.ula.size
        self.state = blank_state(config, size, self.user_rays)
        self.positions = self.state.positions
        self.blocks = self.state.blocks

        self._scenes = scenes
        self._settings = settings_record(config, scenes)
        self._extras = extras_of(self._settings)
        if config.scenario is not None:  # it is told the weights, which the paper's world doesn't keep
            self._extras = True
        self._hardware: Hardware | None = None
        if has_impairments(config):
            self._hardware = draw_hardware(config, self._settings, self.state.keys, None)
        self._pilots: Pilots | None = None
        if config.n_pilots is not None:
            self._pilots = blank_pilots(config, size)
        self._step: CompiledStep | None = None  # loaded on first use
        self._last_gain_db: np.ndarray | None = None  # (B,), kept only for the reward that needs it
        if config.reward == "improvement":
            self._last_gain_db = np.zeros(size)

        # These are worked out once, since a single environment's step takes only microseconds.
        self._has_ranges = has_ranges(config)
        self._ula = geometry.start
        self._planar = geometry.planar
        self._observation_shape = size, observation_size(config)
        self._observation_dtype = np.dtype(config.observation_dtype)
        self._scores_shape = count_scores(config.n_users), size
        self._no_snapshots = np.empty((size, 0), np.complex128)

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_step": None}  # machine code can't be pickled

    def begin_episodes(self, rows: np.ndarray, keys: np.ndarray, start: Start) -> None:
        """Start anew in the masked rows, which have a key each. `advance` then observes their first block."""
        if len(keys) == 0:
            return
        fresh = self._state_to_fill(keys)
        if start.positions is not None:
            fresh.positions[:] = start.positions[_index_of(rows, len(start.positions))]

        channel, absolute = self._chosen_channel(rows, keys, start)
        if channel is None:
            self._draw(fresh, DRAW_CHANNELS)
        else:
            write_channel(fresh, channel, self.max_direction)
            self._draw(fresh, DRAW_CSI)
        if self._has_ranges:
            apply_ranges(self.config, fresh, absolute, keep_jammers=start.channel is not None)

        if self._hardware is not None:
            hardware = draw_hardware(self.config, self._settings, keys, channel)
            scale_csi_to_samples(fresh, hardware)
            for array, new in zip(self._hardware, hardware, strict=True):
                array[rows] = new
        for array in memory_of(self._pilots):
            array[rows] = 0
        if fresh is not self.state:
            for array, new in zip(self.state, fresh, strict=True):
                array[rows] = new

    def _state_to_fill(self, keys: np.ndarray) -> EpisodeState:
        """New episodes that lack only a channel. If every row starts anew, they are in the world's own arrays."""
        if len(keys) < self.size:
            return blank_state(self.config, len(keys), self.user_rays)._replace(keys=keys)
        state = self.state
        state.keys[:] = keys
        state.positions[:] = self._ula
        state.blocks.fill(0)
        state.jammer_on.fill(1)
        return state

    def _chosen_channel(
        self, rows: np.ndarray, keys: np.ndarray, start: Start
    ) -> tuple[Channel | None, np.ndarray | bool]:
        """The new episodes' channel, from the options or the file, and whether each keeps its powers as they are.

        The channel is None where the kernel must draw it.
        """
        if start.channel is not None and start.absolute is not None:
            channel = start.channel[_index_of(rows, len(start.channel.path_gains))]
            return channel, start.absolute[_index_of(rows, len(start.absolute))]
        absolute = self.config.channel_scaling == "absolute"
        if self._scenes is None:
            return None, absolute
        return draw_scenes(self._scenes, keys, self.config.random_phases), absolute

    def _draw(self, state: EpisodeState, job: int) -> None:
        step = self._step or self._load_step()
        step.draw((self._settings, state, self._hardware, self._pilots, self._extras), job)

    def advance(self, actions: np.ndarray, moving: np.ndarray) -> BlockResults:
        """Step the masked rows, and observe every row.

        `actions` must be a contiguous float64 array of `action_shape`, and finite. It may be overwritten.
        """
        step = self._step or self._load_step()
        results = self._blank_results()
        if self._planar:
            actions = actions.view(np.complex128)
        step.advance(
            (self._settings, self.state, self._hardware, self._pilots, self._extras),
            (actions, moving, *results),
        )
        if self._last_gain_db is not None:
            # The kernel has paid the whole gain. A reset observes too, so an episode starts from its own first gain.
            _, scores, _ = results
            scores[REWARD] -= self._last_gain_db
            self._last_gain_db = scores[GAIN_DB].copy()
        return results

    def _load_step(self) -> CompiledStep:
        world = self._settings, self.state, self._hardware, self._pilots, self._extras
        actions = np.empty_like(self.positions)
        self._step = CompiledStep(
            self.config, self.size, world, (actions, self.all_rows, *self._blank_results())
        )
        return self._step

    def _blank_results(self) -> BlockResults:
        observations = np.empty(self._observation_shape, self._observation_dtype)
        scores = np.empty(self._scores_shape)
        snapshots = self._no_snapshots
        if self.config.return_snapshots:
            snapshots = np.empty((self.size, self.config.n_antennas * self.config.n_snapshots), np.complex128)
        return observations, scores, snapshots

    def reveal(self, next_block: bool) -> Channel:
        """Every row's true channel in its present block, or in its next one. A jammer that is off has no gain."""
        state = self.state
        hardware = self._hardware
        if next_block:
            state, hardware = self._in_next_block()
            if hardware is not None:
                errors = errors_on_arrival(self._settings, state.keys, state.blocks + 1, self.config)
                hardware = hardware._replace(position_errors=errors)
        channel = self._channel_of(state, hardware)
        channel.jammer_gains[:] *= state.jammer_on[..., None]
        return channel

    def _in_next_block(self) -> tuple[EpisodeState, Hardware | None]:
        """The state and the hardware with the next block's channel. The world stays as it is."""
        return self._with_jammers_moved(self.state), self._hardware

    def _with_jammers_moved(self, state: EpisodeState) -> EpisodeState:
        """The state after the next block's drift, switching and jumps. The given one stays as it is."""
        if not has_agile_jammers(self.config):
            return state
        moved = state._replace(jammer_angles=state.jammer_angles.copy(), jammer_on=state.jammer_on.copy())
        every_row = self.all_rows[: len(state.keys)]
        move_all_jammers(self._settings, moved._replace(blocks=state.blocks + 1), every_row)
        return moved

    def _channel_of(self, state: EpisodeState, hardware: Hardware | None) -> Channel:
        """A state's true channel, in fresh arrays, with every jammer on."""
        config = self.config
        size = len(state.keys)
        users_shape = size, config.n_users, -1
        jammers_shape = size, most_jammers(config), config.n_jammer_paths
        jammer_directions = self.max_direction * directions_at(2 * np.pi * state.jammer_angles)
        rays = (
            state.user_directions.reshape(users_shape).copy(),
            state.user_gains.reshape(users_shape).copy(),
            jammer_directions.reshape(jammers_shape),
            state.jammer_gains.reshape(jammers_shape).copy(),
        )
        if hardware is None:
            kind = SampledChannel if isinstance(self._scenes, SampledChannel) else Channel
            return from_rays(rays, config.objective, kind=kind)
        impairments = (
            hardware.chain_gains.copy(),
            as_coordinates(hardware.position_errors).copy(),
            hardware.coupling.copy(),
            hardware.noise_power.copy(),
        )
        return from_rays(rays, config.objective, *impairments, kind=ImpairedChannel)

    def changing_parts(self) -> list[object]:
        """The objects and arrays that a reset or a step may change, for `undone_on_error`."""
        return [self, *self.state, *(self._hardware or ()), *memory_of(self._pilots)]

    def simplified_for(self, rows: np.ndarray) -> "World":
        """As `PendingSettings.simplified_for`. A world is as simple as can be."""
        return self
