"""The definition of a block's inputs, on the array API. closed_forms.py is the same as a kernel, held equal by a test.

With h a user's response at the antennas, w = R̂⁻¹h and ĝ = hᴴw. With several users, each input is a weighted mean
over them. Shapes have any leading axes, and then K users, N antennas or M ports.

The plain numbers in an input's formula shift and scale it to lie about ±1 on the paper's task, and mean nothing else.
A saved policy depends on each of them, so they stay as they are.

The arrays must be in double precision, since an observation holds R̂ itself and no factor of it. No line reads an
array's values, so all of this runs on any device, and can be compiled, exported and mapped.
"""

import math
from typing import NamedTuple

import numpy as np

from ma_agents._learned.operations import solve
from ma_agents._measurement import loading_of
from ma_gym import Observation, Receiver
from ma_gym._model.arrays import Array, as_like, conj, identity, inner, namespace
from ma_gym._model.observation import user_paths
from ma_gym._model.signals import response, steering_vectors

from .constants import (
    ENDLESS,
    FAR,
    LEAST_FIELD,
    LIMIT,
    N_COPIED,
    NO_ANTENNA,
    RIPPLE_DELAY,
    SAME_PLACE,
    TIE_BREAK,
    TINIEST,
    TINY,
)
from .inputs import BlockView, Inputs


class _Users(NamedTuple):
    """What is known of each user without R̂."""

    at_antennas: Array  # (..., K, N): h
    at_ports: Array  # (..., K, M): h(p)
    levels: Array  # (..., K, 1): the mean of |h(p)|² over the region
    unmixing: Array  # (..., K, K): E = (I + HᴴH)⁻¹
    errors: Array  # (..., K, 1): E's diagonal, the MMSE errors without jammers
    needs: Array  # (..., K, 1): the weights of a mean over the users, which add up to 1

    def mean(self, values: Array) -> Array:
        """(..., K, X) gives (..., X)."""
        return namespace(values).sum(self.needs * values, axis=-2)


class _Beams(NamedTuple):
    """What R̂ adds."""

    weights: Array  # (..., K, N): w
    measures: Array  # (..., K, 1): ĝ
    precisions: Array  # (..., N): R̂⁻¹'s diagonal


class _Neighbour(NamedTuple):
    """One antenna for each port."""

    index: Array  # (..., M)
    is_it: Array  # (..., M, N): True for that antenna
    distance: Array  # (..., M)

    def pick(self, pairs: Array) -> Array:
        """From a value for each port and antenna, (..., M, N), that antenna's: (..., M)."""
        xp = namespace(pairs)
        return xp.sum(xp.where(self.is_it, pairs, 0.0), axis=-1)


def block_inputs(view: BlockView, seen: Observation) -> Inputs:
    """The inputs of one block, in the library, on the device and at the precision of `seen`."""
    positions = view.grid.geometry.points(seen.positions)
    xp = namespace(positions)
    users = _users(view, seen, positions)
    beams = _beams(seen.covariance, users, view.receiver)
    nearest, second = _two_nearest(as_like(view.grid.ports, positions), positions)
    barred = _barred(view, nearest, second)

    unmixed_at_ports = _unmixed_power(users, users.at_ports)
    mean_power = xp.mean(unmixed_at_ports, axis=-1, keepdims=True) + TINIEST
    antenna_fields = _amplitude_input(_unmixed_power(users, users.at_antennas) / mean_power)
    port_fields = _amplitude_input(unmixed_at_ports / mean_power)

    of_antennas = [antenna_fields, *_antenna_inputs(users, beams), _gap_input(positions)]
    of_ports = [
        port_fields,
        _amplitude_input(users.mean(_power(users.at_ports) / users.levels)),
        *_relations(users, beams, nearest),
        *_relations(users, beams, second),
        *(nearest.pick(each[..., None, :]) for each in of_antennas[:N_COPIED]),
    ]
    # The strongest field at a port that its nearest antenna may take, and at one that any antenna may.
    best_fields = xp.max(xp.where(barred, LEAST_FIELD, port_fields[..., None]), axis=-2)
    settings = xp.broadcast_to(as_like(view.settings, positions), (*positions.shape[:-1], len(view.settings)))
    context = xp.concat([*_sinr_inputs(users, beams), best_fields, settings], axis=-1)
    return Inputs(
        antennas=xp.clip(xp.stack(of_antennas, axis=-1), -LIMIT, LIMIT),
        ports=xp.clip(xp.stack(of_ports, axis=-1), -LIMIT, LIMIT),
        context=xp.clip(context, -LIMIT, LIMIT),
        nearest=nearest.index[..., None, :],
        barred=xp.astype(barred, context.dtype),
    )


