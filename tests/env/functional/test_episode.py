"""The pure functions give the native environment's numbers, and where they draw, its law."""

import gymnasium as gym
import numpy as np
import pytest
import torch

import ma_gym
from env.functional.libraries import assert_one_law, check_against_native, in_numpy
from ma_gym import functional
from support import ENV, MOBILE, PILOTS, PLANAR, ROOT, UPLINK

SAMPLES = ROOT / "tests/samples"


@pytest.mark.parametrize("library", ["numpy", "torch"])
@pytest.mark.parametrize("env_id", ma_gym.ENV_IDS)
def test_layouts_sinrs_and_rewards_are_the_native_ones(env_id, library):
    check_against_native(library, env_id)


@pytest.mark.parametrize("library", ["numpy", "torch"])
@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (
            ENV,
            {"reward": "improvement", "travel_cost": 0.3, "n_snapshots": 3, "observation_dtype": "float64"},
        ),
        (ENV, {"reward": "rate", "n_antennas": 1, "n_jammers": 0, "n_paths": 2}),
        (ENV, {"reward": "sinr_db", "n_users": 3, "objective": "capacity", "observation": "antenna"}),
        (ENV, {"coupling_db": -10, "chain_gain_error_db": 2, "scenario": "ma_gym.scenarios:Pursuit(3)"}),
        (ENV, {"channels": SAMPLES / "fields-v1.npz", "aperture": 4}),
        (UPLINK, {"scenario": "ma_gym.scenarios:Pursuit(3)", "position_grid": 0.25}),
        (PLANAR, {"n_jammers": 0, "max_step": 0.4}),
    ],
)
def test_they_are_under_other_keywords_too(env_id, keywords, library):
    check_against_native(library, env_id, **keywords)


FEW_JAMMERS = {"n_jammers": 2, "n_snapshots": 6}
RESTLESS = {"jammer_drift_deg": 5, "jammer_switch_prob": 0.2, "jammer_jump_prob": 0.2}
FIXED = {
    "path_angles_deg": [10, -30],
    "path_gains": [1, 0.5j],
    "jammer_angles_deg": [40],
    "jammer_gains": [1],
}


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (ENV, {"snr_db": (0, 20), "jsr_db": (-10, 10), "n_jammers": (0, 3), "reward": "measured"}),
        (ENV, {"n_snapshots": 2, "n_jammers": 1, "observation": "antenna", "reward": "measured"}),
        (ENV, FEW_JAMMERS | RESTLESS | {"n_jammer_paths": 2, "jammer_spread_deg": 2}),
        (ENV, FEW_JAMMERS | {"symbols": "qpsk", "return_snapshots": True, "n_pilots": 2}),
        (UPLINK, FEW_JAMMERS | RESTLESS | {"n_users": 2, "objective": "min_rate", "reward": "measured"}),
        (PILOTS, FEW_JAMMERS | {"aperture": 2, "snr_db": 10, "observation": "antenna"}),
        (MOBILE, FEW_JAMMERS),
    ],
)
def test_every_value_of_a_block_has_the_native_law(env_id, keywords):
    assert_one_law("numpy", env_id, **keywords)


def test_so_has_each_value_on_the_channels_of_a_file():
    assert_one_law("torch", ENV, channels=SAMPLES / "paths.csv", random_phases=True, snr_db=(0, 10))


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        RESTLESS,
        {"symbols": "16qam", "snr_db": (0, 10)},
        {"path_angle_error_deg": 5, "path_gain_error": 0.3, "noise_error_db": 2},
        {"chain_gain_error_db": 2, "chain_phase_error_deg": 20, "position_error": 0.05, "coupling_db": -10},
        {"scenario": "ma_gym.scenarios:MovingUser(0.1)"},
    ],
    ids=lambda keywords: next(iter(keywords), "wishart"),
)
@pytest.mark.parametrize("library", ["numpy", "torch"])
def test_so_has_each_value_on_one_channel_where_no_spread_of_channels_can_hide_a_fault(keywords, library):
    assert_one_law(library, ENV, options={"channel": FIXED}, **FEW_JAMMERS | keywords)


@pytest.mark.parametrize("env_id", [ENV, UPLINK, "MAAntiJamMedium-v0"])
@pytest.mark.filterwarnings("error::UserWarning")
def test_single_precision_keeps_the_sinr_beside_jammers_of_70_db(env_id):
    native = gym.make_vec(env_id, 100, snr_db=0, jsr_db=70)
    native.reset(seed=0)
    env = functional.make(env_id, snr_db=0, jsr_db=70)
    key = torch.Generator().manual_seed(0)
    _, state = env.reset(key, batch=100, channel=native.reveal_channel())
    observations, state, _, _, _, info = env.step(
        key, state, torch.rand(native.action_space.shape, generator=key)
    )
    assert info["sinr_db"].dtype == torch.float32
    assert observations.isfinite().all()
    exact = native.reveal_channel().sinr_db(in_numpy(info["positions"]))
    np.testing.assert_allclose(info["sinr_db"], exact, rtol=0, atol=0.02)


def test_single_precision_says_where_it_is_not_enough():
    with pytest.warns(UserWarning, match="more than 70 dB.*set_default_dtype"):
        functional.make(jsr_db=80).reset(torch.Generator())
    with pytest.warns(UserWarning, match="more than 50 dB"):
        functional.make(jsr_db=60, aperture=80).reset(torch.Generator())
    with pytest.warns(UserWarning, match="more than 70 dB"):
        functional.make().reset(torch.Generator(), channel=ma_gym.Channel([0.0], [1.0], [[0.5]], [[1e5]]))
    with pytest.raises(ValueError, match="needs double precision"):
        functional.make(observation_dtype="float64").reset(torch.Generator())
    matmul = torch.backends.cuda.matmul
    usual = matmul.fp32_precision
    matmul.fp32_precision = "tf32"
    try:
        with torch.device("meta"), pytest.warns(UserWarning, match="TF32"):
            functional.make().reset(torch.Generator())
    finally:
        matmul.fp32_precision = usual
