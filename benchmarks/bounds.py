"""How tight the paper's bounds are, at the defaults, and how well the surrogate's gradient points."""

from collections import defaultdict

import gymnasium as gym
import numpy as np
from common import header, row
from numpy.linalg import inv, norm

import ma_gym
import ma_train
from ma_agents import theory
from ma_agents.solvers import Surrogate
from ma_gym.beamforming import steering_vectors

if __name__ == "__main__":
    env = gym.make("MAAntiJam-v0")
    rng = np.random.default_rng(0)
    found = defaultdict(list)
    config = env.unwrapped.config
    for trial in range(1000):
        anchor, *history = config.ula + np.sort(rng.uniform(0, config.free_travel, (5, 8)))
        seen = ma_gym.decode(
            env.reset(seed=ma_train.trial_seed(0, trial), options={"positions": anchor})[0], config
        )
        channel = env.unwrapped.reveal_channel()
        step = rng.normal(size=8)
        x = anchor + 0.1 * step / norm(step)
        u = channel.path_directions[0]
        surrogate = Surrogate(seen, config)
        local = channel.covariance(anchor)
        epsilon = theory.sampling_error(channel, anchor, 100)
        bias = theory.historical_bias(channel, anchor, history)
        average = channel.covariance(history).mean(axis=0)
        edge = inv(channel.covariance(anchor + bias.radius * step / norm(step)))
        true_objective = 1 / (1 + 10 ** (-channel.sinr_db(x) / 10))
        slope = channel.sinr_db(anchor + 1e-5 * np.eye(8)) - channel.sinr_db(anchor - 1e-5 * np.eye(8))
        gradient = surrogate.gradient(anchor)
        for name, value in {
            "Lemma 1: bound / actual": 0.2
            * np.pi
            * abs(u)
            / norm(steering_vectors(x, u) - steering_vectors(anchor, u)),
            "Lemma 2: bound / actual": 0.1
            * theory.covariance_lipschitz(channel, 8)
            / norm(channel.covariance(x) - local, 2),
            "Lemma 3: ε(T) / actual": epsilon / norm(seen.covariance - local, 2),
            "Lemma 4: ε(T), which must be under 0.25": epsilon,
            "Lemma 4: δ(x) / actual": theory.surrogate_error(channel, anchor, x, 100)
            / abs(true_objective - surrogate.value(x)),
            "Theorem 1: actual margin / c₀": (norm(inv(average) - edge, 2) - norm(inv(local) - edge, 2))
            / bias.margin,
            "Theorem 1: ρ₀ in wavelengths": bias.radius,
            "Theorem 2: actual sampling error / τ₀": norm(seen.covariance - local, 2) / bias.tolerance,
            "Cosine of the surrogate's gradient with the true one": gradient
            @ slope
            / norm(gradient)
            / norm(slope),
        }.items():
            found[name].append(value)
    header("Quantity", "Median", "5% to 95%")
    for name, values in found.items():
        low, median, high = (f"{value:.3g}" for value in np.quantile(values, [0.05, 0.5, 0.95]))
        row(name, median, f"{low} to {high}")
