"""The JSON objects that Q-D and CDL files are made of."""

import json
from typing import Any

from ma_gym._support.files import PathLike
from ma_gym._support.text import as_text, read_bytes

from .formats import unread_format
from .path_table import MAX_BYTES

Record = tuple[str, dict[str, Any]]  # where an object stands, and its fields
# The keys that only that format has.
_KEYS = {"cdl": ("powers", "casd", "czsd", "zod"), "qd": ("aoaaz", "aoael", "paatx", "paarx")}
_MOST_KEYS_SHOWN = 8


def _simple(key: str) -> str:
    """Q-D's two writers spell a key PAA_TX and paaTx."""
    return key.strip().lower().replace("_", "")


def text_of(path: PathLike) -> str:
    """Of a file whose format is not yet known."""
    data = read_bytes(path, MAX_BYTES)
    try:
        return as_text(path, data)
    except ValueError as error:
        raise unread_format(f"{path} is cut short, or is of no format that is read.") from error


def read_records(path: PathLike) -> list[Record]:
    """The JSON objects in a file, one after another or in a list, each with its place. Keys are simplified."""
    text, records, position, line = text_of(path).replace("−", "-"), [], 0, 1
    decoder = json.JSONDecoder()
    while position < len(text):
        end = position + 1
        if not text[position].isspace():
            try:
                value, end = decoder.raw_decode(text, position)
            except json.JSONDecodeError as error:
                raise unread_format(
                    f"{path}, line {error.lineno}, column {error.colno}: {error.msg}. Q-D and CDL files are JSON."
                ) from error
            except RecursionError as error:
                raise unread_format(f"{path}, line {line}: its lists are nested too deeply.") from error
            for item in value if isinstance(value, list) else [value]:
                if not isinstance(item, dict):
                    raise unread_format(
                        f"{path}, line {line}: expected a JSON object, as in Q-D output or a CDL table."
                    )
                records.append((f"{path}, line {line}", {_simple(key): entry for key, entry in item.items()}))
        line, position = line + text.count("\n", position, end), end
    if not records:
        raise unread_format(f"{path} is empty.")
    return records


def format_of(where: str, record: dict[str, Any]) -> str:
    """Whether a file's first record is of a CDL table ("cdl") or of Q-D output ("qd")."""
    for name, keys in _KEYS.items():
        if record.keys() & keys:
            return name
    shown = ", ".join(list(record)[:_MOST_KEYS_SHOWN]) or "none"
    raise unread_format(
        f"{where}: this is JSON, but neither Q-D output nor a CDL table. Its keys are: {shown}."
    )


def fields_of(where: str, record: dict[str, Any], *keys: str) -> list[Any]:
    if missing := [key for key in keys if _simple(key) not in record]:
        raise unread_format(f"{where}: {', '.join(missing)} is missing. Check the file and its format.")
    return [record[_simple(key)] for key in keys]
