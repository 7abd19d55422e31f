"""The options of `reset`: a channel and a layout to start from, for all rows or for each."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ma_gym._kernels.layouts import feasible_layouts
from ma_gym._model.channel import Channel, ImpairedChannel, SampledChannel, rays_of
from ma_gym._model.channel_batches import (
    check_levels,
    flat_channel,
    from_rays,
    padded,
    sizes_of,
    stack_channels,
)
from ma_gym._model.config import Config, has_impairments, most_jammers, top_levels_db
from ma_gym._model.paths import read_paths, read_user_paths
from ma_gym._support.checks import check_names
from ma_gym._support.warnings import warn

_NAME = "options['channel']"
_KEYS = ("path_angles_deg", "path_gains", "jammer_angles_deg", "jammer_gains")
_ELEVATIONS = ("path_elevations_deg", "jammer_elevations_deg")


class Start(NamedTuple):
    """Each array has one row, or one for each environment."""

    channel: Channel | None = None
    positions: np.ndarray | None = None
    absolute: np.ndarray | None = None  # rows whose gains are over the noise, and take no drawn level


USUAL_START = Start()


def _from_angles(option: Any, config: Config) -> Channel:
    """The paper's θ, α, φ and ζ."""
    if not isinstance(option, Mapping):
        raise ValueError(
            f"{_NAME} must be a Channel, a dict with the keys {', '.join(_KEYS)}, or a list with one for each row."
        )
    check_names(option, _KEYS + _ELEVATIONS, f"key of {_NAME}")
    if missing := [key for key in _KEYS if key not in option]:
        raise ValueError(f"{_NAME} lacks {', '.join(missing)}. For no jammers, give empty lists.")
    paths, jammers = (
        [option.get(f"{source}_{part}") for part in ("angles_deg", "elevations_deg", "gains")]
        for source in ("path", "jammer")
    )
    users = read_user_paths(paths[0], paths[1], paths[2], config)
    rays = read_paths("jammer", jammers[0], jammers[1], jammers[2], config)
    if rays[1].ndim > 2:
        raise ValueError("jammer_angles_deg and jammer_gains must have a value, or a row, for each jammer.")
    shape = (*rays[1].shape, 1)[:2]
    user, jammer = (10 ** (level_db / 20) for level_db in top_levels_db(config))
    arrays = users[0], user * users[1], rays[0].reshape(shape), jammer * rays[1].reshape(shape)
    return from_rays([each[None] for each in arrays], config.objective)


def _with_usable_impairments(channel: Channel, config: Config) -> Channel:
    if not isinstance(channel, ImpairedChannel):
        return channel
    if not has_impairments(config):
        warn(
            f"This environment has no impairments, so those of {_NAME} are left out. Pass channel.ideal to say so."
        )
        return channel.ideal
    if (channel.chain_gains.shape[1:], channel.position_errors.shape[1:]) != (
        (config.n_antennas,),
        config.ula.shape,
    ):
        raise ValueError(f"{_NAME} holds the impairments of another number of antennas. Pass channel.ideal.")
    return channel


def _channels(option: Any, config: Config, user_rays: int, band: float) -> Channel:
    """A batch, at the environment's sizes."""
    channel = (
        flat_channel(_NAME, option, config)[0]
        if isinstance(option, Channel)
        else _from_angles(option, config)
    )
    channel = _with_usable_impairments(channel, config)
    widest = max(np.abs(each).max(initial=0) for each in rays_of(channel)[::2])
    if widest > band + 1e-6:
        raise ValueError(
            f"{_NAME} has directions beyond ±{band:.3g}. They are sines of angles; for measured fields, give this "
            "environment the same channels and aperture."
        )
    revealed = isinstance(channel, SampledChannel | ImpairedChannel) and sizes_of(channel)[0] == user_rays
    limits = {
        "n_paths": user_rays if revealed else config.n_paths,
        "n_jammers": most_jammers(config),
        "n_jammer_paths": config.n_jammer_paths,
    }
    for size, (name, limit) in zip(sizes_of(channel), limits.items(), strict=True):
        if size > limit:
            raise ValueError(
                f"{_NAME} needs {name}={size}, but the environment was made with {name}={limit}."
            )
    for name in "path_gains", "jammer_gains":
        check_levels(name, getattr(channel, name))
    return padded(channel, user_rays, most_jammers(config), config.n_jammer_paths)


def read_options(options: Any, config: Config, size: int, user_rays: int, band: float) -> Start:
    """The last two are a `World`'s."""
    if options is None:
        return USUAL_START
    if not isinstance(options, Mapping):
        raise ValueError(f"options must be a dict with 'channel' or 'positions', not {options!r}.")
    check_names(options, ("channel", "positions"), "reset option")
    given, positions = options.get("channel"), options.get("positions")
    if positions is not None:
        positions = np.atleast_2d(feasible_layouts("options['positions']", positions, config))
        if positions.shape[:-1] not in ((1,), (size,)):
            raise ValueError(
                f"options['positions'] must hold one layout, or {size}, not {positions.shape[:-1]}."
            )
    if given is None:
        return Start(None, positions)
    items = list(given) if isinstance(given, list | tuple) and given else [given]
    batches = [_channels(item, config, user_rays, band) for item in items]
    counts = [len(batch.path_gains) for batch in batches]
    if sum(counts) not in (1, size) or (len(items) > 1 and max(counts) > 1):
        raise ValueError(
            f"{_NAME} must hold one channel, or one for each of the {size} rows, not {sum(counts)}."
        )
    channel = batches[0] if len(items) == 1 else stack_channels([batch[0] for batch in batches])
    return Start(channel, positions, np.array([isinstance(item, Channel) for item in items]))
