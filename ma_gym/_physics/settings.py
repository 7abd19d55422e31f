"""From an environment's keywords to what the kernels take."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from ma_gym._channel import Channel, SampledChannel
from ma_gym._config import Config, Receiver, has_flaws, most_jammers, top_levels_db
from ma_gym._support.checks import check_keywords
from ma_gym._support.doubts import warn

from .state import REWARDS, SETTINGS, SYMBOLS, Extras

KEYWORDS = tuple(field.name for field in dataclasses.fields(Config))
# What the spec of an environment in use holds besides its settings.
NOT_SETTINGS = (
    "num_envs",
    "vectorization_mode",
    "vector_kwargs",
    "autoreset_mode",
    "max_episode_steps",
    "render_mode",
)


def configure(keywords: Mapping[str, Any]) -> tuple[Config, Channel | None]:
    """Check an environment's keywords, and load the scenes of its path table if it has one."""
    check_keywords(keywords, KEYWORDS)
    config = Config(**keywords)
    if config.channels is None:
        if config.jammer_spread_deg is not None and config.n_jammer_paths == 1:
            warn(
                "jammer_spread_deg clusters each jammer's paths, so it does nothing with one path. Set "
                "n_jammer_paths to 2 or more, or leave it out."
            )
        return config, None
    usual = Config()
    if config.channel_scaling == "absolute" and (
        ignored := [name for name in ("snr_db", "jsr_db") if getattr(config, name) != getattr(usual, name)]
    ):
        warn(
            f"With channel_scaling='absolute' the table sets every power, so {' and '.join(ignored)} is ignored. "
            "Leave out one or the other."
        )
    from ma_gym._tables.scenes import load_scenes

    scenes, n_paths = load_scenes(config)
    _, n_jammers, n_jammer_paths = scenes.jammer_gains.shape
    sizes: dict[str, Any] = {
        "n_paths": n_paths,
        "n_jammers": n_jammers,
        "n_jammer_paths": n_jammer_paths,
    }
    for name in "n_paths", "n_jammers":
        if keywords.get(name, sizes[name]) != sizes[name]:
            raise ValueError(
                f"{config.channels} sets {name}={sizes[name]}. Leave out {name}={keywords[name]}."
            )
    # An id may bring these, and its user could not leave them out.
    unused = {"n_jammer_paths": n_jammer_paths, "jammer_spread_deg": None}
    if given := [f"{key}={keywords[key]}" for key in unused if keywords.get(key, unused[key]) != unused[key]]:
        warn(f"{config.channels} sets the jammers' paths, in place of {' and '.join(given)}.")
    return dataclasses.replace(config, **sizes), scenes


def bytes_per_row(config: Config) -> int:
    """The memory of one environment's state and results."""
    n = config.n_antennas
    rays = 3 * config.n_paths + most_jammers(config) * (config.n_jammer_paths + 1)
    return 8 * (n * n + 4 * n + 3 * rays + 12) + 16 * n * config.n_snapshots * config.return_snapshots


def band_of(scenes: Channel | None) -> float:
    """The largest direction that a ray can have."""
    return max(np.abs(scenes.path_directions[0]).max(), 1.0) if isinstance(scenes, SampledChannel) else 1.0


def settings_record(config: Config, scenes: Channel | None) -> np.ndarray:
    user_db, jammer_db = top_levels_db(config)
    sampled = isinstance(scenes, SampledChannel)
    derived = {
        "symbols": SYMBOLS.index(config.symbols),
        "reward": REWARDS.index(config.reward),
        "position_grid": config.position_grid or 0.0,
        "loading": diagonal_loading(config),
        "user_amplitude": 10 ** (user_db / 20),
        "jammer_amplitude": 10 ** (jammer_db / 20),
        "jammer_drift": config.jammer_drift_deg / 360,
        "path_angle_error": config.path_angle_error_deg / 360,
        "agile": any((config.jammer_drift_deg, config.jammer_switch_prob, config.jammer_jump_prob)),
        "uncertain": any((config.path_angle_error_deg, config.path_gain_error, sampled, has_flaws(config))),
        "jammer_spread": (config.jammer_spread_deg or 0.0) / 360,
        "clustered": config.jammer_spread_deg is not None and scenes is None,
        "band": band_of(scenes),
        "antenna_view": config.observation == "antenna",
        "real_snapshots": config.symbols != "gaussian" or config.return_snapshots,
    }
    values = (derived[name] if name in derived else getattr(config, name) for name in SETTINGS.names or ())
    return np.array([tuple(values)], SETTINGS)


def extras_of(records: np.ndarray) -> Extras:
    names = "agile", "uncertain", "real_snapshots", "clustered", "antenna_view", "position_grid", "loading"
    return any(records[name][0] for name in names) or None


def diagonal_loading(receiver: Receiver) -> float:
    """What is added to R̂'s diagonal before it is inverted: the noise power where T < N makes it singular."""
    return 1.0 if receiver.n_snapshots < receiver.n_antennas else 0.0
