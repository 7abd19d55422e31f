"""The data that the kernels work on. B is the batch, and R the jammers' rays, jammer by jammer."""

from typing import NamedTuple, TypeAlias

import numpy as np

# One record crosses into a kernel faster than many scalars do. Angles are in turns.
SETTINGS = np.dtype(
    [(name, np.int64) for name in ("n_snapshots", "n_jammer_paths", "symbols", "reward")]
    + [
        (name, np.float64)
        for name in (
            "aperture",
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
            "band",
        )
    ]
    + [(name, np.bool_) for name in ("agile", "uncertain", "real_snapshots", "clustered", "antenna_view")],
    align=True,
)

# The purposes of an episode's random streams: the kernels', which have room for no more, then NumPy's.
USER, JAMMERS, KNOWLEDGE, MOTION, SAMPLES, GAMMAS, CLUSTERS, POSITION_ERRORS = range(8)
SCENE, LEVELS, PHASES, IMPAIRMENTS = range(6, 10)

# The rows of a step's `scores`.
REWARD, SINR_DB, GAIN_DB, SMI_SINR_DB, TRAVEL = range(5)


# True, or None where the settings use nothing beyond the paper's world. That compiles the rest away.
Extras: TypeAlias = bool | None


class State(NamedTuple):
    keys: np.ndarray  # (B,) uint64, one for each episode
    blocks: np.ndarray  # (B,) steps since the reset
    positions: np.ndarray  # (B, N)
    ula_sinr_db: np.ndarray  # (B,)
    user_directions: np.ndarray  # (B, L) sin θ
    user_gains: np.ndarray  # (B, L) σ_s·α
    known_directions: np.ndarray  # (B, K) the user's paths as the receiver believes them
    known_gains: np.ndarray
    jammer_angles: np.ndarray  # (B, R) φ in turns; the direction is sin φ times the settings' band
    jammer_gains: np.ndarray  # (B, R) σ_i·ζ
    jammer_on: np.ndarray  # (B, I) 1.0 or 0.0


STATE = (
    "word[B]",
    "int[B]",
    "real[B, N]",
    "real[B]",
    "real[B, L]",
    "complex[B, L]",
    "real[B, K]",
    "complex[B, K]",
    "real[B, R]",
    "complex[B, R]",
    "real[B, I]",
)


class Hardware(NamedTuple):
    """A receiver's impairments, as in `ImpairedChannel`. An ideal one passes None, which compiles them away."""

    chain_gains: np.ndarray  # (B, N)
    position_errors: np.ndarray  # (B, N)
    coupling: np.ndarray  # (B,)
    noise_power: np.ndarray  # (B,)
    ula_errors: np.ndarray  # (B, N) the first position errors, which the ULA keeps


HARDWARE = ("complex[B, N]", "real[B, N]", "complex[B]", "real[B]", "real[B, N]")
