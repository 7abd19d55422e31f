"""Where antennas stand on a plane, and how their targets are repaired."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import ma_gym
import reference
from support import PLANAR


@st.composite
def regions(draw):
    """From one antenna in a wide region to a full grid, on which none has room to move."""
    columns = draw(st.integers(1, 7))
    rows = draw(st.integers(1, 5))
    slack = draw(st.sampled_from([0, 0.25, 2]))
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
    envs = gym.make_vec(PLANAR, 6, **region)
    rng = np.random.default_rng(seed)
    config = envs.config
    before = envs.reset(seed=0)[1]["positions"]
    for scale in 1e9, 1, 0.2, 0.01, 1e-7, 1:
        actions = scale * rng.normal(size=envs.action_space.shape)
        # All to one spot.
        actions[0] = ma_gym.action_toward(np.full_like(before[0], rng.random()), before[0], config)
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
    rng = np.random.default_rng(seed)
    start = env.reset(seed=0)[1]["positions"]
    other.reset(seed=0)
    target = rng.permutation(other.step(rng.uniform(-0.5, 0.5, start.size))[4]["positions"])
    reached = env.step(ma_gym.action_toward(target, start, env.config))[4]["positions"]
    np.testing.assert_allclose(reached, target, rtol=0, atol=1e-5)
    env.reset(seed=0)
    exact = env.step((target - start).ravel() / env.config.step_limit)[4]["positions"]
    np.testing.assert_allclose(exact, target, rtol=0, atol=1e-9)


@given(st.integers(0, 999))
def test_a_displaced_antenna_takes_the_nearest_free_point(seed):
    rng = np.random.default_rng(seed)
    receiver = ma_gym.Receiver(n_antennas=9, aperture=2, aperture_y=1.5)
    others = ma_gym.project(rng.uniform(-0.3, 2, (9, 2)), receiver)[:8]
    target = (others[0] + rng.uniform(-0.25, 0.25, 2)).clip(0, [2, 1.5])
    grid = np.stack(np.meshgrid(np.linspace(0, 2, 201), np.linspace(0, 1.5, 151)), axis=-1).reshape(-1, 2)
    free = grid[cdist(grid, others).min(axis=1) >= 0.5]
    distances = cdist([target], others)
    is_merely_eased = ((distances >= 0.475) & (distances <= 0.5)).any()
    if len(free) and not is_merely_eased:
        found = ma_gym.project([*others, target], receiver)
        np.testing.assert_allclose(found[:8], others, rtol=0, atol=1e-9)
        assert np.linalg.norm(found[8] - target) <= cdist([target], free).min() + 1e-9
