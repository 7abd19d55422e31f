"""A saved model gets a normaliser or a wrapper on evidence alone, whatever else lies in its folder."""

import contextlib
import json
import pickle
import shutil
import warnings
import zipfile

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import ma_train
from ma_agents.wrappers import VectorFeatures
from ma_gym.sb3 import SB3VecEnv
from ma_gym.wrappers import VectorScaleAction
from support import ENV, ROOT, by_hand

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SETTINGS = {"n_antennas": 3, "aperture": 3.0, "n_blocks": 5}
TRIALS = 4
KINDS = pytest.mark.parametrize("kind", [PPO, SAC, TD3, DQN])


def bare(kind, size=2, wavelengths=0.5):
    envs = gym.make_vec(ENV, size, **SETTINGS)
    return SB3VecEnv(VectorFeatures(envs, "reseat") if kind is DQN else VectorScaleAction(envs, wavelengths))


def new(kind, envs, seed=1):
    options = {"n_steps": 4, "n_epochs": 2} if kind is PPO else {"learning_starts": 8, "buffer_size": 50}
    model = kind("MlpPolicy", envs, seed=seed, batch_size=4, policy_kwargs={"net_arch": [8]}, **options)
    if kind is PPO:
        model.policy.action_net.weight.data *= 100  # a fresh policy hardly moves, whatever it sees
    return model


def save(model, folder, name="model"):
    model.save(folder / name)
    if statistics := model.get_vec_normalize_env():
        statistics.save(folder / "vecnormalize.pkl")


def expected(kind, path, statistics=None, **options):
    def envs(size):
        if statistics is None:
            return bare(kind, size, **options)
        (frozen := VecNormalize.load(statistics, bare(kind, size, **options))).training = False
        return frozen

    return by_hand(kind.load(path), envs, TRIALS)


def scored(policy, **options):
    return ma_train.evaluate(policy, against=[], trials=TRIALS, settings=SETTINGS, workers=1, **options)


def assert_scores(kind, path, statistics=None, warning=None):
    with warnings.catch_warnings(record=True, action="always"):
        results = scored(f"sb3:{path}")
    gains = results.trials["policy"]["final_gain_db"]
    np.testing.assert_allclose(gains, expected(kind, path, statistics), atol=1e-3)
    (chain,) = results.summary["agents"]["policy"]["scored_through"]
    said = results.summary["warnings"]
    assert chain[1:] == [f"VecNormalize({statistics})"] * bool(statistics)
    assert any(warning in each for each in said) if warning else not said


@KINDS
def test_one_script_with_and_then_without_a_normaliser_into_one_folder(kind, tmp_path):
    checkpoint = tmp_path / "rl_model_20_steps.zip"
    beside = tmp_path / "rl_model_vecnormalize_20_steps.pkl"
    for envs in VecNormalize(bare(kind)), bare(kind):
        model = new(kind, envs).learn(24, CheckpointCallback(10, tmp_path, save_vecnormalize=True))
        save(model, tmp_path)
        normalised = isinstance(envs, VecNormalize)
        assert_scores(kind, checkpoint, beside if normalised else None)
        assert_scores(kind, tmp_path / "model.zip", tmp_path / "vecnormalize.pkl" if normalised else None)
    assert not np.allclose(expected(kind, checkpoint), expected(kind, checkpoint, beside), atol=0.01)


@KINDS
def test_another_runs_statistics_are_refused_until_they_are_named(kind, tmp_path):
    new(kind, VecNormalize(bare(kind))).learn(24, CheckpointCallback(10, tmp_path)).save(tmp_path / "model")
    with pytest.raises(ValueError, match=r"No vecnormalize\.pkl.*vecnormalize=FILE"):
        scored(f"sb3:{tmp_path}/model")
    for steps in 16, 24, 48:
        callback = CheckpointCallback(10, tmp_path / "other", save_vecnormalize=True)
        save(new(kind, VecNormalize(bare(kind)), seed=2).learn(steps, callback), tmp_path, "other/model")
        with pytest.raises(ValueError, match="another model's"):
            scored(f"sb3:{tmp_path}/model")
    shutil.copy(tmp_path / "other/rl_model_vecnormalize_20_steps.pkl", tmp_path)
    with pytest.raises(ValueError, match="another model's"):
        scored(f"sb3:{tmp_path}/rl_model_20_steps")
    with pytest.warns(UserWarning, match="another model's"):
        named = {"policy": {"vecnormalize": tmp_path / "vecnormalize.pkl"}}
        gains = scored(f"sb3:{tmp_path}/model", parameters=named).trials["policy"]["final_gain_db"]
    np.testing.assert_allclose(
        gains, expected(kind, tmp_path / "model", tmp_path / "vecnormalize.pkl"), atol=1e-3
    )


