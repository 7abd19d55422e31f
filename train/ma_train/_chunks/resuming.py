"""Whether a folder holds the same run, for every command.

Settings are compared, and so are the digests of weights and channel files. A user's code may read any file, module or
global, so only its results can tell whether it is the same: some stored trials are played again.
"""

import contextlib
import dataclasses
import functools
import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ma_agents._adapters.factories import is_factory
from ma_gym._support.files import PathLike
from ma_gym._support.warnings import warn
from ma_train._files import JsonObject, plain
from ma_train._folders import claim
from ma_train._measures.arrays import MARK, Measures, alike, of_trials, ula_level_db
from ma_train._scoring.study import JAMMER_FREE, STILL, Study
from ma_train._scoring.trials import run_trials
from ma_train._worlds.environments import EnvSettings
from ma_train._worlds.probes import is_our_world, probe_world
from ma_train._worlds.specs import Env, id_of

from .chunk import Chunk
from .chunk_files import load_chunk, save_chunk

WORLD_FILE = "world.npz"
_WORLDS_FOLDER = "worlds"  # takes that file's place in a run of several worlds, with a file for each
_NAME_LENGTH = 16  # hexadecimal digits, of such a file
THE_WORLD = "The environment, with its scenario and channels,"
_WORLD_TRIALS = 64  # an edit that touches one episode in twenty shows in 96% of such sets
_BUILT_IN_TRIALS = 4  # their searches are slow, and a new version changes most trials
_FEWEST_CHECKED = 4  # trials of a user's agent, at each point of a growing run
_ANOTHER_FOLDER = "choose another folder"
_REPLAY = (
    "replace its trials with --replay LABEL (in Python, replay=[LABEL]), or give it another label to keep both. "
    "The other agents' trials stay"
)


def no_longer_gives(subject: str, folder: Path, way_out: str = _ANOTHER_FOLDER) -> ValueError:
    return ValueError(
        f"{subject} no longer gives the results that {folder} holds: its code, or something that it reads, has "
        f"changed. Restore that to resume, or {way_out}."
    )


def _require_same(
    subject: str,
    stored: Measures,
    play: Callable[[], Measures],
    folder: Path,
    way_out: str = _ANOTHER_FOLDER,
    may_be_random: bool = True,
) -> None:
    """Refuse the folder if `play` now gives other results than the stored ones, unless it never repeats any."""
    fresh = play()
    if alike(fresh, stored):
        return
    if not may_be_random or alike(fresh, play()):
        raise no_longer_gives(subject, folder, way_out)
    warn(f"{subject} acts at random, so the trials in {folder} can't be checked. They are used as they are.")


def _store_or_check_world(
    env: Env, settings: EnvSettings, folder: Path, name: str, is_new: bool, subject: str = THE_WORLD
) -> None:
    probe = functools.partial(probe_world, env, settings, 0, _WORLD_TRIALS)
    if is_new:
        save_chunk(folder / name, probe())
        return
    stored = load_chunk(folder / name)
    if stored is not None:
        _require_same(subject, stored, probe, folder)


def check_one_of_several_worlds(
    env: Env, settings: EnvSettings, folder: Path, subject: str = THE_WORLD
) -> None:
    """In an open run, refuse a user's world that has changed since its first visit. `subject` names it in the error."""
    if is_our_world(env, settings):
        return
    text = json.dumps(plain([id_of(env), settings]), sort_keys=True)
    name = f"{_WORLDS_FOLDER}/{hashlib.sha256(text.encode()).hexdigest()[:_NAME_LENGTH]}.npz"
    is_new = not (folder / name).exists()
    _store_or_check_world(env, settings, folder, name, is_new, subject)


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
    with claim(out, run, may_grow=False, **parts) as (folder, is_new):
        if refusal is not None and not is_new:
            raise ValueError(refusal)
        if world is not None and not is_our_world(*world):
            _store_or_check_world(*world, folder, WORLD_FILE, is_new)
        yield folder


@contextlib.contextmanager
def open_growing_run(
    out: PathLike, run: JsonObject, worlds: Sequence[tuple[Env, EnvSettings]]
) -> Iterator[Path]:
    """As `open_run`, for a run that may come back with other agents and worlds. Each of its worlds is checked."""
    with claim(out, run, may_grow=True) as (folder, _):
        for env, settings in worlds:
            check_one_of_several_worlds(env, settings, folder)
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


def _check_growing_agent(study: Study, chunk: Chunk, stored: Measures, folder: Path, points: int) -> None:
    """The agent's `points` share the check of one chunk, so that a run which grows does not pay for them again."""
    count = max(chunk.size // points, _FEWEST_CHECKED)
    if count < chunk.size:
        fresh = run_trials(study, chunk.first, chunk.first + count)
        if alike(fresh, of_trials(stored, slice(count))):
            return
    # A network may round otherwise in a smaller batch, so only the whole chunk can show a change.
    play = functools.partial(run_trials, study, chunk.first, chunk.stop)
    # An object in memory may have been trained on since, and has no file whose digest would tell.
    is_made_anew = isinstance(study.agent, str) or is_factory(study.agent)
    _require_same(study.name, stored, play, folder, _REPLAY, may_be_random=is_made_anew)


def check_chunk(
    study: Study, chunk: Chunk, stored: Measures, folder: Path, is_half_done: bool, points: int
) -> None:
    """Play again what is needed to trust a study's stored trials.

    `is_half_done` says that more are to join them. `points` counts the run's studies with the same tag.
    """
    if study.tag and study.has_users_agent:
        _check_growing_agent(study, chunk, stored, folder, points)
        return
    # A run of format version 1 has no file by which `open_run` could check a user's world.
    has_probe = (folder / WORLD_FILE).exists() or (folder / _WORLDS_FOLDER).exists()
    world_is_unchecked = not has_probe and not is_our_world(study.env, study.settings)
    if study.has_users_agent:
        subject = f"{study.name}, or its environment," if world_is_unchecked else study.name
        _require_same(subject, stored, lambda: run_trials(study, chunk.first, chunk.stop), folder)
        return
    if world_is_unchecked and study.agent != JAMMER_FREE:
        _check_world_by_chunk(study, chunk, stored, folder)
    if is_half_done or world_is_unchecked:
        _warn_if_mixed(study, chunk, stored, folder)
