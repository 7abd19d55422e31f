"""Writes observations. `ma_gym.decode` reads them, and docs/environment.md gives the layout."""

import numpy as np

from ma_gym._model.constants import ANTENNA_UNIT_DB, LEVEL_LIMIT_DB, NUDGE
from ma_gym._simd.elementary import cis, decibels
from ma_gym._simd.jit import entry, inlined, kernel
from ma_gym._simd.lanes import Real, abs2, at_least, at_most, broadcast, conj, rect, sqrt
from ma_gym._simd.memory import Complexes, Reals, complexes, gather, reals
from ma_gym._simd.row_stores import as_stored, store_rows

from .channels import Rows
from .state import Extras


@inlined
def _within(value: Real, limit: float) -> Real:
    return at_most(at_least(value, -limit), limit)


@kernel
def _turn(
    sample: Complexes, turns: Complexes, n: int, n_paths: int, aperture: float, values: Reals, out: np.ndarray
) -> None:
    """Write h₀ and its slope at each antenna, and turn R̂ so that h₀ is real.

    It works from the positions and paths rounded as `decode` will find them in `out`.
    """
    paths, limit = n * n + 1 + n, np.sqrt(n_paths)
    fields = paths + 3 * n_paths + 1
    for column in range(paths - n, fields):
        values[column] = as_stored(out, values[column])
    for i in range(n):
        position = (values[paths - n + i] + 1.0) * (0.5 * aperture)
        field, slope = broadcast(NUDGE + 0j), broadcast(0j)
        for column in range(paths, paths + n_paths):
            wave = rect(values[column + n_paths], values[column + 2 * n_paths]) * cis(
                position * values[column]
            )
            field += wave
            slope += values[column] * wave
        size = sqrt(abs2(field))
        turns[i] = field / size
        slope *= 1j * conj(turns[i])
        values[fields + i] = at_most(size, limit)
        values[fields + n + i], values[fields + 2 * n + i] = (
            _within(slope.real, limit),
            _within(slope.imag, limit),
        )
        for j in range(i):
            sample[i, j] *= conj(turns[i]) * turns[j]


@kernel
def encode(
    sample: Complexes,
    positions: np.ndarray,
    directions: np.ndarray,
    gains: np.ndarray,
    aperture: float,
    extras: Extras,
    antenna_view: bool,
    rows: Rows,
    turns: Complexes,
    values: Reals,
    out: np.ndarray,
) -> None:
    """`turns` (N) and `values` (a row of `out`) are scratch. The antenna view overwrites `sample`."""
    n, n_paths = positions.shape[1], gains.shape[1]
    per_db = 1 / ANTENNA_UNIT_DB if antenna_view else 1.0
    stretch, start = (2 / aperture, 1.0) if antenna_view else (1 / aperture, 0.0)
    for i in range(n):
        values[n * n + 1 + i] = _within(gather(positions, rows, i) * stretch - start, 1.0)
    paths, power = n * n + 1 + n, broadcast(0.0)
    for path in range(n_paths):
        gain = gather(gains, rows, path)
        power += abs2(gain)
        values[paths + path] = _within(gather(directions, rows, path), 1.0)
        values[paths + n_paths + path], values[paths + 2 * n_paths + path] = gain.real, gain.imag
    scale = 1.0 / sqrt(at_least(power, 1e-30))
    for column in range(paths + n_paths, paths + 3 * n_paths):
        values[column] = _within(values[column] * scale, 1.0)
    values[paths + 3 * n_paths] = _within(decibels(power), LEVEL_LIMIT_DB) * per_db
    if extras is not None and antenna_view:
        _turn(sample, turns, n, n_paths, aperture, values, out)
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
    positions="real[1, N]",
    directions="real[1, L]",
    gains="complex[1, L]",
    out="real[1, O]",
)
def encode_measurement(
    covariance: np.ndarray,
    positions: np.ndarray,
    directions: np.ndarray,
    gains: np.ndarray,
    aperture: float,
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
        sample, positions, directions, gains, aperture, True, antenna_view, (0, len(out)), turns, values, out
    )
