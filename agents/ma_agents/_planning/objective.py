"""The SINR of a known or estimated channel, with its full gradient, at eight layouts at once."""

from typing import NamedTuple

import numpy as np

from ma_gym._kernels.hardware import fill_coupling
from ma_gym._model.constants import COUPLING_FLOOR
from ma_gym._simd.elementary import TWO_PI, cis, decibels
from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import Real, at_least, broadcast, conj, fabs, rect, sqrt, where
from ma_gym._simd.linalg.hermitian import back_substitute, cholesky, whiten
from ma_gym._simd.memory import Complexes, Reals, complexes


class Scenes(NamedTuple):
    path_directions: np.ndarray  # (B, L)
    path_gains: np.ndarray
    jammer_directions: np.ndarray  # (B, I, P)
    jammer_gains: np.ndarray
    coupling: np.ndarray  # (B,) as in `ImpairedChannel`


SCENES = ("real[B, L]", "complex[B, L]", "real[B, I, P]", "complex[B, I, P]", "complex[B]")


class Scene(NamedTuple):
    path_directions: np.ndarray
    path_gains: np.ndarray
    jammer_directions: np.ndarray
    jammer_gains: np.ndarray
    coupling: complex
    shared: bool  # whether all jammers have the same directions, as fields do


@kernel
def scene_of(scenes: Scenes, row: int, n_jammers: int) -> Scene:
    directions, shared = scenes.jammer_directions[row, :n_jammers], n_jammers > 1
    for jammer in range(1, n_jammers):
        for ray in range(directions.shape[1]):
            shared &= directions[jammer, ray] == directions[0, ray]
    return Scene(
        scenes[0][row], scenes[1][row], directions, scenes[3][row, :n_jammers], scenes[4][row], shared
    )


class Prices(NamedTuple):
    """What a layout's distance from the present one costs, in dB for each wavelength."""

    origin: np.ndarray  # (N,)
    travel: float
    reach: float  # an antenna's move beyond this …
    delay: float  # … costs this besides


class Fields(NamedTuple):
    responses: Complexes  # [antenna, source]: the jammers, then the user
    slopes: Complexes  # their derivatives along the rail, over j·2π
    factor: Complexes  # of R_{i+n}
    weights: Complexes  # R_{i+n}⁻¹h₀
    leaks: Complexes  # g_iᴴR_{i+n}⁻¹h₀
    coupling: Complexes  # C
    bare: Complexes  # the responses before C
    residue: Complexes  # h₀ − Σ g_i·leak_i, before C


def fields_size(n: int, n_jammers: int) -> int:
    return 2 * (3 * n * (n_jammers + 1) + 2 * n * n + 2 * n + n_jammers)


@kernel
def new_fields(arena: np.ndarray, n: int, n_jammers: int) -> Fields:
    return Fields(
        complexes(arena, n, n_jammers + 1),
        complexes(arena, n, n_jammers + 1),
        complexes(arena, n, n),
        complexes(arena, n, 1),
        complexes(arena, n_jammers, 1),
        complexes(arena, n, n),
        complexes(arena, n, n_jammers + 1),
        complexes(arena, n, 1),
    )


@kernel
def _receive_shared(
    scene: Scene, position: Real, responses: Complexes, slopes: Complexes, row: int, slope_row: int
) -> None:
    n_jammers, n_rays = scene.jammer_gains.shape
    for jammer in range(n_jammers):
        responses[row, jammer] = slopes[slope_row, jammer] = 0.0
    for ray in range(n_rays):
        direction = scene.jammer_directions[0, ray]
        phase = cis(position * direction)
        for jammer in range(n_jammers):
            wave = scene.jammer_gains[jammer, ray] * phase
            responses[row, jammer] += wave
            slopes[slope_row, jammer] += direction * wave


@kernel
def receive(
    scene: Scene, position: Real, responses: Complexes, slopes: Complexes, row: int, slope_row: int
) -> None:
    """What an antenna at `position` gets from each source."""
    n_jammers, n_rays = scene.jammer_gains.shape
    if scene.shared:
        _receive_shared(scene, position, responses, slopes, row, slope_row)
    for jammer in range(0 if scene.shared else n_jammers):
        response, slope = broadcast(0j), broadcast(0j)
        for ray in range(n_rays):
            direction = scene.jammer_directions[jammer, ray]
            wave = scene.jammer_gains[jammer, ray] * cis(position * direction)
            response += wave
            slope += direction * wave
        responses[row, jammer], slopes[slope_row, jammer] = response, slope
    response, slope = broadcast(0j), broadcast(0j)
    for path in range(scene.path_gains.size):
        wave = scene.path_gains[path] * cis(position * scene.path_directions[path])
        response += wave
        slope += scene.path_directions[path] * wave
    responses[row, n_jammers], slopes[slope_row, n_jammers] = response, slope


