"""Real models, briefly trained, against loops over Stable-Baselines3's own wrappers."""

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import RecurrentPPO
from stable_baselines3 import A2C, PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

import ma_agents
import ma_gym
import ma_train
from ma_agents.wrappers import Features, VectorFeatures
from ma_gym.pettingzoo import parallel_env
from ma_gym.sb3 import SB3VecEnv
from ma_gym.wrappers import CovarianceOnly, ScaleAction, VectorScaleAction
from ma_train._cli import main
from support import ENV, by_hand

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SETTINGS = {"n_blocks": 4, "max_step": 1.0}
TRIALS = 6


def native(size):
    return gym.make_vec(ENV, size, **SETTINGS)


def singles(size, wrap=None, **options):
    return make_vec_env(lambda: gym.make(f"ma_gym:{ENV}", **SETTINGS), size, wrapper_class=wrap, **options)


class Echo(VecEnvWrapper):
    """A user's own, with memory for one size of batch."""

    def reset(self):
        self.last = np.zeros(self.num_envs, np.float32) if not hasattr(self, "last") else 0 * self.last
        return self.venv.reset()

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        mixed = observations + self.last[:, None]
        self.last = observations[:, 1]
        return mixed, *rest


def halved(env):
    return gym.wrappers.TransformObservation(env, lambda observation: observation / 2, env.observation_space)


# Each takes the batch size, and what makes a VecNormalize. The flag says whether a saved model can be rebuilt.
WAYS = {
    "bare": (SAC, lambda n, _: SB3VecEnv(native(n)), True),
    "normalized": (PPO, lambda n, norm: norm(singles(n)), True),
    "stacked": (A2C, lambda n, _: VecFrameStack(SB3VecEnv(native(n)), 3), True),
    "normalized, stacked": (PPO, lambda n, norm: VecFrameStack(norm(SB3VecEnv(native(n))), 2), True),
    "stacked, normalized": (PPO, lambda n, norm: norm(VecFrameStack(singles(n), 2)), True),
    "recurrent": (RecurrentPPO, lambda n, norm: norm(singles(n)), True),
    "features": (PPO, lambda n, norm: norm(SB3VecEnv(VectorFeatures(native(n), wavelengths=0.3))), True),
    "reseat": (PPO, lambda n, _: singles(n, lambda env: Features(env, "reseat")), True),
    "ours": (
        PPO,
        lambda n, _: VecFrameStack(singles(n, lambda env: CovarianceOnly(ScaleAction(env, 0.2))), 2),
        True,
    ),
    "gymnasium's": (
        PPO,
        lambda n, _: singles(n, lambda env: gym.wrappers.FrameStackObservation(env, 2)),
        False,
    ),
    "a user's single": (PPO, lambda n, _: singles(n, halved), False),
    "a user's batched": (PPO, lambda n, norm: Echo(norm(singles(n))), None),
}


def trained(kind, envs):
    options = {"learning_starts": 4, "batch_size": 4, "buffer_size": 50} if kind is SAC else {"n_steps": 4}
    options |= {"batch_size": 16, "n_epochs": 1} if kind in (PPO, RecurrentPPO) else {}
    recurrent = {"lstm_hidden_size": 8} if kind is RecurrentPPO else {}
    policy = "MlpLstmPolicy" if recurrent else "MlpPolicy"
    model = kind(
        policy, envs, seed=1, policy_kwargs={"net_arch": [8], **recurrent}, device="cpu", **options
    ).learn(16)
    if kind is not SAC:
        model.policy.action_net.weight.data *= 30  # a fresh policy hardly moves, whatever it sees
        model.policy.action_net.bias.data[7] += 1
    return model


def frozen(path):
    def load(envs):
        envs = VecNormalize.load(path, envs)
        envs.training = False
        return envs

    return load


