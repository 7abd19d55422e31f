"""Where antennas stand on a plane, and the waves that reach them."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

import ma_gym
import reference
from support import PLANAR, UPLINK


@st.composite
def regions(draw):
    """From one antenna in a wide region to a full grid, on which none has room to move."""
    columns, rows, slack = (
        draw(st.integers(1, 7)),
        draw(st.integers(1, 5)),
        draw(st.sampled_from([0, 0.25, 2])),
    )
    return {
        "n_antennas": columns * rows - draw(st.integers(0, columns - 1)),
        "aperture": max((columns - 1) / 2 + slack, 0.25),
        "aperture_y": max((rows - 1) / 2 + slack, 0.25),
        "max_step": draw(st.sampled_from([None, None, 0.25, 1])),
        "position_grid": draw(st.sampled_from([None, None, 0.05, 0.25])),
    }


@pytest.mark.parametrize(
    ("keywords", "columns"),
    [
        ({}, 4),
        ({"n_antennas": 16}, 4),
        ({"n_antennas": 12}, 4),
        ({"n_antennas": 7}, 7),
        ({"aperture": 0.5}, 2),
        ({"n_antennas": 11}, 4),
        ({"n_antennas": 49}, 7),
    ],
)
def test_the_start_is_the_squarest_grid_that_fits(keywords, columns):
    env = gym.make(PLANAR, **keywords)
    start = [(i % columns / 2, i // columns / 2) for i in range(env.config.n_antennas)]
    np.testing.assert_array_equal(env.reset(seed=0)[1]["positions"], start)
    np.testing.assert_array_equal(env.config.ula, start)
    assert env.config.step_limit == 3
    assert env.step(np.zeros(2 * len(start)))[1] == 0


@settings(max_examples=120)
@given(regions(), st.integers(0, 999))
def test_every_layout_is_feasible_and_within_reach_however_wild_the_action(region, seed):
    envs, rng = gym.make_vec(PLANAR, 6, **region), np.random.default_rng(seed)
    config, before = envs.config, envs.reset(seed=0)[1]["positions"]
    for scale in 1e9, 1, 0.2, 0.01, 1e-7, 1:
        actions = scale * rng.normal(size=envs.action_space.shape)
        actions[0] = ma_gym.action_toward(
            np.full_like(before[0], rng.random()), before[0], config
        )  # all to one spot
        info = envs.step(actions)[4]
        after = info["positions"]
        assert all(reference.is_feasible(each, config) for each in after)
        assert np.abs(after - before).max() <= config.step_limit + 1e-9
        np.testing.assert_allclose(info["travel"], np.linalg.norm(after - before, axis=2).sum(axis=1))
        if grid := config.position_grid:
            np.testing.assert_allclose(after / grid, np.rint(after / grid), atol=1e-6)
        before = after
    repaired = ma_gym.project(rng.normal(1, 3, before.shape), config)
    assert all(reference.is_feasible(each, config) for each in repaired)
    np.testing.assert_allclose(ma_gym.project(repaired, config), repaired, rtol=0, atol=1e-9)


@settings(max_examples=120)
@given(regions(), st.integers(0, 999))
def test_a_feasible_target_is_reached_though_its_antennas_touch_and_the_action_is_rounded(region, seed):
    other, env = (gym.make(PLANAR, **region | {"max_step": None}) for _ in range(2))
    rng, start = np.random.default_rng(seed), env.reset(seed=0)[1]["positions"]
    other.reset(seed=0)
    target = rng.permutation(other.step(rng.uniform(-0.5, 0.5, start.size))[4]["positions"])
    reached = env.step(ma_gym.action_toward(target, start, env.config))[4]["positions"]
    np.testing.assert_allclose(reached, target, rtol=0, atol=1e-5)
    env.reset(seed=0)
    exact = env.step((target - start).ravel() / env.config.step_limit)[4]["positions"]
    np.testing.assert_allclose(exact, target, rtol=0, atol=1e-9)


@given(st.integers(0, 999))
def test_a_displaced_antenna_takes_the_nearest_free_point(seed):
    rng, receiver = np.random.default_rng(seed), ma_gym.Receiver(n_antennas=9, aperture=2, aperture_y=1.5)
    others = ma_gym.project(rng.uniform(-0.3, 2, (9, 2)), receiver)[:8]
    target = (others[0] + rng.uniform(-0.25, 0.25, 2)).clip(0, [2, 1.5])
    grid = np.stack(np.meshgrid(np.linspace(0, 2, 201), np.linspace(0, 1.5, 151)), axis=-1).reshape(-1, 2)
    free = grid[cdist(grid, others).min(axis=1) >= 0.5]
    if (
        len(free) and np.abs(cdist([target], others) - 0.4875).min() > 0.0125
    ):  # no overlap that is merely eased
        found = ma_gym.project([*others, target], receiver)
        np.testing.assert_allclose(found[:8], others, rtol=0, atol=1e-9)
        assert np.linalg.norm(found[8] - target) <= cdist([target], free).min() + 1e-9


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
    seen, channel = ma_gym.decode(envs.reset(seed=0)[0], envs.config), envs.reveal_channel()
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
    x, truth = env.reset(seed=0, options={"channel": channel})[1]["positions"], env.reveal_channel()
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
            "aperture_y=2.9 must be a whole multiple",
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
