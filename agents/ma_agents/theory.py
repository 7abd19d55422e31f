"""The constants in the paper's lemmas and theorems, for one user on a rail and one channel, with σ_n² = 1.

Gains carry their source's amplitude, so `path_gains` is σ_s·α, and the bounds on g are for σ_s²·g. Positions are in
wavelengths, so the wavenumber k is 2π. The norm of a matrix is its spectral norm.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ma_gym import Channel
from ma_gym._model.channel import objective_of, on_plane

__all__ = [
    "HistoricalBias",
    "covariance_lipschitz",
    "historical_bias",
    "objective_sensitivity",
    "sampling_error",
    "surrogate_error",
]

_WAVENUMBER = 2 * np.pi


def _require_papers_world(channel: Channel) -> None:
    if on_plane(channel) or objective_of(channel):
        raise ValueError(
            "The paper proves its bounds for one user and a rail. Give a channel of such an environment."
        )


def _lipschitz_terms(directions: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """√L·‖gains‖²·‖directions‖ for each source, whose L paths lie along the last axis."""
    n_paths = gains.shape[-1]
    return np.sqrt(n_paths) * np.linalg.norm(gains, axis=-1) ** 2 * np.linalg.norm(directions, axis=-1)


def covariance_lipschitz(channel: Channel, n_antennas: int) -> float:
    """L_R of Lemma 2, for which ‖R(x) − R(y)‖ ≤ L_R·‖x − y‖.

    L_R = 2k·√N·Σ √L·‖gains‖²·‖directions‖, summed over the user and the jammers, each with its own L paths.
    The paper's jammers have one path each. One with several counts as the user does.

    Args:
        channel: one channel, as a single environment's `reveal_channel()` returns.
        n_antennas: N.

    Returns:
        L_R, in units of the noise power per wavelength.

    Raises:
        ValueError: if the channel is on a plane, or has several users.

    Examples:
        >>> import numpy as np
        >>> import ma_gym
        >>> from ma_agents import theory
        >>> channel = ma_gym.Channel(np.array([0.5]), np.array([1.0]), np.array([[-0.5]]), np.array([[3.0]]))
        >>> round(theory.covariance_lipschitz(channel, n_antennas=4) / np.pi, 6)  # 4·√4·(1·0.5 + 9·0.5)
        40.0
    """
    _require_papers_world(channel)
    user_term = _lipschitz_terms(channel.path_directions, channel.path_gains)
    jammer_terms = _lipschitz_terms(channel.jammer_directions, channel.jammer_gains)
    return float(2 * _WAVENUMBER * np.sqrt(n_antennas) * (user_term + jammer_terms.sum()))


def objective_sensitivity(channel: Channel, n_antennas: int) -> float:
    """C_R = 2·N·L·‖α‖² of Lemma 4, which turns an error in the covariance into a bound on the error in g.

    Args:
        channel: one channel, as a single environment's `reveal_channel()` returns.
        n_antennas: N.

    Returns:
        C_R.

    Raises:
        ValueError: if the channel is on a plane, or has several users.
    """
    _require_papers_world(channel)
    n_paths = channel.path_gains.size
    return float(2 * n_antennas * n_paths * np.linalg.norm(channel.path_gains) ** 2)


def sampling_error(channel: Channel, anchor: ArrayLike, n_snapshots: int, constant: float = 2.0) -> float:
    """ε(T) = C·K²·(√(N/T) + N/T)·‖R‖ of Lemma 3, which bounds the mean of ‖R̂ − R‖.

    Args:
        channel: one channel, as a single environment's `reveal_channel()` returns.
        anchor: the layout (N,) at which R̂ is measured, in wavelengths.
        n_snapshots: T.
        constant: C·K², which the paper leaves open. White Gaussian snapshots need 2, as N and T grow.

    Returns:
        ε(T), in units of the noise power.

    Raises:
        ValueError: if the channel is on a plane, or has several users.
    """
    _require_papers_world(channel)
    covariance = channel.covariance(anchor)
    antennas_per_snapshot = len(covariance) / n_snapshots
    relative_error = constant * (np.sqrt(antennas_per_snapshot) + antennas_per_snapshot)
    return float(relative_error * np.linalg.norm(covariance, 2))


def surrogate_error(
    channel: Channel, anchor: ArrayLike, positions: ArrayLike, n_snapshots: int, constant: float = 2.0
) -> float:
    """δ(x) = C_R·(L_R·‖x − anchor‖ + √ε(T)) of Lemma 4, which bounds |g(x) − ĝ(x)|.

    The bound holds with a probability of 1 − √ε(T) or more, provided that ε(T) ≤ 1/4.

    Args:
        channel: one channel, as a single environment's `reveal_channel()` returns.
        anchor: the layout (N,) at which R̂ is measured, in wavelengths.
        positions: the layout x, (N,), in wavelengths.
        n_snapshots: T.
        constant: C·K², as in `sampling_error`.

    Returns:
        δ(x).

    Raises:
        ValueError: if the channel is on a plane, or has several users.
    """
    n_antennas = np.size(anchor)
    distance = np.linalg.norm(np.subtract(positions, anchor))
    from_sampling = np.sqrt(sampling_error(channel, anchor, n_snapshots, constant))
    from_moving = covariance_lipschitz(channel, n_antennas) * distance
    return float(objective_sensitivity(channel, n_antennas) * (from_moving + from_sampling))


class HistoricalBias(NamedTuple):
    """How much worse the historical average's inverse is than the anchor's, and where.

    Attributes:
        margin: c₀. The average's inverse is this much further from the truth than the anchor's.
        radius: ρ₀. That holds within this distance of the anchor, in wavelengths.
        tolerance: τ₀. Half the margin remains while both sampling errors stay under this.
    """

    margin: float
    radius: float
    tolerance: float


def historical_bias(channel: Channel, anchor: ArrayLike, history: ArrayLike) -> HistoricalBias:
    """The constants of Theorems 1 and 2, as their proofs choose them.

    Let R̃ be the mean of R over the past anchors, R₀ the present anchor's R, and b = ‖R̃⁻¹ − R₀⁻¹‖. Then c₀ = b / 2,
    ρ₀ = b / (4·L_R), and τ₀ = min(1/2, c₀ / 8).

    Args:
        channel: one channel, as a single environment's `reveal_channel()` returns.
        anchor: the present layout (N,), in wavelengths.
        history: M past layouts (M, N), in wavelengths.

    Returns:
        c₀, ρ₀ and τ₀. ρ₀ is infinite if R is the same at every layout.

    Raises:
        ValueError: if the channel is on a plane, or has several users.
    """
    _require_papers_world(channel)
    average = channel.covariance(history).mean(axis=0)
    local = channel.covariance(anchor)
    bias = float(np.linalg.norm(np.linalg.inv(average) - np.linalg.inv(local), 2))
    lipschitz = covariance_lipschitz(channel, len(average))
    margin = bias / 2
    radius = bias / (4 * lipschitz) if lipschitz > 0 else np.inf
    return HistoricalBias(margin, radius, tolerance=min(0.5, margin / 8))
