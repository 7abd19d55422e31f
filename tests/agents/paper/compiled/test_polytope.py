"""The convex set in which the solvers stay on a plane."""

import dataclasses
import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import ma_gym
import reference
from ma_agents._paper.compiled.polytope import centre_on, new_polytope, project_onto
from ma_agents.solvers import PGD, PNM, PTRSO, Surrogate
from ma_gym._simd.jit import entry
from support import UPLINK

SPACING = 0.5
seeds = st.integers(0, 10**6)


def convex_set(anchor, side):
    """(A, b), for A·x ≥ b."""
    pairs = []
    for i, j in itertools.combinations(range(len(anchor)), 2):
        normal = np.zeros_like(anchor)
        normal[i] = (anchor[i] - anchor[j]) / np.linalg.norm(anchor[i] - anchor[j])
        normal[j] = -normal[i]
        pairs.append(normal.ravel())
    edges = np.eye(anchor.size)
    matrix = np.vstack([*pairs, edges, -edges])
    return matrix, np.repeat([SPACING, 0, -side], [len(pairs), anchor.size, anchor.size])


def kkt_residual(slope, x, matrix, bounds):
    """What is left of an uphill slope once the constraints that hold x have pushed back: 0 at a maximum."""
    active = matrix[matrix @ x.ravel() - bounds < 1e-6]
    pushes = -np.vstack([active, 0 * x.ravel()]).T  # they may be dependent, on which older SciPy's nnls fails
    return np.linalg.norm(optimize.lsq_linear(pushes, slope.ravel(), (0, np.inf), "bvls", tol=1e-14).fun)


@entry()
def _project(polytope, anchor, x, side):
    centre_on(polytope, anchor)
    project_onto(polytope, x, SPACING, complex(side, side))


def projected(target, anchor, side):
    points = target @ [1, 1j]
    _project(new_polytope(len(anchor)), anchor @ [1, 1j], points, side)
    return np.stack([points.real, points.imag], axis=-1)


@settings(max_examples=100)
@given(
    seeds,
    st.sampled_from([2, 8, 16]),
    st.sampled_from([1.5, 3.0]),
    st.sampled_from([0, 1]),
    st.floats(0.01, 1000),
)
def test_the_projection_onto_the_convex_set_meets_its_optimality_conditions(seed, n, side, moved, size):
    rng = np.random.default_rng(seed)
    receiver = ma_gym.Receiver(n_antennas=n, aperture=side, aperture_y=side)
    anchor = ma_gym.project(receiver.ula + moved * rng.normal(size=(n, 2)), receiver)
    target = anchor + size * rng.normal(size=(n, 2))
    x = projected(target, anchor, side)
    matrix, bounds = convex_set(anchor, side)
    assert (matrix @ x.ravel() - bounds).min() > -1e-8
    assert kkt_residual(target - x, x, matrix, bounds) < 1e-6 * size


@pytest.mark.parametrize("solver", [PTRSO, PGD, PNM])
@settings(max_examples=8)
@given(seeds)
def test_solvers_climb_within_the_convex_set_to_a_stationary_point(solver, seed):
    env = gym.make(UPLINK, n_antennas=8)
    start = ma_gym.project(np.random.default_rng(seed).uniform(0, 3, (8, 2)), env.config)
    observation, _ = env.reset(seed=seed, options={"positions": start})
    seen = ma_gym.decode(observation, env.config)
    # Single precision would get a diagonal loading, which the reference lacks.
    surrogate = Surrogate(seen, dataclasses.replace(env.config.receiver, observation_dtype="float64"))

    solution = solver(max_iterations=5000).solve(surrogate, keep_iterates=True)
    iterates = solution.iterates[:100]
    matrix, bounds = convex_set(iterates[0], side=3)
    assert np.diff([reference.surrogate(x, seen) for x in iterates]).min() >= -1e-7
    assert (iterates.reshape(100, -1) @ matrix.T - bounds).min() > -1e-8
    assert kkt_residual(surrogate.gradient(solution.positions), solution.positions, matrix, bounds) < 1e-2
