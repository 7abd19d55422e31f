import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from stable_baselines3.common.env_util import make_vec_env

from ma_agents.wrappers import Features
from ma_gym.sb3 import SB3VecEnv
from ma_gym.wrappers import CovarianceOnly, PortSelection, ScaleAction, VectorPortSelection, VectorScaleAction
from support import ENV, PLANAR

WORLDS = st.fixed_dictionaries(
    {
        "n_antennas": st.sampled_from([1, 3, 5]),
        "aperture": st.sampled_from([2, 3.1]),
        "aperture_y": st.sampled_from([None, 1]),
        "min_spacing": st.sampled_from([0.3, 0.5]),
        "max_step": st.sampled_from([None, 0.25, 0.7]),
        "position_grid": st.sampled_from([None, 0.05]),
        "position_error": st.sampled_from([0, 0.01]),
    }
)


def as_rows(points):
    return np.reshape(points, (len(points), -1))


def expected_masks(layout, ports, config):
    rounding = 1e-5
    distances = cdist(layout, ports)
    allowed = distances > rounding
    for antenna in range(len(layout)):
        to_nearest_other = np.delete(distances, antenna, axis=0).min(axis=0, initial=np.inf)
        allowed[antenna] &= to_nearest_other > config.min_spacing - rounding
    if config.step_limit < config.free_travel:
        allowed &= cdist(layout, ports, "chebyshev") < config.step_limit + rounding
    return [*allowed.ravel(), True]


@pytest.mark.filterwarnings("ignore:With max_step")
@settings(max_examples=25)
@given(WORLDS, st.sampled_from([0.25, 0.4]), st.integers(0, 99))
def test_an_allowed_action_moves_one_antenna_to_its_port_and_any_other_stays(world, pitch, seed):
    env = PortSelection(gym.make(ENV, **world), pitch)
    rng = np.random.default_rng(seed)
    layout = as_rows(env.reset(seed=seed)[1]["positions"])
    ports = as_rows(env.ports)
    assert env.action_space.n == len(layout) * len(ports) + 1
    for step in range(8):
        masks = env.action_masks()
        np.testing.assert_array_equal(masks, expected_masks(layout, ports, env.unwrapped.config))
        may_be_ruled_out = step % 3 == 0
        action = rng.choice(len(masks) if may_be_ruled_out else np.flatnonzero(masks))
        expected = layout.copy()
        if masks[action] and action < len(masks) - 1:
            expected[action // len(ports)] = ports[action % len(ports)]
        layout = as_rows(env.step(action)[4]["positions"])
        np.testing.assert_allclose(
            layout, expected if world["aperture_y"] else np.sort(expected, axis=0), atol=1e-5
        )


@pytest.mark.parametrize(("env_id", "mode"), [(ENV, None), (PLANAR, None), (ENV, "sync"), (ENV, "async")])
def test_a_batch_equals_single_environments_across_an_episodes_end(env_id, mode):
    batch = VectorPortSelection(gym.make_vec(env_id, 2, mode, n_blocks=2))
    singles = gym.make_vec(env_id, 2, "sync", wrappers=[PortSelection], n_blocks=2)
    np.testing.assert_array_equal(batch.reset(seed=0)[0], singles.reset(seed=0)[0])
    rng = np.random.default_rng(0)
    for _ in range(5):
        np.testing.assert_array_equal(masks := batch.action_masks(), singles.call("action_masks"))
        actions = np.array([rng.choice(np.flatnonzero(row)) for row in masks])
        np.testing.assert_array_equal(batch.step(actions)[0], singles.step(actions)[0])
    batch.close()


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_port_selection_passes_the_checker_and_is_remade_from_its_spec():
    env = PortSelection(CovarianceOnly(gym.make(ENV)), 0.5)
    check_env(env, skip_render_check=True)
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).action_space == env.action_space


@pytest.mark.parametrize("action", [-1, 265, 1.0, True, [3], "3", None])
def test_a_bad_action_is_refused_and_changes_nothing(action):
    env = PortSelection(gym.make(ENV))
    start = env.reset(seed=0)[1]["positions"]
    with pytest.raises(ValueError, match="whole number from 0 to 264"):
        env.step(action)
    np.testing.assert_array_equal(env.step(264)[4]["positions"], start)


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda: PortSelection(gym.make(ENV), 0), "pitch"),
        (lambda: PortSelection(gym.make(PLANAR), 0.001), "million"),
        (
            lambda: PortSelection(gym.make(ENV, position_grid=0.1)),
            "multiple of position_grid=0.1, such as 0.2",
        ),
        (lambda: PortSelection(ScaleAction(gym.make(ENV), 0.5)), "Leave that wrapper out"),
        (lambda: PortSelection(PortSelection(gym.make(ENV))), "Leave that wrapper out"),
    ],
)
def test_a_grid_that_cannot_work_is_refused(wrap, message):
    with pytest.raises(ValueError, match=message):
        wrap()


def test_ports_that_no_step_reaches_get_a_warning():
    with pytest.warns(UserWarning, match="max_step=None"):
        PortSelection(gym.make(ENV, max_step=0.2))


def test_port_selection_follows_a_new_motor_and_refuses_a_new_aperture():
    env = PortSelection(gym.make(ENV))
    env.unwrapped.reconfigure(max_step=0.25)
    env.reset(seed=0)
    assert np.flatnonzero(env.action_masks()).tolist() == [7 * 33 + 15, 264]
    assert env.step(7 * 33 + 15)[4]["positions"][-1] == pytest.approx(3.75)
    env.unwrapped.reconfigure(aperture=9)
    env.reset()
    with pytest.raises(ValueError, match="wrap a new environment"):
        env.step(0)


@pytest.mark.filterwarnings("error")
def test_an_attribute_named_like_a_setting_gets_a_warning_through_wrappers_too():
    for wrap in lambda env: env, gym.wrappers.RecordEpisodeStatistics, CovarianceOnly:
        envs = gym.make_vec(ENV, 2, "sync", wrappers=[gym.wrappers.ClipAction, wrap])
        envs.set_attr("snr_db", 0)
        with pytest.warns(UserWarning, match=r"changes nothing.*reconfigure\(snr_db="):
            envs.set_attr("snr_db", 20)
    for env in (
        ScaleAction(gym.make(ENV), 0.1),
        Features(gym.make(ENV)),
        VectorScaleAction(gym.make_vec(ENV, 2), 0.1),
        SB3VecEnv(gym.make_vec(ENV, 2)),
        gym.make_vec(ENV, 2),
    ):
        with pytest.warns(UserWarning, match="changes nothing"):
            env.n_jammers = 2
    (envs := make_vec_env(lambda: gym.make(ENV), 2)).set_attr("snr_db", 20)
    with pytest.warns(UserWarning, match="snr_db changes nothing"):
        envs.reset()
