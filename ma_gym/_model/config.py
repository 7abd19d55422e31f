"""The settings of an environment, and the part of them that a receiver knows.

A keyword's field holds its default, its meaning and its check. Editors read only the source text, so the classes'
docstrings and `config_keywords.py` repeat it, and a test holds them to the fields.
"""

import dataclasses
import functools
import math
import os
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from gymnasium.spaces import Box

from ma_gym._support.checks import ends_of, is_multiple, number_or_range, one_of, real_number, whole_number
from ma_gym._support.keywords import check_fields, keyword

from .basis import Basis, basis_for
from .constants import ANTENNA_UNIT_DB, LEVEL_LIMIT_DB, OBJECTIVES, OBSERVATIONS, REWARDS, SYMBOLS
from .geometry import Geometry, Plane, Rail
from .points import as_coordinates

# Beside a source that is stronger than this, double precision loses the noise in a covariance.
MAX_POWER_DB = 120.0

# The other limits lie far beyond real use. They turn a slip into an error, before it fills the memory.
MAX_ANTENNAS = 256
MAX_USERS = 256
MAX_JAMMERS = 1024
MAX_RAYS = 4096
MAX_ESTIMATED_PATHS = 512  # for each user. A step with pilots takes a time that grows with their cube
MAX_DRAWN_SNAPSHOTS = 10**6  # where each is drawn. A Gaussian block's cost is free of T
MAX_EPISODE_STEPS = 2**62  # for a time limit, which is compared with counters of 64 bits
# In wavelengths.
MAX_LENGTH = 1024
MIN_LENGTH = 1e-3
FINEST_GRID = 1e-4
SHORTEST_STEP = 1e-6


