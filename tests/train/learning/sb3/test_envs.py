import gymnasium as gym
import numpy as np

from ma_train._learning.sb3.envs import for_training
from support import ENV


def test_the_rises_of_each_episode_add_up_to_its_last_reward():
    envs = for_training(gym.make_vec(ENV, 3, n_blocks=4))
    envs.seed(0)
    envs.reset()
    generator = np.random.default_rng(0)
    for _episode in range(2):
        total = 0
        for _block in range(4):
            _, rises, dones, infos = envs.step(generator.uniform(-1, 1, (3, 8)))
            total += rises
        assert dones.all()
        np.testing.assert_allclose(total, [info["gain_db"] for info in infos], atol=1e-4)
