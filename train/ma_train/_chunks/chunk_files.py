"""A chunk's measures as a file, in a run's folder or in the cache."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ma_gym._support.files import read_arrays, write_arrays
from ma_train._measures.arrays import Measures
from ma_train._scoring.study import Study

_VERSION = 1


def load_chunk(path: Path) -> Measures | None:
    """The stored measures. None for a chunk that is missing, damaged or of another version, which is played again."""
    try:
        measures = read_arrays(path)
        is_readable = bool(measures.pop("format_version", None) == _VERSION)
    except (FileNotFoundError, ValueError):
        return None
    return measures if is_readable else None


def save_chunk(path: Path, measures: Measures) -> None:
    write_arrays(path, {"format_version": _VERSION, **measures})


def stems_of(studies: Sequence[Study]) -> list[str]:
    """How the names of each study's chunks begin.

    A stem spells a user's objects by their `repr`, which two networks of one shape share. So repeats get a number.
    """
    stems = []
    seen: Counter[str] = Counter()
    for study in studies:
        stem = study.stem
        seen[stem] += 1
        if seen[stem] > 1 and study.has_users_agent:
            stem += f".{seen[stem]}"
        stems.append(stem)
    return stems