def gains(policy, trials=TRIALS, **options):
    options = {"settings": SETTINGS, "workers": 1} | options
    return ma_train.evaluate(policy, against=[], trials=trials, **options).trials["policy"]["final_gain_db"]


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    found = {}
    for name, (kind, build, _) in WAYS.items():
        model = trained(kind, build(4, VecNormalize))
        folder = tmp_path_factory.mktemp("model")
        model.save(folder / "model")
        if statistics := model.get_vec_normalize_env():
            statistics.save(folder / "vecnormalize.pkl")
        found[name] = (
            model,
            folder,
            lambda size, build=build, folder=folder: build(size, frozen(folder / "vecnormalize.pkl")),
        )
    return found


@pytest.mark.parametrize("way", WAYS)
def test_a_model_is_scored_as_it_was_trained(models, way):
    model, folder, envs = models[way]
    expected = by_hand(model, envs, TRIALS)
    before = model._last_obs.copy()
    assert np.abs(expected).mean() > 0.1
    for workers in 1, 2:
        np.testing.assert_allclose(gains(model, workers=workers), expected, atol=1e-3)
    assert model.get_vec_normalize_env() is None or model.get_vec_normalize_env().training
    np.testing.assert_array_equal(model._last_obs, before)
    if WAYS[way][2] is False:
        with pytest.raises(ValueError, match="wrap="):
            gains(f"sb3:{folder}")


def test_saved_models_are_scored_as_they_were_trained_on_one_worker_and_two(models):
    saved = {way: f"sb3:{models[way][1] / 'model.zip'}" for way in WAYS if WAYS[way][2]}
    for workers in 1, 2:
        results = ma_train.benchmark(saved, settings=SETTINGS, trials=TRIALS, workers=workers)
        for way in saved:
            model, _, envs = models[way]
            np.testing.assert_allclose(
                results.trials[way]["final_gain_db"], by_hand(model, envs, TRIALS), atol=1e-3, err_msg=way
            )


def test_a_saved_model_acts_on_one_bare_environment(models):
    model, folder, envs = models["normalized, stacked"]
    env = gym.make(ENV, **SETTINGS)
    agent = ma_agents.make(f"sb3:{folder}", env)
    state = None
    for trial in range(2):
        observation = env.reset(seed=ma_train.trial_seed(0, trial))[0]
        for block in range(4):
            action, state = agent.predict(observation, state, [block == 0], deterministic=True)
            observation, gain, *_ = env.step(action)
    assert gain == pytest.approx(by_hand(model, envs, 2)[1], abs=1e-3)


def test_wrap_may_give_a_vec_env_a_part_of_one_or_a_single_environment(models):
    model, folder, envs = models["normalized, stacked"]
    expected = by_hand(model, envs, TRIALS)
    loaded = PPO.load(folder / "model")

    def normalized(batch):
        return VecNormalize.load(folder / "vecnormalize.pkl", SB3VecEnv(batch))

    for policy, wrap in (
        (loaded, lambda batch: VecFrameStack(normalized(batch), 2)),
        (model, normalized),
        (model, SB3VecEnv),
    ):
        np.testing.assert_allclose(gains(policy, wrap=wrap), expected, atol=1e-3)
    with pytest.raises(ValueError, match="in that order"):
        gains(model, wrap=lambda batch: VecFrameStack(SB3VecEnv(batch), 2))
    with pytest.warns(UserWarning, match="no statistics"):
        gains(model, wrap=lambda batch: VecNormalize(SB3VecEnv(batch)))
    model, folder, envs = models["a user's single"]
    np.testing.assert_allclose(
        gains(PPO.load(folder / "model"), wrap=halved), by_hand(model, envs, TRIALS), atol=1e-3
    )


