import gymnasium as gym
import numpy as np
import pytest

import ma_agents
import ma_gym
from ma_agents._adapters.actor import actor_for
from support import ENV


class Spy(ma_agents.InformedAgent):
    """Spreads its antennas, and keeps the channels that it is told."""

    def __init__(self, receiver, stretch=1.5):
        super().__init__(receiver)
        self.stretch = stretch
        self.told = []
        self.objective = lambda channel, positions: self.score(channel, positions)

    def choose(self, seen, block, memory, channel):
        layouts = np.broadcast_to(self.stretch * self.receiver.ula, seen.positions.shape)
        self.told.append(self.objective(channel, layouts))
        return layouts


class Length(ma_gym.Scenario):
    def score(self, channel, positions):
        return positions[..., -1]


def separate_envs(**settings):
    return gym.make_vec(ENV, 2, vectorization_mode="sync", **settings)


@pytest.mark.parametrize(
    "new_env",
    [
        lambda **settings: gym.make(ENV, **settings),
        lambda **settings: gym.make_vec(ENV, 2, **settings),
        separate_envs,
    ],
)
def test_an_informed_agent_is_told_the_channel_that_its_move_meets(new_env):
    env = new_env(jammer_drift_deg=5, n_blocks=2)
    for agent in Spy(env), ma_agents.make(f"{__name__}:Spy", env, stretch=2):
        observation, _ = env.reset(seed=0)
        state = None
        for _ in range(2):
            action, state = agent.predict(observation, state)
            observation, *_, info = env.step(action)
            np.testing.assert_allclose(agent.told[-1], np.atleast_1d(info["sinr_db"]), atol=1e-3)


def test_an_actor_connects_a_copy_and_leaves_the_users_agent_alone():
    envs = gym.make_vec(ENV, 2, scenario=Length())
    observations, _ = envs.reset(seed=0)
    for agent in Spy(envs.config.receiver), Spy(gym.make(ENV)):
        before = dict(vars(agent))
        actor_for(agent, "mine", envs).predict(observations, None, None)
        assert vars(agent) == before
        assert agent.told[-1].tolist() == [5.25, 5.25]  # though its closure holds the user's own object


def test_an_informed_agent_refuses_to_act_without_its_own_environment():
    env = gym.make(ENV)
    observation, _ = env.reset(seed=0)
    with pytest.raises(ValueError, match="connected to no environment"):
        Spy(env.unwrapped.config).predict(observation)
    for seed, settings in (1, {}), (0, {"jsr_db": 3}):
        other = gym.make(ENV, **settings)
        other.reset(seed=seed)
        with pytest.raises(ValueError, match="wrong channel"):
            Spy(other).predict(observation)
    twin = gym.make(ENV)
    twin.reset(seed=0)
    agent = Spy(twin)
    observation, *_ = env.step(agent.predict(observation)[0])
    with pytest.raises(ValueError, match="wrong channel"):
        agent.predict(observation)
    with pytest.raises(ValueError, match="true channel"):
        ma_agents.next_layout(agent, np.ones((8, 100)), agent.receiver.ula, [0], [1])


def test_the_score_follows_reconfigure_and_checks_its_arguments():
    envs = gym.make_vec(ENV, 2)
    agent = Spy(envs)
    envs.reconfigure(scenario=Length())
    envs.reset(seed=0)
    channel = envs.reveal_channel()
    assert agent.score(channel, envs.config.ula).tolist() == [3.5, 3.5]
    with pytest.raises(ValueError, match="batch of 2"):
        agent.score(channel, np.zeros((2, 5, 8)))
    with pytest.raises(ValueError, match="batch of channels"):
        agent.score(channel[0], envs.config.ula)
    envs.reconfigure(scenario=None)
    envs.reset(options={"reset_mask": np.array([True, False])})
    with pytest.raises(ValueError, match="different scores"):
        agent.score(channel, envs.config.ula)


@pytest.mark.parametrize(
    "settings",
    [{"jsr_db": 80, "jammer_drift_deg": 3}, {"n_users": 3, "coupling_db": -10, "position_error": 0.02}],
)
def test_the_default_weights_achieve_the_true_sinr(settings):
    envs = gym.make_vec(ENV, 3, **settings)
    agent = Spy(envs)
    observations, _ = envs.reset(seed=0)
    actions, state = agent.predict(observations)
    *_, info = envs.step(actions)
    channel = envs.reveal_channel()
    achieved_db = channel.user_sinr_db(info["positions"], agent.weights(state))
    np.testing.assert_allclose(achieved_db, channel.user_sinr_db(info["positions"]), atol=1e-6)
