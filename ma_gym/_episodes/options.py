"""The options of `reset`: a channel and a layout to start from, for all rows or for each."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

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

_OPTION = "options['channel']"
_REQUIRED_KEYS = ("path_angles_deg", "path_gains", "jammer_angles_deg", "jammer_gains")
_ELEVATION_KEYS = ("path_elevations_deg", "jammer_elevations_deg")
_DIRECTION_ROUNDING = 1e-6  # a direction that has been float32 may exceed its bound by this much


class Start(NamedTuple):
    """What the options of a reset fix. Each array has one row for all environments, or one for each."""

    channel: Channel | None = None
    positions: np.ndarray | None = None
    absolute: np.ndarray | None = None  # rows whose gains are over the noise, and take no level from a range


USUAL_START = Start()


def read_options(options: object, config: Config, size: int, user_rays: int, max_direction: float) -> Start:
    """Check a reset's options for a `World`, whose attributes the other arguments are."""
    if options is None:
        return USUAL_START
    if not isinstance(options, Mapping):
        raise ValueError(f"options must be a dict with 'channel' or 'positions', not {options!r}.")
    check_names(options, ("channel", "positions"), "reset option")
    positions = options.get("positions")
    if positions is not None:
        positions = _read_positions(positions, config, size)
    given = options.get("channel")
    if given is None:
        return Start(positions=positions)

    items = list(given) if isinstance(given, list | tuple) and given else [given]
    batches = [_read_channels(item, config, user_rays, max_direction) for item in items]
    counts = [len(batch.path_gains) for batch in batches]
    lists_a_batch = len(items) > 1 and max(counts) > 1
    if sum(counts) not in (1, size) or lists_a_batch:
        raise ValueError(
            f"{_OPTION} must hold one channel, or one for each of the {size} rows, not {sum(counts)}."
        )
    channel = batches[0] if len(items) == 1 else stack_channels([batch[0] for batch in batches])
    absolute = np.array([isinstance(item, Channel) for item in items])
    return Start(channel, positions, absolute)


def _read_positions(option: ArrayLike, config: Config, size: int) -> np.ndarray:
    positions = np.atleast_2d(feasible_layouts("options['positions']", option, config))
    batch_shape = positions.shape[:-1]
    if batch_shape not in ((1,), (size,)):
        raise ValueError(f"options['positions'] must hold one layout, or {size}, not {batch_shape}.")
    return positions


def _read_channels(option: object, config: Config, user_rays: int, max_direction: float) -> Channel:
    """A `Channel` or a dict of angles as a checked batch, padded with silent paths to the environment's sizes."""
    if isinstance(option, Channel):
        channel, _ = flat_channel(_OPTION, option, config)
    elif isinstance(option, Mapping):
        channel = _from_angles(option, config)
    else:
        raise ValueError(
            f"{_OPTION} must be a Channel, a dict with the keys {', '.join(_REQUIRED_KEYS)}, or a list with one for "
            "each row."
        )
    if isinstance(channel, ImpairedChannel):
        channel = _with_usable_impairments(channel, config)
    _check_directions(channel, max_direction)
    _check_sizes(channel, config, user_rays)
    check_levels("path_gains", channel.path_gains)
    check_levels("jammer_gains", channel.jammer_gains)
    return padded(channel, user_rays, most_jammers(config), config.n_jammer_paths)


def _from_angles(option: Mapping[str, Any], config: Config) -> Channel:
    """A batch of one, from the paper's θ, α, φ and ζ. Its powers are those at the top of the config's ranges."""
    check_names(option, _REQUIRED_KEYS + _ELEVATION_KEYS, f"key of {_OPTION}")
    missing = [key for key in _REQUIRED_KEYS if key not in option]
    if missing:
        raise ValueError(f"{_OPTION} lacks {', '.join(missing)}. For no jammers, give empty lists.")
    user_directions, user_gains = read_user_paths(
        option["path_angles_deg"], option.get("path_elevations_deg"), option["path_gains"], config
    )
    jammer_directions, jammer_gains = read_paths(
        "jammer",
        option["jammer_angles_deg"],
        option.get("jammer_elevations_deg"),
        option["jammer_gains"],
        config,
    )
    if jammer_gains.ndim > 2:
        raise ValueError("jammer_angles_deg and jammer_gains must have a value, or a row, for each jammer.")
    if jammer_gains.ndim == 1:  # each jammer has one path
        jammer_directions = jammer_directions[:, None]
        jammer_gains = jammer_gains[:, None]
    user_db, jammer_db = top_levels_db(config)
    user_gains = 10 ** (user_db / 20) * user_gains
    jammer_gains = 10 ** (jammer_db / 20) * jammer_gains
    rays = user_directions, user_gains, jammer_directions, jammer_gains
    return from_rays([array[None] for array in rays], config.objective)


def _with_usable_impairments(channel: ImpairedChannel, config: Config) -> Channel:
    if not has_impairments(config):
        warn(
            f"This environment has no impairments, so those of {_OPTION} are left out. Pass channel.ideal to say so."
        )
        return channel.ideal
    gains_fit = channel.chain_gains.shape[1:] == (config.n_antennas,)
    errors_fit = channel.position_errors.shape[1:] == config.ula.shape
    if not (gains_fit and errors_fit):
        raise ValueError(
            f"{_OPTION} holds the impairments of another number of antennas. Pass channel.ideal."
        )
    return channel


def _check_directions(channel: Channel, max_direction: float) -> None:
    user_directions, _, jammer_directions, _ = rays_of(channel)
    widest = max(np.abs(user_directions).max(initial=0), np.abs(jammer_directions).max(initial=0))
    if widest > max_direction + _DIRECTION_ROUNDING:
        raise ValueError(
            f"{_OPTION} has directions beyond ±{max_direction:.3g}. They are sines of angles; for measured fields, "
            "give this environment the same channels and aperture."
        )


def _check_sizes(channel: Channel, config: Config, user_rays: int) -> None:
    n_paths, n_jammers, n_jammer_paths = sizes_of(channel)
    # A channel that an environment of measured fields has revealed has more rays than the receiver knows of.
    was_revealed = isinstance(channel, SampledChannel | ImpairedChannel) and n_paths == user_rays
    most_paths = user_rays if was_revealed else config.n_paths
    for name, size, limit in (
        ("n_paths", n_paths, most_paths),
        ("n_jammers", n_jammers, most_jammers(config)),
        ("n_jammer_paths", n_jammer_paths, config.n_jammer_paths),
    ):
        if size > limit:
            raise ValueError(
                f"{_OPTION} needs {name}={size}, but the environment was made with {name}={limit}."
            )
