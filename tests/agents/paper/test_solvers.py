import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ma_gym
import reference
from ma_agents._paper.surrogate import Problems, model_of, model_scratch
from ma_agents._paper.trust_region import steihaug_cg
from ma_agents.solvers import PGD, PNM, PTRSO, Surrogate
from ma_gym._simd.jit import entry
from support import ENV

seeds = st.integers(0, 10**6)


def problem(seed, n=8):
    env = gym.make(ENV, n_antennas=n, observation_dtype="float64")
    start = ma_gym.project(np.sort(np.random.default_rng(seed).uniform(0, 8, n)), env.config)
    seen = ma_gym.decode(env.reset(seed=seed, options={"positions": start})[0], env.config)
    return seen, Surrogate(seen, env.config)


@given(seeds, st.sampled_from([2, 8, 11]))
def test_derivatives_equal_finite_differences(seed, n):
    seen, surrogate = problem(seed, n)
    x, vector, h = seen.positions + 0.1, np.random.default_rng(seed).normal(size=n), 1e-5
    assert surrogate.value(x) == pytest.approx(reference.surrogate(x, seen))
    slopes = [
        (reference.surrogate(x + step, seen) - reference.surrogate(x - step, seen)) / (2 * h)
        for step in h * np.eye(n)
    ]
    np.testing.assert_allclose(surrogate.gradient(x), slopes, atol=1e-6)
    change = (surrogate.gradient(x + h * vector) - surrogate.gradient(x - h * vector)) / (2 * h)
    np.testing.assert_allclose(surrogate.hessian_product(x, vector), change, atol=1e-5)


@entry()
def _steihaug(problems, arena, fields, vectors, radius, step, work):
    model = model_of(problems, 0, arena, fields, vectors)
    model.slopes[0] = 1.0
    steihaug_cg(model, radius, step, work)


def steihaug(gradient, hessian, radius):
    """With every slope 1 and no diagonal term, the model's Hessian is twice its precision."""
    problems, step = (
        Problems(hessian[None] / 2 + 0j, np.zeros((1, 1, 0)), np.zeros((1, 1, 0), complex)),
        np.empty(6),
    )
    vectors = np.stack([gradient, np.zeros(6), np.zeros(6)])
    _steihaug(
        problems,
        model_scratch(problems)[0],
        np.ones((1, 4, 6), complex),
        vectors,
        radius,
        step,
        np.empty((3, 6)),
    )
    return step


@given(seeds, st.floats(1e-3, 100), st.sampled_from([0.0, 1e-12, 1.0]))
def test_steihaug_respects_its_radius_and_matches_the_cauchy_point(seed, radius, scale):
    rng = np.random.default_rng(seed)
    root, gradient = rng.normal(size=(6, 6)), scale * rng.normal(size=6)
    for hessian in root + root.T, -root @ root.T, 0 * root:
        step = steihaug(gradient, hessian, radius)
        assert np.linalg.norm(step) <= radius * (1 + 1e-9)
        rays = np.linspace(0, radius, 50)[:, None] * gradient / (np.linalg.norm(gradient) or 1)
        assert (
            step @ gradient + step @ hessian @ step / 2
            >= max(p @ gradient + p @ hessian @ p / 2 for p in rays) - 1e-9
        )


def test_steihaug_finds_the_newton_step_inside_the_region():
    hessian, gradient = -np.diag(np.arange(1.0, 7)), np.full(6, 1e-10)
    np.testing.assert_allclose(
        steihaug(gradient, hessian, 1.0), -np.linalg.solve(hessian, gradient), rtol=1e-3
    )


@pytest.mark.parametrize("solver", [PTRSO, PGD, PNM])
@given(seeds)
def test_solvers_climb_feasibly_to_a_stationary_point(solver, seed):
    seen, surrogate = problem(seed)
    solution = solver(max_iterations=20_000).solve(surrogate, keep_iterates=True)
    iterates = solution.iterates[: solution.iterations + 1][:200]
    assert np.diff([reference.surrogate(x, seen) for x in iterates]).min(initial=0) >= -1e-9
    assert all(reference.is_feasible(x, surrogate.receiver) for x in iterates)
    np.testing.assert_array_equal(solution.iterates[-1], x := solution.positions)
    assert solution.status == "stationary" or (solver is not PTRSO and solution.status == "stalled")
    assert np.linalg.norm(reference.project(x + surrogate.gradient(x), surrogate.receiver) - x) < 1e-4


def test_ptrso_keeps_to_its_radius_and_says_why_it_stopped():
    solution = PTRSO(initial_radius=0.01, max_radius=0.02, max_iterations=4).solve(
        problem(0)[1], keep_iterates=True
    )
    assert solution.status == "max_iterations"
    assert 0.009 < np.linalg.norm(np.diff(solution.iterates, axis=0), axis=1).max() <= 0.02 + 1e-12
