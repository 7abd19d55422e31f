"""The settings of an environment, and the part of them that a receiver knows."""

import dataclasses
import functools
import os
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from ._physics.encoding import ANTENNA_UNIT_DB, LEVEL_LIMIT_DB
from ._physics.state import OBSERVATIONS, REWARDS, SYMBOLS
from ._support.checks import ends_of, is_multiple, number_or_range, one_of, real_number, whole_number

MAX_POWER_DB = 120.0
MAX_RAYS = 4096
MAX_JAMMERS = 1024


@dataclasses.dataclass(frozen=True, kw_only=True)
class Receiver:
    """All that an agent is told besides its observations. Lengths are in wavelengths; the noise power is 1."""

    n_antennas: int = 8
    aperture: float = 8.0
    min_spacing: float = 0.5
    n_paths: int = 8
    n_snapshots: int = 100
    n_blocks: int = 20
    max_step: float | None = None
    position_grid: float | None = None
    travel_cost: float = 0.0
    observation_dtype: str = "float32"
    observation: str = "covariance"

    def __post_init__(self) -> None:
        self._check("n_antennas", whole_number, 1, 256)
        self._check("aperture", real_number, 1e-3, 1024)
        self._check("min_spacing", real_number, 1e-3, 1024)
        self._check("n_paths", whole_number, 1, MAX_RAYS)
        self._check("n_snapshots", whole_number, 1, 10**9)
        self._check("n_blocks", whole_number, 1, 10**6)
        self._check("travel_cost", real_number, 0, 1e6)
        if self.observation_dtype in (np.float32, np.float64):
            object.__setattr__(self, "observation_dtype", np.dtype(self.observation_dtype).name)
        self._check("observation_dtype", one_of, ("float32", "float64"))
        self._check("observation", one_of, OBSERVATIONS)
        needed = (self.n_antennas - 1) * self.min_spacing
        if needed > self.aperture * (1 + 1e-12):
            raise ValueError(
                f"n_antennas={self.n_antennas} at min_spacing={self.min_spacing:g} need an aperture of "
                f"{needed:g}, but aperture={self.aperture:g}. Raise aperture, or lower one of the others."
            )
        if self.max_step is not None:
            self._check("max_step", real_number, 1e-6, 1024)
        if self.position_grid is not None:
            self._check("position_grid", real_number, 1e-4, 1024)
            for name in "aperture", "min_spacing", "max_step":
                if not is_multiple(getattr(self, name) or 0.0, self.position_grid):
                    raise ValueError(
                        f"{name}={getattr(self, name):g} must be a whole multiple of "
                        f"position_grid={self.position_grid:g}. Change one of them."
                    )

    def _check(self, name: str, check: Any, *bounds: Any) -> None:
        object.__setattr__(self, name, check(name, getattr(self, name), *bounds))

    @property
    def free_travel(self) -> float:
        """The length of rail that is left when the antennas touch."""
        return max(self.aperture - (self.n_antennas - 1) * self.min_spacing, 0.0)

    @property
    def step_limit(self) -> float:
        """The move that an action of 1 asks for: `max_step`, or the free travel if that is None."""
        return self.free_travel if self.max_step is None else self.max_step

    @property
    def ula(self) -> np.ndarray:
        """The uniform layout 0, d, 2d, …"""
        return np.arange(self.n_antennas) * self.min_spacing

    @property
    def action_space(self) -> Box:
        return Box(-1.0, 1.0, (self.n_antennas,), np.float32)

    @property
    def observation_space(self) -> Box:
        n, paths = self.n_antennas, self.n_paths
        antenna_view = self.observation == "antenna"
        level = LEVEL_LIMIT_DB / (ANTENNA_UNIT_DB if antenna_view else 1)
        high = np.repeat(
            [n, level, 1, level, np.sqrt(paths)], [n * n, 1, n + 3 * paths, 1, 3 * n * antenna_view]
        )
        high = high.astype(self.observation_dtype)
        return Box(-high, high, dtype=high.dtype.type)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Config(Receiver):
    """Every keyword of an environment. docs/environment.md explains each, and gives its limits."""

    n_jammers: int | tuple[int, int] = 8
    snr_db: float | tuple[float, float] = 0.0
    jsr_db: float | tuple[float, float] = 10.0
    reward: str = "gain_db"
    symbols: str = "gaussian"
    return_snapshots: bool = False
    jammer_drift_deg: float = 0.0
    jammer_switch_prob: float = 0.0
    jammer_jump_prob: float = 0.0
    n_jammer_paths: int = 1
    path_angle_error_deg: float = 0.0
    path_gain_error: float = 0.0
    channels: str | None = None
    channel_scaling: str = "normalized"
    random_phases: bool = False
    jammer_spread_deg: float | None = None
    chain_gain_error_db: float = 0.0
    chain_phase_error_deg: float = 0.0
    noise_error_db: float = 0.0
    position_error: float = 0.0
    coupling_db: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check("n_jammers", number_or_range, whole_number, 0, MAX_JAMMERS)
        self._check("n_jammer_paths", whole_number, 1, MAX_RAYS)
        self._check("snr_db", number_or_range, real_number, -MAX_POWER_DB, MAX_POWER_DB)
        self._check("jsr_db", number_or_range, real_number, -2 * MAX_POWER_DB, 2 * MAX_POWER_DB)
        self._check("reward", one_of, REWARDS)
        self._check("symbols", one_of, SYMBOLS)
        self._check("return_snapshots", one_of, (False, True))
        self._check("jammer_drift_deg", real_number, 0, 90)
        self._check("jammer_switch_prob", real_number, 0, 1)
        self._check("jammer_jump_prob", real_number, 0, 1)
        self._check("path_angle_error_deg", real_number, 0, 90)
        self._check("path_gain_error", real_number, 0, 10)
        self._check("channel_scaling", one_of, ("normalized", "absolute"))
        self._check("random_phases", one_of, (False, True))
        self._check("chain_gain_error_db", real_number, 0, 10)
        self._check("chain_phase_error_deg", real_number, 0, 360)
        self._check("noise_error_db", real_number, 0, 10)
        self._check("position_error", real_number, 0, 1)
        if self.coupling_db is not None:
            self._check("coupling_db", real_number, -200, -3)
        if self.jammer_spread_deg is not None:
            self._check("jammer_spread_deg", real_number, 0, 90)
        if (loudest := top_levels_db(self)[1]) > MAX_POWER_DB:
            raise ValueError(
                f"snr_db + jsr_db = {loudest:g} puts the jammers more than "
                f"{MAX_POWER_DB:g} dB over the noise, where float64 loses it. Lower one of them."
            )
        if (self.symbols != "gaussian" or self.return_snapshots) and self.n_snapshots > 10**6:
            raise ValueError("n_snapshots may be 1,000,000 at most with symbols or return_snapshots set.")
        if self.channels is not None:
            if not isinstance(self.channels, str | os.PathLike):
                raise ValueError(f"channels must be the path of a path table, not {self.channels!r}.")
            object.__setattr__(self, "channels", os.fspath(self.channels))
        elif self.channel_scaling != "normalized" or self.random_phases:
            name = "random_phases" if self.random_phases else "channel_scaling"
            raise ValueError(f"{name} applies to a path table. Pass channels='paths.csv' with it.")

    @functools.cached_property
    def receiver(self) -> Receiver:
        """A copy of what the receiver knows, with nothing about the jammers."""
        return Receiver(**{field.name: getattr(self, field.name) for field in dataclasses.fields(Receiver)})


def observation_size(receiver: Receiver) -> int:
    n = receiver.n_antennas
    return n * n + n + 3 * receiver.n_paths + 2 + 3 * n * (receiver.observation == "antenna")


def top_levels_db(config: Config) -> tuple[float, float]:
    """The user's and a jammer's power over the noise, at the top of their ranges."""
    user = ends_of(config.snr_db)[1]
    return user, user + ends_of(config.jsr_db)[1]


def most_jammers(config: Config) -> int:
    return ends_of(config.n_jammers)[1]


def has_flaws(config: Config) -> bool:
    errors = (
        config.chain_gain_error_db,
        config.chain_phase_error_deg,
        config.noise_error_db,
        config.position_error,
    )
    return any(errors) or config.coupling_db is not None
