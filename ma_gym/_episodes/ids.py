"""The registered ids, and the keywords of each."""

from typing import Any

# What Easy, Medium and Hard share: the view and the short steps with which a plain network can learn.
_LEARNABLE: dict[str, Any] = {"observation": "antenna", "max_step": 0.25}
_PLANE: dict[str, Any] = {"aperture": 3.0, "aperture_y": 3.0}
_AGILE: dict[str, Any] = {"jammer_drift_deg": 0.5, "jammer_switch_prob": 0.05, "jammer_jump_prob": 0.02}
# With several paths a jammer is no point source, so a few blocks don't tell where it is weak.
_SCATTERED: dict[str, Any] = {"n_jammer_paths": 3}

# A released id never changes its behaviour: tests/golden holds a trajectory for each.
KEYWORDS_BY_ID: dict[str, dict[str, Any]] = {
    "MAAntiJam-v0": {},
    "MAAntiJamAgile-v0": dict(_AGILE),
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
    "MAAntiJamEasy-v0": _LEARNABLE | {"n_antennas": 2, "aperture": 2.0, "n_paths": 2, "n_jammers": 1},
    "MAAntiJamMedium-v0": _LEARNABLE | {"n_antennas": 4, "aperture": 4.0, "n_paths": 2, "n_jammers": 3},
    "MAAntiJamHard-v0": dict(_LEARNABLE),
    "MAAntiJamPlanar-v0": dict(_PLANE),
    "MAAntiJamUplink-v0": _PLANE | {"n_users": 4, "n_paths": 4, "n_jammers": 4, "snr_db": 10.0},
    "MAUplink-v0": {
        **_PLANE,
        "n_antennas": 16,
        "n_users": 12,
        "n_paths": 10,
        "n_jammers": 0,
        "snr_db": 10.0,
        "objective": "min_rate",
    },
    "MAAntiJamMobile-v0": {"scenario": "ma_gym.scenarios:MovingUser(wavelengths=0.05)"},
    "MAAntiJamPursuit-v0": {"scenario": "ma_gym.scenarios:Pursuit(degrees=0.5)"},
    "MAFrontierFew-v0": _SCATTERED | {"n_antennas": 4},
    "MAFrontierPlanar-v0": _SCATTERED | _PLANE | {"n_antennas": 4},
    "MAFrontierCrowd-v0": _SCATTERED | {"n_jammers": 16},
    "MAFrontierAgile-v0": _SCATTERED | _AGILE,
    "MAFrontierPilots-v0": {"n_pilots": 4},
}
ENV_IDS = tuple(KEYWORDS_BY_ID)
