"""The kernel behind `block_inputs`, for eight episodes at once. docs/learning.md gives the formulas.

Inputs are shifted and scaled to lie about ±1. A saved policy depends on each of them, so they stay as they are.
"""

from typing import Any, NamedTuple

import numpy as np

from ma_gym._kernels.state import Rows
from ma_gym._simd.elementary import cis, log
from ma_gym._simd.jit import entry, inlined, kernel
from ma_gym._simd.lanes import WIDTH, Real, abs2, at_least, at_most, broadcast, conj, fabs, sqrt, where
from ma_gym._simd.linalg.hermitian import back_substitute, cholesky, whiten, whiten_unit
from ma_gym._simd.memory import Complexes, Reals, complexes, gather, reals, row_of, scatter
from ma_gym._simd.points import Points, along, dot, length, points

N_ANTENNA_INPUTS, N_PORT_INPUTS, N_MEASURES = 10, 15, 5
FIELD = 0  # among a port's inputs and an antenna's: the users' field there
SHARE, RESIDUAL = 1, 2  # among an antenna's
MEASURE, NOISE_GAIN = 0, 1  # in the context
LIMIT = 6.0
_N_TOLD = 5  # an antenna's first inputs, which the ports nearest to it get too
_TINY = 1e-30


class Given(NamedTuple):
    covariances: np.ndarray  # R̂, flat
    loading: np.ndarray
    positions: np.ndarray
    layouts: np.ndarray  # from which distances are measured
    directions: np.ndarray  # user after user
    gains: np.ndarray


class Site(NamedTuple):
    ports: np.ndarray  # row after row
    columns: int
    pitch: float
    clearance: float  # `min_spacing`, less rounding
    n_users: int
    worst_counts: bool  # whether the objective is the worst rate


class Flat(NamedTuple):
    """The arrays of `Inputs`, with one row for each episode. They may have more inputs than are written here."""

    antennas: np.ndarray
    ports: np.ndarray
    context: np.ndarray
    nearest: np.ndarray
    barred: np.ndarray


class _Block(NamedTuple):
    n: int
    n_users: int
    n_paths: int  # of each
    users: Complexes  # [user, antenna]: h
    weights: Complexes  # R̂⁻¹h
    errors: Complexes  # E = (I + HᴴH)⁻¹, the users' MMSE errors without jammers
    measures: Reals  # for each user: ĝ
    levels: Reals  # its mean power over the region
    needs: Reals  # its weight in a mean over the users
    factor: Complexes
    vector: Complexes
    layout: Points
    antennas: Reals  # their inputs
    fields: Reals  # at each port
    waves: Complexes  # each path's at a port, and its turn to the next


def arena_size(n: int, n_users: int, n_paths: int, n_ports: int) -> int:
    most = max(n, n_users)
    return (
        4 * n_users * (n + n_paths)
        + 2 * n_users**2
        + 3 * n_users
        + 2 * most * (most + 1)
        + (N_ANTENNA_INPUTS + 2) * n
        + n_ports
    )


@kernel
def _new_block(arena: np.ndarray, given: Given, site: Site) -> _Block:
    n, k, arena[0] = given.positions.shape[1], site.n_users, 0
    return _Block(
        n,
        k,
        given.gains.shape[1] // k,
        complexes(arena, k, n),
        complexes(arena, k, n),
        complexes(arena, k, k),
        reals(arena, k, 1),
        reals(arena, k, 1),
        reals(arena, k, 1),
        complexes(arena, max(n, k), max(n, k)),
        complexes(arena, max(n, k), 1),
        points(given.layouts, arena, n, 1),
        reals(arena, n, N_ANTENNA_INPUTS),
        reals(arena, len(site.ports), 1),
        complexes(arena, given.gains.shape[1], 2),
    )


@kernel
def _put(out: np.ndarray, rows: Rows, column: int, value: Real) -> None:
    scatter(out, rows, column, at_most(at_least(value, -LIMIT), LIMIT))


@kernel
def _hear_users(given: Given, site: Site, rows: Rows, block: _Block) -> None:
    """h and E. Unlike 1 − ĝ, E has no sampling noise, so it tells which users are the weakest."""
    n, k, each = block.n, block.n_users, block.n_paths
    for user in range(k):
        block.levels[user] = _TINY
        for i in range(n):
            block.users[user, i] = 0.0
        for path in range(user * each, (user + 1) * each):
            direction, gain = gather(given.directions, rows, path), gather(given.gains, rows, path)
            block.levels[user] += abs2(gain)
            for i in range(n):
                block.users[user, i] += gain * cis(dot(gather(given.positions, rows, i), direction))
        for other in range(user + 1):
            block.factor[user, other] = 0.0
            for i in range(n):
                block.factor[user, other] += block.users[user, i] * conj(block.users[other, i])
    cholesky(block.factor, broadcast(1.0), block.factor, k)
    all_needs = broadcast(0.0)
    for user in range(k):
        error = whiten_unit(block.factor, user, row_of(block.errors, user), k)
        back_substitute(block.factor, row_of(block.errors, user), k)
        block.needs[user] = error * error * error * error if site.worst_counts else broadcast(1.0)
        all_needs += block.needs[user]
    for user in range(k):
        block.needs[user] /= all_needs


