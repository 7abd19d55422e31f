"""The settings of an environment, and the part of them that a receiver knows."""

import dataclasses
import functools
import os
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from ma_gym._support.checks import ends_of, is_multiple, number_or_range, one_of, real_number, whole_number
from ma_gym._support.keywords import check_fields, documented, keyword

from .constants import ANTENNA_UNIT_DB, LEVEL_LIMIT_DB, OBJECTIVES, OBSERVATIONS, REWARDS, SYMBOLS
from .geometry import Geometry, Plane, Rail
from .points import as_coordinates

MAX_POWER_DB = 120.0
MAX_RAYS = 4096
MAX_JAMMERS = 1024
MAX_USERS = 256


@documented
@dataclasses.dataclass(frozen=True, kw_only=True)
class Receiver:
    """All that an agent is told besides its observations. Lengths are in wavelengths; the noise power is 1."""

    n_antennas: int = keyword(8, "N, the antennas.", whole_number, 1, 256)
    aperture: float = keyword(
        8.0, "D, the rail's length, or the plane's side along x.", real_number, 1e-3, 1024
    )
    aperture_y: float | None = keyword(
        None, "Makes the region a plane, [0, aperture] × [0, aperture_y].", real_number, 1e-3, 1024
    )
    min_spacing: float = keyword(0.5, "d, the least distance between two antennas.", real_number, 1e-3, 1024)
    n_users: int = keyword(1, "K, the users, who send at once.", whole_number, 1, MAX_USERS)
    objective: str = keyword(
        "sum_rate",
        "What sinr_db scores for several users: their sum rate, the worst rate, or the capacity.",
        one_of,
        OBJECTIVES,
    )
    n_paths: int = keyword(
        8, "L, each user's paths: angles uniform on ±90°, gains α ~ CN(0, 1/(2L)).", whole_number, 1, MAX_RAYS
    )
    n_snapshots: int = keyword(100, "T, the snapshots in a block.", whole_number, 1, 10**9)
    n_blocks: int = keyword(20, "The steps in an episode.", whole_number, 1, 10**6)
    max_step: float | None = keyword(
        None,
        "The move for an action of 1, on each axis. None stands for the rail's length less the ULA's, or the plane's "
        "longer side.",
        real_number,
        1e-6,
        1024,
    )
    position_grid: float | None = keyword(
        None,
        "Layouts are rounded to this step. It must divide the apertures, min_spacing and max_step.",
        real_number,
        1e-4,
        1024,
    )
    travel_cost: float = keyword(
        0.0, "Taken from the reward for each wavelength that an antenna moves.", real_number, 0, 1e6
    )
    observation_dtype: str = keyword(
        "float32",
        "The observation's type. Jammers more than 70 dB over the noise need float64.",
        one_of,
        ("float32", "float64"),
    )
    observation: str = keyword(
        "covariance",
        "The antenna view adds the user's response at each antenna, and aligns R̂ with it. Plain networks need that.",
        one_of,
        OBSERVATIONS,
    )

    def __post_init__(self) -> None:
        if self.observation_dtype in (np.float32, np.float64):
            object.__setattr__(self, "observation_dtype", np.dtype(self.observation_dtype).name)
        check_fields(self, Receiver)
        if not (geometry := geometry_of(self)).columns:
            lack = (
                f"don't fit {self.aperture:.12g} × {self.aperture_y:.12g}, whose grid holds {np.prod(geometry.room)}"
                if isinstance(geometry, Plane)
                else f"need an aperture of {(self.n_antennas - 1) * self.min_spacing:.12g}, but "
                f"aperture={self.aperture:.12g}"
            )
            raise ValueError(
                f"n_antennas={self.n_antennas} at min_spacing={self.min_spacing:.12g} {lack}. Raise aperture, or "
                "lower one of the others."
            )
        if self.position_grid is not None:
            for name in "aperture", "aperture_y", "min_spacing", "max_step":
                if not is_multiple(getattr(self, name) or 0.0, self.position_grid):
                    raise ValueError(
                        f"{name}={getattr(self, name):.12g} must be a whole multiple of "
                        f"position_grid={self.position_grid:.12g}. Change one of them."
                    )

    @property
    def free_travel(self) -> float:
        """The length of rail that is left when the antennas touch, or a plane's longer side."""
        return geometry_of(self).free_travel

    @property
    def step_limit(self) -> float:
        """The move that an action of 1 asks for: `max_step`, or the free travel if that is None."""
        return self.free_travel if self.max_step is None else self.max_step

    @property
    def ula(self) -> np.ndarray:
        """The start layout: 0, d, 2d, … on a rail, and a grid (N, 2) of that pitch on a plane."""
        return as_coordinates(geometry_of(self).start)

    @property
    def action_space(self) -> Box:
        return Box(-1.0, 1.0, (self.n_antennas * geometry_of(self).axes,), np.float32)

    @property
    def observation_space(self) -> Box:
        level = LEVEL_LIMIT_DB / (ANTENNA_UNIT_DB if self.observation == "antenna" else 1)
        limits = self.n_antennas, level, 1, 1, 1, 1, level, np.sqrt(self.n_users * self.n_paths)
        high = np.repeat(limits, observation_parts(self)).astype(self.observation_dtype)
        return Box(-high, high, dtype=high.dtype.type)


