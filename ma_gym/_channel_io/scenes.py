"""From the file that `channels` names to an environment's scenes."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ma_gym._model.channel import Channel, SampledChannel
from ma_gym._model.channel_batches import from_rays
from ma_gym._model.config import MAX_POWER_DB, Config, geometry_of, is_one_rail_and_user, top_levels_db
from ma_gym._support.text import read_bytes
from ma_gym._support.warnings import warn

from .field_files.field_rays import rays_of_field_file
from .field_files.storage import read_field_file
from .formats import MAX_FILE_BYTES, holds_arrays
from .path_tables.reading import read_path_table
from .sampled_fields.coverage import check_coverage
from .sampled_fields.wave_fit import mean_amplitudes, relative_to

_KEYWORDS_THAT_NEED_PATHS = ("jammer_drift_deg", "jammer_jump_prob", "random_phases")
_ROUNDING = 1e-9  # by which an amplitude at the very limit may pass it


class _UnscaledScenes(NamedTuple):
    """A file's scenes, at the file's own powers."""

    channel: Channel  # a batch, with a row for each scene
    n_paths: int  # how many of a user's rays the receiver knows
    # The root of each source's power. These two broadcast against the channel's gains.
    user_amplitudes: np.ndarray
    jammer_amplitudes: np.ndarray
    warnings: list[str]


def _scenes_of_fields(path: str, data: bytes, config: Config) -> _UnscaledScenes:
    for name in _KEYWORDS_THAT_NEED_PATHS:
        if getattr(config, name):
            raise ValueError(f"{path} holds fields, which have no paths for {name} to change. Leave it out.")
    recording = read_field_file(path, data).recording
    fields = recording.fields
    check_coverage(path, fields.positions, config)
    fit = rays_of_field_file(path, data, geometry_of(config).corner)
    rays = [fit.user_directions, fit.user_gains, fit.jammer_directions, fit.jammer_gains]
    users = fields.users[:, 0] if fields.n_users == 1 else fields.users  # a channel has no axis for one user
    return _UnscaledScenes(
        channel=from_rays(rays, config.objective, kind=SampledChannel),
        n_paths=fit.n_waves,
        user_amplitudes=mean_amplitudes(users),
        jammer_amplitudes=mean_amplitudes(fields.jammers),
        warnings=recording.warnings + fit.warnings,
    )


def _scenes_of_table(path: str, data: bytes, config: Config) -> _UnscaledScenes:
    table = read_path_table(path, data, with_phases=not config.random_phases)
    _, n_users, n_paths = table.user_gains.shape
    # Where no second user is expected, it is more often one user's name spelt in two ways.
    if n_users > 1 and is_one_rail_and_user(config):
        raise ValueError(
            f"{table.second_user_place}: a second user in one scene. Give the user's paths one source, add a scene "
            f"column, or set n_users={n_users}."
        )
    user_directions = table.user_directions
    jammer_directions = table.jammer_directions
    warnings = []
    if config.aperture_y is None:
        user_directions = user_directions.real.copy()
        jammer_directions = jammer_directions.real.copy()
    elif not table.has_zeniths:
        warnings.append(
            f"{path} has no column zenith_deg, so all its paths lie on the horizon, and moves along y change nothing."
        )
    rays = [user_directions, table.user_gains, jammer_directions, table.jammer_gains]
    channel = from_rays(rays, config.objective)
    return _UnscaledScenes(
        channel,
        n_paths,
        user_amplitudes=np.linalg.norm(channel.path_gains, axis=-1, keepdims=True),
        jammer_amplitudes=np.linalg.norm(channel.jammer_gains, axis=-1, keepdims=True),
        warnings=warnings + table.warnings,
    )


def _check_absolute_powers(path: str, scenes: _UnscaledScenes) -> None:
    """The limit holds for each path of a table, and for each field's mean power."""
    if isinstance(scenes.channel, SampledChannel):
        limited = "a field's mean power in dB"
        amplitudes = [scenes.user_amplitudes, scenes.jammer_amplitudes]
    else:
        limited = "power_db"
        amplitudes = [np.abs(scenes.channel.path_gains), np.abs(scenes.channel.jammer_gains)]
    largest = max(array.max(initial=0) for array in amplitudes)
    if largest > 10 ** (MAX_POWER_DB / 20) * (1 + _ROUNDING):
        raise ValueError(
            f"{path}: with channel_scaling='absolute', {limited} may be {MAX_POWER_DB:g} at most. Lower it."
        )


def _scaled(scenes: _UnscaledScenes, config: Config) -> Channel:
    """The channel with each source at the config's power, or at the top of its range of powers."""
    user_db, jammer_db = top_levels_db(config)
    channel = scenes.channel
    return dataclasses.replace(
        channel,
        path_gains=relative_to(channel.path_gains * 10 ** (user_db / 20), scenes.user_amplitudes),
        jammer_gains=relative_to(channel.jammer_gains * 10 ** (jammer_db / 20), scenes.jammer_amplitudes),
    )


def load_scenes(config: Config) -> tuple[Channel, int]:
    """Read `config.channels`, which is a path table or a file of fields.

    Returns:
        A batch with a row for each scene, scaled as the config asks. And how many of a user's rays the receiver knows:
        all of a table's paths, or the plane waves of a field without its residual rays.
    """
    path = str(config.channels)
    data = read_bytes(path, MAX_FILE_BYTES)
    read = _scenes_of_fields if holds_arrays(data) else _scenes_of_table
    scenes = read(path, data, config)
    # The readers are cached, so they return their warnings. Otherwise each would be given only once.
    for warning in scenes.warnings:
        warn(warning)
    if config.channel_scaling == "absolute":
        _check_absolute_powers(path, scenes)
        return scenes.channel, scenes.n_paths
    return _scaled(scenes, config), scenes.n_paths
