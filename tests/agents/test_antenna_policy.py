import copy
import inspect

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import TRPO, RecurrentPPO
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import ma_gym
import ma_train
from ma_agents.nn import AntennaEncoder, PortHead
from ma_agents.sb3 import AntennaPolicy
from ma_gym.sb3 import SB3VecEnv
from ma_gym.wrappers import CovarianceOnly, PortSelection, ScaleAction
from support import ENV, PLANAR, ROOT, UPLINK, by_hand

WORLDS = [
    (ENV, {}),
    ("MAAntiJamHard-v0", {}),
    ("MAAntiJamMotor-v0", {"n_users": 2, "observation_dtype": "float64"}),
    (ENV, {"n_antennas": 1}),
    (ENV, {"aperture": 3.5}),
    (ENV, {"min_spacing": 0.3, "position_grid": 0.1, "n_snapshots": 2}),
    (UPLINK, {"observation": "antenna"}),
    (PLANAR, {"max_step": 0.2}),
]


@pytest.mark.parametrize(("env_id", "keywords"), WORLDS)
def test_an_action_tells_which_choice_was_made(env_id, keywords):
    envs = gym.make_vec(env_id, 16, **keywords)
    policy = AntennaPolicy(envs.single_observation_space, envs.single_action_space, lambda _: 0.0)
    torch.manual_seed(0)
    with torch.no_grad():
        for parameter in policy.head.parameters():
            parameter.normal_(0, 0.3)  # or all choices would have about one probability
        observations, info = envs.reset(seed=0)
        for _ in range(6):
            actions, values, log_chances = policy(seen := torch.from_numpy(observations))
            torch.testing.assert_close(policy.evaluate_actions(seen, actions)[:2], (values, log_chances))
            wanted = info["positions"] + envs.config.step_limit * actions.numpy().reshape(
                info["positions"].shape
            )
            observations, *_, info = envs.step(actions.numpy())
            if envs.config.max_step is None:
                np.testing.assert_allclose(info["positions"], wanted, atol=1e-4)


def test_actions_that_it_cannot_take_get_no_probability():
    model = PPO(AntennaPolicy, env := gym.make(ENV))
    with pytest.raises(ValueError, match="moves one antenna to a port"):
        model.policy.evaluate_actions(torch.from_numpy(env.reset(seed=0)[0][None]), torch.full((1, 8), 0.01))
    with pytest.raises(ValueError, match="must be a batch"):
        model.policy(torch.from_numpy(env.reset(seed=0)[0]))


@pytest.mark.filterwarnings("error::UserWarning")
def test_ppo_learns_with_it_and_the_model_saves_loads_and_scores(tmp_path):
    envs = VecNormalize(SB3VecEnv(gym.make_vec(ENV, 32)), norm_obs=False)
    options = {"n_steps": 20, "batch_size": 128, "n_epochs": 2, "learning_rate": 0.003, "gamma": 0.5}
    model = PPO(AntennaPolicy, envs, policy_kwargs={"width": 16}, seed=0, **options).learn(6400)
    gains = by_hand(model, lambda size: SB3VecEnv(gym.make_vec(ENV, size)), 100)
    assert gains.mean() > 1.5
    model.save(path := tmp_path / "model.zip")
    model.policy.save(tmp_path / "policy.pth")
    for policy in model, PPO.load(path), f"sb3:{path}":
        scored = ma_train.evaluate(policy, against=(), trials=100, workers=1).trials["policy"][
            "final_gain_db"
        ]
        assert np.isclose(scored, gains, atol=1e-3).mean() > 0.9
    observations = envs.reset()
    reloaded = AntennaPolicy.load(tmp_path / "policy.pth")
    np.testing.assert_array_equal(
        *(each.predict(observations, deterministic=True)[0] for each in (model, reloaded))
    )

    on_plane = PPO(AntennaPolicy, gym.make(PLANAR, n_antennas=5), policy_kwargs={"width": 16})
    on_plane.set_parameters(str(path))
    assert (
        by_hand(on_plane, lambda size: SB3VecEnv(gym.make_vec(PLANAR, size, n_antennas=5)), 40).mean() > 1.5
    )


