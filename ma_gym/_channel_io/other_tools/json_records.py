"""The JSON objects that Q-D and CDL files are made of."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from ma_gym._channel_io.formats import MAX_FILE_BYTES, unknown_format_error
from ma_gym._support.files import PathLike
from ma_gym._support.text import as_text, read_bytes

# The keys that only that format has, as `_simplified` spells them.
_KEYS_BY_FORMAT = {
    "cdl": ("powers", "casd", "czsd", "zod"),
    "qd": ("aoaaz", "aoael", "paatx", "paarx"),
}
_MOST_KEYS_SHOWN = 8


def _simplified(key: str) -> str:
    """One spelling for each key. Q-D's two writers give PAA_TX and paaTx."""
    return key.strip().lower().replace("_", "")


class JsonRecord(NamedTuple):
    """One object: a link of Q-D, or a CDL table."""

    where: str  # its file and line, for messages
    values: dict[str, Any]  # unchecked, under keys in lower case and without underscores

    def required(self, *keys: str) -> list[Any]:
        """The values of keys that are spelled as the format's own documents spell them."""
        missing = [key for key in keys if _simplified(key) not in self.values]
        if missing:
            raise unknown_format_error(
                f"{self.where}: {', '.join(missing)} is missing. Check the file and its format."
            )
        return [self.values[_simplified(key)] for key in keys]


def read_text_of_unknown_format(path: PathLike) -> str:
    data = read_bytes(path, MAX_FILE_BYTES)
    try:
        return as_text(path, data)
    except ValueError as error:
        raise unknown_format_error(f"{path} is cut short, or is of no format that is read.") from error


def _json_values(path: PathLike, text: str) -> Iterator[tuple[int, object]]:
    """Each value of a text that holds several, one after another, with the line on which it starts."""
    decoder = json.JSONDecoder()
    start = 0
    line = 1
    while start < len(text):
        if text[start].isspace():
            end = start + 1
        else:
            try:
                value, end = decoder.raw_decode(text, start)
            except json.JSONDecodeError as error:
                raise unknown_format_error(
                    f"{path}, line {error.lineno}, column {error.colno}: {error.msg}. Q-D and CDL files are JSON."
                ) from error
            except RecursionError as error:
                problem = f"{path}, line {line}: its lists are nested too deeply."
                raise unknown_format_error(problem) from error
            yield line, value
        line += text.count("\n", start, end)
        start = end


def read_json_records(path: PathLike) -> list[JsonRecord]:
    """A file's objects, which stand one after another or in a list. There is at least one."""
    text = read_text_of_unknown_format(path).replace("−", "-")
    records = []
    for line, value in _json_values(path, text):
        where = f"{path}, line {line}"
        items = value if isinstance(value, list) else [value]
        for item in items:
            if not isinstance(item, dict):
                problem = f"{where}: expected a JSON object, as in Q-D output or a CDL table."
                raise unknown_format_error(problem)
            records.append(JsonRecord(where, {_simplified(key): item[key] for key in item}))
    if not records:
        raise unknown_format_error(f"{path} is empty.")
    return records


def format_of(record: JsonRecord) -> str:
    """Whether a record is a CDL table ("cdl") or a link of Q-D ("qd")."""
    for name, keys in _KEYS_BY_FORMAT.items():
        if record.values.keys() & keys:
            return name
    shown = ", ".join(list(record.values)[:_MOST_KEYS_SHOWN]) or "none"
    raise unknown_format_error(
        f"{record.where}: this is JSON, but neither Q-D output nor a CDL table. Its keys are: {shown}."
    )