@kernel
def _beamform(given: Given, rows: Rows, block: _Block, context: np.ndarray) -> None:
    """It leaves R̂'s factor, and writes the means of the logarithms of ĝ and of the SINR in noise alone, two ways."""
    n = block.n
    for i in range(n):
        for j in range(i + 1):
            block.factor[i, j] = gather(given.covariances, rows, i * n + j)
    cholesky(block.factor, gather(given.loading, rows, 0), block.factor, n)
    measure, with_weights, unjammed = broadcast(0.0), broadcast(0.0), broadcast(0.0)
    for user in range(block.n_users):
        weights, norm, need = row_of(block.weights, user), broadcast(_TINY), block.needs[user]
        block.measures[user] = own = whiten(block.factor, row_of(block.users, user), weights, n) + _TINY
        back_substitute(block.factor, weights, n)
        for i in range(n):
            norm += abs2(weights[i])
        measure += need * log(own)
        with_weights += need * log(own * own / norm)
        unjammed += need * log(at_least(1.0 / block.errors[user, user].real - 1.0, _TINY))
    _put(context, rows, MEASURE, measure + 0.7)
    _put(context, rows, NOISE_GAIN, 0.5 * with_weights - 0.25)
    _put(context, rows, 2, 0.5 * unjammed - 0.75)


@kernel
def _unmixed_power(block: _Block) -> Real:
    """Of the users' fields in `block.vector`, less what each shares with the others at the antennas."""
    power = broadcast(0.0)
    for user in range(block.n_users):
        own = broadcast(0j)
        for other in range(block.n_users):
            own += conj(block.errors[user, other]) * block.vector[other]
        power += block.needs[user] * abs2(own) / block.errors[user, user].real
    return power


@kernel
def _describe_antennas(block: _Block) -> None:
    """All but their fields and their residuals against the others', which wait for means."""
    n, inputs = block.n, block.antennas
    for i in range(n):
        precision = whiten_unit(block.factor, i, block.vector, n) + _TINY
        share, weight, heard, part, gap = (
            broadcast(0.0),
            broadcast(0.0),
            broadcast(0.0),
            broadcast(0j),
            broadcast(1.5),
        )
        for user in range(block.n_users):
            need, measure, level = block.needs[user], block.measures[user], block.levels[user]
            block.vector[user], own = block.users[user, i], block.weights[user, i]
            share += need * n * abs2(own) / (precision * measure)
            weight += need * abs2(own) * level / (measure * measure)
            heard += need * abs2(block.vector[user]) / level
            part += need * n / measure * conj(own) * block.vector[user]
        for j in range(n):
            if j != i:
                gap = at_most(gap, length(block.layout[i] - block.layout[j]))
        inputs[i, FIELD], inputs[i, 3] = _unmixed_power(block), precision
        inputs[i, SHARE], inputs[i, RESIDUAL] = 2.0 * sqrt(share) - 1.5, 0.5 * log(precision) + 1.0
        inputs[i, 4], inputs[i, 5], inputs[i, 6] = part.real - 1.0, fabs(part.imag), 0.5 * log(share + 0.02)
        inputs[i, 7], inputs[i, 8], inputs[i, 9] = (
            0.5 * n * sqrt(weight) - 1.0,
            2.0 * sqrt(heard) - 2.0,
            2.0 * gap - 1.5,
        )
    mean_precision = broadcast(0.0)
    for i in range(n):
        mean_precision += inputs[i, 3] * (1 / n)
    for i in range(n):
        inputs[i, 3] = log(inputs[i, 3] / mean_precision)


@inlined
def _is(antenna: Real, i: int) -> Any:
    return fabs(antenna - i) < 0.5


@kernel
def _relate(block: _Block, antenna: Real, distance: Real, out: np.ndarray, rows: Rows, column: int) -> None:
    """Four inputs of a port, whose users' fields are in `block.vector`, about one antenna."""
    alike, pulled = broadcast(0.0), broadcast(0.0)
    for user in range(block.n_users):
        heard, weight = broadcast(0j), broadcast(0j)
        for i in range(block.n):
            heard = where(_is(antenna, i), block.users[user, i], heard)
            weight = where(_is(antenna, i), block.weights[user, i], weight)
        alike += block.needs[user] / block.levels[user] * (conj(heard) * block.vector[user]).real
        pulled += block.needs[user] / block.measures[user] * (conj(weight) * block.vector[user]).real
    _put(out, rows, column, 2.0 * at_most(distance, 1.5) - 1.5)
    _put(
        out, rows, column + 1, cis(distance - 0.11).real / sqrt(0.25 + 2.0 * distance)
    )  # a ripple, as a sum of waves has
    _put(out, rows, column + 2, 0.5 * alike)
    _put(out, rows, column + 3, 0.5 * block.n * pulled)


