"""What the memory predicts for each candidate of one antenna, for eight episodes at once.

The other antennas' covariance is factored once. A candidate then borders that factor with one row, so its SINR and
its MVDR weights take N² operations. The plain numbers shift and scale the inputs to about ±1, and stay as they are.
"""

from typing import NamedTuple

import numpy as np

from ma_agents._learned.antenna.constants import LIMIT, TINY
from ma_gym._simd.elementary import expm1, log, log1p
from ma_gym._simd.jit import entry, inlined, kernel
from ma_gym._simd.lane_arrays import Complexes, Reals, complexes, reals, row_of
from ma_gym._simd.lanes import (
    WIDTH,
    Complex,
    Real,
    abs2,
    at_least,
    at_most,
    broadcast,
    conj,
    multiply_add,
    sqrt,
)
from ma_gym._simd.linalg.hermitian import add_source, back_substitute, cholesky, whiten
from ma_gym._simd.transfers import LaneRows, gather, scatter

# A candidate's inputs. The first two are differences from those of staying.
SINR = 0  # the log of the predicted SINR
DOUBT = 1  # how far the output's interference could be off, for the pairs of places that were seldom measured
# The received power that the weights would pass unnulled, over the interference that is left.
_SENSITIVITY = 2
_NOVELTY = 3  # of this place's pairs with the other antennas', weighted as the beamformer weighs those
_RECENT_NOVELTY = 4  # the same, if only the last few blocks count
_OWN_NOVELTY = 5  # of this place itself
_WEIGHT = 6  # this antenna's share of the weights' power
N_FORECAST_INPUTS = 7

_LEAST_ERROR = 1e-12  # of a user's MMSE estimate: an SINR of 120 dB
_LEAST_NOISE = 0.5  # the share of the noise floor that rounding may leave of a conditional variance


class Places(NamedTuple):
    """Values at P = M + N places, which are the ports and then the draft's antennas. Each episode has one flat row."""

    covariances: np.ndarray  # [antenna, place]: of the interference
    novelties: (
        np.ndarray
    )  # [antenna, slow or recent, place]: 1 for a pair that no block has covered, and else less
    variances: np.ndarray  # [place]: of the interference
    own_novelties: np.ndarray  # [place]
    fields: np.ndarray  # [user, place]
    noise: np.ndarray  # the floor
    power: np.ndarray  # received


class _Out(NamedTuple):
    """Where one candidate's inputs go."""

    inputs: np.ndarray  # [input, candidate]
    rows: LaneRows
    candidate: int
    n_candidates: int


class _Scratch(NamedTuple):
    n: int  # the other antennas
    n_users: int
    factor: Complexes  # of R at the other antennas
    users: Complexes  # [user, antenna]: h
    whitened: Complexes  # [user, antenna]: L⁻¹h
    weights: Complexes  # [user, antenna]: R⁻¹h
    measures: Reals  # for each user: hᴴR⁻¹h
    novelties: Reals  # [antenna, antenna]
    border: Complexes  # the candidate's column of R, and then L⁻¹ or R⁻¹ times that
    fields: Complexes  # each user's, at the candidate
    loads: Reals  # each antenna's weight's power, over the output's interference. The candidate's is the last


def arena_size(n_antennas: int, n_users: int) -> int:
    n_complex = n_antennas * (n_antennas + 3 * n_users + 1) + n_users
    n_real = n_users + n_antennas * (n_antennas + 1)
    return 2 * n_complex + n_real


@kernel
def _new_scratch(arena: np.ndarray, n: int, n_users: int) -> _Scratch:
    arena[0] = 0
    return _Scratch(
        n=n,
        n_users=n_users,
        factor=complexes(arena, n, n),
        users=complexes(arena, n_users, n),
        whitened=complexes(arena, n_users, n),
        weights=complexes(arena, n_users, n),
        measures=reals(arena, n_users, 1),
        novelties=reals(arena, n, n),
        border=complexes(arena, n, 1),
        fields=complexes(arena, n_users, 1),
        loads=reals(arena, n + 1, 1),
    )


