"""formulas.py as a kernel, for eight episodes at once. Read that file first: it defines each input.

The shipped agent and training on a CPU use this one. It can also measure distances from another layout than R̂'s.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.elementary import cis, log
from ma_gym._simd.jit import entry, inlined, kernel
from ma_gym._simd.lane_arrays import Complexes, Reals, complexes, reals, row_of
from ma_gym._simd.lanes import WIDTH, Mask, Real, abs2, at_least, at_most, broadcast, conj, fabs, sqrt, where
from ma_gym._simd.linalg.hermitian import back_substitute, cholesky, whiten, whiten_unit
from ma_gym._simd.points import Points, along, dot, length, points
from ma_gym._simd.transfers import LaneRows, gather, scatter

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

# An antenna's inputs.
FIELD = 0  # the users' field there, less what the array already hears of the other users
SHARE = 1  # its share of ĝ, |wₙ|² / (ĝ·[R̂⁻¹]ₙₙ)
PRECISION = 2  # [R̂⁻¹]ₙₙ: one over the power that the other antennas can't cancel there
_RELATIVE_PRECISION = 3  # that, over the antennas' mean
_PART = 4  # Re{wₙ*·hₙ} / ĝ
_PART_IN_QUADRATURE = 5  # |Im{wₙ*·hₙ}| / ĝ
_LOG_SHARE = 6
_WEIGHT = 7  # |wₙ| / ĝ
_AMPLITUDE = 8  # |hₙ|
_GAP = 9  # the distance to its nearest neighbour
N_ANTENNA_INPUTS = 10

# A port's inputs begin with FIELD too.
_PORT_AMPLITUDE = 1  # |h(p)|
_N_RELATIONS = 4  # the inputs that relate a port to one antenna
_TO_NEAREST = 2
_TO_SECOND_NEAREST = _TO_NEAREST + _N_RELATIONS
_OF_NEAREST = _TO_SECOND_NEAREST + _N_RELATIONS  # copies of the nearest antenna's first inputs, up to _PART
N_PORT_INPUTS = _OF_NEAREST + N_COPIED

# The context's first inputs.
MEASURE = 0  # ĝ
NOISE_GAIN = 1  # the SINR in noise alone, under w
_BEST_NOISE_GAIN = 2  # and under the best weights
_BEST_FIELD_FOR_NEAREST = 3  # the strongest field at a port that its nearest antenna may take
_BEST_FIELD_FOR_ANY = 4  # and at one that any antenna may
N_MEASURES = 5

# Whom a port is barred to.
_FOR_NEAREST, _FOR_OTHERS = range(2)


class Given(NamedTuple):
    """An observation's parts, with one row for each episode."""

    covariances: np.ndarray  # R̂, flat
    loading: np.ndarray  # what to add to its diagonal
    positions: np.ndarray  # where R̂ was measured
    layouts: np.ndarray  # from which distances are measured
    directions: np.ndarray  # of the paths, user after user
    gains: np.ndarray


class Site(NamedTuple):
    """What all episodes share."""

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


class _InputScratch(NamedTuple):
    n: int
    n_users: int
    n_paths: int  # of each user
    users: Complexes  # [user, antenna]: h
    weights: Complexes  # [user, antenna]: w
    errors: Complexes  # E = (I + HᴴH)⁻¹, the users' MMSE errors without jammers
    measures: Reals  # for each user: ĝ
    levels: Reals  # its mean power over the region
    needs: Reals  # its weight in a mean over the users
    factor: Complexes
    vector: Complexes
    layout: Points
    antennas: Reals  # their inputs
    fields: Reals  # the power behind FIELD, at each port
    waves: Complexes  # each path's, at one port
    turns: Complexes  # what takes each wave to the next port of that row


def arena_size(n: int, n_users: int, n_paths: int, n_ports: int) -> int:
    side = max(n, n_users)
    n_complex = n_users * (2 * n + n_users + 2 * n_paths) + side * (side + 1) + n
    n_real = 3 * n_users + n * N_ANTENNA_INPUTS + n_ports
    return 2 * n_complex + n_real


@kernel
def _new_scratch(arena: np.ndarray, given: Given, site: Site) -> _InputScratch:
    n = given.positions.shape[1]
    n_users = site.n_users
    all_paths = given.gains.shape[1]
    side = max(n, n_users)  # the factor serves both R̂ and the users' Gram matrix
    arena[0] = 0
    return _InputScratch(
        n=n,
        n_users=n_users,
        n_paths=all_paths // n_users,
        users=complexes(arena, n_users, n),
        weights=complexes(arena, n_users, n),
        errors=complexes(arena, n_users, n_users),
        measures=reals(arena, n_users, 1),
        levels=reals(arena, n_users, 1),
        needs=reals(arena, n_users, 1),
        factor=complexes(arena, side, side),
        vector=complexes(arena, side, 1),
        layout=points(given.layouts, arena, n, 1),
        antennas=reals(arena, n, N_ANTENNA_INPUTS),
        fields=reals(arena, len(site.ports), 1),
        waves=complexes(arena, all_paths, 1),
        turns=complexes(arena, all_paths, 1),
    )


