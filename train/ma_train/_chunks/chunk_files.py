"""A chunk's measures as a file, in a run's folder or in the cache."""

import contextlib
from pathlib import Path

from ma_gym._support.files import read_arrays, write_arrays
from ma_train._scoring.recording import Measures

_VERSION = 1


def load_chunk(path: Path) -> Measures | None:
    """None for a chunk that is missing or damaged, which is then computed again."""
    with contextlib.suppress(FileNotFoundError, ValueError):
        measures = read_arrays(path)
        if measures.pop("format_version", None) == _VERSION:
            return measures
    return None


def save_chunk(path: Path, measures: Measures) -> None:
    write_arrays(path, {"format_version": _VERSION, **measures})
