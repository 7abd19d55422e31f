"""Writes observations. `ma_gym.decode` reads them, and docs/environment.md gives the layout.

An observation is built in `values`, a lane value for each column, and then stored whole. Each value is clipped to the
observation space's bounds, which rounding could otherwise cross.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._model.constants import ANTENNA_UNIT_DB, LEVEL_LIMIT_DB, PHASE_NUDGE
from ma_gym._simd.elementary import cis, decibels
from ma_gym._simd.jit import entry, inlined, kernel
from ma_gym._simd.lane_arrays import Complexes, Reals, complexes, reals
from ma_gym._simd.lanes import Real, abs2, at_least, at_most, broadcast, conj, rect, sqrt
from ma_gym._simd.points import Like, Point, along, dot, n_axes, point, stretched
from ma_gym._simd.transfers import LaneRows, as_stored, gather, store_rows

from .state import Extras

_LEAST_POWER = 10 ** (-LEVEL_LIMIT_DB / 10)  # a silent channel is scaled as if it had this much


class _Columns(NamedTuple):
    """Where each part of an observation starts. R̂ comes first."""

    covariance_level: int
    positions: int
    directions: int
    real_gains: int
    imag_gains: int
    gain_level: int
    antenna_view: int


@inlined
def _columns(n: int, n_paths: int, axes: int) -> _Columns:
    covariance_level = n * n
    positions = covariance_level + 1
    directions = positions + axes * n
    real_gains = directions + axes * n_paths
    imag_gains = real_gains + n_paths
    gain_level = imag_gains + n_paths
    return _Columns(
        covariance_level, positions, directions, real_gains, imag_gains, gain_level, gain_level + 1
    )


@inlined
def _within(value: Real, limit: float) -> Real:
    return at_most(at_least(value, -limit), limit)


@inlined
def _read_point(like: Like, values: Reals, start: int, index: int) -> Point:
    """That point, of those whose coordinates fill the columns from `start` on."""
    first = start + n_axes(like) * index
    last = first + n_axes(like) - 1
    return point(like, rect(values[first], values[last]))


@kernel
def _write_antenna_view(
    covariance: Complexes,
    phases: Complexes,
    n: int,
    n_paths: int,
    n_users: int,
    corner: Point,
    columns: _Columns,
    values: Reals,
    out: np.ndarray,
) -> None:
    """Write each user's response h at each antenna, and its slope (dh/dx) / 2π along each axis.

    All of them, and R̂, are rotated at each antenna so that the first user's response is real. `decode` must undo that
    rotation, so it is computed from the positions and paths rounded as `out` will hold them.
    """
    limit = np.sqrt(n_paths)  # gains of unit norm add up to no more
    paths_per_user = n_paths // n_users
    for column in range(columns.positions, columns.antenna_view):
        values[column] = as_stored(out, values[column])
    for i in range(n):
        centred = _read_point(corner, values, columns.positions, i)  # from −1 to 1
        position = stretched(centred + point(corner, 1 + 1j), 0.5 * corner)
        column = columns.antenna_view + i
        for user in range(n_users):
            response = broadcast(PHASE_NUDGE + 0j)
            slope_x = broadcast(0j)
            slope_y = broadcast(0j)
            for path in range(user * paths_per_user, (user + 1) * paths_per_user):
                direction = _read_point(corner, values, columns.directions, path)
                gain = rect(values[columns.real_gains + path], values[columns.imag_gains + path])
                wave = gain * cis(dot(position, direction))
                response += wave
                slope_x += along(direction, 0) * wave
                slope_y += along(direction, 1) * wave
            if user == 0:
                magnitude = sqrt(abs2(response))
                phases[i] = response / magnitude
                values[column] = at_most(magnitude, limit)
                column += n
            else:
                rotated = _within(response * conj(phases[i]), limit)
                values[column] = rotated.real
                values[column + n] = rotated.imag
                column += 2 * n
            for axis in range(n_axes(corner)):
                slope = slope_x if axis == 0 else slope_y
                rotated = _within(slope * (1j * conj(phases[i])), limit)
                values[column] = rotated.real
                values[column + n] = rotated.imag
                column += 2 * n
        for j in range(i):
            covariance[i, j] *= conj(phases[i]) * phases[j]


@kernel
def _write_raw_estimates(
    raw_estimates: Complexes, count: int, units_per_db: float, values: Reals, out: np.ndarray
) -> None:
    """Fill the last columns with that many estimates over their norm, and that norm."""
    power = broadcast(0.0)
    for i in range(count):
        power += abs2(raw_estimates[i])
    scale = 1.0 / sqrt(at_least(power, _LEAST_POWER))
    level_column = out.shape[1] - 1
    for i in range(count):
        unit = _within(raw_estimates[i] * scale, 1.0)
        values[level_column - 2 * count + i] = unit.real
        values[level_column - count + i] = unit.imag
    values[level_column] = _within(decibels(power), LEVEL_LIMIT_DB) * units_per_db


@kernel
def encode(
    covariance: Complexes,
    positions: np.ndarray,
    directions: np.ndarray,
    gains: np.ndarray,
    raw_estimates: Complexes,
    n_raw_users: int,
    corner: Point,
    n_users: int,
    extras: Extras,
    antenna_view: bool,
    rows: LaneRows,
    phases: Complexes,
    values: Reals,
    out: np.ndarray,
) -> None:
    """Write those rows of `out`, from R̂'s lower triangle, the positions (B, N) and the known paths (B, P).

    `raw_estimates` has `n_raw_users` rows of N, which is none without pilots. `corner` is the region's far corner.
    `phases` (N) and `values` are scratch. The antenna view overwrites R̂ and the raw estimates.
    """
    n = positions.shape[1]
    n_paths = gains.shape[1]
    axes = n_axes(corner)
    columns = _columns(n, n_paths, axes)
    units_per_db = 1 / ANTENNA_UNIT_DB if antenna_view else 1.0
    shift = 1.0 if antenna_view else 0.0  # positions run from −shift to 1

    # The positions, scaled to the region, and the paths' directions.
    for axis in range(axes):
        stretch = (1.0 + shift) / along(corner, axis)
        for i in range(n):
            place = along(gather(positions, rows, i), axis)
            values[columns.positions + axes * i + axis] = _within(place * stretch - shift, 1.0)
        for path in range(n_paths):
            direction = along(gather(directions, rows, path), axis)
            values[columns.directions + axes * path + axis] = _within(direction, 1.0)

    # The paths' gains over their norm, and that norm.
    power = broadcast(0.0)
    for path in range(n_paths):
        gain = gather(gains, rows, path)
        power += abs2(gain)
        values[columns.real_gains + path] = gain.real
        values[columns.imag_gains + path] = gain.imag
    scale = 1.0 / sqrt(at_least(power, _LEAST_POWER))
    for column in range(columns.real_gains, columns.gain_level):
        values[column] = _within(values[column] * scale, 1.0)
    values[columns.gain_level] = _within(decibels(power), LEVEL_LIMIT_DB) * units_per_db

    if extras is not None and antenna_view:
        _write_antenna_view(covariance, phases, n, n_paths, n_users, corner, columns, values, out)
        for user in range(n_raw_users):
            for i in range(n):
                raw_estimates[user, i] *= conj(phases[i])
    if extras is not None and n_raw_users > 0:
        _write_raw_estimates(raw_estimates, n_raw_users * n, units_per_db, values, out)

    # R̂ over its mean diagonal, and that mean. On the diagonal, the real part overwrites the imaginary one.
    level = broadcast(0.0)
    for i in range(n):
        level += covariance[i, i].real * (1 / n)
    scale = 1.0 / at_least(level, _LEAST_POWER)
    limit = float(n)  # no entry exceeds the trace
    for i in range(n):
        for j in range(i + 1):
            values[j * n + i] = _within(covariance[i, j].imag * scale, limit)
            values[i * n + j] = _within(covariance[i, j].real * scale, limit)
    values[columns.covariance_level] = _within(decibels(level), LEVEL_LIMIT_DB) * units_per_db

    store_rows(out, rows, values)


@entry(
    covariance="complex[N, N]",
    positions="point[1, N]",
    directions="point[1, L]",
    gains="complex[1, L]",
    raw_estimates="complex[K, N]",
    out="real[1, O]",
)
def encode_measurement(
    covariance: np.ndarray,
    positions: np.ndarray,
    directions: np.ndarray,
    gains: np.ndarray,
    raw_estimates: np.ndarray,
    corner: Point,
    n_users: int,
    antenna_view: bool,
    out: np.ndarray,
    arena: np.ndarray,
) -> None:
    """`encode` one covariance that was measured outside the environment. The arena needs 2N·(N + K + 1) + O."""
    n = len(covariance)
    arena[0] = 0
    on_lanes = complexes(arena, n, n)
    raw_on_lanes = complexes(arena, len(raw_estimates), n)
    phases = complexes(arena, n, 1)
    values = reals(arena, out.shape[1], 1)
    for i in range(n):
        for j in range(n):
            on_lanes[i, j] = covariance[i, j]
        for user in range(len(raw_estimates)):
            raw_on_lanes[user, i] = raw_estimates[user, i]
    extras = True
    rows = 0, len(out)
    encode(
        on_lanes,
        positions,
        directions,
        gains,
        raw_on_lanes,
        len(raw_estimates),
        corner,
        n_users,
        extras,
        antenna_view,
        rows,
        phases,
        values,
        out,
    )
