"""What one block's sample covariance R̂ says of each antenna, and of each direction. The lanes are episodes."""

from typing import NamedTuple

import numpy as np

from ma_gym._simd.elementary import TWO_PI, cis, decibels
from ma_gym._simd.jit import entry
from ma_gym._simd.lane_arrays import complexes
from ma_gym._simd.lanes import WIDTH, abs2, at_least, broadcast, conj
from ma_gym._simd.linalg.hermitian import back_substitute, cholesky, whiten, whiten_unit
from ma_gym._simd.transfers import gather, scatter

USER_POWER, WORTH, SLOPE = range(3)  # the rows of `antennas`
EPISODE_MEAN, RECENT = range(2)  # the two spectra of each episode
LEAST_POWER = 1e-30  # keeps a logarithm or a quotient finite where the user is not heard at all

# The recent spectrum's reciprocal is a running maximum, which falls by this factor in each block. So a jammer that
# leaves a direction is forgotten at once, and one that arrives shows within a few blocks.
_FADING = 0.8


class Paths(NamedTuple):
    """The user's paths."""

    directions: np.ndarray  # (B, L) sin θ
    gains: np.ndarray  # (B, L) complex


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
    """Measure one block of B episodes, with the weights w = R̂⁻¹h₀.

    Args:
        covariances: R̂, flat.
        loading: what to add to R̂'s diagonal.
        layouts: where the antennas stand.
        paths: the user's.
        measured_db: gets the surrogate ĝ = h₀ᴴw, in dB.
        antennas: gets, for each antenna n, the user's power |h₀ₙ|²; its worth |wₙ|² / (ĝ·[R̂⁻¹]ₙₙ), which is the
            share of ĝ that its loss would cost; and the slope (∂ĝ/∂xₙ) / ĝ.
        blocks: how many blocks each episode had before this one.
        spectra: aᴴR̂⁻¹a, the reciprocal of Capon's spectrum, at U directions from −1 to 1. This block's is folded
            into the episode's mean, and into a fading maximum.
        arena: scratch.
    """
    size, n = layouts.shape
    n_directions = spectra.shape[2]
    arena[0] = 0
    factor = complexes(arena, n, n)
    weights = complexes(arena, n, 1)  # h₀ at first
    slopes = complexes(arena, n, 1)  # ∂h₀ₙ/∂xₙ
    vector = complexes(arena, n, 1)
    steering = complexes(arena, n, 1)
    turns = complexes(arena, n, 1)  # what takes the steering vector to the next direction
    for first in range(0, size, WIDTH):
        rows = first, size

        # The user's response, and the steering vector of the direction −1.
        for i in range(n):
            for j in range(i + 1):
                factor[i, j] = gather(covariances, rows, i * n + j)
            position = gather(layouts, rows, i)
            weights[i] = broadcast(0j)
            slopes[i] = broadcast(0j)
            for path in range(paths.gains.shape[1]):
                direction = gather(paths.directions, rows, path)
                wave = gather(paths.gains, rows, path) * cis(position * direction)
                weights[i] += wave
                slopes[i] += (TWO_PI * 1j) * direction * wave
            scatter(antennas[USER_POWER], rows, i, abs2(weights[i]))
            steering[i] = cis(0.0 - position)
            turns[i] = cis(position * (2 / (n_directions - 1)))

        # The surrogate, and each antenna's part in it.
        cholesky(factor, gather(loading, rows, 0), factor, n)
        measured = at_least(whiten(factor, weights, weights, n), LEAST_POWER)
        back_substitute(factor, weights, n)
        scatter(measured_db, rows, 0, decibels(measured))
        for i in range(n):
            precision = whiten_unit(factor, i, vector, n)
            scatter(antennas[WORTH], rows, i, abs2(weights[i]) / (precision * measured))
            scatter(antennas[SLOPE], rows, i, 2.0 * (conj(slopes[i]) * weights[i]).real / measured)

        # The spectra.
        n_blocks = gather(blocks, rows, 0) + 1.0
        for point in range(n_directions):
            reciprocal = whiten(factor, steering, vector, n)
            mean = gather(spectra[:, EPISODE_MEAN], rows, point)
            scatter(spectra[:, EPISODE_MEAN], rows, point, mean + (reciprocal - mean) / n_blocks)
            faded = _FADING * gather(spectra[:, RECENT], rows, point)
            scatter(spectra[:, RECENT], rows, point, at_least(faded, reciprocal))
            for i in range(n):
                steering[i] *= turns[i]
