"""What a receiver can compute from one block."""

import numpy as np

from ma_gym import Observation, Receiver
from ma_gym._kernels.settings import diagonal_loading
from ma_gym._model.arrays import decibels
from ma_gym._model.beamformers import quadratic_form
from ma_gym._model.config import geometry_of
from ma_gym._model.observation import user_paths
from ma_gym._model.signals import covariance, response
from ma_gym._simd.linalg.batch_inverse import invert_rows
from ma_gym._simd.memory import new_arena


def rounding_loading(receiver: Receiver) -> float:
    """The share of R̂'s mean diagonal that keeps it definite after the observation has rounded it."""
    return max(float(np.finfo(receiver.observation_dtype).eps), 1e-14) * np.sqrt(receiver.n_antennas) / 2


def flatten_and_load(covariances: np.ndarray, receiver: Receiver) -> tuple[np.ndarray, np.ndarray]:
    """R̂ as (B, N²), and what to add to each diagonal: enough for rounding, and the noise power where T < N."""
    n = receiver.n_antennas
    flat = np.ascontiguousarray(covariances, np.complex128).reshape(-1, n * n)
    return flat, diagonal_loading(receiver) + rounding_loading(receiver) * flat[:, :: n + 1].real.mean(axis=1)


def precisions(covariances: np.ndarray, receiver: Receiver) -> np.ndarray:
    """The loaded R̂⁻¹, (B, N, N)."""
    n = receiver.n_antennas
    flat, loading = flatten_and_load(covariances, receiver)
    out = np.empty_like(flat)
    invert_rows(flat, loading, n, out, new_arena(2 * n * (n + 1)))
    return out.reshape(-1, n, n)


def user_responses(seen: Observation, receiver: Receiver) -> np.ndarray:
    """(B, K, N) at the present layouts, as the receiver believes them."""
    return response(geometry_of(receiver).points(seen.positions)[:, None], *user_paths(seen, receiver))


def measured_db(seen: Observation, receiver: Receiver) -> np.ndarray:
    """ĝ = h₀ᴴR̂⁻¹h₀ at the present layouts, in dB. The true g rises with the SINR.

    Of several users' it is the mean, or the least where the worst rate counts.
    """
    users = user_responses(seen, receiver)
    measures = quadratic_form(users, precisions(seen.covariance, receiver)[:, None])
    return decibels(measures.min(axis=1) if receiver.objective == "min_rate" else measures.mean(axis=1))


def hears_jammers(seen: Observation, receiver: Receiver) -> np.ndarray:
    """Whether R̂ holds more than the users and the noise explain, by six deviations of tr(R⁻¹R̂) / N."""
    n = receiver.n_antennas
    noise = 1 + rounding_loading(receiver) * np.einsum("bii->b", seen.covariance).real / n
    inverse = np.linalg.inv(covariance(user_responses(seen, receiver), noise[:, None, None] * np.eye(n)))
    share = np.einsum("bij,bji->b", inverse, seen.covariance).real / n
    return share > 1.01 + 6 / np.sqrt(n * receiver.n_snapshots)


def keep_best(
    best_db: np.ndarray, best_layouts: np.ndarray, values_db: np.ndarray, layouts: np.ndarray
) -> None:
    """Update, in place, each row's best measurement and the layout that gave it."""
    better = values_db > best_db
    best_db[better], best_layouts[better] = values_db[better], layouts[better]
