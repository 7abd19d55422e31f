"""Scenarios as text."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from env.episodes.scenarios.rules import Rule
from ma_gym import Scenario
from ma_gym._episodes.scenarios.names import load_scenario, name_of
from ma_gym.scenarios import Pursuit
from support import ENV

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


class Converting(Scenario):
    def __init__(self, turn):
        self.turn = np.radians(turn)


def test_a_name_that_would_make_another_scenario_refuses_to_load():
    name = f"{__name__}:Converting(3)"
    assert name_of(load_scenario(name)) == name
    with pytest.raises(ValueError, match="only its own program"):
        load_scenario(name_of(Converting(3)))
    assert name_of(Pursuit(np.float64(2))) == "ma_gym.scenarios:Pursuit(degrees=2.0)"


@given(st.floats(0, 90) | st.integers(0, 90))
def test_a_name_makes_its_scenario_again(degrees):
    assert load_scenario(name_of(Pursuit(degrees))) == Pursuit(degrees) != Pursuit((degrees + 1) % 90)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("Pursuit", "module:Name"),
        ("nowhere:Mine", "current folder"),
        ("ma_gym.scenarios:Pursuer", "Pursuer"),
        ("ma_gym.scenarios:Pursuit(speed=1)", "speed"),
        ("ma_gym.scenarios:Pursuit(-1)", "from 0 to 90"),
        ("ma_gym.scenarios:Pursuit(print(1))", "plain values"),
        ("ma_gym.scenarios:Pursuit(1 2)", "SyntaxError"),
        ("builtins:print(1)", "no subclass"),
        (name_of(Rule()), "only its own program"),
        (lambda channel: channel, "subclass of ma_gym.Scenario"),
    ],
)
def test_a_bad_scenario_is_refused_and_nothing_is_called(scenario, message, capsys):
    with pytest.raises(ValueError, match=message):
        gym.make(ENV, scenario=scenario)
    assert not capsys.readouterr().out
