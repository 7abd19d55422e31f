"""What sb3-contrib's RecurrentPPO asks of a policy, for an `AntennaPolicy` with a memory.

RecurrentPPO keeps four tensors for each episode: an LSTM's hidden and cell states, for the actor and for the critic.
Each pair here holds the memory's state, in two halves. Each of its updates also lowers the memory's prediction loss.
"""

import functools
import math
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
import torch
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from sb3_contrib.common.recurrent.type_aliases import RNNStates
from stable_baselines3.common.distributions import Distribution
from torch import Tensor

from ._learned.antenna.memory.tensors import prediction_objective
from .nn import Recall
from .sb3 import AntennaPolicy

_Halves = tuple[Tensor, ...]  # two of (1, B, half the state's size)


def _refuse_plain_ppo() -> NoReturn:
    raise ValueError(
        "An AntennaPolicy with memory=True needs its state carried from block to block. Train it with "
        "sb3_contrib.RecurrentPPO. To call it yourself, pass lstm_states and episode_starts as RecurrentPPO does, or "
        "use its encoder, memory and head, which ma_agents.nn explains."
    )


class _AlsoMinimising(torch.autograd.Function):
    """Passes a tensor on, and adds a further loss to whichever loss is computed from it.

    RecurrentPPO has no place for a loss of the policy's own.
    """

    @staticmethod
    def forward(context: Any, passed: Tensor, loss: Tensor) -> Tensor:
        return passed.clone()

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, Tensor]:
        (gradient,) = gradients
        return gradient, gradient.new_ones(())


class RecurrentAntennaPolicy(AntennaPolicy, RecurrentActorCriticPolicy):
    """What `AntennaPolicy(..., memory=True)` makes. RecurrentPPO takes only subclasses of its own policy."""

    _has_memory = True

    @property
    def lstm_actor(self) -> SimpleNamespace:  # type: ignore[override]
        """RecurrentPPO reads the shape of its states from this."""
        return SimpleNamespace(num_layers=1, hidden_size=math.ceil(self.memory.state_size / 2))

    @property
    def lstm_hidden_state_shape(self) -> tuple[int, int, int]:  # type: ignore[override]
        return 1, 1, self.lstm_actor.hidden_size

    def _joined(self, halves: _Halves | None) -> Tensor:
        if halves is None:
            _refuse_plain_ppo()
        return torch.cat(tuple(halves), dim=2)[0, :, : self.memory.state_size]

    def _halved(self, state: Tensor) -> _Halves:
        is_odd = state.shape[1] % 2
        return torch.nn.functional.pad(state, (0, is_odd))[None].chunk(2, dim=2)

    @torch.no_grad()
    def _recall(self, observations: Tensor, halves: _Halves | None, episode_starts: Tensor | None) -> Recall:
        return self.memory(observations, self._joined(halves), episode_starts)

    def forward(  # type: ignore[override]
        self,
        obs: Tensor,
        lstm_states: RNNStates | None = None,
        episode_starts: Tensor | None = None,
        deterministic: bool = False,
    ) -> tuple[Tensor, Tensor, Tensor, RNNStates]:
        if lstm_states is None:
            _refuse_plain_ppo()
        recall = self._recall(obs, lstm_states.pi, episode_starts)
        moves, values = self._read(obs, recall)
        choice = moves.choose(deterministic)
        halves = self._halved(recall.state)
        return moves.actions_of(choice), values, moves.log_chances_of(choice), RNNStates(halves, halves)

    def get_distribution(  # type: ignore[override]
        self, obs: Tensor, lstm_states: _Halves | None = None, episode_starts: Tensor | None = None
    ) -> tuple[Distribution, _Halves]:
        recall = self._recall(obs, lstm_states, episode_starts)
        moves, _ = self._read(obs, recall)
        return moves, self._halved(recall.state)

    def predict_values(  # type: ignore[override]
        self, obs: Tensor, lstm_states: _Halves | None = None, episode_starts: Tensor | None = None
    ) -> Tensor:
        _, values = self._read(obs, self._recall(obs, lstm_states, episode_starts))
        return values

    def _replayed(self, sequences: Tensor, starts: Tensor, is_real: Tensor, state: Tensor) -> Recall:
        """What the memory recalls at each real step of sequences (S, T, size), in the order of their flattening."""
        # A padded step is given its sequence's first observation, and what comes of it is dropped.
        sequences = torch.where(is_real[..., None], sequences, sequences[:, :1])
        recalls = []
        for step in range(sequences.shape[1]):
            recalls.append(self.memory(sequences[:, step], state, starts[:, step]))
            state = recalls[-1].state
        return Recall(*(torch.stack(parts, dim=1)[is_real] for parts in zip(*recalls, strict=True)))

    def evaluate_actions(  # type: ignore[override]
        self,
        obs: Tensor,
        actions: Tensor,
        lstm_states: RNNStates | None = None,
        episode_starts: Tensor | None = None,
    ) -> tuple[Tensor, Tensor, Tensor]:
        """`obs` holds one sequence after another, each padded with rows of zeros to the longest one's length."""
        if lstm_states is None or episode_starts is None:
            _refuse_plain_ppo()
        state = self._joined(lstm_states.pi)
        by_sequence = (len(state), -1)
        is_real = obs.any(dim=1)
        recall = self._replayed(
            obs.unflatten(0, by_sequence), episode_starts.view(by_sequence), is_real.view(by_sequence), state
        )
        moves, values = self._read(obs[is_real], recall)
        results = values[:, 0], moves.log_prob(actions[is_real]), moves.entropy()
        values, log_prob, entropy = (
            each.new_zeros(len(obs)).masked_scatter(is_real, each) for each in results
        )
        return values[:, None], _AlsoMinimising.apply(log_prob, prediction_objective(recall.loss)), entropy

    def _predict_actions(
        self, observation: Any, state: Any, episode_start: Any, deterministic: bool
    ) -> tuple[np.ndarray, Any]:
        return RecurrentActorCriticPolicy.predict(self, observation, state, episode_start, deterministic)


@functools.cache
def recurrent_class(policy_class: type) -> type[Any]:
    """The class that gives `AntennaPolicy`, or a user's subclass of it, the methods above."""
    if policy_class is AntennaPolicy:
        return RecurrentAntennaPolicy
    return type(policy_class.__name__, (policy_class, RecurrentAntennaPolicy), {})
