"""The trained planner as an agent."""

from collections.abc import Callable

import numpy as np

from ma_agents._agent import State
from ma_agents._draws import keys_from
from ma_agents._learned.agent import Learned
from ma_agents._learned.layers import Weights, relu
from ma_gym import Observation, Receiver
from ma_gym._simd.streams import uniforms

from .options import N_FEATURES, N_KINDS, N_OPTIONS
from .view import N_CONTEXT, Offer, PlanView, Turn

SHARPNESS = 4.0  # lets small weights make a sharp choice


class PlanNetwork:
    """One small network scores every option, given the block's context."""

    def __init__(self, weights: Weights, width: int) -> None:
        self._context = weights.perceptron("context", [N_CONTEXT, width, width], "relu")
        self._own = weights.linear("own", N_FEATURES, width, bias=False)
        self._direct = weights.linear("direct", N_FEATURES, 1, bias=False)
        self._score = weights.perceptron("score", [width, width, 1], "relu")

    def __call__(self, offer: Offer) -> np.ndarray:
        hidden = self._own(offer.features)
        hidden += self._context(offer.context[:, None])
        present = offer.features[..., :N_KINDS] @ np.ones(N_KINDS, np.float32)
        return SHARPNESS * (self._score(relu(hidden)) + self._direct(offer.features))[..., 0] + 1e4 * (
            present - 1
        )


class Planner(Learned):
    """Draws its edits as in training, by numbers hashed from the observation. It heads for its likeliest layout."""

    def __init__(self, receiver: Receiver, edits: int, network: Callable[[Offer], np.ndarray]) -> None:
        super().__init__(receiver)
        self._view, self._network = PlanView(self.receiver, edits), network

    def new_memory(self, size: int) -> State:
        return self._view.new_memory(size)

    def _act_on(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        turn, edits = Turn(self._view, seen, block, memory), self._view.edits
        draws = uniforms(keys_from(seen, block, 0), edits * N_OPTIONS).reshape(len(block), edits, N_OPTIONS)
        for gumbel in *-np.log(-np.log(draws.swapaxes(0, 1) + 1e-300)), 0:
            turn.choose((self._network(turn.offer()) + gumbel).argmax(axis=1))
        return turn.actions()
