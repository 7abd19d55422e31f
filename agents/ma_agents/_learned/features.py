"""Closed-form features of one block. Nothing here iterates toward an optimum."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.elementary import TWO_PI, cis, decibels
from ma_gym._simd.jit import entry, kernel
from ma_gym._simd.lanes import (
    WIDTH,
    Real,
    abs2,
    at_least,
    conj,
    counting,
    fabs,
    lane,
    multiply_add,
    spread,
    where,
)
from ma_gym._simd.linalg import back_substitute, cholesky, whiten
from ma_gym._simd.memory import Complexes, Reals, as_lanes, complexes, gather, scatter

N_PEAKS = 12
_CAUTION = 3.0  # noise power assumed in predictions: a Capon spectrum is too rough to trust deep nulls
_FADING = 0.8
USER_POWER, WORTH, SLOPE = range(3)  # the rows of `antennas`


class Paths(NamedTuple):
    directions: np.ndarray  # (B, L)
    gains: np.ndarray


PATHS = ("real[B, L]", "complex[B, L]")


def arena_size(n: int, n_paths: int) -> int:
    return 2 * (n * (n + N_PEAKS + 5) + 3 * (N_PEAKS + n_paths))


@entry(
    covariances="complex[B, N*N]",
    loading="real[B]",
    layouts="real[B, N]",
    paths=PATHS,
    measured_db="real[B]",
    antennas="real[3, B, N]",
    blocks="real[B]",
    spectra="real[B, 2, U]",
)
def measure_rows(
    covariances: np.ndarray,
    loading: np.ndarray,
    layouts: np.ndarray,
    paths: Paths,
    measured_db: np.ndarray,
    antennas: np.ndarray,
    blocks: np.ndarray,
    spectra: np.ndarray,
    arena: np.ndarray,
) -> None:
    """From R̂ (B, N²): ĝ in dB, `antennas`, and the reciprocal aᴴR̂⁻¹a of Capon's spectrum over u ∈ [−1, 1].

    The last is folded into `spectra`: the episode's mean, and a fading maximum.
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
            steering[i], turns[i] = cis(0.0 - position), cis(position * (2 / (spectra.shape[2] - 1)))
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
        count = gather(blocks, rows, 0) + 1.0
        for point in range(spectra.shape[2]):
            capon, mean = whiten(factor, steering, vector, n), gather(spectra[:, 0], rows, point)
            scatter(spectra[:, 0], rows, point, mean + (capon - mean) / count)
            scatter(spectra[:, 1], rows, point, at_least(_FADING * gather(spectra[:, 1], rows, point), capon))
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
        directions[k], gains[k] = 0.0, 0.0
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
                if gains[k] < gains[weakest]:
                    weakest = k
            if amplitude / np.sqrt(_CAUTION) > gains[weakest]:
                directions[weakest], gains[weakest] = (
                    2 * (point + offset) / last - 1,
                    amplitude / np.sqrt(_CAUTION),
                )
    count = 0
    while count < N_PEAKS and gains[count] > 0:
        count += 1
    return count


class _Scratch(NamedTuple):
    responses: Complexes  # [antenna, peak]
    factor: Complexes
    weights: Complexes
    diagonal: Complexes  # of R_{i+n}⁻¹
    vector: Complexes
    leaks: Complexes
    waves: Complexes  # from each peak, then each path, at eight seats …
    steps: Complexes  # … and what takes them to the next eight


@kernel
def _beamform(
    peaks: np.ndarray, n_peaks: int, paths: Paths, row: int, layout: np.ndarray, scratch: _Scratch
) -> Real:
    """The SINR among those jammers, in every lane. Fills the scratch as far as its leaks."""
    responses, factor, weights, n = scratch.responses, scratch.factor, scratch.weights, layout.size
    for first in range(0, n, WIDTH):
        positions, user, count = gather(layout, (first, n), 0), spread(0j), min(WIDTH, n - first)
        for path in range(paths.gains.shape[1]):
            user += paths.gains[row, path] * cis(positions * paths.directions[row, path])
        for i in range(count):
            weights[first + i] = lane(user, i)
        for k in range(n_peaks):
            wave = peaks[1, k] * cis(positions * peaks[0, k])
            for i in range(count):
                responses[first + i, k] = lane(wave, i)
    for i in range(n):
        for j in range(i + 1):
            entry = spread(0j)
            for k in range(n_peaks):
                entry = multiply_add(responses[i, k], conj(responses[j, k]), entry)
            factor[i, j] = entry
    cholesky(factor, spread(1.0), factor, n)
    sinr = whiten(factor, weights, weights, n)
    back_substitute(factor, weights, n)
    for k in range(n_peaks):
        scratch.leaks[k] = 0.0
        for i in range(n):
            scratch.leaks[k] = multiply_add(conj(responses[i, k]), weights[i], scratch.leaks[k])
    for first in range(0, n, WIDTH):  # here the lanes are columns of the identity
        for j in range(n):
            scratch.vector[j] = where(fabs(counting(first - j)) < 0.5, 1.0, 0.0)
        diagonal = whiten(factor, scratch.vector, scratch.vector, n)
        for i in range(min(WIDTH, n - first)):
            scratch.diagonal[first + i] = lane(diagonal, i)
    return at_least(sinr, 1e-30)


