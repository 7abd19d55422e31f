"""Output folders. Each holds `run.json`, which says what made it, so that only the same run may go on there."""

import contextlib
import errno
import importlib.metadata
import platform
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import ma_gym
from ma_gym._support.checks import same_setting
from ma_gym._support.files import PARTIAL_SUFFIX, PathLike
from ma_gym._support.warnings import warn

from ._files import JsonObject, plain, read_json, write_json
from ._migrations import run_v1, run_v1_contents
from ._progress import console

RUN_FORMAT = "ma-antijam-gym run"
RUN_VERSION = 2
_RUN_FILE = "run.json"
_LOCK_FILE = ".lock"
_LOCK_SECONDS = 0.5  # between two looks at a folder that another run holds
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP)  # the errors of a file system that has none
_LIBRARIES = ("numpy", "numba", "gymnasium", "cmaes", "torch", "stable-baselines3")
_NOT_COMPARED = ("format_version", "versions", "earlier_steps")
_OF_TABLES = ("metrics", "rank_by")  # no trial depends on these, so a run may go on with others
# A growing run's chunks are named by all that these say of them.
_OF_A_GROWING_RUN = ("agents", "names", "parameters", "vary")
_MOST_DIFFERENCES = 8  # that a refusal lists


def versions() -> dict[str, str]:
    found = {"ma-antijam-gym": ma_gym.__version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            found[library] = importlib.metadata.version(library)
    return found


def stored_run(out: PathLike) -> JsonObject:
    """What the folder's run.json holds. The result is empty if there is no such file."""
    path = Path(out, _RUN_FILE)
    return read_json(path, RUN_FORMAT, RUN_VERSION) if path.exists() else {}


def _differences(stored: object, wanted: object, name: str = "") -> Iterator[str]:
    """A clause for each value that differs, under its dotted name, such as settings.snr_db."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        for key in stored | wanted:
            dotted = f"{name}.{key}" if name else key
            yield from _differences(stored.get(key), wanted.get(key), dotted)
    elif not same_setting(stored, wanted):
        difference = f"{name} was {stored!r} and is now {wanted!r}"
        if name.startswith("contents.") and stored and wanted:
            difference += ", so its file was edited"
        yield difference


def _compared(record: JsonObject, free: Collection[str]) -> JsonObject:
    return {key: value for key, value in record.items() if key not in (*_NOT_COMPARED, *free)}


def _is_in_use(folder: Path) -> bool:
    """Whether the path holds anything besides a lock and half-written files."""
    if not folder.exists():
        return False
    if not folder.is_dir():
        return True
    return any(path.suffix != PARTIAL_SUFFIX and path.name != _LOCK_FILE for path in folder.iterdir())


def _check_folder(
    folder: Path, record: JsonObject, free: Collection[str], parts: dict[str, type]
) -> JsonObject:
    """Refuse a folder that holds anything but this run. Returns its run.json, which is empty if it has none."""
    # The folder is listed first, since a run that starts meanwhile writes run.json before any other file.
    in_use = _is_in_use(folder)
    stored = stored_run(folder)
    if not stored:
        if in_use:
            raise ValueError(
                f"{folder} exists and holds other things. Choose another folder, or move them away."
            )
        return {}
    completed = plain(run_v1(stored, record, {"settings": ma_gym.Config} | parts))
    differences = list(_differences(_compared(completed, free), _compared(record, free)))
    if stored.get("command") != record["command"]:  # all else follows from that
        differences = list(_differences(stored.get("command"), record["command"], "command"))
    if differences:
        raise ValueError(
            f"{folder} holds a run with other settings: {'; '.join(differences[:_MOST_DIFFERENCES])}. "
            "Repeat its settings to resume it, or choose another folder."
        )
    return stored


@contextlib.contextmanager
def _locked(folder: Path, check: Callable[[], object]) -> Iterator[None]:
    """Wait while another process holds the folder. `check` is called meanwhile, and may raise."""
    import filelock

    # A soft lock would outlive a job that is killed.
    lock = filelock.FileLock(folder / _LOCK_FILE, _LOCK_SECONDS, fallback_to_soft=False)
    has_waited = False
    while not lock.is_locked:
        try:
            lock.acquire()
        except filelock.Timeout:
            check()
            if not has_waited:
                console.print(f"Another process is running in {folder}. This one waits for it to end.")
            has_waited = True
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
            warn(f"The file system of {folder} has no locks. Start no other run there while this one lasts.")
            break
    try:
        yield
    finally:
        lock.release()


def _renewed(stored: JsonObject, record: JsonObject, free: Collection[str]) -> JsonObject:
    """The stored run, with the new record's values of the keys that are free to change."""
    kept = {key: value for key, value in stored.items() if key not in free}
    return kept | {key: record[key] for key in free if key in record}


@contextlib.contextmanager
def claim(
    out: PathLike, run: JsonObject, may_grow: bool = False, **parts: type
) -> Iterator[tuple[Path, bool]]:
    """Lock a folder that is new or empty, or whose run.json says the same as `run`. Gives it, and whether it is new.

    A run that `may_grow` goes on with other agents, parameters and points too. `parts` names the dataclass behind a
    part of `run`. A field that the stored run lacks has its default.
    """
    free = (*_OF_TABLES, *_OF_A_GROWING_RUN) if may_grow else _OF_TABLES
    folder = Path(out)
    record = {"format": RUN_FORMAT, "format_version": RUN_VERSION, **plain(run)}

    def check() -> JsonObject:
        return _check_folder(folder, record, free, parts)

    check()  # so that no lock is left in a folder that is not this run's
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder, check):
        stored = check()
        is_new = not stored
        renewed = record | {"versions": versions()} if is_new else _renewed(stored, record, free)
        if renewed != stored:
            write_json(folder / _RUN_FILE, renewed)
        yield folder, is_new


def changed_contents(earlier: Path, later: Path) -> list[str]:
    """The policies and channel files whose digests differ between two runs' `run.json`."""
    old = read_json(earlier, RUN_FORMAT, RUN_VERSION).get("contents", {})
    new = read_json(later, RUN_FORMAT, RUN_VERSION).get("contents", {})
    old = run_v1_contents(old, new)
    return [name for name in new if old[name] != new[name]]
