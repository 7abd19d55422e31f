"""The user drives, and the environment records."""

import copy
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import ma_agents
import ma_gym
import ma_train
from ma_agents.nn import AntennaEncoder
from ma_gym.sb3 import SB3VecEnv
from ma_gym.wrappers import PortSelection, ScaleAction, VectorPortSelection
from ma_train import Loop
from ma_train._cli import main
from support import ENV, PURSUIT, UPLINK

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
EASY = "MAAntiJamEasy-v0"
MEDIUM = "MAAntiJamMedium-v0"
BOTH = pytest.mark.parametrize("batched", [True, False])
MODULE = """
import ma_agents
import ma_train

def around(receiver=None, name="ptrso", batched=True):
    def play(env):
        agent, state = ma_agents.make(name, env), None
        observation, _ = env.reset(seed=7)
        for _ in range(env.unwrapped.config.n_blocks):
            action, state = agent.predict(observation, state)
            observation, *_ = env.step(action)

    return ma_train.Loop(play, batched)

ready = around()
play = lambda envs: envs.reset()
"""
_names = {}
exec(MODULE, _names)
around = _names["around"]


def trials_of(agent, **options):
    options = {"trials": 3, "workers": 1, "settings": {"n_blocks": 4}} | options
    return ma_train.evaluate(agent, against=(), **options).trials["policy"]


def sway(env, blocks=4):
    for block in range(blocks):
        env.step(np.full(env.action_space.shape, 0.01 * (1 + block)))


@BOTH
@pytest.mark.parametrize(
    ("name", "env"),
    [("ptrso", ENV), ("random-search", UPLINK), ("ppo-antenna", PURSUIT), ("oracle-local", EASY)],
)
def test_a_loop_round_a_built_in_agent_has_its_scores(name, env, batched):
    options = {"env": env, "settings": {"n_blocks": 4}, "trials": 5, "workers": 1, "purpose": "tuning"}
    metrics = {"worst": lambda info: info["sinr_db"].min(axis=1)}
    results = ma_train.benchmark(
        {"mine": around(None, name, batched), name: name}, metrics=metrics, **options
    )
    for column, values in results.trials[name].items():
        if column != "final_achieved_sinr_db" or not results.summary["agents"][name]["own_weights"]:
            np.testing.assert_allclose(results.trials["mine"][column], values, atol=1e-9, err_msg=column)
    assert results.summary["agents"]["mine"]["oracle"] == (name in ma_agents.ORACLES)


