"""The data that the kernels work on.

B is the batch, N the antennas and I the jammers. L counts the users' true paths, user by user, P the paths that the
receiver knows of, and R the jammers' rays, jammer by jammer. Positions, directions and angles are points: complex on
a plane, where an angle is azimuth + j·elevation. Angles are in turns.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ma_gym._model.constants import OBJECTIVES, REWARDS, SYMBOLS

# A record of the dtype `settings.SETTINGS`. Kernels read its fields as attributes.
Settings: TypeAlias = Any

# True, or None where the settings use nothing beyond the paper's world. Numba drops the branch of an argument that
# is None as it compiles, so `if extras is not None and …` costs the paper's world nothing.
Extras: TypeAlias = bool | None

# The settings hold a choice as its index.
MIN_RATE = OBJECTIVES.index("min_rate")
CAPACITY = OBJECTIVES.index("capacity")
SINR_DB_REWARD = REWARDS.index("sinr_db")
RATE_REWARD = REWARDS.index("rate")
MEASURED_REWARD = REWARDS.index("measured")
GAUSSIAN_SYMBOLS = SYMBOLS.index("gaussian")

# The rows of a step's `scores`. All but the reward are named after their keys in `info`.
REWARD = 0
SINR_DB = 1
GAIN_DB = 2
SMI_SINR_DB = 3
TRAVEL = 4
SUM_RATE = 5  # only for several users
USER_SINR_DB = 6  # only for several users, who each have a row from here on


def count_scores(n_users: int) -> int:
    """The number of rows in a step's `scores`."""
    return USER_SINR_DB + n_users if n_users > 1 else TRAVEL + 1


class EpisodeState(NamedTuple):
    """A batch of episodes, with a row for each. Gains are amplitudes over the noise."""

    keys: np.ndarray  # (B,) uint64, from which each episode's random numbers follow
    blocks: np.ndarray  # (B,) steps since the reset
    positions: np.ndarray  # (B, N) as the antennas report them
    ula_sinr_db: np.ndarray  # (B,)
    user_directions: np.ndarray  # (B, L) sin θ
    user_gains: np.ndarray  # (B, L) σ_s·α
    known_directions: np.ndarray  # (B, P) the receiver's CSI, with its errors
    known_gains: np.ndarray  # (B, P)
    jammer_angles: np.ndarray  # (B, R) φ; the direction is sin φ times the settings' `max_direction`
    jammer_gains: np.ndarray  # (B, R) σ_i·ζ
    jammer_on: np.ndarray  # (B, I) 1.0 or 0.0
    weights: np.ndarray  # (B, users·N) the exact MVDR weights, for a scenario; (B, 0) without one


_STATE_SPECS = {
    "keys": "word[B]",
    "blocks": "int[B]",
    "positions": "point[B, N]",
    "ula_sinr_db": "real[B]",
    "user_directions": "point[B, L]",
    "user_gains": "complex[B, L]",
    "known_directions": "point[B, P]",
    "known_gains": "complex[B, P]",
    "jammer_angles": "point[B, R]",
    "jammer_gains": "complex[B, R]",
    "jammer_on": "real[B, I]",
    "weights": "complex[B, W]",
}
STATE_SPEC = tuple(_STATE_SPECS[field] for field in EpisodeState._fields)


class Hardware(NamedTuple):
    """A receiver's impairments, as in `ImpairedChannel`. An ideal one passes None, which compiles them away."""

    chain_gains: np.ndarray  # (B, N)
    position_errors: np.ndarray  # (B, N)
    coupling: np.ndarray  # (B,)
    noise_power: np.ndarray  # (B,)
    ula_errors: np.ndarray  # (B, N) the first position errors, which the ULA keeps


_HARDWARE_SPECS = {
    "chain_gains": "complex[B, N]",
    "position_errors": "point[B, N]",
    "coupling": "complex[B]",
    "noise_power": "real[B]",
    "ula_errors": "point[B, N]",
}
HARDWARE_SPEC = tuple(_HARDWARE_SPECS[field] for field in Hardware._fields)


class Pilots(NamedTuple):
    """A receiver's estimate of the users, as in `_model/estimator.py`. One that is told their paths passes None.

    The basis has M directions. The state then holds no known paths, so that the true ones have no way to an agent.
    """

    shares: np.ndarray  # (M,) the basis's
    directions: np.ndarray  # (B, users·M) the basis's, for each user
    blocks_heard: np.ndarray  # (B,) so that a block that is observed again counts once
    gains: np.ndarray  # (B, users·M)
    information: np.ndarray  # (B, M·(M + 1) / 2) its lower triangle, row by row
    evidence: np.ndarray  # (B, users·M)
    surprise: np.ndarray  # (B,)
    excess: np.ndarray  # (B, users) this and the rest are the `PowerSums`
    variance: np.ndarray  # (B,)
    weight: np.ndarray  # (B,)
    raw_power: np.ndarray  # (B,)
    total_power: np.ndarray  # (B,)


_PILOTS_SPECS = {
    "shares": "real[M]",
    "directions": "point[B, E]",
    "gains": "complex[B, E]",
    "information": "complex[B, J]",
    "evidence": "complex[B, E]",
    "excess": "real[B, K]",
}
PILOTS_SPEC = tuple(_PILOTS_SPECS.get(field, "real[B]") for field in Pilots._fields)
