"""Stable-Baselines3's algorithms as learners."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from ma_agents._learned.agent import PolicyDesign
from ma_train._learning.learner import Learner, Stateful

# A model of Stable-Baselines3 or sb3-contrib. Their base classes declare few of the attributes that are used here.
SB3Model = Any

_EPISODES_BETWEEN_LOGS = 4  # of each row of the batch, for SAC and TD3


class _Progress(BaseCallback):
    def __init__(self, on_progress: Callable[[], None]) -> None:
        super().__init__()
        self._on_progress = on_progress

    def _on_step(self) -> bool:
        self._on_progress()
        return True


class _BatchedBootstrap(BaseCallback):
    """For PPO: adds γ·V(last observation) to the last reward of each truncated episode, in one pass for the batch.

    Stable-Baselines3 would make a pass for each row. It skips those whose flag is cleared here.
    """

    def _on_step(self) -> bool:
        infos = self.locals["infos"]
        ended = np.flatnonzero(self.locals["dones"]).tolist()
        truncated = [row for row in ended if infos[row].get("TimeLimit.truncated")]
        if truncated:
            last_observations = np.stack([infos[row]["terminal_observation"] for row in truncated])
            model: SB3Model = self.model
            self.locals["rewards"][truncated] += model.gamma * self._values(last_observations, truncated)
            for row in truncated:
                infos[row]["TimeLimit.truncated"] = False
        return True

    @torch.no_grad()
    def _values(self, observations: np.ndarray, rows: list[int]) -> np.ndarray:
        model: SB3Model = self.model
        seen = torch.from_numpy(observations).to(model.device)
        lstm_states = self.locals.get("lstm_states")
        if lstm_states is None:
            values = model.policy.predict_values(seen)
        else:
            critic_states = tuple(part[:, rows] for part in lstm_states.vf)
            episode_starts = torch.zeros(len(rows), device=model.device)
            values = model.policy.predict_values(seen, critic_states, episode_starts)
        return values.cpu().numpy()[:, 0]


class SB3Learner(Learner):
    """A model that makes `choices_a_block` steps of its own in each step of the environment."""

    def __init__(
        self, model: SB3Model, design: PolicyDesign, network: torch.nn.Module, choices_a_block: int = 1
    ) -> None:
        self.model = model
        self.design = design
        self.network = network
        self._choices_a_block = choices_a_block

    @property
    def steps(self) -> int:
        return self.model.num_timesteps // self._choices_a_block

    @steps.setter
    def steps(self, steps: int) -> None:
        self.model.num_timesteps = steps * self._choices_a_block

    def begin(self, env_seed: int, logger: Logger) -> None:
        self.model.env.seed(env_seed)
        self.model.set_logger(logger)

    def _run_model(
        self, goal: int, learning_rate: float, callbacks: list[BaseCallback], log_interval: int
    ) -> None:
        self.model.lr_schedule = lambda _: learning_rate
        model_steps = (goal - self.steps) * self._choices_a_block
        self.model.learn(model_steps, callbacks, log_interval, reset_num_timesteps=False)


class OnPolicyLearner(SB3Learner):
    """PPO or RecurrentPPO. It logs after each rollout."""

    def parts(self) -> dict[str, Stateful]:
        return {"policy": self.model.policy, "optimizer": self.model.policy.optimizer}

    def learn(self, goal: int, learning_rate: float, on_progress: Callable[[], None]) -> None:
        self._run_model(goal, learning_rate, [_Progress(on_progress), _BatchedBootstrap()], log_interval=1)


class OffPolicyLearner(SB3Learner):
    """SAC or TD3. A checkpoint leaves out the replay buffer."""

    def parts(self) -> dict[str, Stateful]:
        model = self.model
        return {"policy": model.policy, "actor": model.actor.optimizer, "critic": model.critic.optimizer}

    def learn(self, goal: int, learning_rate: float, on_progress: Callable[[], None]) -> None:
        log_interval = _EPISODES_BETWEEN_LOGS * self.model.n_envs
        self._run_model(goal, learning_rate, [_Progress(on_progress)], log_interval)