@pytest.fixture
def module(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my_loops.py").write_text(MODULE)
    yield
    sys.modules.pop("my_loops", None)


@pytest.mark.usefixtures("module")
def test_a_named_loop_runs_on_two_workers_and_resumes(tmp_path, capsys):
    command = [
        "benchmark",
        "--agents",
        "ptrso,a=my_loops:ready,b=my_loops:around",
        "--set",
        "b.batched=false",
    ]
    command += ["--set", "n_blocks=2", "--trials", "130", "--workers", "2", "--out", "run"]
    assert main(command) == 0
    for path in tmp_path.glob("run/chunks/*-125-130.npz"):
        path.unlink()
    assert main([*command, "--workers", "1"]) == 0
    assert "b (loop)" in capsys.readouterr().out
    trials = ma_train.load_results("run").trials
    for label in "ab":
        np.testing.assert_equal(trials[label], trials["ptrso"])
    with pytest.raises(ValueError, match="only evaluate, benchmark and suite"):
        ma_train.show("one.gif", ["my_loops:ready"])
    assert main(["benchmark", "--agents", "my_loops:play"]) == 2
    assert "was called with a Receiver" in capsys.readouterr().err


@BOTH
def test_maskable_ppo_under_vec_normalize_scores_as_in_a_loop_by_hand(batched, tmp_path):
    training = VecNormalize(SB3VecEnv(VectorPortSelection(gym.make_vec(MEDIUM, 2))))
    model = MaskablePPO("MlpPolicy", training, n_steps=32, n_epochs=1, seed=0).learn(64)
    training.save(tmp_path / "statistics.pkl")

    def play(env, seed=None):
        envs = SB3VecEnv(VectorPortSelection(env)) if batched else DummyVecEnv([lambda: PortSelection(env)])
        envs = VecNormalize.load(tmp_path / "statistics.pkl", envs)
        envs.training = False
        envs.seed(seed)
        observations = envs.reset()
        for _ in range(20):
            actions, _ = model.predict(observations, deterministic=True, action_masks=get_action_masks(envs))
            observations, _, _, infos = envs.step(actions)
        return [info["gain_db"] for info in infos]

    if batched:
        expected = play(gym.make_vec(MEDIUM, 5), ma_train.trial_seed(0, 0))
    else:
        expected = [play(gym.make(MEDIUM), ma_train.trial_seed(0, trial))[0] for trial in range(5)]
    assert np.any(expected)
    scored = trials_of(Loop(play, batched), env=MEDIUM, settings={}, trials=5)
    np.testing.assert_array_equal(scored["final_gain_db"], expected)


@settings(max_examples=15)
@given(st.booleans(), st.lists(st.none() | st.integers(0, 99), min_size=1, max_size=3), st.integers(0, 9))
def test_resets_before_the_first_step_and_all_after_the_last_change_nothing(batched, seeds, more_blocks):
    def play(env):
        assert isinstance(env, ma_gym.AntiJamVectorEnv if batched else ma_gym.AntiJamEnv)
        for seed in seeds:
            env.reset(seed=seed)
        sway(copy.deepcopy(env), 2)
        sway(env.unwrapped)
        env.reconfigure(snr_db=20)
        env.reset(seed=seeds[0])
        sway(env, more_blocks)
        env.close()

    np.testing.assert_equal(
        trials_of(Loop(play, batched)), trials_of(Loop(lambda env: (env.reset(), sway(env))))
    )


@BOTH
@pytest.mark.parametrize(
    ("play", "message"),
    [
        (lambda env: None, "returned after 0 of the 4 blocks"),
        (lambda env: (env.reset(), sway(env, 3)), "returned after 3 of the 4 blocks"),
        (
            lambda env: (env.reset(), sway(env, 1), env.reset(), sway(env)),
            "reset the environment after 1 of 4",
        ),
        (lambda env: env.reset(options={"positions": np.arange(8.0)}), "fixes the positions"),
        (lambda env: (env.reconfigure(max_step=0.01), env.reset(), sway(env)), "other channels or settings"),
        (lambda env: (env.reconfigure(n_blocks=2), env.reset(), sway(env)), "did not last"),
        (lambda env: (other := gym.make(ENV), other.reset(), sway(other)), "that it is given"),
    ],
)
def test_a_loop_that_plays_other_episodes_is_refused(play, message, batched):
    with pytest.raises(ValueError, match=message):
        trials_of(Loop(play, batched))


@BOTH
@pytest.mark.parametrize("look", [lambda twin: sway(twin, 1), lambda twin: twin.reveal_channel()])
def test_a_loop_that_looks_ahead_on_a_copy_is_an_oracle(look, batched):
    loop = Loop(lambda env: (env.reset(), look(copy.deepcopy(env)), sway(env, 20)), batched)
    assert ma_train.evaluate(loop, against=(), trials=2).summary["agents"]["policy"]["oracle"]


@BOTH
def test_a_loop_plays_an_id_with_wrappers_of_its_own(batched):
    spec = ScaleAction(gym.make(ENV), 0.5).spec
    trials = trials_of(
        Loop(lambda env: (env.reset(), sway(env, env.unwrapped.config.n_blocks)), batched), env=spec
    )
    assert trials["travel"] == pytest.approx([8 * 0.5 * 0.1] * 3)


def test_what_is_no_loop_or_cannot_serve_one_is_named():
    with pytest.raises(ValueError, match="takes a function"):
        Loop(3)
    with pytest.raises(ValueError, match="takes no wrap"):
        trials_of(around(), wrap=VectorPortSelection)

    def play(envs):
        AntennaEncoder(ma_gym.Receiver())(torch.tensor(envs.reset()[0]))
        sway(envs, 20)

    with pytest.warns(UserWarning, match=r"built for aperture=8\.0.*will misread"):
        trials_of(Loop(play), settings={"aperture": 12})


def test_every_table_and_figure_marks_a_loop(tmp_path):
    agents = {
        "mine": [around(), around(None, "pgd", False)],
        "seer": around(None, "oracle-local"),
        "pgd": "pgd",
    }
    options = {"trials": 6, "workers": 1}
    suite = ma_train.suite(agents, envs=[EASY, MEDIUM], out=tmp_path / "suite", **options)
    results = ma_train.benchmark(agents, env=EASY, out=tmp_path / "benchmark", **options)
    means = [results.seeds["mine"]["final_gain_db"].mean(), results.trials["pgd"]["final_gain_db"].mean()]
    rows = suite.summary["agents"]
    assert [rows[name]["tasks"][EASY]["final_gain_db"]["mean"] for name in ("mine", "pgd")] == pytest.approx(
        means
    )
    for each in suite, results:
        assert each.to_frame()["loop"].to_dict() == {"mine": True, "seer": True, "pgd": False}
        assert "seer * (loop)" in repr(each)
    for page in tmp_path.glob("*/report.html"):
        assert "mine (loop) (2 seeds)" in page.read_text("utf-8")
        assert "can read the reward and info" in page.read_text("utf-8")
    assert "seer (loop) (perfect CSI)" in [text.get_text() for text in results.plot().legends[0].texts]


def test_a_normaliser_that_mixes_the_trials_is_warned_of():
    def play(envs):
        envs = gym.wrappers.vector.NormalizeObservation(envs)
        observations, _ = envs.reset()
        for _ in range(4):
            observations, *_ = envs.step(np.tanh(observations[:, 3:11]) / 5)

    with pytest.warns(UserWarning, match="in another batch.*Freeze any normaliser"):
        trials_of(Loop(play))
