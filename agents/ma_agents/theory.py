"""The constants in the paper's lemmas and theorems, for one channel, with σ_n² = 1.

Gains carry their source's amplitude, so `path_gains` is σ_s·α, and the bounds on g are for σ_s²·g.
"""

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


def covariance_lipschitz(channel: Channel, n_antennas: int) -> float:
    """L_R of Lemma 2: ‖R(x) − R(y)‖ ≤ L_R·‖x − y‖. A jammer with several paths counts as the user does."""
    _require_papers_world(channel)

    def term(directions: np.ndarray, gains: np.ndarray) -> np.ndarray:
        return (
            np.sqrt(gains.shape[-1])
            * np.linalg.norm(gains, axis=-1) ** 2
            * np.linalg.norm(directions, axis=-1)
        )

    sources = (
        term(channel.path_directions, channel.path_gains)
        + term(channel.jammer_directions, channel.jammer_gains).sum()
    )
    return float(2 * _WAVENUMBER * np.sqrt(n_antennas) * sources)


def objective_sensitivity(channel: Channel, n_antennas: int) -> float:
    """C_R of Lemma 4: 2·N·L·‖α‖²."""
    _require_papers_world(channel)
    return float(2 * n_antennas * channel.path_gains.size * np.linalg.norm(channel.path_gains) ** 2)


def sampling_error(channel: Channel, anchor: ArrayLike, n_snapshots: int, constant: float = 2.0) -> float:
    """ε(T) of Lemma 3, a bound on E‖R̂ − R‖.

    The paper leaves its constant C·K² open. White Gaussian snapshots need 2, as N and T grow.
    """
    _require_papers_world(channel)
    covariance = channel.covariance(anchor)
    ratio = len(covariance) / n_snapshots
    return float(constant * (np.sqrt(ratio) + ratio) * np.linalg.norm(covariance, 2))


def surrogate_error(
    channel: Channel, anchor: ArrayLike, positions: ArrayLike, n_snapshots: int, constant: float = 2.0
) -> float:
    """δ(x) of Lemma 4. It bounds |g − ĝ| with probability 1 − √ε(T), provided that ε(T) ≤ 1/4."""
    n, distance = np.size(anchor), np.linalg.norm(np.subtract(positions, anchor))
    statistical = np.sqrt(sampling_error(channel, anchor, n_snapshots, constant))
    return float(
        objective_sensitivity(channel, n) * (covariance_lipschitz(channel, n) * distance + statistical)
    )


class HistoricalBias(NamedTuple):
    """How much worse the historical average's inverse is than the anchor's, and where.

    Attributes:
        margin: c₀. The average's inverse is this much further from the truth than the anchor's.
        radius: ρ₀. That holds within this distance of the anchor.
        tolerance: τ₀. Half the margin remains while both sampling errors stay under this.
    """

    margin: float
    radius: float
    tolerance: float


def historical_bias(channel: Channel, anchor: ArrayLike, history: ArrayLike) -> HistoricalBias:
    """The constants of Theorems 1 and 2, as their proofs choose them, for past anchors (M, N)."""
    _require_papers_world(channel)
    average = channel.covariance(history).mean(axis=0)
    bias = float(np.linalg.norm(np.linalg.inv(average) - np.linalg.inv(channel.covariance(anchor)), 2))
    lipschitz = covariance_lipschitz(channel, len(average))
    return HistoricalBias(bias / 2, bias / (4 * lipschitz) if lipschitz else np.inf, min(0.5, bias / 16))
