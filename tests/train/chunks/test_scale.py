"""Results are the same however they are computed, and whatever stops the run."""

import importlib
import os
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest

import ma_train
from support import cluster_of

AGENTS = ["ptrso", "pnm", "random-search"]
TRIALS = 750


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one")
    ma_train.benchmark(AGENTS, trials=TRIALS, workers=1, out=folder)
    return (folder / "trials.csv").read_bytes()


def wait_for_chunks(folder, count=2):
    deadline = time.monotonic() + 200
    while len(list(folder.glob("chunks/*.npz"))) < count:
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_resumes_with_other_workers_to_the_same_results(tmp_path, expected, stop):
    command = [
        sys.executable,
        "-m",
        "ma_train",
        "benchmark",
        "--agents",
        ",".join(AGENTS),
        "--trials",
        str(TRIALS),
        "--workers",
        "2",
        "--out",
        tmp_path,
    ]
    # A shell that runs the tests in the background leaves SIGINT ignored.
    process = subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for_chunks(tmp_path)
    workers = psutil.Process(process.pid).children()
    os.kill(process.pid, stop)
    errors = process.communicate(timeout=60)[1]  # returns only once the workers have let go of the pipe
    assert workers
    if stop == signal.SIGINT:
        assert process.returncode == 130
        assert f"--out {tmp_path}" in errors
        assert "Traceback" not in errors
    assert not (tmp_path / "trials.csv").exists()
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("chunks/*.npz")}
    ma_train.benchmark(AGENTS, trials=TRIALS, workers=3, out=tmp_path)
    assert (tmp_path / "trials.csv").read_bytes() == expected
    assert kept == {path: path.stat().st_mtime_ns for path in kept}


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_results(tmp_path, expected):
    with cluster_of(2) as cluster:
        victim = next(iter(cluster.workers.values())).pid
        finished_at_kill = []

        def kill():
            wait_for_chunks(tmp_path)
            os.kill(victim, signal.SIGKILL)
            finished_at_kill.append((tmp_path / "trials.csv").exists())

        killer = threading.Thread(target=kill)
        killer.start()
        ma_train.benchmark(AGENTS, trials=TRIALS, scheduler=cluster.scheduler_address, out=tmp_path)
        killer.join()
    assert finished_at_kill == [False]
    assert (tmp_path / "trials.csv").read_bytes() == expected


SLEEPER = """
import time, numpy as np
STEP = 0.01

class Agent:
    def __init__(self, receiver):
        pass

    def predict(self, observations, state, episode_start, deterministic):
        time.sleep(0.1 * (len(observations) > 4))
        return np.full((len(observations), 8), STEP), None
"""


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_dask_worker_with_threads_times_only_the_agent_and_keeps_no_old_code(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (source := tmp_path / "sleeper.py").write_text(SLEEPER)
    with cluster_of(1, threads=4) as cluster:
        options = {"settings": {"n_blocks": 3}, "trials": 125, "scheduler": cluster.scheduler_address}
        rows = ma_train.benchmark(["sleeper:Agent", "oracle"], **options).summary["agents"]
        assert rows["sleeper:Agent"]["microseconds_per_decision"] < 100
        source.write_text(SLEEPER.replace("0.01", "0.025"))
        importlib.reload(sys.modules["sleeper"])
        travel = ma_train.benchmark(["sleeper:Agent"], **options).trials["sleeper:Agent"]["travel"]
        assert travel == pytest.approx(3 * 8 * 4.5 * 0.025)


def test_a_scheduler_that_goes_away_gets_a_line_on_how_to_resume(tmp_path):
    with cluster_of(1) as cluster:
        arguments = [
            "--agents",
            "parametric",
            "--trials",
            "3000",
            "--scheduler",
            cluster.scheduler_address,
            "--out",
            tmp_path,
        ]
        process = subprocess.Popen(
            [sys.executable, "-m", "ma_train", "benchmark", *arguments], stderr=subprocess.PIPE, text=True
        )
        wait_for_chunks(tmp_path, 1)
    errors = process.communicate(timeout=100)[1]
    assert process.returncode == 1
    assert "went away" in errors
    assert f"--out {tmp_path}" in errors
    assert "Traceback" not in errors
