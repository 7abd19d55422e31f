"""The agents on a plane, and with several users."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import ma_agents
import ma_gym
import reference
from ma_agents._paper.polytope import centre_on, new_polytope, project_onto
from ma_agents.solvers import PGD, PNM, PTRSO, Surrogate
from ma_agents.wrappers import Features
from ma_gym._simd.jit import entry
from model_checks import slopes
from support import CLASSICAL, ENV, PLANAR, UNJAMMED, UPLINK, assert_sound, final_gain, play

seeds = st.integers(0, 10**6)
CHOICES = {
    "n_antennas": [1, 2, 6, 9],
    "aperture": [1, 2],
    "aperture_y": [1, 1.5],
    "n_users": [1, 2, 7],
    "objective": ["sum_rate", "min_rate", "capacity"],
    "n_paths": [1, 3],
    "n_jammers": [0, 1, 10],
    "n_snapshots": [1, 100],
    "snr_db": [-120, 0, 30, 60],
    "jsr_db": [-20, 10, 60],
    "max_step": [None, 0.2],
    "position_grid": [None, 0.05],
    "travel_cost": [0, 1],
    "observation": ["covariance", "antenna"],
    "jammer_switch_prob": [0, 1],
    "coupling_db": [None, None, -3],
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=14)
@given(st.fixed_dictionaries({key: st.sampled_from(each) for key, each in CHOICES.items()}))
def test_every_agent_is_sound_at_any_valid_settings(keywords):
    for name in *CLASSICAL, "ppo-antenna":
        assert_sound(name, gym.make(ENV, n_blocks=5, **keywords))


@pytest.mark.parametrize("name", sorted({*CLASSICAL, "ppo-antenna"} - set(ma_agents.ORACLES)))
def test_a_row_acts_alike_in_any_batch_and_for_any_jammers(name):
    blocks, _ = play(name, 3, UPLINK, n_blocks=3)
    agent, state = ma_agents.make(name, gym.make(UPLINK, n_blocks=3, n_jammers=0)), None
    for observations, actions, _ in blocks:
        action, state = agent.predict(observations[2], state)
        np.testing.assert_array_equal(action, actions[2])


def test_an_agent_that_does_not_fit_says_so():
    for name, (env_id, keywords) in itertools.product(
        set(ma_agents.LEARNED) - {"ppo-antenna"}, [(PLANAR, {}), (ENV, {"n_users": 2})]
    ):
        with pytest.raises(
            ValueError, match=rf"{name} .* can't act (on a plane|with .*(aperture_y|n_users))"
        ):
            ma_agents.make(name, gym.make(env_id, **keywords))
    with pytest.raises(ValueError, match="on a plane"):
        Features(gym.make(PLANAR))
    for env in gym.make(PLANAR), gym.make(ENV, n_users=2):
        x, channel, theory = env.reset(seed=0)[1]["positions"], env.reveal_channel(), ma_agents.theory
        for bound, *arguments in (
            (theory.covariance_lipschitz, 8),
            (theory.objective_sensitivity, 8),
            (theory.surrogate_error, x, x, 100),
            (theory.historical_bias, x, [x]),
        ):
            with pytest.raises(ValueError, match="one user and a rail"):
                bound(channel, *arguments)


def problem(seed, n=8):
    env = gym.make(UPLINK, n_antennas=n)
    start = ma_gym.project(np.random.default_rng(seed).uniform(0, 3, (n, 2)), env.config)
    seen = ma_gym.decode(env.reset(seed=seed, options={"positions": start})[0], env.config)
    return seen, Surrogate(
        seen, ma_gym.Receiver(**vars(env.config.receiver) | {"observation_dtype": "float64"})
    )


@settings(max_examples=10)
@given(seeds, st.sampled_from([1, 8, 11]))
def test_the_surrogates_derivatives_equal_finite_differences(seed, n):
    seen, surrogate = problem(seed, n)
    x, vector, h = seen.positions + 0.1, np.random.default_rng(seed).normal(size=(n, 2)), 1e-6
    assert surrogate.value(x) == pytest.approx(reference.surrogate(x, seen))
    np.testing.assert_allclose(
        surrogate.gradient(x), slopes(lambda y: reference.surrogate(y, seen), x), atol=1e-5
    )
    change = (surrogate.gradient(x + h * vector) - surrogate.gradient(x - h * vector)) / (2 * h)
    np.testing.assert_allclose(surrogate.hessian_product(x, vector), change, atol=1e-5)


def convex_set(anchor, side):
    """(A, b), for A·x ≥ b."""
    rows = []
    for i, j in itertools.combinations(range(len(anchor)), 2):
        rows.append(row := np.zeros_like(anchor))
        row[i] = (anchor[i] - anchor[j]) / np.linalg.norm(anchor[i] - anchor[j])
        row[j] = -row[i]
    walls = np.eye(anchor.size)
    matrix = np.vstack([np.reshape(rows, (-1, anchor.size)), walls, -walls])
    return matrix, np.repeat([0.5, 0, -side], [len(rows), anchor.size, anchor.size])


def residual(slope, x, matrix, bounds):
    """What is left of an uphill slope once the limits that hold x have pushed back: 0 at a maximum."""
    active = matrix[matrix @ x.ravel() - bounds < 1e-6]
    pushes = -np.vstack([active, 0 * x.ravel()]).T  # they may be dependent, on which older SciPy's nnls fails
    return np.linalg.norm(optimize.lsq_linear(pushes, slope.ravel(), (0, np.inf), "bvls", tol=1e-14).fun)


@entry()
def _project(polytope, anchor, x, side):
    centre_on(polytope, anchor)
    project_onto(polytope, x, 0.5, complex(side, side))


@settings(max_examples=100)
@given(
    seeds,
    st.sampled_from([2, 8, 16]),
    st.sampled_from([1.5, 3.0]),
    st.sampled_from([0, 1]),
    st.floats(0.01, 1000),
)
def test_the_projection_onto_the_convex_set_meets_its_optimality_conditions(seed, n, side, moved, size):
    rng, receiver = np.random.default_rng(seed), ma_gym.Receiver(n_antennas=n, aperture=side, aperture_y=side)
    anchor = ma_gym.project(receiver.ula + moved * rng.normal(size=(n, 2)), receiver)
    target = anchor + size * rng.normal(size=(n, 2))
    x, (matrix, bounds) = target.copy(), convex_set(anchor, side)
    _project(new_polytope(n), anchor.view(complex)[:, 0].copy(), x.view(complex).ravel(), side)
    assert (matrix @ x.ravel() - bounds).min() > -1e-8
    assert residual(target - x, x, matrix, bounds) < 1e-6 * size


@pytest.mark.parametrize("solver", [PTRSO, PGD, PNM])
@settings(max_examples=8)
@given(seeds)
def test_solvers_climb_within_the_convex_set_to_a_stationary_point(solver, seed):
    seen, surrogate = problem(seed)
    solution = solver(max_iterations=5000).solve(surrogate, keep_iterates=True)
    iterates, (matrix, bounds) = solution.iterates[:100], convex_set(solution.iterates[0], 3)
    assert np.diff([reference.surrogate(x, seen) for x in iterates]).min() >= -1e-7
    assert (iterates.reshape(100, -1) @ matrix.T - bounds).min() > -1e-8
    assert residual(surrogate.gradient(solution.positions), solution.positions, matrix, bounds) < 1e-2


@pytest.mark.parametrize(
    "keywords",
    [
        {"n_users": 1},
        {"objective": "capacity", "coupling_db": -10},
        {"objective": "min_rate", "n_jammers": 0},
        {"aperture_y": None},
    ],
)
def test_the_oracle_ends_where_scipy_finds_no_better_layout_nearby(keywords):
    env = gym.make(UPLINK, **{"n_antennas": 4, "n_users": 3, "n_jammers": 2, "n_blocks": 1} | keywords)
    observation, channel, config = env.reset(seed=2)[0], env.reveal_channel(), env.config
    info = env.step(ma_agents.make("oracle", env, starts=256).predict(observation)[0])[4]
    x = info["positions"]

    def loss(y):
        return -reference.sinr_db(y.reshape(x.shape), channel, objective=config.objective)

    def room(y):
        return [np.linalg.norm(a - b) - 0.5 for a, b in itertools.combinations(y.reshape(x.shape), 2)]

    limits = {"bounds": [(0, 3)] * x.size, "constraints": {"type": "ineq", "fun": room}}
    assert -optimize.minimize(loss, x.ravel(), method="SLSQP", **limits).fun < info["sinr_db"] + 0.02
    others = ma_gym.project(np.random.default_rng(0).uniform(0, 3, (3000, *x.shape)), config)
    assert channel.sinr_db(others).max() < info["sinr_db"]


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (PLANAR, {}),
        (UPLINK, {}),
        (UPLINK, {"aperture": 8, "aperture_y": None}),
        (UPLINK, {"max_step": 0.25, "position_grid": 0.05}),
        (UPLINK, {"position_grid": 0.5}),
        (UNJAMMED, {"n_antennas": 6, "n_users": 4}),
    ],
)
def test_parametric_ends_near_the_oracle(env_id, keywords):
    gaps = final_gain("oracle", 8, env_id, **keywords) - final_gain("parametric", 8, env_id, **keywords)
    assert abs(np.median(gaps)) < (1 if "max_step" in keywords else 0.3)


def test_parametric_finds_the_jammers_on_a_plane_and_has_weights_for_each_user():
    envs = gym.make_vec(UPLINK, 6, n_blocks=8)
    agent, state, observations = ma_agents.make("parametric", envs), None, envs.reset(seed=0)[0]
    for _ in range(8):
        actions, state = agent.predict(observations, state)
        observations, *_, info = envs.step(actions)
    state, channel = agent.predict(observations, state)[1], envs.reveal_channel()
    errors = np.linalg.norm(agent.spectrum(state)[0][:, None] - channel.jammer_directions, axis=-1).min(
        axis=2
    )
    assert np.median(errors) < 0.005
    losses = info["user_sinr_db"] - channel.user_sinr_db(info["positions"], agent.weights(state))
    assert losses.min() > -1e-9 and np.median(losses) < 0.1 < (info["sinr_db"] - info["smi_sinr_db"]).min()
    total = (np.abs(channel.jammer_gains) ** 2).sum(axis=(1, 2))
    np.testing.assert_allclose(agent.interference(state, [[1, 2]])[:, 0], total, rtol=0.2)


def test_slow_antennas_that_block_each_other_still_end_as_high_as_fast_ones():
    slow, fast = (
        final_gain("oracle", 24, PLANAR, parameters={"starts": 64}, max_step=step, position_grid=0.25)
        for step in (0.25, None)
    )
    assert (fast - slow).mean() < 0.25 and (fast - slow).max() < 2


def test_the_oracle_searches_a_coarse_grid_as_well_as_trying_every_layout():
    keywords = {"n_antennas": 3, "aperture": 1, "aperture_y": 1.5, "position_grid": 0.5, "n_blocks": 1}
    envs = gym.make_vec(UPLINK, 4, **keywords)
    observations, channel = envs.reset(seed=0)[0], envs.reveal_channel()
    layouts = np.array(list(itertools.combinations(itertools.product([0, 0.5, 1], [0, 0.5, 1, 1.5]), 3)))
    reached = envs.step(ma_agents.make("oracle", envs, starts=64).predict(observations)[0])[4]["sinr_db"]
    np.testing.assert_allclose(reached, channel.sinr_db(layouts[:, None]).max(axis=0), atol=1e-6)


SMALL = {"n_antennas": 4, "n_users": 3, "n_paths": 3, "aperture": 1.5, "aperture_y": 1, "n_blocks": 1}


@pytest.mark.parametrize("objective", CHOICES["objective"])
def test_on_the_true_rates_alternating_and_selection_leave_no_better_single_move(objective):
    places = np.array(list(itertools.product(np.linspace(0, 1.5, 16), np.linspace(0, 1, 11))))
    for name, parameters, tried in (
        ("alternating", {"sweeps": 100, "radius": 8, "resolution": 0.01}, places),
        ("selection", {"swaps": 100, "margin_db": 0}, places[(places % 0.5 == 0).all(axis=1)]),
    ):
        env = gym.make(UNJAMMED, objective=objective, **SMALL)
        observation, channel = env.reset(seed=1)[0], env.reveal_channel()
        info = env.step(ma_agents.make(name, env, true_rates=True, **parameters).predict(observation)[0])[4]
        moves = [np.vstack([np.delete(info["positions"], i, 0), place]) for i in range(4) for place in tried]
        best = channel.sinr_db([each for each in moves if reference.is_feasible(each, env.config)]).max()
        assert info["gain_db"] > 0
        assert best < info["sinr_db"] + 0.05


@pytest.mark.parametrize("name", ["alternating", "selection", "pso"])
def test_the_true_rates_are_the_default_where_no_jammer_is_heard(name):
    def actions(true_rates, n_jammers):
        return play(name, 3, UNJAMMED, parameters={"true_rates": true_rates}, n_jammers=n_jammers, **SMALL)[
            0
        ][0]

    np.testing.assert_array_equal(actions(None, 0)[1], actions(True, 0)[1])
    np.testing.assert_array_equal(actions(None, 4)[1], actions(False, 4)[1])
    assert actions(True, 0)[2]["gain_db"].mean() > max(actions(False, 0)[2]["gain_db"].mean(), 1)


def test_a_real_receiver_moves_on_a_plane_as_the_environment_does():
    paths = {"path_angles_deg": [[5], [-40]], "path_elevations_deg": [[20], [0]], "path_gains": [[1], [0.5j]]}
    jammers = {"jammer_angles_deg": [30], "jammer_elevations_deg": [-10], "jammer_gains": [1]}
    env = gym.make(PLANAR, n_users=2, return_snapshots=True, max_step=0.25)
    observation, info = env.reset(seed=0, options={"channel": paths | jammers})
    agent = ma_agents.make("random", env)
    layout, _ = ma_agents.next_layout(agent, info["snapshots"], info["positions"], **paths)
    np.testing.assert_allclose(layout, env.step(agent.predict(observation)[0])[4]["positions"], atol=1e-9)
