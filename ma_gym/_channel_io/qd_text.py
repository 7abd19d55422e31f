"""Q-D's text output: a file for each link, with a count and then seven lines for each time step."""

import re
from pathlib import Path

import numpy as np

from ma_gym._support.text import parse_number, read_text

from .formats import unread_format
from .path_table import MAX_BYTES
from .records import Record, text_of

_NAME = re.compile(r"Tx(\d+)Rx(\d+)\.txt", re.IGNORECASE)
_LINES = ("delay", "gain", "phase", "aodel", "aodaz", "aoael", "aoaaz")
_NOT_FINITE = {"nan": np.nan, "-nan": np.nan, "-inf": -np.inf}


def is_text_output(path: Path) -> bool:
    return path.is_dir() or (path.suffix.lower() == ".txt" and text_of(path).lstrip()[:1].isdigit())


def _numbers(where: str, line: str, count: int) -> list[float]:
    cells = [cell.strip() for cell in line.rstrip(",").split(",")]
    values = [
        value for cell in cells if (value := _NOT_FINITE.get(cell.lower(), parse_number(cell))) is not None
    ]
    if not len(values) == len(cells) == count:
        raise ValueError(f"{where}: expected {count} numbers with commas between them, as Q-D writes them.")
    return values


def _link(path: Path) -> Record:
    if not (nodes := _NAME.fullmatch(path.name)):
        raise unread_format(
            f"{path}: Q-D's text names its link only in the file's name. Name it as Tx0Rx1.txt."
        )
    numbered = enumerate(read_text(path, MAX_BYTES).split("\n"), 1)
    lines = ((f"{path}, line {number}", line.strip()) for number, line in numbered if line.strip(", \t"))
    series: dict[str, list[list[float]]] = {name: [] for name in _LINES}
    for where, line in lines:
        if not (count := line.rstrip(",")).isdecimal():
            raise ValueError(f"{where}: expected a number of paths, as Q-D writes before each time step.")
        for steps in series.values():
            steps.append(
                _numbers(*next(lines, (f"{path}, at its end", "")), int(count)) if int(count) else []
            )
    return str(path), {"tx": int(nodes[1]), "rx": int(nodes[2]), **series}


def read_text_output(path: Path) -> list[Record]:
    """One link's file, or a folder of them."""
    files = (
        [each for each in sorted(path.iterdir()) if _NAME.fullmatch(each.name)] if path.is_dir() else [path]
    )
    if not files:
        raise unread_format(
            f"{path} holds no TxNRxM.txt. Give Q-D's folder Output/Ns3/QdFiles, or its qdOutput.json."
        )
    links = list(map(_link, files))
    if len({len(fields["delay"]) for _, fields in links}) > 1:
        raise ValueError(
            f"The files in {path} hold different numbers of steps. One is cut short, or nodes have several arrays, "
            "which Q-D's text doesn't mark. Have it write JSON."
        )
    return links
