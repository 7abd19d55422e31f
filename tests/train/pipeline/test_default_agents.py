import ma_agents
import ma_gym
import ma_train
from ma_train._pipeline.default_agents import default_agents
from support import ANY_ARRAY


def test_the_default_agents_leave_out_a_policy_that_refuses_the_array():
    names, (reason,) = default_agents([ma_gym.Receiver(min_spacing=100, aperture=1000)])
    assert "graph" in names
    assert "ppo-plan" not in names
    assert "ppo-plan" in reason


def test_a_run_of_the_first_releases_default_agents_goes_on_without_the_later_ones(tmp_path):
    later = "sparse", "alternating", "selection", "pso", "field", *ANY_ARRAY
    earlier = [name for name in ma_agents.NAMES if name not in later]
    options = {"settings": {"n_blocks": 1}, "trials": 2, "workers": 1, "out": tmp_path}
    ma_train.benchmark(earlier, **options)
    assert list(ma_train.benchmark(**options).trials) == earlier