@kernel
def _describe_port(site: Site, port: int, block: _Block, out: Flat, rows: Rows) -> None:
    """All but its field, and what its nearest antenna tells it."""
    each, first, heard = block.n_paths, port * (out.ports.shape[1] // len(site.ports)), broadcast(0.0)
    for user in range(block.n_users):
        field = broadcast(0j)
        for path in range(user * each, (user + 1) * each):
            field += block.waves[path, 0]
            block.waves[path, 0] *= block.waves[path, 1]
        block.vector[user] = field
        heard += block.needs[user] * abs2(field) / block.levels[user]
    block.fields[port] = _unmixed_power(block)
    nearest, second, least, next_least = broadcast(0.0), broadcast(-1.0), broadcast(1e8), broadcast(1e8)
    for i in range(block.n):
        offset = block.layout[i] - site.ports[port]
        square = dot(offset, offset) * (
            1 + 1e-4 * i
        )  # so that rounding doesn't choose between two that are as near
        second = where(square < least, nearest if i else second, where(square < next_least, float(i), second))
        next_least = at_least(least, at_most(square, next_least))
        nearest, least = where(square < least, float(i), nearest), at_most(square, least)
    near, far = sqrt(least / (1.0 + 1e-4 * nearest)), sqrt(next_least / (1.0 + 1e-4 * second))
    _put(out.ports, rows, first + 1, 2.0 * sqrt(heard) - 2.0)
    _relate(block, nearest, near, out.ports, rows, first + 2)
    _relate(block, second, far, out.ports, rows, first + 6)
    scatter(out.nearest, rows, port, nearest)
    crowded = where(far < site.clearance, 1.0, broadcast(0.0))
    scatter(out.barred, rows, 2 * port, where(near < 0.1 * site.pitch, 1.0, crowded))
    scatter(out.barred, rows, 2 * port + 1, where(near < max(site.clearance, 0.1 * site.pitch), 1.0, crowded))


@kernel
def _finish(site: Site, block: _Block, out: Flat, rows: Rows) -> None:
    """Scales the fields by their mean over the ports, and writes what waited for that."""
    n, n_ports, typical = block.n, len(site.ports), broadcast(1e-100)
    for port in range(n_ports):
        typical += block.fields[port] * (1 / n_ports)
    for i in range(n):
        block.antennas[i, FIELD] = 2.0 * sqrt(block.antennas[i, FIELD] / typical) - 2.0
        for column in range(N_ANTENNA_INPUTS):
            _put(out.antennas, rows, i * (out.antennas.shape[1] // n) + column, block.antennas[i, column])
    best_shift, best_jump = broadcast(-2.0), broadcast(-2.0)
    for port in range(n_ports):
        first, field = port * (out.ports.shape[1] // n_ports), 2.0 * sqrt(block.fields[port] / typical) - 2.0
        _put(out.ports, rows, first + FIELD, field)
        best_shift = where(gather(out.barred, rows, 2 * port) < 0.5, at_least(best_shift, field), best_shift)
        best_jump = where(gather(out.barred, rows, 2 * port + 1) < 0.5, at_least(best_jump, field), best_jump)
        nearest = gather(out.nearest, rows, port)
        for column in range(_N_TOLD):
            told = broadcast(0.0)
            for i in range(n):
                told = where(_is(nearest, i), block.antennas[i, column], told)
            _put(out.ports, rows, first + N_PORT_INPUTS - _N_TOLD + column, told)
    _put(out.context, rows, 3, best_shift)
    _put(out.context, rows, 4, best_jump)


@entry(
    given=("complex[B, N*N]", "real[B]", "point[B, N]", "point[B, N]", "point[B, L]", "complex[B, L]"),
    site=("point[M]", None, None, None, None, None),
    out=("real[B, A]", "real[B, P]", "real[B, C]", "int[B, M]", "real[B, 2*M]"),
)
def describe_rows(given: Given, site: Site, out: Flat, arena: np.ndarray) -> None:
    block = _new_block(arena, given, site)
    for first in range(0, len(given.gains), WIDTH):
        rows = first, len(given.gains)
        for i in range(block.n):
            block.layout[i] = gather(given.layouts, rows, i)
        _hear_users(given, site, rows, block)
        _beamform(given, rows, block, out.context)
        _describe_antennas(block)
        for port in range(len(site.ports)):
            if port % site.columns == 0:
                for path in range(given.gains.shape[1]):
                    direction = gather(given.directions, rows, path)
                    block.waves[path, 0] = gather(given.gains, rows, path) * cis(
                        dot(site.ports[port], direction)
                    )
                    block.waves[path, 1] = cis(site.pitch * along(direction, 0))
            _describe_port(site, port, block, out, rows)
        _finish(site, block, out, rows)
