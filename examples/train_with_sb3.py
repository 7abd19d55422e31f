"""Train plain Stable-Baselines3 PPO on the batched environment, and score it against PTRSO."""

import sys

import gymnasium as gym
from stable_baselines3 import PPO

import ma_train
from ma_gym.sb3 import SB3VecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
envs = SB3VecEnv(gym.make_vec("MAAntiJam-v0", num_envs=256, max_step=0.7))
model = PPO("MlpPolicy", envs, n_steps=20, batch_size=1024, n_epochs=3, gamma=0.8, seed=0).learn(steps)

# On the raw observation, expect no gain. docs/learning.md shows the features that change that.
print(ma_train.evaluate(model, settings={"max_step": 0.7}, trials=100))
