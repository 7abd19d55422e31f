"""A scenario's faults are refused, and its hidden state is warned of."""

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import ma_gym
from env.episodes.scenarios.rules import HARDWARE, Rule, scaled
from ma_gym import Scenario
from support import ENV

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FAULTS = [
    (scaled("path_gains", np.nan), "path_gains holds NaN"),
    (scaled("jammer_directions", 90), "jammer_directions holds sines"),
    (scaled("path_directions", 1j), "path_directions must hold real"),
    (scaled("jammer_gains", 1e30), "far more than 120 dB"),
    (scaled("position_errors", 2), "position_errors"),
    (scaled("noise_power", -1), "noise_power"),
    (scaled("chain_gains", 0), "chain_gains"),
    (lambda channel, *_: channel[0], "has the shape"),
    (lambda channel, *_: channel.with_jammers_turned([1, 2, 3]), "degrees must be one number"),
    (lambda *_: None, "must return a Channel"),
    (lambda channel, *_: channel.path_gains.fill(0) or 1 / 0, "ZeroDivisionError in test_calls.py, line"),
]


@pytest.mark.parametrize("mode", ["single", "NextStep", "SameStep"])
@pytest.mark.parametrize("method", ["draw", "advance"])
def test_a_fault_is_named_and_leaves_the_environment_as_it_was(mode, method):
    harmless = scaled("path_gains", 1j)
    behaviour = harmless
    settings = {"scenario": Rule(**{method: lambda channel, *_: behaviour(channel)}), "n_blocks": 2}
    if mode == "single":
        env = gym.make(HARDWARE, **settings)
    else:
        env = gym.make_vec(HARDWARE, 3, autoreset_mode=mode, **settings)
    env.reset(seed=0)
    action = np.full(env.action_space.shape, 0.1)
    env.step(action)
    if mode != "single":  # one row is a block behind, and new settings are on their way
        env.reconfigure(snr_db=3)
        env.reset(options={"reset_mask": np.arange(3) == 0})
    if mode == "NextStep":
        env.step(action)
    twin = copy.deepcopy(env)

    for fault, message in FAULTS:
        behaviour = fault
        with pytest.raises(ValueError, match=f"The scenario Rule's {method} .*{message}"):
            if mode == "single" and method == "draw":
                env.reset(seed=9)
            else:
                env.step(action)

    behaviour = harmless
    for _ in range(2):
        assert data_equivalence(env.step(action), twin.step(action), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


def test_turns_for_each_row_do_not_pass_for_turns_for_each_jammer():
    envs = gym.make_vec(ENV, 8)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="degrees must be"):
        envs.reveal_channel().with_jammers_turned(np.arange(8))


def test_hidden_state_and_a_misnamed_method_are_warned_of():
    n_calls = 0

    def louder_each_call(channel, last, random):
        nonlocal n_calls
        n_calls += 1
        return scaled("jammer_gains", n_calls)(channel)

    env = gym.make(ENV, scenario=Rule(louder_each_call))
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="different channels from call to call"):
        env.step(np.ones(8))
    with pytest.warns(UserWarning, match="changes nothing.*not step"):
        gym.make(ENV, scenario=type("Typo", (Scenario,), {"step": lambda *_: None}))
    gym.make(ENV, scenario=type("Nothing", (Scenario,), {}))


def test_a_scenario_that_keeps_state_is_warned_of():
    @dataclasses.dataclass(slots=True)
    class Counting(Scenario):
        blocks: int = 0

        def advance(self, channel, last, random):
            self.blocks += 1
            return channel

    env = gym.make(ENV, scenario=Counting)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="Counting's advance sets self.blocks"):
        env.step(np.zeros(8))


def test_a_channel_with_formulas_of_its_own_is_refused():
    class Deaf(ma_gym.Channel):
        def user_response(self, positions):
            return 0 * super().user_response(positions)

    class Deafening(Scenario):
        def draw(self, channel, random):
            return Deaf(**vars(channel))

    with pytest.raises(ValueError, match="Deaf overrides user_response"):
        gym.make(ENV, scenario=Deafening()).reset(seed=0)
