"""Settings from `--set` and `--config`. docs/benchmark.md describes the file."""

import difflib
import json
import re
from collections.abc import Collection, Iterable
from typing import Any

from ma_agents import NAMES
from ma_gym import ENV_IDS
from ma_gym._model.constants import OBJECTIVES, OBSERVATIONS, REWARDS, SYMBOLS
from ma_gym._support.checks import suggestion
from ma_gym._support.files import PathLike, check_format
from ma_gym._support.text import parse_number, read_text
from ma_gym._support.warnings import warn
from ma_train._benchmark.lineup import members_of
from ma_train._folders import RUN_FORMAT, RUN_VERSION
from ma_train._scoring.environments import chosen_settings

_MAX_BYTES = 2**20
_VERSION = 1
_TEXT_KEYS = (
    "channels",
    "env",
    "agents",
    "vecnormalize",
    "scenario",
    "rank_by",
)  # whose values keep their case, and are never numbers
_RANGE_KEYS = ("snr_db", "jsr_db", "n_jammers")
_COUNT_KEYS = ("trials", "n_snapshots", "n_blocks", "steps")  # which often pass a thousand
_WORDS = {"true": True, "false": False, "none": None, "null": None}
_PAIR = re.compile(r"""["']?([^\s=:;,"'][^=:;,\t"']*?)["']?\s*([=:;,\t])(.*)""")
_WITH_COMMA = re.compile(r"(\W?[0-9]+),(\W?[0-9]+(?:[eE]\W?[0-9]+)?)")
_DATE = re.compile(r"[0-9]{1,4}([-./])[0-9]{1,2}\1[0-9]{1,4}\b.*")

# What a sheet's header calls its two columns.
_KEY_HEADINGS = ("key", "keyword", "name", "option", "parameter", "param", "property", "setting", "variable")
_VALUE_HEADINGS = ("value", "values", "val", "setting", "wert", "valeur", "valor", "valore", "waarde", "值")
# Values that give a line away as a setting, whatever its key is called.
_KNOWN_VALUES = {
    name.lower() for name in (*ENV_IDS, *NAMES, *OBJECTIVES, *OBSERVATIONS, *REWARDS, *SYMBOLS, *_WORDS)
}


def _as_key(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.lower())


def _with_decimal_point(name: str, text: str, separator: str) -> str:
    """Reads a comma between two numbers as a decimal comma, unless it can be something else."""
    parts = _WITH_COMMA.fullmatch(text)
    if parts is None:
        return text
    decimal = text.replace(",", ".")
    low, high = parse_number(parts[1]), parse_number(parts[2])
    # A spreadsheet that writes decimal commas separates its cells by semicolons, or by tabs.
    may_be_range = name in _RANGE_KEYS and low is not None and high is not None and low <= high
    if not may_be_range or separator == ";":
        return decimal
    if parse_number(decimal) is not None:  # stored files may mean a decimal comma, so they must still open
        warn(f"{name} is {text!r}, which is read as {decimal}. For a range, write [{text}].")
        return decimal
    raise ValueError(f"{name} is {text!r}, which is no number. Write a range as [{text}].")


def _number_or_word(name: str, text: str, separator: str) -> float | str:
    has_commas = re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text)
    has_point = name in _COUNT_KEYS and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text)
    if has_commas or has_point:
        raise ValueError(
            f"{name} is {text!r}, which may be a fraction or have a thousands mark. Write it without the mark."
        )
    number = parse_number(_with_decimal_point(name, text, separator))
    if number is None:
        return text.lower()
    if text.isdecimal():
        return int(text)  # a seed may have more digits than a float
    return int(number) if number.is_integer() else number


def parse_pair(key: str, text: str, separator: str = "=") -> tuple[str, Any]:
    """A key in its usual spelling, and the value that the text spells. `separator` stood between the two."""
    owner, dot, name = key.strip().rpartition(".")
    name = _as_key(name)
    text = text.strip()
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "\"'"
    if is_quoted:
        text = text[1:-1].strip()
    if not text:
        raise ValueError(f"{name} has no value. Give it one, or leave it out.")
    value: Any = text
    if text.lower() in _WORDS:
        value = _WORDS[text.lower()]
    elif name in ("agents", "metrics"):
        value = [part.strip(" \"'") for part in re.split("[,;]", text.strip("[]")) if part.strip()]
    elif name in _RANGE_KEYS and (pair := re.fullmatch(r"[\[(](.*)[\])]", text)):
        between = ";" if ";" in text else ","  # semicolons leave room for decimal commas
        value = [parse_pair(name, end, between)[1] for end in pair[1].split(between)]
    elif name not in _TEXT_KEYS:
        if separator in ",;\t" and separator in text and not is_quoted:
            remedy = "a range in brackets, as [5,15], and " if name in _RANGE_KEYS else ""
            raise ValueError(
                f"{name} is followed by several cells, {text!r}. Give it one: write {remedy}a number with a "
                "decimal point."
            )
        value = _number_or_word(name, text, separator)
    return owner + dot + name, value


def _each_once(pairs: Iterable[tuple[str, Any]], path: PathLike) -> dict[str, Any]:
    """A dict would keep the last of two values without a word."""
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise ValueError(f"In {path}, {key} is set twice. Keep one of them.")
        values[key] = value
    return values


