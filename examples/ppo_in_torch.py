"""PPO in plain torch on the native batch, with our encoder. Copy it and change it: python ppo_in_torch.py [STEPS]"""

import sys
from typing import NamedTuple

import gymnasium as gym
import torch
from torch import Tensor, nn
from torch.distributions import Categorical

import ma_train
from ma_agents.nn import AntennaEncoder, PortHead
from ma_gym.wrappers import VectorPortSelection

# Or Planar, or an uplink. Under a max_step, also apply envs.action_masks() to the logits.
ENV = "MAAntiJam-v0"
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
N_ENVS = 128
WIDTH = 32
CRITIC_WIDTH = 64
BATCH_SIZE = 256
EPOCHS = 2
LEARNING_RATE = 2e-3
GAMMA = 0.8
GAE_LAMBDA = 0.6
CLIP_RANGE = 0.2
VALUE_WEIGHT = 0.25
ENTROPY_WEIGHT = 0.01
MAX_GRADIENT_NORM = 0.5


class Policy(nn.Module):
    def __init__(self, envs: gym.vector.VectorEnv) -> None:
        super().__init__()
        self.encoder = AntennaEncoder(envs, WIDTH)
        self.head = PortHead(WIDTH)
        self.critic = nn.Sequential(nn.Linear(2 * WIDTH, CRITIC_WIDTH), nn.ReLU(), nn.Linear(CRITIC_WIDTH, 1))

    def judge(self, observations: Tensor) -> tuple[Categorical, Tensor]:
        """The distribution over moves, and the value."""
        encoding = self.encoder(observations)
        moves = Categorical(logits=self.head(encoding), validate_args=False)
        values = self.critic(encoding.summary)[:, 0]
        return moves, values

    def forward(self, observations: Tensor) -> Tensor:
        """What is scored: the likeliest choice."""
        moves, _ = self.judge(observations)
        return moves.mode


class Rollout(NamedTuple):
    """Each has a row for each step of each episode."""

    observations: Tensor
    choices: Tensor
    log_probs: Tensor
    advantages: Tensor
    returns: Tensor


@torch.no_grad()
def play(policy: Policy, envs: gym.vector.VectorEnv) -> Rollout:
    """Play an episode in each row of the batch."""
    first, _ = envs.reset()
    observations = torch.from_numpy(first)
    moves, values = policy.judge(observations)
    steps = []
    for _ in range(envs.unwrapped.config.n_blocks):
        choices = moves.sample()
        following, rewards, *_ = envs.step(choices.numpy())
        next_observations = torch.from_numpy(following)
        # The last observation has a value too: an episode is truncated, and not terminated.
        next_moves, next_values = policy.judge(next_observations)
        td_errors = torch.from_numpy(rewards).float() + GAMMA * next_values - values
        steps.append((observations, choices, moves.log_prob(choices), values, td_errors))
        observations = next_observations
        moves = next_moves
        values = next_values

    # Generalised advantage estimation sums the TD errors backward in time.
    observations, choices, log_probs, values, advantages = map(torch.stack, zip(*steps, strict=True))
    for block in reversed(range(len(steps) - 1)):
        advantages[block] += GAMMA * GAE_LAMBDA * advantages[block + 1]
    by_block = observations, choices, log_probs, advantages, advantages + values
    return Rollout(*(part.flatten(0, 1) for part in by_block))


def improve(policy: Policy, optimizer: torch.optim.Optimizer, rollout: Rollout) -> None:
    """Climb PPO's clipped objective."""
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(rollout.choices)).split(BATCH_SIZE):
            batch = Rollout(*(part[rows] for part in rollout))
            advantages = batch.advantages - batch.advantages.mean()
            advantages /= batch.advantages.std(correction=0) + 1e-8
            moves, values = policy.judge(batch.observations)
            ratios = (moves.log_prob(batch.choices) - batch.log_probs).exp()
            clipped_ratios = ratios.clamp(1 - CLIP_RANGE, 1 + CLIP_RANGE)
            objective = torch.minimum(ratios * advantages, clipped_ratios * advantages)
            value_loss = (values - batch.returns) ** 2
            loss = (VALUE_WEIGHT * value_loss - objective - ENTROPY_WEIGHT * moves.entropy()).mean()
            optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(policy.parameters(), MAX_GRADIENT_NORM)
            optimizer.step()


def main() -> None:
    torch.manual_seed(0)
    # This reward is the rise in the gain, so a move gets no credit for what earlier moves had reached.
    bare = gym.make_vec(ENV, N_ENVS, reward="improvement")
    policy = Policy(bare)
    optimizer = torch.optim.Adam(policy.parameters(), LEARNING_RATE)

    def wrap(envs: gym.vector.VectorEnv) -> VectorPortSelection:
        return VectorPortSelection(envs, policy.encoder.pitch)

    envs = wrap(bare)
    envs.reset(seed=0)
    for _ in range(0, STEPS, N_ENVS * bare.unwrapped.config.n_blocks):
        improve(policy, optimizer, play(policy, envs))
    print(ma_train.evaluate(policy, wrap=wrap, env=ENV, trials=min(STEPS, 1000)))


if __name__ == "__main__":
    main()
