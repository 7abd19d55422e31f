"""A `Config` as the kernels take it."""

import numpy as np

from ma_gym._model.channel import Channel, SampledChannel, rays_of
from ma_gym._model.config import (
    Config,
    Receiver,
    geometry_of,
    has_agile_jammers,
    has_impairments,
    most_jammers,
    top_levels_db,
)
from ma_gym._model.constants import OBJECTIVES, REWARDS, SYMBOLS

from .state import SETTINGS, Extras


def bytes_per_row(config: Config) -> int:
    """The memory of one environment's state and results."""
    n, axes = config.n_antennas, geometry_of(config).axes
    rays = 3 * config.n_users * config.n_paths + most_jammers(config) * (config.n_jammer_paths + 1)
    view = 2 * (1 + axes) * n * (config.n_users - 1) * (config.observation == "antenna")
    return (
        8 * (n * n + 4 * axes * n + (2 + axes) * rays + view + 12)
        + 16 * n * config.n_snapshots * config.return_snapshots
    )


def band_of(scenes: Channel | None) -> float:
    """The largest direction that a ray can have."""
    return max(np.abs(rays_of(scenes[:1])[0]).max(), 1.0) if isinstance(scenes, SampledChannel) else 1.0


def settings_record(config: Config, scenes: Channel | None) -> np.ndarray:
    user_db, jammer_db = top_levels_db(config)
    sampled, geometry = isinstance(scenes, SampledChannel), geometry_of(config)
    derived = {
        "aperture_y": config.aperture_y or 0.0,
        "columns": geometry.columns,
        "tolerance": geometry.tolerance,
        "objective": OBJECTIVES.index(config.objective),
        "symbols": SYMBOLS.index(config.symbols),
        "reward": REWARDS.index(config.reward),
        "position_grid": config.position_grid or 0.0,
        "loading": diagonal_loading(config),
        "user_amplitude": 10 ** (user_db / 20),
        "jammer_amplitude": 10 ** (jammer_db / 20),
        "jammer_drift": config.jammer_drift_deg / 360,
        "path_angle_error": config.path_angle_error_deg / 360,
        "agile": has_agile_jammers(config)
        and config.scenario is None,  # a scenario's world moves them itself
        "uncertain": any(
            (config.path_angle_error_deg, config.path_gain_error, sampled, has_impairments(config))
        ),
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
    return any(records[name][0] for name in (*names, "aperture_y")) or bool(records["n_users"][0] > 1) or None


def diagonal_loading(receiver: Receiver) -> float:
    """What is added to R̂'s diagonal before it is inverted: the noise power where T < N makes it singular."""
    return 1.0 if receiver.n_snapshots < receiver.n_antennas else 0.0
