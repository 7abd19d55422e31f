import gymnasium as gym
import numpy as np
import pytest

import ma_agents
import ma_gym
from ma_agents._experts.expert import split_state
from ma_agents._experts.field.models.basis import basis_for
from ma_agents._experts.field.state import FieldState
from ma_agents._experts.field.users.pilot_blocks import weighed_by_samples
from support import ENV, assert_sound, final_gain, play


def speeds_of(state):
    _, model = split_state(state)
    return FieldState.from_arrays(model).pilots.speeds


def test_the_pilots_equations_equal_the_plain_sums():
    settings = {"n_pilots": 5, "n_users": 2, "n_blocks": 3, "observation_dtype": "float64"}
    config = ma_gym.Config(**settings)
    blocks, state = play("parametric", 1, **settings)
    memory, _ = split_state(state)
    basis = basis_for(8.0, None)
    equations = weighed_by_samples(memory, 3, basis, 20, config).equations(0.5)

    matrix = 0
    vectors = 0
    for age, (observations, _, _) in enumerate(reversed(blocks)):
        seen = ma_gym.decode(observations[0], config)
        modes = basis.at(seen.positions, 20).T
        filters = 0.5**age * 5 * modes.conj().T @ np.linalg.inv(seen.covariance * 100 / 92)
        matrix = matrix + filters @ modes
        vectors = vectors + filters @ seen.raw_estimates.T
    np.testing.assert_allclose(equations.matrices[0], matrix, atol=1e-6)
    np.testing.assert_allclose(equations.vectors, vectors.T, atol=1e-6)


def test_from_four_pilots_it_nears_the_oracle_and_leads_the_receivers_own_estimate():
    blocks, state = play("field", 8, n_pilots=4)
    gains = blocks[-1][2]["gain_db"]
    assert np.median(final_gain("oracle", 8, n_blocks=1) - gains) < 1
    assert gains.mean() > final_gain("parametric", 8, n_pilots=4).mean()
    assert np.count_nonzero(speeds_of(state)) <= 1


def test_it_notices_a_user_who_moves():
    _, state = play("field", 4, n_pilots=20, n_blocks=8, scenario=ma_gym.scenarios.MovingUser(0.1))
    assert np.count_nonzero(speeds_of(state)) >= 3


def test_a_rows_moves_do_not_depend_on_its_batch():
    blocks, _ = play("field", 2, n_pilots=4, n_blocks=5)
    agent = ma_agents.make("field", ma_gym.Receiver(n_pilots=4, n_blocks=5))
    state = None
    for observations, actions, _ in blocks:
        action, state = agent.predict(observations[1], state)
        np.testing.assert_array_equal(action, actions[1])


@pytest.mark.parametrize(
    "settings",
    [
        {"n_snapshots": 2},
        {"jsr_db": 60, "n_jammer_paths": 3},
        {"snr_db": 40, "n_jammers": 0},
        {"snr_db": -30},
        {"aperture": 20},
        {"n_users": 2, "n_antennas": 2},
    ],
)
def test_it_stays_sound_at_the_extremes(settings):
    assert_sound("field", gym.make(ENV, n_pilots=2, n_blocks=5, **settings).unwrapped)


def test_users_too_many_to_learn_are_told_so():
    receiver = ma_gym.Receiver(n_pilots=20, n_users=7, aperture=3, aperture_y=3)
    with pytest.warns(UserWarning, match="can learn 6 users"):
        ma_agents.make("field", receiver)
