"""A user's scenario, through each command."""

import dataclasses
import importlib
import json
import sys

import gymnasium as gym
import minari
import numpy as np
import pytest
import torch

import ma_gym
import ma_train
from ma_gym.pettingzoo import JammerPolicy
from ma_train._cli import main
from support import ENV, MOBILE, PURSUIT, cluster_of

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
WORLD = """
import numpy as np
from ma_gym.scenarios import Pursuit
from turns import SCALE

class Wobbling(Pursuit):
    def __init__(self, speed=1.0):
        super().__init__(2 * speed)

    def advance(self, channel, last, random):
        return super().advance(channel, last, random).with_jammers_turned(SCALE * random.normal(SIZE) + SHIFT)

SIZE = 8
SHIFT = float(np.loadtxt("shift.txt"))

def unrelated():
    pass
"""
SETTINGS = {"scenario": "world:Wobbling(speed=0.5)", "n_blocks": 3}


@pytest.fixture
def world(tmp_path, monkeypatch):
    """In the current folder, and not on the path."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "world.py").write_text(WORLD)
    (tmp_path / "turns.py").write_text("SCALE = 0.1")
    (tmp_path / "shift.txt").write_text("0")
    yield tmp_path
    forget()


def forget():
    for name in "world", "turns":
        sys.modules.pop(name, None)
    importlib.invalidate_caches()


def gains(settings=SETTINGS, **options):
    results = ma_train.benchmark(["ula", "ptrso"], settings=settings, trials=130, **{"workers": 1} | options)
    assert not results.trials["ula"]["mean_gain_db"].any()
    return results.trials["ptrso"]["final_gain_db"].tolist()


def test_results_are_the_same_on_one_worker_on_two_and_on_dask(world):
    expected = gains()
    assert gains(workers=2) == expected
    with cluster_of(1) as cluster:
        assert gains(workers=None, scheduler=cluster.scheduler_address) == expected


def test_a_run_resumes_and_repeats_from_the_command_line_but_never_under_an_edited_scenario(world, capsys):
    command = ["benchmark", "--agents", "ula,ptrso", "--trials", "130", "--workers", "1", "--out", "a"]
    command += [f"--set={key}={value}" for key, value in SETTINGS.items()]
    assert main(command) == 0
    assert "world:Wobbling(speed=0.5)" in capsys.readouterr().out
    table = (world / "a/trials.csv").read_bytes()
    next((world / "a/chunks").glob("*-130.npz")).unlink()
    assert main(command) == main(["benchmark", "--config", "a/run.json", "--workers", "1", "--out", "b"]) == 0
    assert (world / "a/trials.csv").read_bytes() == (world / "b/trials.csv").read_bytes() == table
    for file, old, new, message in (
        ("world.py", "unrelated", "still_unrelated", "Saved in a"),
        ("shift.txt", "0", "1", "no longer gives"),
        ("turns.py", "0.1", "0.2", "no longer gives"),
        ("world.py", "SIZE = 8", "SIZE = 1", "no longer gives"),
    ):
        text = (world / file).read_text()
        (world / file).write_text(text.replace(old, new))
        forget()
        assert main(command) == (0 if "Saved" in message else 2)
        assert message in "".join(capsys.readouterr())
        (world / file).write_text(text)


def test_a_network_in_a_scenario_is_told_by_its_weights(tmp_path):
    def run(seed):
        torch.manual_seed(seed)
        network = torch.nn.Linear(57, 16).requires_grad_(False)
        scenario = JammerPolicy(lambda seen: network(torch.tensor(seen)).numpy())
        return gains({"scenario": scenario, "n_blocks": 2}, out=tmp_path)

    assert run(0) == run(0)
    with pytest.raises(ValueError, match="no longer gives"):
        run(1)


@dataclasses.dataclass
class Tabled(ma_gym.Scenario):
    turns: np.ndarray

    def advance(self, channel, last, random):
        return channel.with_jammers_turned(self.turns[last.block, None])


def test_objects_that_one_name_stands_for_are_told_apart(tmp_path):
    first, second = ({"scenario": Tabled(np.full(3, turn)), "n_blocks": 3} for turn in (1.0, 2.0))
    spec = gym.make(ENV, **first).spec
    assert (
        gains(first, out=tmp_path)
        == gains({}, env=spec)
        != gains(second, env=spec)
        == gains(ma_gym.Config(**second))
    )
    with pytest.raises(ValueError, match="no longer gives"):
        gains(second, out=tmp_path)


class Unseeded(ma_gym.Scenario):
    def __init__(self, method, seed):
        self.method = method
        self.seed = seed

    def turned(self, channel, method):
        turns = np.random.default_rng(self.seed).normal(size=channel.jammer_gains.shape[:2])
        return channel.with_jammers_turned(turns if method == self.method else np.zeros_like(turns))

    def draw(self, channel, random):
        return self.turned(channel, "draw")

    def advance(self, channel, last, random):
        return self.turned(channel, "advance")


@pytest.mark.parametrize("method", ["draw", "advance"])
@pytest.mark.parametrize("seed", [None, 0])
def test_a_generator_of_its_own_is_warned_of(method, seed):
    with pytest.warns(UserWarning, match="Unseeded.*generator of its own") as caught:
        results = ma_train.benchmark(
            ["ula", "random"], settings={"scenario": Unseeded(method, seed)}, trials=5, workers=1
        )
    assert len(caught) == 1
    assert "generator of its own" in results.summary["warnings"][0]


def test_the_jammer_free_bound_is_the_last_blocks():
    class Weakening(ma_gym.Scenario):
        def advance(self, channel, last, random):
            return dataclasses.replace(channel, path_gains=channel.path_gains / 10)

    options = {"parameters": {"oracle": {"starts": 8}}, "trials": 3, "workers": 1}
    plain, weakened = (
        ma_train.benchmark(["oracle"], settings={"scenario": each, "n_blocks": 1}, **options).summary[
            "jammer_free_gain_db"
        ]["mean"]
        for each in (None, Weakening())
    )
    assert weakened == pytest.approx(plain, abs=0.05)


def test_training_datasets_and_animations_take_a_scenario(world, monkeypatch):
    recipe = {"n_envs": 4, "n_steps": 3, "stages": 1, "evaluation_trials": 2}
    run = ma_train.train("ppo-antenna", "run", steps=12, settings=SETTINGS, hyperparameters=recipe)
    assert json.loads((run / "run.json").read_text())["settings"]["scenario"] == SETTINGS["scenario"]
    ma_train.evaluate(run, settings=SETTINGS, trials=2, against=(), workers=1)
    with pytest.warns(UserWarning, match="trained with.*scenario='world:Wobbling"):
        ma_train.evaluate(run, env=MOBILE, trials=2, against=(), workers=1)
    assert ma_train.show("one.gif", ["ptrso"], settings=SETTINGS | {"n_blocks": 1}).exists()

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(world / "store"))
    monkeypatch.setattr("ma_train._learning.datasets._REFERENCE_EPISODES", 2)
    data = minari.load_dataset(ma_train.dataset("ptrso", episodes=1, settings=SETTINGS))
    env = data.recover_environment()
    env.reset(seed=ma_train.trial_seed(0, 0, "training"))
    np.testing.assert_allclose([env.step(action)[1] for action in data[0].actions], data[0].rewards)
    with pytest.warns(UserWarning, match="can't recover"):
        name = ma_train.dataset("ula", episodes=1, settings={"scenario": Tabled(np.ones(3)), "n_blocks": 3})
    with pytest.raises(ValueError, match="only its own program"):
        minari.load_dataset(name).recover_environment()

    (world / "world.py").write_text(WORLD.replace("2 *", "3 *"))
    forget()
    with pytest.raises(ValueError, match="no longer gives"):
        ma_train.train("ppo-antenna", "run", steps=24, settings=SETTINGS, hyperparameters=recipe)


def test_the_dynamic_tasks():
    results = ma_train.suite(["ula"], tasks="dynamic", trials=3, workers=1)
    assert list(results.summary["tasks"]) == [MOBILE, PURSUIT]
    assert results.summary["agents"]["ula"]["score"]["iqm"] == 0
    assert "no bound" in " ".join(repr(results).split())
