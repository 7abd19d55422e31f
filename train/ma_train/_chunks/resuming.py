"""Whether a folder holds the same run, for every command.

Settings are compared, and so are the digests of weights and channel files. A user's code may read any file, module or
global, so only its results can tell whether it is the same: some stored trials are played again.
"""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator
from pathlib import Path

from ma_gym._support.files import PathLike
from ma_gym._support.warnings import warn
from ma_train._files import JsonObject
from ma_train._folders import claim
from ma_train._measures.arrays import MARK, Measures, alike, of_trials, ula_level_db
from ma_train._scoring.study import JAMMER_FREE, STILL, Study
from ma_train._scoring.trials import run_trials
from ma_train._worlds.environments import EnvSettings
from ma_train._worlds.probes import is_our_world, probe_world
from ma_train._worlds.specs import Env

from .chunk import Chunk
from .chunk_files import load_chunk, save_chunk

WORLD_FILE = "world.npz"
THE_WORLD = "The environment, with its scenario and channels,"
_WORLD_TRIALS = 64  # an edit that touches one episode in twenty shows in 96% of such sets
_BUILT_IN_TRIALS = 4  # their searches are slow, and a new version changes most trials


def no_longer_gives(subject: str, folder: Path) -> ValueError:
    return ValueError(
        f"{subject} no longer gives the results that {folder} holds: its code, or something that it reads, has "
        "changed. Restore that to resume, or choose another folder."
    )


def _require_same(subject: str, stored: Measures, play: Callable[[], Measures], folder: Path) -> None:
    """Refuse the folder if `play` now gives other results than the stored ones, unless it never repeats any."""
    fresh = play()
    if alike(fresh, stored):
        return
    if alike(fresh, play()):
        raise no_longer_gives(subject, folder)
    warn(f"{subject} acts at random, so the trials in {folder} can't be checked. They are used as they are.")


def _store_or_check_world(env: Env, settings: EnvSettings, folder: Path, is_new: bool) -> None:
    probe = functools.partial(probe_world, env, settings, 0, _WORLD_TRIALS)
    if is_new:
        save_chunk(folder / WORLD_FILE, probe())
        return
    stored = load_chunk(folder / WORLD_FILE)
    if stored is not None:
        _require_same(THE_WORLD, stored, probe, folder)


@contextlib.contextmanager
def open_run(
    out: PathLike,
    run: JsonObject,
    world: tuple[Env, EnvSettings] | None = None,
    refusal: str | None = None,
    **parts: type,
) -> Iterator[Path]:
    """Start a run in a new or empty folder, or go on in one that holds the same run. No other run enters meanwhile.

    Args:
        out: the folder.
        run: what run.json is to hold.
        world: the environment and its settings, for a command that lets the user choose them.
        refusal: for a run that can't be resumed, the message that refuses a folder with any run.
        parts: as for `claim`.
    """
    with claim(out, run, **parts) as (folder, is_new):
        if refusal is not None and not is_new:
            raise ValueError(refusal)
        if world is not None and not is_our_world(*world):
            _store_or_check_world(*world, folder, is_new)
        yield folder


def _of_the_world(measures: Measures) -> Measures:
    """What any agent's trials tell of the world alone."""
    found = {"sinr_db": ula_level_db(measures)}
    if MARK in measures:
        found[MARK] = measures[MARK]
    return found


def _check_world_by_chunk(study: Study, chunk: Chunk, stored: Measures, folder: Path) -> None:
    still = dataclasses.replace(study, agent=STILL, parameters={}, diagnostics=False)

    def play() -> Measures:
        return _of_the_world(run_trials(still, chunk.first, chunk.stop))

    _require_same(THE_WORLD, _of_the_world(stored), play, folder)


def _warn_if_mixed(study: Study, chunk: Chunk, stored: Measures, folder: Path) -> None:
    """A built-in agent may improve from one release to the next, and the run must still go on."""
    count = min(chunk.size, _BUILT_IN_TRIALS)
    fresh = run_trials(study, chunk.first, chunk.first + count)
    if not alike(fresh, of_trials(stored, slice(count))):
        warn(
            f"The trials of {study.agent} in {folder} came from another version or another kind of processor, and "
            "differ from those played now. The run mixes the two. For one kind alone, choose another folder."
        )


def check_chunk(study: Study, chunk: Chunk, stored: Measures, folder: Path, is_half_done: bool) -> None:
    """Play again what is needed to trust a study's stored trials. `is_half_done` says that more are to join them."""
    # A run of format version 1 has no file by which `open_run` could check a user's world.
    world_is_unchecked = not (folder / WORLD_FILE).exists() and not is_our_world(study.env, study.settings)
    if study.has_users_agent:
        subject = f"{study.name}, or its environment," if world_is_unchecked else study.name
        _require_same(subject, stored, lambda: run_trials(study, chunk.first, chunk.stop), folder)
        return
    if world_is_unchecked and study.agent != JAMMER_FREE:
        _check_world_by_chunk(study, chunk, stored, folder)
    if is_half_done or world_is_unchecked:
        _warn_if_mixed(study, chunk, stored, folder)
