"""Predicts what moving one antenna would gain, taking a spectrum's peaks for jammers.

With A the antennas' responses to those peaks, R = I + AAᴴ. A `PeakModel` holds what no move changes, with an episode
in each lane. `predict_moves` then takes one episode, with a port in each lane. Eight ports in a row are a group.
"""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.elementary import cis, decibels
from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.lane_arrays import Complexes, Reals, complexes, reals
from ma_gym._simd.lanes import (
    WIDTH,
    Complex,
    Real,
    abs2,
    at_least,
    broadcast,
    conj,
    counting,
    lane,
    multiply_add,
)
from ma_gym._simd.linalg.hermitian import back_substitute, cholesky, whiten, whiten_unit
from ma_gym._simd.transfers import gather

from .block import LEAST_POWER, Paths

N_PEAKS = 12  # the paper's eight jammers, and room for false peaks
_DIRECTION, _AMPLITUDE = range(2)  # the two numbers of a peak

_CAUTION = 3.0  # noise power assumed in predictions: a Capon spectrum is too rough to trust deep nulls
_BELOW_THE_MEAN = 1 - 1e-9  # one antenna's spectrum is flat, and its rounding is no peak
_DEEPEST_VERTEX = 0.3  # of a dip's lowest sample. The parabola through three samples may reach below zero
_LEAST_RECIPROCAL = 1e-100  # keeps a peak's power finite
_WORST_CHANGE = 0.1  # a move is predicted to lose 10 dB at most


class PeakModel(NamedTuple):
    peaks: Reals  # [peak, (direction, amplitude)]. An episode with fewer peaks ends in zeros
    steps: Complexes  # what takes each peak's wave to the next group of ports
    solved: Complexes  # R⁻¹A, as [peak, antenna]
    residual: Complexes  # I − AᴴR⁻¹A: its diagonal, and twice what lies below
    weights: Complexes  # R⁻¹h₀
    leaks: Complexes  # AᴴR⁻¹h₀
    precisions: Reals  # the diagonal of R⁻¹
    inverse_sinr: Reals  # one value


class MoveScratch(NamedTuple):
    responses: Complexes  # A, as [peak, antenna]
    factor: Complexes  # of R
    user: Complexes  # h₀ at the antennas
    vector: Complexes
    waves: Complexes  # from each peak, at one group of ports
    signals: Complexes  # h₀ at each group of ports


def arena_size(n: int, n_groups: int) -> int:
    """For a `MoveScratch` and two `PeakModel`s, which is more than `measure_rows` needs."""
    scratch = 2 * (n * (n + N_PEAKS + 2) + N_PEAKS + n_groups)
    model = 2 * ((n + N_PEAKS + 3) * N_PEAKS + 2 * n + 1)
    return scratch + 2 * model


@kernel
def new_scratch(arena: np.ndarray, n: int, n_groups: int) -> MoveScratch:
    return MoveScratch(
        responses=complexes(arena, N_PEAKS, n),
        factor=complexes(arena, n, n),
        user=complexes(arena, n, 1),
        vector=complexes(arena, n, 1),
        waves=complexes(arena, N_PEAKS, 1),
        signals=complexes(arena, n_groups, 1),
    )


@kernel
def new_model(arena: np.ndarray, n: int) -> PeakModel:
    return PeakModel(
        peaks=reals(arena, N_PEAKS, 2),
        steps=complexes(arena, N_PEAKS, 1),
        solved=complexes(arena, N_PEAKS, n),
        residual=complexes(arena, N_PEAKS, N_PEAKS),
        weights=complexes(arena, n, 1),
        leaks=complexes(arena, N_PEAKS, 1),
        precisions=reals(arena, n, 1),
        inverse_sinr=reals(arena, 1, 1),
    )


