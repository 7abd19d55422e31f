"""Ordinary spellings work, and mistakes get plain words."""

import gymnasium as gym
import numpy as np
import pytest
import torch

import ma_agents
import ma_gym
from support import ENV, rollout


@pytest.mark.parametrize("spell", [float, np.float32, np.int16, np.array, torch.tensor])
def test_whole_numbers_may_be_spelled_in_any_way(spell):
    plain = {"n_snapshots": 50, "snr_db": 3, "n_jammers": 2}
    env = gym.make(ENV, return_snapshots=np.True_, **{key: spell(value) for key, value in plain.items()})
    np.testing.assert_array_equal(
        rollout(env, spell(4), 2), rollout(gym.make(ENV, return_snapshots=True, **plain), 4, 2)
    )
    assert type(env.unwrapped.config.n_snapshots) is int
    with pytest.raises(ValueError, match=r"n_snapshots.*100\.5"):
        gym.make(ENV, n_snapshots=100.5)


def test_an_unknown_keyword_is_both_kinds_of_error():
    for kind in TypeError, ValueError:
        with pytest.raises(kind, match="unexpected keyword argument 'from_pixels'"):
            gym.make(ENV, from_pixels=True)


def test_a_pair_where_its_first_part_belongs_is_told_to_unpack():
    env = gym.make(ENV)
    agent = ma_agents.make("ptrso", env)
    pair = env.reset(seed=0)
    with pytest.raises(ValueError, match=r"\(observation, info\).*Unpack"):
        agent.predict(pair)
    for result in agent.predict(pair[0]), (np.zeros(8), None):
        with pytest.raises(ValueError, match=r"\(action, state\).*unpack"):
            env.step(result)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (list("abcdefgh"), "not text"),
        (None, "not None"),
        ({"a": 1}, "not a dict"),
        (np.ma.masked_less(np.arange(8.0), 1), "masked"),
        (torch.zeros(8, requires_grad=True), "detach"),
    ],
    ids=range(5),
)
def test_what_is_no_array_gets_plain_words(value, message):
    with pytest.raises(ValueError, match=message):
        ma_gym.project(value, ma_gym.Receiver())


@pytest.mark.parametrize("spell", [np.float32, np.float16, torch.tensor, lambda x: np.array(x, np.float32)])
def test_a_short_float_is_the_decimal_that_it_prints_as(spell):
    plain = {"position_grid": 0.05, "min_spacing": 0.4, "aperture": 2.8, "max_step": 0.15, "snr_db": 0.1}
    assert ma_gym.Config(**{key: spell(value) for key, value in plain.items()}) == ma_gym.Config(**plain)
    assert ma_gym.Config(jsr_db=(spell(0.1), spell(0.3))).jsr_db == (0.1, 0.3)
    with pytest.raises(ValueError, match=r"position_grid=0\.0500000007"):
        ma_gym.Config(position_grid=float(np.float32(0.05)))