def _power(values: Array) -> Array:
    """|z|², without the square root of `abs`."""
    xp = namespace(values)
    return xp.real(values) ** 2 + xp.imag(values) ** 2


def _real_diagonal(matrices: Array) -> Array:
    xp = namespace(matrices)
    return xp.real(xp.linalg.diagonal(matrices))


def _amplitude_input(power: Array) -> Array:
    """For a power whose mean is 1."""
    return 2 * namespace(power).sqrt(power) - 2


def _distance_input(distance: Array) -> Array:
    return 2 * namespace(distance).clip(distance, None, FAR) - FAR


def _field_on(lattice: np.ndarray, directions: Array, gains: Array) -> Array:
    """`response` at a lattice's ports, row after row.

    A wave's phase is that of its row plus that of its column, so no array holds a value for each port and path.
    """
    xp = namespace(gains)
    at_row_starts = steering_vectors(as_like(lattice[:, 0], gains), directions) * gains[..., None, :]
    along_a_row = steering_vectors(as_like(lattice[0], gains), directions)
    return xp.reshape(at_row_starts @ along_a_row.mT, (*gains.shape[:-1], lattice.size))


def _users(view: BlockView, seen: Observation, positions: Array) -> _Users:
    xp = namespace(positions)
    directions, gains = user_paths(seen, view.receiver)
    at_antennas = response(positions[..., None, :], directions, gains)
    at_ports = _field_on(view.grid.lattice, directions, gains)
    levels = xp.sum(_power(gains), axis=-1, keepdims=True) + TINY

    gram = at_antennas @ conj(at_antennas).mT
    eye = xp.zeros_like(gram) + identity(view.receiver.n_users, gram)
    unmixing = solve(eye + gram, eye)
    # Unlike 1 − ĝ, these have no sampling noise, so they tell which users are the weakest.
    errors = _real_diagonal(unmixing)[..., None]
    needs = xp.ones_like(errors)
    if view.receiver.objective == "min_rate":
        needs = errors**4  # a soft choice of the weakest
    needs = needs / xp.sum(needs, axis=-2, keepdims=True)
    return _Users(at_antennas, at_ports, levels, unmixing, errors, needs)


def _beams(covariance: Array, users: _Users, receiver: Receiver) -> _Beams:
    xp = namespace(covariance)
    eye = xp.zeros_like(covariance) + identity(receiver.n_antennas, covariance)
    loading = loading_of(xp.mean(_real_diagonal(covariance), axis=-1), receiver)
    # w is solved for, beside R̂⁻¹. A product with that inverse would lose digits under strong jammers.
    right_sides = xp.concat([users.at_antennas.mT, eye], axis=-1)
    solutions = solve(covariance + loading[..., None, None] * eye, right_sides)
    weights = solutions[..., : receiver.n_users].mT
    # Both are positive, unless an observation's rounding has drowned the noise and left R̂ indefinite.
    measures = xp.abs(inner(users.at_antennas, weights))[..., None] + TINY
    precisions = xp.abs(_real_diagonal(solutions[..., receiver.n_users :])) + TINY
    return _Beams(weights, measures, precisions)


def _unmixed_power(users: _Users, fields: Array) -> Array:
    """|[E·v]ₖ|² / Eₖₖ for the users' fields v, (..., K, X): a user's power, less what the array hears of the others."""
    return users.mean(_power(users.unmixing @ fields) / users.errors)