@kernel
def _read_peaks(reciprocal: np.ndarray, peaks: np.ndarray) -> int:
    """Find the spectrum's highest peaks over its harmonic mean, as dips of its reciprocal. Returns their number.

    `peaks` gets each one's direction and amplitude, flat. A parabola through three samples places each between them.
    """
    last = reciprocal.size - 1
    mean = 0.0
    for point in range(last + 1):
        mean += reciprocal[point]
    mean /= last + 1
    ceiling = mean * _BELOW_THE_MEAN

    for k in range(2 * N_PEAKS):
        peaks[k] = 0.0
    count = 0
    for point in range(last + 1):
        # The spectrum is mirrored at both ends.
        left = reciprocal[point - 1 if point > 0 else 1]
        here = reciprocal[point]
        right = reciprocal[point + 1 if point < last else last - 1]
        if not (here <= min(left, right, ceiling) and here < left):
            continue
        offset = 0.5 * (left - right) / ((left - here) + (right - here))
        vertex = here - (left - right) / 4 * offset
        power = 1 / max(vertex, _DEEPEST_VERTEX * here, _LEAST_RECIPROCAL) - 1 / mean
        amplitude = np.sqrt(power / _CAUTION)

        # It takes the next free place, or else that of the weakest peak.
        place = count
        if count == N_PEAKS:
            place = 0
            for k in range(N_PEAKS):
                if peaks[2 * k + _AMPLITUDE] < peaks[2 * place + _AMPLITUDE]:
                    place = k
        if amplitude > peaks[2 * place + _AMPLITUDE]:
            peaks[2 * place + _DIRECTION] = 2 * (point + offset) / last - 1
            peaks[2 * place + _AMPLITUDE] = amplitude
            count = min(count + 1, N_PEAKS)
    return count


@kernel
def user_at_antennas(paths: Paths, layouts: np.ndarray, first: int, scratch: MoveScratch) -> None:
    """Fill `scratch.user`, for the eight episodes from `first`."""
    size, n = layouts.shape
    rows = first, size
    for i in range(n):
        scratch.user[i] = 0.0
    for path in range(paths.gains.shape[1]):
        gain = gather(paths.gains, rows, path)
        direction = gather(paths.directions, rows, path)
        for i in range(n):
            scratch.user[i] += gain * cis(gather(layouts, rows, i) * direction)


@kernel
def fit_model(
    reciprocals: np.ndarray,
    layouts: np.ndarray,
    first: int,
    pitch: float,
    peaks: np.ndarray,
    scratch: MoveScratch,
    model: PeakModel,
) -> None:
    """Fill `model` for the eight episodes from `first`, after `user_at_antennas`.

    `reciprocals` (B, U) are their spectra, and `pitch` is the ports' spacing. `peaks` is scratch, (8, 2·N_PEAKS).
    """
    size, n = layouts.shape
    responses = scratch.responses
    factor = scratch.factor
    vector = scratch.vector

    n_lanes = min(WIDTH, size - first)
    n_peaks = 0
    for row in range(n_lanes):
        n_peaks = max(n_peaks, _read_peaks(reciprocals[first + row], peaks[row]))
    for k in range(2 * N_PEAKS):
        model.peaks[k] = gather(peaks, (0, n_lanes), k)

    # A, and the factor of R = I + AAᴴ.
    for i in range(n):
        position = gather(layouts, (first, size), i)
        for k in range(n_peaks):
            responses[k, i] = model.peaks[k, _AMPLITUDE] * cis(position * model.peaks[k, _DIRECTION])
        for j in range(i + 1):
            entry = broadcast(0j)
            for k in range(n_peaks):
                entry = multiply_add(responses[k, i], conj(responses[k, j]), entry)
            factor[i, j] = entry
    cholesky(factor, broadcast(1.0), factor, n)

    sinr = whiten(factor, scratch.user, model.weights, n)
    model.inverse_sinr[0] = 1.0 / at_least(sinr, LEAST_POWER)
    back_substitute(factor, model.weights, n)
    for i in range(n):
        model.precisions[i] = whiten_unit(factor, i, vector, n)

    for k in range(n_peaks):
        model.steps[k] = cis(WIDTH * pitch * model.peaks[k, _DIRECTION])
        leak = broadcast(0j)
        for i in range(n):
            vector[i] = responses[k, i]
            leak = multiply_add(conj(responses[k, i]), model.weights[i], leak)
        model.leaks[k] = leak
        model.residual[k, k] = 1.0 - whiten(factor, vector, vector, n)
        for i in range(n):
            responses[k, i] = vector[i]  # whitened, from here on
        for other in range(k):
            entry = broadcast(0j)
            for i in range(n):
                entry = multiply_add(conj(vector[i]), responses[other, i], entry)
            model.residual[k, other] = -2.0 * entry
        back_substitute(factor, vector, n)
        for i in range(n):
            model.solved[k, i] = vector[i]


