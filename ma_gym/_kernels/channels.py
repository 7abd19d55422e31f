"""Channels: how they are drawn, how they change, and what an antenna receives from them."""

from typing import Any

import numpy as np

from ma_gym._simd.elementary import cis
from ma_gym._simd.jit import entry, inlined, kernel
from ma_gym._simd.lanes import (
    WIDTH,
    Bits,
    Complex,
    Real,
    at_least,
    broadcast,
    multiply_add,
    rect,
    sqrt,
    where,
)
from ma_gym._simd.memory import Complexes, gather, scatter
from ma_gym._simd.points import Point, Points, by_axes, dot, point
from ma_gym._simd.streams import complex_normal, open_stream, uniform, uniform_pair

from .state import CLUSTERS, JAMMERS, KNOWLEDGE, MOTION, STATE, USER, Extras, Rows, State


@inlined
def _sine(angle: Real) -> Real:
    return cis(angle).imag


@kernel
def _sines(angles: Complex) -> Complex:
    """cos el·sin az + j·sin el."""
    elevation = cis(angles.imag)
    return rect(elevation.real * cis(angles.real).imag, elevation.imag)


@kernel
def _turned_sine(direction: Real, error: Real) -> Real:
    turn = cis(error)
    return direction * turn.real + sqrt(at_least(1.0 - direction * direction, 0.0)) * turn.imag


@kernel
def _turned_sines(direction: Complex, errors: Complex) -> Complex:
    cosine = sqrt(at_least(1.0 - direction.imag * direction.imag, 1e-30))
    elevation = rect(cosine, direction.imag) * cis(errors.imag)
    return rect(elevation.real * _turned_sine(direction.real / cosine, errors.real), elevation.imag)


# The direction of angles in turns; and a direction, after its angles have changed by so much.
_direction, _turned = by_axes(_sine, _sines), by_axes(_turned_sine, _turned_sines)


@inlined
def _random_angle(like: Any, stream: Bits, index: int) -> Point:
    """Uniform on ±90°."""
    return point(like, 0.5 * uniform_pair(stream, index) - (0.25 + 0.25j))


@kernel
def _add_ray(
    responses: Complexes, source: int, positions: Points, direction: Point, gain: Any, n: int
) -> None:
    """Add gain·a(x, θ) to a row, where a_n = exp(j·2π·x_n·sin θ)."""
    for i in range(n):
        responses[source, i] = multiply_add(gain, cis(dot(positions[i], direction)), responses[source, i])


@kernel
def user_responses(
    directions: np.ndarray,
    gains: np.ndarray,
    n_users: int,
    rows: Rows,
    positions: Points,
    responses: Complexes,
    n: int,
) -> None:
    """σ_s·h_k(x) in a row for each user."""
    n_paths = directions.shape[1] // n_users
    for user in range(n_users):
        for i in range(n):
            responses[user, i] = 0.0
        for path in range(user * n_paths, (user + 1) * n_paths):
            _add_ray(responses, user, positions, gather(directions, rows, path), gather(gains, rows, path), n)


@kernel
def jammer_responses(
    settings: Any, state: State, rows: Rows, positions: Points, responses: Complexes, n: int
) -> None:
    """σ_i·g_i(x) in a row for each jammer, or zeros while it is off."""
    for jammer in range(state.jammer_on.shape[1]):
        for i in range(n):
            responses[jammer, i] = 0.0
        on = gather(state.jammer_on, rows, jammer)
        for ray in range(jammer * settings.n_jammer_paths, (jammer + 1) * settings.n_jammer_paths):
            direction = settings.band * _direction(positions)(gather(state.jammer_angles, rows, ray))
            _add_ray(responses, jammer, positions, direction, on * gather(state.jammer_gains, rows, ray), n)


@kernel
def _clustered(settings: Any, state: State, rows: Rows, ray: int, bearing: Point) -> Point:
    """A ray's angle round its jammer's bearing, as drawn in the present block."""
    stream = open_stream(gather(state.keys, rows, 0), gather(state.blocks, rows, 0), CLUSTERS)
    return bearing + settings.jammer_spread * (point(bearing, complex_normal(stream, 2 * ray)) * np.sqrt(2.0))


