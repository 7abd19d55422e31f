"""Finds a path table's header below any titles, and checks the columns that it names."""

import csv
import difflib
import re
from typing import NamedTuple

from ma_gym._channel_io.formats import unknown_format_error

from .columns import (
    FORMAT_VERSION,
    KNOWN_COLUMNS,
    OFFER_OF_RANDOM_PHASES,
    OPTIONAL_COLUMNS,
    REQUIRED_COLUMNS,
    VERSION_LABEL,
)

_DELIMITERS = ",;\t|"
# These two bound the search in a large file of some other format.
_MOST_LINES_SEARCHED = 100
_MOST_CHARACTERS_SEARCHED = 10_000  # of each line
_MISSPELLING_CUTOFF = 0.8  # the likeness, by difflib, at which "scenes" counts as a slip for "scene"


class TableHeader(NamedTuple):
    line: int  # counted from 1
    delimiter: str
    columns: list[str]  # spelled as in columns.py, and "" where a cell is empty


def _column_name(cell: str) -> str:
    """Turn "Power (dB)" into "power_db"."""
    return re.sub(r"[\W_]+", "_", cell.lower()).strip("_")


def _count_required(header: TableHeader) -> int:
    return len(set(header.columns) & set(REQUIRED_COLUMNS))


def _refuse_later_version(where: str, text: str) -> None:
    stamp = re.search(rf"{VERSION_LABEL} (\d+)", text, re.IGNORECASE)
    if stamp and int(stamp[1]) > FORMAT_VERSION:
        raise ValueError(
            f"{where}: this release reads format version {FORMAT_VERSION}. Upgrade ma-antijam-gym."
        )


def _likeliest_header(path: str, lines: list[str]) -> TableHeader:
    """The first line and delimiter that give the most of the required columns."""
    best = TableHeader(line=1, delimiter=",", columns=[])
    for line, text in enumerate(lines[:_MOST_LINES_SEARCHED], 1):
        _refuse_later_version(f"{path}, line {line}", text)
        start = text[:_MOST_CHARACTERS_SEARCHED]
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([start], delimiter=delimiter, skipinitialspace=True), [])
            candidate = TableHeader(line, delimiter, [_column_name(cell) for cell in cells])
            if _count_required(candidate) > _count_required(best):
                best = candidate
        if _count_required(best) == len(REQUIRED_COLUMNS):
            break
    return best


def _refuse_missing_columns(where: str, header: TableHeader, with_phases: bool) -> None:
    missing = [name for name in REQUIRED_COLUMNS if name not in header.columns]
    if not with_phases and "phase_deg" in missing:
        missing.remove("phase_deg")
    if not missing:
        return
    if missing == ["phase_deg"]:
        raise ValueError(
            f"{where}: the header lacks the column phase_deg. Add it, or {OFFER_OF_RANDOM_PHASES}"
        )
    problem = (
        f"{where}: the header lacks the column {', '.join(missing)}. It needs {', '.join(REQUIRED_COLUMNS)}."
    )
    is_a_path_table = _count_required(header) > len(REQUIRED_COLUMNS) / 2
    if is_a_path_table:
        raise ValueError(problem)
    raise unknown_format_error(problem)


def _resembles_an_optional_column(name: str) -> bool:
    if name.startswith(("zen", "elev")):
        return True
    return bool(difflib.get_close_matches(name, OPTIONAL_COLUMNS, cutoff=_MISSPELLING_CUTOFF))


def _refuse_confusing_columns(where: str, columns: list[str]) -> None:
    """Unknown columns are ignored, but not one that was surely meant to be read."""
    for index, name in enumerate(columns):
        place = f"{where}, column {index + 1}"
        if name in KNOWN_COLUMNS:
            if name in columns[:index]:
                raise ValueError(f"{place}: {name} appears twice. Keep one.")
        elif _resembles_an_optional_column(name):
            raise ValueError(
                f"{place}: {name} would be ignored. Name it scene, or zenith_deg (90 is the horizon), or remove it."
            )


def find_header(path: str, lines: list[str], with_phases: bool) -> TableHeader:
    """The table's checked header. Unless `with_phases`, the column phase_deg is neither needed nor read."""
    header = _likeliest_header(path, lines)
    where = f"{path}, line {header.line}"
    _refuse_missing_columns(where, header, with_phases)
    if not with_phases:
        columns = ["ignored" if name == "phase_deg" else name for name in header.columns]
        header = header._replace(columns=columns)
    _refuse_confusing_columns(where, header.columns)
    return header
