import gymnasium as gym
import numpy as np
import pytest
from scipy import special, stats

import ma_gym
import reference
from support import ENV, rollout

HARDWARE = "MAAntiJamHardware-v0"
IMPAIRMENTS = {
    "chain_gain_error_db": 2.0,
    "chain_phase_error_deg": 20.0,
    "noise_error_db": 3.0,
    "position_error": 0.03,
    "coupling_db": -12.0,
}


def is_normal(values, deviation):
    return stats.kstest(np.ravel(values), stats.norm(0, deviation).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "impairments", [*({key: value} for key, value in IMPAIRMENTS.items()), IMPAIRMENTS], ids=str
)
def test_a_flawed_block_equals_numpy(impairments):
    envs = gym.make_vec(ENV, 9, n_snapshots=10**9, observation_dtype="float64", **impairments)
    envs.reset(seed=0)
    observations, *_, info = envs.step(np.random.default_rng(0).uniform(-1, 1, (9, 8)))
    seen = ma_gym.decode(observations, envs.config)
    for row, (channel, x) in enumerate(zip(envs.reveal_channel(), info["positions"], strict=True)):
        user = reference.user(x, channel)
        expected = reference.interference(x, channel) + np.outer(user, user.conj())
        np.testing.assert_allclose(seen.covariance[row], expected, atol=3e-4 * np.abs(expected).max())
        np.testing.assert_allclose(channel.covariance(x), expected, atol=1e-9)
        np.testing.assert_allclose(seen.path_gains[row], channel.path_gains * np.sqrt(channel.noise_power))
        believed = reference.response(x, seen.path_directions[row], seen.path_gains[row])
        sampled = reference.sinr_db(x, channel, np.linalg.solve(seen.covariance[row], believed))
        assert info["sinr_db"][row] == pytest.approx(reference.sinr_db(x, channel), abs=1e-6)
        assert info["smi_sinr_db"][row] == pytest.approx(sampled, abs=1e-6)


def test_flaws_have_their_stated_deviations_and_leave_the_waves_alone():
    impaired = gym.make_vec(ENV, 2000, **IMPAIRMENTS)
    plain = gym.make_vec(ENV, 2000)
    impaired.reset(seed=0), plain.reset(seed=0)
    channel = impaired.reveal_channel()
    assert is_normal(20 * np.log10(np.abs(channel.chain_gains)), 2)
    assert is_normal(np.angle(channel.chain_gains, deg=True), 20)
    assert is_normal(10 * np.log10(channel.noise_power), 3)
    assert is_normal(channel.position_errors, 0.03)
    np.testing.assert_allclose(20 * np.log10(np.abs(channel.coupling)), -12)
    for name, waves in vars(plain.reveal_channel()).items():
        np.testing.assert_array_equal(getattr(channel.ideal, name), waves)
    with pytest.raises(ValueError, match="ideal"):
        channel.user_response(np.arange(20))


def test_chains_and_the_believed_noise_change_the_samples_but_not_the_true_sinr():
    impairments = {
        key: IMPAIRMENTS[key] for key in ("chain_gain_error_db", "chain_phase_error_deg", "noise_error_db")
    }
    impaired, plain = (gym.make(ENV, return_snapshots=True, **each) for each in (impairments, {}))
    observation, info = impaired.reset(seed=3)
    _, usual = plain.reset(seed=3)
    channel = impaired.unwrapped.reveal_channel()
    gains = channel.chain_gains[:, None] * np.sqrt(channel.noise_power)
    np.testing.assert_allclose(info["snapshots"], gains * usual["snapshots"])
    covariance = ma_gym.decode(observation, impaired.unwrapped.config).covariance
    np.testing.assert_allclose(covariance, info["snapshots"] @ info["snapshots"].conj().T / 100, atol=1e-3)
    assert info["sinr_db"] == pytest.approx(usual["sinr_db"])


