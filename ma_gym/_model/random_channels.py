"""What is random in a channel: its paths, the receiver's hardware, the errors in its CSI, and the jammers' motion.

Angles are points in radians: on a plane, azimuth + j·elevation.
"""

import math
from typing import NamedTuple

import numpy as np

from ma_gym._support.checks import ends_of

from .arrays import Array, as_like, namespace
from .channel import Rays
from .config import Config, has_csi_errors, most_jammers, top_levels_db
from .points import as_points, directions_at, turned
from .random_numbers import Random
from .signals import plane_wave


def _uniform_angles(config: Config, random: Random, *shape: int) -> Array:
    """Uniform on ±90°, along each axis."""
    if config.aperture_y is None:
        return math.pi * (random.uniform(*shape) - 0.5)
    return as_points(math.pi * (random.uniform(*shape, 2) - 0.5), planar=True)


def normal_points(config: Config, random: Random, *shape: int) -> Array:
    """N(0, 1) along each axis."""
    if config.aperture_y is None:
        return random.normal(*shape)
    return as_points(random.normal(*shape, 2), planar=True)


def _jammer_angles(config: Config, random: Random) -> Array:
    """(..., I, P): independent, or in a cluster round each jammer's bearing."""
    n_jammers = most_jammers(config)
    if config.jammer_spread_deg is None or config.channels is not None:
        return _uniform_angles(config, random, n_jammers, config.n_jammer_paths)
    bearings = _uniform_angles(config, random, n_jammers, 1)
    deviates = normal_points(config, random, n_jammers, config.n_jammer_paths)
    return bearings + math.radians(config.jammer_spread_deg) * deviates


def draw_rays(config: Config, random: Random) -> tuple[Rays, Array]:
    """A channel at the top of each range, and its jammers' angles. α ~ CN(0, 1/(2L)), and ζ ~ CN(0, 1/P)."""
    user_db, jammer_db = top_levels_db(config)
    path_amplitude = 10 ** (user_db / 20) / math.sqrt(2 * config.n_paths)
    jammer_amplitude = 10 ** (jammer_db / 20) / math.sqrt(config.n_jammer_paths)
    jammer_angles = _jammer_angles(config, random)
    rays = Rays(
        path_directions=directions_at(_uniform_angles(config, random, config.n_users, config.n_paths)),
        path_gains=path_amplitude * random.complex_normal(config.n_users, config.n_paths),
        jammer_directions=directions_at(jammer_angles),
        jammer_gains=jammer_amplitude * random.complex_normal(most_jammers(config), config.n_jammer_paths),
    )
    return rays, jammer_angles


def draw_scene(scenes: Rays, config: Config, random: Random) -> Rays:
    """One of a file's channels for each episode. `scenes` has them all, in NumPy."""
    xp = namespace(random.like)
    n_scenes = len(scenes.path_gains)
    numbers = xp.astype(xp.clip(n_scenes * random.uniform(), None, n_scenes - 1), xp.int32)
    rays = Rays(*(as_like(array, random.like)[numbers] for array in scenes))
    if not config.random_phases:
        return rays
    path_phases = plane_wave(random.uniform(*scenes.path_gains.shape[1:]), 1.0)
    jammer_phases = plane_wave(random.uniform(*scenes.jammer_gains.shape[1:]), 1.0)
    return rays._replace(
        path_gains=rays.path_gains * path_phases, jammer_gains=rays.jammer_gains * jammer_phases
    )


def _below_the_top(range_db: float | tuple[float, float], random: Random) -> Array | float:
    """The factor that takes an amplitude from the top of its range to a level that is uniform in dB."""
    low, high = ends_of(range_db)
    if low == high:
        return 1.0
    return 10 ** ((low - high) * random.uniform(1, 1) / 20)


def with_drawn_levels(rays: Rays, config: Config, random: Random) -> Rays:
    """A channel that was made at the top of `snr_db` and `jsr_db`, at the levels that its episode draws."""
    snr_factor = _below_the_top(config.snr_db, random)
    jsr_factor = _below_the_top(config.jsr_db, random)
    return rays._replace(
        path_gains=snr_factor * rays.path_gains, jammer_gains=snr_factor * jsr_factor * rays.jammer_gains
    )


