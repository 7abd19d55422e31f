"""Beamforming weights w, and the SINR of the output wᴴr. As in signals.py, nothing is checked."""

import math

from .arrays import Array, conj, identity, inner, namespace
from .signals import steering_vectors

_REFINEMENTS = 2  # each gains a factor of eps·cond(R), which is 0.01 at the 120 dB that the settings allow


def quadratic_form(vector: Array, matrix: Array) -> Array:
    """vᴴ·M·v, for a Hermitian M."""
    xp = namespace(vector, matrix)
    return xp.real(inner(vector, (matrix @ vector[..., None])[..., 0]))


def _solve(covariance: Array, response: Array, least_norm: bool = False) -> Array:
    """R⁻¹h."""
    xp = namespace(covariance, response)
    column = response[..., None]
    if not least_norm:
        return xp.linalg.solve(covariance, column)[..., 0]
    cutoff = max(1e-15, 4 * float(xp.finfo(covariance.dtype).eps))
    inverse = xp.linalg.pinv(covariance, rtol=cutoff, hermitian=True)
    solution = inverse @ column
    # A product with an inverse leaves errors that strong jammers leak through. Iterative refinement removes them.
    for _ in range(_REFINEMENTS):
        solution = solution + inverse @ (column - covariance @ solution)
    return solution[..., 0]


def covariance_root(sources: Array) -> Array:
    """A lower triangular L, (..., N, N), with L·Lᴴ = Σ_i g_i·g_iᴴ for the sources (..., I, N), noise included.

    It comes from their QR factorisation. Forming the sum first would lose twice as many digits.
    """
    _, upper = namespace(sources).linalg.qr(sources)
    return upper.mT


def whiten(responses: Array, root: Array) -> Array:
    """L⁻¹h for each of the responses (..., K, N). Where L·Lᴴ was their interference, these meet white noise alone."""
    return namespace(responses, root).linalg.solve(root, responses.mT).mT


def distortionless(weights: Array, response: Array) -> Array:
    """Scaled so that wᴴh = 1. A dead channel gets zeros."""
    xp = namespace(weights, response)
    gain = inner(response, weights)[..., None]
    return xp.where(
        gain != 0, weights / xp.where(gain != 0, gain, xp.ones_like(gain)), xp.zeros_like(weights)
    )


def mvdr_weights(covariance: Array, response: Array, least_norm: bool = False) -> Array:
    """w = R⁻¹h / (hᴴR⁻¹h). With `least_norm`, R may be singular."""
    return distortionless(_solve(covariance, response, least_norm), response)


def recursive_mvdr_weights(snapshots: Array, response: Array, loading: float) -> Array:
    """The weights (T, N) after each of the snapshots (N, T).

    Potter's update keeps a square root of the inverse, which unlike Sherman and Morrison's stays definite.
    """
    xp, (n, n_snapshots), weights = namespace(snapshots), snapshots.shape, []
    root = (1 + 0j) * identity(n, snapshots) / math.sqrt(max(n_snapshots, 1) * loading)
    for snapshot in snapshots.mT:
        whitened = conj(root).mT @ snapshot
        energy = 1 + xp.real(inner(whitened, whitened))
        root = root - (root @ whitened)[:, None] * conj(whitened) / (energy + xp.sqrt(energy))
        weights.append(root @ (conj(root).mT @ response))
    return distortionless(xp.stack(weights) if weights else snapshots.mT, response)


def output_sinr(weights: Array, response: Array, interference: Array) -> Array:
    """|wᴴh|² / (wᴴ·R_{i+n}·w), under any weights."""
    xp = namespace(weights, response, interference)
    unwanted = quadratic_form(weights, interference)
    return xp.abs(inner(weights, response)) ** 2 / xp.clip(unwanted, xp.finfo(unwanted.dtype).tiny, None)


def mvdr_sinr(response: Array, interference: Array) -> Array:
    """hᴴ·R_{i+n}⁻¹·h: the largest `output_sinr`, which the MVDR weights reach."""
    xp = namespace(response, interference)
    return xp.real(inner(response, _solve(interference, response)))


def beampattern(weights: Array, positions: Array, directions: Array) -> Array:
    """|wᴴa(x, u)|², (..., L)."""
    xp = namespace(weights, positions)
    return xp.abs((conj(weights)[..., None, :] @ steering_vectors(positions, directions))[..., 0, :]) ** 2
