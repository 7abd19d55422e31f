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
from ma_gym._support.warnings import warn
from ma_train._files import plain
from ma_train._measures.arrays import FIRST_BEAM, Measures, alike, is_sum, of_trials
from ma_train._scoring.study import NO_EXTRAS, Study
from ma_train._scoring.trials import run_trials

from .chunk import Chunk
from .chunk_files import load_chunk, save_chunk

_KEY_LENGTH = 24  # hexadecimal digits
_NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite")
_TARGET_VARIABLES = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")


def _key_of(value: object) -> str:
    text = json.dumps(plain(value), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_KEY_LENGTH]


def _installation() -> str:
    """A key for the code, its libraries and the processor. A search magnifies any change in their rounding."""
    this_package = Path(__file__).parents[1]
    sources = []
    for package in Path(ma_gym.__file__).parent, Path(ma_agents.__file__).parent, this_package:
        sources += [hashlib.sha256(path.read_bytes()).hexdigest() for path in sorted(package.rglob("*.py"))]
    libraries = [importlib.metadata.version(name) for name in _NUMERICAL_LIBRARIES]
    targets = [os.environ.get(name) for name in _TARGET_VARIABLES]
    return _key_of(
        [ma_gym.__version__, sources, libraries, platform.machine(), binding.get_host_cpu_name(), targets]
    )


def _is_right(stored: Measures, study: Study, chunk: Chunk) -> bool:
    """Whether a cached chunk agrees with one of its trials, played again. Another is picked each time."""
    row = secrets.randbelow(chunk.size)
    fresh = run_trials(study, chunk.first + row, chunk.first + row + 1)
    scores = {key: values for key, values in stored.items() if not key.startswith(FIRST_BEAM)}
    if scores.keys() != {key for key in fresh if not key.startswith(FIRST_BEAM)}:
        return False
    for key, values in scores.items():
        shape = fresh[key].shape if is_sum(key) else (chunk.size,)
        if values.shape != shape or values.dtype.kind != "f" or not np.isfinite(values).all():
            return False
    return alike(fresh, of_trials(stored, row))


class TrialCache:
    """The chunks of one agent, under this installation. Studies of other agents pass through it untouched."""

    def __init__(self, agent: str, folder: Path) -> None:
        self._agent = agent
        self._folder = folder
        self._is_writable = True

    def _covers(self, study: Study) -> bool:
        return study.is_built_in and study.agent == self._agent and study.extras == NO_EXTRAS

    def _path(self, study: Study, chunk: Chunk) -> Path:
        # The full settings stand for the id. A longer run begins with the same trials, so their number is left out.
        key = _key_of(vars(study) | {"env": None, "settings": settings_of(study.config()), "trials": None})
        return self._folder / f"{key}-{chunk.first}-{chunk.stop}.npz"

    def take(self, study: Study, chunks: list[Chunk]) -> dict[Chunk, Measures]:
        """Those of a study's chunks that are here. If one is wrong, none is trusted."""
        if not self._covers(study):
            return {}
        found = {}
        for chunk in chunks:
            try:
                stored = load_chunk(self._path(study, chunk))
            except OSError:
                continue
            if stored is None:
                continue
            if not _is_right(stored, study, chunk):
                warn(f"The cache in {self._folder} differs from fresh trials, so those are all played again.")
                return {}
            found[chunk] = stored
        return found

    def keep(self, study: Study, chunk: Chunk, measures: Measures) -> None:
        if not (self._is_writable and self._covers(study)):
            return
        try:
            save_chunk(self._path(study, chunk), measures)
        except OSError as error:
            self._is_writable = False
            warn(
                f"The trials of {study.agent} can't be cached in {self._folder} ({error.strerror}), so the next run "
                "plays them again. Make that folder writable, or turn the cache off."
            )


def _users_folder() -> Path | None:
    """The user's cache folder, or None for a user with no home, as in a container."""
    try:
        folder = platformdirs.user_cache_path("ma-antijam-gym", appauthor=False)
    except RuntimeError:
        return None
    if folder.parts[0] == "~":  # earlier versions of platformdirs leave it so, in place of raising
        return None
    return folder


def cache_for(agent: str) -> TrialCache | None:
    folder = _users_folder()
    if folder is None:
        warn(f"This user has no home folder, so the trials of {agent} aren't cached. To keep them, set HOME.")
        return None
    return TrialCache(agent, folder / agent / _installation())