def test_what_cannot_be_known_to_be_right_is_refused_or_warned_of(models, tmp_path):
    model, folder, _ = models["normalized"]
    for lost in PPO.load(folder / "model"), PPO.load(folder / "model", singles(1)):
        with pytest.raises(ValueError, match="VecNormalize"):
            gains(lost)
    with pytest.raises(ValueError, match=r"n_antennas=8 \(this run: 6\)"):
        gains(model, settings=SETTINGS | {"n_antennas": 6})
    for policy in model, f"sb3:{folder}":
        with pytest.warns(UserWarning, match=r"max_step=1\.0 \(this run: None\)"):
            results = ma_train.evaluate(policy, settings={"n_blocks": 4}, trials=2, workers=1)
        assert "Warning: " in repr(results)
    with pytest.warns(UserWarning, match="bare policy"):
        gains(model.policy)
    with pytest.warns(UserWarning, match="0.9"):
        gains(models["bare"][0], wrap=lambda batch: VectorScaleAction(batch, 0.9))
    with pytest.warns(UserWarning, match="another model's"):
        gains(
            f"sb3:{folder}",
            parameters={"policy": {"vecnormalize": models["recurrent"][1] / "vecnormalize.pkl"}},
        )
    older = PPO.load(models["a user's single"][1] / "model")
    del older.action_space.ma_gym_origin
    with pytest.warns(UserWarning, match="no record"):
        gains(older, wrap=halved)


def test_wrappers_in_other_processes_are_named_if_they_are_left_out():
    envs = SubprocVecEnv([lambda: halved(gym.make(ENV, **SETTINGS))] * 4, "fork")
    model = trained(PPO, envs)
    with pytest.warns(UserWarning, match="TransformObservation"):
        gains(model)
    expected = by_hand(
        model, lambda size: DummyVecEnv([lambda: halved(gym.make(ENV, **SETTINGS))] * size), TRIALS
    )
    np.testing.assert_allclose(gains(model, wrap=halved), expected, atol=1e-3)
    envs.close()


def test_the_command_line_points_to_the_prefix_and_gathers_seeds(models, tmp_path, capsys):
    first, second = (models[way][1] / "model.zip" for way in ("normalized", "recurrent"))
    command = ["benchmark", "--set", "n_blocks=4", "--set", "max_step=1", "--trials", "3", "--workers", "1"]
    for path in first, first.parent:
        assert main([*command, "--agents", str(path)]) == 2
        assert f"sb3:{path}" in capsys.readouterr().err
    assert (
        main([*command, "--agents", f"mine=sb3:{first},mine=sb3:{second}", "--out", str(tmp_path / "a")]) == 0
    )
    assert "mine (2 seeds)" in capsys.readouterr().out
    assert (
        main(
            [
                "benchmark",
                "--config",
                str(tmp_path / "a/run.json"),
                "--workers",
                "1",
                "--out",
                str(tmp_path / "b"),
            ]
        )
        == 0
    )
    assert (tmp_path / "a/seeds.csv").read_bytes() == (tmp_path / "b/seeds.csv").read_bytes()


def test_wrap_may_put_one_environment_in_a_dummy_vec_env(models):
    model, folder, envs = models["normalized"]

    def loaded(env):
        return VecNormalize.load(folder / "vecnormalize.pkl", DummyVecEnv([lambda: Monitor(env)]))

    found = gains(PPO.load(folder / "model"), wrap=loaded)
    np.testing.assert_allclose(found, by_hand(model, envs, TRIALS), atol=1e-3)
    with pytest.raises(ValueError, match="SB3VecEnv"):
        gains(model, wrap=frozen(folder / "vecnormalize.pkl"))
    with pytest.raises(ValueError, match="that one alone"):
        gains(model, wrap=lambda env: DummyVecEnv([lambda: env, lambda: gym.make(ENV, **SETTINGS)]))


def test_a_loss_is_refused_beneath_our_own_wrappers_too(models, tmp_path):
    with pytest.raises(ValueError, match=r"vecnormalize\.pkl"):
        gains(PPO.load(models["features"][1] / "model"))

    def without_gains(env):
        return gym.wrappers.TransformObservation(env, lambda seen: seen * (np.arange(98) < 81), None)

    for wrap in lambda env: halved(CovarianceOnly(env)), without_gains:
        trained(PPO, singles(4, wrap)).save(tmp_path / "model")
        with pytest.raises(ValueError, match=r"a wrapper had changed.*without it\. In Python"):
            gains(f"sb3:{tmp_path}")


