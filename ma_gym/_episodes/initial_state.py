"""The parts of a reset that run in NumPy: a blank state, a channel from a file, and the draws from ranges."""

import numpy as np

from ma_gym._kernels.purposes import PHASES, RANGES, SCENE
from ma_gym._kernels.state import EpisodeState
from ma_gym._model.channel import Channel, rays_of
from ma_gym._model.config import Config, geometry_of, most_jammers
from ma_gym._model.points import angles_of
from ma_gym._model.signals import plane_wave
from ma_gym._simd.streams import mix, uniforms
from ma_gym._support.checks import ends_of


def blank_state(config: Config, size: int, user_rays: int) -> EpisodeState:
    """That many episodes at the ULA, with no channel yet. Each user has `user_rays` true paths."""
    geometry = geometry_of(config)
    true_paths = size, config.n_users * user_rays
    n_told_paths = config.n_paths if config.n_pilots is None else 0
    known_paths = size, config.n_users * n_told_paths
    jammer_rays = size, most_jammers(config) * config.n_jammer_paths
    n_weights = 0 if config.scenario is None else config.n_users * config.n_antennas
    return EpisodeState(
        keys=np.zeros(size, np.uint64),
        blocks=np.zeros(size, np.int64),
        positions=np.tile(geometry.start, (size, 1)),
        ula_sinr_db=np.zeros(size),
        user_directions=np.zeros(true_paths, geometry.dtype),
        user_gains=np.zeros(true_paths, np.complex128),
        known_directions=np.zeros(known_paths, geometry.dtype),
        known_gains=np.zeros(known_paths, np.complex128),
        jammer_angles=np.zeros(jammer_rays, geometry.dtype),
        jammer_gains=np.zeros(jammer_rays, np.complex128),
        jammer_on=np.ones((size, most_jammers(config))),
        weights=np.zeros((size, n_weights), np.complex128),
    )


def draw_scenes(scenes: Channel, keys: np.ndarray, random_phases: bool) -> Channel:
    """One of a file's channels for each key, as a fresh batch."""
    n_scenes = len(scenes.path_gains)
    channel = scenes[mix(keys + np.uint64(SCENE)) % np.uint64(n_scenes)]
    if random_phases:
        user_gains = channel.path_gains
        jammer_gains = channel.jammer_gains
        n_user_rays = user_gains[0].size
        turns = uniforms(mix(keys + np.uint64(PHASES)), n_user_rays + jammer_gains[0].size)
        phases = plane_wave(turns, 1.0)  # exp(j·2π·turns)
        user_gains *= phases[:, :n_user_rays].reshape(user_gains.shape)
        jammer_gains *= phases[:, n_user_rays:].reshape(jammer_gains.shape)
    return channel


def as_jammer_angles(directions: np.ndarray, max_direction: float) -> np.ndarray:
    """The state's `jammer_angles` for those directions, which are points."""
    return angles_of(directions / max_direction) / (2 * np.pi)


def write_channel(state: EpisodeState, channel: Channel, max_direction: float) -> None:
    """Put a batch's true paths in the state. A batch of one serves every row."""
    flat_rays = [array.reshape(len(array), array[0].size) for array in rays_of(channel)]
    user_directions, user_gains, jammer_directions, jammer_gains = flat_rays
    state.user_directions[:] = user_directions
    state.user_gains[:] = user_gains
    state.jammer_angles[:] = as_jammer_angles(jammer_directions, max_direction)
    state.jammer_gains[:] = jammer_gains


def has_ranges(config: Config) -> bool:
    return any(isinstance(setting, tuple) for setting in (config.snr_db, config.jsr_db, config.n_jammers))


def _below_the_top(
    range_db: float | tuple[float, float], draws: np.ndarray, absolute: np.ndarray | bool
) -> np.ndarray:
    """(B, 1): the factor on an amplitude that takes it from the top of its range to a level that is uniform in dB."""
    low, high = ends_of(range_db)
    return np.where(absolute, 1.0, 10 ** ((low - high) * draws / 20))[:, None]


def apply_ranges(
    config: Config, state: EpisodeState, absolute: np.ndarray | bool, keep_jammers: bool
) -> None:
    """Bring channels that were made at the top of each range down to the values that their episodes draw.

    Rows that are `absolute` keep their powers. With `keep_jammers`, every row keeps all its jammers.
    """
    snr_draws, jsr_draws, count_draws = uniforms(mix(state.keys + np.uint64(RANGES)), 3).T
    snr_factor = _below_the_top(config.snr_db, snr_draws, absolute)
    jsr_factor = _below_the_top(config.jsr_db, jsr_draws, absolute)
    state.user_gains[:] *= snr_factor
    state.known_gains[:] *= snr_factor
    state.jammer_gains[:] *= snr_factor * jsr_factor
    if not keep_jammers:
        fewest, most = ends_of(config.n_jammers)
        n_jammers = fewest + (count_draws * (most - fewest + 1)).astype(np.int64)
        rays = np.arange(state.jammer_gains.shape[1])
        is_present = rays < n_jammers[:, None] * config.n_jammer_paths
        state.jammer_gains[:] *= np.where(is_present, 1.0, 0.0)
