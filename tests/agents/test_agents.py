import copy
import gc

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecMonitor, VecNormalize

import ma_agents
import ma_gym
from ma_gym.sb3 import SB3VecEnv
from support import ANY_ARRAY, CLASSICAL, ENV, assert_sound, final_gain, play

BLIND = [name for name in ma_agents.NAMES if name not in ma_agents.ORACLES]


@pytest.mark.parametrize("name", BLIND)
def test_actions_depend_on_the_observations_alone(name):
    blocks, _ = play(name, 3, n_blocks=8)
    # Made for other jammers, with no episode under way, and shown one row at a time.
    agent = ma_agents.make(name, gym.make(ENV, n_blocks=8, n_jammers=1, jsr_db=40))
    state = None
    for observations, actions, _ in blocks:
        given_state = state
        kept = copy.deepcopy(state)
        action, state = agent.predict(observations[2], state)
        np.testing.assert_allclose(action, actions[2], atol=1e-5 if name in ma_agents.LEARNED else 0)
        for array, before in zip(given_state or (), kept or (), strict=True):
            assert array.dtype == object or np.array_equal(array, before)
    # Nothing that it holds, up to four references away, knows the jammers.
    held = [agent]
    for _ in range(4):
        held = gc.get_referents(*(each for each in held if not isinstance(each, type)))
        assert not any(isinstance(each, ma_gym.Config | gym.Env | ma_gym.Channel) for each in held)


@pytest.mark.parametrize("name", BLIND)
def test_episode_start_clears_memory_row_by_row(name):
    blocks, _ = play(name, 2, n_blocks=4)
    observations, actions, _ = zip(*blocks, strict=True)
    agent = ma_agents.make(name, ma_gym.Receiver(n_blocks=4))
    state = None
    for block in range(2):
        _, state = agent.predict(observations[block], state)
    # Row 0 starts again from block 0, while row 1 goes on to block 2.
    mixed = np.stack([observations[0][0], observations[2][1]])
    chosen, _ = agent.predict(mixed, state, episode_start=np.array([True, False]))
    np.testing.assert_array_equal(chosen, [actions[0][0], actions[2][1]])


@pytest.mark.parametrize("name", ["parametric", "oracle"])
def test_agents_run_in_sb3s_evaluate_policy(name):
    envs = SB3VecEnv(gym.make_vec(ENV, 3, n_blocks=3))
    envs.seed(0)
    mean_return, _ = evaluate_policy(ma_agents.make(name, envs), envs, 6, warn=False)
    assert mean_return > 6


@st.composite
def valid_settings(draw):
    n = draw(st.integers(1, 10))
    spacing = draw(st.sampled_from([0.1, 0.5]))
    choices = {
        "aperture": [max((n - 1) * spacing + free, 0.1) for free in (0, 0.3, 5)],
        "n_paths": [1, 8, 70],
        "n_jammers": [0, 1, 12],
        "n_snapshots": [1, 5, 100],
        "snr_db": [-120, 0, 30, 60],
        "jsr_db": [-20, 10, 60],
        "max_step": [None, 0.2],
        "position_grid": [None, 0.05],
        "travel_cost": [0, 1],
        "symbols": ["gaussian", "16qam"],
        "observation": ["covariance", "antenna"],
        "observation_dtype": ["float32", "float64"],
        "jammer_switch_prob": [0, 1],
        "n_jammer_paths": [1, 3],
        "path_angle_error_deg": [0, 20],
        "chain_gain_error_db": [0, 0, 10],
        "coupling_db": [None, None, -3],
    }
    return {"n_antennas": n, "min_spacing": spacing} | {
        key: draw(st.sampled_from(each)) for key, each in choices.items()
    }


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=50)
@given(valid_settings())
@example({"n_antennas": 17})
@example({"n_snapshots": 3, "jsr_db": 60})
@example({"n_jammers": 0, "snr_db": 120, "jsr_db": 0})
def test_every_agent_is_sound_at_any_valid_settings(keywords):
    for name in *CLASSICAL, *ANY_ARRAY:
        assert_sound(name, gym.make(ENV, n_blocks=6, **keywords))
    shipped = {"n_antennas": 8, "aperture": 8, "min_spacing": 0.5, "n_paths": 8, "observation": "covariance"}
    for name in set(ma_agents.LEARNED) - set(ANY_ARRAY):
        assert_sound(name, gym.make(ENV, n_blocks=2, **keywords | shipped))


