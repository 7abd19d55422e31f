"""Tells a title or a header such as "key,value", above a file's first setting, from a setting with a wrong key.

Whatever could be a setting is no title, so that it is refused as it would be further down.
"""

import difflib
import re
from collections.abc import Collection

from ma_agents import NAMES
from ma_gym import ENV_IDS
from ma_gym._model.constants import OBJECTIVES, OBSERVATIONS, REWARDS, SYMBOLS
from ma_gym._support.warnings import warn

from .values import CONSTANTS, as_key

MOST_CHARACTERS_SHOWN = 60  # of a line, in a message
_MISSPELLING_CUTOFF = 0.75  # the likeness, by difflib, at which a word counts as a slip for a key

# What a sheet's header calls its two columns.
_KEY_HEADINGS = ("key", "keyword", "name", "option", "parameter", "param", "property", "setting", "variable")
_VALUE_HEADINGS = ("value", "values", "val", "setting", "wert", "valeur", "valor", "valore", "waarde", "值")
# Values that give a line away as a setting, whatever its key is called.
_KNOWN_VALUES = {
    name.lower() for name in (*ENV_IDS, *NAMES, *OBJECTIVES, *OBSERVATIONS, *REWARDS, *SYMBOLS, *CONSTANTS)
}

_AGENTS_PARAMETER = re.compile(r"\S+\.\w+")
_DATE = re.compile(r"[0-9]{1,4}([-./])[0-9]{1,2}\1[0-9]{1,4}\b.*")
_START_OF_NUMBER_OR_RANGE = re.compile(r"[\[(]?[-+−–]?\.?[0-9]")
_SIGN_OF_A_FILE_NAME = re.compile(r"[/\\]|\.\w+$")


def _warn_of_title(line: str, where: str) -> None:
    shown = line[:MOST_CHARACTERS_SHOWN]
    warn(
        f"{where}: {shown!r} is taken for a title, and sets nothing. To say that it is one, start it with #."
    )


def _resembles_a_key(word: str, known_keys: Collection[str]) -> bool:
    return "_" in word or bool(difflib.get_close_matches(word, known_keys, cutoff=_MISSPELLING_CUTOFF))


def _resembles_a_value(cell: str) -> bool:
    return cell in _KNOWN_VALUES or _START_OF_NUMBER_OR_RANGE.match(cell) is not None


def _is_prose(cell: str) -> bool:
    return " " in cell and not _SIGN_OF_A_FILE_NAME.search(cell)


def _one_cell_is_title(line: str, words: list[str], where: str) -> bool:
    if len(words) == 2 and words[1] in _KNOWN_VALUES:
        return False
    if any(env_id.lower() in words for env_id in ENV_IDS):
        _warn_of_title(line, where)
    return True


def _several_cells_are_title(line: str, cells: list[str], known_keys: Collection[str], where: str) -> bool:
    key, *values = cells
    if as_key(key) in known_keys or _AGENTS_PARAMETER.fullmatch(key):
        return False
    if values[0] in _VALUE_HEADINGS or _DATE.fullmatch(values[0]):
        return True
    if any(_resembles_a_value(value) for value in values):
        return False
    if _is_prose(values[0]) or key in _KEY_HEADINGS:
        _warn_of_title(line, where)
        return True
    return False


def is_title(line: str, known_keys: Collection[str], where: str) -> bool:
    """Whether to skip a line above the first setting. A title that may be meant to set something gets a warning."""
    words = [word.strip("\"'") for word in re.split(r"[\s=:;,]+", line.lower())]
    if "=" in line or _resembles_a_key(words[0], known_keys):
        return False
    cells = [cell.strip(" \"'").lower() for cell in re.split("[:;,\t]", line)]
    if len(cells) == 1:
        return _one_cell_is_title(line, words, where)
    return _several_cells_are_title(line, cells, known_keys, where)
