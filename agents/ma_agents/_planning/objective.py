"""The score of a known or estimated channel, with its full gradient, at eight layouts at once."""

from typing import Any, NamedTuple

import numpy as np

from ma_gym._kernels.hardware import fill_coupling
from ma_gym._model.constants import COUPLING_FLOOR
from ma_gym._simd.elementary import TWO_PI, decibels
from ma_gym._simd.jit import kernel
from ma_gym._simd.lanes import Real, abs2, at_least, at_most, broadcast, conj, multiply_add, rect, sqrt, where
from ma_gym._simd.linalg.hermitian import back_substitute, cholesky, whiten
from ma_gym._simd.memory import Complexes, complexes, row_of
from ma_gym._simd.points import Points, dot, length, n_axes, point

from .scenes import Scene, receive
from .sharing import Sharing, new_sharing, score_slopes, shared_sinr, sharing_size, with_row


class Prices(NamedTuple):
    """What a layout's distance from the present one costs, in dB for each wavelength."""

    origin: np.ndarray  # (N,)
    travel: float
    reach: float  # an antenna's move along an axis beyond this …
    delay: float  # … costs this besides


class Fields(NamedTuple):
    responses: Complexes  # [antenna, source]: the jammers, then the users
    slopes: Complexes  # [antenna and axis, source]: their derivatives, over j·2π
    factor: Complexes  # of R_{i+n}
    weights: Complexes  # [user, antenna]: R_{i+n}⁻¹h_k
    blended: Complexes  # the same, mixed as the score asks. For one user it is `weights`
    leaks: Complexes  # [user, jammer]: g_iᴴR_{i+n}⁻¹h_k
    coupling: Complexes  # C
    bare: Complexes  # the responses before C
    vector: Complexes
    sharing: Sharing


def fields_size(n: int, n_jammers: int, n_users: int) -> int:
    return 2 * (n * (4 * n_jammers + 6 * n_users + 2 * n + 1) + n_users * n_jammers) + sharing_size(n_users)


@kernel
def new_fields(arena: np.ndarray, like: Any, n: int, n_jammers: int, n_users: int, objective: int) -> Fields:
    weights = complexes(arena, n_users, n)
    return Fields(
        complexes(arena, n, n_jammers + n_users),
        complexes(arena, n_axes(like) * n, n_jammers + n_users),
        complexes(arena, n, n),
        weights,
        complexes(arena, n_users, n) if n_users > 1 else weights,
        complexes(arena, n_users, n_jammers),
        complexes(arena, n, n),
        complexes(arena, n, n_jammers + n_users),
        complexes(arena, n, 1),
        new_sharing(arena, n_users, objective),
    )


@kernel
def receive_all(scene: Scene, x: Points, fields: Fields, n: int) -> None:
    for i in range(n):
        receive(scene, x[i], row_of(fields.responses, i), row_of(fields.slopes, n_axes(x) * i))


@kernel
def beamform(fields: Fields, n: int, n_jammers: int, sharpness: int) -> Real:
    """The score of `fields.responses`: h₀ᴴR_{i+n}⁻¹h₀ for one user. Fills the factor, the weights and the leaks."""
    responses, n_users, sinr = fields.responses, fields.sharing.n_users, broadcast(0.0)
    if whitening := n_jammers > 0 or n_users == 1:
        for i in range(n):
            for j in range(i + 1):
                entry = broadcast(0j)
                for jammer in range(n_jammers):
                    entry += responses[i, jammer] * conj(responses[j, jammer])
                fields.factor[i, j] = entry
        cholesky(fields.factor, broadcast(1.0), fields.factor, n)
    for user in range(n_users):
        weights = row_of(fields.weights, user)
        for i in range(n):
            weights[i] = responses[i, n_jammers + user]
        if whitening:
            sinr = whiten(fields.factor, weights, weights, n)
            back_substitute(fields.factor, weights, n)
        for source in range(n_jammers + (user + 1 if n_users > 1 else 0)):
            leak = broadcast(0j)
            for i in range(n):
                leak += conj(responses[i, source]) * weights[i]
            if source < n_jammers:
                fields.leaks[user, source] = leak
            else:
                fields.sharing.matrix[user, source - n_jammers] = conj(leak)
    return shared_sinr(fields.sharing, sharpness) if n_users > 1 else sinr


@kernel
def port_gain(fields: Fields, port: Complexes, n: int, n_jammers: int, sharpness: int) -> Real:
    """What one more antenna adds, which receives `port`. After `beamform`.

    By the Schur complement, one user gains |what the antenna hears anew of it|² / (its new interference).
    """
    sharing, interference = fields.sharing, broadcast(1.0)
    for user in range(sharing.n_users):
        signal = port[n_jammers + user]
        for jammer in range(n_jammers):
            signal -= port[jammer] * fields.leaks[user, jammer]
        sharing.row[user] = signal
    if n_jammers:
        for jammer in range(n_jammers):
            interference += abs2(port[jammer])
        for i in range(n):
            entry = broadcast(0j)
            for jammer in range(n_jammers):
                entry += fields.responses[i, jammer] * conj(port[jammer])
            fields.vector[i] = entry
        interference = at_least(interference - whiten(fields.factor, fields.vector, fields.vector, n), 1.0)
    if sharing.n_users > 1:
        return with_row(sharing, interference, sharpness)
    return abs2(sharing.row[0]) / interference


