import shutil

import gymnasium as gym
import minari
import numpy as np
import pytest
from minari.namespace import list_local_namespaces

import ma_agents
import ma_train
from ma_gym.wrappers import PortSelection
from ma_train._learning import datasets
from ma_train._learning.demonstrations import read_dataset
from support import ENV, ROOT, python

SMALL = {"n_antennas": 3, "aperture": 3.0, "n_jammers": 1, "n_paths": 3, "n_blocks": 5}


@pytest.mark.parametrize("stored", [False, True])
def test_a_dataset_loads_recovers_its_environment_and_replays(tmp_path, monkeypatch, stored):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    if stored:
        shutil.copytree(ROOT / "tests/samples/dataset-v1", tmp_path, dirs_exist_ok=True)
    else:
        ma_train.dataset("ptrso", episodes=2, settings=SMALL)
    with pytest.raises(ValueError, match="exists"):
        ma_train.dataset("ptrso")
    data = minari.load_dataset("maantijam/ptrso-v0")
    assert list(minari.list_local_datasets()) == ["maantijam/ptrso-v0"]
    env = data.recover_environment()
    assert data.total_steps == 10
    for episode, record in zip(data, data.storage.get_episode_metadata(range(2)), strict=True):
        observations = [env.reset(seed=int(record["seed"]))[0]] + [
            env.step(action)[0] for action in episode.actions
        ]
        np.testing.assert_allclose(observations, episode.observations, atol=1e-5)
        assert episode.truncations.tolist() == [False] * 4 + [True]


def test_a_dataset_in_new_namespaces_leaves_a_sound_store_with_reference_scores(tmp_path, monkeypatch):
    name = ma_train.dataset(
        "parametric", episodes=200.0, settings=SMALL, dataset_id="lab/ours/expert-v0", out=tmp_path
    )
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    assert list_local_namespaces() == ["lab", "lab/ours"]
    data = minari.load_dataset(name)
    assert data.env_spec.max_episode_steps == 5
    np.testing.assert_allclose(data[3].infos["gain_db"], [0, *data[3].rewards])
    assert minari.get_normalized_score(data, np.zeros(1)) == 0
    assert (
        0.8 < minari.get_normalized_score(data, np.array([each.rewards.sum() for each in data])).mean() < 1.15
    )


def test_a_limit_on_a_files_size_gives_one_line_and_leaves_nothing(tmp_path):
    pytest.importorskip("resource", reason="Windows has no limit on a file's size")
    code = """
import resource, sys
from ma_train._cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (4_000_000, 4_000_000))  # the first batch fits, and the second doesn't
sys.exit(main(["dataset", "--agent", "ula", "--episodes", "300", "--out", sys.argv[1]]))
"""
    result = python("-c", code, tmp_path / "new/store", check=False)
    assert result.returncode == 1
    (line,) = [
        each for each in result.stderr.splitlines() if "compiling" not in each and "Episodes" not in each
    ]
    assert "ula-v0: File too large" in line
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("settings", [SMALL, {"n_antennas": 13, "n_blocks": 130}])
def test_the_room_that_is_checked_covers_what_hdf5_then_writes(tmp_path, monkeypatch, settings):
    grown_to = []
    truncate = datasets.os.truncate

    def note_size(file, size):
        grown_to.append(file.stat().st_size)
        truncate(file, size)

    monkeypatch.setattr(datasets.os, "truncate", note_size)
    monkeypatch.setattr(datasets, "_reference_scores", lambda *_: {})
    name = ma_train.dataset("ula", episodes=3, settings=settings, out=tmp_path)
    written = (tmp_path / name / "data/main_data.hdf5").stat().st_size
    assert written < grown_to[-1] < 2 * written


