"""Why `AntennaEncoder` computes its inputs in double precision: their worst error beside the kernel's, in each."""

import gymnasium as gym
import numpy as np
import torch
from common import header, row

import ma_gym
from ma_agents._learned.antenna import formulas
from ma_agents._learned.antenna.inputs import BlockView
from ma_gym._model.observation import unpack

CHANNELS = 2000
JAMMERS = 4  # fewer than the antennas, so that R̂'s least eigenvalues are the noise's


def worst_errors(jsr_db: float) -> list[str]:
    envs = gym.make_vec("MAAntiJam-v0", CHANNELS, n_jammers=JAMMERS, jsr_db=jsr_db)
    envs.reset(seed=0)
    observations, *_ = envs.step(np.random.default_rng(0).uniform(-1, 1, envs.action_space.shape))
    view = BlockView(envs.unwrapped.config.receiver)
    seen = ma_gym.decode(observations, envs)
    by_kernel = view.block_inputs(seen, seen.positions)
    errors = []
    for dtype in torch.float64, torch.float32:
        defined = formulas.block_inputs(view, unpack(torch.tensor(observations, dtype=dtype), view.receiver))
        gaps = [np.abs(ours - theirs.numpy()).max() for ours, theirs in zip(by_kernel, defined, strict=True)]
        errors.append(f"{np.max(gaps):.1g}")
    return errors


if __name__ == "__main__":
    header("Each jammer over the noise, dB", "Double precision", "Single precision")
    for level in 10, 30, 50, 70:
        row(level, *worst_errors(level))
