import gymnasium as gym
import numpy as np
import pytest

import ma_agents
import ma_gym
from support import ENV, PLANAR, play

SMALL = {"n_antennas": 3, "n_jammers": 3}
QUICK = {
    "alternating": {"informed": True, "resolution": 0.25},
    "selection": {"informed": True},
    "pso": {"informed": True, "particles": 10, "iterations": 5},
}


class Reach(ma_gym.Scenario):
    """Counts its calls, and is highest with every antenna as far out as it can be."""

    calls = 0

    def score(self, channel, positions):
        Reach.calls += 1
        return positions.sum(axis=-1)


def first_move(name, parameters, **settings):
    envs = gym.make_vec(ENV, 2, **SMALL, **settings)
    observations, _ = envs.reset(seed=0)
    actions, _ = ma_agents.make(name, envs, informed=True, **parameters).predict(observations)
    *_, info = envs.step(actions)
    return envs.reveal_channel(), info["positions"]


def test_alternating_is_a_search_between_each_antennas_neighbours():
    channels, found = first_move(
        "alternating", {"sweeps": 1, "radius": 8, "resolution": 0.1}, position_grid=0.1
    )
    for channel, layout in zip(channels, found, strict=True):
        ticks = [-5, 0, 5, 10, 85]  # tenths of a wavelength, with a fixed neighbour beyond each end
        for n in 3, 2, 1:
            options = [
                [*ticks[:n], tick, *ticks[n + 1 :]] for tick in range(ticks[n - 1] + 5, ticks[n + 1] - 4)
            ]
            ticks = options[channel.sinr_db(np.array(options)[:, 1:-1] / 10).argmax()]
        np.testing.assert_allclose(layout, np.array(ticks[1:-1]) / 10, atol=1e-6)


def test_selection_makes_the_best_swap_if_it_gains_the_margin():
    channels, found = first_move("selection", {"swaps": 1})
    ula = [0, 0.5, 1]
    swapped = np.array([[*np.delete(ula, n), port / 2] for n in range(3) for port in range(3, 17)])
    np.testing.assert_allclose(
        channels.sinr_db(found), channels.sinr_db(swapped[:, None]).max(axis=0), atol=1e-4
    )
    _, found = first_move("selection", {"margin_db": 100})
    np.testing.assert_allclose(found, [ula, ula], atol=1e-6)


def test_the_swarm_finds_the_best_layout_within_its_radius():
    _, found = first_move("pso", {"radius": 1, "particles": 20, "iterations": 20}, scenario=Reach())
    np.testing.assert_allclose(found, [[1, 1.5, 2]] * 2, atol=0.01)


@pytest.mark.parametrize("name", QUICK)
def test_converged_work_is_not_done_again(name):
    envs = gym.make_vec(ENV, 1, scenario=Reach(), **SMALL)
    agent = ma_agents.make(name, envs, **QUICK[name])
    observations, _ = envs.reset(seed=0)
    state = None
    for _ in range(8):
        calls_before = Reach.calls
        actions, state = agent.predict(observations, state)
        calls = Reach.calls - calls_before
        observations, *_, info = envs.step(actions)
    assert calls <= 1  # the environment's own, as it confirms the observation
    assert info["positions"].min() > 6


@pytest.mark.parametrize("name", QUICK)
def test_slow_antennas_on_a_plane_gain_and_move_alike_in_any_batch(name):
    settings = SMALL | {"max_step": 0.25, "n_blocks": 4}
    together, alone = (
        play(name, size, PLANAR, seed, QUICK[name], **settings)[0][-1][2] for size, seed in ((2, 0), (1, 1))
    )
    assert together["gain_db"].min() > 0
    np.testing.assert_array_equal(together["positions"][1], alone["positions"][0])


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("pso", {"informed": True, "true_rates": True}, "Leave one of the two out"),
        ("selection", {"informed": "yes"}, "informed must be"),
        ("ptrso", {"informed": True}, "informed"),
    ],
)
def test_senseless_parameters_are_refused(name, parameters, message):
    with pytest.raises(ValueError, match=message):
        ma_agents.make(name, gym.make(ENV), **parameters)
