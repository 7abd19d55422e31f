"""Train plain Stable-Baselines3 PPO on the batched environment, and score it against PTRSO."""

import sys

import gymnasium as gym
from stable_baselines3 import PPO

import ma_train
from ma_gym.sb3 import SB3VecEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
envs = SB3VecEnv(gym.make_vec("MAAntiJamEasy-v0", num_envs=64))
model = PPO("MlpPolicy", envs, learning_rate=0.002, n_steps=20, batch_size=320, n_epochs=4, gamma=0.7, seed=0)
model.learn(steps)
print(ma_train.evaluate(model, env="MAAntiJamEasy-v0", trials=500))
