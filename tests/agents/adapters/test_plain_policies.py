"""Functions, torch modules and discrete actions."""

import functools

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper

import ma_agents
import ma_train
from ma_agents.nn import AntennaEncoder, PortHead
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
    for policy in model, f"sb3:{path}", ma_agents.make(f"sb3:{path}", envs):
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


class Chooser(torch.nn.Module):
    """For Medium's 4 antennas and 17 ports."""

    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.scores = torch.nn.Linear(gym.make(MEDIUM).observation_space.shape[0], 69)

    def forward(self, observations, action_masks=None):
        scores = self.scores(observations)[:, :-1]  # it never stays by choice
        if action_masks is not None:
            scores = scores.masked_fill(~action_masks[:, :-1], -1e9)
        return scores.argmax(dim=1)


def choose(seen, action_masks):
    return Chooser()(torch.tensor(seen), torch.tensor(action_masks))


class Predictor:
    def __init__(self, receiver=None):
        pass

    def predict(self, observations, state, episode_start, deterministic, action_masks):
        return choose(observations, action_masks).numpy(), None


def exported_chooser(by_keyword=True):
    seen = torch.zeros(4, Chooser().scores.in_features)
    masks = torch.ones(4, 69, dtype=torch.bool)
    if by_keyword:
        return torch.export.export(Chooser(), (seen,), {"action_masks": masks}).module()
    return torch.export.export(Chooser(), (seen, masks))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "new",
    [
        Chooser,
        Predictor,
        lambda: Predictor,
        lambda: choose,
        exported_chooser,
        lambda: exported_chooser(False),
    ],
)
@pytest.mark.parametrize("wrap", [VectorPortSelection, PortSelection])
def test_any_policy_that_asks_for_masks_gets_them(new, wrap):
    envs = VectorPortSelection(gym.make_vec(MEDIUM, 6))
    masked = in_a_loop(lambda seen: choose(seen, envs.action_masks()).numpy(), envs)
    assert not np.allclose(masked, in_a_loop(lambda seen: Chooser()(torch.tensor(seen)).numpy(), envs))
    np.testing.assert_allclose(gains(new(), env=MEDIUM, wrap=wrap), masked, atol=1e-5)


def test_masks_that_a_policy_may_want_and_does_not_get_are_named():
    def stay(seen, **keywords):
        return np.full(len(seen), 68)

    for policy in stay, lambda seen, mask=None: stay(seen):
        with pytest.warns(UserWarning, match="no parameter named action_masks"):
            gains(policy, env=MEDIUM, wrap=VectorPortSelection)
    unasked = ma_train.evaluate(
        lambda seen: stay(seen), env=MEDIUM, wrap=VectorPortSelection, trials=2, against=()
    )
    assert "then no action masks" in " ".join(repr(unasked).split())
    with pytest.warns(UserWarning, match="no wrapper has action_masks"):
        gains(lambda seen, action_masks=None: 0 * seen[:, :8])
    with pytest.raises(ValueError, match=r"needs action masks.*Loop"):
        gains(choose, env=MEDIUM)


class OnlyStay(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        return self.venv.step_wait()

    def env_method(self, method_name, *arguments, **keywords):
        results = self.venv.env_method(method_name, *arguments, **keywords)
        return [np.arange(69) == 68 for _ in results] if method_name == "action_masks" else results


def test_maskable_ppo_keeps_the_masks_that_a_vec_env_wrapper_narrowed():
    ports = SB3VecEnv(VectorPortSelection(gym.make_vec(MEDIUM, 2)))
    wide, narrow = (MaskablePPO("MlpPolicy", envs, n_steps=32, seed=0) for envs in (ports, OnlyStay(ports)))
    assert gains(wide, env=MEDIUM).any()
    assert not gains(narrow, env=MEDIUM).any()


class OnEncoder(torch.nn.Module):
    def __init__(self, pitch=None, **settings):
        super().__init__()
        torch.manual_seed(0)
        self.encoder = AntennaEncoder(Config(**settings), 8, pitch)
        self.head = PortHead(8)
        self.head.stay.bias.data -= 1

    def forward(self, observations):
        return self.head(self.encoder(observations)).argmax(dim=1)


@pytest.mark.parametrize(
    "hide", [lambda module: module, lambda module: lambda seen: module(torch.tensor(seen))]
)
def test_an_encoder_is_fitted_to_the_task_wherever_a_policy_holds_it(hide):
    options = {"settings": {"aperture": 12}, "wrap": VectorPortSelection}
    right = gains(OnEncoder(aperture=12), **options)
    with pytest.warns(UserWarning, match=r"built for aperture=8\.0.*has aperture=12"):
        np.testing.assert_array_equal(gains(hide(module := OnEncoder()), **options), right)
    assert right.any()
    assert module.encoder.receiver.aperture == 8
    with pytest.raises(ValueError, match=r"0\.5 wavelengths apart.*pitch=0\.25.*Loop"):
        gains(hide(OnEncoder(0.5)), wrap=VectorPortSelection)


@pytest.mark.parametrize("dynamic", [None, ({0: torch.export.Dim.DYNAMIC},)])
def test_an_exported_module_is_scored_whatever_batch_it_was_exported_for(dynamic):
    torch.manual_seed(0)
    module = torch.nn.Sequential(torch.nn.Linear(98, 8), torch.nn.Tanh()).double()
    module[0].weight.data /= 20
    exported = torch.export.export(module, (torch.zeros(4, 98).double(),), dynamic_shapes=dynamic).module()
    np.testing.assert_allclose(gains(exported), gains(module), atol=1e-3)


def test_batch_norm_that_was_exported_in_training_mode_is_refused():
    module = torch.nn.Sequential(torch.nn.Linear(98, 8), torch.nn.BatchNorm1d(8))
    with pytest.raises(ValueError, match=r"Call eval\(\)"):
        gains(torch.export.export(module, (torch.zeros(4, 98),)).module())
    assert len(gains(torch.export.export(module.eval(), (torch.zeros(4, 98),)).module())) == 6


def test_actions_on_a_device_without_float64_are_scored():
    class OnMPS(torch.Tensor):
        def double(self):
            raise TypeError("Cannot convert a MPS Tensor to float64")

        def cpu(self):
            return self.as_subclass(torch.Tensor)

    on_device = gains(lambda seen: torch.tensor(seen[:, :8] / 9).as_subclass(OnMPS))
    np.testing.assert_allclose(on_device, gains(lambda seen: (seen[:, :8] / 9).astype(float)))


class Shifted(ma_agents.Agent):
    def __init__(self, receiver, by=0.01):
        super().__init__(receiver)
        self.by = by

    def choose(self, seen, block, memory):
        return seen.positions + self.by


def test_a_class_is_built_with_the_receiver_and_its_parameters():
    agents = {"plain": Shifted, "told": Shifted, "bound": functools.partial(Shifted, by=0.03)}
    options = {"settings": {"n_antennas": 3}, "parameters": {"told": {"by": 0.02}}, "trials": 2}
    trials = ma_train.benchmark(agents, **options).trials
    assert [trials[label]["travel"][0] for label in agents] == pytest.approx([0.6, 1.2, 1.8], rel=1e-4)
    assert not ma_train.suite(Shifted, envs=LADDER, trials=6, workers=1).summary["agents"]["policy"]["missed"]
