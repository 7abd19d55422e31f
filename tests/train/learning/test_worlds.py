import numpy as np
import pytest

from ma_gym import Config
from ma_train._learning.recipes import load_recipe
from ma_train._learning.worlds import draw_wider_world


def test_every_world_that_ppo_antenna_may_train_in_is_valid():
    generator = np.random.default_rng(0)
    worlds = [Config(**draw_wider_world(generator)) for _ in range(500)]
    kinds = {(world.aperture_y is None, world.n_users == 1, world.max_step is None) for world in worlds}
    assert len(kinds) == 8


@pytest.mark.parametrize(
    ("expert", "changes", "words"),
    [
        (None, {"memory": False, "memory_learning_rate": 0.1}, "ignores memory_learning_rate"),
        (None, {"moves": "antenna", "max_moves": 2}, "ignores max_moves"),
        (None, {"dagger_rounds": 2}, "ignores dagger_rounds"),
        ("ptrso", {"dagger_rounds": 0}, "learns nothing from its expert"),
    ],
)
def test_a_setting_that_would_do_nothing_gets_a_warning(expert, changes, words):
    with pytest.warns(UserWarning, match=words):
        load_recipe("ppo-frontier", "MAAntiJam-v0", Config(), expert, changes)


@pytest.mark.parametrize("algorithm", ["ppo-plan", "ppo-antenna"])
def test_a_reward_that_the_random_worlds_lack_gets_a_warning(algorithm):
    with pytest.warns(
        UserWarning, match="50% of its episodes in random worlds, whose reward is gain_db and not rate"
    ):
        load_recipe(algorithm, "MAAntiJam-v0", Config(reward="rate"), None, {"variety": 0.5})
