"""Predicts what moving one antenna would gain, taking a spectrum's peaks for jammers.

With A the antennas' responses to those, R = I + AAᴴ. A `Model` holds what no move changes, with a row in each lane.
`predict_moves` then takes one row, with a port in each lane.
"""

from typing import Any, NamedTuple

import numpy as np

from ma_gym._simd.elementary import cis, decibels
from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.lanes import WIDTH, abs2, at_least, broadcast, conj, counting, lane, multiply_add
from ma_gym._simd.linalg.hermitian import back_substitute, cholesky, whiten, whiten_unit
from ma_gym._simd.memory import Complexes, Reals, complexes, gather, reals

from .block import Paths

N_PEAKS = 12
_CAUTION = 3.0  # noise power assumed in predictions: a Capon spectrum is too rough to trust deep nulls


class PeakModel(NamedTuple):
    peaks: Reals  # [peak, (direction, amplitude)]. A row with fewer peaks ends in zeros
    steps: Complexes  # what takes each peak's wave eight ports on
    solved: Complexes  # R⁻¹A, as [peak, antenna]
    residual: Complexes  # I − AᴴR⁻¹A: its diagonal, and twice what lies below
    weights: Complexes  # R⁻¹h₀
    leaks: Complexes  # AᴴR⁻¹h₀
    diagonal: Reals  # of R⁻¹, and then 1 / SINR


class Scratch(NamedTuple):
    responses: Complexes  # A, as [peak, antenna]
    factor: Complexes
    user: Complexes  # h₀ at the antennas
    vector: Complexes
    waves: Complexes  # from each peak, at eight ports
    signals: Complexes  # h₀ at each group of ports


def arena_size(n: int, n_groups: int) -> int:
    """For a `Scratch` and two `Model`s, which is more than `measure_rows` needs."""
    return 2 * (n * (n + N_PEAKS + 2) + N_PEAKS + n_groups) + 4 * ((n + N_PEAKS + 3) * N_PEAKS + 2 * n + 1)


@kernel
def new_scratch(arena: np.ndarray, n: int, n_groups: int) -> Scratch:
    return Scratch(
        complexes(arena, N_PEAKS, n),
        complexes(arena, n, n),
        complexes(arena, n, 1),
        complexes(arena, n, 1),
        complexes(arena, N_PEAKS, 1),
        complexes(arena, n_groups, 1),
    )


@kernel
def new_model(arena: np.ndarray, n: int) -> PeakModel:
    return PeakModel(
        reals(arena, N_PEAKS, 2),
        complexes(arena, N_PEAKS, 1),
        complexes(arena, N_PEAKS, n),
        complexes(arena, N_PEAKS, N_PEAKS),
        complexes(arena, n, 1),
        complexes(arena, N_PEAKS, 1),
        reals(arena, n + 1, 1),
    )


@kernel
def _read_peaks(reciprocal: np.ndarray, peaks: np.ndarray) -> int:
    """The direction and amplitude of the spectrum's highest peaks over its harmonic mean. Returns their number."""
    last, mean, count = reciprocal.size - 1, 0.0, 0
    for point in range(last + 1):
        mean += reciprocal[point]
    mean /= last + 1
    ceiling = mean * (1 - 1e-9)  # one antenna's spectrum is flat, and its rounding is no peak
    for k in range(2 * N_PEAKS):
        peaks[k] = 0.0
    here, right = reciprocal[1], reciprocal[0]
    for point in range(last + 1):
        left, here, right = here, right, reciprocal[point + 1 if point < last else last - 1]
        if here <= min(left, right, ceiling) and here < left:
            offset = 0.5 * (left - right) / ((left - here) + (right - here))
            power = 1 / max(here - 0.25 * (left - right) * offset, 0.3 * here, 1e-100) - 1 / mean
            amplitude, place = np.sqrt(power / _CAUTION), count
            if count == N_PEAKS:
                place = 0
                for k in range(N_PEAKS):
                    if peaks[2 * k + 1] < peaks[2 * place + 1]:
                        place = k
            if amplitude > peaks[2 * place + 1]:
                peaks[2 * place], peaks[2 * place + 1] = 2 * (point + offset) / last - 1, amplitude
                count = min(count + 1, N_PEAKS)
    return count


@kernel
def hear_user(paths: Paths, layouts: np.ndarray, first: int, scratch: Scratch) -> None:
    """h₀ at the antennas of eight rows."""
    rows = first, len(layouts)
    for i in range(layouts.shape[1]):
        scratch.user[i] = 0.0
    for path in range(paths.gains.shape[1]):
        gain, direction = gather(paths.gains, rows, path), gather(paths.directions, rows, path)
        for i in range(layouts.shape[1]):
            scratch.user[i] += gain * cis(gather(layouts, rows, i) * direction)


