"""A receiver's estimate of the users' paths, from its pilots. docs/pilots.md has the equations.

As in signals.py, nothing is checked, and leading axes broadcast. No shape and no loop depends on an array's values.
K counts the users, N the antennas, M the basis's directions, P the pilots and T the snapshots.
"""

import math
from typing import NamedTuple

import numpy as np

from . import estimator_constants as constants
from .arrays import Array, as_like, conj, identity, namespace
from .basis import Basis
from .config import Receiver, basis_of
from .signals import plane_wave, sample_covariance, steering_vectors


class PilotBlock(NamedTuple):
    """What a receiver has heard in one block."""

    positions: Array  # (..., N) as the antennas report them
    covariance: Array  # (..., N, N) R̂, over all T snapshots
    raw_estimates: Array  # (..., K, N) each user's response, by least squares on the pilots
    pilots: np.ndarray  # (K, P) their symbols


class PowerSums(NamedTuple):
    """Sums over the blocks so far, from which the users' powers follow."""

    excess: Array  # (..., K) each filtered raw estimate's power, less what R̃ explains
    variance: Array  # (...) of that
    weight: Array  # (...) the excess that a user of power 1 would cause
    raw_power: Array  # (...) of all raw estimates, at one antenna
    total_power: Array  # (...) R̃'s mean diagonal


class Estimate(NamedTuple):
    """The estimate, and all that the estimator remembers of an episode. Before the first block it is all zeros."""

    gains: Array  # (..., K, M) of the basis's directions
    information: Array  # (..., M, M) J = Σ Aᴴ·E⁻¹·A
    evidence: Array  # (..., K, M) Σ Aᴴ·E⁻¹·ĥ
    surprise: Array  # (...) how much worse the latest blocks fitted than those of still users would
    sums: PowerSums


def pilot_symbols(n_users: int, n_pilots: int) -> np.ndarray:
    """The environment's pilots (K, P): rows of the DFT matrix, which are orthogonal and of modulus 1."""
    return plane_wave(np.arange(n_users)[:, None] / n_pilots, np.arange(n_pilots))


def pilots_of(receiver: Receiver) -> np.ndarray:
    """The same as users see them: (P,), or (K, P) for several users."""
    symbols = pilot_symbols(receiver.n_users, receiver.n_pilots or 0)
    return symbols if receiver.n_users > 1 else symbols[0]


def pilot_block(snapshots: Array, positions: Array, pilots: np.ndarray) -> PilotBlock:
    """From snapshots (..., N, T), in whose first P the users sent those pilots (K, P)."""
    raw_estimates = snapshots[..., : pilots.shape[1]] @ as_like(np.linalg.pinv(pilots), snapshots)
    return PilotBlock(positions, sample_covariance(snapshots), raw_estimates.mT, pilots)


def blank_estimate(receiver: Receiver, batch: tuple[int, ...] = ()) -> Estimate:
    """That of episodes in which nothing has been heard, in NumPy."""
    n_directions = len(basis_of(receiver).directions)
    gains_shape = (*batch, receiver.n_users, n_directions)
    sums = PowerSums(
        excess=np.zeros((*batch, receiver.n_users)),
        variance=np.zeros(batch),
        weight=np.zeros(batch),
        raw_power=np.zeros(batch),
        total_power=np.zeros(batch),
    )
    return Estimate(
        gains=np.zeros(gains_shape, np.complex128),
        information=np.zeros((*batch, n_directions, n_directions), np.complex128),
        evidence=np.zeros(gains_shape, np.complex128),
        surprise=np.zeros(batch),
        sums=sums,
    )


class _Counts(NamedTuple):
    """What follows from the numbers of antennas, users, pilots and snapshots."""

    n_antennas: int
    n_users: int
    n_snapshots: int
    error_share: float  # a raw estimate's error has this times R_{i+n} as its covariance: 1/P for our pilots
    users_share: float  # R̃ holds this share of the users' covariance
    contrast: float  # the share of the users' power by which the raw estimates pass what R̃ explains


def _counts(pilots: np.ndarray, receiver: Receiver) -> _Counts:
    n_users, n_pilots = pilots.shape
    n_snapshots = receiver.n_snapshots
    error_share = np.linalg.inv(pilots @ conj(pilots).T).trace().real.item() / n_users
    users_share = 1.0
    if n_snapshots > n_users:
        users_share = (n_snapshots - n_pilots) / (n_snapshots - n_users)
    contrast = 0.0
    if n_pilots > n_users:
        contrast = 1 - users_share * n_users * error_share
    return _Counts(receiver.n_antennas, n_users, n_snapshots, error_share, users_share, contrast)


