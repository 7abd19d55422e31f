import numpy as np

from ma_gym import Config
from ma_train._learning.worlds import draw_wider_world


def test_every_world_that_ppo_antenna_may_train_in_is_valid():
    generator = np.random.default_rng(0)
    worlds = [Config(**draw_wider_world(generator)) for _ in range(500)]
    kinds = {(world.aperture_y is None, world.n_users == 1, world.max_step is None) for world in worlds}
    assert len(kinds) == 8
