"""What an antenna receives from each source, Σ gain·exp(j·2π·position·direction), and that response's slopes.

A slope is the response's derivative along an axis, divided by j·2π.
"""

import numpy as np

from ma_agents._planning.channel_rows import ChannelRow
from ma_gym._simd.elementary import cis
from ma_gym._simd.jit import inlined, kernel
from ma_gym._simd.lane_arrays import Complexes
from ma_gym._simd.lanes import broadcast, multiply_add
from ma_gym._simd.points import Point, along, dot, n_axes


@kernel
def receive(channel: ChannelRow, position: Point, responses: Complexes, slopes: Complexes) -> None:
    """Fill `responses` [source] and `slopes` [axis, source], for an antenna at that position."""
    if channel.common_directions:
        _sum_common_rays(channel, position, responses, slopes)
    else:
        _sum_rays(channel.jammer_directions, channel.jammer_gains, position, responses, slopes, 0)
    first_user = len(channel.jammer_gains)
    _sum_rays(channel.path_directions, channel.path_gains, position, responses, slopes, first_user)


@inlined
def _sum_rays(
    directions: np.ndarray,
    gains: np.ndarray,
    position: Point,
    responses: Complexes,
    slopes: Complexes,
    first_source: int,
) -> None:
    """Fill the entries from `first_source` on, for the sources whose rays are the rows of `directions` and `gains`."""
    for row in range(len(gains)):
        response = broadcast(0j)
        slope_x = broadcast(0j)
        slope_y = broadcast(0j)
        for ray in range(gains.shape[1]):
            direction = directions[row, ray]
            wave = gains[row, ray] * cis(dot(position, direction))
            response += wave
            slope_x += along(direction, 0) * wave
            slope_y += along(direction, 1) * wave
        source = first_source + row
        responses[source] = response
        slopes[0, source] = slope_x
        if n_axes(position) == 2:
            slopes[1, source] = slope_y


@kernel
def _sum_common_rays(channel: ChannelRow, position: Point, responses: Complexes, slopes: Complexes) -> None:
    """As `_sum_rays`, for jammers with common directions. Each ray's phase is then computed once for all of them."""
    n_jammers, n_rays = channel.jammer_gains.shape
    for jammer in range(n_jammers):
        responses[jammer] = 0.0
        for axis in range(n_axes(position)):
            slopes[axis, jammer] = 0.0

    # Two rays from the directions ±u, with the gains a and b, have the phases ±φ and cost little more than one:
    #     response = (a + b)·cos φ + j·(a − b)·sin φ
    #     slope = u·(j·(a + b)·sin φ + (a − b)·cos φ)
    n_pairs = n_rays // 2 if channel.mirrored else 0
    for ray in range(n_pairs):
        direction = channel.jammer_directions[0, ray]
        phasor = cis(dot(position, direction))
        for jammer in range(n_jammers):
            a = channel.jammer_gains[jammer, ray]
            b = channel.jammer_gains[jammer, n_rays - 1 - ray]
            total = a + b
            difference = a - b
            j_total = complex(-total.imag, total.real)
            j_difference = complex(b.imag - a.imag, a.real - b.real)
            response = multiply_add(j_difference, phasor.imag, responses[jammer])
            responses[jammer] = multiply_add(total, phasor.real, response)
            for axis in range(n_axes(position)):
                scaled_phasor = along(direction, axis) * phasor
                slope = multiply_add(j_total, scaled_phasor.imag, slopes[axis, jammer])
                slopes[axis, jammer] = multiply_add(difference, scaled_phasor.real, slope)

    for ray in range(n_pairs, n_rays - n_pairs):
        direction = channel.jammer_directions[0, ray]
        phasor = cis(dot(position, direction))
        for jammer in range(n_jammers):
            wave = channel.jammer_gains[jammer, ray] * phasor
            responses[jammer] += wave
            for axis in range(n_axes(position)):
                slopes[axis, jammer] += along(direction, axis) * wave
