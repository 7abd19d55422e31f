"""Writes observations. `ma_gym.decode` reads them, and docs/environment.md gives the layout."""

from typing import Any

import numpy as np

from ma_gym._model.constants import ANTENNA_UNIT_DB, LEVEL_LIMIT_DB, NUDGE
from ma_gym._simd.elementary import cis, decibels
from ma_gym._simd.jit import entry, inlined, kernel
from ma_gym._simd.lanes import Real, abs2, at_least, at_most, broadcast, conj, rect, sqrt
from ma_gym._simd.memory import Complexes, Reals, complexes, gather, reals
from ma_gym._simd.points import Point, along, dot, n_axes, point, stretched
from ma_gym._simd.transfers import as_stored, store_rows

from .state import Extras, Rows


@inlined
def _within(value: Real, limit: float) -> Real:
    return at_most(at_least(value, -limit), limit)


@inlined
def _point_at(like: Any, values: Reals, first: int, index: int) -> Point:
    column = first + n_axes(like) * index
    return point(like, rect(values[column], values[column + n_axes(like) - 1]))


@kernel
def _turn(
    sample: Complexes,
    turns: Complexes,
    n: int,
    n_paths: int,
    n_users: int,
    corner: Point,
    values: Reals,
    out: np.ndarray,
) -> None:
    """Write each user's response and its slopes at each antenna, and turn them and R̂ so that the first one's is real.

    It works from the positions and paths rounded as `decode` will find them in `out`.
    """
    axes, limit, each = n_axes(corner), np.sqrt(n_paths), n_paths // n_users
    directions = n * n + 1 + axes * n
    gains = directions + axes * n_paths
    fields = gains + 2 * n_paths + 1
    for column in range(n * n + 1, fields):
        values[column] = as_stored(out, values[column])
    for i in range(n):
        position = stretched(_point_at(corner, values, n * n + 1, i) + point(corner, 1 + 1j), 0.5 * corner)
        column = fields + i
        for user in range(n_users):
            field, slope, slope_y = broadcast(NUDGE + 0j), broadcast(0j), broadcast(0j)
            for path in range(user * each, (user + 1) * each):
                direction = _point_at(corner, values, directions, path)
                wave = rect(values[gains + path], values[gains + n_paths + path]) * cis(
                    dot(position, direction)
                )
                field += wave
                slope += along(direction, 0) * wave
                slope_y += along(direction, 1) * wave
            if user == 0:
                size = sqrt(abs2(field))
                turns[i], values[column], column = field / size, at_most(size, limit), column + n
            for part in range(0 if user else 1, 1 + axes):
                value = field if part == 0 else slope if part == 1 else slope_y
                value = _within(value * (1j * conj(turns[i]) if part else conj(turns[i])), limit)
                values[column], values[column + n], column = value.real, value.imag, column + 2 * n
        for j in range(i):
            sample[i, j] *= conj(turns[i]) * turns[j]


@kernel
def encode(
    sample: Complexes,
    positions: np.ndarray,
    directions: np.ndarray,
    gains: np.ndarray,
    corner: Point,
    n_users: int,
    extras: Extras,
    antenna_view: bool,
    rows: Rows,
    turns: Complexes,
    values: Reals,
    out: np.ndarray,
) -> None:
    """`turns` (N) and `values` (a row of `out`) are scratch. The antenna view overwrites `sample`."""
    n, n_paths, axes = positions.shape[1], gains.shape[1], n_axes(corner)
    per_db, width, start = (1 / ANTENNA_UNIT_DB, 2.0, 1.0) if antenna_view else (1.0, 1.0, 0.0)
    paths, power = n * n + 1 + axes * n, broadcast(0.0)
    for axis in range(axes):
        stretch = width / along(corner, axis)
        for i in range(n):
            place = along(gather(positions, rows, i), axis)
            values[n * n + 1 + axes * i + axis] = _within(place * stretch - start, 1.0)
        for path in range(n_paths):
            values[paths + axes * path + axis] = _within(along(gather(directions, rows, path), axis), 1.0)
    first = paths + axes * n_paths
    for path in range(n_paths):
        gain = gather(gains, rows, path)
        power += abs2(gain)
        values[first + path], values[first + n_paths + path] = gain.real, gain.imag
    scale = 1.0 / sqrt(at_least(power, 1e-30))
    for column in range(first, first + 2 * n_paths):
        values[column] = _within(values[column] * scale, 1.0)
    values[first + 2 * n_paths] = _within(decibels(power), LEVEL_LIMIT_DB) * per_db
    if extras is not None and antenna_view:
        _turn(sample, turns, n, n_paths, n_users, corner, values, out)
    level = broadcast(0.0)
    for i in range(n):
        level += sample[i, i].real * (1 / n)
    scale = 1.0 / at_least(level, 1e-30)
    for i in range(n):
        for j in range(i + 1):  # on the diagonal, the real part comes last and stays
            values[j * n + i] = _within(sample[i, j].imag * scale, n + 0.0)
            values[i * n + j] = _within(sample[i, j].real * scale, n + 0.0)
    values[n * n] = _within(decibels(level), LEVEL_LIMIT_DB) * per_db
    store_rows(out, rows, values)


@entry(
    covariance="complex[N, N]",
    positions="point[1, N]",
    directions="point[1, L]",
    gains="complex[1, L]",
    out="real[1, O]",
)
def encode_measurement(
    covariance: np.ndarray,
    positions: np.ndarray,
    directions: np.ndarray,
    gains: np.ndarray,
    corner: Point,
    n_users: int,
    antenna_view: bool,
    out: np.ndarray,
    arena: np.ndarray,
) -> None:
    """Encode one covariance that was measured outside the environment. The others are batches of one."""
    n = len(covariance)
    arena[0] = 0
    sample, turns = complexes(arena, n, n), complexes(arena, n, 1)
    for i in range(n):
        for j in range(n):
            sample[i, j] = covariance[i, j]
    values = reals(arena, out.shape[1], 1)
    encode(
        sample,
        positions,
        directions,
        gains,
        corner,
        n_users,
        True,
        antenna_view,
        (0, len(out)),
        turns,
        values,
        out,
    )