class Geared(ma_gym.AntiJamEnv):
    def __init__(self, gear=1.0, **settings):
        super().__init__(**settings)
        self.gear = gear

    def step(self, action):
        return super().step(self.gear * action)


def test_a_subclass_its_keywords_and_a_time_limit_count_as_training_settings(tmp_path):
    spec = gym.envs.registration.EnvSpec("Geared-v0", Geared)
    model = trained(PPO, make_vec_env(lambda: gym.make(spec, gear=0.5, **SETTINGS), 4))
    model.save(tmp_path / "model")
    for policy in model, f"sb3:{tmp_path}":
        gains(policy, 2, env=spec, settings=SETTINGS | {"gear": 0.5})
        for options in {}, {"env": spec}:
            with pytest.warns(UserWarning, match=r"trained on .*Geared.*gear.*0\.5"):
                gains(policy, 2, **options)
    with pytest.warns(UserWarning, match=r"n_blocks=3 \(this run: 4\)"):
        gains(trained(PPO, make_vec_env(lambda: gym.make(ENV, max_episode_steps=3, **SETTINGS), 4)), 2)


def test_features_with_only_their_rewards_normalised_need_no_statistics(tmp_path):
    def envs(size):
        return VecNormalize(SB3VecEnv(VectorFeatures(native(size))), norm_obs=False)

    (model := trained(PPO, envs(4))).save(tmp_path / "model")
    for options in {}, {"wrap": VectorFeatures}:
        found = gains(PPO.load(tmp_path / "model"), **options)
        np.testing.assert_allclose(found, by_hand(model, envs, TRIALS), atol=1e-3)


class Forwarding(ActorCriticPolicy):
    def __init__(self, *a, **kw):
        super().__init__(*a, net_arch=[8], **kw)


def test_a_saved_policy_class_may_name_its_arguments_as_it_likes(tmp_path):
    model = PPO(Forwarding, SB3VecEnv(native(2)), n_steps=32, seed=0)
    model.policy.action_net.weight.data *= 30
    model.save(tmp_path / "model")
    expected = by_hand(PPO.load(tmp_path / "model"), lambda size: SB3VecEnv(native(size)), TRIALS)
    np.testing.assert_allclose(gains(f"sb3:{tmp_path}"), expected, atol=1e-3)


class AgainstStillJammers(gym.Env):
    def __init__(self):
        self.game = parallel_env(ENV, **SETTINGS)
        self.observation_space = self.game.observation_space("receiver")
        self.action_space = self.game.action_space("receiver")

    def reset(self, *, seed=None, options=None):
        return tuple(each["receiver"] for each in self.game.reset(seed=seed))

    def step(self, action):
        return tuple(
            each["receiver"] for each in self.game.step({"receiver": action, "jammer": np.zeros(16)})
        )


@pytest.mark.parametrize("batch", [DummyVecEnv, lambda makers: SubprocVecEnv(makers, "fork")])
def test_a_model_from_a_users_own_environment_scores_as_its_saved_copy(batch, tmp_path):
    (model := trained(PPO, envs := batch([AgainstStillJammers] * 4))).save(tmp_path / "model")
    with pytest.warns(UserWarning, match=r"environment of your own.*Loop|trained with scenario=") as said:
        np.testing.assert_array_equal(gains(model), gains(f"sb3:{tmp_path}"))
    assert "environment of your own" in str(said[0].message)
    model.learn(16)  # its workers still live
    envs.close()


def test_settings_that_changed_in_other_processes_count_as_training_settings():
    envs = SubprocVecEnv([lambda: gym.make(ENV, **SETTINGS)] * 4, "fork")
    model = trained(PPO, envs)
    envs.env_method("reconfigure", max_step=0.02)
    model.learn(32)
    gains(model, settings=SETTINGS | {"max_step": 0.02})
    with pytest.warns(UserWarning, match=r"max_step=0\.02 \(this run: 1\.0\)"):
        gains(model)
    envs.close()
