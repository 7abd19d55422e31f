"""`AntennaPolicy`'s distribution over actions. Only `ma_agents.sb3` imports this file."""

from typing import NoReturn

import numpy as np
import torch
from stable_baselines3.common.distributions import Distribution
from torch import Tensor
from torch.distributions import Categorical

from ma_gym._model.motor import actions_for
from ma_gym._model.ports import PortGrid

from .modules import draw_choices

_PAST_ONE = np.nextafter(np.float32(1), np.float32(2))


class Relocation(Distribution):
    """A choice of `PortSelection`'s, told as the environment's own action.

    Its actions are not clipped to ±1, so that under a slow motor they still tell which port was chosen. PPO stores them
    so, and clips them for the environment. A full step is told as just over 1, so exactly 1 marks a clipped action.
    """

    def __init__(self, logits: Tensor, positions: np.ndarray, grid: PortGrid, step_limit: float) -> None:
        self._log_chances = logits.log_softmax(dim=1)
        self._positions = positions
        self._grid = grid
        self._step_limit = step_limit
        self._has_slow_motor = grid.reach < np.inf

    @property
    def distribution(self) -> Categorical:  # type: ignore[override]
        """Over the choices. TRPO takes its KL divergence from this."""
        return Categorical(logits=self._log_chances, validate_args=False)

    def choose(self, deterministic: bool) -> Tensor:
        if deterministic:
            return self._log_chances.argmax(dim=1)
        return draw_choices(self._log_chances)

    def log_chances_of(self, choices: Tensor) -> Tensor:
        return self._log_chances.gather(1, choices[:, None])[:, 0]

    def actions_of(self, choices: Tensor) -> Tensor:
        """The moves that carry out those choices, in units of the step limit."""
        layouts = self._grid.after(self._positions, choices.cpu().numpy())
        targets = self._grid.assigned(layouts, self._positions)
        actions = actions_for(targets - self._positions, self._step_limit)
        if self._has_slow_motor:
            actions[np.abs(actions) == 1] *= _PAST_ONE
        return torch.from_numpy(actions).to(choices.device)

    def log_prob(self, actions: Tensor) -> Tensor:
        if self._has_slow_motor and (actions.abs() == 1).any():
            raise ValueError(
                "These actions were clipped to ±1, as predict's are. Under a slow motor they no longer tell which port "
                "was chosen. Pass those of policy(observations), which also returns their log-probabilities."
            )
        flat_actions = actions.detach().cpu().double().numpy()
        moves = self._grid.geometry.from_flat(flat_actions) * self._step_limit
        choices = self._grid.choices_between(self._positions, self._positions + moves)
        if (choices < 0).any():
            raise ValueError(
                "AntennaPolicy moves one antenna to a port, so it gives no probability to these actions. Pass those "
                "that it returned for these observations, before any clipping. To imitate, give it head='layout'."
            )
        return self.log_chances_of(torch.from_numpy(choices).to(actions.device))

    def entropy(self) -> Tensor:
        chances = self._log_chances.softmax(dim=1)  # `exp` is slow on the barred moves, where it underflows
        return -(chances * self._log_chances).sum(dim=1)

    def sample(self) -> Tensor:
        return self.actions_of(self.choose(deterministic=False))

    def mode(self) -> Tensor:
        return self.actions_of(self.choose(deterministic=True))

    def proba_distribution(self, *_: object, **__: object) -> NoReturn:
        raise NotImplementedError("Call AntennaPolicy.get_distribution(observations).")

    # The base class asks for these too.
    proba_distribution_net = actions_from_params = log_prob_from_params = proba_distribution
