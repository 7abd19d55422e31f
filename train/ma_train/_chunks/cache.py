"""Keeps a built-in agent's trials from run to run, in the user's cache folder. Any of it may be deleted at any time."""

import hashlib
import importlib.metadata
import json
import os
import platform
import secrets
from pathlib import Path

import numpy as np
import platformdirs
from llvmlite import binding

import ma_agents
import ma_gym
from ma_gym._episodes.scenarios.names import settings_of
from ma_gym._episodes.wrapped import config_of
from ma_gym._support.warnings import warn
from ma_train._folders import plain
from ma_train._scoring.recording import Measures
from ma_train._scoring.study import Study
from ma_train._scoring.trials import run_trials
from ma_train._worlds.environments import make_envs

from .chunk_files import load_chunk, save_chunk
from .workers import Chunk, alike


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(plain(value), sort_keys=True).encode()).hexdigest()[:24]


def _installation() -> str:
    """The code, its libraries and the processor. A search magnifies any change in their rounding."""
    packages = (Path(file).parent for file in (ma_gym.__file__, ma_agents.__file__, Path(__file__).parent))
    sources = [
        hashlib.sha256(path.read_bytes()).hexdigest()
        for each in packages
        for path in sorted(each.rglob("*.py"))
    ]
    libraries = [importlib.metadata.version(name) for name in ("numpy", "scipy", "numba", "llvmlite")]
    targets = [os.environ.get(name) for name in ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")]
    return _digest(
        [ma_gym.__version__, sources, libraries, platform.machine(), binding.get_host_cpu_name(), targets]
    )


def _is_right(stored: Measures, study: Study, chunk: Chunk) -> bool:
    """By one of its trials, played again. Another is picked each time."""
    size = chunk.stop - chunk.first
    row = secrets.randbelow(size)
    fresh = run_trials(study, chunk.first + row, chunk.first + row + 1)
    shapes = {key: each.shape if key.endswith("_sum") else (size,) for key, each in fresh.items()}
    if {key: each.shape for key, each in stored.items()} != shapes:
        return False
    if not all(each.dtype.kind == "f" and np.isfinite(each).all() for each in stored.values()):
        return False
    return alike(fresh, {key: each[row] for key, each in stored.items() if not key.endswith("_sum")})


def _users_folder() -> Path | None:
    """None for a user with no home, as in a container."""
    try:
        folder = platformdirs.user_cache_path("ma-antijam-gym", appauthor=False)
    except RuntimeError:
        return None
    return None if folder.parts[0] == "~" else folder  # earlier versions of platformdirs leave it so


def cache_for(agent: str) -> "TrialCache | None":
    folder = _users_folder()
    if folder is None:
        warn(f"This user has no home folder, so the trials of {agent} aren't cached. To keep them, set HOME.")
        return None
    return TrialCache(agent, folder / agent / _installation())


class TrialCache:
    def __init__(self, agent: str, folder: Path) -> None:
        self._agent = agent
        self._folder = folder
        self._writable = True

    def _covers(self, study: Study) -> bool:
        return study.is_built_in and study.agent == self._agent and not study.history

    def _path(self, study: Study, chunk: Chunk) -> Path:
        """A longer run of the same seed begins with the same trials, so their number is left out."""
        config = settings_of(config_of(make_envs(study.env, 1, study.settings)))
        key = _digest(vars(study) | {"env": None, "settings": config, "trials": None})
        return self._folder / f"{key}-{chunk.first}-{chunk.stop}.npz"

    def take(self, study: Study, chunks: list[Chunk]) -> dict[Chunk, Measures]:
        """Those of a study's chunks that are here. If one is wrong, none is trusted."""
        found = {}
        for chunk in chunks * self._covers(study):
            try:
                stored = load_chunk(self._path(study, chunk))
            except OSError:
                continue
            if stored is not None and not _is_right(stored, study, chunk):
                warn(f"The cache in {self._folder} differs from fresh trials, so those are all played again.")
                return {}
            if stored is not None:
                found[chunk] = stored
        return found

    def keep(self, study: Study, chunk: Chunk, measures: Measures) -> None:
        try:
            if self._writable and self._covers(study):
                save_chunk(self._path(study, chunk), measures)
        except OSError as error:
            self._writable = False
            warn(
                f"The trials of {study.agent} can't be cached in {self._folder} ({error.strerror}), so the next run "
                "plays them again. Make that folder writable, or turn the cache off."
            )