@kernel
def _draw_sources(settings: Any, state: State, extras: Extras, rows: Rows) -> None:
    """Angles uniform on ±90°, α ~ CN(0, 1/(2L)), and ζ ~ CN(0, 1) shared out among a jammer's rays."""
    key, like = gather(state.keys, rows, 0), state.positions
    stream = open_stream(key, broadcast(0.0), USER)
    n_paths = state.user_gains.shape[1]
    amplitude = settings.user_amplitude / np.sqrt(2.0 * (n_paths // settings.n_users))
    for path in range(n_paths):
        scatter(state.user_directions, rows, path, _direction(like)(_random_angle(like, stream, 3 * path)))
        scatter(state.user_gains, rows, path, amplitude * complex_normal(stream, 3 * path + 1))
    stream = open_stream(key, broadcast(0.0), JAMMERS)
    amplitude = settings.jammer_amplitude / np.sqrt(settings.n_jammer_paths)
    for ray in range(state.jammer_gains.shape[1]):
        angle = _random_angle(like, stream, 3 * ray)
        if extras is not None and settings.clustered:
            bearing = _random_angle(like, stream, 3 * (ray - ray % settings.n_jammer_paths))
            angle = _clustered(settings, state, rows, ray, bearing)
        scatter(state.jammer_angles, rows, ray, angle)
        scatter(state.jammer_gains, rows, ray, amplitude * complex_normal(stream, 3 * ray + 1))


@kernel
def _draw_knowledge(settings: Any, state: State, extras: Extras, rows: Rows) -> None:
    """Of a measured field it knows each user's first rays, which are the plane waves."""
    stream = open_stream(gather(state.keys, rows, 0), broadcast(0.0), KNOWLEDGE)
    known, true = (
        state.known_gains.shape[1] // settings.n_users,
        state.user_gains.shape[1] // settings.n_users,
    )
    for path in range(state.known_gains.shape[1]):
        ray = path // known * true + path % known
        direction, gain = gather(state.user_directions, rows, ray), gather(state.user_gains, rows, ray)
        if extras is not None and settings.uncertain:
            error = point(direction, complex_normal(stream, 4 * path)) * (
                np.sqrt(2.0) * settings.path_angle_error
            )
            direction = _turned(direction)(direction, error)
            gain *= 1.0 + settings.path_gain_error * complex_normal(stream, 4 * path + 2)
        scatter(state.known_directions, rows, path, direction)
        scatter(state.known_gains, rows, path, gain)


@kernel
def draw_channels(settings: Any, state: State, extras: Extras, given: bool) -> None:
    """Draw each row's channel from its key, unless it is `given`, then what the receiver knows of it."""
    for first in range(0, len(state.keys), WIDTH):
        rows = first, len(state.keys)
        if not given:
            _draw_sources(settings, state, extras, rows)
        _draw_knowledge(settings, state, extras, rows)


@kernel
def move_jammers(settings: Any, state: State, rows: Rows, moving: np.ndarray) -> None:
    """One block of drift, switching and jumps, in the rows that are `moving`."""
    stream = open_stream(gather(state.keys, rows, 0), gather(state.blocks, rows, 0), MOTION)
    active = gather(moving, rows, 0) > 0.5
    n_rays, like = settings.n_jammer_paths, state.positions
    for jammer in range(state.jammer_on.shape[1]):
        draw = jammer * (4 + n_rays)
        drift = point(like, complex_normal(stream, draw)) * (np.sqrt(2.0) * settings.jammer_drift)
        switches = active & (uniform(stream, draw + 2) < settings.jammer_switch_prob)
        jumps = uniform(stream, draw + 3) < settings.jammer_jump_prob
        on = gather(state.jammer_on, rows, jammer)
        scatter(state.jammer_on, rows, jammer, where(switches, 1.0 - on, on))
        for ray in range(n_rays):
            angle = gather(state.jammer_angles, rows, jammer * n_rays + ray)
            landing = _random_angle(like, stream, draw + 4 + (0 if settings.clustered else ray))
            if settings.clustered:
                landing = _clustered(settings, state, rows, jammer * n_rays + ray, landing)
            moved = where(jumps, landing, angle + drift)
            scatter(state.jammer_angles, rows, jammer * n_rays + ray, where(active, moved, angle))


@entry(state=STATE, moving="bool[B]")
def move_all_jammers(settings: np.ndarray, state: State, moving: np.ndarray) -> None:
    for first in range(0, len(moving), WIDTH):
        move_jammers(settings[0], state, (first, len(moving)), moving)
