"""Whether a folder holds the same run, for every command.

Settings are compared, and so are the digests of weights and channel files. A user's code may read any file, module or
global, so only its results can tell whether it is the same: some stored trials are played again.
"""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ma_gym._support.files import PathLike
from ma_gym._support.warnings import warn
from ma_train._folders import claim
from ma_train._scoring.recording import Measures
from ma_train._scoring.study import JAMMER_FREE, STILL, Study
from ma_train._scoring.trials import run_trials
from ma_train._worlds.environments import Env
from ma_train._worlds.probes import is_our_world, probe_world

from .chunk_files import load_chunk, save_chunk
from .workers import Chunk, alike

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
    fresh = play()
    if alike(fresh, stored):
        return
    if alike(fresh, play()):
        raise no_longer_gives(subject, folder)
    warn(f"{subject} acts at random, so the trials in {folder} can't be checked. They are used as they are.")


@contextlib.contextmanager
def open_run(
    out: PathLike,
    run: dict[str, Any],
    world: tuple[Env, Mapping[str, Any]] | None = None,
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

            def play() -> Measures:
                return probe_world(*world, 0, _WORLD_TRIALS)

            if is_new:
                save_chunk(folder / WORLD_FILE, play())
            elif (stored := load_chunk(folder / WORLD_FILE)) is not None:
                _require_same(THE_WORLD, stored, play, folder)
        yield folder


def _of_the_ula(measures: Measures) -> Measures:
    """What any agent's trials tell of the world alone."""
    found = {"sinr_db": measures["final_sinr_db"] - measures["final_gain_db"]}
    if "mark" in measures:
        found["mark"] = measures["mark"]
    return found


def _warn_if_mixed(study: Study, chunk: Chunk, stored: Measures, folder: Path) -> None:
    """A built-in agent may improve from one release to the next, and the run must still go on."""
    count = min(chunk.stop - chunk.first, _BUILT_IN_TRIALS)
    first = {key: each[:count] for key, each in stored.items() if not key.endswith("_sum")}
    if not alike(run_trials(study, chunk.first, chunk.first + count), first):
        warn(
            f"The trials of {study.agent} in {folder} came from another version or another kind of processor, and "
            "differ from those played now. The run mixes the two. For one kind alone, choose another folder."
        )


def check_chunk(study: Study, chunk: Chunk, stored: Measures, folder: Path, unfinished: bool) -> None:
    """Play again what is needed to trust a study's stored trials. `unfinished` says that more are to join them."""
    unchecked_world = not (folder / WORLD_FILE).exists() and not is_our_world(study.env, study.settings)
    if study.has_users_agent:
        subject = f"{study.name}, or its environment," if unchecked_world else study.name
        _require_same(subject, stored, lambda: run_trials(study, chunk.first, chunk.stop), folder)
        return
    if unchecked_world and study.agent != JAMMER_FREE:  # as in a run of format version 1
        still = dataclasses.replace(study, agent=STILL, parameters={}, diagnostics=False)
        _require_same(
            THE_WORLD,
            _of_the_ula(stored),
            lambda: _of_the_ula(run_trials(still, chunk.first, chunk.stop)),
            folder,
        )
    if unfinished or unchecked_world:
        _warn_if_mixed(study, chunk, stored, folder)