@kernel
def _put(out: np.ndarray, rows: LaneRows, column: int, value: Real) -> None:
    """Write an input, clipped."""
    scatter(out, rows, column, at_most(at_least(value, -LIMIT), LIMIT))


@inlined
def _amplitude_input(power: Real) -> Real:
    """For a power whose mean is 1."""
    return 2.0 * sqrt(power) - 2.0


@inlined
def _distance_input(distance: Real) -> Real:
    return 2.0 * at_most(distance, FAR) - FAR


@kernel
def _describe_users(given: Given, site: Site, rows: LaneRows, scratch: _InputScratch) -> None:
    """Fill in h, E and each user's need. Unlike 1 − ĝ, E has no sampling noise, so it tells which are the weakest."""
    n = scratch.n
    n_users = scratch.n_users
    gram = scratch.factor
    for user in range(n_users):
        scratch.levels[user] = TINY
        for i in range(n):
            scratch.users[user, i] = 0.0
        for path in range(user * scratch.n_paths, (user + 1) * scratch.n_paths):
            direction = gather(given.directions, rows, path)
            gain = gather(given.gains, rows, path)
            scratch.levels[user] += abs2(gain)
            for i in range(n):
                position = gather(given.positions, rows, i)
                scratch.users[user, i] += gain * cis(dot(position, direction))
        for other in range(user + 1):
            gram[user, other] = 0.0
            for i in range(n):
                gram[user, other] += scratch.users[user, i] * conj(scratch.users[other, i])
    cholesky(gram, broadcast(1.0), gram, n_users)

    all_needs = broadcast(0.0)
    for user in range(n_users):
        errors = row_of(scratch.errors, user)
        error = whiten_unit(gram, user, errors, n_users)
        back_substitute(gram, errors, n_users)
        if site.worst_counts:
            scratch.needs[user] = error * error * error * error  # a soft choice of the weakest
        else:
            scratch.needs[user] = 1.0
        all_needs += scratch.needs[user]
    for user in range(n_users):
        scratch.needs[user] /= all_needs


@kernel
def _beamform(given: Given, rows: LaneRows, scratch: _InputScratch, context: np.ndarray) -> None:
    """Fill in R̂'s factor, w and ĝ, and write the context's three SINRs, as means of logarithms."""
    n = scratch.n
    for i in range(n):
        for j in range(i + 1):
            scratch.factor[i, j] = gather(given.covariances, rows, i * n + j)
    cholesky(scratch.factor, gather(given.loading, rows, 0), scratch.factor, n)

    log_measure = broadcast(0.0)
    log_noise_gain = broadcast(0.0)
    log_best_noise_gain = broadcast(0.0)
    for user in range(scratch.n_users):
        weights = row_of(scratch.weights, user)
        measure = whiten(scratch.factor, row_of(scratch.users, user), weights, n) + TINY
        back_substitute(scratch.factor, weights, n)
        scratch.measures[user] = measure
        weight_power = broadcast(TINY)
        for i in range(n):
            weight_power += abs2(weights[i])
        best_noise_gain = 1.0 / scratch.errors[user, user].real - 1.0

        need = scratch.needs[user]
        log_measure += need * log(measure)
        log_noise_gain += need * log(measure * measure / weight_power)
        log_best_noise_gain += need * log(at_least(best_noise_gain, TINY))
    _put(context, rows, MEASURE, log_measure + 0.7)
    _put(context, rows, NOISE_GAIN, 0.5 * log_noise_gain - 0.25)
    _put(context, rows, _BEST_NOISE_GAIN, 0.5 * log_best_noise_gain - 0.75)


@kernel
def _unmixed_power(scratch: _InputScratch) -> Real:
    """The mean of |[E·v]ₖ|² / Eₖₖ, for the users' fields v at one place, which are in `scratch.vector`."""
    power = broadcast(0.0)
    for user in range(scratch.n_users):
        unmixed = broadcast(0j)
        for other in range(scratch.n_users):
            unmixed += conj(scratch.errors[user, other]) * scratch.vector[other]
        power += scratch.needs[user] * abs2(unmixed) / scratch.errors[user, user].real
    return power