@inlined
def _other(index: int, mover: int) -> int:
    """The antenna that has this index among those other than the mover."""
    return index if index < mover else index + 1


@kernel
def _factor_others(places: Places, rows: LaneRows, mover: int, scratch: _Scratch) -> None:
    n = scratch.n
    n_places = places.variances.shape[1]
    first_antenna = n_places - n - 1
    for i in range(n):
        antenna = _other(i, mover)
        for j in range(i + 1):
            place = first_antenna + _other(j, mover)
            scratch.factor[i, j] = gather(places.covariances, rows, antenna * n_places + place)
            scratch.novelties[i, j] = gather(places.novelties, rows, 2 * antenna * n_places + place)
    cholesky(scratch.factor, gather(places.noise, rows, 0), scratch.factor, n)

    for user in range(scratch.n_users):
        for i in range(n):
            place = first_antenna + _other(i, mover)
            scratch.users[user, i] = gather(places.fields, rows, user * n_places + place)
            scratch.border[i] = scratch.users[user, i]
        add_source(scratch.factor, scratch.border, n)
    for user in range(scratch.n_users):
        whitened = row_of(scratch.whitened, user)
        scratch.measures[user] = whiten(scratch.factor, row_of(scratch.users, user), whitened, n)
        for i in range(n):
            scratch.weights[user, i] = whitened[i]
        back_substitute(scratch.factor, row_of(scratch.weights, user), n)


@kernel
def _regress(places: Places, rows: LaneRows, mover: int, place: int, scratch: _Scratch) -> Real:
    """The variance at that place which the other antennas don't explain. `border` gets the regression on them."""
    n_places = places.variances.shape[1]
    noise = gather(places.noise, rows, 0)
    variance = gather(places.variances, rows, place) + noise
    for user in range(scratch.n_users):
        scratch.fields[user] = gather(places.fields, rows, user * n_places + place)
        variance += abs2(scratch.fields[user])
    for i in range(scratch.n):
        covariance = gather(places.covariances, rows, _other(i, mover) * n_places + place)
        for user in range(scratch.n_users):
            covariance = multiply_add(scratch.users[user, i], conj(scratch.fields[user]), covariance)
        scratch.border[i] = covariance
    variance -= whiten(scratch.factor, scratch.border, scratch.border, scratch.n)
    back_substitute(scratch.factor, scratch.border, scratch.n)
    return at_least(variance, _LEAST_NOISE * noise)


@inlined
def _unexplained_field(scratch: _Scratch, user: int) -> Complex:
    field = scratch.fields[user]
    for i in range(scratch.n):
        field -= conj(scratch.border[i]) * scratch.users[user, i]
    return field


@kernel
def _log_sinr(variance: Real, worst_counts: bool, scratch: _Scratch) -> Real:
    """The log of the users' score, with the antenna at the place that was last regressed. It sets `loads` too."""
    n = scratch.n
    for i in range(n + 1):
        scratch.loads[i] = 0.0
    least_sinr = broadcast(1 / _LEAST_ERROR)
    total_rate = broadcast(0.0)
    for user in range(scratch.n_users):
        field = _unexplained_field(scratch, user)
        own_weight = field * (1.0 / variance)
        measure = scratch.measures[user] + abs2(own_weight) * variance + TINY
        error = at_least(1.0 - measure, _LEAST_ERROR)
        least_sinr = at_most(least_sinr, measure / error)
        if scratch.n_users > 1:
            total_rate += log1p(measure / error)

        # The weights R⁻¹h leave the interference measure·error.
        scale = 1.0 / (measure * error * scratch.n_users)
        scratch.loads[n] += abs2(own_weight) * scale
        for i in range(n):
            scratch.loads[i] += abs2(scratch.weights[user, i] - scratch.border[i] * own_weight) * scale
    if worst_counts or scratch.n_users == 1:
        return log(least_sinr)
    return log(expm1(total_rate * (1 / scratch.n_users)))


