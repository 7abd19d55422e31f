"""Trains `ppo-antenna` and `ppo-frontier` with Stable-Baselines3's PPO.

The policies are in ma_agents/_learned/antenna, and `moves` chooses between their actors. One pass of the loop in
`AntennaLearner.learn` goes as follows. ma_train/settings has each algorithm's values.

1. Once the present batch has played a whole episode, `Worlds` starts a new batch of `n_envs` episodes, all in one
   world. With probability `variety` that is another world than the run's own.
2. PPO plays `n_steps` blocks in every row, and samples each choice from the policy's softmax.
3. A step's reward is its rise in the gain (see rewards.py). Undiscounted, the rewards add up to the recipe's `gain`:
   the final one, or the mean. An episode's end is terminal.
4. PPO makes `n_epochs` passes over that rollout in minibatches of `batch_size`, with advantages from GAE. One optimiser
   updates the encoder, the head and the critic. The critic reads the encoder's summary, so its loss shapes the
   encoder too.
5. After some of the batches, a covariance memory takes one step on its prediction loss.

The learning rate falls from stage to stage (see stages.py), and the weight of the entropy bonus falls in proportion.
Each world has its own numbers of antennas and ports, and a PPO model has fixed spaces. So each batch gets a new PPO
model, round the same networks and optimiser. The policy file holds no critic.
"""

from collections.abc import Callable, Iterator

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
from ma_gym._episodes.wrapped import receiver_of
from ma_train._learning.demonstrations import Demonstrations
from ma_train._learning.learner import Learner, Setup, Stateful
from ma_train._learning.sb3.buffers import DictRollouts
from ma_train._learning.sb3.envs import TrainingBatch
from ma_train._learning.sb3.learner import SB3Model
from ma_train._learning.sb3.policy import ADAM_EPSILON
from ma_train._learning.worlds import Worlds, draw_wider_world

from .actor import Actor, NamedInputs
from .cloning import fit_head
from .layout import LayoutActor
from .one_move import OneMoveActor

_ACTORS: dict[str, Callable[[Setup], Actor]] = {"antenna": OneMoveActor, "layout": LayoutActor}

_CRITIC_WIDTH = 64
_VALUE_LOSS_WEIGHT = 0.25  # half of PPO's usual weight

# What the critic is shown of past rewards: their sum, the last, and how far the sum is below its peak.
_N_PAST_REWARDS = 3
_REWARD_SCALE = 5  # dB, a typical gain. The sum is divided by it
_PAST_REWARDS_LIMIT = 10
_INPUT_BOUNDS = (-100, 10**4)  # PPO wants a Box for each input, and clips none to it


