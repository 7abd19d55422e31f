"""Removes the tables, figures and exports of an earlier run in the same folder. Its trials stay in chunks/.

outputs.json lists what a run wrote, with each file's digest. A file that it doesn't list, or that has been edited
since, is the user's and stays.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from ma_gym._support.files import listing_writes
from ma_train._files import digest, read_json, write_json

_FILE = "outputs.json"
_FORMAT = "ma-antijam-gym outputs"
_VERSION = 1


def _listed(folder: Path) -> dict[str, str]:
    """The digest of each file by its name in the folder. Without a readable list, nothing is known to be ours."""
    try:
        return dict(read_json(folder / _FILE, _FORMAT, _VERSION)["files"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return {}


def _is_as_written(folder: Path, name: str, stored_digest: str) -> bool:
    path = folder / name
    is_inside = path.resolve().is_relative_to(folder.resolve())
    return is_inside and path.is_file() and not path.is_symlink() and digest(path) == stored_digest


def _identity(path: Path) -> tuple[int, int]:
    """Two names may be one file, where the file system ignores their case."""
    status = path.stat()
    return status.st_dev, status.st_ino


def _remove(folder: Path, name: str) -> None:
    """The file, and the folders that it leaves empty."""
    (folder / name).unlink()
    for parent in Path(name).parents[:-1]:
        with contextlib.suppress(OSError):  # it holds other files
            (folder / parent).rmdir()


@contextlib.contextmanager
def replacing_outputs(folder: Path | None) -> Iterator[None]:
    """The files that are written within this block replace all of the earlier run's, once it has ended well."""
    with listing_writes() as written:
        yield
    if folder is None:
        return
    written = [path for path in written if path.is_relative_to(folder)]
    if not written:  # as for all but the last of `reproduce`'s groups of agents
        return
    files = {path.relative_to(folder).as_posix(): digest(path) for path in written}
    fresh = {_identity(path) for path in written}
    for name, stored_digest in _listed(folder).items():
        is_stale = name not in files and _is_as_written(folder, name, stored_digest)
        if is_stale and _identity(folder / name) not in fresh:
            _remove(folder, name)
    write_json(folder / _FILE, {"format": _FORMAT, "format_version": _VERSION, "files": files})
