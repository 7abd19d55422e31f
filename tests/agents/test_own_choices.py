import gymnasium as gym
import numpy as np
import pytest

import ma_agents
import ma_gym
from support import ENV

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Fixed(ma_agents.Agent):
    def __init__(self, receiver, layouts):
        super().__init__(receiver)
        self.layouts = layouts

    def choose(self, seen, block, memory):
        return self.layouts


class ToldAndCentred(ma_agents.InformedAgent):
    def choose(self, seen, block, memory, channel):
        return np.linspace(-4, 4, 8)


class Three(ma_agents.InformedAgent):
    def choose(self, seen, block, memory):
        return seen.positions


class Four(ma_agents.Agent):
    def choose(self, seen, block, memory, channel):
        return seen.positions


def act(kind, *arguments, **settings):
    env = gym.make(ENV, **settings)
    observation, _ = env.reset(seed=0)
    return kind(env, *arguments).predict(observation)


@pytest.mark.parametrize("layout", [np.linspace(-4, 4, 8), np.arange(8) * 0.05, np.linspace(8, 0, 8)])
def test_a_layout_that_the_repair_moves_far_is_warned_of(layout):
    with pytest.warns(UserWarning, match="Fixed.choose .* rise from 0 to aperture"):
        act(Fixed, layout)
    act(Fixed, ma_gym.project(layout, ma_gym.Receiver()))


def test_an_informed_agent_and_a_plane_are_warned_of_too():
    with pytest.warns(UserWarning, match="ToldAndCentred.choose"):
        act(ToldAndCentred)
    env = gym.make("MAAntiJamPlanar-v0")
    observation, info = env.reset(seed=0)
    with pytest.warns(UserWarning, match="aperture_y"):
        Fixed(env, info["positions"] - 1.5).predict(observation)


def test_a_small_overshoot_and_a_slow_motor_are_silent():
    act(Fixed, np.linspace(-0.3, 8.3, 8), max_step=0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((Three,), r"Three.choose must take \(seen, block, memory, channel\).* ma_agents.Agent"),
        ((Four,), r"Four.choose must take \(seen, block, memory\).* ma_agents.InformedAgent"),
        ((Fixed, None), "What Fixed.choose returns"),
        ((Fixed, np.zeros(7)), r"Fixed.choose must return .* \(1, 8\), not \(7,\)"),
    ],
)
def test_a_wrong_choose_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        act(*arguments)
