"""`Config`'s keywords as a type, by which editors complete them and type checkers check them."""

from typing import TypedDict

import numpy as np

from ma_gym._support.files import PathLike


class ConfigKeywords(TypedDict, total=False):
    """For `**settings: Unpack[ConfigKeywords]`. `Config` explains each, and a test holds these to its fields."""

    n_antennas: int
    aperture: float
    aperture_y: float | None
    min_spacing: float
    n_users: int
    objective: str
    n_paths: int
    n_snapshots: int
    n_pilots: int | None
    n_blocks: int
    max_step: float | None
    position_grid: float | None
    travel_cost: float
    observation_dtype: str | type[np.floating]
    observation: str
    n_jammers: int | tuple[int, int]
    snr_db: float | tuple[float, float]
    jsr_db: float | tuple[float, float]
    reward: str
    symbols: str
    return_snapshots: bool
    jammer_drift_deg: float
    jammer_switch_prob: float
    jammer_jump_prob: float
    n_jammer_paths: int
    path_angle_error_deg: float
    path_gain_error: float
    channels: PathLike | None
    channel_scaling: str
    random_phases: bool
    jammer_spread_deg: float | None
    chain_gain_error_db: float
    chain_phase_error_deg: float
    noise_error_db: float
    position_error: float
    coupling_db: float | None
    scenario: object  # a `Scenario`, its class or its name. That class belongs to a later layer
