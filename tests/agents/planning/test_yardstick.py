"""Every score is divided by the oracle's, so no agent may end far above it, whatever limits the antennas."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import optimize
from scipy.spatial.distance import pdist

import ma_agents
import ma_gym
import reference
from ma_agents._experts.expert import split_memory
from support import ENV, PLANAR, final_gain, play

FOUR = {"n_antennas": 4, "n_jammers": 4, "snr_db": 10}
TINY = FOUR | {"aperture": 1, "aperture_y": 1, "snr_db": 20, "jsr_db": 20, "n_blocks": 1}
FEW_STARTS = {"starts": 256}
ROUNDING_DB = 0.01  # what a float32 action can cost in a narrow null


def last_info(*arguments, **keywords):
    blocks, _ = play(*arguments, **keywords)
    _, _, info = blocks[-1]
    return info


def test_the_oracle_plans_a_layout_that_it_reaches_in_time():
    oracle = final_gain("oracle", 8, PLANAR, seed=73, **FOUR, max_step=0.1)
    local = final_gain("oracle-local", 8, PLANAR, seed=73, **FOUR, max_step=0.1)
    assert local[0] > 27.8  # the first trial has a deep null close to the start
    assert (oracle > local).all()  # by over 2 dB in each of these trials


def test_the_oracle_ends_above_its_start_where_slow_antennas_block_each_other():
    keywords = FOUR | {"max_step": 0.05, "n_blocks": 10}
    oracle = final_gain("oracle", 8, PLANAR, seed=130, **keywords)
    local = final_gain("oracle-local", 8, PLANAR, seed=130, **keywords)
    assert oracle.min() > 0
    # The oracle leads the first trial by 2 dB. In others the two end at one maximum, and rounding decides.
    is_level_or_ahead = oracle > local - ROUNDING_DB
    assert is_level_or_ahead[0]
    assert np.sum(~is_level_or_ahead) <= 1


@pytest.mark.parametrize(
    "keywords",
    [
        TINY,
        TINY | {"n_antennas": 2, "aperture_y": 0.5},
        TINY | {"position_grid": 0.05},
        TINY | {"position_error": 0.02},
        TINY | {"position_error": 0.02, "aperture": 2, "aperture_y": None},
    ],
    ids=["square", "two antennas", "grid", "position errors", "position errors on a rail"],
)
def test_where_there_is_little_room_a_local_search_does_not_beat_the_oracle(keywords):
    oracle = final_gain("oracle", 60, PLANAR, **keywords)
    assert (final_gain("oracle-local", 60, PLANAR, **keywords) - oracle).max() < 1
    assert oracle.min() > -ROUNDING_DB


WORLDS = {
    "n_antennas": [2, 3, 4, 6],
    "aperture": [1, 1.5, 3],
    "aperture_y": [None, 0.25, 0.5, 1, 3],
    "max_step": [None, 0.05, 0.1, 0.25],
    "position_grid": [None, None, 0.05, 0.25],
    "n_blocks": [1, 3, 6],
    "snr_db": [-10, 10, 20, 40],
    "n_jammers": [1, 4],
    "n_users": [1, 1, 2],
    "objective": ["sum_rate", "min_rate"],
}


def is_valid(keywords):
    try:
        ma_gym.Config(**keywords)
    except ValueError:  # the antennas don't fit, or the grid divides no step
        return False
    return True


@settings(max_examples=30)
@given(
    st.fixed_dictionaries({key: st.sampled_from(each) for key, each in WORLDS.items()}),
    st.integers(0, 10**6),
)
def test_in_any_world_the_oracle_ends_above_its_start_and_its_rivals(keywords, seed):
    assume(is_valid(keywords))
    oracle, local, expert = (
        final_gain(name, 4, seed=seed, **keywords) for name in ("oracle", "oracle-local", "parametric")
    )
    assert min(oracle.min(), local.min()) > -ROUNDING_DB
    # The oracle is no proven optimum, and which rare trial it loses depends on the processor's rounding.
    assert np.sum(np.maximum(local, expert) > oracle + 1) <= 1
    assert np.median(np.maximum(local, expert) - oracle) < 0.1


@pytest.mark.parametrize("aperture_y", [None, 1])
def test_within_the_motors_reach_scipy_finds_no_better_layout_nearby(aperture_y):
    keywords = TINY | {"aperture": 2, "aperture_y": aperture_y, "max_step": 0.15}
    envs = gym.make_vec(ENV, 6, **keywords)
    envs.reset(seed=0)
    info = last_info("oracle", 6, parameters=FEW_STARTS, **keywords)
    start = envs.config.ula
    sides = 2 if aperture_y is None else [2, aperture_y]
    box = optimize.Bounds(np.maximum(start - 0.15, 0).ravel(), np.minimum(start + 0.15, sides).ravel())
    spacing = {"type": "ineq", "fun": lambda x: pdist(x.reshape(4, -1)) - 0.5}
    for channel, layout, found in zip(envs.reveal_channel(), info["positions"], info["sinr_db"], strict=True):
        result = optimize.minimize(
            lambda x, channel=channel: -reference.sinr_db(x.reshape(start.shape), channel),
            layout.ravel(),
            method="SLSQP",
            bounds=box,
            constraints=spacing,
        )
        assert -result.fun < found + 0.02


@pytest.mark.parametrize("grid", [0.05, 0.25])
def test_a_stepped_motor_ends_at_the_best_of_all_the_layouts_that_it_can_reach(grid):
    keywords = TINY | {"n_antennas": 2, "position_grid": grid, "max_step": grid, "n_blocks": 2}
    envs = gym.make_vec(PLANAR, 8, **keywords)
    envs.reset(seed=0)
    moves = np.array(list(itertools.product(range(-2, 3), repeat=4))).reshape(-1, 2, 2)
    layouts = envs.config.ula + grid * moves
    feasible = np.array([layout for layout in layouts if reference.is_feasible(layout, envs.config)])
    best = envs.reveal_channel().sinr_db(feasible[:, None]).max(axis=0)
    found = last_info("oracle", 8, PLANAR, **keywords)["sinr_db"]
    assert np.sum(found < best - 1e-6) <= 1


def test_the_local_oracle_stays_where_rounding_would_spoil_its_maximum():
    gains = final_gain("oracle-local", 60, **FOUR | {"snr_db": 20, "position_grid": 0.25, "n_blocks": 1})
    assert gains.min() > -ROUNDING_DB
    assert gains.mean() > 0.5


@pytest.mark.parametrize("aperture_y", [None, 3])
def test_an_expert_with_a_slow_motor_ends_near_the_oracle(aperture_y):
    keywords = FOUR | {"aperture": 3, "aperture_y": aperture_y, "max_step": 0.05, "n_blocks": 10}
    oracle = final_gain("oracle", 48, parameters=FEW_STARTS, **keywords)
    # An expert that heads for layouts out of reach ends 3 to 6 dB short.
    assert np.mean(oracle - final_gain("parametric", 48, **keywords)) < 2.5


def test_an_expert_looks_no_farther_than_it_can_go_until_the_episode_is_over():
    envs = gym.make_vec(ENV, 16, **FOUR, max_step=0.25)
    agent = ma_agents.make("parametric", gym.make(ENV, **FOUR, max_step=0.25, n_blocks=4))
    observations, _ = envs.reset(seed=0)
    state = None
    farthest = []
    for _ in range(5):
        actions, state = agent.predict(observations, state)
        _, *arrays = state
        memory, _ = split_memory(arrays)
        farthest.append(np.abs(memory.incumbents - memory.layouts[:, :1]).max())
        observations, *_ = envs.step(actions)
    np.testing.assert_allclose(farthest[:4], [1, 0.75, 0.5, 0.25], atol=1e-5)
    assert farthest[4] > 0.3


def test_the_jammer_free_bound_is_no_lower_than_any_layout_of_a_crowded_plane():
    envs = gym.make_vec(PLANAR, 12, n_antennas=9, aperture=1.1, aperture_y=1.1, n_jammers=0, n_blocks=1)
    observations, _ = envs.reset(seed=0)
    bound = ma_agents.jammer_free_sinr_db(envs.reveal_channel(), envs.config)
    actions, _ = ma_agents.make("oracle-local", envs).predict(observations)
    *_, info = envs.step(actions)
    assert (bound > info["sinr_db"] - ROUNDING_DB).all()
