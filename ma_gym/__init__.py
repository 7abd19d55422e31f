"""Anti-jamming with movable antennas, as Gymnasium environments. Importing this registers them."""

from typing import Any

import gymnasium

from . import beamforming, wrappers
from ._channel import Channel
from ._config import Config, Receiver
from ._env import AntiJamEnv
from ._observation import Observation, decode, observe
from ._physics.layouts import action_toward, project
from ._vector import AntiJamVectorEnv

__version__ = "1.0.0"
__all__ = [
    "ENV_IDS",
    "AntiJamEnv",
    "AntiJamVectorEnv",
    "Channel",
    "Config",
    "Observation",
    "Receiver",
    "action_toward",
    "beamforming",
    "decode",
    "observe",
    "project",
    "wrappers",
]

_LADDER: dict[str, Any] = {"observation": "antenna", "max_step": 0.25}
# A released id never changes its behaviour: tests/golden holds a trajectory for each.
_SCENARIOS: dict[str, dict[str, Any]] = {
    "MAAntiJam-v0": {},
    "MAAntiJamAgile-v0": {"jammer_drift_deg": 0.5, "jammer_switch_prob": 0.05, "jammer_jump_prob": 0.02},
    "MAAntiJamMotor-v0": {"max_step": 0.25, "position_grid": 0.05, "travel_cost": 0.5},
    "MAAntiJamMultipath-v0": {"n_jammer_paths": 3, "path_angle_error_deg": 0.25, "path_gain_error": 0.1},
    "MAAntiJamHardware-v0": {
        "chain_gain_error_db": 0.5,
        "chain_phase_error_deg": 5.0,
        "noise_error_db": 1.0,
        "position_error": 0.005,
        "coupling_db": -20.0,
        "path_gain_error": 0.1,
        "n_jammer_paths": 6,
        "jammer_spread_deg": 1.0,
    },
    "MAAntiJamEasy-v0": _LADDER | {"n_antennas": 2, "aperture": 2.0, "n_paths": 2, "n_jammers": 1},
    "MAAntiJamMedium-v0": _LADDER | {"n_antennas": 4, "aperture": 4.0, "n_paths": 2, "n_jammers": 3},
    "MAAntiJamHard-v0": dict(_LADDER),
}
ENV_IDS = tuple(_SCENARIOS)

for _id, _keywords in _SCENARIOS.items():
    gymnasium.register(
        _id,
        entry_point="ma_gym:AntiJamEnv",
        vector_entry_point="ma_gym:AntiJamVectorEnv",
        kwargs=_keywords,
        # The environment checks its own input and call order, without these wrappers' cost on each step.
        order_enforce=False,
        disable_env_checker=True,
    )
