"""Users' scenarios under the pure functions."""

import dataclasses

import numpy as np
import pytest
from array_api_compat import array_namespace

import ma_gym
from env.functional.libraries import check_against_native, in_numpy, keys
from ma_gym import functional
from support import ENV


class Fading(ma_gym.Scenario):
    """Uses all three methods, and all of `last`."""

    def draw(self, channel, random):
        return dataclasses.replace(channel, jammer_gains=channel.jammer_gains / 2)

    def advance(self, channel, last, random):
        factors = 0.9 ** (last.block + 1)[:, None] * (1 + 0.01 * last.sinr_db[:, None])
        return dataclasses.replace(channel, path_gains=factors * last.first_channel.path_gains)

    def score(self, channel, positions):
        xp = array_namespace(positions)
        return 10 * xp.log10(xp.sum(abs(channel.user_response(positions)) ** 2, axis=-1))


@pytest.mark.parametrize("library", ["numpy", "torch"])
def test_a_scenario_on_the_array_api_gives_the_native_numbers(library):
    check_against_native(library, ENV, scenario=Fading(), reward="improvement")


class Drawing(ma_gym.Scenario):
    """Shows its draws as the first jammers' gains."""

    def draw(self, channel, random):
        return self.advance(channel, None, random)

    def advance(self, channel, last, random):
        xp = array_namespace(channel.path_gains)
        draws = [random.episode.normal(1), random.episode.normal(1), random.normal(1), random.normal(1)]
        return dataclasses.replace(channel, jammer_gains=xp.stack(draws, axis=1))


@pytest.mark.parametrize("library", ["numpy", "torch"])
def test_an_episodes_draws_stay_a_blocks_are_new_and_the_ula_meets_both(library):
    env = functional.make(scenario=Drawing(), n_jammers=4)
    key = keys(library)
    _, state = env.reset(next(key), batch=3)
    first = in_numpy(env.reveal_channel(state)).jammer_gains
    _, state, rewards, *_ = env.step(next(key), state, np.zeros((3, 8)))
    second = in_numpy(env.reveal_channel(state)).jammer_gains
    assert len(np.unique(first)) == first.size
    np.testing.assert_array_equal(first[:, :2], second[:, :2])
    assert (first[:, 2:] != second[:, 2:]).all()
    np.testing.assert_allclose(rewards, 0, atol=1e-4)


def test_an_automatic_reset_follows_a_given_channel_though_draw_was_not_called_for_it():
    class Scaling(ma_gym.Scenario):
        def draw(self, channel, random):
            return dataclasses.replace(channel, path_gains=random.episode.uniform(1) * channel.path_gains)

    env = functional.make(scenario=Scaling(), autoreset=True, n_blocks=1)
    key = np.random.default_rng(0)
    _, state = env.reset(key, channel=ma_gym.Channel([0.0], [1.0], [[0.5]], [[1.0]]))
    state = env.step(key, state, np.zeros(8))[1]
    assert env.reveal_channel(state).path_gains.all()


def changing(change):
    class Mine(ma_gym.Scenario):
        def advance(self, channel, last, random):
            return dataclasses.replace(channel, path_gains=change(channel.path_gains))

    return Mine()


def test_a_scenario_that_cannot_work_there_is_refused_with_the_reason():
    in_numpy_alone = functional.make(scenario=changing(lambda gains: np.conjugate(gains)), n_antennas=1)
    with pytest.raises(
        ValueError, match=r"Mine's advance raised \w+ in test_scenario_calls.py, line .*array_namespace"
    ):
        in_numpy_alone.reset(next(keys("jax")))
    with pytest.raises(ValueError, match="other results for the same key"):
        functional.make(scenario=changing(lambda gains: np.random.default_rng().uniform() * gains))
    with pytest.raises(ValueError, match="must keep the shape"):
        functional.make(scenario=changing(lambda gains: gains[0]))
    with pytest.raises(ValueError, match=r"path_gains from the scenario .* must have the shape \(3, 8\)"):
        functional.make(scenario=changing(lambda gains: gains[:2])).reset(next(keys("torch")), batch=3)
