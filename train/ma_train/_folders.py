"""Output folders. Each holds `run.json`, which says what made it, so that only the same run may go on there."""

import csv
import importlib.metadata
import json
import os
import platform
from collections.abc import Iterable, Iterator, Sequence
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

from ._migrations import run_v1

RUN_FORMAT, RUN_VERSION = "ma-antijam-gym run", 1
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


def _differences(stored: Any, wanted: Any, name: str) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(wanted, dict):
        for key in stored | wanted:
            yield from _differences(stored.get(key), wanted.get(key), f"{name}.{key}" if name else key)
    elif not same_setting(stored, wanted):
        edited = ", so its code, file or values were edited" * bool(
            name.startswith("contents.") and stored and wanted
        )
        yield f"{name} was {stored!r} and is now {wanted!r}{edited}"


def claim(out: PathLike, run: dict[str, Any], **parts: type) -> Path:
    """Start a run in a new or empty folder, or go on in one that holds the same run.

    `parts` names the dataclass behind a part of `run`. A field that the stored run lacks has its default.
    """
    folder, record = Path(out), {"format": RUN_FORMAT, "format_version": RUN_VERSION, **plain(run)}
    if (folder / "run.json").exists():
        whole = read_json(folder / "run.json", RUN_FORMAT, RUN_VERSION)
        tables = {key: record[key] for key in _OF_TABLES if key in record}
        renewed = {key: value for key, value in whole.items() if key not in _OF_TABLES} | tables
        stored = {key: value for key, value in renewed.items() if key not in ("versions", "earlier_steps")}
        stored = plain(run_v1(stored, record, {"settings": ma_gym.Config} | parts))
        if differences := list(_differences(stored, record, "")):
            raise ValueError(
                f"{folder} holds a run with other settings: {'; '.join(differences[:8])}. "
                "Repeat its settings to resume it, or choose another folder."
            )
        if renewed != whole:
            write_json(folder / "run.json", renewed)
    elif folder.exists() and (
        not folder.is_dir() or any(path.suffix != PARTIAL_SUFFIX for path in folder.iterdir())
    ):
        raise ValueError(f"{folder} exists and holds other things. Choose another folder, or move them away.")
    else:
        write_json(folder / "run.json", record | {"versions": versions()})
    return folder


def changed_contents(earlier: Path, later: Path) -> list[str]:
    """The policies, agent modules, scenarios and path tables that two runs' `run.json` hash differently."""
    old, new = (read_json(path, RUN_FORMAT, RUN_VERSION).get("contents", {}) for path in (earlier, later))
    return [name for name in new if old.get(name, new[name]) != new[name]]
