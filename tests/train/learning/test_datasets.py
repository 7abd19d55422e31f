import shutil

import minari
import numpy as np
import pytest
from minari.namespace import list_local_namespaces

import ma_train
from ma_train._learning import datasets
from support import ROOT, python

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
