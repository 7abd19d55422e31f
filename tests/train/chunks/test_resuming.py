"""A folder holds one run, whichever command made it."""

import errno
import json
import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import filelock
import gymnasium as gym
import numpy as np
import pytest
import torch

import ma_agents
import ma_gym
import ma_train
from ma_gym.pettingzoo import JammerPolicy
from support import ENV, ROOT, python

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SAMPLES = ROOT / "tests/samples"
SMALL = {"n_antennas": 3, "aperture": 3.0, "n_jammers": 2, "n_paths": 3, "n_blocks": 4}
DRIFTING = SMALL | {"scenario": "drifting:Drifting"}
RECIPE = {"n_envs": 4, "n_steps": 4, "batch_size": 16, "stages": 1, "evaluation_trials": 2}
STORED_RECIPE = {
    "n_envs": 16,
    "n_steps": 4,
    "batch_size": 32,
    "width": 8,
    "stages": 2,
    "evaluation_trials": 100,
}
TURN = 0.5


def benchmark(out, agents=("ula",), **options):
    return ma_train.benchmark(agents, out=out, **{"trials": 3, "workers": 1} | options)


def train(out, **options):
    return ma_train.train("ppo-mlp", out, steps=16, hyperparameters=RECIPE, **options)


COMMANDS = pytest.mark.parametrize("command", [benchmark, train])


@COMMANDS
def test_an_edited_channel_file_ends_a_run(command, tmp_path):
    table = shutil.copy(SAMPLES / "paths.csv", tmp_path / "paths.csv")
    for _ in range(2):
        command(tmp_path / "run", settings={"channels": table})
    table.write_bytes(table.read_bytes() + b"yard,new,jammer,1,90,0,0\n")
    with pytest.raises(ValueError, match=r"contents\.channels.*edited"):
        command(tmp_path / "run", settings={"channels": table})


@COMMANDS
def test_an_edited_global_that_a_jammer_reads_ends_a_run(command, tmp_path, monkeypatch):
    settings = SMALL | {"scenario": JammerPolicy(lambda seen: np.full((len(seen), 4), TURN))}
    command(tmp_path, settings=settings)
    with monkeypatch.context() as patch:
        patch.setitem(globals(), "TURN", 0.51)
        with pytest.raises(ValueError, match="no longer gives"):
            command(tmp_path, settings=settings)
    command(tmp_path, settings=settings)


NOTEBOOK = """
import ma_gym

class Turning(ma_gym.Scenario):
    @staticmethod
    def rate():
        return 1.0

    @property
    def share(self):
        return 0.5

    def advance(self, channel, last, random):
        moved = abs(last.positions[:, :1] - 1.0) > 1e-3  # the first antenna starts at 1
        return channel.with_jammers_turned(self.rate() * self.share * ("a" in {"a", "b", "c", "d"}) + 2.0 * moved)
"""


@COMMANDS
@pytest.mark.parametrize(("old", "new"), [("return 1.0", "return 1.1"), ("0.5", "0.6"), ("2.0 *", "3.0 *")])
def test_any_edit_to_what_a_notebooks_scenario_does_ends_a_run(command, old, new, tmp_path):
    def settings(code):
        names = {"__name__": "notebook"}
        exec(code, names)
        return SMALL | {"scenario": names["Turning"]()}

    command(tmp_path, settings=settings(NOTEBOOK))
    command(tmp_path, settings=settings(NOTEBOOK.replace("moved", "has_moved")))
    with pytest.raises(ValueError, match="no longer gives"):
        command(tmp_path, settings=settings(NOTEBOOK.replace(old, new)))


def test_a_notebooks_scenario_resumes_in_a_process_that_orders_its_sets_otherwise(tmp_path, monkeypatch):
    script = f"""{NOTEBOOK}
import ma_train
ma_train.benchmark(["ula"], settings={{"scenario": Turning()}}, trials=2, workers=1, out={str(tmp_path)!r})"""
    for seed in "1", "2":
        monkeypatch.setenv("PYTHONHASHSEED", seed)
        assert "Warning" not in python("-c", script).stderr