@pytest.mark.parametrize("algorithm", [PPO, A2C, TRPO])
def test_it_trains_on_one_unwrapped_environment_with_a_slow_motor(algorithm):
    model = algorithm(AntennaPolicy, gym.make("MAAntiJamEasy-v0"), n_steps=64, seed=0)
    before = model.policy.parameters_to_vector()
    assert 0 < np.abs(model.learn(64).policy.parameters_to_vector() - before).max() < 1


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda env: VecNormalize(DummyVecEnv([lambda: env])), "norm_obs=False"),
        (gym.wrappers.NormalizeObservation, "normaliser"),
        (lambda env: gym.wrappers.TransformObservation(env, np.tanh, env.observation_space), "normaliser"),
        (lambda env: VecFrameStack(DummyVecEnv([lambda: env]), 2), "has changed its space"),
        (CovarianceOnly, "CovarianceOnly changes it"),
        (lambda env: ScaleAction(env, 0.5), "ScaleAction changes it"),
        (PortSelection, "PortSelection changes it"),
        (lambda _: gym.make("Pendulum-v1"), "not one of ma_gym's"),
    ],
)
def test_it_refuses_what_a_wrapper_has_changed(wrap, message):
    with pytest.raises(ValueError, match=message):
        PPO(AntennaPolicy, wrap(gym.make(ENV)), n_steps=64).learn(64)


def test_it_names_a_keyword_that_it_lacks_and_a_setting_that_changed():
    with pytest.raises(ValueError, match="takes no net_arch"):
        PPO(AntennaPolicy, gym.make(ENV), policy_kwargs={"net_arch": [8]})
    model = PPO(AntennaPolicy, env := gym.make(ENV), n_steps=64, n_epochs=1)
    env.unwrapped.reconfigure(snr_db=10)
    model.learn(64)
    env.unwrapped.reconfigure(max_step=1)
    with pytest.raises(ValueError, match="built for max_step=None"):
        model.learn(64)


def test_it_never_acts_on_the_settings_of_another_environment(tmp_path):
    motor = "MAAntiJamMotor-v0"
    model = PPO(AntennaPolicy, gym.make(ENV), n_steps=64, seed=0)
    model.save(path := tmp_path / "model.zip")
    with pytest.raises(ValueError, match=r"has max_step=0\.25.*set_parameters"):
        PPO.load(path, gym.make(motor)).learn(64)
    model.set_env(gym.make(ENV, aperture=16))
    with pytest.raises(ValueError, match="aperture=16"):
        model.learn(64)
    for env_id in motor, PLANAR:
        (rebuilt := PPO(AntennaPolicy, gym.make(env_id))).set_parameters(str(path))
        expected = by_hand(rebuilt, lambda size, env_id=env_id: SB3VecEnv(gym.make_vec(env_id, size)), 4)
        with pytest.warns(UserWarning, match="was trained with"):
            scored = ma_train.evaluate(f"sb3:{path}", env=env_id, against=(), trials=4, workers=1)
        np.testing.assert_allclose(scored.trials["policy"]["final_gain_db"], expected, atol=1e-4)
    with pytest.raises(AttributeError, match="for PPO and A2C"):
        RecurrentPPO(AntennaPolicy, gym.make(ENV))


def lively(model):
    """A fresh head gives all choices about one probability."""
    torch.manual_seed(0)
    for parameter in model.policy.head.parameters():
        parameter.data.normal_(0, 0.3)
    model.policy.head.stay.bias.data -= 10
    return model


def rebuilt_on(model, env, **keywords):
    (twin := PPO(type(model.policy), env, **keywords)).set_parameters(model.get_parameters())
    return twin


@pytest.mark.parametrize("other", [{"aperture": 12}, {"max_step": 0.5}])
def test_an_eval_callback_gets_the_return_on_its_own_environment(other):
    def evaluated_on():
        envs = DummyVecEnv([lambda: Monitor(gym.make(ENV, **other))])
        envs.seed(0)
        return envs

    model = lively(PPO(AntennaPolicy, gym.make(ENV), n_steps=64, n_epochs=1, learning_rate=0.0))
    model.learn(64, callback := EvalCallback(evaluated_on(), n_eval_episodes=2, eval_freq=64, verbose=0))
    right, _ = evaluate_policy(rebuilt_on(model, evaluated_on()), evaluated_on(), 2)
    assert callback.last_mean_reward == pytest.approx(right) != 0


def test_a_clipped_action_gets_no_other_choices_probability():
    envs = gym.make_vec("MAAntiJamHard-v0", 16)
    model = lively(PPO(AntennaPolicy, SB3VecEnv(envs), n_steps=64))
    observations = envs.reset(seed=0)[0]
    for row in observations[:, None]:
        with pytest.raises(ValueError, match="clipped to ±1"):
            model.policy.evaluate_actions(torch.tensor(row), torch.tensor(model.predict(row)[0]))