@kernel
def user_at_ports(paths: Paths, row: int, pitch: float, scratch: MoveScratch, n_groups: int) -> None:
    """Fill `scratch.signals`, for one episode."""
    for group in range(n_groups):
        scratch.signals[group] = 0.0
    for path in range(paths.gains.shape[1]):
        turns_a_port = pitch * paths.directions[row, path]
        wave = paths.gains[row, path] * cis(counting(0.0) * turns_a_port)
        step = cis(broadcast(WIDTH * turns_a_port))
        for group in range(n_groups):
            scratch.signals[group] += wave
            wave *= step


@inlined
def _of(values: Real | Complex, row: int) -> Real | Complex:
    """The lane that holds that episode of the batch."""
    return lane(values, row & (WIDTH - 1))


@inlined
def _in_reach(position: float, group: int, pitch: float, reach: float) -> bool:
    """True at least wherever the group has a port within `reach` of that position."""
    middle = pitch * WIDTH * (group + 0.5)
    return abs(position - middle) < reach + pitch * WIDTH


@kernel
def predict_moves(
    model: PeakModel,
    row: int,
    layout: np.ndarray,
    pitch: float,
    reach: float,
    scratch: MoveScratch,
    out: Reals,
    n_groups: int,
) -> None:
    """Set `out[i, group]` to the change in SINR, in dB, if antenna i alone went to those ports. Only those in reach.

    It follows `user_at_ports`. An antenna is added at the port, then antenna i taken away: two Schur complements.
    """
    n = layout.size
    waves = scratch.waves
    n_peaks = 0
    for k in range(N_PEAKS):
        direction = _of(model.peaks[k, _DIRECTION], row)
        amplitude = _of(model.peaks[k, _AMPLITUDE], row)
        if amplitude > 0:
            waves[k] = amplitude * cis(counting(0.0) * (pitch * direction))
            n_peaks = k + 1

    for group in range(n_groups):
        # What a further antenna at the port would hear that the present ones can't predict.
        signal = scratch.signals[group]
        interference = broadcast(1.0)
        for k in range(n_peaks):
            signal = multiply_add(waves[k], -_of(model.leaks[k], row), signal)
            entry = broadcast(0j)
            for other in range(k + 1):
                entry = multiply_add(conj(waves[other]), _of(model.residual[k, other], row), entry)
            interference += (waves[k] * entry).real
        port_precision = 1.0 / at_least(interference, 1.0)
        added = abs2(signal) * port_precision
        port_weight = signal * port_precision

        # Antenna i's weight and precision in that larger array give what its loss would cost.
        for i in range(n):
            if _in_reach(layout[i], group, pitch, reach):
                coupling = broadcast(0j)
                for k in range(n_peaks):
                    coupling = multiply_add(conj(waves[k]), _of(model.solved[k, i], row), coupling)
                weight = _of(model.weights[i], row) - coupling * port_weight
                precision = _of(model.precisions[i], row) + abs2(coupling) * port_precision
                lost = abs2(weight) / precision
                out[i, group] = 1.0 + (added - lost) * _of(model.inverse_sinr[0], row)
        for k in range(n_peaks):
            waves[k] *= _of(model.steps[k], row)

    for i in range(n):
        for group in range(n_groups):
            if _in_reach(layout[i], group, pitch, reach):
                out[i, group] = decibels(at_least(out[i, group], _WORST_CHANGE))
