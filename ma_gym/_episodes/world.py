"""A batch of episodes under one set of settings."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ma_gym._kernels.channels import move_all_jammers
from ma_gym._kernels.scratch import step_arena
from ma_gym._kernels.settings import band_of, bytes_per_row, extras_of, settings_record
from ma_gym._kernels.state import LEVELS, PHASES, SCENE, SUM_RATE, USER_SINR_DB, Hardware, State
from ma_gym._kernels.step import ADVANCE, DRAW, DRAW_KNOWLEDGE, HELP, step
from ma_gym._model.channel import Channel, ImpairedChannel, SampledChannel, rays_of
from ma_gym._model.channel_batches import from_rays
from ma_gym._model.config import (
    Config,
    geometry_of,
    has_agile_jammers,
    has_impairments,
    most_jammers,
    observation_size,
)
from ma_gym._model.points import angles_of, as_coordinates, directions_at
from ma_gym._model.signals import plane_wave
from ma_gym._simd.row_queue import new_queue, run_with_helpers
from ma_gym._simd.streams import mix, uniforms
from ma_gym._simd.threads import count_threads
from ma_gym._support.checks import ends_of

from .impairments import draw_hardware, errors_on_arrival
from .options import Start

MAX_BATCH_BYTES = 4 * 2**30
_WORK_PER_THREAD = 300_000  # in units of `work_per_row`: below it, waking a thread costs more than it saves


# A block's fresh results: the observations; the scores (V, B), in the rows that `state.py` names; and the
# snapshots, (B, N·T) or (B, 0) unless they were asked for.
Block = tuple[np.ndarray, np.ndarray, np.ndarray]


def _blank_state(config: Config, size: int, user_rays: int) -> State:
    geometry, rays = geometry_of(config), (size, most_jammers(config) * config.n_jammer_paths)
    true, known = ((size, config.n_users * count) for count in (user_rays, config.n_paths))
    return State(
        keys=np.zeros(size, np.uint64),
        blocks=np.zeros(size, np.int64),
        positions=np.tile(geometry.start, (size, 1)),
        ula_sinr_db=np.zeros(size),
        user_directions=np.zeros(true, geometry.dtype),
        user_gains=np.zeros(true, np.complex128),
        known_directions=np.zeros(known, geometry.dtype),
        known_gains=np.zeros(known, np.complex128),
        jammer_angles=np.zeros(rays, geometry.dtype),
        jammer_gains=np.zeros(rays, np.complex128),
        jammer_on=np.ones((size, most_jammers(config))),
        weights=np.zeros(
            (size, config.n_users * config.n_antennas * (config.scenario is not None)), np.complex128
        ),
    )


def _apply_ranges(config: Config, state: State, start: Start, absolute: np.ndarray | bool) -> None:
    """Bring channels made at the top of each range down to the values that their episodes draw."""
    draws = uniforms(mix(state.keys + np.uint64(LEVELS)), 3)
    user, jammer = (
        np.where(absolute, 1.0, 10 ** ((low - high) * draw / 20))[:, None]
        for (low, high), draw in zip(map(ends_of, (config.snr_db, config.jsr_db)), draws.T, strict=False)
    )
    state.user_gains[:] *= user
    state.known_gains[:] *= user
    state.jammer_gains[:] *= user * jammer
    if start.channel is None:
        low, high = ends_of(config.n_jammers)
        counts = low + (draws[:, 2:] * (high - low + 1)).astype(np.int64)
        state.jammer_gains[:] *= np.arange(state.jammer_gains.shape[1]) < counts * config.n_jammer_paths


class _Kernel:
    """The step's machine code for one world, which it calls with no checks, and each thread's scratch."""

    def __init__(self, config: Config, *arguments: Any) -> None:
        self._config, self._scratch = config, dict[int, tuple[np.ndarray, np.ndarray]]()
        # Only `actions` and `moving` come from outside, and the environments pass fresh copies.
        self.run: Callable[..., bool] = step.specialized(*arguments, *self.scratch(0), new_queue(), ADVANCE)
        # Stand-ins, for the jobs that touch none of these.
        self.idle = *(array[:0].copy() for array in arguments[4:]), *self.scratch(0), new_queue()

    def scratch(self, thread: int) -> tuple[np.ndarray, np.ndarray]:
        if thread not in self._scratch:
            config, n = self._config, self._config.n_antennas
            self._scratch[thread] = (
                step_arena(n, config.n_users, most_jammers(config), observation_size(config)),
                np.empty((2, n), geometry_of(config).dtype),
            )
        return self._scratch[thread]


class World:
    def __init__(
        self, size: int, config: Config, scenes: Channel | None, step_cap: int | None = None
    ) -> None:
        self.size, self.config, self._scenes, n = size, config, scenes, config.n_antennas
        if (needed := size * bytes_per_row(config)) > MAX_BATCH_BYTES:
            raise ValueError(
                f"num_envs={size:,} at these settings needs {needed / 2**30:,.0f} GiB, and the limit is "
                f"{MAX_BATCH_BYTES >> 30} GiB. Lower num_envs, n_antennas, n_snapshots or the number of paths."
            )
        self.user_rays = config.n_paths if self._scenes is None else self._scenes.path_gains.shape[-1]
        self.state, self.band = _blank_state(config, size, self.user_rays), band_of(self._scenes)
        self.positions, self.blocks = self.state.positions, self.state.blocks
        self.horizon = min(config.n_blocks, step_cap or config.n_blocks)
        self.all_rows = np.ones(size, np.bool_)
        self._settings = settings_record(config, self._scenes)
        self._hardware = (
            draw_hardware(config, self._settings, self.state.keys, None) if has_impairments(config) else None
        )
        self._ranged = any(
            isinstance(each, tuple) for each in (config.snr_db, config.jsr_db, config.n_jammers)
        )
        self._observation_shape = size, observation_size(config)
        self._observation_dtype = np.dtype(config.observation_dtype)
        self._no_snapshots = np.empty((size, 0), np.complex128)
        self._extras = config.scenario is not None or extras_of(self._settings)
        self._ula = geometry_of(config).start
        self._planar, self.action_shape = geometry_of(config).planar, (size, config.ula.size)
        self._scores_shape = USER_SINR_DB + config.n_users if config.n_users > 1 else SUM_RATE, size
        self._kernel: _Kernel | None = None
        rays = config.n_users * config.n_paths + most_jammers(config) * config.n_jammer_paths
        work_per_row = n * (8 * rays + n * (n + most_jammers(config) + 4 * (config.n_users - 1)))
        self._rows_per_thread = max(8, _WORK_PER_THREAD // work_per_row)

    def _draw_scenes(self, scenes: Channel, keys: np.ndarray) -> Channel:
        channel = scenes[mix(keys + np.uint64(SCENE)) % np.uint64(len(scenes.path_gains))]
        if self.config.random_phases:
            user, jammers = channel.path_gains, channel.jammer_gains
            turns = plane_wave(uniforms(mix(keys + np.uint64(PHASES)), user[0].size + jammers[0].size), 1.0)
            user *= turns[:, : user[0].size].reshape(user.shape)
            jammers *= turns[:, user[0].size :].reshape(jammers.shape)
        return channel

    def begin_episodes(self, rows: np.ndarray, keys: np.ndarray, start: Start) -> None:
        """Start anew in the masked rows, which have a key each."""
        if not len(keys):
            return

        def chosen(array: np.ndarray) -> Any:
            return rows if len(array) == self.size else slice(None)

        if len(keys) == self.size:  # what isn't set here is drawn below
            fresh = self.state
            fresh.keys[:], fresh.positions[:] = keys, self._ula
            fresh.blocks.fill(0)
            fresh.jammer_on.fill(1)
        else:
            fresh = _blank_state(self.config, len(keys), self.user_rays)._replace(keys=keys)
        channel = None
        absolute: Any = self.config.channel_scaling == "absolute"
        if start.channel is not None and start.absolute is not None:
            channel, absolute = (
                start.channel[chosen(start.channel.path_gains)],
                start.absolute[chosen(start.absolute)],
            )
        elif self._scenes is not None:
            channel = self._draw_scenes(self._scenes, keys)
        if channel is not None:
            rays = (each.reshape(len(each), each[0].size) for each in rays_of(channel))
            fresh.user_directions[:], fresh.user_gains[:], directions, fresh.jammer_gains[:] = rays
            fresh.jammer_angles[:] = angles_of(directions / self.band) / (2 * np.pi)
        if start.positions is not None:
            fresh.positions[:] = start.positions[chosen(start.positions)]
        self._draw(fresh, DRAW if channel is None else DRAW_KNOWLEDGE)
        if self._ranged:
            _apply_ranges(self.config, fresh, start, absolute)
        if self._hardware is not None:
            hardware = draw_hardware(self.config, self._settings, keys, channel)
            fresh.known_gains[:] *= np.sqrt(hardware.noise_power)[:, None]  # it takes its samples' unit
            for array, new in zip(self._hardware, hardware, strict=True):
                array[rows] = new
        if fresh is not self.state:
            for array, new in zip(self.state, fresh, strict=True):
                array[rows] = new

    def _draw(self, state: State, job: int) -> None:
        kernel = self._kernel or self._load_kernel()
        kernel.run(self._settings, state, self._hardware, self._extras, *kernel.idle, job)

    def changing_parts(self) -> list[Any]:
        """The objects and arrays that a reset or a step may change."""
        return [self, *self.state, *(self._hardware or ())]

    def only(self, rows: np.ndarray) -> "World":
        """As `PendingSettings.only`."""
        return self

    def _load_kernel(self) -> _Kernel:
        arrays = np.empty_like(self.positions), self.all_rows, *self._blank_block()
        self._kernel = _Kernel(self.config, self._settings, self.state, self._hardware, self._extras, *arrays)
        return self._kernel

    def _blank_block(self) -> Block:
        kept = self._no_snapshots
        if self.config.return_snapshots:
            kept = np.empty((self.size, self.config.n_antennas * self.config.n_snapshots), np.complex128)
        return np.empty(self._observation_shape, self._observation_dtype), np.empty(self._scores_shape), kept

    def advance(self, actions: np.ndarray, moving: np.ndarray) -> Block:
        """Step the masked rows, and observe every row. `actions` must be finite, and may be overwritten."""
        kernel, block = self._kernel or self._load_kernel(), self._blank_block()
        if self._planar:
            actions = actions.view(np.complex128)
        arrays = self._settings, self.state, self._hardware, self._extras, actions, moving, *block
        if self.size <= self._rows_per_thread:
            kernel.run(*arrays, *kernel.scratch(0), new_queue(), ADVANCE)
        else:
            run_with_helpers(
                lambda tally, thread: kernel.run(
                    *arrays, *kernel.scratch(thread), tally, HELP if thread else ADVANCE
                ),
                count_threads(self.size, self._rows_per_thread),
            )
        return block

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_kernel": None}  # machine code can't be pickled

    def _channel_of(self, state: State, hardware: Hardware | None) -> Channel:
        """In fresh arrays, with every jammer on."""
        config, size = self.config, len(state.keys)
        users, jammers = (size, config.n_users, -1), (size, most_jammers(config), config.n_jammer_paths)
        rays = (
            state.user_directions.reshape(users).copy(),
            state.user_gains.reshape(users).copy(),
            self.band * directions_at(2 * np.pi * state.jammer_angles).reshape(jammers),
            state.jammer_gains.reshape(jammers).copy(),
        )
        if hardware is None:
            sampled = isinstance(self._scenes, SampledChannel)
            return from_rays(rays, config.objective, kind=SampledChannel if sampled else Channel)
        parts = (
            hardware.chain_gains,
            as_coordinates(hardware.position_errors),
            hardware.coupling,
            hardware.noise_power,
        )
        return from_rays(rays, config.objective, *(part.copy() for part in parts), kind=ImpairedChannel)

    def _jammers_moved(self, state: State) -> State:
        """After the next block's drift, switching and jumps."""
        if not has_agile_jammers(self.config):
            return state
        moved = state._replace(jammer_angles=state.jammer_angles.copy(), jammer_on=state.jammer_on.copy())
        move_all_jammers(
            self._settings, moved._replace(blocks=state.blocks + 1), self.all_rows[: len(state.keys)]
        )
        return moved

    def _foreseen(self) -> tuple[State, Hardware | None]:
        """With the next block's channel."""
        return self._jammers_moved(self.state), self._hardware

    def reveal(self, next_block: bool) -> Channel:
        state, hardware = self._foreseen() if next_block else (self.state, self._hardware)
        if next_block and hardware is not None:
            errors = errors_on_arrival(self._settings, state.keys, state.blocks + 1, self.config)
            hardware = hardware._replace(position_errors=errors)
        channel = self._channel_of(state, hardware)
        channel.jammer_gains[:] *= state.jammer_on[..., None]
        return channel
