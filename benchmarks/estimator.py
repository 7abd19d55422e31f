"""The error of the receiver's estimate from pilots, beside that of an estimator that is told more."""

import gymnasium as gym
import numpy as np
from common import header, row
from scipy.linalg import block_diag
from scipy.special import j0

import ma_gym
import ma_train

TRIALS = 500
USER_POWER = 0.5  # at an antenna, on average
PLACES = np.linspace(0, 8, 33)  # along the rail, in wavelengths


def told_estimate(positions: np.ndarray, raw: np.ndarray, errors: np.ndarray, speed: float) -> np.ndarray:
    """The linear MMSE estimate at PLACES in the last block, from all blocks' raw estimates (blocks, N).

    It is told their errors' covariances (blocks, N, N), the user's mean power, and its speed in wavelengths a block.
    Uniform angles make the field's correlation J₀(2π·distance)·J₀(2π·speed·lag).
    """
    n_blocks, n_antennas = positions.shape
    heard_at = positions.ravel()
    travel = speed * np.repeat(np.arange(n_blocks), n_antennas)

    def correlation(places: np.ndarray, travelled: np.ndarray) -> np.ndarray:
        in_space = j0(2 * np.pi * (places[:, None] - heard_at))
        return USER_POWER * in_space * j0(2 * np.pi * (travelled[:, None] - travel))

    covariance = correlation(heard_at, travel) + block_diag(*errors)
    return correlation(PLACES, travel[-1:]) @ np.linalg.solve(covariance, raw.ravel())


def relative_db(errors: np.ndarray) -> str:
    """The mean squared error over the user's power, with its 95% interval over the trials."""
    by_trial = np.mean(np.abs(errors) ** 2, axis=1) / USER_POWER
    half_width = 1.96 * by_trial.std(ddof=1) / np.sqrt(TRIALS)
    return f"{10 * np.log10(by_trial.mean()):.1f} ± {10 * np.log10(1 + half_width / by_trial.mean()):.1f}"


def compare(env_id: str, n_pilots: int, speed: float) -> None:
    envs = gym.make_vec(env_id, TRIALS, n_pilots=n_pilots)
    envs.action_space.seed(0)
    observations, _ = envs.reset(seed=ma_train.trial_seed(0, 0))
    blocks = []
    for block in range(envs.config.n_blocks + 1):
        if block > 0:
            observations, *_ = envs.step(envs.action_space.sample())
        seen = ma_gym.decode(observations, envs)
        channel = envs.reveal_channel()
        errors = channel.interference_covariance(seen.positions) / n_pilots
        blocks.append((seen.positions, seen.raw_estimates, errors))

    truth = channel.user_response(np.tile(PLACES, (TRIALS, 1)))
    ours = seen.path_gains @ ma_gym.beamforming.steering_vectors(PLACES, seen.path_directions[0]).T
    by_trial = zip(*(np.stack(part, axis=1) for part in zip(*blocks, strict=True)), strict=True)
    told = np.array([told_estimate(*trial, speed) for trial in by_trial])
    row(env_id, n_pilots, relative_db(ours - truth), relative_db(told - truth))


if __name__ == "__main__":
    header("Id", "Pilots", "Ours, dB", "Told the statistics, dB")
    for env_id, speed in ("MAAntiJam-v0", 0.0), ("MAAntiJamMobile-v0", 0.05):
        for n_pilots in 4, 20, 100:
            compare(env_id, n_pilots, speed)
