"""The jammers' power in each direction, by one linear estimate a block.

R is linear in the spectrum p: R = I + h₀h₀ᴴ + Σ p(u)·a(u)a(u)ᴴ. Weighted by R̂⁻¹ on both sides, the blocks'
squared residuals add up to c − 2·θᵀb + θᵀFθ, where θ is p resampled at the few directions that the rail can tell
apart. The estimate is the posterior mean under a Gaussian prior whose mean and deviation are both the last
estimate, plus a little of Capon's spectrum. So peaks sharpen from block to block.
"""

from typing import NamedTuple

import numpy as np

from ma_agents._measurement import precisions
from ma_gym import Observation, Receiver
from ma_gym.beamforming import steering_vectors

from .options import sum_rays
from .rail import Rail

_DIRECTIONS_A_WAVELENGTH = 20
_CAPON_SHARE = 0.015  # of the prior, so that a peak can grow where there was none
_WORST_MISFIT, _LEAST_KEPT = 1.7, 0.05
_BYTES_AT_ONCE = 2**20  # keeps the largest temporary in the processor's cache


class Sums(NamedTuple):
    information: np.ndarray  # (B, P, P) F
    evidence: np.ndarray  # (B, P) b
    totals: np.ndarray  # (B, 3): c, the blocks' weight, and their summed power
    reciprocal: np.ndarray  # (B, P) aᴴR̂⁻¹a, summed
    powers: np.ndarray  # (B, U) the last estimate


class Estimate(NamedTuple):
    correlations: np.ndarray  # (B, cells): of the interference and noise, between places so far apart
    measured: np.ndarray  # (B,) ĝ
    misfit: np.ndarray  # (B,) the residual over what sampling leaves: near 1 where the model holds
    block_misfit: np.ndarray  # (B,) the same in this block alone, which jammers that only move leave low
    level: np.ndarray  # (B,) an antenna's mean power


class _Block(NamedTuple):
    measured: np.ndarray
    steering: np.ndarray  # (B, N, P) at the nodes
    beams: np.ndarray  # R̂⁻¹ times those
    residual: np.ndarray  # R̂⁻¹ times what the user and the noise leave of R̂
    weight: np.ndarray


def _trace_of_square(matrices: np.ndarray) -> np.ndarray:
    return (matrices * matrices.swapaxes(1, 2)).real.sum(axis=(1, 2))