@pytest.mark.parametrize("name", [*CLASSICAL, *ANY_ARRAY])
def test_an_agent_acts_alike_on_both_observations_of_a_graded_task(name, monkeypatch):
    """The two decode to the same values but for rounding, which a search magnifies. So it gets the same bits twice."""

    def actions(view):
        few = {"starts": 16} if name == "oracle" else None
        settings = {"n_blocks": 2, "observation": view, "observation_dtype": "float64"}
        blocks, _ = play(name, 4, "MAAntiJamMedium-v0", parameters=few, **settings)
        return [chosen for _, chosen, _ in blocks]

    def keep(*arguments):
        kept.append(ma_gym.decode(*arguments))
        return copy.deepcopy(kept[-1])

    def compare_and_replace(*arguments):
        for field, values in vars(ma_gym.decode(*arguments)).items():
            np.testing.assert_allclose(values, getattr(kept[0], field), atol=1e-9)
        return kept.pop(0)

    kept = []
    monkeypatch.setattr("ma_agents._agent.decode", keep)
    first = actions("covariance")
    monkeypatch.setattr("ma_agents._agent.decode", compare_and_replace)
    np.testing.assert_array_equal(actions("antenna"), first)
    assert not kept


@pytest.mark.parametrize(("user_gain", "jammers"), [(1, []), (1, [40, 40]), (1, [10]), (0, [40])])
@pytest.mark.parametrize("n_snapshots", [2, 100])
def test_degenerate_channels_stay_finite(user_gain, jammers, n_snapshots):
    channel = {
        "path_angles_deg": [10],
        "path_gains": [user_gain],
        "jammer_angles_deg": jammers,
        "jammer_gains": [1] * len(jammers),
    }
    for name in ma_agents.NAMES:
        assert_sound(name, gym.make(ENV, n_blocks=3, n_snapshots=n_snapshots), {"channel": channel})


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("ptsro", {}, "'ptrso'"),
        ("pgd", {"step": 1}, "initial_step"),
        ("parametric", {"effort": -1}, "effort"),
        ("oracle", {}, "environment"),
        ("no_such:thing", {}, "module:factory"),
    ],
)
def test_mistakes_in_make_are_named(name, parameters, message):
    with pytest.raises(ValueError, match=message):
        ma_agents.make(name, ma_gym.Receiver(), **parameters)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "batch",
    [
        lambda: SB3VecEnv(gym.make_vec(ENV, 2, n_blocks=2)),
        lambda: SB3VecEnv(gym.make_vec(ENV, 2, "sync", n_blocks=2)),
        lambda: DummyVecEnv([lambda: gym.make(ENV, n_blocks=2)] * 2),
    ],
)
def test_make_takes_any_batch_and_warns_of_wrappers_that_change_it(batch):
    envs = VecMonitor(batch())
    envs.seed(0)
    returns, _ = evaluate_policy(ma_agents.make("oracle", envs), envs, 2, return_episode_rewards=True)
    np.testing.assert_allclose(returns, 2 * final_gain("oracle", 2, n_blocks=2), atol=1e-4)
    with pytest.warns(UserWarning, match="VecFrameStack"):
        ma_agents.make("ptrso", VecFrameStack(envs, 2))
    scaled = VecNormalize(envs)
    with pytest.warns(UserWarning, match="VecNormalize"):
        agent = ma_agents.make("ula", scaled)
    with pytest.warns(UserWarning, match="bare environment"):
        agent.predict(scaled.reset())


def test_an_agent_made_before_new_settings_take_effect_gets_a_warning():
    env = gym.make(ENV)
    env.unwrapped.reconfigure(max_step=0.25)
    with pytest.warns(UserWarning, match="Reset first"):
        ma_agents.make("ptrso", env)
    env.reset()
    assert ma_agents.make("ptrso", env).receiver.max_step == 0.25
