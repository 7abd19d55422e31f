"""Writes observations. `ma_gym.decode` reads them, and docs/environment.md gives the layout."""

import numpy as np

from ma_gym._simd.elementary import at_least, at_most, cis, decibels
from ma_gym._simd.jit import entry, inlined, kernel
from ma_gym._simd.lanes import Real, abs2, conj, rect, spread, sqrt
from ma_gym._simd.memory import Complexes, complexes, gather, scatter

from .channels import Rows

LEVEL_LIMIT_DB = 300.0
ANTENNA_UNIT_DB = 16.0  # of the antenna view's two levels
NUDGE = 1e-9  # added to h₀, so that where it vanishes its phase is still the same to writer and reader


@inlined
def _put(out: np.ndarray, rows: Rows, column: int, value: Real, limit: float) -> None:
    scatter(out, rows, column, at_most(at_least(value, -limit), limit))


@kernel
def _turn(
    sample: Complexes, turns: Complexes, n: int, n_paths: int, aperture: float, rows: Rows, out: np.ndarray
) -> None:
    """Write h₀ and its slope at each antenna, and turn R̂ so that h₀ is real.

    The positions and paths are read back from `out`, rounded as `decode` will find them.
    """
    paths, limit = n * n + 1 + n, np.sqrt(n_paths)
    fields = paths + 3 * n_paths + 1
    for i in range(n):
        position = (gather(out, rows, n * n + 1 + i) + 1.0) * (0.5 * aperture)
        field, slope = spread(NUDGE + 0j), spread(0j)
        for column in range(paths, paths + n_paths):
            direction = gather(out, rows, column)
            gain = rect(gather(out, rows, column + n_paths), gather(out, rows, column + 2 * n_paths))
            wave = gain * cis(position * direction)
            field += wave
            slope += direction * wave
        size = sqrt(abs2(field))
        turns[i] = field / size
        slope *= 1j * conj(turns[i])
        _put(out, rows, fields + i, size, limit)
        _put(out, rows, fields + n + i, slope.real, limit)
        _put(out, rows, fields + 2 * n + i, slope.imag, limit)
        for j in range(i):
            sample[i, j] *= conj(turns[i]) * turns[j]


@kernel
def encode(
    sample: Complexes,
    turns: Complexes,
    positions: np.ndarray,
    directions: np.ndarray,
    gains: np.ndarray,
    aperture: float,
    antenna_view: bool,
    rows: Rows,
    out: np.ndarray,
) -> None:
    """The antenna view overwrites `sample`, and uses `turns` as scratch."""
    n, n_paths = positions.shape[1], gains.shape[1]
    per_db = 1 / ANTENNA_UNIT_DB if antenna_view else 1.0
    stretch, start = (2 / aperture, 1.0) if antenna_view else (1 / aperture, 0.0)
    column = n * n + 1
    for i in range(n):
        _put(out, rows, column + i, gather(positions, rows, i) * stretch - start, 1.0)
    column += n
    power = spread(0.0)
    for path in range(n_paths):
        power += abs2(gather(gains, rows, path))
    scale = 1.0 / sqrt(at_least(power, 1e-30))
    for path in range(n_paths):
        gain = gather(gains, rows, path) * scale
        _put(out, rows, column + path, gather(directions, rows, path), 1.0)
        _put(out, rows, column + n_paths + path, gain.real, 1.0)
        _put(out, rows, column + 2 * n_paths + path, gain.imag, 1.0)
    _put(out, rows, column + 3 * n_paths, decibels(power) * per_db, LEVEL_LIMIT_DB * per_db)
    if antenna_view:
        _turn(sample, turns, n, n_paths, aperture, rows, out)
    level = spread(0.0)
    for i in range(n):
        level += sample[i, i].real * (1 / n)
    scale = 1.0 / at_least(level, 1e-30)
    for i in range(n):
        for j in range(i):
            _put(out, rows, i * n + j, sample[i, j].real * scale, float(n))
            _put(out, rows, j * n + i, sample[i, j].imag * scale, float(n))
        _put(out, rows, i * n + i, sample[i, i].real * scale, float(n))
    _put(out, rows, n * n, decibels(level) * per_db, LEVEL_LIMIT_DB * per_db)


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
    encode(sample, turns, positions, directions, gains, aperture, antenna_view, (0, len(out)), out)
