"""Writing files so that a reader sees the old one or the new one, and never half of either."""

import contextlib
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
_MAX_ARRAY_BYTES = 2**30


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str], binary: bool = False) -> Iterator[IO[Any]]:
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(
        f".{secrets.token_hex(4)}{PARTIAL_SUFFIX}"
    )  # short, as the target's may barely fit
    try:
        with open(partial, "wb") if binary else open(partial, "w", encoding="utf-8", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    except OSError as error:
        error.filename = str(target)
        raise
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with atomic_write(path) as file:
        file.write(text)


def write_arrays(path: str | os.PathLike[str], arrays: dict[str, Any]) -> None:
    with atomic_write(path, binary=True) as file:
        np.savez(file, **arrays)


def read_arrays(path: PathLike | IO[bytes]) -> dict[str, np.ndarray]:
    """The plain arrays in an .npz file. Raises ValueError if it is anything else; nothing is unpickled."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_ARRAY_BYTES:
                raise ValueError("it unpacks to more than 1 GiB")
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(archive.open(name), allow_pickle=False)
                for name in archive.namelist()
            }
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        NotImplementedError,
        RuntimeError,
        MemoryError,
    ) as error:
        raise ValueError(str(error)) from error


def check_format(record: Any, name: str, version: int, path: str | os.PathLike[str]) -> None:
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
    return (
        f"'{text}"
        if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
        else text
    )


def refuse_existing(path: str | os.PathLike[str]) -> Path:
    if Path(path).exists():
        raise ValueError(f"{path} exists already. Choose another name, or move it away.")
    return Path(path)
