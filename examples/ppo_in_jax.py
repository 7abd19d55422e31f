"""PPO in JAX, compiled whole and mapped over four seeds. It needs the `jax` extra: python ppo_in_jax.py [STEPS]

The environment is a pure function too, so nothing leaves the device until training ends.
"""

import functools
import itertools
import math
import sys
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.example_libraries import optimizers

import ma_gym.functional
import ma_train

ENV = "MAAntiJamEasy-v0"  # a plain network learns nothing on MAAntiJam-v0
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 2_000_000  # for each seed
N_SEEDS = 4
N_ENVS = 256
WIDTH = 64
N_MINIBATCHES = 10
EPOCHS = 2
LEARNING_RATE = 4e-3
GAMMA = 0.95
GAE_LAMBDA = 0.8
CLIP_RANGE = 0.2
VALUE_WEIGHT = 0.05
FIRST_DEVIATION = 0.6  # of the actions about the actor's
MAX_GRADIENT_NORM = 0.5

# This reward is the rise in the gain, so a move gets no credit for what earlier moves had reached.
env = ma_gym.functional.make(ENV, reward="improvement")
N_BLOCKS = env.config.n_blocks
N_UPDATES = math.ceil(STEPS / (N_ENVS * N_BLOCKS))

Layers = list[tuple[Array, Array]]


class Policy(NamedTuple):
    actor: Layers
    critic: Layers
    log_deviations: Array


class Rollout(NamedTuple):
    """Each has a row for each step of each episode."""

    observations: Array
    actions: Array
    log_probs: Array
    advantages: Array
    returns: Array


def new_layers(key: Array, n_outputs: int) -> Layers:
    sizes = env.observation_space.shape[0], WIDTH, WIDTH, n_outputs
    scales = 1.0, 1.0, 0.01  # a small last layer starts the actor near standing still
    layers = []
    for own_key, scale, shape in zip(
        jax.random.split(key, 3), scales, itertools.pairwise(sizes), strict=True
    ):
        weights = jax.nn.initializers.he_uniform()(own_key, shape)
        layers.append((scale * weights, jnp.zeros(shape[1])))
    return layers


def new_policy(key: Array) -> Policy:
    actor_key, critic_key = jax.random.split(key)
    (n_actions,) = env.action_space.shape
    log_deviations = jnp.full(n_actions, math.log(FIRST_DEVIATION))
    return Policy(new_layers(actor_key, n_actions), new_layers(critic_key, 1), log_deviations)


def forward(layers: Layers, observations: Array) -> Array:
    *hidden_layers, (last_weights, last_biases) = layers
    hidden = observations
    for weights, biases in hidden_layers:
        hidden = jax.nn.relu(hidden @ weights + biases)
    return hidden @ last_weights + last_biases


def log_probs_of(policy: Policy, observations: Array, actions: Array) -> Array:
    means = forward(policy.actor, observations)
    return jax.scipy.stats.norm.logpdf(actions, means, jnp.exp(policy.log_deviations)).sum(axis=-1)


def play(policy: Policy, key: Array) -> Rollout:
    """One episode. All end together, so none needs a reset on the way."""

    def block(present: tuple[Array, Any], key: Array) -> tuple[tuple[Array, Any], tuple[Array, Array, Array]]:
        observation, state = present
        action_key, step_key = jax.random.split(key)
        noise = jnp.exp(policy.log_deviations) * jax.random.normal(action_key, env.action_space.shape)
        action = forward(policy.actor, observation) + noise
        following, state, reward, _, _, _ = env.step(step_key, state, action)
        return (following, state), (observation, action, reward)

    def add_later_errors(later: Array, error: Array) -> tuple[Array, Array]:
        advantage = error + GAMMA * GAE_LAMBDA * later
        return advantage, advantage

    keys = jax.random.split(key, 1 + N_BLOCKS)
    (last_observation, _), (observations, actions, rewards) = jax.lax.scan(
        block, env.reset(keys[0]), keys[1:]
    )

    # The episode ends at a time limit, so the last observation keeps its value.
    values = forward(policy.critic, jnp.vstack([observations, last_observation]))[:, 0]
    errors = rewards + GAMMA * values[1:] - values[:-1]
    _, advantages = jax.lax.scan(add_later_errors, 0.0, errors, reverse=True)
    log_probs = log_probs_of(policy, observations, actions)
    return Rollout(observations, actions, log_probs, advantages, advantages + values[:-1])


def loss(policy: Policy, batch: Rollout) -> Array:
    advantages = jax.nn.standardize(batch.advantages)
    ratios = jnp.exp(log_probs_of(policy, batch.observations, batch.actions) - batch.log_probs)
    clipped = jnp.clip(ratios, 1 - CLIP_RANGE, 1 + CLIP_RANGE)
    surrogate = jnp.minimum(ratios * advantages, clipped * advantages)
    value_errors = forward(policy.critic, batch.observations)[:, 0] - batch.returns
    return jnp.mean(VALUE_WEIGHT * value_errors**2 - surrogate)


def train(key: Array) -> Policy:
    n_descents = N_UPDATES * EPOCHS * N_MINIBATCHES
    start, descend, policy_of = optimizers.adam(lambda number: LEARNING_RATE * (1 - number / n_descents))

    def learn(present: tuple[int, Any], batch: Rollout) -> tuple[tuple[int, Any], None]:
        number, optimizer = present
        gradients = optimizers.clip_grads(jax.grad(loss)(policy_of(optimizer), batch), MAX_GRADIENT_NORM)
        return (number + 1, descend(number, gradients, optimizer)), None

    def update(present: tuple[int, Any], key: Array) -> tuple[tuple[int, Any], None]:
        _, optimizer = present
        keys = jax.random.split(key, 1 + N_ENVS)
        episodes = jax.vmap(play, in_axes=(None, 0))(policy_of(optimizer), keys[1:])

        # Each epoch deals the steps into minibatches anew.
        in_order = jnp.tile(jnp.arange(N_ENVS * N_BLOCKS), (EPOCHS, 1))
        rows = jax.random.permutation(keys[0], in_order, axis=1, independent=True)
        rows = rows.reshape(EPOCHS * N_MINIBATCHES, -1)
        batches = Rollout(*(array.reshape(-1, *array.shape[2:])[rows] for array in episodes))
        return jax.lax.scan(learn, present, batches)[0], None

    keys = jax.random.split(key, 1 + N_UPDATES)
    (_, optimizer), _ = jax.lax.scan(update, (0, start(new_policy(keys[0]))), keys[1:])
    return policy_of(optimizer)


@jax.jit
def act(actors: Layers, seed: int, observations: Array) -> Array:
    """The likeliest actions of one seed's actor."""
    actor = jax.tree.map(lambda array: array[seed], actors)
    return jnp.clip(forward(actor, observations), -1, 1)


def main() -> None:
    keys = jax.random.split(jax.random.key(0), N_SEEDS)
    policies = jax.jit(jax.vmap(train))(keys)

    # They are scored on the native environment, whose trials are the same for every agent.
    agents = {f"seed {seed}": functools.partial(act, policies.actor, seed) for seed in range(N_SEEDS)}
    print(ma_train.benchmark(agents | {"ptrso": "ptrso"}, env=ENV, trials=min(STEPS, 1000), workers=1))


if __name__ == "__main__":
    main()