@KINDS
def test_a_best_model_takes_the_later_statistics_of_its_own_run(kind, tmp_path):
    save(new(kind, VecNormalize(bare(kind))).learn(32, CheckpointCallback(10, tmp_path)), tmp_path)
    best = (tmp_path / "rl_model_20_steps.zip").rename(tmp_path / "best_model.zip")
    assert_scores(kind, best, tmp_path / "vecnormalize.pkl", "not saved at the same step")


@KINDS
@pytest.mark.parametrize("restart", [False, True])
def test_a_fine_tuned_model_is_scored_as_it_was_trained_last(kind, restart, tmp_path):
    def fine_tune(envs):
        return kind.load(tmp_path / "first", envs).learn(24, reset_num_timesteps=restart)

    path = tmp_path / "model.zip"
    statistics = tmp_path / "vecnormalize.pkl"
    save(new(kind, VecNormalize(bare(kind))).learn(40), tmp_path, "first")
    fine_tune(bare(kind)).save(path)
    assert_scores(kind, path, None, "several calls of learn")
    (model := fine_tune(VecNormalize.load(statistics, bare(kind)))).save(path)
    with pytest.raises(ValueError, match="another model's"):
        scored(f"sb3:{path}")
    save(model, tmp_path)
    assert_scores(kind, path, statistics, "several calls of learn")


@pytest.mark.parametrize("kind", [PPO, SAC])
def test_wrappers_that_changed_in_fine_tuning_are_known_in_memory_and_asked_for_once_saved(kind, tmp_path):
    new(kind, bare(kind, wavelengths=0.02)).learn(24).save(path := tmp_path / "model")
    (model := kind.load(path, bare(kind, wavelengths=0.25)).learn(24)).save(path)
    right = expected(kind, path, wavelengths=0.25)
    for results in scored(model), scored(f"sb3:{path}", wrap=lambda envs: VectorScaleAction(envs, 0.25)):
        np.testing.assert_allclose(results.trials["policy"]["final_gain_db"], right, atol=1e-3)
        assert "through ScaleAction(wavelengths=0.25)." in repr(results)
    with pytest.warns(UserWarning, match="several calls of learn.*wrap="):
        assert "through ScaleAction(wavelengths=0.02)." in repr(scored(f"sb3:{path}"))


@KINDS
def test_a_model_that_is_loaded_by_hand_is_scored_bare_only_if_it_was_trained_so(kind, tmp_path):
    new(kind, bare(kind)).learn(24).save(tmp_path / "bare")
    new(kind, VecNormalize(bare(kind))).learn(24).save(tmp_path / "normalised")
    for envs in None, bare(kind):
        # Loading with an environment discards the observation that would tell, for an off-policy model.
        unsure = envs is not None and kind is not PPO
        with pytest.warns(UserWarning, match="may have been") if unsure else contextlib.nullcontext():
            gains = scored(kind.load(tmp_path / "bare", envs)).trials["policy"]["final_gain_db"]
        np.testing.assert_allclose(gains, expected(kind, tmp_path / "bare"), atol=1e-3)
        with pytest.raises(UserWarning if unsure else ValueError, match="VecNormalize"):
            scored(kind.load(tmp_path / "normalised", envs))


@pytest.mark.parametrize("view", ["covariance", "antenna"])
def test_with_pilots_a_saved_models_stack_is_found_and_a_lost_wrapper_is_missed(view, tmp_path):
    settings = SETTINGS | {"n_pilots": 4, "observation": view}

    def gains_after_training_on(envs):
        new(PPO, envs).learn(8).save(tmp_path / "model")
        results = ma_train.evaluate(
            f"sb3:{tmp_path}/model", against=[], trials=TRIALS, settings=settings, workers=1
        )
        return results.trials["policy"]["final_gain_db"]

    def stacked(size):
        return VecFrameStack(SB3VecEnv(gym.make_vec(ENV, size, **settings)), 2)

    gains = gains_after_training_on(stacked(2))
    np.testing.assert_allclose(gains, by_hand(PPO.load(tmp_path / "model"), stacked, TRIALS), atol=1e-3)
    halved = gym.wrappers.vector.TransformObservation(gym.make_vec(ENV, 2, **settings), lambda seen: seen / 2)
    with pytest.raises(ValueError, match="a wrapper had changed"):
        gains_after_training_on(SB3VecEnv(halved))


