import shutil
import subprocess

import numpy as np
import pytest
from scipy.io import loadmat

import ma_train
import reference
from ma_train._cli import main
from ma_train._files import file_names
from support import ENV, PURSUIT, UPLINK

WORLDS = [
    (ENV, {}),
    ("MAAntiJamAgile-v0", {}),
    ("MAAntiJamHardware-v0", {}),
    (PURSUIT, {}),
    (UPLINK, {"objective": "capacity"}),
    ("MAUplink-v0", {}),
]
OPTIONS = {"trials": 3, "workers": 1, "export": True}


def exported(folder, env, settings):
    agents = {"a/b": ["random", "ula"]}
    results = ma_train.benchmark(agents, env=env, settings=settings | {"n_blocks": 3}, out=folder, **OPTIONS)
    return results.seeds["a/b"]["final_sinr_db"][0]


@pytest.mark.parametrize(("env", "settings"), WORLDS)
def test_a_plain_formula_gives_the_tables_sinr_from_the_files(env, settings, tmp_path):
    table = exported(tmp_path, env, settings)
    arrays = dict(np.load(tmp_path / "export/a_b-seed0.npz"))
    by_trial = {name: values for name, values in arrays.items() if values.ndim}
    for trial, expected in enumerate(table):
        channel = type("Channel", (), {name: values[trial] for name, values in by_trial.items()})
        found = reference.sinr_db(channel.positions, channel, objective=arrays["objective"])
        assert found == pytest.approx(expected, abs=1e-6)
    matlab = loadmat(tmp_path / "export/a_b-seed0.mat")
    for name, values in by_trial.items():
        np.testing.assert_array_equal(matlab[name].reshape(values.shape), values)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
@pytest.mark.parametrize(("env", "settings"), WORLDS)
def test_the_matlab_function_gives_the_tables_sinr(env, settings, tmp_path):
    table = exported(tmp_path, env, settings)
    code = "data = load('a_b-seed0.mat'); for t = 1:3 printf('%.9f ', final_sinr_db(data, t)); end"
    output = subprocess.check_output(["octave-cli", "--eval", code], cwd=tmp_path / "export", text=True)
    np.testing.assert_allclose(np.array(output.split(), float), table, atol=1e-6)


def test_a_finished_run_can_be_exported_later_and_a_loop_of_single_episodes_too(tmp_path):
    command = [
        "benchmark",
        "--agents",
        "random",
        "--trials",
        "3",
        "--workers",
        "1",
        "--out",
        str(tmp_path / "a"),
    ]
    assert main(command) == 0
    assert not (tmp_path / "a/export").exists()
    assert main([*command, "--export"]) == 0

    def play(env):
        env.reset()
        for _ in range(20):
            env.step(np.zeros(8))

    ma_train.evaluate(ma_train.Loop(play, batched=False), against=[], out=tmp_path / "b", **OPTIONS)
    ours, loops = (np.load(tmp_path / name) for name in ("a/export/random.npz", "b/export/policy.npz"))
    np.testing.assert_array_equal(ours["jammer_gains"], loops["jammer_gains"])
    assert loops["positions_by_block"].shape == (3, 20, 8)


def test_an_export_that_cant_be_written_is_refused_at_once(tmp_path):
    with pytest.raises(ValueError, match="Name one"):
        ma_train.benchmark(["ula"], export=True)
    with pytest.raises(ValueError, match="MAT-file"):
        ma_train.benchmark(["ula"], export=True, trials=10**7, out=tmp_path)


def test_labels_become_distinct_names_of_files():
    names = file_names(["Mine", "mine", "mine_2", "../x", "我", "你", "NUL", "", "a" * 300])
    assert len({name.lower() for name in names}) == 9
    assert all(name.isascii() and name[0] != "." and "/" not in name and len(name) < 100 for name in names)
    assert "NUL" not in names
