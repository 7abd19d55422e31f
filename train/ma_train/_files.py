"""The JSON and CSV files that runs write, and digests of the files that they read."""

import csv
import hashlib
import json
import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import ma_gym
from ma_gym._episodes.scenarios.names import name_of
from ma_gym._support.files import PathLike, as_text_cell, atomic_write, check_format, write_text

JsonObject = dict[str, Any]
_DIGEST_LENGTH = 16  # hexadecimal digits. Stored runs hold digests of this length
_UNSAFE_IN_A_NAME = re.compile(r"[^A-Za-z0-9_.=+-]+")
_LONGEST_NAME = 80  # characters, which leaves room in the 260 of a path on Windows
_RESERVED_BY_WINDOWS = ("con", "prn", "aux", "nul")


def _spelled(value: object) -> object:
    if isinstance(value, ma_gym.Scenario):
        return name_of(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    return repr(value)


def plain(value: object) -> Any:
    """The value as JSON would give it back, with NumPy's numbers and paths spelled plainly, and objects as text."""
    return json.loads(json.dumps(value, default=_spelled, skipkeys=True), parse_constant=str)


def write_json(path: Path, record: JsonObject) -> None:
    write_text(path, json.dumps(record, indent=1, allow_nan=False) + "\n")


def read_json(path: Path, name: str, version: int) -> JsonObject:
    """Read a file of the format `name`, and refuse one whose version is later than `version`."""
    try:
        record = json.loads(path.read_bytes())
    except ValueError as error:
        raise ValueError(
            f"{path} is cut short, or is not a {name} file. Restore it, or choose another folder."
        ) from error
    check_format(record, name, version, path)
    return record


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table in which no text can pass for a spreadsheet's formula."""
    with atomic_write(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text_cell, header))
        for row in rows:
            writer.writerow([as_text_cell(cell) if isinstance(cell, str) else cell for cell in row])


def file_names(texts: Sequence[str]) -> list[str]:
    """A name for each of a user's texts that any file system takes, and no two alike even where case is ignored."""
    names: list[str] = []
    taken = set(_RESERVED_BY_WINDOWS)
    for text in texts:
        stem = _UNSAFE_IN_A_NAME.sub("_", text)[:_LONGEST_NAME].strip(".-") or "_"
        name = stem
        copy = 1
        while name.lower() in taken:
            copy += 1
            name = f"{stem}_{copy}"
        taken.add(name.lower())
        names.append(name)
    return names


def digest(*paths: PathLike) -> str:
    """A short SHA-256 hash of each file, joined by "+". No files give an empty text."""
    digests = []
    for path in paths:
        with open(path, "rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest()[:_DIGEST_LENGTH])
    return "+".join(digests)


def channel_files(config: ma_gym.Config) -> list[PathLike]:
    return [] if config.channels is None else [config.channels]


def guard_of(paths: Iterable[PathLike]) -> Callable[[], None]:
    """A function that raises once any of the files has changed, as a policy's does while its training still runs."""
    digests = {path: digest(path) for path in paths}

    def guard() -> None:
        for path, before in digests.items():
            if digest(path) != before:
                raise ValueError(
                    f"{path} changed while the run was reading it. Use a copy, and a new folder."
                )

    return guard
