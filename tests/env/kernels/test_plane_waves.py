"""The waves that reach a plane, and the input that doesn't fit one."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import ma_gym
from support import PLANAR, UPLINK


def angles_deg(directions):
    elevations = np.arcsin(directions[..., 1])
    return np.degrees([np.arcsin((directions[..., 0] / np.cos(elevations)).clip(-1, 1)), elevations]).reshape(
        2, -1
    )


def test_azimuths_and_elevations_are_uniform_and_independent_and_each_user_has_its_snr():
    envs = gym.make_vec(UPLINK, 1000)
    envs.reset(seed=0)
    channel = envs.reveal_channel()
    for directions in channel.path_directions, channel.jammer_directions:
        angles = angles_deg(directions)
        assert min(stats.kstest(each, stats.uniform(-90, 180).cdf).pvalue for each in angles) > 1e-3
        assert abs(np.corrcoef(np.abs(angles))[0, 1]) < 0.05
    np.testing.assert_allclose((np.abs(channel.path_gains) ** 2).sum(axis=2).mean(axis=0), 5, rtol=0.06)


def test_drift_errors_and_clusters_have_their_deviation_in_both_angles():
    keywords = {"jammer_drift_deg": 1, "path_angle_error_deg": 2, "jammer_spread_deg": 3, "n_jammer_paths": 2}
    envs = gym.make_vec(PLANAR, 500, position_error=0.01, **keywords)
    seen = ma_gym.decode(envs.reset(seed=0)[0], envs.config)
    channel = envs.reveal_channel()
    foreseen = envs.reveal_channel(next_block=True)
    envs.step(np.zeros(envs.action_space.shape))
    np.testing.assert_array_equal(envs.reveal_channel().jammer_directions, foreseen.jammer_directions)
    for before, after, deviation in (
        (channel.jammer_directions, foreseen.jammer_directions, 1),
        (channel.path_directions, seen.path_directions, 2),
        (channel.jammer_directions[:, :, 0], channel.jammer_directions[:, :, 1], 3 * np.sqrt(2)),
    ):
        start = angles_deg(before)
        changes = (angles_deg(after) - start)[:, (np.abs(start) < 70).all(axis=0)]
        np.testing.assert_allclose(changes.std(axis=1), deviation, rtol=0.08)
        assert abs(np.corrcoef(changes)[0, 1]) < 0.08
    np.testing.assert_allclose(channel.position_errors.std(axis=(0, 1)), 0.01, rtol=0.05)


def test_a_jammer_gets_its_null_at_its_own_azimuth_and_elevation():
    channel = {"path_angles_deg": [-10], "path_elevations_deg": [5], "path_gains": [1]}
    channel |= {"jammer_angles_deg": [30], "jammer_elevations_deg": [40], "jammer_gains": [10]}
    env = gym.make(PLANAR)
    x = env.reset(seed=0, options={"channel": channel})[1]["positions"]
    truth = env.reveal_channel()
    az, el = np.radians([-10, 5])
    user = np.exp(2j * np.pi * (x[:, 0] * np.cos(el) * np.sin(az) + x[:, 1] * np.sin(el)))
    np.testing.assert_allclose(truth.user_response(x), user)
    weights = ma_gym.beamforming.mvdr_weights(truth.covariance(x), user)
    pattern = ma_gym.beamforming.beampattern_db(weights, x, [30, -30, 30, 40], [40, 40, -40, 30])
    assert pattern[0] < -60 < -40 < pattern[1:].min()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda env: gym.make(PLANAR, n_antennas=50), "don't fit 3 × 3, whose grid holds 49"),
        (
            lambda env: gym.make(PLANAR, aperture_y=2.9, position_grid=0.25),
            r"aperture_y=2.9 must be a whole multiple.* nearest aperture_y is \d+ \* position_grid",
        ),
        (lambda env: gym.make(PLANAR, aperture_y=0), "aperture_y"),
        (lambda env: env.step(np.zeros((8, 2))), r"\(16,\), a value for each coordinate"),
        (lambda env: env.reconfigure(aperture_y=None, aperture=8), "aperture_y"),
        (lambda env: env.reconfigure(n_users=2), "n_users"),
        (lambda env: env.reset(options={"positions": np.arange(8)}), r"\(..., 8, 2\)"),
        (lambda env: env.reset(options={"positions": np.ones((8, 2))}), "min_spacing=0.5 or more apart"),
        (
            lambda env: env.reset(options={"channel": ma_gym.Channel([0], [1], [[0]], [[1]])}),
            "not for a plane",
        ),
        (
            lambda env: gym.make("MAAntiJam-v0").reset(options={"channel": env.reveal_channel()}),
            "is for a plane",
        ),
        (lambda env: ma_gym.beamforming.beampattern_db(np.ones(8), env.config.ula, [0]), "elevations_deg"),
        (lambda env: env.reveal_channel().sinr_db(np.arange(8)), r"\(..., N, 2\)"),
        (lambda env: ma_gym.observe(np.ones((8, 100)), env.config.ula, [0], [1], env), "path_elevations_deg"),
    ],
)
def test_what_does_not_fit_a_plane_is_named_in_one_line(call, message):
    env = gym.make(PLANAR)
    env.reset(seed=0)
    with pytest.raises(ValueError, match=message) as refusal:
        call(env)
    assert "\n" not in str(refusal.value)