@kernel
def beamform(fields: Fields, n: int, n_jammers: int) -> Real:
    """h₀ᴴR_{i+n}⁻¹h₀ from `fields.responses`. Fills the factor, the weights and the leaks."""
    responses = fields.responses
    for i in range(n):
        for j in range(i + 1):
            entry = broadcast(0j)
            for jammer in range(n_jammers):
                entry += responses[i, jammer] * conj(responses[j, jammer])
            fields.factor[i, j] = entry
        fields.weights[i] = responses[i, n_jammers]
    cholesky(fields.factor, broadcast(1.0), fields.factor, n)
    sinr = whiten(fields.factor, fields.weights, fields.weights, n)
    back_substitute(fields.factor, fields.weights, n)
    for jammer in range(n_jammers):
        leak = broadcast(0j)
        for i in range(n):
            leak += conj(responses[i, jammer]) * fields.weights[i]
        fields.leaks[jammer] = leak
    return sinr


@kernel
def _couple(strength: complex, x: Reals, fields: Fields, n: int, n_sources: int) -> None:
    fill_coupling(broadcast(strength), x, fields.coupling, n)
    for entry in range(n * n_sources):
        fields.bare[entry] = fields.responses[entry]
    for i in range(n):
        for source in range(n_sources):
            response = broadcast(0j)
            for j in range(n):
                response += fields.coupling[i, j] * fields.bare[j, source]
            fields.responses[i, source] = response


@kernel
def _add_coupling_slopes(
    x: Reals, fields: Fields, scale: Real, gradient: Reals, n: int, n_jammers: int
) -> None:
    """The part of the gradient that comes from C's change with the distances."""
    weights, residue = fields.weights, fields.residue
    for i in range(n):
        residue[i] = fields.bare[i, n_jammers]
        for jammer in range(n_jammers):
            residue[i] -= fields.bare[i, jammer] * fields.leaks[jammer]
        for j in range(i):
            distance = fabs(x[i] - x[j])
            rate = rect(-1.0, where(distance > COUPLING_FLOOR, (1 / TWO_PI) / distance, 0.0))  # C′ / (j2π·C)
            both = conj(weights[i]) * residue[j] + conj(weights[j]) * residue[i]
            pull = where(x[i] > x[j], scale, 0.0 - scale) * (rate * fields.coupling[i, j] * both).imag
            gradient[i] += pull
            gradient[j] -= pull


@kernel
def utility(scene: Scene, prices: Prices, fields: Fields, x: Reals, gradient: Reals) -> Real:
    """The SINR in dB less the price of getting there, and its gradient.

    ∂SINR/∂x_n = 2·Re{w_n*·(h₀′ − Σ_i g_i′·g_iᴴw)_n}. The sum is the term that the paper's surrogate lacks.
    """
    n, n_jammers = prices.origin.size, len(scene.jammer_gains)
    for i in range(n):
        receive(scene, x[i], fields.responses, fields.slopes, i, i)
    if scene.coupling != 0:
        _couple(scene.coupling, x, fields, n, n_jammers + 1)
    sinr = beamform(fields, n, n_jammers)
    scale = (-2 * TWO_PI * 10 / np.log(10.0)) / at_least(sinr, 1e-30)
    for i in range(n):
        slope = fields.slopes[i, n_jammers]
        for jammer in range(n_jammers):
            slope -= fields.slopes[i, jammer] * fields.leaks[jammer]
        weight = conj(fields.weights[i])
        if scene.coupling != 0:
            weight = broadcast(0j)
            for j in range(n):
                weight += conj(fields.weights[j]) * fields.coupling[j, i]
        gradient[i] = scale * (weight * slope).imag
    if scene.coupling != 0:
        _add_coupling_slopes(x, fields, scale, gradient, n, n_jammers)
    result = decibels(sinr)
    if prices.travel > 0 or prices.delay > 0:
        result -= _price(prices, x, gradient)
    return result


@kernel
def _price(prices: Prices, x: Reals, gradient: Reals) -> Real:
    rounding = 0.02  # of the corners at zero, which would stall a quasi-Newton method
    price, overshoot = broadcast(0.0), broadcast(rounding * rounding)
    for i in range(prices.origin.size):
        excess = at_least(fabs(x[i] - prices.origin[i]) - prices.reach, 0.0)
        overshoot += excess * excess
    overshoot = sqrt(overshoot)
    for i in range(prices.origin.size):
        move = x[i] - prices.origin[i]
        distance = sqrt(move * move + rounding * rounding)
        excess = at_least(fabs(move) - prices.reach, 0.0)
        price += prices.travel * (distance - rounding)
        gradient[i] -= (
            prices.travel * move / distance
            + prices.delay * where(move > 0.0, excess, 0.0 - excess) / overshoot
        )
    return price + prices.delay * (overshoot - rounding)
