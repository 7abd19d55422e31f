import errno
import io
import os
import shutil
import sys

import numpy as np
import pytest

import ma_train
from ma_train._cli import main
from support import ROOT, python

QUICK = ["benchmark", "--agents", "ula,ptrso", "--trials", "5", "--workers", "1"]


def test_run_json_repeats_a_run_and_other_content_is_never_overwritten(tmp_path, capsys):
    first = tmp_path / "a"
    second = tmp_path / "b"
    assert main([*QUICK, "--set", "snr_db=−3", "--set", "ptrso.max_iterations=2", "--out", str(first)]) == 0
    assert (
        main(["benchmark", "--config", str(first / "run.json"), "--workers", "1", "--out", str(second)]) == 0
    )
    assert main([*QUICK, "--out", str(first)]) == 2
    assert "settings.snr_db was -3.0 and is now 0.0" in capsys.readouterr().err
    assert main([*QUICK, "--out", str(tmp_path)]) == 2
    assert "holds other things" in capsys.readouterr().err
    assert (first / "trials.csv").read_bytes() == (second / "trials.csv").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("benchmark --agents ptsro", "'ptrso'"),
        ("benchmark --set snr=3", "snr_db"),
        ("benchmark --set snr_db", "key=value"),
        ("benchmark --set n_snapshots=1,000", "thousands"),
        ("benchmark --set snr_db=0,10", "one number"),
        ("benchmark --agents uuid:uuid4", "callable with a Receiver"),
        ("benchmark --agents copy:copy", "needs a method predict"),
        ("train ppo --set gama=1", "'gamma'"),
        ("benchmark --set channels=none.csv", "none.csv"),
        ("benchmark --env Pendulum-v1", "MAAntiJam-v0"),
        ("benchmark --trials 0", "trials"),
        ("benchmark --config none.toml", "none.toml"),
        ("benchmark --agents .", "policy.npz"),
        ("train ppo --expert ptrso", "ppo-imitation"),
        ("train ppo --set gamma=2", "gamma"),
        ("train ppo-antenna --expert ptrso --set moves=antenna", "moves=layout"),
        ("train ppo-frontier --set worlds=MAFrontierFew-v0", "variety"),
        ("train ppo-frontier --set variety=1 --set worlds=Few", "MAFrontierFew-v0"),
        ("train ppo-frontier --expert maantijam/field-v0", "minari:maantijam/field-v0"),
        ("train graph --set worlds=MAFrontierPlanar-v0", "on a plane"),
        ("dataset --agent ptrso --set pgd.step=1", "ptrso"),
        ("dataset --agent ptrso --set ptrso.iterations=1", "max_iterations"),
        ("dataset --agent ptrso --random-share 2", "random_share"),
        ("import none.json", "none.json"),
        ("show --out a.png", ".gif"),
    ],
)
def test_a_mistake_gets_a_message_and_leaves_nothing(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(arguments.split()) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_full_disk_loses_nothing_finished(tmp_path, monkeypatch, capsys):
    writes = iter(range(2))

    def fsync(_):
        if next(writes, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        assert main([*QUICK, "--out", str(tmp_path)]) == 1
    assert "Free some space" in capsys.readouterr().err
    (chunk,) = (tmp_path / "chunks").iterdir()
    written = chunk.stat().st_mtime_ns
    assert main([*QUICK, "--out", str(tmp_path)]) == 0
    assert chunk.stat().st_mtime_ns == written


def test_a_users_agent_loads_from_the_current_folder_and_an_edit_that_matters_ends_its_run(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    source = shutil.copy(ROOT / "examples/own_agent.py", tmp_path / "mine.py")
    command = [
        "benchmark",
        "--agents",
        "mine:StrongSpots",
        "--trials",
        "130",
        "--workers",
        "2",
        "--out",
        "out",
    ]
    assert main(command) == 0
    source.write_text(source.read_text() + "# edited\n")
    monkeypatch.delitem(sys.modules, "mine")
    assert main(command) == 0
    source.write_text(source.read_text().replace("argmax", "argmin") + "# again\n")
    monkeypatch.delitem(sys.modules, "mine")
    assert main(command) == 2
    assert "mine:StrongSpots no longer gives" in capsys.readouterr().err


def test_flags_override_a_stored_run_and_a_changed_table_is_noted(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = shutil.copy(ROOT / "tests/samples/paths.csv", tmp_path / "t.csv")
    assert main([*QUICK, "--set", "channels=t.csv", "--set", "ptrso.max_iterations=2", "--out", "a"]) == 0
    table.write_bytes(table.read_bytes() + b"yard,new,jammer,1,90,0,0\nyard,newer,jammer,9,90,0,0\n")
    again = "benchmark --config a/run.json --env MAAntiJamMotor-v0 --agents ula --workers 1 --out b"
    assert main(again.split()) == 0
    assert ma_train.load_results("b").summary["settings"]["max_step"] == 0.25
    assert "behind channels" in capsys.readouterr().out


def test_a_command_or_a_worker_starts_without_the_slow_libraries():
    loaded = python("-c", "import sys, ma_train._cli; print(*sys.modules)").stdout.split()
    assert "ma_train._chunks.workers" in loaded
    assert not {"matplotlib", "scipy.stats", "torch"} & set(loaded)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "shift_jis"])
def test_help_errors_and_tables_print_in_any_encoding(encoding, monkeypatch):
    results = ma_train.benchmark({"λ": "ula"}, trials=2, workers=1)
    streams = [io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2)]
    monkeypatch.setattr(sys, "stdout", streams[0])
    monkeypatch.setattr(sys, "stderr", streams[1])
    print(results)
    for command in "benchmark", "train", "show", "dataset":
        with pytest.raises(SystemExit, match="0"):
            main([command, "--help"])
    assert main(["benchmark", "--agents", "ᴴ"]) == 2
    printed, errors = (stream.buffer.getvalue().decode(encoding) for stream in streams)
    assert "log2(1 + SINR)" in printed
    assert "?" not in printed
    assert "Unknown agent or run folder 'H'" in errors


def test_a_run_that_stored_every_digit_of_a_float32_goes_on(tmp_path):
    options = {"trials": 2, "workers": 1, "out": tmp_path}
    ma_train.benchmark(["ula"], settings={"snr_db": float(np.float32(0.1))}, **options)
    ma_train.benchmark(["ula"], settings={"snr_db": np.float32(0.1)}, **options)
    with pytest.raises(ValueError, match="other settings"):
        ma_train.benchmark(["ula"], settings={"snr_db": 0.100001}, **options)


@pytest.mark.parametrize("command", [QUICK, ["dataset", "--agent", "ptrso"]])
def test_an_agents_parameter_without_its_agent_is_told_how_to_name_it(command, capsys):
    assert main([*command, "--set", "max_iterations=3"]) == 2
    assert "write AGENT.max_iterations" in capsys.readouterr().err
