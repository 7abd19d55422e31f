"""Settings from `--set` and `--config`. docs/benchmark.md describes the file."""

import difflib
import json
import re
from collections.abc import Collection
from typing import Any

from ma_gym._support.files import PathLike, check_format
from ma_gym._support.text import parse_number, read_text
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
_WORDS = {"true": True, "false": False, "none": None, "null": None}
_PAIR = re.compile(r"""["']?([^\s=:;,"'][^=:;,\t"']*?)["']?\s*([=:;,\t])(.*)""")


def parse_pair(key: str, text: str) -> tuple[str, Any]:
    owner, dot, name = key.strip().rpartition(".")
    name = re.sub(r"[\s-]+", "_", name.lower())
    text = text.strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1].strip()
    if not text:
        raise ValueError(f"{name} has no value. Give it one, or leave it out.")
    value: Any = text
    if text.lower() in _WORDS:
        value = _WORDS[text.lower()]
    elif name in ("agents", "metrics"):
        value = [part.strip(" \"'") for part in re.split("[,;]", text.strip("[]")) if part.strip()]
    elif name in _RANGE_KEYS and (pair := re.fullmatch(r"[\[(](.*)[\])]", text)):
        ends = pair[1].split(";" if ";" in text else ",")  # semicolons leave room for decimal commas
        value = [parse_pair(name, end)[1] for end in ends]
    elif name not in _TEXT_KEYS:
        if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text) or (
            name in ("trials", "n_snapshots") and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text)
        ):
            raise ValueError(
                f"{name} is {text!r}, which may be a fraction or have a thousands mark. Write it without the mark."
            )
        number = parse_number(text.replace(",", "."))
        if number is None:
            value = text.lower()
        else:
            value = int(text) if text.isdecimal() else int(number) if number.is_integer() else number
    return owner + dot + name, value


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
        } | {key: record[key] for key in ("metrics", "rank_by") if key in record}
        record["settings"] = chosen_settings(record["env"], record["settings"])
    flat = {key.lower(): value for key, value in record.items()}
    settings, parameters = flat.pop("settings", {}), flat.pop("parameters", {})
    if not all(isinstance(part, dict) for part in (settings, parameters)) or not all(
        isinstance(each, dict) for each in parameters.values()
    ):
        raise ValueError(f"In {path}, settings must be an object, and parameters an object of objects.")
    flat |= {key.lower(): value for key, value in settings.items()}
    flat = dict(
        parse_pair(key, value) if isinstance(value, str) else (key, value) for key, value in flat.items()
    )
    return flat | {
        f"{agent}.{key}": value for agent, each in parameters.items() for key, value in each.items()
    }


def _from_lines(text: str, path: PathLike, known: Collection[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    section = ""
    for number, raw in enumerate(text.split("\n"), 1):
        line = re.sub(r"(^|\s)#.*", "", raw).strip().rstrip(";,\t ")
        if not line.strip(';,\t" ') or line.lower().startswith("sep="):
            continue
        if heading := re.fullmatch(r"\[(.+)\]", line):
            section = (
                ""
                if heading[1].strip().lower() in ("settings", "env")
                else heading[1].strip().strip('"') + "."
            )
            continue
        pair = _PAIR.fullmatch(line)
        first_word = re.split(r"[\s=:;,]", line.strip("\"'"))[0].lower()
        resembles_a_key = bool(difflib.get_close_matches(first_word, known, cutoff=0.75)) or "_" in first_word
        name = re.sub(r"[\s-]+", "_", pair[1].lower()) if pair else ""
        is_setting = pair and (
            pair[2] == "="
            or name in known
            or re.fullmatch(r"\S+\.\w+", name)
            or parse_number(re.split("[:;,\t]", line)[-1].strip()) is not None
        )
        if not (values or section or resembles_a_key or is_setting):
            continue  # a title, or a header such as "key,value"
        where = f"{path}, line {number}, column"
        if pair is None:
            raise ValueError(f"{where} 1: {line[:60]!r} is not a setting. Write it as key = value.")
        try:
            key, value = parse_pair(section + pair[1], pair[3].lstrip("=\t "))
        except ValueError as error:
            raise ValueError(
                f"{where} {len(raw) - len(raw.lstrip()) + pair.start(3) + 1}: {error}"
            ) from error
        if "." not in key and key not in known:
            nearest = "".join(
                f" Did you mean {match!r}?" for match in difflib.get_close_matches(key, known, 1)
            )
            raise ValueError(f"{where} 1: unknown setting {key!r}.{nearest}")
        if key in values:
            raise ValueError(f"{where} 1: {key} is set twice. Keep one of them.")
        values[key] = value
    if not values:
        raise ValueError(f"{path} holds no settings. Write one on each line, as key = value.")
    return values


def read_settings(path: PathLike, known: Collection[str]) -> dict[str, Any]:
    """Flat keys and their values. An agent's parameter is "agent.key"."""
    text = read_text(path, _MAX_BYTES)
    if text.lstrip().startswith("{"):
        try:
            values = _from_json(json.loads(text.replace("−", "-")), path)
        except json.JSONDecodeError as error:
            raise ValueError(
                f"{path}, line {error.lineno}, column {error.colno}: {error.msg}. Mend the JSON there."
            ) from error
    else:
        values = _from_lines(text, path, [*known, "format_version"])
    version = values.pop("format_version", _VERSION)
    check_format({"format": "settings", "format_version": version}, "settings", _VERSION, path)
    return values
