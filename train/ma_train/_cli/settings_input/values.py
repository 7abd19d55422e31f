"""One setting's key and value, from text as people and spreadsheets write it."""

import re
from typing import Any

from ma_gym._support.text import parse_number
from ma_gym._support.warnings import warn

# Keys are flat, and an agent's parameter is "agent.key". Whoever takes a value checks it.
SettingValues = dict[str, Any]

CONSTANTS = {"true": True, "false": False, "none": None, "null": None}
CELL_SEPARATORS = ",;\t"  # those of a spreadsheet's two columns, as opposed to "=" and ":"

_LIST_KEYS = ("agents", "metrics", "worlds")
# The values of these keep their case, and are never numbers.
_TEXT_KEYS = ("channels", "env", "vecnormalize", "scenario", "rank_by")
_RANGE_KEYS = ("snr_db", "jsr_db", "n_jammers")
_COUNT_KEYS = ("trials", "n_snapshots", "n_blocks", "steps")  # often pass a thousand

_IN_BRACKETS = re.compile(r"[\[(](.*)[\])]")
# \W stands for any of the many minus signs.
_DIGITS_ROUND_A_COMMA = re.compile(r"(?P<before>\W?[0-9]+),(?P<after>\W?[0-9]+(?:[eE]\W?[0-9]+)?)")
_THOUSANDS_WITH_COMMAS = re.compile(r"[1-9]\d{0,2}(,\d{3})+")
_THOUSANDS_WITH_A_POINT = re.compile(r"[1-9]\d{0,2}\.\d{3}")


def as_key(text: str) -> str:
    """Turn "SNR dB" or "snr-db" into "snr_db"."""
    return re.sub(r"[\s-]+", "_", text.lower())


def _is_rising(first: str, second: str) -> bool:
    low = parse_number(first)
    high = parse_number(second)
    return low is not None and high is not None and low <= high


def _with_decimal_point(name: str, text: str, separator: str) -> str:
    """Read a comma between digits as a decimal comma. If it could also stand in a range, warn or refuse."""
    digits = _DIGITS_ROUND_A_COMMA.fullmatch(text)
    if digits is None:
        return text
    decimal = text.replace(",", ".")
    may_be_range = name in _RANGE_KEYS and _is_rising(digits["before"], digits["after"])
    # Semicolons between the cells show a spreadsheet that writes decimal commas.
    if not may_be_range or separator == ";":
        return decimal
    if parse_number(decimal) is None:
        raise ValueError(f"{name} is {text!r}, which is no number. Write a range as [{text}].")
    # Stored files may mean a decimal comma, so they must still open.
    warn(f"{name} is {text!r}, which is read as {decimal}. For a range, write [{text}].")
    return decimal


def _may_have_thousands_mark(name: str, text: str) -> bool:
    if _THOUSANDS_WITH_COMMAS.fullmatch(text):
        return True
    return name in _COUNT_KEYS and _THOUSANDS_WITH_A_POINT.fullmatch(text) is not None


def _number_or_word(name: str, text: str, separator: str) -> float | str:
    if _may_have_thousands_mark(name, text):
        raise ValueError(
            f"{name} is {text!r}, which may be a fraction or have a thousands mark. Write it without the mark."
        )
    number = parse_number(_with_decimal_point(name, text, separator))
    if number is None:
        return text.lower()
    if text.isdecimal():
        return int(text)  # a seed may have more digits than a float
    return int(number) if number.is_integer() else number


def _list_of_names(text: str) -> list[str]:
    items = re.split("[,;]", text.strip("[]"))
    return [item.strip(" \"'") for item in items if item.strip()]


def _ends_of_range(name: str, inside_brackets: str) -> list[object]:
    separator = ";" if ";" in inside_brackets else ","  # semicolons leave room for decimal commas
    return [_value_of(name, end, separator) for end in inside_brackets.split(separator)]


def _value_of(name: str, text: str, separator: str) -> object:
    text = text.strip()
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "\"'"
    if is_quoted:
        text = text[1:-1].strip()
    if not text:
        raise ValueError(f"{name} has no value. Give it one, or leave it out.")

    if text.lower() in CONSTANTS:
        return CONSTANTS[text.lower()]
    if name in _LIST_KEYS:
        return _list_of_names(text)
    if name in _TEXT_KEYS:
        return text
    brackets = _IN_BRACKETS.fullmatch(text)
    if name in _RANGE_KEYS and brackets:
        return _ends_of_range(name, brackets[1])
    if separator in CELL_SEPARATORS and separator in text and not is_quoted:
        remedy = "a range in brackets, as [5,15], and " if name in _RANGE_KEYS else ""
        raise ValueError(
            f"{name} is followed by several cells, {text!r}. Give it one: write {remedy}a number with a "
            "decimal point."
        )
    return _number_or_word(name, text, separator)


def parse_setting(key: str, text: str, separator: str = "=") -> tuple[str, object]:
    """The key in its usual spelling, and the value that the text spells. `separator` stood between the two."""
    agent, dot, name = key.strip().rpartition(".")  # an agent's label keeps its spelling
    name = as_key(name)
    return agent + dot + name, _value_of(name, text, separator)