@dataclasses.dataclass(frozen=True, kw_only=True)
class Receiver:
    """All that an agent is told besides its observations. Lengths are in wavelengths; the noise power is 1.

    An environment's own is `env.unwrapped.config.receiver`. Build one for a real radio, to use with `observe`.

    Args:
        n_antennas: N, the antennas. Default: 8. Takes 1 to 256.
        aperture: D, the rail's length, or the plane's side along x. Default: 8.0. Takes 0.001 to 1,024.
        aperture_y: Makes the region a plane, [0, aperture] × [0, aperture_y]. Default: None. Takes 0.001 to
            1,024.
        min_spacing: d, the least distance between two antennas. Default: 0.5. Takes 0.001 to 1,024.
        n_users: K, the users, who send at once. Default: 1. Takes 1 to 256.
        objective: What sinr_db scores for several users: their sum rate, the worst rate, or the capacity.
            Default: "sum_rate". Takes "sum_rate", "min_rate", "capacity".
        n_paths: L, each user's paths: angles uniform on ±90°, gains α ~ CN(0, 1/(2L)). Default: 8. Takes 1
            to 4,096.
        n_snapshots: T, the snapshots in a block. Default: 100. Takes 1 to 1,000,000,000.
        n_pilots: P, the first symbols of each block that the receiver knows. It then estimates the users'
            paths, and is not told them. Default: None. Takes 1 to 1,000,000,000.
        n_blocks: The steps in an episode. Default: 20. Takes 1 to 1,000,000.
        max_step: The move for an action of 1, on each axis. None stands for the rail's length less the
            ULA's, or the plane's longer side. Default: None. Takes 0.000001 to 1,024.
        position_grid: Layouts are rounded to this step. It must divide the apertures, min_spacing and
            max_step. Default: None. Takes 0.0001 to 1,024.
        travel_cost: Taken from the reward for each wavelength that an antenna moves. Default: 0.0. Takes 0
            to 1,000,000.
        observation_dtype: The observation's type. Jammers more than 70 dB over the noise need float64.
            Default: "float32". Takes "float32", "float64".
        observation: The antenna view adds the user's response at each antenna, and rotates R̂ by its phases.
            A plain network doesn't learn to compute that response. Default: "covariance". Takes
            "covariance", "antenna".

    Raises:
        ValueError: if a value is out of range, the antennas don't fit the region, or `position_grid` doesn't divide
            a length.

    Examples:
        >>> import ma_gym
        >>> receiver = ma_gym.Receiver(n_antennas=4, aperture=4)
        >>> receiver.ula.tolist()
        [0.0, 0.5, 1.0, 1.5]
        >>> receiver.step_limit
        2.5
    """

    n_antennas: int = keyword(8, "N, the antennas.", whole_number, 1, MAX_ANTENNAS)
    aperture: float = keyword(
        8.0, "D, the rail's length, or the plane's side along x.", real_number, MIN_LENGTH, MAX_LENGTH
    )
    aperture_y: float | None = keyword(
        None,
        "Makes the region a plane, [0, aperture] × [0, aperture_y].",
        real_number,
        MIN_LENGTH,
        MAX_LENGTH,
    )
    min_spacing: float = keyword(
        0.5, "d, the least distance between two antennas.", real_number, MIN_LENGTH, MAX_LENGTH
    )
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
    n_pilots: int | None = keyword(
        None,
        "P, the first symbols of each block that the receiver knows. It then estimates the users' paths, and is not "
        "told them.",
        whole_number,
        1,
        10**9,
    )
    n_blocks: int = keyword(20, "The steps in an episode.", whole_number, 1, 10**6)
    max_step: float | None = keyword(
        None,
        "The move for an action of 1, on each axis. None stands for the rail's length less the ULA's, or the plane's "
        "longer side.",
        real_number,
        SHORTEST_STEP,
        MAX_LENGTH,
    )
    position_grid: float | None = keyword(
        None,
        "Layouts are rounded to this step. It must divide the apertures, min_spacing and max_step.",
        real_number,
        FINEST_GRID,
        MAX_LENGTH,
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
        "The antenna view adds the user's response at each antenna, and rotates R̂ by its phases. A plain network "
        "doesn't learn to compute that response.",
        one_of,
        OBSERVATIONS,
    )

    def __post_init__(self) -> None:
        if self.observation_dtype in (np.float32, np.float64):
            object.__setattr__(self, "observation_dtype", np.dtype(self.observation_dtype).name)
        check_fields(self, Receiver)
        self._check_that_antennas_fit()
        self._check_position_grid()
        self._check_pilots()

    def _check_that_antennas_fit(self) -> None:
        geometry = geometry_of(self)
        if geometry.columns > 0:
            return
        if isinstance(geometry, Plane):
            most_antennas = math.prod(geometry.largest_grid)
            problem = (
                f"don't fit {self.aperture:.12g} × {self.aperture_y:.12g}, whose grid holds {most_antennas}"
            )
        else:
            needed = (self.n_antennas - 1) * self.min_spacing
            problem = f"need an aperture of {needed:.12g}, but aperture={self.aperture:.12g}"
        raise ValueError(
            f"n_antennas={self.n_antennas} at min_spacing={self.min_spacing:.12g} {problem}. Raise aperture, or "
            "lower one of the others."
        )

    def _check_position_grid(self) -> None:
        if self.position_grid is None:
            return
        for name in "aperture", "aperture_y", "min_spacing", "max_step":
            length = getattr(self, name)
            if length is not None and not is_multiple(length, self.position_grid):
                steps = max(round(length / self.position_grid), 1)
                raise ValueError(
                    f"{name}={length:.12g} must be a whole multiple of position_grid={self.position_grid:.12g}. "
                    f"Change one of them. The nearest {name} is {steps} * position_grid."
                )

    def _check_pilots(self) -> None:
        if self.n_pilots is None:
            return
        if not self.n_users <= self.n_pilots <= self.n_snapshots:
            raise ValueError(
                f"n_pilots={self.n_pilots} must be from n_users={self.n_users}, to tell the users apart, to "
                f"n_snapshots={self.n_snapshots}, of which the pilots are a part."
            )
        if known_paths(self) > MAX_ESTIMATED_PATHS:
            raise ValueError(
                f"With n_pilots, this region takes {known_paths(self):,} estimated paths, and the limit is "
                f"{MAX_ESTIMATED_PATHS}: a rail of 252 wavelengths, or a plane of about 10 × 10. Lower the aperture. "
                "If it is in millimetres, divide every length by the wavelength."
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
        """One environment's actions: a value from −1 to 1 for each coordinate of each antenna."""
        return Box(-1.0, 1.0, (self.n_antennas * geometry_of(self).axes,), np.float32)

    @property
    def observation_space(self) -> Box:
        """One environment's observations: a flat box, whose values `decode` unpacks."""
        level_unit_db = ANTENNA_UNIT_DB if self.observation == "antenna" else 1
        limits = ObservationParts(
            covariance=self.n_antennas,  # no entry passes the trace
            covariance_level=LEVEL_LIMIT_DB / level_unit_db,
            positions=1,
            directions=1,
            real_gains=1,
            imaginary_gains=1,
            gain_level=LEVEL_LIMIT_DB / level_unit_db,
            antenna_view=np.sqrt(self.n_users * known_paths(self)),  # bounds the sum of gains of norm 1
            real_raw_estimates=1,
            imaginary_raw_estimates=1,
            raw_level=LEVEL_LIMIT_DB / level_unit_db,
        )
        high = np.repeat(limits, observation_parts(self)).astype(self.observation_dtype)
        return Box(-high, high, dtype=high.dtype.type)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Config(Receiver):
    """An environment's keywords. Lengths are in wavelengths, and each episode draws from a range (low, high).

    `gym.make` and `gym.make_vec` take each of them, and `env.unwrapped.config` holds them, frozen. Those up to
    `observation` are the `Receiver`'s.

    Args:
        n_antennas: N, the antennas. Default: 8. Takes 1 to 256.
        aperture: D, the rail's length, or the plane's side along x. Default: 8.0. Takes 0.001 to 1,024.
        aperture_y: Makes the region a plane, [0, aperture] × [0, aperture_y]. Default: None. Takes 0.001 to
            1,024.
        min_spacing: d, the least distance between two antennas. Default: 0.5. Takes 0.001 to 1,024.
        n_users: K, the users, who send at once. Default: 1. Takes 1 to 256.
        objective: What sinr_db scores for several users: their sum rate, the worst rate, or the capacity.
            Default: "sum_rate". Takes "sum_rate", "min_rate", "capacity".
        n_paths: L, each user's paths: angles uniform on ±90°, gains α ~ CN(0, 1/(2L)). Default: 8. Takes 1
            to 4,096.
        n_snapshots: T, the snapshots in a block. Default: 100. Takes 1 to 1,000,000,000.
        n_pilots: P, the first symbols of each block that the receiver knows. It then estimates the users'
            paths, and is not told them. Default: None. Takes 1 to 1,000,000,000.
        n_blocks: The steps in an episode. Default: 20. Takes 1 to 1,000,000.
        max_step: The move for an action of 1, on each axis. None stands for the rail's length less the
            ULA's, or the plane's longer side. Default: None. Takes 0.000001 to 1,024.
        position_grid: Layouts are rounded to this step. It must divide the apertures, min_spacing and
            max_step. Default: None. Takes 0.0001 to 1,024.
        travel_cost: Taken from the reward for each wavelength that an antenna moves. Default: 0.0. Takes 0
            to 1,000,000.
        observation_dtype: The observation's type. Jammers more than 70 dB over the noise need float64.
            Default: "float32". Takes "float32", "float64".
        observation: The antenna view adds the user's response at each antenna, and rotates R̂ by its phases.
            A plain network doesn't learn to compute that response. Default: "covariance". Takes
            "covariance", "antenna".
        n_jammers: The jammers: angles uniform on ±90°, gains ζ ~ CN(0, 1). Default: 8. Takes 0 to 1,024, or
            a range.
        snr_db: Each user's power over the noise. Default: 0.0. Takes -120 to 120, or a range.
        jsr_db: Each jammer's power over a user's. At 0 a jammer arrives 3 dB above a user, whose paths'
            powers sum to 1/2, so use jsr_db=-3.01 for equal powers. snr_db + jsr_db may be 120 at most.
            Default: 10.0. Takes -240 to 240, or a range.
        reward: The gain (the SINR over the ULA's), the SINR itself, log₂(1 + SINR), the receiver's measure
            σ_s²·h₀ᴴR̂⁻¹h₀ in dB, or the step's rise in the gain. A scenario's score replaces the SINR in
            gain_db and improvement. Default: "gain_db". Takes "gain_db", "sinr_db", "rate", "measured",
            "improvement".
        symbols: What the user and the jammers send. With qpsk or 16qam, n_snapshots may be a million at most.
            Default: "gaussian". Takes "gaussian", "qpsk", "16qam".
        return_snapshots: Adds the block's N × T snapshots to info. n_snapshots may then be a million at most.
            Default: False. Takes False, True.
        jammer_drift_deg: The deviation of each jammer's random step in angle, each block. Default: 0.0.
            Takes 0 to 90.
        jammer_switch_prob: The chance, in each block, that a jammer turns off, or on again. All start on.
            Default: 0.0. Takes 0 to 1.
        jammer_jump_prob: The chance, in each block, that a jammer takes a new random angle. Default: 0.0.
            Takes 0 to 1.
        n_jammer_paths: Each jammer's paths, at independent angles. They share its power, and add as complex
            amplitudes. Default: 1. Takes 1 to 4,096.
        path_angle_error_deg: The deviation of each path's believed angle from the true one, fixed for an
            episode. Default: 0.0. Takes 0 to 90.
        path_gain_error: The relative deviation of each path's believed gain, fixed for an episode. Default:
            0.0. Takes 0 to 10.
        channels: A file of your own channels, in place of random ones: a path table, or imported fields.
            Default: None.
        channel_scaling: Whether snr_db and jsr_db set the powers of that file's channels, or the file does.
            Default: "normalized". Takes "normalized", "absolute".
        random_phases: Gives each of that file's paths a new phase in each episode. Default: False. Takes
            False, True.
        jammer_spread_deg: A jammer's paths cluster round one bearing, with this deviation. Default: None.
            Takes 0 to 90.
        chain_gain_error_db: The deviation of each receive chain's gain, fixed for an episode. Default: 0.0.
            Takes 0 to 10.
        chain_phase_error_deg: The deviation of each receive chain's phase, fixed for an episode. Default:
            0.0. Takes 0 to 360.
        noise_error_db: The deviation of the true noise power from the believed one, fixed for an episode.
            Default: 0.0. Takes 0 to 10.
        position_error: The deviation of where an antenna stands from where it reports, drawn again when it
            moves. Default: 0.0. Takes 0 to 1.
        coupling_db: The mutual coupling between antennas half a wavelength apart. Default: None. Takes -200
            to -3.
        scenario: Your own rules for the channel, or score: a ma_gym.Scenario, or its name as module:Name or
            module:Name(0.5). Default: None.

    Raises:
        ValueError: if a value is out of range, or two values don't go together.

    Examples:
        >>> import gymnasium as gym
        >>> import ma_gym
        >>> config = gym.make("MAAntiJam-v0", snr_db=(0, 10)).unwrapped.config
        >>> config == ma_gym.Config(snr_db=(0, 10))
        True
        >>> hasattr(config.receiver, "n_jammers")
        False
    """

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
        "Each jammer's power over a user's. At 0 a jammer arrives 3 dB above a user, whose paths' powers sum to 1/2, "
        "so use jsr_db=-3.01 for equal powers. snr_db + jsr_db may be 120 at most.",
        number_or_range,
        real_number,
        -2 * MAX_POWER_DB,
        2 * MAX_POWER_DB,
    )
    reward: str = keyword(
        "gain_db",
        "The gain (the SINR over the ULA's), the SINR itself, log₂(1 + SINR), the receiver's measure σ_s²·h₀ᴴR̂⁻¹h₀ in "
        "dB, or the step's rise in the gain. A scenario's score replaces the SINR in gain_db and improvement.",
        one_of,
        REWARDS,
    )
    symbols: str = keyword(
        "gaussian",
        "What the user and the jammers send. With qpsk or 16qam, n_snapshots may be a million at most.",
        one_of,
        SYMBOLS,
    )
    return_snapshots: bool = keyword(
        False,
        "Adds the block's N × T snapshots to info. n_snapshots may then be a million at most.",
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
        "Each jammer's paths, at independent angles. They share its power, and add as complex amplitudes.",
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
        "Your own rules for the channel, or score: a ma_gym.Scenario, or its name as module:Name or module:Name(0.5).",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_fields(self, Config)
        _, jammer_level_db = top_levels_db(self)
        if jammer_level_db > MAX_POWER_DB:
            raise ValueError(
                f"snr_db + jsr_db = {jammer_level_db:g} puts the jammers more than "
                f"{MAX_POWER_DB:g} dB over the noise, where float64 loses it. Lower one of them."
            )
        draws_each_snapshot = self.symbols != "gaussian" or self.return_snapshots
        if draws_each_snapshot and self.n_snapshots > MAX_DRAWN_SNAPSHOTS:
            raise ValueError("n_snapshots may be 1,000,000 at most with symbols or return_snapshots set.")
        for name in "path_angle_error_deg", "path_gain_error":
            if self.n_pilots is not None and getattr(self, name):
                raise ValueError(
                    f"{name} is an error in the paths that a receiver is told, and with n_pilots it is told none. "
                    f"Set {name}=0."
                )
        self._check_channel_file()

    def _check_channel_file(self) -> None:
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


def read_time_limit(max_episode_steps: object) -> int | None:
    """Check Gymnasium's `max_episode_steps`, by whose custom both None and -1 set no limit."""
    if max_episode_steps in (None, -1):
        return None
    return whole_number("max_episode_steps", max_episode_steps, 1, MAX_EPISODE_STEPS)


def geometry_of(receiver: Receiver) -> Geometry:
    if receiver.aperture_y is None:
        return Rail(receiver.n_antennas, receiver.aperture, receiver.min_spacing, receiver.position_grid)
    corner = complex(receiver.aperture, receiver.aperture_y)
    return Plane(receiver.n_antennas, corner, receiver.min_spacing, receiver.position_grid)


def basis_of(receiver: Receiver) -> Basis:
    """The directions of a receiver's estimate, if it has pilots."""
    return basis_for(receiver.aperture, receiver.aperture_y)


def known_paths(receiver: Receiver) -> int:
    """The paths that an observation holds for each user: those that the receiver is told, or its estimate's."""
    if receiver.n_pilots is None:
        return receiver.n_paths
    return len(basis_of(receiver).directions)


Part = TypeVar("Part")


class ObservationParts(NamedTuple, Generic[Part]):
    """Something for each part of an observation, in their order: its size, its limit, or its values."""

    covariance: Part  # R̂ over its mean diagonal
    covariance_level: Part  # that mean diagonal, in dB
    positions: Part  # over the region's sides
    directions: Part
    real_gains: Part  # over the gains' norm, as the imaginary parts are
    imaginary_gains: Part
    gain_level: Part  # that norm, in dB
    antenna_view: Part  # each user's response at each antenna, and its derivatives
    real_raw_estimates: Part  # with pilots. Over the estimates' norm, as the imaginary parts are
    imaginary_raw_estimates: Part
    raw_level: Part  # that norm, in dB


def observation_parts(receiver: Receiver) -> ObservationParts[int]:
    """The size of each part."""
    n_antennas = receiver.n_antennas
    n_axes = geometry_of(receiver).axes
    n_all_paths = receiver.n_users * known_paths(receiver)
    has_pilots = receiver.n_pilots is not None
    n_raw_estimates = receiver.n_users * n_antennas if has_pilots else 0
    view_per_antenna = 0
    if receiver.observation == "antenna":
        n_complex = receiver.n_users * (1 + n_axes)  # a response, and its derivative along each axis
        view_per_antenna = 2 * n_complex - 1  # the first user's response is real
    return ObservationParts(
        covariance=n_antennas**2,
        covariance_level=1,
        positions=n_axes * n_antennas,
        directions=n_axes * n_all_paths,
        real_gains=n_all_paths,
        imaginary_gains=n_all_paths,
        gain_level=1,
        antenna_view=view_per_antenna * n_antennas,
        real_raw_estimates=n_raw_estimates,
        imaginary_raw_estimates=n_raw_estimates,
        raw_level=1 if has_pilots else 0,
    )


def observation_size(receiver: Receiver) -> int:
    return sum(observation_parts(receiver))


def is_one_rail_and_user(receiver: Receiver) -> bool:
    return receiver.aperture_y is None and receiver.n_users == 1


def require_one_rail_and_user(what: str, receiver: Receiver, remedy: str) -> None:
    """Refuse a plane or several users. The error begins with `what`, and ends with the sentence `remedy`."""
    if not is_one_rail_and_user(receiver):
        unfit = "on a plane" if receiver.aperture_y is not None else f"with n_users={receiver.n_users}"
        raise ValueError(f"{what} is made for one user and a rail, and can't act {unfit}. {remedy}")


def top_levels_db(config: Config) -> tuple[float, float]:
    """The user's and a jammer's power over the noise, at the top of their ranges."""
    _, snr_db = ends_of(config.snr_db)
    _, jsr_db = ends_of(config.jsr_db)
    return snr_db, snr_db + jsr_db


def most_jammers(config: Config) -> int:
    """The top of the range of `n_jammers`, to which every channel is padded."""
    _, most = ends_of(config.n_jammers)
    return most


def has_agile_jammers(config: Config) -> bool:
    """Whether the jammers change during an episode."""
    return any((config.jammer_drift_deg, config.jammer_switch_prob, config.jammer_jump_prob))


def has_csi_errors(config: Config) -> bool:
    """Whether the paths that the receiver is told differ from the true ones."""
    return bool(config.path_angle_error_deg or config.path_gain_error)


def has_impairments(config: Config) -> bool:
    """Whether the receiver's hardware is other than ideal."""
    errors = (
        config.chain_gain_error_db,
        config.chain_phase_error_deg,
        config.noise_error_db,
        config.position_error,
    )
    return any(errors) or config.coupling_db is not None