@documented
@dataclasses.dataclass(frozen=True, kw_only=True)
class Config(Receiver):
    """An environment's keywords. Lengths are in wavelengths, and each episode draws from a range (low, high)."""

    n_jammers: int | tuple[int, int] = keyword(
        8,
        "The jammers: angles uniform on ±90°, gains ζ ~ CN(0, 1).",
        number_or_range,
        whole_number,
        0,
        MAX_JAMMERS,
    )
    snr_db: float | tuple[float, float] = keyword(
        0.0, "Each user's power over the noise.", number_or_range, real_number, -MAX_POWER_DB, MAX_POWER_DB
    )
    jsr_db: float | tuple[float, float] = keyword(
        10.0,
        "Each jammer's power over a user's. With snr_db it may add up to 120 at most.",
        number_or_range,
        real_number,
        -2 * MAX_POWER_DB,
        2 * MAX_POWER_DB,
    )
    reward: str = keyword(
        "gain_db",
        "The SINR over the ULA's, the SINR itself, log₂(1 + SINR), or the receiver's measure σ_s²·h₀ᴴR̂⁻¹h₀ in dB.",
        one_of,
        REWARDS,
    )
    symbols: str = keyword(
        "gaussian",
        "What the user and the jammers send. Any but the default allows a million snapshots at most.",
        one_of,
        SYMBOLS,
    )
    return_snapshots: bool = keyword(
        False,
        "Adds the block's N × T snapshots to info. It too allows a million at most.",
        one_of,
        (False, True),
    )
    jammer_drift_deg: float = keyword(
        0.0, "The deviation of each jammer's random step in angle, each block.", real_number, 0, 90
    )
    jammer_switch_prob: float = keyword(
        0.0,
        "The chance, in each block, that a jammer turns off, or on again. All start on.",
        real_number,
        0,
        1,
    )
    jammer_jump_prob: float = keyword(
        0.0, "The chance, in each block, that a jammer takes a new random angle.", real_number, 0, 1
    )
    n_jammer_paths: int = keyword(
        1,
        "Each jammer's coherent paths, at independent angles. They share its power.",
        whole_number,
        1,
        MAX_RAYS,
    )
    path_angle_error_deg: float = keyword(
        0.0,
        "The deviation of each path's believed angle from the true one, fixed for an episode.",
        real_number,
        0,
        90,
    )
    path_gain_error: float = keyword(
        0.0, "The relative deviation of each path's believed gain, fixed for an episode.", real_number, 0, 10
    )
    channels: str | None = keyword(
        None, "A file of your own channels, in place of random ones: a path table, or imported fields."
    )
    channel_scaling: str = keyword(
        "normalized",
        "Whether snr_db and jsr_db set the powers of that file's channels, or the file does.",
        one_of,
        ("normalized", "absolute"),
    )
    random_phases: bool = keyword(
        False, "Gives each of that file's paths a new phase in each episode.", one_of, (False, True)
    )
    jammer_spread_deg: float | None = keyword(
        None, "A jammer's paths cluster round one bearing, with this deviation.", real_number, 0, 90
    )
    chain_gain_error_db: float = keyword(
        0.0, "The deviation of each receive chain's gain, fixed for an episode.", real_number, 0, 10
    )
    chain_phase_error_deg: float = keyword(
        0.0, "The deviation of each receive chain's phase, fixed for an episode.", real_number, 0, 360
    )
    noise_error_db: float = keyword(
        0.0,
        "The deviation of the true noise power from the believed one, fixed for an episode.",
        real_number,
        0,
        10,
    )
    position_error: float = keyword(
        0.0,
        "The deviation of where an antenna stands from where it reports, drawn again when it moves.",
        real_number,
        0,
        1,
    )
    coupling_db: float | None = keyword(
        None, "The mutual coupling between antennas half a wavelength apart.", real_number, -200, -3
    )
    scenario: Any = keyword(  # noqa: RUF009
        None,
        "Your own rules for the channel: a ma_gym.Scenario, or its name as module:Name or module:Name(0.5).",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_fields(self, Config)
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


KEYWORDS = tuple(field.name for field in dataclasses.fields(Config))


def geometry_of(receiver: Receiver) -> Geometry:
    limits = receiver.min_spacing, receiver.position_grid
    if receiver.aperture_y is None:
        return Rail(receiver.n_antennas, receiver.aperture, *limits)
    return Plane(receiver.n_antennas, complex(receiver.aperture, receiver.aperture_y), *limits)


def observation_parts(receiver: Receiver) -> tuple[int, ...]:
    """Sizes: R̂, its level, positions, directions, the gains' real and imaginary parts and norm, the antenna view."""
    n, paths, axes = receiver.n_antennas, receiver.n_users * receiver.n_paths, geometry_of(receiver).axes
    view = n * (2 * (1 + axes) * receiver.n_users - 1) * (receiver.observation == "antenna")
    return n * n, 1, axes * n, axes * paths, paths, paths, 1, view


def observation_size(receiver: Receiver) -> int:
    return sum(observation_parts(receiver))


def is_one_rail_and_user(receiver: Receiver) -> bool:
    return receiver.aperture_y is None and receiver.n_users == 1


def require_one_rail_and_user(what: str, receiver: Receiver, remedy: str) -> None:
    if not is_one_rail_and_user(receiver):
        unfit = "on a plane" if receiver.aperture_y is not None else f"with n_users={receiver.n_users}"
        raise ValueError(f"{what} is made for one user and a rail, and can't act {unfit}. {remedy}")


def top_levels_db(config: Config) -> tuple[float, float]:
    """The user's and a jammer's power over the noise, at the top of their ranges."""
    user = ends_of(config.snr_db)[1]
    return user, user + ends_of(config.jsr_db)[1]


def most_jammers(config: Config) -> int:
    return ends_of(config.n_jammers)[1]


def has_agile_jammers(config: Config) -> bool:
    return any((config.jammer_drift_deg, config.jammer_switch_prob, config.jammer_jump_prob))


def has_impairments(config: Config) -> bool:
    errors = (
        config.chain_gain_error_db,
        config.chain_phase_error_deg,
        config.noise_error_db,
        config.position_error,
    )
    return any(errors) or config.coupling_db is not None
