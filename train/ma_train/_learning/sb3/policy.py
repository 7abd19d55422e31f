"""A policy for Stable-Baselines3's PPO, made of our own actor and critic."""

from typing import Any

import torch
from stable_baselines3.common.distributions import CategoricalDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor, nn

from ma_agents._learned.antenna.modules import draw_choices

ADAM_EPSILON = 1e-5  # as Stable-Baselines3 sets it for PPO


class Choices(CategoricalDistribution):
    """The same distribution as Stable-Baselines3's, in fewer passes over hundreds of logits."""

    def proba_distribution(self, action_logits: Tensor) -> "Choices":
        self._log_chances = torch.log_softmax(action_logits, dim=1)
        return self

    def log_prob(self, actions: Tensor) -> Tensor:
        return self._log_chances.gather(1, actions.long()[:, None])[:, 0]

    def entropy(self) -> Tensor:
        return -(torch.softmax(self._log_chances, dim=1) * self._log_chances).sum(dim=1)

    def sample(self) -> Tensor:
        return draw_choices(self._log_chances)

    def mode(self) -> Tensor:
        return self._log_chances.argmax(dim=1)


class ActorCritic(nn.Module):
    """Stands in for Stable-Baselines3's `MlpExtractor`.

    The actor's outputs are the logits, or the Gaussians' means. The policy makes the value from the critic's outputs,
    by one linear layer of its own.
    """

    def __init__(
        self, actor: nn.Module, critic: nn.Module, n_actor_outputs: int, n_critic_outputs: int
    ) -> None:
        super().__init__()
        self.actor = actor
        self.critic = critic
        self.latent_dim_pi = n_actor_outputs
        self.latent_dim_vf = n_critic_outputs

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(features), self.forward_critic(features)

    def forward_actor(self, features: Tensor) -> Tensor:
        return self.actor(features)

    def forward_critic(self, features: Tensor) -> Tensor:
        return self.critic(features)


class PPOPolicy(ActorCriticPolicy):
    """Give PPO the `body` in its `policy_kwargs`. The body keeps the first weights that it has."""

    def __init__(self, *args: Any, body: ActorCritic, **kwargs: Any) -> None:
        vars(self)["_body"] = body  # nn.Module takes no submodule before its own __init__ has run
        kwargs["ortho_init"] = False
        super().__init__(*args, **kwargs)
        self.action_net = nn.Identity()
        if isinstance(self.action_dist, CategoricalDistribution):
            self.action_dist = Choices(self.action_dist.action_dim)
        # The optimiser that the base class made still holds the layer that was just replaced.
        self.optimizer = torch.optim.Adam(self.parameters(), eps=ADAM_EPSILON, fused=True)

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = vars(self)["_body"]
