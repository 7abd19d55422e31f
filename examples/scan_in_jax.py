"""A policy gradient in JAX that steps the native batch inside lax.scan. Needs jax: python scan_in_jax.py [STEPS]

The environment stays on the host, and a callback reaches it. So jit and scan work, but not vmap or grad through it.
"""

import itertools
import math
import sys
from typing import Any

import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np
from jax.example_libraries import optimizers
from jax.experimental import io_callback

import ma_train

ENV = "MAAntiJamEasy-v0"  # a plain network learns nothing on MAAntiJam-v0
STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 2_000_000
N_ENVS = 128
WIDTH = 64
LEARNING_RATE = 3e-3
GAMMA = 0.5
NOISE = 0.5  # the deviation of the actions about the network's

# This reward is the rise in the gain, so a move gets no credit for what earlier moves had reached.
envs = gym.make_vec(ENV, N_ENVS, reward="improvement")
OBSERVATIONS = jax.ShapeDtypeStruct(envs.observation_space.shape, np.float32)
REWARDS = jax.ShapeDtypeStruct((N_ENVS,), np.float32)
start_optimizer, descend, layers_of = optimizers.adam(LEARNING_RATE)


def reset_on_host() -> np.ndarray:
    return envs.reset()[0]


def step_on_host(actions: Any) -> tuple[np.ndarray, np.ndarray]:
    observations, rewards, *_ = envs.step(np.asarray(actions))
    return observations, rewards.astype(np.float32)


def new_layers(key: jax.Array) -> list[tuple[jax.Array, jax.Array]]:
    sizes = OBSERVATIONS.shape[1], WIDTH, WIDTH, envs.single_action_space.shape[0]
    return [
        (jax.random.normal(own, (inputs, outputs)) / np.sqrt(inputs), jnp.zeros(outputs))
        for own, (inputs, outputs) in zip(jax.random.split(key, 3), itertools.pairwise(sizes), strict=True)
    ]


def mean_actions(layers: list[Any], observations: Any) -> jax.Array:
    *hidden_layers, (last_weights, last_biases) = layers
    hidden = observations
    for weights, biases in hidden_layers:
        hidden = jax.nn.relu(hidden @ weights + biases)
    return jnp.tanh(hidden @ last_weights + last_biases)


def play(layers: list[Any], key: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """An episode in each row. The callbacks are `ordered`, since each changes the environment's state."""

    def block(observations: jax.Array, noise: jax.Array) -> tuple[jax.Array, Any]:
        actions = mean_actions(layers, observations) + NOISE * noise
        following, rewards = io_callback(step_on_host, (OBSERVATIONS, REWARDS), actions, ordered=True)
        return following, (observations, actions, rewards)

    noises = jax.random.normal(key, (envs.unwrapped.config.n_blocks, *envs.action_space.shape))
    first = io_callback(reset_on_host, OBSERVATIONS, ordered=True)
    _, episodes = jax.lax.scan(block, first, noises)
    return episodes


def loss(layers: list[Any], observations: jax.Array, actions: jax.Array, rewards: jax.Array) -> jax.Array:
    """REINFORCE, with the mean over the batch as each step's baseline."""

    def discount(later: jax.Array, reward: jax.Array) -> tuple[jax.Array, jax.Array]:
        from_here = reward + GAMMA * later
        return from_here, from_here

    _, returns = jax.lax.scan(discount, jnp.zeros(N_ENVS), rewards, reverse=True)
    advantages = (returns - returns.mean(axis=1, keepdims=True)) / (returns.std() + 1e-8)
    log_probs = -jnp.sum((actions - mean_actions(layers, observations)) ** 2, axis=-1) / (2 * NOISE**2)
    return -jnp.mean(advantages * log_probs)


@jax.jit
def train(key: jax.Array) -> list[Any]:
    def update(state: Any, number: jax.Array) -> tuple[Any, None]:
        episodes = play(layers_of(state), jax.random.fold_in(key, number + 1))
        return descend(number, jax.grad(loss)(layers_of(state), *episodes), state), None

    n_updates = math.ceil(STEPS / (N_ENVS * envs.unwrapped.config.n_blocks))
    first = start_optimizer(new_layers(jax.random.fold_in(key, 0)))
    last, _ = jax.lax.scan(update, first, jnp.arange(n_updates))
    return layers_of(last)


def main() -> None:
    envs.reset(seed=0)
    layers = jax.block_until_ready(train(jax.random.key(0)))

    def policy(observations: np.ndarray) -> jax.Array:
        return mean_actions(layers, observations)

    print(ma_train.evaluate(policy, env=ENV, trials=min(STEPS, 1000)))


if __name__ == "__main__":
    main()