@kernel
def _couple(strength: complex, x: Points, fields: Fields, n: int, n_sources: int) -> None:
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
    x: Points, fields: Fields, user: int, scale: Real, gradient: Points, n: int, n_jammers: int
) -> None:
    """The part of the gradient that comes from C's change with the distances."""
    weights, residue = row_of(fields.blended, user), fields.vector
    for i in range(n):
        residue[i] = fields.bare[i, n_jammers + user]
        for jammer in range(n_jammers):
            residue[i] -= fields.bare[i, jammer] * fields.leaks[user, jammer]
        for j in range(i):
            distance = at_least(length(x[i] - x[j]), 1e-100)
            rate = rect(-1.0, where(distance > COUPLING_FLOOR, (1 / TWO_PI) / distance, 0.0))  # C′ / (j2π·C)
            both = conj(weights[i]) * residue[j] + conj(weights[j]) * residue[i]
            pull = (x[i] - x[j]) / distance * scale * (rate * fields.coupling[i, j] * both).imag
            gradient[i] += pull
            gradient[j] -= pull


@kernel
def _blend(fields: Fields, score: Real, n: int) -> None:
    sharing = fields.sharing
    score_slopes(sharing, score)
    for user in range(sharing.n_users):
        for i in range(n):
            entry = broadcast(0j)
            for other in range(sharing.n_users):
                entry = multiply_add(fields.weights[other, i], sharing.matrix[other, user], entry)
            fields.blended[user, i] = entry


@kernel
def utility(
    scene: Scene, prices: Prices, fields: Fields, x: Points, gradient: Points, sharpness: int
) -> Real:
    """The score in dB less the price of getting there, and its gradient. For the worst rate that needs a `sharpness`.

    For one user ∂SINR/∂x_n = 2·Re{w_n*·(h₀′ − Σ_i g_i′·g_iᴴw)_n}. The sum is the term that the paper's surrogate lacks.
    """
    n, n_jammers, n_users = prices.origin.size, len(scene.jammer_gains), len(scene.path_gains)
    receive_all(scene, x, fields, n)
    if scene.coupling != 0:
        _couple(scene.coupling, x, fields, n, n_jammers + n_users)
    sinr = beamform(fields, n, n_jammers, sharpness)
    if n_users > 1:
        _blend(fields, sinr, n)
    scale = (-2 * TWO_PI * 10 / np.log(10.0)) / at_least(sinr, 1e-30)
    for user in range(n_users):
        for i in range(n):
            slopes = row_of(fields.slopes, n_axes(x) * i)
            slope, slope_y = slopes[0, n_jammers + user], slopes[n_axes(x) - 1, n_jammers + user]
            for jammer in range(n_jammers):
                slope -= slopes[0, jammer] * fields.leaks[user, jammer]
                slope_y -= slopes[n_axes(x) - 1, jammer] * fields.leaks[user, jammer]
            weight = conj(fields.blended[user, i])
            if scene.coupling != 0:
                weight = broadcast(0j)
                for j in range(n):
                    weight += conj(fields.blended[user, j]) * fields.coupling[j, i]
            rise = scale * point(x, rect((weight * slope).imag, (weight * slope_y).imag))
            gradient[i] = gradient[i] + rise if user else rise
        if scene.coupling != 0:
            _add_coupling_slopes(x, fields, user, scale, gradient, n, n_jammers)
    result = decibels(sinr)
    if prices.travel > 0 or prices.delay > 0:
        result -= _price(prices, x, gradient)
    return result


@kernel
def _price(prices: Prices, x: Points, gradient: Points) -> Real:
    rounding = 0.02  # of the corners at zero, which would stall a quasi-Newton method
    price, overshoot = broadcast(0.0), broadcast(rounding * rounding)
    for i in range(prices.origin.size):
        move = x[i] - prices.origin[i]
        excess = move - at_most(at_least(move, -prices.reach), prices.reach)
        overshoot += dot(excess, excess)
    overshoot = sqrt(overshoot)
    for i in range(prices.origin.size):
        move = x[i] - prices.origin[i]
        distance = sqrt(dot(move, move) + rounding * rounding)
        excess = move - at_most(at_least(move, -prices.reach), prices.reach)
        price += prices.travel * (distance - rounding)
        gradient[i] -= prices.travel * move / distance + prices.delay * excess / overshoot
    return price + prices.delay * (overshoot - rounding)
