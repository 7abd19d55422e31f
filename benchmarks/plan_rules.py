"""Hand-written rules in the place of `ppo-plan`'s network, on the same options and features."""

from collections.abc import Callable

import numpy as np

import ma_agents
from ma_agents._learned.plan.agent import Planner
from ma_agents._learned.plan.options import (
    BEST,
    FALLBACK,
    FRESH_JUMP,
    N_KINDS,
    NUDGE,
    OVER_BEST,
    OVER_DRAFT,
    TENURE,
)
from ma_agents._learned.plan.view import HEADING, Offer
from ma_gym import Receiver

LEAST_FALLBACK = 1.4


def _rule(receiver: Receiver, sharpness: float, allowed: Callable[[np.ndarray], np.ndarray]) -> Planner:
    """Prefers the allowed edit with the highest predicted SINR, and heads for the best draft.

    Where the model fails, it ends on the best layout measured.
    """

    def logits(offer: Offer) -> np.ndarray:
        features = offer.features.astype(float)
        if offer.context[0, HEADING]:
            return 1e9 * (LEAST_FALLBACK * features[..., BEST] + features[..., FALLBACK])
        scores = np.where(allowed(features), features[..., OVER_DRAFT + 1], -10.0)
        scores[:, 0] = np.maximum(scores[:, 0], -5)  # where no edit is allowed, back to the best draft
        return sharpness * scores

    return Planner(receiver, ma_agents.policy_record("ppo-plan")["design"]["edits"], logits)


def greedy(receiver: Receiver, sharpness: float = 1e9) -> Planner:
    """With a lower `sharpness` it draws from the softmax."""
    return _rule(receiver, sharpness, lambda features: features[..., :N_KINDS].any(axis=2))


def tabu(receiver: Receiver, least_rise: float = 0.05, least_tenure: float = -0.5) -> Planner:
    """Takes a new best, a nudge that is worth an edit, or a jump of a settled antenna to a port long empty."""

    def allowed(features: np.ndarray) -> np.ndarray:
        nudge = (features[..., NUDGE] > 0) & (features[..., OVER_DRAFT + 1] > least_rise)
        jump = (features[..., FRESH_JUMP] > 0) & (features[..., TENURE] > least_tenure)
        return (features[..., OVER_BEST + 1] > 0.02) | nudge | jump

    return _rule(receiver, 1e9, allowed)