@inlined
def _put(out: _Out, which: int, value: Real) -> None:
    column = which * out.n_candidates + out.candidate
    scatter(out.inputs, out.rows, column, at_least(at_most(value, LIMIT), -LIMIT))


@kernel
def _describe_loads(
    places: Places, rows: LaneRows, mover: int, place: int, scratch: _Scratch, out: _Out
) -> Real:
    """Write the inputs that follow from the loads, and return the doubt."""
    n = scratch.n
    n_places = places.variances.shape[1]
    own_load = scratch.loads[n]
    total_load = own_load + TINY
    novelty = broadcast(0.0)
    recent_novelty = broadcast(0.0)
    spread = broadcast(0.0)  # Σ loadᵢ·loadⱼ·noveltyᵢⱼ over all pairs of antennas
    for i in range(n):
        load = scratch.loads[i]
        total_load += load
        pair = 2 * _other(i, mover) * n_places + place
        novelty += load * gather(places.novelties, rows, pair)
        recent_novelty += load * gather(places.novelties, rows, pair + n_places)
        with_earlier = 0.5 * load * scratch.novelties[i, i]
        for j in range(i):
            with_earlier = multiply_add(scratch.loads[j], scratch.novelties[i, j], with_earlier)
        spread += 2.0 * load * with_earlier
    own_novelty = gather(places.own_novelties, rows, place)
    spread += own_load * (2.0 * novelty + own_load * own_novelty)

    power = gather(places.power, rows, 0)
    twice_a_share = 2.0 / total_load
    _put(out, _SENSITIVITY, log(power * total_load) - 4.0)
    _put(out, _NOVELTY, novelty * twice_a_share - 0.5)
    _put(out, _RECENT_NOVELTY, recent_novelty * twice_a_share - 0.5)
    _put(out, _OWN_NOVELTY, 2.0 * own_novelty - 1.0)
    _put(out, _WEIGHT, own_load * twice_a_share * (0.5 * n + 0.5) - 1.0)
    return log(1.0 + power * sqrt(spread))


@entry(
    places=(
        "complex[B, N*P]",
        "real[B, 2*N*P]",
        "real[B, P]",
        "real[B, P]",
        "complex[B, K*P]",
        "real[B]",
        "real[B]",
    ),
    n_antennas="N",
    n_users="K",
    n_candidates="C",
    n_inputs="F",
    out="real[B, F*C]",
    log_sinrs="real[B]",
)
def forecast_rows(
    places: Places,
    n_antennas: int,
    n_users: int,
    worst_counts: bool,
    mover: int,
    n_candidates: int,
    n_inputs: int,
    out: np.ndarray,
    log_sinrs: np.ndarray,
    arena: np.ndarray,
) -> None:
    """Write the first inputs of the mover's C = M + 1 candidates, and the log of the draft's SINR as it stands."""
    n_ports = n_candidates - 1
    scratch = _new_scratch(arena, n_antennas - 1, n_users)
    for first in range(0, len(out), WIDTH):
        rows = first, len(out)
        _factor_others(places, rows, mover, scratch)
        staying_sinr = broadcast(0.0)
        staying_doubt = broadcast(0.0)
        # Backward, since staying is the last candidate, and the others are compared with it.
        for candidate in range(n_ports, -1, -1):
            is_staying = candidate == n_ports
            place = n_ports + mover if is_staying else candidate
            its_inputs = _Out(out, rows, candidate, n_candidates)
            log_sinr = _log_sinr(_regress(places, rows, mover, place, scratch), worst_counts, scratch)
            doubt = _describe_loads(places, rows, mover, place, scratch, its_inputs)
            if is_staying:
                staying_sinr = log_sinr
                staying_doubt = doubt
            _put(its_inputs, SINR, 4.0 * (log_sinr - staying_sinr))
            _put(its_inputs, DOUBT, 2.0 * (doubt - staying_doubt))
        scatter(log_sinrs, rows, 0, staying_sinr)
