"""From the file that `channels` names to an environment's scenes."""

import dataclasses

import numpy as np

from ma_gym._model.channel import Channel
from ma_gym._model.channel_batches import from_rays
from ma_gym._model.config import MAX_POWER_DB, Config, is_one_rail_and_user, top_levels_db
from ma_gym._support.text import read_bytes
from ma_gym._support.warnings import warn

from .field_files import holds_fields, read_fields
from .interpolation import as_rays, check_rail
from .path_table import MAX_BYTES, read_table


def _sampled_scenes(path: str, data: bytes, config: Config) -> tuple[Channel, int, str, list[np.ndarray]]:
    if not is_one_rail_and_user(config):
        raise ValueError(
            f"{path} holds one user's fields along a rail. Leave out aperture_y and n_users, or give paths."
        )
    for name in "jammer_drift_deg", "jammer_jump_prob", "random_phases":
        if getattr(config, name):
            raise ValueError(f"{path} holds fields, which have no paths for {name} to change. Leave it out.")
    fields = read_fields(path, data)
    check_rail(path, fields.positions, config)
    levels = [
        np.sqrt(np.mean(np.abs(each) ** 2, axis=-1, keepdims=True)) for each in (fields.user, fields.jammers)
    ]
    return *as_rays(path, data, config.aperture), levels


def _table_scenes(path: str, data: bytes, config: Config) -> tuple[Channel, str]:
    table, planar = read_table(path, data, not config.random_phases), config.aperture_y is not None
    directions, gains, jammer_directions, jammer_gains = table.rays
    if (count := gains.shape[1]) > 1 and is_one_rail_and_user(
        config
    ):  # there it is more often a misspelt name
        raise ValueError(
            f"{table.second_user}: a second user in one scene. Give the user's paths one source, add a scene column, "
            f"or set n_users={count}."
        )
    if not planar:
        directions, jammer_directions = directions.real.copy(), jammer_directions.real.copy()
    elif not table.has_zeniths:
        warn(
            f"{path} has no column zenith_deg, so all its paths lie on the horizon, and moves along y change nothing."
        )
    return from_rays((directions, gains, jammer_directions, jammer_gains), config.objective), table.caveat


def load_scenes(config: Config) -> tuple[Channel, int]:
    """Every scene as a batch, scaled as the config asks; and how many of a user's rays the receiver knows."""
    path = str(config.channels)
    data = read_bytes(path, MAX_BYTES)
    if holds_fields(data):
        scenes, n_paths, caveat, levels = _sampled_scenes(path, data, config)
        peaks, what = levels, "a field's mean power in dB"
    else:
        scenes, caveat = _table_scenes(path, data, config)
        peaks, what = [np.abs(scenes.path_gains), np.abs(scenes.jammer_gains)], "power_db"
        n_paths = scenes.path_gains.shape[-1]
        levels = [
            np.linalg.norm(each, axis=-1, keepdims=True) for each in (scenes.path_gains, scenes.jammer_gains)
        ]
    if caveat:  # the readers are cached, and would say it only once
        warn(caveat)
    if config.channel_scaling == "absolute":
        if max(peak.max(initial=0) for peak in peaks) > 10 ** (MAX_POWER_DB / 20) * (1 + 1e-9):
            raise ValueError(
                f"{path}: with channel_scaling='absolute', {what} may be {MAX_POWER_DB:g} at most. Lower it."
            )
        return scenes, n_paths
    user, jammers = (
        gains * 10 ** (level_db / 20) / np.where(level > 0, level, 1)
        for gains, level, level_db in zip(
            (scenes.path_gains, scenes.jammer_gains), levels, top_levels_db(config), strict=True
        )
    )
    return dataclasses.replace(scenes, path_gains=user, jammer_gains=jammers), n_paths
