"""Closed-form features of one block. Nothing here iterates toward an optimum."""

from typing import NamedTuple

import numpy as np

from ma_agents._planning.objective import Fields, Scene, beamform, fields_size, new_fields, receive
from ma_gym._simd.elementary import TWO_PI, cis, decibels
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import WIDTH, abs2, at_least, conj, spread
from ma_gym._simd.linalg import back_substitute, cholesky, whiten
from ma_gym._simd.memory import Complexes, complexes, gather, scatter

N_PEAKS = 12
_CAUTION = 3.0  # noise power assumed in predictions: a Capon spectrum is too rough to trust deep nulls
USER_POWER, WORTH, SLOPE = range(3)  # the rows of `antennas`


class Paths(NamedTuple):
    directions: np.ndarray  # (B, L)
    gains: np.ndarray


_PATHS = ("real[B, L]", "complex[B, L]")


def arena_size(n: int) -> int:
    return fields_size(n, N_PEAKS) + 2 * (n * n + 5 * n + N_PEAKS + 1)


@entry(
    covariances="complex[B, N*N]",
    loading="real[B]",
    layouts="real[B, N]",
    paths=_PATHS,
    measured_db="real[B]",
    antennas="real[3, B, N]",
    capon="real[B, U]",
)
def measure_rows(
    covariances: np.ndarray,
    loading: np.ndarray,
    layouts: np.ndarray,
    paths: Paths,
    measured_db: np.ndarray,
    antennas: np.ndarray,
    capon: np.ndarray,
    arena: np.ndarray,
) -> None:
    """From R̂ (B, N²): ĝ in dB, the reciprocal aᴴR̂⁻¹a of Capon's spectrum over u ∈ [−1, 1], and `antennas`.

    `antennas` (3, B, N) gets |h₀|², the share of ĝ that each antenna's loss would cost, and ∇ĝ / ĝ.
    """
    n = layouts.shape[1]
    arena[0] = 0
    factor, weights, slopes = complexes(arena, n, n), complexes(arena, n, 1), complexes(arena, n, 1)
    vector, steering, turns = complexes(arena, n, 1), complexes(arena, n, 1), complexes(arena, n, 1)
    for first in range(0, len(layouts), WIDTH):
        rows = first, len(layouts)
        for i in range(n):
            for j in range(i + 1):
                factor[i, j] = gather(covariances, rows, i * n + j)
            position = gather(layouts, rows, i)
            weights[i], slopes[i] = spread(0j), spread(0j)
            for path in range(paths.gains.shape[1]):
                direction = gather(paths.directions, rows, path)
                wave = gather(paths.gains, rows, path) * cis(position * direction)
                weights[i] += wave
                slopes[i] += (TWO_PI * 1j) * direction * wave
            scatter(antennas[USER_POWER], rows, i, abs2(weights[i]))
            steering[i], turns[i] = cis(0.0 - position), cis(position * (2 / (capon.shape[1] - 1)))
        cholesky(factor, gather(loading, rows, 0), factor, n)
        measured = at_least(whiten(factor, weights, weights, n), 1e-30)
        back_substitute(factor, weights, n)
        scatter(measured_db, rows, 0, decibels(measured))
        for i in range(n):
            for j in range(n):
                vector[j] = 1.0 if i == j else 0.0
            scatter(
                antennas[WORTH], rows, i, abs2(weights[i]) / (whiten(factor, vector, vector, n) * measured)
            )
            scatter(antennas[SLOPE], rows, i, 2.0 * (conj(slopes[i]) * weights[i]).real / measured)
        for point in range(capon.shape[1]):
            scatter(capon, rows, point, whiten(factor, steering, vector, n))
            for i in range(n):
                steering[i] *= turns[i]