def stand_still(observations):
    return np.zeros((len(observations), SETTINGS["n_antennas"]))


def test_every_table_and_the_summary_say_what_a_model_was_scored_through(tmp_path):
    save(new(PPO, VecFrameStack(VecNormalize(bare(PPO)), 3)).learn(8), tmp_path)
    chain = ["ScaleAction(wavelengths=0.5)", f"VecNormalize({tmp_path}/vecnormalize.pkl)", "VecFrameStack(3)"]
    agents = {"mine": f"sb3:{tmp_path}", "still": stand_still, "FPA": "ula", "ptrso": "ptrso"}
    results = ma_train.benchmark(agents, settings=SETTINGS, trials=2, workers=1, out=tmp_path / "out")
    rows = json.loads((tmp_path / "out/summary.json").read_text("utf-8"))["agents"]
    assert [row.get("scored_through") for row in rows.values()] == [[chain], [[]], [[]], None]
    for text in (
        repr(results),
        *((tmp_path / "out" / name).read_text("utf-8") for name in ("table.tex", "report.html")),
    ):
        assert "".join(f"mine was scored through {', then '.join(chain)}".split()) in "".join(text.split())
        assert "frame stack: still." in text


def test_a_model_beside_a_zoo_run_does_not_take_its_wrappers(tmp_path):
    (tmp_path / ENV).mkdir()
    (tmp_path / ENV / "args.yml").write_text("{}")
    (tmp_path / ENV / "config.yml").write_text("frame_stack: 2")
    new(PPO, bare(PPO)).learn(8).save(tmp_path / "mine")
    assert_scores(PPO, tmp_path / "mine.zip", None, "RL Zoo gives no model the name")


def test_a_file_with_no_torch_policy_is_told_to_come_as_an_object(tmp_path):
    with zipfile.ZipFile(tmp_path / "model.zip", "w") as archive:
        archive.writestr("data", "{}")
    with pytest.raises(ValueError, match="sbx's, load it and give evaluate the object"):
        scored(f"sb3:{tmp_path}")


def test_the_stored_models_score_as_they_did_when_they_were_saved():
    folder = ROOT / "tests/samples/model-v1"
    gains = scored(f"sb3:{folder}/model").trials["policy"]["final_gain_db"]
    np.testing.assert_allclose(gains, [-1.9576, -2.5654, 2.2310, 3.3726], atol=1e-3)
    assert scored(f"sb3:{folder}/rl_model_20_steps").summary["agents"]["policy"]["scored_through"] == [
        ["ScaleAction(wavelengths=0.5)", f"VecNormalize({folder}/rl_model_vecnormalize_20_steps.pkl)"]
    ]


@pytest.mark.parametrize("clip", [0.6, 1.0])
def test_features_that_are_clipped_to_a_raw_value_do_not_pass_for_raw(clip, tmp_path):
    save(model := new(DQN, VecNormalize(bare(DQN), clip_obs=clip)).learn(40), tmp_path)
    assert model._last_obs.flat[0] == np.float32(-clip)  # what block 1 or block 0 of five gives unscaled
    assert_scores(DQN, tmp_path / "model.zip", tmp_path / "vecnormalize.pkl")
    with pytest.raises(UserWarning, match="VecNormalize"):
        scored(DQN.load(tmp_path / "model"))


@pytest.mark.parametrize("kind", [PPO, SAC])
def test_its_own_statistics_serve_a_model_however_it_came_by_them(kind, tmp_path):
    def save_after_an_evaluation(model):
        evaluate_policy(model, model.get_env(), 2, warn=False)
        save(model, tmp_path)
        assert_scores(kind, tmp_path / "model.zip", statistics, "not saved at the same step")

    statistics = tmp_path / "vecnormalize.pkl"
    (tmp_path / "model.pkl").write_bytes(pickle.dumps("a replay buffer"))
    save_after_an_evaluation(model := new(kind, VecNormalize(bare(kind))))
    save_after_an_evaluation(model.learn(16).learn(16))
    (frozen := VecNormalize.load(statistics, bare(kind))).training = False
    save_after_an_evaluation(new(kind, frozen).learn(120))


def test_later_statistics_under_the_models_own_name_get_a_warning(tmp_path):
    (model := new(PPO, envs := VecNormalize(bare(PPO))).learn(16)).save(tmp_path / "model")
    model.learn(16)
    envs.save(tmp_path / "model.pkl")
    assert_scores(PPO, tmp_path / "model.zip", tmp_path / "model.pkl", "not saved at the same step")
