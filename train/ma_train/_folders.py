"""Output folders. Each holds `run.json`, which says what made it, so that only the same run may go on there."""

import contextlib
import csv
import errno
import hashlib
import importlib.metadata
import json
import os
import platform
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import ma_gym
from ma_gym._episodes.scenarios.names import name_of
from ma_gym._support.checks import same_setting
from ma_gym._support.files import (
    PARTIAL_SUFFIX,
    PathLike,
    as_text_cell,
    atomic_write,
    check_format,
    write_text,
)
from ma_gym._support.warnings import warn

from ._migrations import run_v1, run_v1_contents
from ._progress import console

RUN_FORMAT, RUN_VERSION = "ma-antijam-gym run", 2
_LOCK_FILE = ".lock"
_LOCK_SECONDS = 0.5  # between two looks at a folder that another run holds
_NOT_COMPARED = ("format_version", "versions", "earlier_steps")
_OF_TABLES = ("metrics", "rank_by")  # no trial depends on these, so a run may go on with others


def versions() -> dict[str, str]:
    found = {"ma-antijam-gym": ma_gym.__version__, "python": platform.python_version()}
    for package in "numpy", "numba", "gymnasium", "cmaes", "torch", "stable-baselines3":
        try:
            found[package] = importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:
            continue
    return found


def _spelled(value: Any) -> Any:
    if isinstance(value, ma_gym.Scenario):
        return name_of(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else repr(value)


def plain(value: Any) -> Any:
    """As JSON would give it back, with NumPy's numbers and paths spelled plainly, and other objects as text."""
    return json.loads(json.dumps(value, default=_spelled, skipkeys=True), parse_constant=str)


def write_json(path: Path, record: dict[str, Any]) -> None:
    write_text(path, json.dumps(record, indent=1, allow_nan=False) + "\n")


def read_json(path: Path, name: str, version: int) -> dict[str, Any]:
    try:
        record = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(
            f"{path} is cut short, or is not a {name} file. Restore it, or choose another folder."
        ) from error
    check_format(record, name, version, path)
    return record


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with atomic_write(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text_cell, header))
        writer.writerows(
            [as_text_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
        )


def digest(*paths: PathLike) -> str:
    digests = []
    for path in paths:
        with open(path, "rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest()[:16])
    return "+".join(digests)


def channel_files(config: ma_gym.Config) -> list[PathLike]:
    return [] if config.channels is None else [config.channels]


def guard_of(paths: Iterable[PathLike]) -> Callable[[], None]:
    """Gives a function that raises once a file has changed. Training that still runs, for one, rewrites its policy."""
    digests = {path: digest(path) for path in paths}

    def guard() -> None:
        for path, before in digests.items():
            if digest(path) != before:
                raise ValueError(
                    f"{path} changed while the run was reading it. Use a copy, and a new folder."
                )

    return guard


def stored_run(out: PathLike) -> dict[str, Any]:
    """What run.json holds there. Empty if there is none."""
    path = Path(out, "run.json")
    return read_json(path, RUN_FORMAT, RUN_VERSION) if path.exists() else {}


def _differences(stored: Any, wanted: Any, name: str) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(wanted, dict):
        for key in stored | wanted:
            yield from _differences(stored.get(key), wanted.get(key), f"{name}.{key}" if name else key)
    elif not same_setting(stored, wanted):
        difference = f"{name} was {stored!r} and is now {wanted!r}"
        if name.startswith("contents.") and stored and wanted:
            difference += ", so its file was edited"
        yield difference


def _compared(record: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in record.items() if key not in (*_NOT_COMPARED, *_OF_TABLES)}


def _check_folder(folder: Path, record: dict[str, Any], parts: dict[str, type]) -> dict[str, Any]:
    """Refuse a folder that holds anything but this run. Returns its run.json, which is empty if it has none."""
    # Listed first: a run that starts meanwhile writes run.json before any other file.
    in_use = folder.exists() and (
        not folder.is_dir()
        or any(path.suffix != PARTIAL_SUFFIX and path.name != _LOCK_FILE for path in folder.iterdir())
    )
    stored = stored_run(folder)
    if not stored:
        if in_use:
            raise ValueError(
                f"{folder} exists and holds other things. Choose another folder, or move them away."
            )
        return {}
    completed = plain(run_v1(stored, record, {"settings": ma_gym.Config} | parts))
    if differences := list(_differences(_compared(completed), _compared(record), "")):
        raise ValueError(
            f"{folder} holds a run with other settings: {'; '.join(differences[:8])}. "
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
            if getattr(error, "errno", errno.ENOSYS) not in (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP):
                raise
            warn(f"The file system of {folder} has no locks. Start no other run there while this one lasts.")
            break
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def claim(out: PathLike, run: dict[str, Any], **parts: type) -> Iterator[tuple[Path, bool]]:
    """Lock a folder that is new or empty, or whose run.json says the same as `run`. Gives it, and whether it is new.

    `parts` names the dataclass behind a part of `run`. A field that the stored run lacks has its default.
    """
    folder = Path(out)
    record = {"format": RUN_FORMAT, "format_version": RUN_VERSION, **plain(run)}

    def check() -> dict[str, Any]:
        return _check_folder(folder, record, parts)

    check()  # so that no lock is left in a folder that is not this run's
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder, check):
        stored = check()
        if stored:
            renewed = {key: value for key, value in stored.items() if key not in _OF_TABLES}
            renewed |= {key: record[key] for key in _OF_TABLES if key in record}
        else:
            renewed = record | {"versions": versions()}
        if renewed != stored:
            write_json(folder / "run.json", renewed)
        yield folder, not stored


def changed_contents(earlier: Path, later: Path) -> list[str]:
    """The policies and channel files whose digests differ between two runs' `run.json`."""
    old, new = (read_json(path, RUN_FORMAT, RUN_VERSION).get("contents", {}) for path in (earlier, later))
    old = run_v1_contents(old, new)
    return [name for name in new if old[name] != new[name]]