@kernel
def _read_peaks(reciprocal: np.ndarray, directions: np.ndarray, gains: np.ndarray) -> int:
    """Take the spectrum's highest peaks, over its harmonic mean, for jammers. Returns their number."""
    last = reciprocal.size - 1
    mean = 0.0
    for point in range(last + 1):
        mean += reciprocal[point] / (last + 1)
    for k in range(N_PEAKS):
        directions[k, 0], gains[k, 0] = 0.0, 0.0
    for point in range(last + 1):
        left, here, right = (
            reciprocal[abs(point - 1)],
            reciprocal[point],
            reciprocal[last - abs(last - point - 1)],
        )
        if here < left and here <= right and here < mean:
            offset = 0.5 * (left - right) / (left + right - 2 * here)
            amplitude = np.sqrt(1 / max(here - 0.25 * (left - right) * offset, 0.3 * here, 1e-100) - 1 / mean)
            weakest = 0
            for k in range(N_PEAKS):
                if gains[k, 0].real < gains[weakest, 0].real:
                    weakest = k
            if amplitude / np.sqrt(_CAUTION) > gains[weakest, 0].real:
                directions[weakest, 0], gains[weakest, 0] = (
                    2 * (point + offset) / last - 1,
                    amplitude / np.sqrt(_CAUTION),
                )
    count = 0
    while count < N_PEAKS and gains[count, 0].real > 0:
        count += 1
    return count


@kernel
def _predict_moves(
    scene: Scene,
    fields: Fields,
    layout: np.ndarray,
    seats: np.ndarray,
    work: tuple[Complexes, Complexes, Complexes],
    out: np.ndarray,
) -> None:
    """`out[n, seat]`: the change in SINR, in dB, if antenna n alone went there. The lanes are seats."""
    n, n_peaks = layout.size, len(scene.jammer_gains)
    heard, vector, diagonal = work
    for i in range(n):
        receive(scene, spread(layout[i]), fields.responses, fields.slopes, i, i)
    sinr = at_least(beamform(fields, n, n_peaks), 1e-30)
    for i in range(n):
        for j in range(n):
            vector[j] = 1.0 if i == j else 0.0
        diagonal[i] = whiten(fields.factor, vector, vector, n)
    for first in range(0, seats.size, WIDTH):
        rows = first, seats.size
        receive(scene, gather(seats, rows, 0), heard, fields.slopes, 0, 0)
        # Add an antenna at the seat, then take antenna i away: two Schur complements.
        signal, interference = heard[0, n_peaks], spread(1.0)
        for k in range(n_peaks):
            signal -= heard[0, k] * fields.leaks[k]
            interference += abs2(heard[0, k])
        for i in range(n):
            coupling = spread(0j)
            for k in range(n_peaks):
                coupling += fields.responses[i, k] * conj(heard[0, k])
            vector[i] = coupling
        reciprocal = 1.0 / at_least(interference - whiten(fields.factor, vector, vector, n), 1.0)
        back_substitute(fields.factor, vector, n)
        for i in range(n):
            lost = abs2(fields.weights[i] - vector[i] * signal * reciprocal) / (
                diagonal[i].real + abs2(vector[i]) * reciprocal
            )
            scatter(out[i], rows, 0, decibels(at_least(1.0 + (abs2(signal) * reciprocal - lost) / sinr, 0.1)))


@entry(
    reciprocals="real[B, S, U]",
    layouts="real[B, N]",
    paths=_PATHS,
    seats="real[M]",
    predictions="real[B, S, N, M]",
    user_powers="real[B, M]",
    directions=f"real[{N_PEAKS}, 1]",
    gains=f"complex[{N_PEAKS}, 1]",
)
def predict_rows(
    reciprocals: np.ndarray,
    layouts: np.ndarray,
    paths: Paths,
    seats: np.ndarray,
    predictions: np.ndarray,
    user_powers: np.ndarray,
    directions: np.ndarray,
    gains: np.ndarray,
    arena: np.ndarray,
) -> None:
    """From spectra (B, S, U): `predictions` (B, S, N, M) for each, and |h₀|² at the seats (B, M)."""
    n = layouts.shape[1]
    arena[0] = 0
    fields = new_fields(arena, n, N_PEAKS)
    work = complexes(arena, 1, N_PEAKS + 1), complexes(arena, n, 1), complexes(arena, n, 1)
    for row in range(len(layouts)):
        for spectrum in range(reciprocals.shape[1]):
            count = _read_peaks(reciprocals[row, spectrum], directions, gains)
            scene = Scene(
                paths.directions[row], paths.gains[row], directions[:count], gains[:count], 0j, False
            )
            _predict_moves(scene, fields, layouts[row], seats, work, predictions[row, spectrum])
        user = Scene(paths.directions[row], paths.gains[row], directions[:0], gains[:0], 0j, False)
        for first in range(0, seats.size, WIDTH):
            receive(user, gather(seats, (first, seats.size), 0), work[0], fields.slopes, 0, 0)
            scatter(user_powers[row], (first, seats.size), 0, abs2(work[0][0, 0]))
