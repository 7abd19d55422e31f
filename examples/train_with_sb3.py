"""Train AntennaPolicy with Stable-Baselines3's PPO on the batched environment, and score it against PTRSO.

`tensorboard --logdir runs/tensorboard` shows its returns as it learns.
"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor

import ma_train
from ma_agents.sb3 import AntennaPolicy
from ma_gym.sb3 import SB3VecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
envs = SB3VecEnv(gym.make_vec("MAAntiJam-v0", num_envs=64))
envs = VecMonitor(envs)  # which adds up the returns for the log
model = PPO(
    AntennaPolicy,
    envs,
    learning_rate=0.002,
    n_steps=20,
    batch_size=320,
    n_epochs=2,
    gamma=0.5,
    seed=0,
    tensorboard_log="runs/tensorboard",
)
model.learn(steps)
print(ma_train.evaluate(model, trials=min(steps, 1000)))
