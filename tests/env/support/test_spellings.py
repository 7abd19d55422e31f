"""Ordinary spellings work, and mistakes get plain words."""

import copy
import dataclasses
import json
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv

import ma_agents
import ma_gym
from ma_agents.wrappers import Features
from ma_gym import beamforming
from ma_gym._support.files import write_text
from ma_gym.sb3 import SB3VecEnv
from ma_gym.wrappers import CovarianceOnly, ScaleAction, VectorScaleAction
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
    agent, pair = ma_agents.make("ptrso", env), env.reset(seed=0)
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


@pytest.mark.parametrize("dtype", [np.int16, np.uint16, np.float16])
@pytest.mark.filterwarnings("ignore:Rounding may have lost the noise")
def test_a_radios_small_types_do_not_overflow(dtype):
    samples = np.full((2, 100), 300, dtype)
    np.testing.assert_array_equal(beamforming.sample_covariance(samples), np.full((2, 2), 90_000))
    assert beamforming.output_sinr_db(samples[:, 0], samples[:, 0], samples[:, :2]) == pytest.approx(
        10 * np.log10(300)
    )
    angles, positions = np.array([61], dtype), np.array([0, 255], dtype)
    expected = 20 * np.log10(300 * abs(1 + np.exp(2j * np.pi * 255 * np.sin(np.radians(61)))))
    assert beamforming.beampattern_db(samples[:, 0], positions, angles) == pytest.approx(expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("scale", "gain", "message"),
    [(1e-4, 1e-4, "far under noise_power"), (1, 30, "path_gains promise"), (3e4, 1, "float32")],
)
def test_a_slip_of_units_in_a_real_receiver_gets_a_warning(scale, gain, message):
    receiver, rng = ma_gym.Receiver(), np.random.default_rng(0)
    samples = scale * (rng.normal(size=(8, 100)) + 1j * rng.normal(size=(8, 100)))
    with pytest.warns(UserWarning, match=message):
        ma_gym.observe(samples, receiver.ula, [10], [gain], receiver)
    ma_gym.observe(samples, receiver.ula, [10], [scale], receiver, noise_power=scale**2)


@pytest.mark.parametrize("spell", [np.float32, np.float16, torch.tensor, lambda x: np.array(x, np.float32)])
def test_a_short_float_is_the_decimal_that_it_prints_as(spell):
    plain = {"position_grid": 0.05, "min_spacing": 0.4, "aperture": 2.8, "max_step": 0.15, "snr_db": 0.1}
    assert ma_gym.Config(**{key: spell(value) for key, value in plain.items()}) == ma_gym.Config(**plain)
    assert ma_gym.Config(jsr_db=(spell(0.1), spell(0.3))).jsr_db == (0.1, 0.3)
    with pytest.raises(ValueError, match=r"position_grid=0\.0500000007"):
        ma_gym.Config(position_grid=float(np.float32(0.05)))


@pytest.mark.filterwarnings("error")
def test_an_attribute_named_like_a_setting_gets_a_warning_through_wrappers_too():
    for wrap in lambda env: env, gym.wrappers.RecordEpisodeStatistics, CovarianceOnly:
        envs = gym.make_vec(ENV, 2, "sync", wrappers=[gym.wrappers.ClipAction, wrap])
        envs.set_attr("snr_db", 0)
        with pytest.warns(UserWarning, match=r"changes nothing.*reconfigure\(snr_db="):
            envs.set_attr("snr_db", 20)
    for env in (
        ScaleAction(gym.make(ENV), 0.1),
        Features(gym.make(ENV)),
        VectorScaleAction(gym.make_vec(ENV, 2), 0.1),
        SB3VecEnv(gym.make_vec(ENV, 2)),
        gym.make_vec(ENV, 2),
    ):
        with pytest.warns(UserWarning, match="changes nothing"):
            env.n_jammers = 2
    (envs := make_vec_env(lambda: gym.make(ENV), 2)).set_attr("snr_db", 20)
    with pytest.warns(UserWarning, match="snr_db changes nothing"):
        envs.reset()


@dataclasses.dataclass
class Transition:
    infos: list


@pytest.mark.parametrize(
    "read",
    [
        lambda infos: dataclasses.asdict(Transition(infos))["infos"],
        lambda infos: dataclasses.astuple(Transition(infos))[0],
        lambda infos: type(infos)(infos),
        lambda infos: json.loads(json.dumps(infos, default=list)),
        lambda infos: np.array(infos).tolist(),
        lambda infos: pd.DataFrame(infos).to_dict("records"),
        lambda infos: pickle.loads(pickle.dumps(infos)),
        lambda infos: sum([infos], []),  # noqa: RUF017
        copy.copy,
        copy.deepcopy,
    ],
)
def test_the_adapters_infos_read_as_a_dummy_vec_envs_do(read):
    found = []
    for envs in SB3VecEnv(gym.make_vec(ENV, 2)), DummyVecEnv([lambda: gym.make(ENV)] * 2):
        envs.seed(0)
        envs.reset()
        found.append(read(envs.step(np.full((2, 8), 0.1))[3]))
    assert type(found[0]) is list
    np.testing.assert_equal(*found)


def test_a_file_may_have_the_longest_name_that_the_system_allows(tmp_path):
    write_text(path := tmp_path / ("a" * 255), "whole")
    assert [each.read_text() for each in tmp_path.iterdir()] == [path.read_text()] == ["whole"]
