"""Channels as the search takes them, and what an antenna receives from one. Directions are points."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.elementary import cis
from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.lanes import broadcast, multiply_add
from ma_gym._simd.memory import Complexes
from ma_gym._simd.points import Point, along, dot, n_axes


class Scenes(NamedTuple):
    path_directions: np.ndarray  # (B, K, L)
    path_gains: np.ndarray
    jammer_directions: np.ndarray  # (B, I, P)
    jammer_gains: np.ndarray
    coupling: np.ndarray  # (B,) as in `ImpairedChannel`


SCENES = ("point[B, K, L]", "complex[B, K, L]", "point[B, I, P]", "complex[B, I, P]", "complex[B]")


class Scene(NamedTuple):
    path_directions: np.ndarray
    path_gains: np.ndarray
    jammer_directions: np.ndarray
    jammer_gains: np.ndarray
    coupling: complex
    shared: bool  # whether all jammers have the same directions, as fields do
    mirrored: bool  # whether the last of those are the first with the other sign


@kernel
def scene_of(scenes: Scenes, row: int, n_jammers: int) -> Scene:
    directions, shared = scenes.jammer_directions[row, :n_jammers], n_jammers > 1
    for jammer in range(1, n_jammers):
        for ray in range(directions.shape[1]):
            shared &= directions[jammer, ray] == directions[0, ray]
    mirrored, n_rays = shared, directions.shape[1]
    for ray in range(n_rays if shared else 0):
        mirrored &= abs(directions[0, ray] + directions[0, n_rays - 1 - ray]) < 1e-14
    gains = scenes[3][row, :n_jammers]
    return Scene(scenes[0][row], scenes[1][row], directions, gains, scenes[4][row], shared, mirrored)


@kernel
def _receive_shared(scene: Scene, position: Point, responses: Complexes, slopes: Complexes) -> None:
    n_jammers, n_rays = scene.jammer_gains.shape
    for jammer in range(n_jammers):
        responses[jammer] = slopes[0, jammer] = slopes[n_axes(position) - 1, jammer] = 0.0
    n_pairs = n_rays // 2 if scene.mirrored else 0
    for ray in range(n_pairs):  # two rays with conjugate phases cost little more than one
        direction = scene.jammer_directions[0, ray]
        phase = cis(dot(position, direction))
        for jammer in range(n_jammers):
            gain, mirror = scene.jammer_gains[jammer, ray], scene.jammer_gains[jammer, n_rays - 1 - ray]
            even, odd = gain + mirror, complex(mirror.imag - gain.imag, gain.real - mirror.real)
            responses[jammer] = multiply_add(
                even, phase.real, multiply_add(odd, phase.imag, responses[jammer])
            )
            for axis in range(n_axes(position)):
                turned, slope = along(direction, axis) * phase, slopes[axis, jammer]
                slope = multiply_add(complex(-even.imag, even.real), turned.imag, slope)
                slopes[axis, jammer] = multiply_add(gain - mirror, turned.real, slope)
    for ray in range(n_pairs, n_rays - n_pairs):
        direction = scene.jammer_directions[0, ray]
        phase = cis(dot(position, direction))
        for jammer in range(n_jammers):
            wave = scene.jammer_gains[jammer, ray] * phase
            responses[jammer] += wave
            for axis in range(n_axes(position)):
                slopes[axis, jammer] += along(direction, axis) * wave


@inlined
def _sum_rays(
    directions: np.ndarray,
    gains: np.ndarray,
    position: Point,
    responses: Complexes,
    slopes: Complexes,
    first: int,
) -> None:
    for source in range(len(gains)):
        response, slope, slope_y = broadcast(0j), broadcast(0j), broadcast(0j)
        for ray in range(gains.shape[1]):
            direction = directions[source, ray]
            wave = gains[source, ray] * cis(dot(position, direction))
            response += wave
            slope += along(direction, 0) * wave
            slope_y += along(direction, 1) * wave
        responses[first + source], slopes[0, first + source] = response, slope
        if n_axes(position) == 2:
            slopes[1, first + source] = slope_y


@kernel
def receive(scene: Scene, position: Point, responses: Complexes, slopes: Complexes) -> None:
    """What an antenna gets from each jammer and then each user; and its derivatives over j·2π, a row for each axis."""
    if scene.shared:
        _receive_shared(scene, position, responses, slopes)
    else:
        _sum_rays(scene.jammer_directions, scene.jammer_gains, position, responses, slopes, 0)
    _sum_rays(scene.path_directions, scene.path_gains, position, responses, slopes, len(scene.jammer_gains))
