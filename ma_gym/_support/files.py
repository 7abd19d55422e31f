"""Writing files so that a reader sees the old one or the new one, and never half of either."""

import contextlib
import contextvars
import os
import secrets
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

PathLike = str | os.PathLike[str]
PARTIAL_SUFFIX = ".partial"
_MAX_UNPACKED_BYTES = 2**30  # a small archive can unpack to more than the memory holds
_ERRORS_OF_BROKEN_ARCHIVES = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,  # an unknown compression
    RuntimeError,  # encryption
    MemoryError,  # a header that claims a huge shape
)
# The files written so far within `listing_writes`. Outside it, None.
_written: contextvars.ContextVar[list[Path] | None] = contextvars.ContextVar("written", default=None)


def _open_to_write(path: Path, binary: bool) -> IO[Any]:
    if binary:
        return open(path, "wb")
    return open(path, "w", encoding="utf-8", newline="")


@contextlib.contextmanager
def atomic_write(path: PathLike, binary: bool = False) -> Iterator[IO[Any]]:
    """Open a temporary file beside `path`, which takes that name once the block has ended without an error."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    # The name leaves out the target's, which may be as long as the system allows.
    partial = target.with_name(f".{secrets.token_hex(nbytes=4)}{PARTIAL_SUFFIX}")
    try:
        with _open_to_write(partial, binary) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    except OSError as error:
        error.filename = str(target)  # the user never chose the temporary name
        raise
    finally:
        partial.unlink(missing_ok=True)
    written = _written.get()
    if written is not None:
        written.append(target)


@contextlib.contextmanager
def listing_writes() -> Iterator[list[Path]]:
    """Yields the growing list of the files that `atomic_write` writes within this block."""
    written: list[Path] = []
    token = _written.set(written)
    try:
        yield written
    finally:
        _written.reset(token)


def write_text(path: PathLike, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text)


def write_arrays(path: PathLike, arrays: dict[str, Any]) -> None:
    """Write an .npz file."""
    with atomic_write(path, binary=True) as file:
        np.savez(file, **arrays)


def read_arrays(path: PathLike | IO[bytes]) -> dict[str, np.ndarray]:
    """The plain arrays in an .npz file. Raises ValueError if it is anything else; nothing is unpickled."""
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
            if unpacked_bytes > _MAX_UNPACKED_BYTES:
                raise ValueError("it unpacks to more than 1 GiB")
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in archive.namelist()
            }
    except _ERRORS_OF_BROKEN_ARCHIVES as error:
        raise ValueError(str(error)) from error


def check_format(record: object, name: str, version: int, path: PathLike) -> None:
    """Refuse a record that is not of this format, or is of a later version."""
    if (
        not isinstance(record, dict)
        or record.get("format") != name
        or not isinstance(record.get("format_version"), int)
    ):
        raise ValueError(f"{path} is not a {name} file. Check the path.")
    if record["format_version"] > version:
        raise ValueError(
            f"{path} has format version {record['format_version']}, and this release reads up to {version}. "
            "Upgrade ma-antijam-gym."
        )


def as_text_cell(text: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    may_be_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if may_be_formula else text


def refuse_existing(path: PathLike) -> Path:
    """The path, if nothing is there that a write would replace."""
    if Path(path).exists():
        raise ValueError(f"{path} exists already. Choose another name, or move it away.")
    return Path(path)
