"""The actor of moves="layout": the encoder, the covariance memory and the layout head of `ma_agents.nn`.

PPO trains the encoder and the head. The memory's gates learn only to predict each block's R̂ from the earlier ones.
"""

from typing import Any

import numpy as np
import torch
from gymnasium import Space, spaces
from torch import Tensor, nn

from ma_agents._learned.antenna.inputs import BLOCK_SIZES, BlockView, view_for_layouts
from ma_agents._learned.antenna.layout.draft import Draft, Turns
from ma_agents._learned.antenna.layout.network import Prepared
from ma_agents._learned.antenna.memory.blocks import Block, read_block
from ma_agents._learned.antenna.memory.forecast import Forecast
from ma_agents._learned.antenna.memory.layer import N_CONTEXT
from ma_agents._learned.antenna.memory.tensors import (
    blank_state_for,
    block_for,
    forecast_from,
    prediction_objective,
)
from ma_agents._learned.antenna.modules import (
    MemoryLayers,
    SharedLayers,
    TurnLayers,
    entropy_of,
    log_prob_of,
)
from ma_gym import Observation, Receiver
from ma_train._learning.learner import Setup, Stateful

from .actor import NamedInputs, encoder_inputs

# The prediction loss goes back through whole episodes, which is slow. The gates are few, so these episodes suffice.
_PREDICTED_SHARE = 0.4  # of the batches
_PREDICTED_ROWS = 32  # of each
_PREDICTED_BLOCKS = 40  # the first so many of each
_MEMORY_BETAS = (0.8, 0.99)  # Adam's, for a run of only some hundred updates
_MEMORY_GRADIENT_LIMIT = 0.5


class LayoutEpisodes:
    """Keeps the memory's state, and the present block's draft.

    Attributes:
        draft: it fills the inputs under `Turns`' names as its turns are taken, before PPO stores them.
        blocks: those of a few of the present episodes so far, for the prediction loss.
        ended_blocks: the same, of the episodes that ended last.
    """

    def __init__(self, actor: "LayoutActor", view: BlockView) -> None:
        self._actor = actor
        self.view = view
        n_choices = len(view.grid.ports) + 1
        self.action_space: Space = spaces.MultiDiscrete(np.full(view.receiver.n_antennas, n_choices))
        self.blocks: list[Block] = []
        self.ended_blocks: list[Block] = []

    @torch.no_grad()
    def _remember(self, memory: MemoryLayers, seen: Observation, block: int) -> tuple[np.ndarray, Forecast]:
        if block == 0:
            self._state = blank_state_for(len(seen.positions), self.view, memory._weights)
            self.ended_blocks = self.blocks
            self.blocks = []
        latest = block_for(read_block(self.view, seen), memory._weights)
        if block < _PREDICTED_BLOCKS:
            self.blocks.append(Block(*(each[:_PREDICTED_ROWS].clone() for each in latest)))
        self._state, context, _ = memory._write(self._state, latest, self.view.receiver.n_blocks)
        return context.cpu().numpy(), forecast_from(self._state, self.view, seen)

    def observe(self, seen: Observation, block: int) -> NamedInputs:
        positions = self.view.grid.geometry.points(seen.positions)
        inputs = self.view.block_inputs(seen, positions)._asdict()
        forecast = None
        if self._actor.memory is not None:
            inputs["recall"], forecast = self._remember(self._actor.memory, seen, block)
        self.draft = Draft(self.view, positions, self._actor.max_moves, forecast)
        return inputs | self.draft.turns._asdict()

    def actions(self, choices: np.ndarray) -> np.ndarray:
        return self.draft.actions()


class LayoutActor:
    def __init__(self, setup: Setup) -> None:
        recipe = setup.recipe
        self._device = setup.device
        self._memory_learning_rate = recipe.memory_learning_rate
        self.max_moves = recipe.max_moves
        self.design: dict[str, Any] = {"memory": recipe.memory, "max_moves": recipe.max_moves}
        self.n_critic_inputs = 2 * recipe.width + BLOCK_SIZES.context

        self._encoder = SharedLayers(BLOCK_SIZES, recipe.width)
        self._head = TurnLayers(recipe.width, recipe.memory)
        self.network = nn.ModuleDict({"encoder": self._encoder, "head": self._head}).to(setup.device)
        self.memory: MemoryLayers | None = None
        if recipe.memory:
            self.memory = MemoryLayers().to(setup.device)
            self.network["memory"] = self.memory
            self.n_critic_inputs += N_CONTEXT
            self._memory_optimizer = torch.optim.Adam(self.memory.parameters(), betas=_MEMORY_BETAS)

    def as_tensor(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(self._device)

    def policy_parameters(self) -> list[nn.Parameter]:
        return [*self._encoder.parameters(), *self._head.parameters()]

    def parts(self) -> dict[str, Stateful]:
        if self.memory is None:
            return {}
        return {"memory_optimizer": self._memory_optimizer}

    def start(self, receiver: Receiver) -> LayoutEpisodes:
        self._episodes = LayoutEpisodes(self, view_for_layouts(receiver))
        return self._episodes

    def _read(self, inputs: NamedInputs) -> tuple[Prepared, Tensor]:
        encoding = self._encoder.encode(encoder_inputs(inputs))
        for_critic = [encoding.summary, inputs["context"]]
        if self.memory is not None:
            for_critic.append(inputs["recall"])
        return self._head._prepare(encoding, inputs.get("recall")), torch.cat(for_critic, dim=1)

    def choose(self, inputs: NamedInputs) -> tuple[Tensor, Tensor, Tensor]:
        prepared, critic_inputs = self._read(inputs)
        draft = self._episodes.draft
        log_prob = self._head._take_turns(prepared, draft, deterministic=False)
        return self.as_tensor(draft.choices), log_prob, critic_inputs

    def evaluate(self, inputs: NamedInputs, choices: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        prepared, critic_inputs = self._read(inputs)
        log_chances = self._head._log_chances(prepared, Turns(*(inputs[name] for name in Turns._fields)))
        return log_prob_of(log_chances, choices), entropy_of(log_chances), critic_inputs

    def critic_inputs(self, inputs: NamedInputs) -> Tensor:
        _, critic_inputs = self._read(inputs)
        return critic_inputs

    def after_rollout(self, learning_rate_share: float) -> dict[str, float]:
        blocks = self._episodes.ended_blocks
        self._episodes.ended_blocks = []
        if not blocks or torch.rand(()) > _PREDICTED_SHARE:
            return {}
        return self.learn_to_predict(blocks, learning_rate_share)

    def learn_to_predict(self, blocks: list[Block], learning_rate_share: float) -> dict[str, float]:
        """One step on the prediction loss of the present world's episodes. Returns values for the log."""
        if self.memory is None or self._memory_learning_rate == 0 or len(blocks) < 2:
            return {}
        view = self._episodes.view
        state = blank_state_for(len(blocks[0].power), view, self.memory._weights)
        losses = []
        for block in blocks:
            state, _, loss = self.memory._write(state, block, view.receiver.n_blocks)
            losses.append(loss)
        all_losses = torch.stack(losses)

        optimizer = self._memory_optimizer
        optimizer.param_groups[0]["lr"] = learning_rate_share * self._memory_learning_rate
        optimizer.zero_grad()
        prediction_objective(all_losses).backward()
        nn.utils.clip_grad_norm_(self.memory.parameters(), _MEMORY_GRADIENT_LIMIT)
        optimizer.step()
        return {"train/prediction_loss": all_losses.mean().item()}
