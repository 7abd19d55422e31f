"""A `Config` as the kernels take it: one NumPy record, which crosses into a kernel faster than many scalars do."""

import numpy as np

from ma_gym._model.channel import Channel, SampledChannel, rays_of
from ma_gym._model.config import (
    Config,
    Receiver,
    geometry_of,
    has_agile_jammers,
    has_csi_errors,
    has_impairments,
    known_paths,
    most_jammers,
    top_levels_db,
)
from ma_gym._model.constants import OBJECTIVES, REWARDS, SYMBOLS

from .state import Extras

# A field without a comment is the `Config`'s of that name, with 0 for None. Angles are in turns.
_FIELDS = {
    "n_snapshots": np.int64,
    "n_pilots": np.int64,
    "n_users": np.int64,
    "n_jammer_paths": np.int64,
    "start_columns": np.int64,  # of the start layout's grid; all the antennas, on a rail
    "symbols": np.int64,  # an index into SYMBOLS
    "reward": np.int64,  # an index into REWARDS
    "objective": np.int64,  # an index into OBJECTIVES
    "aperture": np.float64,
    "aperture_y": np.float64,
    "min_spacing": np.float64,
    "free_travel": np.float64,
    "step_limit": np.float64,
    "position_grid": np.float64,
    "travel_cost": np.float64,
    "loading": np.float64,  # see `diagonal_loading`
    "user_amplitude": np.float64,  # σ_s, at the top of its range
    "jammer_amplitude": np.float64,  # σ_i, at the top of its range
    "jammer_drift": np.float64,  # `jammer_drift_deg`
    "jammer_switch_prob": np.float64,
    "jammer_jump_prob": np.float64,
    "path_angle_error": np.float64,  # `path_angle_error_deg`
    "path_gain_error": np.float64,
    "jammer_spread": np.float64,  # `jammer_spread_deg`
    "position_error": np.float64,
    "tolerance": np.float64,  # a shorter move is only the rounding of an observation
    "max_direction": np.float64,  # see `max_direction_of`
    "agile": np.bool_,  # the step moves the jammers
    "imperfect_csi": np.bool_,  # the users' responses, as the receiver computes them, are not the true ones
    "sum_snapshots": np.bool_,  # R̂ is summed over snapshots, and not drawn from Wishart's law
    "clustered": np.bool_,  # a jammer's rays are drawn round one bearing
    "antenna_view": np.bool_,  # `observation="antenna"`
}
SETTINGS = np.dtype(list(_FIELDS.items()), align=True)

# Besides the number of users, these fields are all zero in the paper's world.
_EXTRA_FIELDS = (
    "agile",
    "imperfect_csi",
    "sum_snapshots",
    "clustered",
    "antenna_view",
    "position_grid",
    "loading",
    "aperture_y",
    "n_pilots",
)

_DEGREES_PER_TURN = 360
_REAL_BYTES = 8
_COMPLEX_BYTES = 16
_LAYOUTS_PER_ROW = 4  # an allowance for the positions, the action and their copies
_SCALARS_PER_ROW = 12  # an allowance for the key, the block, the scores and the observation's levels


def settings_record(config: Config, scenes: Channel | None) -> np.ndarray:
    """An array of one `SETTINGS` record. `scenes` are the channels of the config's file, if it names one."""
    geometry = geometry_of(config)
    user_db, jammer_db = top_levels_db(config)
    has_sampled_fields = isinstance(scenes, SampledChannel)
    derived = {
        "start_columns": geometry.columns,
        "symbols": SYMBOLS.index(config.symbols),
        "reward": REWARDS.index(config.reward),
        "objective": OBJECTIVES.index(config.objective),
        "n_pilots": config.n_pilots or 0,
        "aperture_y": config.aperture_y or 0.0,
        "position_grid": config.position_grid or 0.0,
        "loading": diagonal_loading(config),
        "user_amplitude": 10 ** (user_db / 20),
        "jammer_amplitude": 10 ** (jammer_db / 20),
        "jammer_drift": config.jammer_drift_deg / _DEGREES_PER_TURN,
        "path_angle_error": config.path_angle_error_deg / _DEGREES_PER_TURN,
        "jammer_spread": (config.jammer_spread_deg or 0.0) / _DEGREES_PER_TURN,
        "tolerance": geometry.tolerance,
        "max_direction": max_direction_of(scenes),
        # A scenario's world moves the jammers itself, before the scenario sees them.
        "agile": has_agile_jammers(config) and config.scenario is None,
        "imperfect_csi": has_csi_errors(config) or has_sampled_fields or has_impairments(config),
        "sum_snapshots": config.symbols != "gaussian" or config.return_snapshots,
        "clustered": config.jammer_spread_deg is not None and scenes is None,
        "antenna_view": config.observation == "antenna",
    }
    values = tuple(derived[name] if name in derived else getattr(config, name) for name in _FIELDS)
    return np.array([values], SETTINGS)


def extras_of(records: np.ndarray) -> Extras:
    """True if the settings use anything beyond the paper's world, and otherwise None."""
    settings = records[0]
    if settings["n_users"] > 1 or any(settings[name] for name in _EXTRA_FIELDS):
        return True
    return None


def diagonal_loading(receiver: Receiver) -> float:
    """What is added to R̂'s diagonal before it is inverted: the noise power where T < N makes it singular."""
    return 1.0 if receiver.n_snapshots < receiver.n_antennas else 0.0


def max_direction_of(scenes: Channel | None) -> float:
    """The largest direction that a ray can have. It is 1, but the rays that interpolate a measured field go beyond."""
    if not isinstance(scenes, SampledChannel):
        return 1.0
    user_directions, *_ = rays_of(scenes[:1])
    return max(np.abs(user_directions).max(), 1.0)


def bytes_per_row(config: Config) -> int:
    """An estimate of the memory that one environment's state and results take."""
    n = config.n_antennas
    axes = geometry_of(config).axes
    user_paths = 3 * config.n_users * config.n_paths  # as they are, as they are known, and as observed
    jammer_rays = most_jammers(config) * (config.n_jammer_paths + 1)
    reals_per_ray = 2 + axes  # a complex gain and a direction
    n_reals = n * n + _LAYOUTS_PER_ROW * axes * n + reals_per_ray * (user_paths + jammer_rays)
    n_reals += _SCALARS_PER_ROW
    if config.observation == "antenna":
        n_reals += 2 * (1 + axes) * n * (config.n_users - 1)
    if config.n_pilots is not None:
        n_directions = known_paths(config)
        n_reals += n_directions * (n_directions + 1)  # the estimator's matrix
        n_reals += config.n_users * (3 * reals_per_ray * n_directions + 2 * n)
    n_bytes = _REAL_BYTES * n_reals
    if config.return_snapshots:
        n_bytes += _COMPLEX_BYTES * n * config.n_snapshots
    return n_bytes
