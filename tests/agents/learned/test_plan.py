import gymnasium as gym
import numpy as np
import pytest

import ma_agents
import ma_gym
import reference
from ma_agents._learned.plan import options
from ma_agents._learned.plan.cells import Cells
from ma_agents._learned.plan.spectrum import Spectrum
from ma_agents._learned.plan.view import PlanView, Turn
from support import ENV, final_gain, play


def estimates(size, blocks, env=ENV, **settings):
    """After so many blocks at random layouts."""
    envs = gym.make_vec(env, size, **settings)
    rail = Cells(envs.config)
    spectrum = Spectrum(envs.config, rail)
    sums = spectrum.blank(size)
    observations, _ = envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(blocks):
        estimate = spectrum.update(ma_gym.decode(observations, envs.config), sums)
        observations = envs.step(envs.action_space.sample())[0]
    return estimate, envs.reveal_channel(), rail


@pytest.mark.parametrize("settings", [{}, {"n_antennas": 3, "aperture": 2.5, "n_jammers": 2}, {"snr_db": 10}])
def test_the_spectrum_predicts_the_sinr_at_new_layouts(settings):
    estimate, channel, rail = estimates(12, 12, **settings)
    cells = rail.nearest(np.sort(np.random.default_rng(0).uniform(0, rail.length, (12, len(rail.ula)))))
    errors = []
    for row, layout in enumerate(cells):
        lags = layout[:, None] - layout
        table = estimate.correlations[row, lags + len(rail.places) - 1]
        user = reference.user(rail.places[layout], channel[row])
        predicted = np.vdot(user, np.linalg.solve(table, user)).real
        errors.append(10 * np.log10(predicted) - reference.sinr_db(rail.places[layout], channel[row]))
    assert np.median(np.abs(errors)) < 1  # its floor makes it cautious about deep nulls
    assert 0.7 < np.median(estimate.misfit) < 1.6


def test_the_first_estimate_is_the_posterior_mean_in_plain_numpy():
    envs = gym.make_vec(ENV, 1, n_antennas=5, aperture=4, observation_dtype="float64")
    seen = ma_gym.decode(envs.reset(seed=0, options={"positions": [0, 0.7, 1.9, 2.6, 3.9]})[0], envs.config)
    spectrum = Spectrum(envs.config, Cells(envs.config))
    sums = spectrum.blank(1)
    spectrum.update(seen, sums)
    x = seen.positions[0]
    sample = seen.covariance[0]
    shrinkage = (95**2 - 1) / 100**2
    user = reference.response(x, seen.path_directions[0], seen.path_gains[0])
    steering = np.exp(2j * np.pi * np.outer(x, np.linspace(-1, 1, sums.powers.shape[1])))
    beams = np.linalg.solve(sample, steering)
    level = np.trace(sample).real / 5
    capon = 1 / np.vecdot(steering.T, beams.T).real
    prior = level * capon / capon.sum()
    left = sample / shrinkage - np.eye(5) - np.outer(user, user.conj())
    information = 100 * shrinkage * np.abs(steering.conj().T @ beams) ** 2
    evidence = 100 * shrinkage * np.vecdot(beams.T, (left @ beams).T).real
    expected = np.linalg.solve(information + np.diag(prior**-2), evidence + 1 / prior)
    np.testing.assert_allclose(sums.powers[0], expected.clip(min=0), atol=0.01 * expected.max())


def test_the_misfit_shows_jammers_that_are_no_plane_waves():
    assert np.median(estimates(8, 6, "MAAntiJamMultipath-v0")[0].misfit) > 4


@pytest.mark.parametrize("settings", [{}, {"n_antennas": 3, "position_grid": 0.25}, {"n_antennas": 1}])
def test_each_option_is_feasible_and_its_features_are_the_models_own_prediction(settings):
    envs = gym.make_vec(ENV, 3, **settings)
    view = PlanView(envs.config.receiver, 4)
    seen = ma_gym.decode(envs.reset(seed=1)[0], envs.config)
    turn = Turn(view, seen, np.zeros(3, int), view.new_memory(3))
    checked = 0

    def predicted_db(row, cells):
        user = reference.response(view.rail.places[cells], seen.path_directions[row], seen.path_gains[row])
        covariance = turn._model.correlations[row, cells[:, None] - cells + len(view.rail.places) - 1]
        return 10 * np.log10(np.vdot(user, np.linalg.solve(covariance, user)).real)

    while not turn.done:
        features = turn.offer().features
        present = features[..., : options.N_KINDS].any(axis=2)
        for row, slot in np.argwhere(present):
            layout = turn._options[row, slot]
            draft = turn._book.layouts[row, options.DRAFT - options.GOAL]
            assert reference.is_feasible(view.rail.places[layout], envs.config)
            change = predicted_db(row, layout) - predicted_db(row, draft)
            assert features[row, slot, options.OVER_DRAFT + 1] == pytest.approx(
                2 * change / (abs(change) + 1.5), abs=1e-4
            )
            checked += 1
        turn.choose(options.N_OPTIONS - 1 - present[:, ::-1].argmax(axis=1))
    assert checked > 30


def test_one_policy_moves_many_antennas_at_once_and_gains_on_other_arrays_and_motors():
    blocks, _ = play("ppo-plan", 40)
    assert (np.abs(blocks[0][1]) > 0.01).all(axis=1).any()
    assert blocks[-1][2]["gain_db"].mean() > 5.5
    assert final_gain("ppo-plan", 24, "MAAntiJamMotor-v0").mean() > 4.5
    assert final_gain("ppo-plan", 24, n_antennas=4, aperture=100).mean() > 7


def test_a_start_beyond_the_modelled_rail_is_left_behind():
    env = gym.make(ENV, aperture=200, n_blocks=5)
    agent = ma_agents.make("ppo-plan", env)
    state = None
    observation = env.reset(seed=0, options={"positions": np.arange(8) * 25.0})[0]
    for _ in range(5):
        action, state = agent.predict(observation, state)
        observation, gain, *_ = env.step(action)
    assert gain > 2


def test_an_array_too_long_to_model_is_refused():
    with pytest.raises(ValueError, match="min_spacing=100"):
        ma_agents.make("ppo-plan", ma_gym.Receiver(min_spacing=100, aperture=1000))
