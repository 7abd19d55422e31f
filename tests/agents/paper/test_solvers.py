import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ma_gym
import reference
from ma_agents.solvers import PGD, PNM, PTRSO, Surrogate
from support import ENV


def random_surrogate(seed):
    """An observation at a random layout on the rail, and its surrogate."""
    env = gym.make(ENV, observation_dtype="float64")
    start = ma_gym.project(np.sort(np.random.default_rng(seed).uniform(0, 8, 8)), env.config)
    observation, _ = env.reset(seed=seed, options={"positions": start})
    seen = ma_gym.decode(observation, env.config)
    return seen, Surrogate(seen, env.config)


@pytest.mark.parametrize("solver", [PTRSO, PGD, PNM])
@given(st.integers(0, 10**6))
def test_solvers_climb_feasibly_to_a_stationary_point(solver, seed):
    seen, surrogate = random_surrogate(seed)
    solution = solver(max_iterations=20_000).solve(surrogate, keep_iterates=True)

    iterates = solution.iterates[: min(solution.iterations + 1, 200)]
    values = [reference.surrogate(x, seen) for x in iterates]
    assert np.diff(values).min(initial=0) >= -1e-9
    assert all(reference.is_feasible(x, surrogate.receiver) for x in iterates)

    end = solution.positions
    np.testing.assert_array_equal(solution.iterates[-1], end)
    assert solution.status == "stationary" or (solver is not PTRSO and solution.status == "stalled")
    projected_gradient = reference.project(end + surrogate.gradient(end), surrogate.receiver) - end
    assert np.linalg.norm(projected_gradient) < 1e-4


def test_ptrso_keeps_to_its_radius_and_says_why_it_stopped():
    _, surrogate = random_surrogate(0)
    solver = PTRSO(initial_radius=0.01, max_radius=0.02, max_iterations=4)
    solution = solver.solve(surrogate, keep_iterates=True)
    step_lengths = np.linalg.norm(np.diff(solution.iterates, axis=0), axis=1)
    assert solution.status == "max_iterations"
    assert 0.009 < step_lengths.max() <= 0.02 + 1e-12
