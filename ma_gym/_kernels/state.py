"""The data that the kernels work on. B is the batch, L the users' paths, user by user, and R the jammers' rays.

Positions, directions and angles are points: complex on a plane, where an angle is azimuth + j·elevation.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

# One record crosses into a kernel faster than many scalars do. Angles are in turns.
SETTINGS = np.dtype(
    [
        (name, np.int64)
        for name in ("n_snapshots", "n_users", "n_jammer_paths", "columns", "symbols", "reward", "objective")
    ]
    + [
        (name, np.float64)
        for name in (
            "aperture",
            "aperture_y",
            "min_spacing",
            "free_travel",
            "step_limit",
            "position_grid",
            "travel_cost",
            "loading",
            "user_amplitude",
            "jammer_amplitude",
            "jammer_drift",
            "jammer_switch_prob",
            "jammer_jump_prob",
            "path_angle_error",
            "path_gain_error",
            "jammer_spread",
            "position_error",
            "tolerance",
            "band",
        )
    ]
    + [(name, np.bool_) for name in ("agile", "uncertain", "real_snapshots", "clustered", "antenna_view")],
    align=True,
)

# The purposes of an episode's random streams: the kernels', which have room for no more, then NumPy's.
USER, JAMMERS, KNOWLEDGE, MOTION, SAMPLES, GAMMAS, CLUSTERS, POSITION_ERRORS = range(8)
SCENE, LEVELS, PHASES, IMPAIRMENTS, SCENARIO = range(6, 11)

# The rows of a step's `scores`. The last two are for several users alone, who each have a row from there on.
REWARD, SINR_DB, GAIN_DB, SMI_SINR_DB, TRAVEL, SUM_RATE, USER_SINR_DB = range(7)
MIN_RATE, CAPACITY = 1, 2  # the settings' objective

Rows = tuple[int, int]  # the first row in the lanes, and the end of those that are filled

# True, or None where the settings use nothing beyond the paper's world. That compiles the rest away.
Extras: TypeAlias = bool | None


class State(NamedTuple):
    keys: np.ndarray  # (B,) uint64, one for each episode
    blocks: np.ndarray  # (B,) steps since the reset
    positions: np.ndarray  # (B, N)
    ula_sinr_db: np.ndarray  # (B,)
    user_directions: np.ndarray  # (B, L) sin θ
    user_gains: np.ndarray  # (B, L) σ_s·α
    known_directions: np.ndarray  # (B, K) the users' paths as the receiver believes them
    known_gains: np.ndarray
    jammer_angles: np.ndarray  # (B, R) φ in turns; the direction is sin φ times the settings' band
    jammer_gains: np.ndarray  # (B, R) σ_i·ζ
    jammer_on: np.ndarray  # (B, I) 1.0 or 0.0
    weights: np.ndarray  # (B, users·N) the exact MVDR weights, for a scenario; (B, 0) without one


STATE = (
    "word[B]",
    "int[B]",
    "point[B, N]",
    "real[B]",
    "point[B, L]",
    "complex[B, L]",
    "point[B, K]",
    "complex[B, K]",
    "point[B, R]",
    "complex[B, R]",
    "real[B, I]",
    "complex[B, W]",
)


class Hardware(NamedTuple):
    """A receiver's impairments, as in `ImpairedChannel`. An ideal one passes None, which compiles them away."""

    chain_gains: np.ndarray  # (B, N)
    position_errors: np.ndarray  # (B, N)
    coupling: np.ndarray  # (B,)
    noise_power: np.ndarray  # (B,)
    ula_errors: np.ndarray  # (B, N) the first position errors, which the ULA keeps


HARDWARE = ("complex[B, N]", "point[B, N]", "complex[B]", "real[B]", "point[B, N]")