@kernel
def _describe_antennas(scratch: _InputScratch) -> None:
    """Fill in the antennas' inputs. FIELD is left as a power, since it waits for the mean over the ports."""
    n = scratch.n
    inputs = scratch.antennas
    mean_precision = broadcast(0.0)
    for i in range(n):
        precision = whiten_unit(scratch.factor, i, scratch.vector, n) + TINY
        mean_precision += precision * (1 / n)

        share = broadcast(0.0)
        weight_power = broadcast(0.0)
        field_power = broadcast(0.0)
        part = broadcast(0j)
        for user in range(scratch.n_users):
            need = scratch.needs[user]
            measure = scratch.measures[user]
            level = scratch.levels[user]
            field = scratch.users[user, i]
            weight = scratch.weights[user, i]
            scratch.vector[user] = field
            share += need * n * abs2(weight) / (precision * measure)
            weight_power += need * abs2(weight) * level / (measure * measure)
            field_power += need * abs2(field) / level
            part += need * n / measure * conj(weight) * field

        gap = broadcast(FAR)
        for j in range(n):
            if j != i:
                gap = at_most(gap, length(scratch.layout[i] - scratch.layout[j]))

        inputs[i, FIELD] = _unmixed_power(scratch)
        inputs[i, SHARE] = 2.0 * sqrt(share) - 1.5
        inputs[i, PRECISION] = 0.5 * log(precision) + 1.0
        inputs[i, _RELATIVE_PRECISION] = precision
        inputs[i, _PART] = part.real - 1.0
        inputs[i, _PART_IN_QUADRATURE] = fabs(part.imag)
        inputs[i, _LOG_SHARE] = 0.5 * log(share + 0.02)
        inputs[i, _WEIGHT] = 0.5 * n * sqrt(weight_power) - 1.0
        inputs[i, _AMPLITUDE] = _amplitude_input(field_power)
        inputs[i, _GAP] = _distance_input(gap)
    for i in range(n):
        inputs[i, _RELATIVE_PRECISION] = log(inputs[i, _RELATIVE_PRECISION] / mean_precision)


@inlined
def _is(antenna: Real, i: int) -> Mask:
    """The lanes in which `antenna` holds the index i. Lanes hold indices as real numbers."""
    return fabs(antenna - i) < 0.5


@kernel
def _relate(
    scratch: _InputScratch, antenna: Real, distance: Real, out: np.ndarray, rows: LaneRows, column: int
) -> None:
    """Write the inputs that relate a port to one antenna. The users' fields h(p) are in `scratch.vector`."""
    with_field = broadcast(0.0)  # Re{hₙ*·h(p)}
    with_weight = broadcast(0.0)  # Re{wₙ*·h(p)} / ĝ
    for user in range(scratch.n_users):
        field = broadcast(0j)
        weight = broadcast(0j)
        for i in range(scratch.n):
            field = where(_is(antenna, i), scratch.users[user, i], field)
            weight = where(_is(antenna, i), scratch.weights[user, i], weight)
        need = scratch.needs[user]
        with_field += need / scratch.levels[user] * (conj(field) * scratch.vector[user]).real
        with_weight += need / scratch.measures[user] * (conj(weight) * scratch.vector[user]).real
    ripple = cis(distance - RIPPLE_DELAY).real / sqrt(0.25 + 2.0 * distance)
    _put(out, rows, column, _distance_input(distance))
    _put(out, rows, column + 1, ripple)
    _put(out, rows, column + 2, 0.5 * with_field)
    _put(out, rows, column + 3, 0.5 * scratch.n * with_weight)