def _antenna_inputs(users: _Users, beams: _Beams) -> list[Array]:
    """(..., N) each."""
    weights, measures, precisions = beams
    xp = namespace(weights)
    n = weights.shape[-1]
    share = n * users.mean(_power(weights) / measures) / precisions  # of ĝ: what is lost without that antenna
    part = n * users.mean(conj(weights) * users.at_antennas / measures)  # its term of ĝ = wᴴh
    weight_power = users.mean(_power(weights) * users.levels / measures**2)
    return [
        2 * xp.sqrt(share) - 1.5,
        0.5 * xp.log(precisions) + 1,
        xp.log(precisions / xp.mean(precisions, axis=-1, keepdims=True)),
        xp.real(part) - 1,
        xp.abs(xp.imag(part)),
        0.5 * xp.log(share + 0.02),
        0.5 * n * xp.sqrt(weight_power) - 1,
        _amplitude_input(users.mean(_power(users.at_antennas) / users.levels)),
    ]


def _gap_input(positions: Array) -> Array:
    """(..., N): of the distance from each antenna to its nearest neighbour."""
    xp = namespace(positions)
    distances = xp.abs(positions[..., :, None] - positions[..., None, :])
    to_others = distances + FAR * identity(positions.shape[-1], distances)
    return _distance_input(xp.min(to_others, axis=-1))


def _sinr_inputs(users: _Users, beams: _Beams) -> list[Array]:
    """(..., 1) each: ĝ, and the SINR in noise alone, under w and under the best weights."""
    xp = namespace(beams.weights)
    weight_power = xp.sum(_power(beams.weights), axis=-1, keepdims=True) + TINY
    best_noise_gains = xp.clip(1 / users.errors - 1, TINY, None)
    return [
        users.mean(xp.log(beams.measures)) + 0.7,
        0.5 * users.mean(xp.log(beams.measures**2 / weight_power)) - 0.25,
        0.5 * users.mean(xp.log(best_noise_gains)) - 0.75,
    ]


def _two_nearest(ports: Array, positions: Array) -> tuple[_Neighbour, _Neighbour]:
    """The antenna that is nearest to each port, and the second nearest."""
    xp = namespace(positions)
    distances = xp.abs(ports[:, None] - positions[..., None, :])  # (..., M, N)
    n = positions.shape[-1]
    indices = as_like(np.arange(n, dtype=np.float64), distances)

    def least_of(squares: Array) -> _Neighbour:
        index = xp.argmin(squares, axis=-1)
        is_it = indices == index[..., None]
        return _Neighbour(index, is_it, xp.sum(xp.where(is_it, distances, 0.0), axis=-1))

    handicapped = distances**2 * (1 + TIE_BREAK * indices)
    nearest = least_of(handicapped)
    if n > 1:
        return nearest, least_of(xp.where(nearest.is_it, ENDLESS, handicapped))
    out_of_reach = xp.full_like(nearest.distance, math.sqrt(ENDLESS / (1 + TIE_BREAK * NO_ANTENNA)))
    return nearest, _Neighbour(nearest.index, xp.zeros_like(nearest.is_it), out_of_reach)


def _relations(users: _Users, beams: _Beams, antenna: _Neighbour) -> list[Array]:
    """(..., M) each: how a port relates to one antenna."""
    xp = namespace(antenna.distance)
    n = beams.weights.shape[-1]

    def product_with(values: Array) -> Array:
        """The users' mean of Re{vₙ*·h(p)}, for values v (..., K, N)."""
        return antenna.pick(xp.real(users.at_ports.mT @ conj(users.needs * values)))

    ripple = xp.cos(2 * math.pi * (antenna.distance - RIPPLE_DELAY)) / xp.sqrt(0.25 + 2 * antenna.distance)
    return [
        _distance_input(antenna.distance),
        ripple,
        0.5 * product_with(users.at_antennas / users.levels),
        0.5 * n * product_with(beams.weights / beams.measures),
    ]


def _barred(view: BlockView, nearest: _Neighbour, second: _Neighbour) -> Array:
    """(..., M, 2): whether a port is barred to its nearest antenna, and to the others.

    It is barred to an antenna that stands on it, or that would crowd another there.
    """
    xp = namespace(nearest.distance)
    is_taken = nearest.distance < SAME_PLACE * view.grid.pitch
    to_nearest = is_taken | (second.distance < view.clearance)
    to_others = to_nearest | (nearest.distance < view.clearance)
    return xp.stack([to_nearest, to_others], axis=-1)