def _power(values: Array, axis: int | tuple[int, int]) -> Array:
    xp = namespace(values)
    return xp.sum(xp.real(values * conj(values)), axis=axis)


def _trace(matrices: Array) -> Array:
    xp = namespace(matrices)
    return xp.real(xp.sum(matrices * identity(matrices.shape[-1], matrices), axis=(-2, -1)))


def _loaded(matrices: Array, loading: Array) -> Array:
    return matrices + loading[..., None, None] * identity(matrices.shape[-1], matrices)


def _residual_covariance(block: PilotBlock, counts: _Counts) -> Array:
    """R̃: the block's covariance without what the raw estimates explain. It is independent of their errors."""
    residual = block.covariance
    n_left = counts.n_snapshots - counts.n_users
    if n_left > 0:
        gram = as_like(block.pilots @ conj(block.pilots).T, residual)
        explained = block.raw_estimates.mT @ gram @ conj(block.raw_estimates)
        residual = (counts.n_snapshots * residual - explained) / n_left
    level = _trace(block.covariance) / counts.n_antennas
    return _loaded(residual, constants.RELATIVE_ROUNDING * level + constants.LEAST_NOISE)


def _steadied(residual: Array, counts: _Counts) -> Array:
    """R̃, drawn toward white noise of its power where too few snapshots leave its weak directions to chance."""
    n_left = counts.n_snapshots - counts.n_users
    trust = min(n_left / (constants.SNAPSHOTS_PER_ANTENNA * counts.n_antennas), 1.0)
    return _loaded(trust * residual, (1 - trust) * _trace(residual) / counts.n_antennas)


def _users_powers(
    earlier: PowerSums, retention: Array, raw_estimates: Array, residual: Array, counts: _Counts
) -> tuple[Array, PowerSums]:
    """Each user's power at an antenna (..., K), by the method of moments, and the sums with this block."""
    xp = namespace(raw_estimates)
    kept = constants.POWER_MEMORY * retention
    contrast = max(counts.contrast, constants.LEAST_CONTRAST / math.sqrt(counts.n_users))
    level = _trace(residual) / counts.n_antennas
    strongest = constants.FIRST_POWER_GUESS * level
    for _ in range(constants.POWER_PASSES):
        spatial_filter = xp.linalg.inv(
            _loaded(residual, constants.POWER_LOADING * counts.n_antennas * strongest)
        )
        # The covariance of a raw estimate's error, once filtered.
        error = counts.error_share * spatial_filter @ residual @ spatial_filter
        heard = _power(raw_estimates @ spatial_filter.mT, axis=-1)
        excess = kept[..., None] * earlier.excess + heard - _trace(error)[..., None]
        variance = kept**2 * earlier.variance + _power(error, axis=(-2, -1))
        weight = kept * earlier.weight + _power(spatial_filter, axis=(-2, -1))
        deviation = xp.sqrt(variance) / weight
        caution = constants.POWER_CAUTION * deviation
        detected = excess / weight[..., None] - caution[..., None]
        strongest = xp.maximum(xp.max(detected, axis=-1), caution) / contrast
    least = constants.LEAST_PRIOR_POWER * deviation / math.sqrt(contrast)
    raw_power = kept * earlier.raw_power + _power(raw_estimates, axis=(-2, -1)) / counts.n_antennas
    sums = PowerSums(excess, variance, weight, raw_power, kept * earlier.total_power + level)
    return xp.maximum(detected / contrast, least[..., None]), sums


def _interference_share(sums: PowerSums, raw_estimates: Array, residual: Array, counts: _Counts) -> Array:
    """The share (...) of R̃'s power over the noise that is the jammers', and not the users'."""
    xp = namespace(raw_estimates)
    if counts.contrast <= 0:
        return xp.ones_like(sums.total_power)
    margin = constants.SHARE_MARGIN / math.sqrt(counts.n_snapshots)
    unexplained = 1 - counts.users_share * (sums.raw_power / sums.total_power + margin)
    share = unexplained / counts.contrast
    n_free = counts.n_antennas - counts.n_users
    if n_free <= 0:
        return xp.clip(share, min(margin, 1.0), 1.0)
    # Whatever lies outside the raw estimates' span is not the users'. That resolves a share under the margin.
    span, _ = xp.linalg.qr(raw_estimates.mT)
    outside = (_trace(residual) - _trace(conj(span).mT @ residual @ span)) / n_free
    least = (outside - 1) * counts.n_antennas / _trace(residual)
    return xp.clip(xp.maximum(share, least), 0.0, 1.0)