@kernel
def _describe_port(site: Site, port: int, scratch: _InputScratch, out: Flat, rows: LaneRows) -> None:
    """Write a port's inputs but FIELD and the copied ones, and move `scratch.waves` on to the next port."""
    column = port * (out.ports.shape[1] // len(site.ports))

    field_power = broadcast(0.0)
    for user in range(scratch.n_users):
        field = broadcast(0j)
        for path in range(user * scratch.n_paths, (user + 1) * scratch.n_paths):
            field += scratch.waves[path]
            scratch.waves[path] *= scratch.turns[path]
        scratch.vector[user] = field
        field_power += scratch.needs[user] * abs2(field) / scratch.levels[user]
    scratch.fields[port] = _unmixed_power(scratch)
    _put(out.ports, rows, column + _PORT_AMPLITUDE, _amplitude_input(field_power))

    # The two nearest antennas, and their squared distances.
    nearest = broadcast(0.0)
    second = broadcast(NO_ANTENNA)
    nearest_square = broadcast(ENDLESS)
    second_square = broadcast(ENDLESS)
    for i in range(scratch.n):
        offset = scratch.layout[i] - site.ports[port]
        square = dot(offset, offset) * (1 + TIE_BREAK * i)
        is_nearest = square < nearest_square
        if i > 0:
            second = where(square < second_square, float(i), second)
            second = where(is_nearest, nearest, second)
        second_square = at_least(nearest_square, at_most(square, second_square))
        nearest = where(is_nearest, float(i), nearest)
        nearest_square = at_most(square, nearest_square)
    nearest_distance = sqrt(nearest_square / (1.0 + TIE_BREAK * nearest))
    second_distance = sqrt(second_square / (1.0 + TIE_BREAK * second))
    _relate(scratch, nearest, nearest_distance, out.ports, rows, column + _TO_NEAREST)
    _relate(scratch, second, second_distance, out.ports, rows, column + _TO_SECOND_NEAREST)
    scatter(out.nearest, rows, port, nearest)

    # A port is barred to an antenna that stands on it, or that would crowd another there.
    same_place = SAME_PLACE * site.pitch
    barred_to_all = where(second_distance < site.clearance, 1.0, broadcast(0.0))
    barred_to_nearest = where(nearest_distance < same_place, 1.0, barred_to_all)
    barred_to_others = where(nearest_distance < max(site.clearance, same_place), 1.0, barred_to_all)
    scatter(out.barred, rows, 2 * port + _FOR_NEAREST, barred_to_nearest)
    scatter(out.barred, rows, 2 * port + _FOR_OTHERS, barred_to_others)


@kernel
def _finish(site: Site, scratch: _InputScratch, out: Flat, rows: LaneRows) -> None:
    """Scale the fields by their mean over the ports, and write all that waited for that."""
    n = scratch.n
    n_ports = len(site.ports)
    mean_power = broadcast(TINIEST)
    for port in range(n_ports):
        mean_power += scratch.fields[port] * (1 / n_ports)

    for i in range(n):
        column = i * (out.antennas.shape[1] // n)
        scratch.antennas[i, FIELD] = _amplitude_input(scratch.antennas[i, FIELD] / mean_power)
        for k in range(N_ANTENNA_INPUTS):
            _put(out.antennas, rows, column + k, scratch.antennas[i, k])

    best_for_nearest = broadcast(LEAST_FIELD)
    best_for_any = broadcast(LEAST_FIELD)
    for port in range(n_ports):
        column = port * (out.ports.shape[1] // n_ports)
        field = _amplitude_input(scratch.fields[port] / mean_power)
        _put(out.ports, rows, column + FIELD, field)
        open_to_nearest = gather(out.barred, rows, 2 * port + _FOR_NEAREST) < 0.5
        open_to_any = gather(out.barred, rows, 2 * port + _FOR_OTHERS) < 0.5
        best_for_nearest = where(open_to_nearest, at_least(best_for_nearest, field), best_for_nearest)
        best_for_any = where(open_to_any, at_least(best_for_any, field), best_for_any)

        nearest = gather(out.nearest, rows, port)
        for k in range(N_COPIED):
            copied = broadcast(0.0)
            for i in range(n):
                copied = where(_is(nearest, i), scratch.antennas[i, k], copied)
            _put(out.ports, rows, column + _OF_NEAREST + k, copied)
    _put(out.context, rows, _BEST_FIELD_FOR_NEAREST, best_for_nearest)
    _put(out.context, rows, _BEST_FIELD_FOR_ANY, best_for_any)


@entry(
    given=("complex[B, N*N]", "real[B]", "point[B, N]", "point[B, N]", "point[B, L]", "complex[B, L]"),
    site=("point[M]", None, None, None, None, None),
    out=("real[B, A]", "real[B, P]", "real[B, C]", "int[B, M]", "real[B, 2*M]"),
)
def describe_rows(given: Given, site: Site, out: Flat, arena: np.ndarray) -> None:
    """Write each episode's inputs for its antennas, its ports and its context."""
    size, all_paths = given.gains.shape
    scratch = _new_scratch(arena, given, site)
    for first in range(0, size, WIDTH):
        rows = first, size
        for i in range(scratch.n):
            scratch.layout[i] = gather(given.layouts, rows, i)
        _describe_users(given, site, rows, scratch)
        _beamform(given, rows, scratch, out.context)
        _describe_antennas(scratch)
        for port in range(len(site.ports)):
            # Along a row of ports, each wave follows from the last by one multiplication.
            if port % site.columns == 0:
                for path in range(all_paths):
                    direction = gather(given.directions, rows, path)
                    gain = gather(given.gains, rows, path)
                    scratch.waves[path] = gain * cis(dot(site.ports[port], direction))
                    scratch.turns[path] = cis(site.pitch * along(direction, 0))
            _describe_port(site, port, scratch, out, rows)
        _finish(site, scratch, out, rows)
