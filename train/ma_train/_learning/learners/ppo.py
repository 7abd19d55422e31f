"""The general PPO learner. It trains any kind of policy whose record has an actor and a critic.

`ppo`, `ppo-raw` and `ppo-imitation` are this learner with different defaults. A kind without a view is taken to be like
"plain": it reads the bare observation, and both of its networks have the constants "mean" and "scale".

An episode's end is a truncation here, so PPO adds the critic's value of what would follow. With γ = 1 this learner
therefore does not train for the final gain, as learners/antenna does.
"""

import numpy as np
import torch
from gymnasium.spaces import flatdim
from gymnasium.vector import VectorEnv
from stable_baselines3 import PPO
from torch import nn

from ma_agents._learned.agent import PolicyDesign
from ma_agents._learned.kinds import KINDS, Kind
from ma_agents._learned.torch_layers import Trainable
from ma_agents.wrappers import VectorFeatures
from ma_gym import Receiver
from ma_gym._episodes.wrapped import receiver_of
from ma_gym.wrappers import VectorScaleAction
from ma_train._learning.demonstrations import Demonstrations
from ma_train._learning.learner import Learner, Setup
from ma_train._learning.recipes import Recipe
from ma_train._learning.sb3.buffers import Rollouts
from ma_train._learning.sb3.envs import for_training
from ma_train._learning.sb3.learner import OnPolicyLearner
from ma_train._learning.sb3.policy import ActorCritic, PPOPolicy
from ma_train._worlds.seeds import trial_seed

from .ppo_cloning import fit_actor

# The sample by which a network on the bare observation standardises its inputs: so many blocks of random actions.
_SAMPLE_BLOCKS = 20
_LARGEST_SAMPLE_ACTION = 0.3
_LEAST_SCALE = 1e-3  # for an input that never changes


def design_of(recipe: Recipe, squash: bool) -> PolicyDesign:
    """For a kind with a `View`, or none. `squash` says whether a tanh follows the network."""
    return {
        "moves": recipe.moves,
        "width": recipe.width,
        "wavelengths": recipe.wavelengths,
        "omit": recipe.omit,
        "squash": squash,
    }


def _new_body(kind: Kind, receiver: Receiver, width: int, envs: VectorEnv) -> ActorCritic:
    """The kind's actor and critic with new weights, for the inputs that `envs` gives."""
    assert kind.actor is not None and kind.critic is not None, "this learner needs both in the kind's record"
    actor = Trainable(kind.actor, receiver, width)
    critic = Trainable(kind.critic, receiver, width)
    blank_inputs = torch.zeros(1, flatdim(envs.single_observation_space))
    _, n_actor_outputs = actor(blank_inputs).shape
    _, n_critic_outputs = critic(blank_inputs).shape
    return ActorCritic(actor, critic, n_actor_outputs, n_critic_outputs)


def _standardise(networks: list[nn.Module], envs: VectorEnv, env_seed: int) -> None:
    """Set each network's constants "mean" and "scale" to those of a sample of observations."""
    generator = np.random.default_rng(env_seed)
    observations, _ = envs.reset(seed=env_seed)
    blocks = [observations]
    for _ in range(_SAMPLE_BLOCKS):
        actions = generator.uniform(-_LARGEST_SAMPLE_ACTION, _LARGEST_SAMPLE_ACTION, envs.action_space.shape)
        observations, *_ = envs.step(actions)
        blocks.append(observations)
    sample = torch.from_numpy(np.concatenate(blocks)).float()
    for network in networks:
        network.get_buffer("mean").copy_(sample.mean(dim=0))
        network.get_buffer("scale").copy_(sample.std(dim=0) + _LEAST_SCALE)


class _PPOLearner(OnPolicyLearner):
    def __init__(self, model: PPO, actor: nn.Module, setup: Setup) -> None:
        super().__init__(model, design_of(setup.recipe, squash=False), actor)
        self._setup = setup

    def imitate(self, demonstrations: list[Demonstrations], optimizer: torch.optim.Optimizer) -> None:
        fit_actor(self.network, optimizer, demonstrations, self._setup)


def ppo_learner(setup: Setup) -> Learner:
    recipe = setup.recipe
    kind = KINDS[recipe.moves]
    bare_envs = setup.make_learning_envs(recipe.n_envs)
    envs: VectorEnv
    if kind.view is None:
        envs = VectorScaleAction(bare_envs, recipe.wavelengths)
    else:
        envs = VectorFeatures(bare_envs, recipe.moves, recipe.wavelengths, recipe.omit)

    torch.manual_seed(setup.seed)
    body = _new_body(kind, receiver_of(bare_envs), recipe.width, envs)
    if kind.view is None:
        _standardise([body.actor, body.critic], bare_envs, trial_seed(setup.seed, 0, "training"))
    model = PPO(
        PPOPolicy,
        for_training(envs),
        learning_rate=recipe.learning_rate,
        n_steps=recipe.n_steps,
        batch_size=recipe.batch_size,
        n_epochs=recipe.n_epochs,
        gamma=recipe.gamma,
        gae_lambda=recipe.gae_lambda,
        ent_coef=recipe.ent_coef,
        rollout_buffer_class=Rollouts,
        policy_kwargs={"body": body, "log_std_init": recipe.log_std_init},
        seed=setup.seed,
        device=setup.device,
    )
    return _PPOLearner(model, body.actor, setup)