def test_a_failure_at_the_very_end_leaves_the_store_as_it_was(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    (tmp_path / "older").mkdir()
    monkeypatch.setattr(datasets, "_reference_scores", lambda *_: {})
    monkeypatch.setattr(datasets.Path, "rename", interrupt)
    with pytest.raises(KeyboardInterrupt):
        ma_train.dataset("ula", episodes=1, settings=SMALL, dataset_id="lab/ours/ula-v0", out=tmp_path)
    assert list(tmp_path.iterdir()) == [tmp_path / "older"]


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setattr(datasets, "_REFERENCE_EPISODES", 2)


def recorded(agent, name, **keywords):
    keywords = {"episodes": 3, "settings": SMALL, "dataset_id": f"test/{name}-v0"} | keywords
    return minari.load_dataset(ma_train.dataset(agent, **keywords))


def actions_of(data):
    return np.array([episode.actions for episode in data])


def assert_replays(data):
    env = data.recover_environment()
    for episode, record in zip(data, data.storage.get_episode_metadata(range(len(data))), strict=True):
        env.reset(seed=int(record["seed"]))
        np.testing.assert_allclose(
            [env.step(action)[1] for action in episode.actions], episode.rewards, atol=1e-9
        )


def test_an_agents_parameters_and_an_agent_in_memory_give_the_same_episodes(store):
    by_name = recorded("ptrso", "named", parameters={"max_iterations": 1})
    in_memory = recorded(ma_agents.make("ptrso", gym.make(ENV, **SMALL), max_iterations=1), "held")
    np.testing.assert_array_equal(actions_of(by_name), actions_of(in_memory))
    assert not np.array_equal(actions_of(by_name), actions_of(recorded("ptrso", "default")))
    assert by_name.storage.metadata["algorithm_name"] == "ptrso(max_iterations=1)"
    assert "was_random" not in by_name[0].infos


def test_a_wrapped_policy_and_a_loop_are_recorded_beneath_their_wrappers(store):
    def to_the_last_port(observations):
        return np.full(len(observations), 12)

    def loop(env):
        wrapped = PortSelection(env)
        env.reset()
        env.unwrapped.reveal_channel()
        for _ in range(5):
            wrapped.step(12)

    wrapped = recorded(to_the_last_port, "wrapped", wrap=PortSelection, random_share=0.3)
    looped = recorded(ma_train.Loop(loop, batched=False), "looped", random_share=0.3)
    assert wrapped.action_space.shape == (3,)
    np.testing.assert_array_equal(actions_of(wrapped), actions_of(looped))
    assert_replays(wrapped)
    assert "sees the jammers" in looped.storage.metadata["algorithm_name"]
    assert "sees the jammers" not in wrapped.storage.metadata["algorithm_name"]


@pytest.mark.parametrize("plane", [{}, {"aperture_y": 1.0}])
def test_that_share_of_the_moves_is_random_and_flagged(store, plane):
    def still(observations):
        return np.zeros((len(observations), 6 if plane else 3))

    data = recorded(still, "mixed", episodes=60, settings=SMALL | plane, random_share=0.25)
    was_random = np.array([episode.infos["was_random"] for episode in data])
    assert not was_random[:, 0].any()
    np.testing.assert_array_equal(actions_of(data).any(axis=2), was_random[:, 1:])
    assert was_random[:, 1:].mean() == pytest.approx(0.25, abs=0.08)
    assert data.storage.metadata["algorithm_name"].endswith("with 25% random moves")
    for_cloning = read_dataset("minari:test/mixed-v0", data.recover_environment().unwrapped.config.receiver)
    np.testing.assert_array_equal(for_cloning.is_labelled, ~for_cloning.actions.any(axis=2))


@pytest.mark.parametrize(
    ("agent", "keywords", "words"),
    [
        ("ptrso", {"random_share": 25}, "random_share"),
        ("ptrso", {"parameters": {"iterations": 2}}, "max_iterations"),
        ("ptrso", {"parameters": 2}, "dict"),
        (np.zeros_like, {"parameters": {"a": 1}}, "parameters"),
        (["ptrso", "pgd"], {}, "one agent"),
        (3, {}, "must be a name"),
        (np.zeros_like, {}, "shape"),
    ],
)
def test_a_dataset_that_is_refused_leaves_nothing(store, tmp_path, agent, keywords, words):
    with pytest.raises(ValueError, match=words):
        recorded(agent, "bad", **keywords)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("algorithm", ["ppo-frontier", "ppo-imitation"])
def test_a_clone_of_a_dataset_copies_its_agent(store, tmp_path, algorithm):
    recorded("ula", "still", episodes=48, random_share=0.2)
    changes = {"evaluation_trials": 2, "dagger_rounds": 2, "clone_epochs": 4, "clone_learning_rate": 0.02}
    run = ma_train.train(
        algorithm,
        tmp_path / "run",
        steps=0,
        settings=SMALL,
        hyperparameters=changes,
        expert="minari:test/still-v0",
    )
    results = ma_train.benchmark({"clone": run}, settings=SMALL, trials=16, workers=1)
    assert results.trials["clone"]["travel"].mean() < 0.5  # untrained, it travels several wavelengths


def test_a_dataset_that_does_not_fit_the_run_is_refused(store, tmp_path):
    recorded("ula", "still")
    recorded("ula", "noise", random_share=1)
    for name, changes, words in (
        ("absent", {}, "MINARI_DATASETS_PATH"),
        ("still", {"aperture": 4.0}, "recorded with aperture=3.0"),
        ("noise", {}, "nothing to clone"),
    ):
        with pytest.raises(ValueError, match=words):
            ma_train.train(
                "ppo-frontier", tmp_path / "run", settings=SMALL | changes, expert=f"minari:test/{name}-v0"
            )
    assert not (tmp_path / "run").exists()
