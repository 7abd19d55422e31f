"""From the file that `channels` names to an environment's scenes."""

import dataclasses
import functools
from typing import Any

import numpy as np

from ma_gym._model.channel import Channel, SampledChannel
from ma_gym._model.channel_batches import from_rays
from ma_gym._model.config import MAX_POWER_DB, Config, geometry_of, is_one_rail_and_user, top_levels_db
from ma_gym._simd.threads import one_blas_thread
from ma_gym._support.text import read_bytes
from ma_gym._support.warnings import warn

from .coverage import check_region
from .field_files import read_fields
from .formats import holds_arrays
from .interpolation import MARGIN, MAX_GAINS, MAX_WAVES, as_rays, corner_of, count_waves, swing
from .path_table import MAX_BYTES, read_table


@functools.lru_cache(maxsize=2)
@one_blas_thread
def _rays_of_fields(path: str, data: bytes, corner: Any) -> tuple[list[np.ndarray], int, list[str]]:
    """As `rays_of` gives them; how many of each source's, from the first, are plane waves; and any warning."""
    recording, stored = read_fields(path, data)
    fields = recording.fields
    near = (fields.positions.real < corner.real + MARGIN) & (fields.positions.imag < corner.imag + MARGIN)
    near[:2] = True
    positions, sources = fields.positions[near], fields.sources[..., near]
    samples, count = sources.reshape(-1, len(positions)), count_waves(corner_of(positions))
    if count > MAX_WAVES + 8:
        raise ValueError(
            f"{path}: fields may span {MAX_WAVES / np.pi:.0f} wavelengths on a rail, and about 16 × 16 on a "
            "plane. Lower aperture."
        )
    if len(samples) * (1.9 * count + len(positions)) > MAX_GAINS:
        raise ValueError(
            f"{path}: as rays, its scenes would pass the limit of {MAX_GAINS:,} paths. Split it."
        )
    directions, gains, n_waves, miss = as_rays(positions, samples)
    closest = np.abs(np.diff(positions)).argmin()
    caveat = (
        f"{path}: no field passes through samples as close together as {positions[closest]:.7g} and "
        f"{positions[closest + 1]:.7g}, so it passes between them. It misses a sample by up to {miss:.2g} of "
        "its source's mean amplitude. To choose for yourself, merge such samples."
    )
    gains, n_users = gains.reshape(*sources.shape[:2], -1), fields.users.shape[1]
    directions = np.broadcast_to(directions, gains.shape)
    rays = [directions[:, :n_users], gains[:, :n_users], directions[:, n_users:], gains[:, n_users:]]
    caveats = [] if stored else recording.doubts()  # a stored file's were told at its import
    if miss:
        caveats.append(caveat)
    if height := swing(positions, samples):
        caveats.append(
            f"{path}: between its noisy, unevenly spaced samples the field swings out by {height:.2g} of the mean "
            "amplitude. Import it again, or only this region of it, to keep the waves that fit them."
        )
    return rays, n_waves, caveats


def _sampled_scenes(
    path: str, data: bytes, config: Config
) -> tuple[Channel, int, list[str], list[np.ndarray]]:
    for name in "jammer_drift_deg", "jammer_jump_prob", "random_phases":
        if getattr(config, name):
            raise ValueError(f"{path} holds fields, which have no paths for {name} to change. Leave it out.")
    fields, notes, *_ = read_fields(path, data)[0]
    check_region(path, fields.positions, config)
    rays, n_waves, caveats = _rays_of_fields(path, data, geometry_of(config).corner)
    users = fields.users[:, 0] if fields.users.shape[1] == 1 else fields.users
    levels = [np.sqrt(np.mean(np.abs(each) ** 2, axis=-1, keepdims=True)) for each in (users, fields.jammers)]
    return from_rays(rays, config.objective, kind=SampledChannel), n_waves, notes + caveats, levels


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
    if holds_arrays(data):
        scenes, n_paths, caveats, levels = _sampled_scenes(path, data, config)
        peaks, what = levels, "a field's mean power in dB"
    else:
        scenes, *caveats = _table_scenes(path, data, config)
        peaks, what = [np.abs(scenes.path_gains), np.abs(scenes.jammer_gains)], "power_db"
        n_paths = scenes.path_gains.shape[-1]
        levels = [
            np.linalg.norm(each, axis=-1, keepdims=True) for each in (scenes.path_gains, scenes.jammer_gains)
        ]
    for caveat in filter(None, caveats):  # the readers are cached, and would say it only once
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
