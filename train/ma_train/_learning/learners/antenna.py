"""Trains `ppo-antenna` with Stable-Baselines3's PPO, from the reward alone.

The policy is in ma_agents/_learned/antenna: in each block it moves one antenna to a port, or stays. One pass of the
loop in `AntennaLearner.learn` goes as follows. In brackets are the defaults: those of
ma_train/settings/ppo-antenna.toml, and for the rest `Recipe`'s.

1. Once the present batch has played a whole episode, `Worlds` starts a new batch of `n_envs` episodes [256], all in
   one world. With probability `variety` [0] that world is drawn at random, and otherwise it is the run's own.
2. PPO plays `n_steps` blocks [20] in every row, and samples each choice from the policy's softmax.
3. A step's reward is its rise in the gain (see rewards.py). Undiscounted [gamma = 1], those rises add up to the last
   gain, so the policy is trained for its final gain. An episode's end is terminal.
4. PPO makes `n_epochs` passes [1] over that rollout in minibatches of `batch_size` [256], with advantages from GAE
   [λ = 0.6]. One optimiser updates the encoder, the head and the critic. The critic reads the encoder's summary, so
   its loss shapes the encoder too.

The learning rate falls from stage to stage (see stages.py), and the weight of the entropy bonus falls in proportion.
Each world has its own numbers of antennas and ports, and a PPO model has fixed spaces. So each batch gets a new PPO
model, round the same networks and optimiser. The policy file holds the encoder and the head, and not the critic.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from gymnasium.vector import VectorEnv
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn
from torch import Tensor, nn

import ma_gym
from ma_agents._learned.antenna.inputs import Inputs
from ma_agents._learned.antenna.modules import PortHead, SharedLayers
from ma_agents._learned.antenna.view import SIZES, AntennaView
from ma_gym._episodes.wrapped import receiver_of
from ma_train._learning.learner import Learner, Setup, Stateful
from ma_train._learning.sb3.envs import TrainingBatch
from ma_train._learning.sb3.learner import SB3Model
from ma_train._learning.sb3.policy import ADAM_EPSILON, Choices
from ma_train._learning.worlds import Worlds, draw_wider_world

_CRITIC_WIDTH = 64
_VALUE_LOSS_WEIGHT = 0.25  # half of PPO's usual weight

# What the critic is shown of past rewards: their sum, the last, and how far the sum is below its peak.
_N_PAST_REWARDS = 3
_REWARD_SCALE = 5  # dB, a typical gain. The sum is divided by it
_PAST_REWARDS_LIMIT = 10
_INPUT_BOUNDS = (-100, 10**4)  # PPO wants a Box for each input, and clips none to it

# The fields of `Inputs`, and under "past" the past rewards: NumPy arrays from the batch, and tensors in the policy.
_Observations = dict[str, Any]


class _AntennaBatch(TrainingBatch):
    """Episodes in one world, all at the same block, as the policy sees them.

    The critic is also shown past rewards, which tell of a dip that the next move can undo. The actor never reads them,
    since an agent is given no rewards.
    """

    def __init__(self, envs: VectorEnv, observations: np.ndarray) -> None:
        self._envs = envs
        self._view = AntennaView(receiver_of(envs))
        self._first_inputs = self._start_episodes(observations)
        boxes: dict[str, spaces.Space] = {}
        for name, array in self._first_inputs.items():
            boxes[name] = spaces.Box(*_INPUT_BOUNDS, array.shape[1:], array.dtype.type)
        n_choices = self._view.grid.stay + 1  # staying is the last
        super().__init__(envs.num_envs, spaces.Dict(boxes), spaces.Discrete(n_choices))

    def _start_episodes(self, observations: np.ndarray) -> _Observations:
        size = len(observations)
        self._memory = self._view.new_memory(size)
        self._block = 0
        self._last_rewards = np.zeros(size)
        self._returns = np.zeros(size)
        self._best_returns = np.zeros(size)
        return self._observe(observations)

    def _observe(self, observations: np.ndarray) -> _Observations:
        self._seen = ma_gym.decode(observations, self._view.receiver)
        inputs = self._view.inputs(self._seen, np.full(len(observations), self._block), self._memory)
        columns = [self._returns / _REWARD_SCALE, self._last_rewards, self._best_returns - self._returns]
        past = np.stack(columns, axis=1, dtype=np.float32).clip(-_PAST_REWARDS_LIMIT, _PAST_REWARDS_LIMIT)
        return inputs._asdict() | {"past": past}

    def reset(self) -> _Observations:
        """PPO calls this once, and `Worlds` has already reset the environments with their seeds."""
        return self._first_inputs

    def step_wait(self) -> VecEnvStepReturn:
        actions = self._view.actions(self._choices, self._seen, self._memory)
        observations, rewards, *_ = self._envs.step(actions)
        self._block += 1
        self._last_rewards = rewards
        self._returns += rewards
        self._best_returns = np.maximum(self._best_returns, self._returns)

        is_over = self._block == self._view.receiver.n_blocks
        if is_over:
            # A rollout may go on past an episode's end. It then plays new episodes in the same world.
            observations, _ = self._envs.reset()
            inputs = self._start_episodes(observations)
        else:
            inputs = self._observe(observations)
        return inputs, rewards.astype(np.float32), np.full(self.num_envs, is_over), self._infos


class _AntennaPPOPolicy(BasePolicy):
    """What PPO asks of a policy. The networks and the optimiser are the learner's, and outlive each PPO model."""

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Discrete,
        lr_schedule: Schedule,
        use_sde: bool,
        learner: "AntennaLearner",
    ) -> None:
        super().__init__(observation_space, action_space)
        self._n_choices = int(action_space.n)
        self.encoder = learner.encoder
        self.head = learner.head
        self.critic = learner.critic
        self.optimizer = learner.optimizer

    def _distribution_and_values(self, observations: _Observations) -> tuple[Choices, Tensor]:
        inputs = Inputs(*(observations[name] for name in Inputs._fields))
        inputs = inputs._replace(nearest=inputs.nearest.long())  # Stable-Baselines3 2.6 stores it as floats
        encoding = self.encoder.encode(inputs)
        values = self.critic(torch.cat([encoding.summary, inputs.context, observations["past"]], dim=1))
        return Choices(self._n_choices).proba_distribution(self.head(encoding)), values

    def forward(self, observations: _Observations) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._distribution_and_values(observations)
        choices = distribution.sample()
        return choices, values, distribution.log_prob(choices)

    def evaluate_actions(self, observations: _Observations, choices: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._distribution_and_values(observations)
        entropy = distribution.entropy()
        return values, distribution.log_prob(choices), entropy

    def predict_values(self, observations: _Observations) -> Tensor:
        _, values = self._distribution_and_values(observations)
        return values

    def _predict(self, observation: object, deterministic: bool = False) -> Tensor:
        raise NotImplementedError("`AntennaAgent` plays the trained policy.")


class AntennaLearner(Learner):
    def __init__(self, setup: Setup) -> None:
        recipe = setup.recipe
        self._recipe = recipe
        self._device = setup.device
        self._worlds = Worlds(setup, draw_wider_world)
        self._model: SB3Model = None  # for the present batch
        self.design = {"moves": recipe.moves, "width": recipe.width}
        self.steps = 0

        set_random_seed(setup.seed)
        self.encoder = SharedLayers(SIZES, recipe.width)
        self.head = PortHead(recipe.width)
        self.network = nn.ModuleDict({"encoder": self.encoder, "head": self.head})
        summary_size = 2 * recipe.width
        self.critic = nn.Sequential(
            nn.Linear(summary_size + SIZES.context + _N_PAST_REWARDS, _CRITIC_WIDTH),
            nn.ReLU(),
            nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH),
            nn.ReLU(),
            nn.Linear(_CRITIC_WIDTH, 1),
        )
        self.network.to(setup.device)
        self.critic.to(setup.device)
        parameters = [*self.network.parameters(), *self.critic.parameters()]
        self.optimizer = torch.optim.Adam(parameters, eps=ADAM_EPSILON, fused=True)

    def parts(self) -> dict[str, Stateful]:
        return {"policy": self.network, "critic": self.critic, "optimizer": self.optimizer}

    def begin(self, env_seed: int, logger: Logger) -> None:
        self._worlds.seed(env_seed)
        self._logger = logger

    def _model_for_next_batch(self) -> PPO:
        """Its clip range and its limit on the gradient's norm are Stable-Baselines3's defaults."""
        recipe = self._recipe
        envs, observations = self._worlds.start(recipe.n_envs)
        model = PPO(
            _AntennaPPOPolicy,  # type: ignore[arg-type]
            _AntennaBatch(envs, observations),
            n_steps=recipe.n_steps,
            batch_size=min(recipe.batch_size, recipe.n_envs * recipe.n_steps),
            n_epochs=recipe.n_epochs,
            gamma=recipe.gamma,
            gae_lambda=recipe.gae_lambda,
            vf_coef=_VALUE_LOSS_WEIGHT,
            policy_kwargs={"learner": self},
            device=self._device,
        )
        model.set_logger(self._logger)
        return model

    def learn(self, goal: int, learning_rate: float, on_progress: Callable[[], None]) -> None:
        recipe = self._recipe
        rollout_steps = recipe.n_envs * recipe.n_steps
        episode_steps = recipe.n_envs * self._worlds.n_blocks
        entropy_weight = 0.0
        if recipe.learning_rate > 0:
            entropy_weight = recipe.ent_coef * learning_rate / recipe.learning_rate

        while self.steps < goal:
            if self._model is None or self._model.num_timesteps >= episode_steps:
                self._model = self._model_for_next_batch()
            self._model.lr_schedule = lambda _: learning_rate
            self._model.ent_coef = entropy_weight
            # One rollout, and the updates on it.
            self._model.learn(rollout_steps, log_interval=None, reset_num_timesteps=False)
            self.steps += rollout_steps
            on_progress()