@COMMANDS
def test_a_keyword_of_a_users_own_environment_belongs_to_the_run(command, tmp_path):
    class Geared(ma_gym.AntiJamEnv):
        def __init__(self, gear, **settings):
            super().__init__(**settings)
            self.gear = gear

        def step(self, action):
            return super().step(self.gear * action)

    def spec(gear):
        return gym.envs.registration.EnvSpec("Geared-v0", Geared, kwargs=SMALL | {"gear": gear})

    command(tmp_path, env=spec(1.0))
    with pytest.raises(ValueError, match="no longer gives"):
        command(tmp_path, env=spec(0.5))


def test_two_networks_of_one_shape_keep_their_own_trials(tmp_path):
    torch.manual_seed(0)
    agents = {label: torch.nn.Linear(98, 8) for label in "ab"}
    for network in agents.values():
        network.weight.data /= 20
    stored = benchmark(tmp_path, agents).trials
    np.testing.assert_equal(stored, benchmark(None, agents).trials)
    assert not np.array_equal(stored["a"]["travel"], stored["b"]["travel"])


@pytest.mark.parametrize("other_seed", [0, 1])
def test_a_second_run_waits_if_it_is_the_same_and_is_refused_if_not(other_seed, tmp_path, monkeypatch):
    """Both have found the folder empty before either takes the lock."""
    both_looked = threading.Barrier(2)
    acquire = filelock.FileLock.acquire
    callers = set()

    def together(lock, *arguments, **keywords):
        if str(tmp_path) in lock.lock_file and threading.get_ident() not in callers:
            callers.add(threading.get_ident())
            both_looked.wait(60)
        return acquire(lock, *arguments, **keywords)

    monkeypatch.setattr(filelock.FileLock, "acquire", together)
    with ThreadPoolExecutor(2) as pool:
        runs = [pool.submit(benchmark, tmp_path, seed=seed) for seed in (0, other_seed)]
    finished = [run.result() for run in runs if run.exception() is None]
    refusals = [str(run.exception()) for run in runs if run.exception() is not None]
    assert ["other settings: seed was" in each for each in refusals] == [True] * other_seed
    for name in "run.json", "summary.json":
        assert json.loads((tmp_path / name).read_text("utf-8"))["seed"] == finished[0].summary["seed"]