def with_drawn_count(rays: Rays, config: Config, random: Random) -> Rays:
    """A channel with all of `n_jammers`' range, after those beyond its episode's number have been silenced."""
    fewest, most = ends_of(config.n_jammers)
    if fewest == most:
        return rays
    xp = namespace(random.like)
    n_jammers = fewest + xp.floor((most - fewest + 1) * random.uniform(1, 1))
    is_present = as_like(np.arange(float(most))[:, None], random.like) < n_jammers
    return rays._replace(jammer_gains=is_present * rays.jammer_gains)


class Impairments(NamedTuple):
    """The further fields of an `ImpairedChannel`, with the position errors as points."""

    chain_gains: Array
    position_errors: Array
    coupling: Array
    noise_power: Array


def draw_position_errors(config: Config, random: Random) -> Array:
    return config.position_error * normal_points(config, random, config.n_antennas)


def draw_impairments(config: Config, random: Random) -> Impairments:
    xp = namespace(random.like)
    magnitudes = 10 ** (config.chain_gain_error_db * random.normal(config.n_antennas) / 20)
    phases = math.radians(config.chain_phase_error_deg) * random.normal(config.n_antennas)
    coupling = 0j if config.coupling_db is None else -1j * 10 ** (config.coupling_db / 20)
    return Impairments(
        chain_gains=magnitudes * xp.exp(1j * phases),
        position_errors=draw_position_errors(config, random),
        coupling=as_like(np.full(random.batch, coupling), random.like),
        noise_power=10 ** (config.noise_error_db * random.normal() / 10),
    )


class CsiErrors(NamedTuple):
    """What the receiver gets wrong of the users' paths, all through an episode. Both are (..., K, L)."""

    turns: Array
    gain_factors: Array


def draw_csi_errors(config: Config, random: Random) -> CsiErrors | None:
    """None stands for exact CSI."""
    if not has_csi_errors(config):
        return None
    shape = config.n_users, config.n_paths
    return CsiErrors(
        turns=math.radians(config.path_angle_error_deg) * normal_points(config, random, *shape),
        gain_factors=1 + config.path_gain_error * random.complex_normal(*shape),
    )


def told_paths(rays: Rays, errors: CsiErrors | None, config: Config) -> tuple[Array, Array]:
    """The directions and gains (..., K, L) that the receiver is told. Of a measured field they are the first rays."""
    directions = rays.path_directions[..., : config.n_paths]
    gains = rays.path_gains[..., : config.n_paths]
    if errors is None:
        return directions, gains
    return turned(directions, errors.turns), errors.gain_factors * gains


class Jammers(NamedTuple):
    """The state of jammers that move."""

    angles: Array  # (..., I, P), which may have drifted past ±90°
    is_on: Array  # (..., I)


class JammerMoves(NamedTuple):
    """One block's changes to them."""

    drifts: Array  # (..., I, 1) a jammer's paths turn alike
    switches: Array  # (..., I)
    jumps: Array  # (..., I, 1)
    landings: Array  # (..., I, P) the angles after a jump


def draw_jammer_moves(config: Config, random: Random) -> JammerMoves:
    n_jammers = most_jammers(config)
    return JammerMoves(
        drifts=math.radians(config.jammer_drift_deg) * normal_points(config, random, n_jammers, 1),
        switches=random.uniform(n_jammers) < config.jammer_switch_prob,
        jumps=random.uniform(n_jammers, 1) < config.jammer_jump_prob,
        landings=_jammer_angles(config, random),
    )


def moved_jammers(jammers: Jammers, moves: JammerMoves) -> Jammers:
    xp = namespace(jammers.angles)
    angles = xp.where(moves.jumps, moves.landings, jammers.angles + moves.drifts)
    return Jammers(angles, is_on=jammers.is_on != moves.switches)
