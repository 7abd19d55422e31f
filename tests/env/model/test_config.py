import dataclasses
import inspect
import textwrap

import gymnasium as gym
import numpy as np
import pytest

import ma_gym
from ma_gym._model.config import KEYWORDS
from ma_gym._model.config_keywords import ConfigKeywords
from ma_gym._support.keywords import explain
from support import ENV, ROOT, rollout

OTHER_VALUES = {
    "n_antennas": 6,
    "aperture": 9,
    "aperture_y": 3,
    "min_spacing": 0.4,
    "n_users": 2,
    "n_paths": 3,
    "n_snapshots": 50,
    "n_pilots": 4,
    "n_blocks": 2,
    "max_step": 0.3,
    "position_grid": 0.25,
    "travel_cost": 1,
    "observation_dtype": "float64",
    "observation": "antenna",
    "n_jammers": 2,
    "snr_db": 3,
    "jsr_db": 3,
    "reward": "rate",
    "symbols": "qpsk",
    "return_snapshots": True,
    "jammer_drift_deg": 1,
    "jammer_switch_prob": 0.5,
    "jammer_jump_prob": 0.5,
    "n_jammer_paths": 2,
    "path_angle_error_deg": 1,
    "path_gain_error": 0.1,
    "channels": ROOT / "tests/samples/paths.csv",
    "chain_gain_error_db": 1,
    "chain_phase_error_deg": 5,
    "noise_error_db": 1,
    "position_error": 0.01,
    "coupling_db": -20,
    "scenario": "ma_gym.scenarios:Pursuit",
}
NEED_ANOTHER_KEYWORD = {"jammer_spread_deg", "objective", "channel_scaling", "random_phases"}


def test_every_keyword_has_an_effect():
    assert set(KEYWORDS) == OTHER_VALUES.keys() | NEED_ANOTHER_KEYWORD
    usual = rollout(gym.make(ENV), 0, 3)
    for key, value in OTHER_VALUES.items():
        assert not np.array_equal(rollout(gym.make(ENV, **{key: value}), 0, 3), usual), key


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"snr": 3}, "Did you mean 'snr_db'"),
        ({"n_antennas": 18}, "Raise aperture"),
        ({"snr_db": np.nan}, "snr_db"),
        ({"n_jammers": 2.5}, "n_jammers"),
        ({"n_antennas": 10**9}, "n_antennas.*256"),
        ({"jsr_db": 130}, "jsr_db"),
        ({"reward": "gain"}, "reward"),
        ({"coupling_db": 20}, "coupling_db.*-200 to -3"),
        ({"position_error": -0.1}, "position_error"),
        ({"n_pilots": 3, "n_users": 4}, "n_pilots=3 must be from n_users=4"),
        ({"n_pilots": 101}, "to n_snapshots=100"),
        ({"n_pilots": 4, "path_gain_error": 0.1}, "Set path_gain_error=0"),
        ({"n_pilots": 4, "path_angle_error_deg": 1}, "Set path_angle_error_deg=0"),
        ({"n_pilots": 4, "aperture": 253}, "514 estimated paths.*Lower the aperture"),
        ({"position_grid": 0.3}, "multiple"),
        ({"render_mode": "rgb_array"}, "render_mode"),
        ({"num_envs": 2**20, "n_antennas": 256, "aperture": 200}, "GiB"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        gym.make_vec(ENV, **settings)


def test_the_keywords_that_editors_complete_are_the_fields():
    assert tuple(ConfigKeywords.__annotations__) == KEYWORDS
    take_more_than_they_store = {"observation_dtype", "channels", "scenario"}
    for field in dataclasses.fields(ma_gym.Config):
        if field.name not in take_more_than_they_store:
            assert ConfigKeywords.__annotations__[field.name] == field.type, field.name


@pytest.mark.parametrize("kind", [ma_gym.Receiver, ma_gym.Config])
def test_a_docstring_gives_each_keyword_as_its_field_does(kind):
    expected = textwrap.indent(explain(kind, width=100), " " * 8)
    written = inspect.getdoc(kind).partition("Args:")[2].partition("Raises:")[0]
    assert written.split() == expected.split(), f"Under Args, {kind.__name__}'s docstring needs:\n{expected}"
