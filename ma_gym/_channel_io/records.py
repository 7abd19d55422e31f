"""The JSON objects that Q-D and CDL files are made of."""

import json
from typing import Any

from ma_gym._support.files import PathLike
from ma_gym._support.text import read_text

from .path_table import MAX_BYTES

Record = tuple[str, dict[str, Any]]  # where an object stands, and its fields


def _simple(key: str) -> str:
    """Q-D's two writers spell a key PAA_TX and paaTx."""
    return key.strip().lower().replace("_", "")


def read_records(path: PathLike) -> list[Record]:
    """The JSON objects in a file, one after another or in a list, each with its place. Keys are simplified."""
    text, records, position, line = read_text(path, MAX_BYTES).replace("−", "-"), [], 0, 1
    decoder = json.JSONDecoder()
    while position < len(text):
        end = position + 1
        if not text[position].isspace():
            try:
                value, end = decoder.raw_decode(text, position)
            except json.JSONDecodeError as error:
                raise ValueError(
                    f"{path}, line {error.lineno}, column {error.colno}: {error.msg}. Q-D and CDL files are JSON."
                ) from error
            for item in value if isinstance(value, list) else [value]:
                if not isinstance(item, dict):
                    raise ValueError(
                        f"{path}, line {line}: expected a JSON object, as in Q-D output or a CDL table."
                    )
                records.append((f"{path}, line {line}", {_simple(key): entry for key, entry in item.items()}))
        line, position = line + text.count("\n", position, end), end
    if not records:
        raise ValueError(f"{path} is empty. Give Q-D output or a CDL table.")
    return records


def fields_of(where: str, record: dict[str, Any], *keys: str) -> list[Any]:
    if missing := [key for key in keys if _simple(key) not in record]:
        raise ValueError(f"{where}: {', '.join(missing)} is missing. Check the file and its format.")
    return [record[_simple(key)] for key in keys]
