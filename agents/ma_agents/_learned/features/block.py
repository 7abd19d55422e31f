"""What one block's sample covariance says of each antenna, and of each direction."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.elementary import TWO_PI, cis, decibels
from ma_gym._simd.jit import entry
from ma_gym._simd.lanes import WIDTH, abs2, at_least, broadcast, conj
from ma_gym._simd.linalg.hermitian import back_substitute, cholesky, whiten, whiten_unit
from ma_gym._simd.memory import complexes, gather, scatter

_FADING = 0.8
USER_POWER, WORTH, SLOPE = range(3)  # the rows of `antennas`


class Paths(NamedTuple):
    directions: np.ndarray  # (B, L)
    gains: np.ndarray


PATHS = ("real[B, L]", "complex[B, L]")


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
            weights[i], slopes[i] = broadcast(0j), broadcast(0j)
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
            scatter(
                antennas[WORTH], rows, i, abs2(weights[i]) / (whiten_unit(factor, i, vector, n) * measured)
            )
            scatter(antennas[SLOPE], rows, i, 2.0 * (conj(slopes[i]) * weights[i]).real / measured)
        count = gather(blocks, rows, 0) + 1.0
        for point in range(spectra.shape[2]):
            capon, mean = whiten(factor, steering, vector, n), gather(spectra[:, 0], rows, point)
            scatter(spectra[:, 0], rows, point, mean + (capon - mean) / count)
            scatter(spectra[:, 1], rows, point, at_least(_FADING * gather(spectra[:, 1], rows, point), capon))
            for i in range(n):
                steering[i] *= turns[i]
