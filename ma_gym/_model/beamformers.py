"""Beamforming weights w, and the SINR of the output wᴴr. As in signals.py, nothing is checked."""

import importlib
import math
import sys

from .arrays import Array, conj, identity, inner, library_of, matmul, namespace
from .signals import steering_vectors

_REFINEMENTS = 2  # each gains a factor of eps·cond(R), which is 0.01 at the 120 dB that the settings allow
# The pseudo-inverse takes eigenvalues under this share of the largest for zeros. It is NumPy's default, and in
# single precision a few roundings take its place.
_SINGULAR_CUTOFF = 1e-15
_CUTOFF_IN_EPSILONS = 4


def quadratic_form(vector: Array, matrix: Array) -> Array:
    """vᴴ·M·v, for a Hermitian M."""
    xp = namespace(vector, matrix)
    return xp.real(inner(vector, matmul(matrix, vector[..., None])[..., 0]))


def _solve(covariance: Array, response: Array) -> Array:
    """R⁻¹h, (..., N)."""
    xp = namespace(covariance, response)
    return xp.linalg.solve(covariance, response[..., None])[..., 0]


def _solve_least_norm(covariance: Array, response: Array) -> Array:
    """R⁺h, (..., N): the shortest solution of R·w = h, for an R that may be singular."""
    xp = namespace(covariance, response)
    column = response[..., None]
    epsilon = float(xp.finfo(covariance.dtype).eps)
    cutoff = max(_SINGULAR_CUTOFF, _CUTOFF_IN_EPSILONS * epsilon)
    inverse = xp.linalg.pinv(covariance, rtol=cutoff, hermitian=True)
    solution = matmul(inverse, column)
    # A product with an inverse leaves errors that strong jammers leak through. Iterative refinement removes them.
    for _ in range(_REFINEMENTS):
        residual = column - matmul(covariance, solution)
        solution = solution + matmul(inverse, residual)
    return solution[..., 0]


def covariance_root(sources: Array) -> Array:
    """A lower triangular F, (..., N, N), with F·Fᴴ = Σ_i g_i·g_iᴴ for the sources (..., I, N), noise included.

    F comes from their QR factorisation. Forming the sum first would lose twice as many digits.
    """
    xp = namespace(sources)
    library = library_of(sources)
    # Leaving Q out saves half the time, but a gradient needs it. JAX drops it by itself where nothing does.
    if library is None:
        return xp.linalg.qr(sources, mode="r").mT
    if library == "torch" and not sys.modules["torch"].is_grad_enabled():
        return xp.linalg.qr(sources, mode="r").R.mT
    _, upper = xp.linalg.qr(sources)
    return upper.mT


def _solve_triangular(matrix: Array, vectors: Array, lower: bool) -> Array:
    """M⁻¹v for each of the vectors (..., K, N). The array API has only a general solve, which is slower."""
    xp = namespace(matrix, vectors)
    library = library_of(matrix) or library_of(vectors)
    if library == "jax":
        return (
            importlib.import_module("jax.scipy.linalg").solve_triangular(matrix, vectors.mT, lower=lower).mT
        )
    if library == "torch":
        return sys.modules["torch"].linalg.solve_triangular(matrix, vectors.mT, upper=not lower).mT
    return xp.linalg.solve(matrix, vectors.mT).mT


def whiten(responses: Array, root: Array) -> Array:
    """F⁻¹h for each of the responses (..., K, N), and a `covariance_root` F. They then meet white noise alone."""
    return _solve_triangular(root, responses, lower=True)


def solve_by_root(responses: Array, root: Array) -> Array:
    """R⁻¹h for each of the responses (..., K, N), from R's `covariance_root`."""
    return _solve_triangular(conj(root).mT, whiten(responses, root), lower=False)


def distortionless(weights: Array, response: Array) -> Array:
    """The weights, scaled so that wᴴh = 1. A dead channel gets zeros."""
    xp = namespace(weights, response)
    gain = inner(response, weights)[..., None]
    is_alive = gain != 0
    divisor = xp.where(is_alive, gain, xp.ones_like(gain))  # a division by zero would spoil the gradient
    return xp.where(is_alive, weights / divisor, xp.zeros_like(weights))


def mvdr_weights(covariance: Array, response: Array, least_norm: bool = False) -> Array:
    """w = R⁻¹h / (hᴴR⁻¹h). With `least_norm`, R may be singular."""
    solve = _solve_least_norm if least_norm else _solve
    return distortionless(solve(covariance, response), response)


def recursive_mvdr_weights(snapshots: Array, response: Array, loading: float) -> Array:
    """The weights (T, N) after each of the snapshots (N, T).

    `root` is a square root S of the inverse: S·Sᴴ = (T·loading·I + Σ_t r_t·r_tᴴ)⁻¹, over the snapshots so far.
    Potter's update of S keeps that product definite, which Sherman and Morrison's update of the inverse does not.
    """
    xp = namespace(snapshots)
    n_antennas, n_snapshots = snapshots.shape
    if n_snapshots == 0:
        return distortionless(snapshots.mT, response)
    root = (1 + 0j) * identity(n_antennas, snapshots) / math.sqrt(n_snapshots * loading)
    weights = []
    for snapshot in snapshots.mT:
        whitened = matmul(conj(root).mT, snapshot)
        energy = 1 + xp.real(inner(whitened, whitened))
        root = root - matmul(root, whitened)[:, None] * conj(whitened) / (energy + xp.sqrt(energy))
        weights.append(matmul(root, matmul(conj(root).mT, response)))
    return distortionless(xp.stack(weights), response)


def power_ratio(wanted: Array, unwanted: Array) -> Array:
    """wanted / unwanted. Zero weights pass neither power, and get 0."""
    xp = namespace(wanted, unwanted)
    return wanted / xp.clip(unwanted, xp.finfo(unwanted.dtype).tiny, None)


def output_sinr(weights: Array, response: Array, interference: Array) -> Array:
    """|wᴴh|² / (wᴴ·R_{i+n}·w), under any weights."""
    xp = namespace(weights, response, interference)
    unwanted = quadratic_form(weights, interference)
    wanted = xp.abs(inner(weights, response)) ** 2
    return power_ratio(wanted, unwanted)


def mvdr_sinr(response: Array, interference: Array) -> Array:
    """hᴴ·R_{i+n}⁻¹·h: the largest `output_sinr`, which the MVDR weights reach."""
    xp = namespace(response, interference)
    return xp.real(inner(response, _solve(interference, response)))


def beampattern(weights: Array, positions: Array, directions: Array) -> Array:
    """|wᴴa(x, u)|², with a last axis of the directions."""
    xp = namespace(weights, positions)
    outputs = matmul(conj(weights)[..., None, :], steering_vectors(positions, directions))
    return xp.abs(outputs[..., 0, :]) ** 2
