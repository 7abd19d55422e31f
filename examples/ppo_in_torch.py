"""PPO in plain torch on the native batch, with our encoder. Copy it and change it: python ppo_in_torch.py [STEPS]"""

import sys

import gymnasium as gym
import torch
from torch import Tensor, nn
from torch.distributions import Categorical

import ma_train
from ma_agents.nn import AntennaEncoder, PortHead
from ma_gym.wrappers import VectorPortSelection

ENV = (
    "MAAntiJam-v0"  # or Planar, or an uplink. Under a max_step, also apply envs.action_masks() to the logits
)
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
N_ENVS, BATCH_SIZE, EPOCHS, WIDTH = 128, 256, 2, 32
LEARNING_RATE, GAMMA, LAMBDA, CLIP, ENTROPY = 2e-3, 0.8, 0.6, 0.2, 0.01


class Policy(nn.Module):
    def __init__(self, envs: gym.vector.VectorEnv) -> None:
        super().__init__()
        self.encoder, self.head = AntennaEncoder(envs, WIDTH), PortHead(WIDTH)
        self.critic = nn.Sequential(nn.Linear(2 * WIDTH, 64), nn.ReLU(), nn.Linear(64, 1))

    def judge(self, observations: Tensor) -> tuple[Categorical, Tensor]:
        encoding = self.encoder(observations)
        return Categorical(logits=self.head(encoding), validate_args=False), self.critic(encoding.summary)[
            :, 0
        ]

    def forward(self, observations: Tensor) -> Tensor:
        """What is scored: the likeliest choice."""
        return self.judge(observations)[0].mode


@torch.no_grad()
def play(policy: Policy, envs: gym.vector.VectorEnv) -> list[Tensor]:
    """An episode in each row. Returns the observations, choices, their log-probabilities, advantages and returns."""
    observations, last_rewards, steps = torch.from_numpy(envs.reset()[0]), 0.0, []
    moves, values = policy.judge(observations)
    for _ in range(envs.unwrapped.config.n_blocks):
        choices = moves.sample()
        following, rewards, *_ = envs.step(choices.numpy())
        # The rise in the reward gives a move no credit for what earlier moves had reached.
        rises, last_rewards = torch.from_numpy(rewards - last_rewards).float(), rewards
        step = observations, choices, moves.log_prob(choices), values
        observations = torch.from_numpy(following)
        moves, values = policy.judge(
            observations
        )  # the last one too: an episode is truncated, and not terminated
        steps.append((*step, rises + GAMMA * values - step[-1]))
    seen, choices, log_probs, values, advantages = map(torch.stack, zip(*steps, strict=True))
    for block in reversed(range(len(steps) - 1)):
        advantages[block] += GAMMA * LAMBDA * advantages[block + 1]
    return [each.flatten(0, 1) for each in (seen, choices, log_probs, advantages, advantages + values)]


def improve(policy: Policy, optimizer: torch.optim.Optimizer, rollout: list[Tensor]) -> None:
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(rollout[0])).split(BATCH_SIZE):
            observations, choices, old_log_probs, advantages, returns = (each[rows] for each in rollout)
            advantages = (advantages - advantages.mean()) / (advantages.std(correction=0) + 1e-8)
            moves, values = policy.judge(observations)
            ratios = (moves.log_prob(choices) - old_log_probs).exp()
            gains = torch.minimum(ratios * advantages, ratios.clamp(1 - CLIP, 1 + CLIP) * advantages)
            loss = (0.25 * (values - returns) ** 2 - gains - ENTROPY * moves.entropy()).mean()
            optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(policy.parameters(), 0.5)
            optimizer.step()


def main() -> None:
    torch.manual_seed(0)
    bare = gym.make_vec(ENV, N_ENVS)
    policy = Policy(bare)

    def wrap(envs: gym.vector.VectorEnv) -> VectorPortSelection:
        return VectorPortSelection(envs, policy.encoder.pitch)

    envs, optimizer = wrap(bare), torch.optim.Adam(policy.parameters(), LEARNING_RATE)
    envs.reset(seed=0)
    for _ in range(0, STEPS, N_ENVS * bare.unwrapped.config.n_blocks):
        improve(policy, optimizer, play(policy, envs))
    print(ma_train.evaluate(policy, wrap=wrap, env=ENV, trials=min(STEPS, 1000)))


if __name__ == "__main__":
    main()