class Narrow(AntennaPolicy):
    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, width=16, **keywords)


class Deep(AntennaPolicy):
    def __init__(self, *a, factor, **kw):
        super().__init__(*a, width=4 * factor, pitch=0.5, **kw)


@pytest.mark.parametrize(("kind", "keywords"), [(Narrow, {}), (Deep, {"factor": 3})])
def test_a_subclass_is_scored_on_another_rail_and_loads_again(kind, keywords, tmp_path):
    model = lively(PPO(kind, gym.make(ENV), policy_kwargs=keywords))
    model.save(tmp_path / "model.zip")
    model.policy.save(tmp_path / "policy.pth")
    twin = rebuilt_on(model, gym.make(ENV, aperture=10), policy_kwargs=keywords)
    expected = by_hand(twin, lambda size: SB3VecEnv(gym.make_vec(ENV, size, aperture=10)), 4)
    for policy in model, f"sb3:{tmp_path}/model.zip", kind.load(tmp_path / "policy.pth"):
        with pytest.warns(UserWarning, match="was trained with aperture=8|bare policy"):
            scored = ma_train.evaluate(policy, settings={"aperture": 10}, against=(), trials=4, workers=1)
        np.testing.assert_allclose(scored.trials["policy"]["final_gain_db"], expected, atol=1e-4)


def test_help_shows_its_keywords():
    assert "width" in inspect.signature(AntennaPolicy).parameters


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_stored_model_scores_as_it_did_when_it_was_saved():
    folder = ROOT / "tests/samples/antenna-model-v1"
    settings = {"n_antennas": 3, "aperture": 3.0, "n_jammers": 2, "n_paths": 3, "n_blocks": 4}
    scored = ma_train.evaluate(f"sb3:{folder}/model.zip", settings=settings, against=(), trials=6, workers=1)
    bare = AntennaPolicy.load(folder / "policy.pth")
    looped = by_hand(bare, lambda size: SB3VecEnv(gym.make_vec(ENV, size, **settings)), 6)
    for gains in scored.trials["policy"]["final_gain_db"], looped:
        assert np.isclose(gains, [0.5754, 1.1657, 2.5594, 0.7138, 2.4475, -1.7981], atol=1e-3).sum() >= 5


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_the_encoder_refuses_to_be_traced():
    env = gym.make_vec(ENV, 2)
    with pytest.raises(ValueError, match="trace"):
        torch.jit.trace(AntennaEncoder(env), torch.from_numpy(env.reset(seed=0)[0]))


def test_the_encoder_treats_all_antennas_alike():
    env = gym.make(UPLINK, return_snapshots=True)
    order = np.array([3, 0, 7, 1, 6, 2, 5, 4])
    env.reset(seed=0)
    observation, *_, info = env.step(np.random.default_rng(0).uniform(0, 0.5, 16))
    seen = ma_gym.decode(observation, env)
    encoder = AntennaEncoder(env, 8).double()
    elevations = np.arcsin(seen.path_directions[..., 1])
    angles = np.degrees(np.arcsin(seen.path_directions[..., 0] / np.cos(elevations)))
    both = [
        ma_gym.observe(
            info["snapshots"][each],
            info["positions"][each],
            angles,
            seen.path_gains,
            env,
            path_elevations_deg=np.degrees(elevations),
        )
        for each in (np.arange(8), order)
    ]
    encoding = copy.deepcopy(encoder)(torch.tensor(np.array(both)))
    torch.testing.assert_close(encoding.antennas[0, order], encoding.antennas[1], atol=1e-3, rtol=0)
    torch.testing.assert_close(encoding.summary[0], encoding.summary[1], atol=1e-3, rtol=0)
    assert PortHead(8).double()(encoding).shape == (2, PortSelection(env, encoder.pitch).action_space.n)


def test_weights_for_later_inputs_are_refused():
    weights = (encoder := AntennaEncoder(ma_gym.Receiver())).state_dict()
    weights._metadata[""]["version"] += 1
    with pytest.raises(ValueError, match="Upgrade"):
        encoder.load_state_dict(weights)


def test_a_whole_module_that_an_earlier_release_pickled_gives_the_same_logits():
    """`torch.save(module)` names the private classes inside it, so those must keep their places."""
    stored = torch.load(ROOT / "tests/samples/encoder-module-v1.pt", weights_only=False)
    torch.testing.assert_close(
        stored["module"](stored["observations"]), stored["logits"], rtol=1e-4, atol=1e-4
    )
