"""Q-D's text output, read into the records that its JSON output would give.

Each link has a file. For each time step that file has a line with the number of paths, and then, unless that is 0, a
line for each of `_QUANTITIES` with a number for each path.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ma_gym._channel_io.formats import MAX_FILE_BYTES, unknown_format_error
from ma_gym._support.text import parse_number, read_text

from .json_records import JsonRecord, read_text_of_unknown_format

_FILE_NAME = re.compile(r"Tx(?P<sender>\d+)Rx(?P<receiver>\d+)\.txt", re.IGNORECASE)
_QUANTITIES = ("delay", "gain", "phase", "aodel", "aodaz", "aoael", "aoaaz")
_NOT_FINITE = {"nan": np.nan, "-nan": np.nan, "-inf": -np.inf}


def is_text_output(path: Path) -> bool:
    """Whether the path is a folder, or a .txt file that starts with a digit."""
    if path.is_dir():
        return True
    if path.suffix.lower() != ".txt":
        return False
    first_character = read_text_of_unknown_format(path).lstrip()[:1]
    return first_character.isdigit()


def _filled_lines(path: Path) -> Iterator[tuple[str, str]]:
    """The place and the text of each line that isn't blank, without any commas at its end."""
    for number, line in enumerate(read_text(path, MAX_FILE_BYTES).split("\n"), 1):
        if line.strip(", \t"):
            yield f"{path}, line {number}", line.strip().rstrip(",")


def _number_in(cell: str) -> float | None:
    return _NOT_FINITE.get(cell.lower(), parse_number(cell))


def _numbers_in(where: str, line: str, n_paths: int) -> list[float | None]:
    numbers = [_number_in(cell.strip()) for cell in line.split(",")]
    if len(numbers) != n_paths or None in numbers:
        raise ValueError(f"{where}: expected {n_paths} numbers with commas between them, as Q-D writes them.")
    return numbers


def _read_link(path: Path) -> JsonRecord:
    nodes = _FILE_NAME.fullmatch(path.name)
    if nodes is None:
        raise unknown_format_error(
            f"{path}: Q-D's text names its link only in the file's name. Name it as Tx0Rx1.txt."
        )
    series: dict[str, list[list[float | None]]] = {quantity: [] for quantity in _QUANTITIES}
    lines = _filled_lines(path)
    past_the_end = (f"{path}, at its end", "")
    for where, count in lines:
        if not count.isdecimal():
            raise ValueError(f"{where}: expected a number of paths, as Q-D writes before each time step.")
        n_paths = int(count)
        for steps in series.values():
            if n_paths == 0:
                steps.append([])
            else:
                where, line = next(lines, past_the_end)
                steps.append(_numbers_in(where, line, n_paths))
    return JsonRecord(str(path), {"tx": int(nodes["sender"]), "rx": int(nodes["receiver"]), **series})


def read_text_output(path: Path) -> list[JsonRecord]:
    """The records of one link's file, or of a folder of such files."""
    if not path.is_dir():
        return [_read_link(path)]
    links = [_read_link(file) for file in sorted(path.iterdir()) if _FILE_NAME.fullmatch(file.name)]
    if not links:
        raise unknown_format_error(
            f"{path} holds no TxNRxM.txt. Give Q-D's folder Output/Ns3/QdFiles, or its qdOutput.json."
        )
    step_counts = {len(link.values["delay"]) for link in links}
    if len(step_counts) > 1:
        raise ValueError(
            f"The files in {path} hold different numbers of steps. One is cut short, or nodes have several arrays, "
            "which Q-D's text doesn't mark. Have it write JSON."
        )
    return links