@kernel
def fit_model(
    reciprocals: np.ndarray,
    layouts: np.ndarray,
    first: int,
    spacing: float,
    peaks: np.ndarray,
    scratch: Scratch,
    model: PeakModel,
) -> None:
    """For the eight rows from `first`, after `hear_user`. `peaks` is scratch, (8, 2·N_PEAKS)."""
    responses, factor, vector, solved = scratch.responses, scratch.factor, scratch.vector, model.solved
    n, size, n_peaks = layouts.shape[1], min(WIDTH, len(layouts) - first), 0
    for row in range(size):
        n_peaks = max(n_peaks, _read_peaks(reciprocals[first + row], peaks[row]))
    for k in range(2 * N_PEAKS):
        model.peaks[k] = gather(peaks, (0, size), k)
    for i in range(n):
        position = gather(layouts, (first, len(layouts)), i)
        for k in range(n_peaks):
            responses[k, i] = model.peaks[k, 1] * cis(position * model.peaks[k, 0])
        for j in range(i + 1):
            entry = broadcast(0j)
            for k in range(n_peaks):
                entry = multiply_add(responses[k, i], conj(responses[k, j]), entry)
            factor[i, j] = entry
    cholesky(factor, broadcast(1.0), factor, n)
    model.diagonal[n] = 1.0 / at_least(whiten(factor, scratch.user, model.weights, n), 1e-30)
    back_substitute(factor, model.weights, n)
    for i in range(n):
        model.diagonal[i] = whiten_unit(factor, i, vector, n)
    for k in range(n_peaks):
        model.steps[k], leak = cis(WIDTH * spacing * model.peaks[k, 0]), broadcast(0j)
        for i in range(n):
            vector[i], leak = responses[k, i], multiply_add(conj(responses[k, i]), model.weights[i], leak)
        model.leaks[k], model.residual[k, k] = leak, 1.0 - whiten(factor, vector, vector, n)
        for i in range(n):
            responses[k, i] = vector[i]  # whitened, from here on
        for other in range(k):
            entry = broadcast(0j)
            for i in range(n):
                entry = multiply_add(conj(vector[i]), responses[other, i], entry)
            model.residual[k, other] = -2.0 * entry
        back_substitute(factor, vector, n)
        for i in range(n):
            solved[k, i] = vector[i]


@kernel
def hear_user_at_ports(paths: Paths, row: int, spacing: float, scratch: Scratch, n_groups: int) -> None:
    for group in range(n_groups):
        scratch.signals[group] = 0.0
    for path in range(paths.gains.shape[1]):
        turns = spacing * paths.directions[row, path]
        wave, step = paths.gains[row, path] * cis(counting(0.0) * turns), cis(broadcast(WIDTH * turns))
        for group in range(n_groups):
            scratch.signals[group] += wave
            wave *= step


@inlined
def _of(values: Any, row: int) -> Any:
    """The lane that holds that row of the batch."""
    return lane(values, row & (WIDTH - 1))


@kernel
def predict_moves(
    model: PeakModel,
    row: int,
    layout: np.ndarray,
    spacing: float,
    reach: float,
    scratch: Scratch,
    out: Reals,
    n_groups: int,
) -> None:
    """`out[n, group]`: the change in SINR, in dB, if antenna n alone went to those ports. Only those in reach.

    It follows `hear_user_at_ports`. An antenna is added at the port, then antenna n taken away: two Schur complements.
    """
    n, waves, n_peaks = layout.size, scratch.waves, 0
    for k in range(N_PEAKS):
        direction, amplitude = _of(model.peaks[k, 0], row), _of(model.peaks[k, 1], row)
        if amplitude > 0:
            waves[k], n_peaks = amplitude * cis(counting(0.0) * (spacing * direction)), k + 1
    for group in range(n_groups):
        signal, interference = scratch.signals[group], broadcast(1.0)
        for k in range(n_peaks):
            signal = multiply_add(waves[k], -_of(model.leaks[k], row), signal)
            entry = broadcast(0j)
            for other in range(k + 1):
                entry = multiply_add(conj(waves[other]), _of(model.residual[k, other], row), entry)
            interference += (waves[k] * entry).real
        reciprocal = 1.0 / at_least(interference, 1.0)
        added, signal = abs2(signal) * reciprocal, signal * reciprocal
        for i in range(n):
            if abs(layout[i] - spacing * WIDTH * (group + 0.5)) < reach + spacing * WIDTH:
                coupling = broadcast(0j)
                for k in range(n_peaks):
                    coupling = multiply_add(conj(waves[k]), _of(model.solved[k, i], row), coupling)
                lost = abs2(_of(model.weights[i], row) - coupling * signal) / (
                    _of(model.diagonal[i], row) + abs2(coupling) * reciprocal
                )
                out[i, group] = 1.0 + (added - lost) * _of(model.diagonal[n], row)
        for k in range(n_peaks):
            waves[k] *= _of(model.steps[k], row)
    for i in range(n):
        for group in range(n_groups):
            if abs(layout[i] - spacing * WIDTH * (group + 0.5)) < reach + spacing * WIDTH:
                out[i, group] = decibels(at_least(out[i, group], 0.1))
