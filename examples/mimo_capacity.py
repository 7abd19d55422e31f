"""A published experiment: the capacity of a 4 × 4 link whose receiving antennas move in a square of 4 wavelengths.

It is the point at 25 dB and five paths in Fig. 6a of Ma, Zhu and Zhang (doi 10.1109/TWC.2023.3307696). The four
sending antennas are our four users, who share their paths. Run: python examples/mimo_capacity.py [DRAWS]
"""

import sys

import gymnasium as gym
import numpy as np

import ma_agents
import ma_gym

SNR_DB = 25
PATH_VARIANCES = np.array([4, 1, 1, 1, 1]) / 8  # the first path has half of the power
LINE = np.array([[0, 0], [0.5, 0], [1, 0], [1.5, 0]])  # the sender, and the fixed receiver
PUBLISHED = {"fixed": 22.65, "moving": 26.19}  # as read from the figure


def random_directions(rng: np.random.Generator, draws: int) -> np.ndarray:
    azimuth, elevation = rng.uniform(-np.pi / 2, np.pi / 2, (2, draws, len(PATH_VARIANCES)))
    return np.stack([np.cos(elevation) * np.sin(azimuth), np.sin(elevation)], axis=-1)


def random_channels(rng: np.random.Generator, draws: int) -> ma_gym.Channel:
    """Each user has a quarter of the power."""
    parts = rng.normal(size=(draws, 1, len(PATH_VARIANCES), 2))
    gains = (parts[..., 0] + 1j * parts[..., 1]) * np.sqrt(PATH_VARIANCES / 2)
    departures = ma_gym.beamforming.steering_vectors(LINE, random_directions(rng, draws), planar=True)
    return ma_gym.Channel(
        path_directions=np.repeat(random_directions(rng, draws)[:, None], len(LINE), axis=1),
        path_gains=gains * departures * np.sqrt(10 ** (SNR_DB / 10) / len(LINE)),
        jammer_directions=np.zeros((draws, 0, 1, 2)),
        jammer_gains=np.zeros((draws, 0, 1)),
    )


def water_filling_capacity(responses: np.ndarray) -> np.ndarray:
    """In bit/s/Hz, where the sender shares its power among the eigenmodes. Ours has a power of 1 for each user."""
    gains = np.linalg.svd(responses, compute_uv=False) ** 2
    levels = (len(LINE) + np.cumsum(1 / gains, axis=-1)) / np.arange(1, len(LINE) + 1)
    return np.log2(np.maximum(levels.min(axis=-1, keepdims=True) * gains, 1)).sum(axis=-1)


def main(draws: int) -> dict[str, np.ndarray]:
    settings = {"n_antennas": 4, "aperture": 4, "aperture_y": 4, "n_users": 4, "n_paths": len(PATH_VARIANCES)}
    envs = gym.make_vec("MAUplink-v0", draws, objective="capacity", n_blocks=1, **settings)
    channels = random_channels(np.random.default_rng(0), draws)
    observations, _ = envs.reset(seed=0, options={"channel": channels, "positions": LINE})
    # Without jammers, the oracle knows nothing that the receiver doesn't.
    actions, _ = ma_agents.make("oracle", envs, starts=32).predict(observations)
    *_, info = envs.step(actions)
    layouts = {"fixed": LINE, "moving": info["positions"]}

    print(f"Capacity in bit/s/Hz at {SNR_DB} dB, with 95% intervals over {draws:,} draws")
    capacities = {name: water_filling_capacity(channels.user_response(x)) for name, x in layouts.items()}
    for name, values in capacities.items():
        half_width = 1.96 * values.std(ddof=1) / np.sqrt(draws)
        print(f"{name:6} {values.mean():.2f} ± {half_width:.2f}   published: {PUBLISHED[name]}")
    return capacities


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000)
