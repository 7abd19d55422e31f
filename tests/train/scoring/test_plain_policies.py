"""Functions, torch modules and discrete actions."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN
from stable_baselines3.common.vec_env import DummyVecEnv

import ma_train
from ma_gym import Config
from ma_gym._episodes.origin import misfit
from ma_gym.sb3 import SB3VecEnv
from ma_gym.wrappers import PortSelection, VectorPortSelection, VectorScaleAction
from support import ENV, ROOT, by_hand

EASY, MEDIUM = LADDER = ["MAAntiJamEasy-v0", "MAAntiJamMedium-v0"]


def gains(policy, **options):
    return ma_train.evaluate(policy, against=(), trials=6, workers=1, **options).trials["policy"][
        "final_gain_db"
    ]


def in_a_loop(act, envs):
    observations = envs.reset(seed=ma_train.trial_seed(0, 0))[0]
    for _ in range(20):
        observations, *_, info = envs.step(act(observations))
    return info["gain_db"]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_module_is_scored_without_dropout_and_left_as_it_was():
    torch.manual_seed(0)
    module = torch.nn.Sequential(torch.nn.Linear(98, 8), torch.nn.Dropout(), torch.nn.BatchNorm1d(8)).double()
    module[2].eval()
    scored = gains(module)
    assert [each.training for each in module] == [True, True, False]

    def act(observations):
        return module.eval()(torch.tensor(observations).double())

    expected = in_a_loop(lambda observations: act(observations).detach().numpy(), gym.make_vec(ENV, 6))
    np.testing.assert_allclose([scored, gains(act)], [expected] * 2, atol=1e-6)


def test_a_factory_may_return_a_function(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plain_factory.py").write_text(
        "def make(receiver):\n    return lambda seen: seen[:, :8] / 9\n"
    )
    np.testing.assert_array_equal(gains("plain_factory:make"), gains(lambda seen: seen[:, :8] / 9))


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (
            lambda seen: np.zeros(8),
            r"<lambda> got a batch of \d+ observations. It must return actions of shape",
        ),
        (lambda seen: (seen[:, :8], None), "actions alone, .* a tuple"),
        (lambda seen: None, "a NoneType"),
        (torch.nn.LSTM(98, 8), "The LSTM must return the actions alone"),
        (lambda seen: np.nan * seen[:, :8], "NaN"),
        (torch.nn.Linear, "a function or a torch module"),
    ],
)
def test_what_is_no_batch_of_actions_is_named(policy, message):
    with pytest.raises(ValueError, match=message):
        gains(policy)


def test_the_suite_takes_a_function_and_wraps_only_your_own():
    def spread(observations):
        return np.tile(np.linspace(0, 1, 2), (len(observations), 1))

    def wrap(envs):
        return VectorScaleAction(envs, 0.05)

    options = {"envs": LADDER, "trials": 6, "workers": 1}
    alone = ma_train.suite(spread, wrap=wrap, **options).summary["agents"]["policy"]
    assert alone["tasks"][EASY]["final_gain_db"]["mean"] == pytest.approx(
        in_a_loop(spread, wrap(gym.make_vec(EASY, 6))).mean()
    )
    assert list(alone["missed"]) == [MEDIUM]
    assert alone["scored_through"] == {EASY: [["ScaleAction(wavelengths=0.05)"]]}
    lineup = {"wrapped": {EASY: spread}, "bare": spread, "pgd": "pgd"}
    rows = ma_train.suite(lineup, wrap={"wrapped": wrap}, **options).summary["agents"]
    assert rows["wrapped"]["tasks"] == alone["tasks"] != rows["bare"]["tasks"]
    assert ma_train.suite(lineup, wrap=wrap, **options).summary["agents"]["pgd"] == rows["pgd"]
    for wrong, message in ({"pgd": wrap}, "built in"), ({"bar": wrap}, "'bare'"), (3, "must be a function"):
        with pytest.raises(ValueError, match=message):
            ma_train.suite(lineup, wrap=wrong, **options)
    with pytest.raises(ValueError, match=r"On Easy: .* \(2, 2\).* On Medium: .* \(2, 4\)"):
        ma_train.suite(lambda seen: seen, **options)
    with pytest.warns(UserWarning, match="taken as a label"):
        ma_train.suite({EASY: spread}, **options)


def test_a_file_of_channels_is_the_same_however_it_is_spelled(monkeypatch):
    monkeypatch.chdir(ROOT / "tests/samples")
    trained = vars(Config(channels="paths.csv"))
    assert not misfit(trained, Config(channels=ROOT / "tests/samples/paths.csv"))
    assert "channels='paths.csv'" in misfit(trained, Config(channels="other.csv"))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "batch",
    [
        lambda: SB3VecEnv(VectorPortSelection(gym.make_vec(MEDIUM, 2))),
        lambda: SB3VecEnv(gym.make_vec(MEDIUM, 2, "sync", wrappers=[PortSelection])),
        lambda: DummyVecEnv([lambda: PortSelection(gym.make(MEDIUM))] * 2),
    ],
)
def test_maskable_ppo_is_scored_with_its_masks(batch, tmp_path):
    model = MaskablePPO("MlpPolicy", batch(), n_steps=32, n_epochs=1, seed=0).learn(64)
    model.save(path := tmp_path / "model.zip")
    envs = VectorPortSelection(gym.make_vec(MEDIUM, 6))
    masked = in_a_loop(
        lambda seen: model.predict(seen, deterministic=True, action_masks=envs.action_masks())[0], envs
    )
    assert not np.allclose(masked, in_a_loop(lambda seen: model.predict(seen, deterministic=True)[0], envs))
    for policy in model, f"sb3:{path}":
        np.testing.assert_allclose(gains(policy, env=MEDIUM), masked, atol=1e-5)


def test_a_saved_dqn_is_scored_through_its_own_ports(tmp_path):
    env = PortSelection(gym.make(EASY, max_step=None), 0.5)
    model = DQN("MlpPolicy", env, learning_starts=8, buffer_size=99, seed=0).learn(40)
    model.q_net.q_net[-1].bias.data[9] = 99  # the second antenna, to the last of five ports
    model.save(path := tmp_path / "model.zip")
    expected = by_hand(
        model, lambda size: SB3VecEnv(VectorPortSelection(gym.make_vec(EASY, size, max_step=None), 0.5)), 6
    )
    assert np.abs(expected).max() > 0.1
    np.testing.assert_allclose(
        gains(f"sb3:{path}", env=EASY, settings={"max_step": None}), expected, atol=1e-5
    )
