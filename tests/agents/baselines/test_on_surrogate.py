import itertools

import gymnasium as gym
import numpy as np
import pytest

import ma_agents
import ma_gym
import reference
from support import ENV, UNJAMMED, play

SMALL_PLANE = {"n_antennas": 4, "n_users": 3, "n_paths": 3, "aperture": 1.5, "aperture_y": 1, "n_blocks": 1}


def first_move(name, seed, parameters, **settings):
    """What the agent saw in the first block, and the layout that it moved to."""
    [(observations, _, info)], _ = play(name, 1, seed=seed, parameters=parameters, n_blocks=1, **settings)
    config = gym.make(ENV, **settings).unwrapped.config
    return ma_gym.decode(observations[0], config), info["positions"][0]


@pytest.mark.parametrize("seed", range(3))
def test_alternating_ends_where_no_single_antenna_can_do_better(seed):
    seen, x = first_move("alternating", seed, {"sweeps": 200, "resolution": 0.002})
    reached = reference.surrogate(x, seen)
    assert reached > reference.surrogate(seen.positions, seen)
    lows = [0, *(x[:-1] + 0.5)]
    highs = [*(x[1:] - 0.5), 8]
    for antenna, (low, high) in enumerate(zip(lows, highs, strict=True)):
        moved = x.copy()
        for position in np.linspace(low, high, 40):
            moved[antenna] = position
            assert reference.surrogate(moved, seen) < reached * 1.001


@pytest.mark.parametrize("seed", range(3))
def test_selection_makes_the_best_swap_on_the_half_wavelength_grid(seed):
    seen, x = first_move("selection", seed, {"swaps": 1, "margin_db": 0})
    free_ports = np.arange(8, 17) / 2
    layouts = [seen.positions]
    for antenna, port in itertools.product(range(8), free_ports):
        layouts.append(np.sort([*np.delete(seen.positions, antenna), port]))
    best = max(layouts, key=lambda layout: reference.surrogate(layout, seen))
    np.testing.assert_allclose(x, best, atol=1e-5)

    _, with_wide_margin = first_move("selection", seed, {"margin_db": 60})
    np.testing.assert_allclose(with_wide_margin, seen.positions, atol=1e-5)


def test_the_swarm_mostly_finds_the_top_of_a_fine_grid():
    slacks = np.array(list(itertools.combinations_with_replacement(np.linspace(0, 1.5, 40), 2)))
    layouts = slacks + np.array([0, 0.5])
    shares = []
    for seed in range(6):
        seen, x = first_move("pso", seed, {"radius": 4}, n_antennas=2, aperture=2)
        best = max(reference.surrogate(layout, seen) for layout in layouts)
        shares.append(reference.surrogate(x, seen) / best)
    assert np.median(shares) > 0.999
    assert min(shares) > 0.8


def test_the_swarm_keeps_to_its_radius():
    _, x = first_move("pso", 0, {"radius": 0.1})
    assert np.abs(x - np.arange(8) / 2).max() < 0.1 + 1e-6


def test_the_swarm_moves_on_a_grid_coarser_than_its_radius():
    blocks, _ = play("pso", 8, position_grid=1, min_spacing=1, aperture=12, n_blocks=3)
    assert sum(info["travel"].sum() for _, _, info in blocks) > 0


@pytest.mark.parametrize("objective", ["sum_rate", "min_rate", "capacity"])
def test_on_the_true_rates_alternating_and_selection_leave_no_better_single_move(objective):
    lattice = np.array(list(itertools.product(np.linspace(0, 1.5, 16), np.linspace(0, 1, 11))))
    ports = lattice[(lattice % 0.5 == 0).all(axis=1)]
    for name, parameters, positions in (
        ("alternating", {"sweeps": 100, "radius": 8, "resolution": 0.01}, lattice),
        ("selection", {"swaps": 100, "margin_db": 0}, ports),
    ):
        env = gym.make(UNJAMMED, objective=objective, **SMALL_PLANE)
        observation, _ = env.reset(seed=1)
        channel = env.reveal_channel()
        action, _ = ma_agents.make(name, env, true_rates=True, **parameters).predict(observation)
        *_, info = env.step(action)

        moves = []
        for antenna, position in itertools.product(range(4), positions):
            layout = np.vstack([np.delete(info["positions"], antenna, axis=0), position])
            if reference.is_feasible(layout, env.config):
                moves.append(layout)
        assert info["gain_db"] > 0
        assert channel.sinr_db(moves).max() < info["sinr_db"] + 0.05


@pytest.mark.parametrize("name", ["alternating", "selection", "pso"])
def test_the_true_rates_are_the_default_where_no_jammer_is_detected(name):
    def first_block(true_rates, n_jammers):
        parameters = {"true_rates": true_rates}
        [(_, actions, info)], _ = play(
            name, 3, UNJAMMED, parameters=parameters, n_jammers=n_jammers, **SMALL_PLANE
        )
        return actions, info["gain_db"].mean()

    by_default, _ = first_block(None, n_jammers=0)
    on_rates, gain_on_rates = first_block(True, n_jammers=0)
    _, gain_on_surrogate = first_block(False, n_jammers=0)
    np.testing.assert_array_equal(by_default, on_rates)
    assert gain_on_rates > max(gain_on_surrogate, 1)

    by_default, _ = first_block(None, n_jammers=4)
    on_surrogate, _ = first_block(False, n_jammers=4)
    np.testing.assert_array_equal(by_default, on_surrogate)
