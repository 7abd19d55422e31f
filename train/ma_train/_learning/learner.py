"""What a training run needs of an algorithm, and Stable-Baselines3's algorithms in that form."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.vec_env import VecEnvWrapper


class Learner:
    design: dict[str, Any]  # what `ma_agents` needs, beside the weights, to rebuild the policy
    network: torch.nn.Module  # whose weights those are
    steps: int  # of the environment, so far

    def parts(self) -> dict[str, Any]:
        """What a checkpoint holds, each with `state_dict` and `load_state_dict`."""
        raise NotImplementedError

    def begin(self, env_seed: int, logger: Logger) -> None:
        raise NotImplementedError

    def learn(self, goal: int, learning_rate: float, on_progress: Callable[[], None]) -> None:
        """Go on until `steps` reaches the goal."""
        raise NotImplementedError

    def weights(self) -> dict[str, np.ndarray]:
        """They share the network's memory."""
        return {key: tensor.numpy() for key, tensor in self.network.state_dict().items()}


@contextlib.contextmanager
def without_subnormals() -> Iterator[None]:
    """The moments of a dead unit decay into subnormal numbers, on which Adam is many times slower."""
    before = math.ulp(0.0) * 2 == 0  # torch has no way to ask
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(before)


class Improvement(VecEnvWrapper):
    """Rewards a step by how much it raised the environment's reward.

    The discounted sum of these differences is (1 − γ) times that of the rewards, less a term that no
    action changes. So the best policy is the same, but the critic needn't guess each channel's level.
    """

    def reset(self) -> Any:
        self._previous = np.zeros(self.num_envs, np.float32)
        return self.venv.reset()

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self.venv.step_wait()
        improvement, self._previous = rewards - self._previous, np.where(dones, 0, rewards)
        return observations, improvement, dones, infos


class _EachStep(BaseCallback):
    """Reports progress. For PPO it also adds the value of each truncated episode's end, in one pass for the batch.

    Stable-Baselines3 would make a pass for each row.
    """

    def __init__(self, on_progress: Callable[[], None]) -> None:
        super().__init__()
        self._on_progress = on_progress

    def _on_step(self) -> bool:
        self._on_progress()
        model: Any = self.model
        infos, ended = self.locals["infos"], np.flatnonzero(self.locals["dones"])
        rows = [row for row in ended.tolist() if infos[row].get("TimeLimit.truncated")]
        if not rows or isinstance(model, OffPolicyAlgorithm):
            return True
        inputs: list[Any] = [torch.from_numpy(np.stack([infos[row]["terminal_observation"] for row in rows]))]
        if states := self.locals.get("lstm_states"):
            inputs += [tuple(part[:, rows] for part in states.vf), torch.zeros(len(rows))]
        with torch.no_grad():
            self.locals["rewards"][rows] += model.gamma * model.policy.predict_values(*inputs).numpy()[:, 0]
        for row in rows:
            infos[row]["TimeLimit.truncated"] = False
        return True


class SB3Learner(Learner):
    def __init__(
        self, model: Any, design: dict[str, Any], network: torch.nn.Module, choices: int = 1
    ) -> None:
        """The model makes that many `choices` in each step of the environment."""
        self.model, self.design, self.network, self._choices = model, design, network, choices

    @property
    def steps(self) -> int:
        return self.model.num_timesteps // self._choices

    @steps.setter
    def steps(self, steps: int) -> None:
        self.model.num_timesteps = steps * self._choices

    def parts(self) -> dict[str, Any]:
        model = self.model
        if isinstance(model, OffPolicyAlgorithm):
            return {
                "policy": model.policy,
                "actor": self.model.actor.optimizer,
                "critic": self.model.critic.optimizer,
            }
        return {"policy": model.policy, "optimizer": model.policy.optimizer}

    def begin(self, env_seed: int, logger: Logger) -> None:
        self.model.env.seed(env_seed)
        self.model.set_logger(logger)

    def learn(self, goal: int, learning_rate: float, on_progress: Callable[[], None]) -> None:
        model = self.model
        model.lr_schedule = lambda _: learning_rate
        # The off-policy algorithms count episodes between logs, and PPO rollouts.
        interval = 4 * model.n_envs if isinstance(model, OffPolicyAlgorithm) else 1
        model.learn(
            (goal - self.steps) * self._choices, _EachStep(on_progress), interval, reset_num_timesteps=False
        )
