import gc
import os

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

# Slow files start first, so that no worker ends alone. The first ones share no kernels, so neither waits to compile.
FIRST = [
    "test_agents.py",
    "test_cache.py",
    "test_compiling.py",
    "test_env.py",
    "test_scale.py",
    "test_docs.py",
]


def pytest_collection_modifyitems(items):
    def place(item):
        return (
            FIRST.index(item.path.name)
            if item.path.name in FIRST
            else len(FIRST) + ("train" not in item.nodeid.split("/"))
        )

    items.sort(key=place)
    gc.freeze()  # or each full collection would look through all of torch