@kernel
def _predict_moves(
    peaks: np.ndarray,
    n_peaks: int,
    paths: Paths,
    row: int,
    layout: np.ndarray,
    spacing: float,
    reach: float,
    scratch: _Scratch,
    out: Reals,
    user_powers: Reals,
    n_groups: int,
) -> None:
    """`out[n, group]`: the change in SINR, in dB, if antenna n alone went to those seats. Only those in reach."""
    n, n_waves = layout.size, n_peaks + paths.gains.shape[1]
    factor, weights, vector, waves = scratch.factor, scratch.weights, scratch.vector, scratch.waves
    per_sinr = 1.0 / _beamform(peaks, n_peaks, paths, row, layout, scratch)
    for k in range(n_waves):
        direction = peaks[0, k] if k < n_peaks else paths.directions[row, k - n_peaks]
        gain = peaks[1, k] + 0j if k < n_peaks else paths.gains[row, k - n_peaks]
        waves[k] = gain * cis(counting(0.0) * (spacing * direction))
        scratch.steps[k] = cis(spread(WIDTH * spacing * direction))
    for group in range(n_groups):
        signal, interference = spread(0j), spread(1.0)
        for k in range(n_peaks, n_waves):
            signal += waves[k]
        user_powers[group] = abs2(signal)
        # Add an antenna at the seat, then take antenna i away: two Schur complements.
        for k in range(n_peaks):
            signal -= waves[k] * scratch.leaks[k]
            interference += abs2(waves[k])
        for i in range(n):
            coupling = spread(0j)
            for k in range(n_peaks):
                coupling = multiply_add(scratch.responses[i, k], conj(waves[k]), coupling)
            vector[i] = coupling
        reciprocal = 1.0 / at_least(interference - whiten(factor, vector, vector, n), 1.0)
        back_substitute(factor, vector, n)
        added, signal = abs2(signal) * reciprocal, signal * reciprocal
        for i in range(n):
            if abs(layout[i] - spacing * WIDTH * (group + 0.5)) < reach + spacing * WIDTH:
                lost = abs2(weights[i] - vector[i] * signal) / (
                    scratch.diagonal[i].real + abs2(vector[i]) * reciprocal
                )
                out[i, group] = decibels(at_least(1.0 + (added - lost) * per_sinr, 0.1))
        for k in range(n_waves):
            waves[k] *= scratch.steps[k]


@kernel
def new_scratch(arena: np.ndarray, n: int, n_paths: int) -> _Scratch:
    arena[0] = 0
    return _Scratch(
        complexes(arena, n, N_PEAKS),
        complexes(arena, n, n),
        complexes(arena, n, 1),
        complexes(arena, n, 1),
        complexes(arena, n, 1),
        complexes(arena, N_PEAKS, 1),
        complexes(arena, N_PEAKS + n_paths, 1),
        complexes(arena, N_PEAKS + n_paths, 1),
    )


@kernel
def predict_moves(
    reciprocal: np.ndarray,
    paths: Paths,
    row: int,
    layout: np.ndarray,
    spacing: float,
    reach: float,
    peaks: np.ndarray,
    scratch: _Scratch,
    out: np.ndarray,
    user_powers: np.ndarray,
) -> None:
    """From one spectrum, for seats `spacing` apart: `out` (N, groups, 8), and |h₀|² there (1, groups, 8)."""
    n_peaks = _read_peaks(reciprocal, peaks[0], peaks[1])
    _predict_moves(
        peaks,
        n_peaks,
        paths,
        row,
        layout,
        spacing,
        reach,
        scratch,
        as_lanes(out),
        as_lanes(user_powers),
        out.shape[1],
    )
