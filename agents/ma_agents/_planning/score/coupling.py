"""Mutual coupling: each source's response is multiplied by a matrix C, which depends on the antennas' distances."""

from ma_gym._kernels.hardware import fill_coupling
from ma_gym._model.constants import COUPLING_FLOOR
from ma_gym._simd.elementary import TWO_PI
from ma_gym._simd.jit import kernel
from ma_gym._simd.lane_arrays import row_of
from ma_gym._simd.lanes import Real, at_least, broadcast, conj, rect, where
from ma_gym._simd.points import Points, length

from .beamformer import Beamformer

_LEAST_DISTANCE = 1e-100  # so that two antennas at one place divide nothing by zero


@kernel
def couple(strength: complex, x: Points, beamformer: Beamformer, n: int, n_sources: int) -> None:
    """Fill C for the layouts x, and multiply the responses by it. The old ones are kept in `uncoupled`."""
    fill_coupling(broadcast(strength), x, beamformer.coupling, n)
    for index in range(n * n_sources):
        beamformer.uncoupled[index] = beamformer.responses[index]
    for i in range(n):
        for source in range(n_sources):
            response = broadcast(0j)
            for j in range(n):
                response += beamformer.coupling[i, j] * beamformer.uncoupled[j, source]
            beamformer.responses[i, source] = response


@kernel
def add_coupling_gradient(
    x: Points, beamformer: Beamformer, user: int, scale: Real, gradient: Points, n: int, n_jammers: int
) -> None:
    """Add the part of a user's gradient that comes from C's own change with the distances.

    That part is 2·Re{wᴴ·C′·r}, for the residual r = h − Σ_i g_i·leak_i of the uncoupled responses. `scale` is the
    one of utility.py.
    """
    weights = row_of(beamformer.mixed_weights, user)
    residuals = beamformer.vector
    for i in range(n):
        residuals[i] = beamformer.uncoupled[i, n_jammers + user]
        for jammer in range(n_jammers):
            residuals[i] -= beamformer.uncoupled[i, jammer] * beamformer.leaks[user, jammer]
        for j in range(i):
            offset = x[i] - x[j]
            distance = at_least(length(offset), _LEAST_DISTANCE)
            # C′ / (j·2π·C): C turns in phase with the distance, and beyond the floor it falls as 1 / distance.
            decay = where(distance > COUPLING_FLOOR, (1 / TWO_PI) / distance, 0.0)
            relative_slope = rect(-1.0, decay)
            both_ways = conj(weights[i]) * residuals[j] + conj(weights[j]) * residuals[i]
            pull = offset / distance * scale * (relative_slope * beamformer.coupling[i, j] * both_ways).imag
            gradient[i] += pull
            gradient[j] -= pull