def _resampling(count: int, directions: np.ndarray, length: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes in sin φ, and each direction's wave as a sum of theirs, over lags up to that length.

    They are Chebyshev's points, spread more evenly by the map of Kosloff and Tal-Ezer.
    """
    evenness = 1 / np.cosh(14 / count)
    nodes = np.arcsin(evenness * np.cos(np.pi * (np.arange(count) + 0.5) / count)) / np.arcsin(evenness)
    own, others = (np.sinc(2 * length * (nodes[:, None] - each)) for each in (nodes, directions))
    return nodes, np.linalg.solve(own + 1e-13 * np.eye(count), others)


class Spectrum:
    def __init__(self, receiver: Receiver, rail: Rail) -> None:
        self._receiver, self._length = receiver, max(rail.length, 4.0)
        count = int(4 * self._length + 4 * np.log2(2 + self._length)) - 4
        directions = np.linspace(-1, 1, int(_DIRECTIONS_A_WAVELENGTH * max(self._length, 8)) + 1)
        self._nodes, self._resampling = _resampling(count, directions, self._length)
        nodes, self._fine_resampling = _resampling(count + 10, directions, self._length)
        self._waves = np.exp(2j * np.pi * np.outer(nodes, rail.places)).view(np.float64)
        n, snapshots = receiver.n_antennas, receiver.n_snapshots
        # R̂⁻¹ errs with R̂ itself, which would shrink the estimate by this factor.
        self._shrinkage = max((max(snapshots - n, 0) ** 2 - 1) / snapshots**2, 0.25)

    def blank(self, size: int) -> Sums:
        nodes, directions = self._resampling.shape
        shapes = (nodes, nodes), (nodes,), (3,), (nodes,), (directions,)
        return Sums(*(np.zeros((size, *shape)) for shape in shapes))

    def _steering(self, positions: np.ndarray) -> np.ndarray:
        steering = np.empty((positions.size, len(self._nodes)), np.complex128)
        sum_rays(positions.reshape(-1, 1), np.ones((positions.size, 1), np.complex128), self._nodes, steering)
        return steering.reshape(*positions.shape, -1)

    def _add_block(self, seen: Observation, sums: Sums) -> _Block:
        n, shrinkage = self._receiver.n_antennas, self._shrinkage
        # A start of the user's own may span more rail than the nodes describe.
        counts = np.ptp(seen.positions, axis=1) <= 1.001 * self._length
        weight = (self._receiver.n_snapshots * shrinkage * counts)[:, None]
        precision, steering = precisions(seen.covariance, self._receiver), self._steering(seen.positions)
        user = steering_vectors(seen.positions, seen.path_directions) @ seen.path_gains[..., None]
        beams, weights = precision @ steering, precision @ user
        couplings = steering.conj().swapaxes(1, 2) @ beams
        reciprocal = couplings.diagonal(0, 1, 2).real.copy()
        known = (
            np.vecdot(beams.swapaxes(1, 2), beams.swapaxes(1, 2)).real
            + np.abs(user.conj().swapaxes(1, 2) @ beams)[:, 0] ** 2
        )
        squares = np.square(couplings.view(np.float64), out=couplings.view(np.float64))
        sums.information[:] += weight[..., None] * (squares[..., ::2] + squares[..., 1::2])
        sums.evidence[:] += weight * (reciprocal / shrinkage - known)
        sums.reciprocal[:] += reciprocal * counts[:, None]
        residual = np.eye(n) / shrinkage - precision - weights * user.conj().swapaxes(1, 2)
        sums.totals[:, 0] += weight[:, 0] * _trace_of_square(residual)
        sums.totals[:, 1] += 1
        sums.totals[:, 2] += seen.covariance.diagonal(0, 1, 2).real.mean(axis=1)
        return _Block(np.vecdot(user[..., 0], weights[..., 0]).real, steering, beams, residual, weight[:, 0])

    def update(self, seen: Observation, sums: Sums) -> Estimate:
        """Take in a block, in place."""
        size = max(_BYTES_AT_ONCE // self._resampling.nbytes, 1)
        parts = [
            self._update(
                Observation(*(array[rows] for array in vars(seen).values())),
                Sums(*(array[rows] for array in sums)),
            )
            for rows in (slice(first, first + size) for first in range(0, len(sums.totals), size))
        ]
        return Estimate(*map(np.concatenate, zip(*parts, strict=True)))

    def _update(self, seen: Observation, sums: Sums) -> Estimate:
        block, resampling = self._add_block(seen, sums), self._resampling
        constant, blocks, level = sums.totals.T
        level = np.maximum(level / blocks, 1e-3)

        def resampled(powers: np.ndarray) -> np.ndarray:  # row by row, which rounds alike in any batch
            return powers[:, None] @ resampling.T

        capon = (sums.reciprocal[:, None] @ resampling)[:, 0]
        capon = 1 / np.maximum(capon, 1e-5 * capon.max(axis=1, keepdims=True) + 1e-50)
        share = np.where(sums.powers.any(axis=1), _CAPON_SHARE, 1.0)
        prior = sums.powers + capon * (share * level / capon.sum(axis=1))[:, None]
        variances = prior**2
        system = sums.information @ ((resampling * variances[:, None]) @ resampling.T)
        system.reshape(len(system), -1)[:, :: len(resampling) + 1] += 1
        surprise = sums.evidence[:, None] - resampled(prior) @ sums.information
        powers = (
            prior
            + variances * (np.linalg.solve(system, surprise.swapaxes(1, 2)).swapaxes(1, 2) @ resampling)[:, 0]
        )
        signed = resampled(powers)
        residual = constant + np.vecdot(signed, signed @ sums.information - 2 * sums.evidence[:, None])[:, 0]
        misfit = np.maximum(residual / (blocks * self._receiver.n_antennas**2), 1e-3)
        np.clip(powers, 0, 2 * level[:, None], out=sums.powers)
        left = block.residual - (block.beams * resampled(sums.powers)) @ block.steering.conj().swapaxes(1, 2)
        block_misfit = np.maximum(block.weight * _trace_of_square(left) / self._receiver.n_antennas**2, 1e-3)
        correlations = (sums.powers[:, None] @ self._fine_resampling.T @ self._waves)[:, 0].view(
            np.complex128
        )
        correlations[:, 0] = correlations[:, 0].real * (1 + 1e-5) + 1  # resampling errs by less than this
        # Blocks that no one spectrum explains give way to the next.
        kept = np.clip(_WORST_MISFIT / misfit, _LEAST_KEPT, 1)
        if (kept < 1).any():
            for array in sums[:-1]:
                array *= kept.reshape(-1, *[1] * (array.ndim - 1))
        return Estimate(correlations, block.measured, misfit, block_misfit, level)
