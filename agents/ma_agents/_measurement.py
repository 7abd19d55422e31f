"""What a receiver can compute from one block."""

import math

import numpy as np

from ma_gym import Observation, Receiver
from ma_gym._kernels.settings import diagonal_loading
from ma_gym._model.arrays import Array, decibels
from ma_gym._model.beamformers import quadratic_form
from ma_gym._model.config import geometry_of
from ma_gym._model.observation import user_paths
from ma_gym._model.signals import covariance, response
from ma_gym._simd.lane_arrays import new_arena
from ma_gym._simd.linalg.batch_inverse import invert_rows

# Even in double precision, the arithmetic that makes and decodes R̂ leaves relative errors of about this size.
_LEAST_ROUNDING = 1e-14
# Without jammers, tr(R⁻¹·R̂) / N has the mean 1 and the deviation 1 / √(N·T). A block shows jammers if it passes that
# mean by 1% and so many deviations. The 1% is for very long blocks, whose deviation is below any error of the model.
_DETECTION_BASE = 1.01
_DETECTION_DEVIATIONS = 6


def rounding_loading(receiver: Receiver) -> float:
    """The share of R̂'s mean diagonal that keeps it definite after the observation has rounded it.

    Independent errors in a matrix's entries have a norm that grows as √N.
    """
    rounding = max(float(np.finfo(receiver.observation_dtype).eps), _LEAST_ROUNDING)
    return rounding * math.sqrt(receiver.n_antennas) / 2


def loading_of(mean_diagonals: Array, receiver: Receiver) -> Array:
    """What to add to the diagonal of each R̂: enough for rounding, and the noise power where T < N."""
    return diagonal_loading(receiver) + rounding_loading(receiver) * mean_diagonals


def flatten_and_load(covariances: np.ndarray, receiver: Receiver) -> tuple[np.ndarray, np.ndarray]:
    """R̂ as (B, N²), and `loading_of` each, (B,)."""
    n = receiver.n_antennas
    flat = np.ascontiguousarray(covariances, np.complex128).reshape(-1, n * n)
    diagonals = flat[:, :: n + 1].real
    return flat, loading_of(diagonals.mean(axis=1), receiver)


def precisions(covariances: np.ndarray, receiver: Receiver) -> np.ndarray:
    """R̂⁻¹ as (B, N, N), with the diagonal loading of `flatten_and_load`."""
    n = receiver.n_antennas
    flat, loading = flatten_and_load(covariances, receiver)
    inverses = np.empty_like(flat)
    arena = new_arena(2 * n * (n + 1))  # a complex matrix and a complex vector
    invert_rows(flat, loading, n, inverses, arena)
    return inverses.reshape(-1, n, n)


def user_responses(seen: Observation, receiver: Receiver) -> np.ndarray:
    """Each user's response (B, K, N) at the present layouts, from the receiver's CSI."""
    layouts = geometry_of(receiver).points(seen.positions)
    directions, gains = user_paths(seen, receiver)
    return response(layouts[:, None], directions, gains)


def measured_db(seen: Observation, receiver: Receiver) -> np.ndarray:
    """ĝ = h₀ᴴ·R̂⁻¹·h₀ at the present layouts, (B,) in dB. It estimates g, which rises with the SINR.

    With several users it is the mean of theirs, or the least where the worst rate counts.
    """
    responses = user_responses(seen, receiver)
    per_user = quadratic_form(responses, precisions(seen.covariance, receiver)[:, None])
    if receiver.objective == "min_rate":
        return decibels(per_user.min(axis=1))
    return decibels(per_user.mean(axis=1))


def detects_jammers(seen: Observation, receiver: Receiver) -> np.ndarray:
    """For each row, whether R̂ holds more power than the covariance R of the users and the noise explains."""
    n = receiver.n_antennas
    traces = np.einsum("bii->b", seen.covariance).real
    noise_power = 1 + rounding_loading(receiver) * traces / n
    explained = covariance(user_responses(seen, receiver), noise_power[:, None, None] * np.eye(n))
    whitened_power = np.einsum("bij,bji->b", np.linalg.inv(explained), seen.covariance).real / n
    return whitened_power > _DETECTION_BASE + _DETECTION_DEVIATIONS / np.sqrt(n * receiver.n_snapshots)


def keep_best(
    best_db: np.ndarray, best_layouts: np.ndarray, values_db: np.ndarray, layouts: np.ndarray
) -> None:
    """Update, in place, each row's best measurement and the layout that gave it."""
    is_better = values_db > best_db
    best_db[is_better] = values_db[is_better]
    best_layouts[is_better] = layouts[is_better]