def _error_covariance(residual: Array, share: Array, powers: Array, counts: _Counts) -> Array:
    """E, (..., N, N): that of a raw estimate's error, with what the basis can't express."""
    xp = namespace(residual)
    interference = _loaded(share[..., None, None] * residual, 1 - share)
    # The inverse of a sample covariance is too large by this factor, on average.
    n_left = max(counts.n_snapshots - counts.n_users, constants.SNAPSHOTS_PER_ANTENNA * counts.n_antennas)
    inflation = 1 + share * counts.n_antennas / (n_left - counts.n_antennas)
    error = (counts.error_share * inflation)[..., None, None] * interference
    return _loaded(error, constants.MODEL_ERROR * xp.max(powers, axis=-1))


def _prior_variances(powers: Array, last_gains: Array, basis: Basis) -> Array:
    """Γ, as its diagonals (..., K, M): a user's power, spread partly by the angles' law and partly as last found."""
    xp = namespace(last_gains)
    spread = powers[..., None] * as_like(basis.shares, last_gains)
    found = xp.real(last_gains * conj(last_gains)) + constants.SPARSE_FLOOR * spread
    focused = powers[..., None] * found / xp.sum(found, axis=-1, keepdims=True)
    return (1 - constants.SPARSE_SHARE) * spread + constants.SPARSE_SHARE * focused


def _retention(surprise: Array, counts: _Counts) -> Array:
    """ρ, (...): the weight that the earlier blocks keep. It is 1 unless the latest ones were a surprise."""
    xp = namespace(surprise)
    threshold = constants.SURPRISE_THRESHOLD / math.sqrt(counts.n_antennas * counts.n_users)
    forgetting = constants.FORGETTING_RATE * (surprise - threshold)
    return xp.exp(-xp.clip(forgetting, 0.0, constants.MOST_FORGETTING))


def updated_estimate(last: Estimate, block: PilotBlock, receiver: Receiver) -> Estimate:
    """The estimate after one more block: the posterior mean of the gains, under a Gaussian prior that it learns."""
    xp = namespace(block.raw_estimates)
    basis = basis_of(receiver)
    counts = _counts(block.pilots, receiver)
    raw_estimates = block.raw_estimates
    retention = _retention(last.surprise, counts)

    residual = _residual_covariance(block, counts)
    steadied = _steadied(residual, counts)
    powers, sums = _users_powers(last.sums, retention, raw_estimates, steadied, counts)
    share = _interference_share(sums, raw_estimates, residual, counts)
    error_root = xp.linalg.cholesky(_error_covariance(steadied, share, powers, counts))

    # Once whitened, the raw estimates are A·gains, with errors of unit variance.
    steering = steering_vectors(block.positions, as_like(basis.directions, raw_estimates))
    steering = xp.linalg.solve(error_root, steering)
    measured = xp.linalg.solve(error_root, raw_estimates.mT).mT
    information = retention[..., None, None] * last.information + conj(steering).mT @ steering
    evidence = retention[..., None, None] * last.evidence + measured @ conj(steering)

    variances = _prior_variances(powers, last.gains, basis)
    precision = information[..., None, :, :] + identity(len(basis.shares), variances) / variances[..., None]
    innovation = measured - last.gains @ steering.mT
    pull = innovation @ conj(steering)
    solved = xp.linalg.solve(precision, xp.stack([evidence, pull], axis=-1))

    # The innovation's squared length under its own covariance, by Woodbury's identity.
    explained = xp.real(xp.sum(conj(pull) * solved[..., 1], axis=(-2, -1)))
    misfit = (_power(innovation, axis=(-2, -1)) - explained) / (counts.n_antennas * counts.n_users)
    news = xp.log(xp.clip(misfit, constants.LEAST_MISFIT, None))
    surprise = constants.SURPRISE_MEMORY * last.surprise + (1 - constants.SURPRISE_MEMORY) * news
    return Estimate(solved[..., 0], information, evidence, surprise, sums)
