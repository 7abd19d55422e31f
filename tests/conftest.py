import gc
import os

import pytest
from hypothesis import HealthCheck, settings

# No deadline, since the first example of a test may wait for the compiler.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

# Slow tests start first, so that no worker ends alone. The first few share no kernels, so neither waits to compile.
FIRST = (
    "tests/agents/test_agents.py",
    "tests/env/simd/",
    "tests/agents/test_plane_agents.py",
    "tests/env/test_env.py",
    "tests/train/chunks/test_scale.py",
    "tests/test_docs.py",
    "tests/train/",
    "tests/env/test_wrappers.py",  # it forks, which is unsafe once a test has started JAX's threads
)


@pytest.fixture(autouse=True)
def cache_folder(tmp_path_factory, monkeypatch):
    """Each test has a cache of trials to itself, and leaves the user's alone."""
    folder = tmp_path_factory.getbasetemp() / f"cache-{os.urandom(8).hex()}"
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: folder)
    return folder


@pytest.fixture(autouse=True)
def unsaved_figures(request, monkeypatch):
    """Rendering a run's figures takes longer than most tests' trials. A test that reads them is marked `figures`."""
    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr("ma_train._reports.benchmark_figures.BenchmarkFigures._charts", lambda _: {})
        monkeypatch.setattr("ma_train._reports.curves_report.AxisReport.drawn_columns", lambda _: [])


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [not item.nodeid.startswith(path) for path in FIRST])
    gc.freeze()  # or each full collection would look through all of torch