def test_an_antennas_error_is_drawn_again_only_when_it_moves():
    env = gym.make(ENV, position_error=0.02).unwrapped
    env.reset(seed=0)
    before, foreseen = (env.reveal_channel(next_block=ahead).position_errors for ahead in (False, True))
    env.step(np.array([0, 1e-8, 0, 0, 0, 0, 0.1, 0.2]))
    np.testing.assert_array_equal(env.reveal_channel().position_errors, [*before[:6], *foreseen[6:]])
    assert not np.isin(foreseen, before).any()
    env.reset()
    assert env.step(np.zeros(8))[4]["gain_db"] == 0


def test_coupling_is_the_far_limit_of_half_wave_dipoles_mutual_impedance():
    distances = np.array([0.5, 1, 1.7, 3.2, 6.9])
    slant = np.hypot(distances, 0.5)
    (s0, c0), (s1, c1), (s2, c2) = (
        special.sici(2 * np.pi * d) for d in (distances, slant + 0.5, slant - 0.5)
    )
    impedances = (2 * c0 - c1 - c2) - 1j * (2 * s0 - s1 - s2)
    env = gym.make(ENV, n_antennas=2, coupling_db=-20, n_paths=1).unwrapped
    env.reset(
        options={
            "channel": {
                "path_angles_deg": [0],
                "path_gains": [1],
                "jammer_angles_deg": [],
                "jammer_gains": [],
            }
        }
    )
    leaks = np.array([env.reveal_channel().user_response([0, d])[0] - 1 for d in distances])
    assert abs(leaks[0]) == pytest.approx(0.1)
    ratios = -leaks / impedances  # a load's voltage falls by the mutual impedance
    assert (np.abs(ratios / abs(ratios[-1]) - 1) < 0.25 / distances).all()


@pytest.mark.parametrize("jumps", [0, 1])
def test_a_jammers_paths_cluster_round_one_bearing(jumps):
    envs = gym.make_vec(ENV, 500, n_jammer_paths=2, jammer_spread_deg=1.5, jammer_jump_prob=jumps)
    envs.reset(seed=0)
    before = envs.reveal_channel().jammer_directions
    envs.step(np.zeros((500, 8)))
    angles = np.degrees(np.arcsin(envs.reveal_channel().jammer_directions))
    inner = angles[np.abs(angles).max(axis=2) < 80]
    assert is_normal(inner[:, 0] - inner[:, 1], 1.5 * np.sqrt(2))
    assert angles.std() == pytest.approx(180 / np.sqrt(12), rel=0.05)
    assert (envs.reveal_channel().jammer_directions == before).all() == (not jumps)
    with pytest.warns(UserWarning, match="n_jammer_paths"):
        gym.make(ENV, jammer_spread_deg=1)


def test_a_revealed_channel_brings_its_flaws_or_says_that_they_are_lost():
    env = gym.make(HARDWARE)
    sinr_db = env.reset(seed=0)[1]["sinr_db"]
    channel = env.unwrapped.reveal_channel()
    assert env.reset(seed=1, options={"channel": channel})[1]["sinr_db"] == pytest.approx(sinr_db, abs=1e-9)
    with pytest.warns(UserWarning, match="ideal"):
        rollout(gym.make(ENV, n_jammer_paths=6), 0, 1, {"channel": channel})
    with pytest.raises(ValueError, match="number of antennas"):
        gym.make(HARDWARE, n_antennas=4).reset(options={"channel": channel})


def test_flaws_can_be_switched_on_row_by_row():
    envs = gym.make_vec(ENV, 2)
    envs.reset(seed=0)
    envs.reconfigure(**IMPAIRMENTS)
    info = envs.reset(options={"reset_mask": np.array([False, True])})[1]
    assert (envs.reveal_channel().coupling != 0).tolist() == [False, True]
    np.testing.assert_allclose(envs.reveal_channel().sinr_db(info["positions"]), info["sinr_db"])
