"""The projection onto a rail."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import optimize

import ma_gym
import reference
from support import ENV

eight = arrays(float, 8, elements=st.floats(-1, 1))


@given(eight)
def test_projection_equals_a_quadratic_program_and_is_idempotent(point):
    receiver = ma_gym.Receiver()
    point = 4 + 6 * point
    spacing = optimize.LinearConstraint(np.diff(np.eye(8), axis=0), 0.5)
    solved = optimize.minimize(
        lambda x: (((x - point) ** 2).sum(), 2 * (x - point)),
        receiver.ula,
        jac=True,
        bounds=[(0, 8)] * 8,
        constraints=spacing,
        method="SLSQP",
        tol=1e-12,
    )
    projected = ma_gym.project(point, receiver)
    np.testing.assert_allclose(projected, solved.x, atol=1e-5)
    np.testing.assert_allclose(ma_gym.project(projected, receiver), projected, atol=1e-12)


@given(eight, eight, st.sampled_from([None, 0.05, 0.25]))
def test_a_step_is_the_projection_and_no_antenna_passes_max_step(start, action, grid):
    env = gym.make(ENV, max_step=0.25, position_grid=grid)
    offsets = np.sort(np.rint(9 + 9 * start)) / 4
    _, info = env.reset(seed=0, options={"positions": env.config.ula + offsets})
    before = info["positions"]
    *_, info = env.step(2 * action)
    after = info["positions"]
    expected = reference.project(before + 0.25 * np.clip(2 * action, -1, 1), env.config)
    np.testing.assert_allclose(after, expected, atol=(grid or 0) / 2 + 1e-12)
    assert np.abs(after - before).max() <= 0.25 + 1e-12
    assert info["travel"] == pytest.approx(np.abs(after - before).sum())
    assert reference.is_feasible(after, env.config)
    if grid:
        np.testing.assert_allclose(after / grid, np.rint(after / grid), atol=1e-9)