def test_a_file_system_without_locks_costs_a_warning(tmp_path, monkeypatch):
    def acquire(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", acquire)
    with pytest.warns(UserWarning, match="has no locks"):
        assert "ula" in benchmark(tmp_path).trials


def test_a_folder_of_other_things_is_left_as_it_was(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(ValueError, match="holds other things"):
        benchmark(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_a_run_of_the_default_agents_goes_on_with_those_that_it_stored(tmp_path):
    benchmark(tmp_path, ["ula", "pgd"])
    results = benchmark(tmp_path, None)
    assert list(results.trials) == ["ula", "pgd"]
    assert "ptrso" in results.summary["left_out"][0]


def test_a_suite_runs_for_a_user_with_no_home(monkeypatch):
    monkeypatch.undo()  # the tests' own cache folder
    for name in "HOME", "XDG_CACHE_HOME":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("pwd.getpwuid", lambda uid: {}[uid])
    with pytest.warns(UserWarning, match="no home folder"):
        results = ma_train.suite(["ula"], envs=["Easy"], trials=6, workers=1)
    assert results.summary["agents"]["ula"]["score"]["iqm"] == 0


@pytest.fixture
def drifting(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(SAMPLES)
    yield __import__("drifting")
    del sys.modules["drifting"]


@pytest.mark.filterwarnings("ignore:The trials of .* came from another version")
def test_a_stopped_benchmark_of_format_1_goes_on_under_its_scenario_and_no_other(drifting, tmp_path):
    folder = shutil.copytree(SAMPLES / "unfinished-scenario-v1", tmp_path / "run")
    kept = {path: path.read_bytes() for path in (folder / "run.json", *folder.glob("chunks/*"))}
    drifting.DEGREES += 0.1
    with pytest.raises(ValueError, match="no longer gives"):
        benchmark(folder, ["ptrso", "oracle"], settings=DRIFTING, trials=130)
    drifting.DEGREES -= 0.1
    trials = benchmark(folder, ["ptrso", "oracle"], settings=DRIFTING, trials=130).trials
    means = [trials[name]["final_gain_db"].mean() for name in ("ptrso", "oracle")]
    assert means == pytest.approx([1.388, 5.008], abs=0.05)  # of the whole run, by the release that began it
    assert kept == {path: path.read_bytes() for path in kept}


@pytest.mark.filterwarnings("ignore:The checkpoint in .* now scores")
def test_a_stopped_training_of_format_1_goes_on_under_its_scenario_and_no_other(drifting, tmp_path):
    folder = shutil.copytree(SAMPLES / "unfinished-antenna-v1", tmp_path / "run")
    curve = (folder / "curve.csv").read_text()
    with pytest.warns(UserWarning, match="640 of its 1,280"):
        gains = benchmark(None, {"it": folder}, settings=DRIFTING, trials=6).trials["it"]["final_gain_db"]
    assert np.isclose(gains, [6.3437, 2.0565, 3.6995, -0.8258, 1.1149, -0.5809], atol=1e-3).sum() >= 5

    def go_on():
        return ma_train.train(
            "ppo-antenna", folder, steps=1280, settings=DRIFTING, hyperparameters=STORED_RECIPE
        )

    drifting.DEGREES *= 2
    with pytest.raises(ValueError, match="no longer gives"):
        go_on()
    drifting.DEGREES /= 2
    assert ma_agents.policy_record(go_on())["steps"] == 1280
    assert (folder / "curve.csv").read_text().startswith(curve)


def test_a_benchmark_that_the_first_release_left_unfinished_goes_on(tmp_path):
    folder = shutil.copytree(ROOT / "tests/samples/unfinished-benchmark-v1", tmp_path / "run")
    kept = {path: path.read_bytes() for path in folder.glob("chunks/*")}
    options = {
        "env": "MAAntiJamMotor-v0",
        "settings": {"n_blocks": 3.0, "snr_db": 5},
        "trials": 130,
        "workers": 1,
    }
    options["parameters"] = {"ptrso": {"max_iterations": np.int64(5)}}
    with pytest.warns(UserWarning, match="trials of parametric .* lack a newer score"):
        resumed, fresh = (
            ma_train.benchmark(["parametric", "ptrso", "ppo"], out=out, **options) for out in (folder, None)
        )
    assert kept == {path: path.read_bytes() for path in kept}
    assert len(list(folder.glob("chunks/*"))) == 6
    for name, columns in fresh.trials.items():
        for column in "final_gain_db", "final_achieved_sinr_db":
            assert np.median(np.abs(resumed.trials[name][column] - columns[column])) < 1e-6


def test_a_row_that_mixes_two_versions_of_a_built_in_agent_is_warned_of(tmp_path, monkeypatch, recwarn):
    def resume_halfway():
        for path in tmp_path.glob("chunks/*-125-130.npz"):
            path.unlink()
        ma_train.benchmark(["ptrso"], settings={"n_blocks": 2}, trials=130, workers=1, out=tmp_path)
        return [str(each.message) for each in recwarn if "mixes" in str(each.message)]

    assert resume_halfway() == resume_halfway() == []
    kind = type(ma_agents.make("ptrso", gym.make(ENV)))
    predict = kind.predict

    def halved(self, *arguments, **keywords):
        actions, state = predict(self, *arguments, **keywords)
        return actions / 2, state

    monkeypatch.setattr(kind, "predict", halved)
    (message,) = resume_halfway()
    assert "trials of ptrso" in message
