"""A trained planning network as an agent."""

from collections.abc import Callable

import numpy as np

from ma_agents._agent import State
from ma_agents._draws import keys_from
from ma_agents._learned.agent import LearnedAgent, PolicyDesign
from ma_agents._learned.layers import Layers
from ma_gym import Observation, Receiver
from ma_gym._simd.streams import uniforms

from .network import PlanNetwork
from .options import N_OPTIONS
from .view import Offer, PlanView, Turn

_TINY = 1e-300  # keeps the logarithm of a draw of zero finite


class Planner(LearnedAgent):
    """Draws its edits from the softmax of their logits, as in training, and heads for its likeliest destination.

    Its random numbers are hashed from the observation, so that runs repeat.
    """

    def __init__(self, receiver: Receiver, edits: int, logits_of: Callable[[Offer], np.ndarray]) -> None:
        super().__init__(receiver)
        self._view = PlanView(self.receiver, edits)
        self._logits_of = logits_of

    def new_memory(self, size: int) -> State:
        return self._view.new_memory(size)

    def _act_on_group(
        self, observations: np.ndarray, seen: Observation, block: np.ndarray, memory: State
    ) -> np.ndarray:
        n_edits = self._view.edits
        draws = uniforms(keys_from(seen, block, 0), n_edits * N_OPTIONS).reshape(
            len(block), n_edits, N_OPTIONS
        )
        # The largest of the logits plus Gumbel noise is a draw from their softmax.
        gumbel_noise = -np.log(-np.log(draws + _TINY))

        turn = Turn(self._view, seen, block, memory)
        for edit in range(n_edits):
            logits = self._logits_of(turn.offer())
            turn.choose((logits + gumbel_noise[:, edit]).argmax(axis=1))
        destination_logits = self._logits_of(turn.offer())
        turn.choose(destination_logits.argmax(axis=1))
        return turn.actions()


class PlanAgent(Planner):
    """The planner whose logits are a network's. benchmarks/plan_rules.py puts hand-written rules in its place."""

    def __init__(self, receiver: Receiver, design: PolicyDesign, layers: Layers) -> None:
        super().__init__(receiver, design["edits"], PlanNetwork(layers, design["width"]))