def _from_json(record: Any, path: PathLike) -> dict[str, Any]:
    if "format" in record:
        check_format(record, RUN_FORMAT, RUN_VERSION, path)
        if record.get("command") != "benchmark":
            raise ValueError(f"{path} is not a benchmark's run.json. Give one that is, or a settings file.")
        names = record.get("names", {})
        record["agents"] = [
            f"{label}={name}" if label in names else label
            for label in record.get("agents", ())
            for name in members_of(names.get(label))
        ]
        record = {
            key: record.get(key, {}) for key in ("env", "agents", "trials", "seed", "settings", "parameters")
        } | {key: record[key] for key in ("metrics", "rank_by", "purpose") if key in record}
        record["settings"] = chosen_settings(record["env"], record["settings"])
    flat = _each_once(((key.lower(), value) for key, value in record.items()), path)
    settings, parameters = flat.pop("settings", {}), flat.pop("parameters", {})
    if not all(isinstance(part, dict) for part in (settings, parameters)) or not all(
        isinstance(each, dict) for each in parameters.values()
    ):
        raise ValueError(f"In {path}, settings must be an object, and parameters an object of objects.")
    pairs = [
        parse_pair(key, value) if isinstance(value, str) else (key, value)
        for key, value in [*flat.items(), *((key.lower(), value) for key, value in settings.items())]
    ]
    pairs += [(f"{agent}.{key}", value) for agent, each in parameters.items() for key, value in each.items()]
    return _each_once(pairs, path)


def _is_title(line: str, known: Collection[str], where: str) -> bool:
    """Whether a line above the first setting is a title, or a header such as "key,value".

    Whatever could be a setting under a wrong name is not, so that it is refused as it would be further down.
    """
    words = [word.strip("\"'") for word in re.split(r"[\s=:;,]+", line.lower())]
    if "=" in line or "_" in words[0] or difflib.get_close_matches(words[0], known, cutoff=0.75):
        return False
    key, *cells = (cell.strip(" \"'").lower() for cell in re.split("[:;,\t]", line))
    if not cells:
        if len(words) == 2 and words[1] in _KNOWN_VALUES:
            return False
        if any(env_id.lower() in words for env_id in ENV_IDS):
            _warn_of_title(line, where)
        return True
    if _as_key(key) in known or re.fullmatch(r"\S+\.\w+", key):
        return False
    if cells[0] in _VALUE_HEADINGS or _DATE.fullmatch(cells[0]):
        return True
    if any(cell in _KNOWN_VALUES or re.match(r"[\[(]?[-+−–]?\.?[0-9]", cell) for cell in cells):
        return False
    is_prose = " " in cells[0] and not re.search(r"[/\\]|\.\w+$", cells[0])  # and no file's name
    if not (is_prose or key in _KEY_HEADINGS):
        return False
    _warn_of_title(line, where)
    return True


def _warn_of_title(line: str, where: str) -> None:
    warn(
        f"{where}: {line[:60]!r} is taken for a title, and sets nothing. To say that it is one, start it with #."
    )


def _from_lines(text: str, path: PathLike, known: Collection[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    section = ""
    for number, raw in enumerate(text.split("\n"), 1):
        line = re.sub(r"(^\"?|\s)#.*", "", raw).strip().rstrip(";,\t ")
        if not line.strip(';,\t" ') or line.lower().startswith("sep="):
            continue
        if heading := re.fullmatch(r"\[(.+)\]", line):
            section = (
                ""
                if heading[1].strip().lower() in ("settings", "env")
                else heading[1].strip().strip('"') + "."
            )
            continue
        may_be_title = not values and not section
        if may_be_title and _is_title(line, known, f"{path}, line {number}"):
            continue
        if_title = " If the line is a title, start it with #." if may_be_title else ""
        where = f"{path}, line {number}, column"
        pair = _PAIR.fullmatch(line)
        if pair is None:
            raise ValueError(f"{where} 1: {line[:60]!r} is not a setting. Write it as key = value.{if_title}")
        try:
            key, value = parse_pair(section + pair[1], pair[3].lstrip("=\t "), pair[2])
        except ValueError as error:
            raise ValueError(
                f"{where} {len(raw) - len(raw.lstrip()) + pair.start(3) + 1}: {error}"
            ) from error
        if "." not in key and key not in known:
            advice = _nearest_key(key, known)
            raise ValueError(f"{where} 1: unknown setting {key!r}. {advice}{if_title}")
        if key in values:
            raise ValueError(f"{where} 1: {key} is set twice. Keep one of them.")
        values[key] = value
    if not values:
        raise ValueError(f"{path} holds no settings. Write one on each line, as key = value.")
    return values


def _nearest_key(key: str, known: Collection[str]) -> str:
    if key.startswith("env") and "env" in known:  # too short for a likeness to "environment"
        return "Did you mean 'env'?"
    return suggestion(key, known, cutoff=0.6) or "The command's --help lists the settings."


def read_settings(path: PathLike, known: Collection[str]) -> dict[str, Any]:
    """Flat keys and their values. An agent's parameter is "agent.key"."""
    text = read_text(path, _MAX_BYTES)
    if text.lstrip().startswith("{"):
        try:
            record = json.loads(
                text.replace("−", "-"), object_pairs_hook=lambda pairs: _each_once(pairs, path)
            )
            values = _from_json(record, path)
        except json.JSONDecodeError as error:
            raise ValueError(
                f"{path}, line {error.lineno}, column {error.colno}: {error.msg}. Mend the JSON there."
            ) from error
    else:
        values = _from_lines(text, path, [*known, "format_version"])
    version = values.pop("format_version", _VERSION)
    check_format({"format": "settings", "format_version": version}, "settings", _VERSION, path)
    return values