class _AntennaBatch(TrainingBatch):
    """Episodes in one world, all at the same block, as the policy sees them.

    The critic is also shown past rewards, which tell of a dip that the next move can undo. The actor never reads them,
    since an agent is given no rewards.
    """

    def __init__(self, envs: VectorEnv, observations: np.ndarray, actor: Actor) -> None:
        self._envs = envs
        self._receiver = receiver_of(envs)
        self._episodes = actor.start(self._receiver)
        self._first_inputs = self._start_episodes(observations)
        self.mean_return: float | None = None  # of the episodes that ended last
        boxes: dict[str, spaces.Space] = {}
        for name, array in self._first_inputs.items():
            boxes[name] = spaces.Box(*_INPUT_BOUNDS, array.shape[1:], array.dtype.type)
        super().__init__(envs.num_envs, spaces.Dict(boxes), self._episodes.action_space)

    def _start_episodes(self, observations: np.ndarray) -> NamedInputs:
        size = len(observations)
        self._block = 0
        self._last_rewards = np.zeros(size)
        self._returns = np.zeros(size)
        self._best_returns = np.zeros(size)
        return self._observe(observations)

    def _observe(self, observations: np.ndarray) -> NamedInputs:
        inputs = self._episodes.observe(ma_gym.decode(observations, self._receiver), self._block)
        columns = [self._returns / _REWARD_SCALE, self._last_rewards, self._best_returns - self._returns]
        past = np.stack(columns, axis=1, dtype=np.float32).clip(-_PAST_REWARDS_LIMIT, _PAST_REWARDS_LIMIT)
        return inputs | {"past": past}

    def reset(self) -> NamedInputs:
        """PPO calls this once, and `Worlds` has already reset the environments with their seeds."""
        return self._first_inputs

    def step_wait(self) -> VecEnvStepReturn:
        actions = self._episodes.actions(self._choices)
        observations, rewards, *_ = self._envs.step(actions)
        self._block += 1
        self._last_rewards = rewards
        self._returns += rewards
        self._best_returns = np.maximum(self._best_returns, self._returns)

        is_over = self._block == self._receiver.n_blocks
        if is_over:
            self.mean_return = float(self._returns.mean())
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
        action_space: spaces.Space,
        lr_schedule: Schedule,
        use_sde: bool,
        learner: "AntennaLearner",
    ) -> None:
        super().__init__(observation_space, action_space)
        self._actor = learner.actor
        self.network = learner.network
        self.critic = learner.critic
        self.optimizer = learner.optimizer

    def parameters(self, recurse: bool = True) -> Iterator[nn.Parameter]:
        """PPO limits the norm of these gradients, which must not include the memory's."""
        return iter(self.optimizer.param_groups[0]["params"])

    def _values(self, critic_inputs: Tensor, observations: NamedInputs) -> Tensor:
        return self.critic(torch.cat([critic_inputs, observations["past"]], dim=1))

    def forward(self, observations: NamedInputs) -> tuple[Tensor, Tensor, Tensor]:
        choices, log_prob, critic_inputs = self._actor.choose(observations)
        return choices, self._values(critic_inputs, observations), log_prob

    def evaluate_actions(self, observations: NamedInputs, choices: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        log_prob, entropy, critic_inputs = self._actor.evaluate(observations, choices)
        return self._values(critic_inputs, observations), log_prob, entropy

    def predict_values(self, observations: NamedInputs) -> Tensor:
        return self._values(self._actor.critic_inputs(observations), observations)

    def _predict(self, observation: object, deterministic: bool = False) -> Tensor:
        raise NotImplementedError("An agent plays the trained policy.")


class AntennaLearner(Learner):
    def __init__(self, setup: Setup) -> None:
        recipe = setup.recipe
        self._recipe = recipe
        self._device = setup.device
        self._receiver = receiver_of(setup.make_envs(1))
        self._worlds = Worlds(setup, draw_wider_world)
        self._model: SB3Model = None  # for the present batch
        self.steps = 0

        set_random_seed(setup.seed)
        self.actor = _ACTORS[recipe.moves](setup)
        self.network = self.actor.network
        self.design = {"moves": recipe.moves, "width": recipe.width, **self.actor.design}
        self.critic = nn.Sequential(
            nn.Linear(self.actor.n_critic_inputs + _N_PAST_REWARDS, _CRITIC_WIDTH),
            nn.ReLU(),
            nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH),
            nn.ReLU(),
            nn.Linear(_CRITIC_WIDTH, 1),
        )
        self.critic.to(setup.device)
        parameters = [*self.actor.policy_parameters(), *self.critic.parameters()]
        self.optimizer = torch.optim.Adam(parameters, eps=ADAM_EPSILON, fused=True)

    def parts(self) -> dict[str, Stateful]:
        return {
            "policy": self.network,
            "critic": self.critic,
            "optimizer": self.optimizer,
            **self.actor.parts(),
        }

    def imitate(self, demonstrations: list[Demonstrations], optimizer: torch.optim.Optimizer) -> None:
        assert isinstance(self.actor, LayoutActor), "a recipe with an expert has moves=layout"
        fit_head(self.actor, optimizer, demonstrations, self._receiver, self._recipe.clone_epochs)

    def begin(self, env_seed: int, logger: Logger) -> None:
        self._worlds.seed(env_seed)
        self._logger = logger

    def _model_for_next_batch(self) -> PPO:
        """Its clip range and its limit on the gradient's norm are Stable-Baselines3's defaults."""
        recipe = self._recipe
        envs, observations = self._worlds.start(recipe.n_envs)
        self._batch = _AntennaBatch(envs, observations, self.actor)
        model = PPO(
            _AntennaPPOPolicy,  # type: ignore[arg-type]
            self._batch,
            n_steps=recipe.n_steps,
            batch_size=min(recipe.batch_size, recipe.n_envs * recipe.n_steps),
            n_epochs=recipe.n_epochs,
            gamma=recipe.gamma,
            gae_lambda=recipe.gae_lambda,
            vf_coef=_VALUE_LOSS_WEIGHT,
            rollout_buffer_class=DictRollouts,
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
        learning_rate_share = 0.0
        if recipe.learning_rate > 0:
            entropy_weight = recipe.ent_coef * learning_rate / recipe.learning_rate
            learning_rate_share = learning_rate / recipe.learning_rate

        while self.steps < goal:
            if self._model is None or self._model.num_timesteps >= episode_steps:
                self._model = self._model_for_next_batch()
            self._model.lr_schedule = lambda _: learning_rate
            self._model.ent_coef = entropy_weight
            # One rollout, and the updates on it.
            self._model.learn(rollout_steps, log_interval=None, reset_num_timesteps=False)
            self.steps += rollout_steps
            self._log(self.actor.after_rollout(learning_rate_share))
            on_progress()

    def _log(self, values: dict[str, float]) -> None:
        """Write these values, the returns, and what PPO recorded of its updates."""
        if self._batch.mean_return is not None:
            self._logger.record("rollout/ep_rew_mean", self._batch.mean_return)
        for name, value in values.items():
            self._logger.record(name, value)
        self._logger.dump(self.steps)
