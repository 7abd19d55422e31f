"""Settings with a line for each: as in a TOML or INI file, or as two columns that a spreadsheet saved."""

import re
from collections.abc import Collection

from ma_gym._support.checks import suggestion
from ma_gym._support.files import PathLike

from .titles import MOST_CHARACTERS_SHOWN, is_title
from .values import SettingValues, parse_setting

_COMMENT = re.compile(r'(^"?|\s)#.*')  # a spreadsheet may put quotes round a whole line
_SECTION = re.compile(r"\[(.+)\]")
_SECTIONS_OF_NO_AGENT = ("settings", "env")
_SETTING = re.compile(
    r"""
    ["']? (?P<key> [^\s=:;,"'] [^=:;,\t"']*? ) ["']?   # in quotes or not
    \s* (?P<separator> [=:;,\t] )
    (?P<value> .* )
    """,
    re.VERBOSE,
)
_SUGGESTION_CUTOFF = 0.6  # the likeness, by difflib, at which a known key is offered for an unknown one


def _content_of(raw_line: str) -> str:
    """A line without any comment, and without empty cells at its end."""
    return _COMMENT.sub("", raw_line).strip().rstrip(";,\t ")


def _is_blank(line: str) -> bool:
    is_excels_delimiter_line = line.lower().startswith("sep=")
    return is_excels_delimiter_line or not line.strip(';,\t" ')


def _prefix_of(section: str) -> str:
    """What a section puts before each of its keys. Under [ptrso] that is "ptrso."."""
    name = section.strip()
    if name.lower() in _SECTIONS_OF_NO_AGENT:
        return ""
    return name.strip('"') + "."


def _advice_on(key: str, known_keys: Collection[str]) -> str:
    if key.startswith("env") and "env" in known_keys:  # too short for a likeness to "environment"
        return "Did you mean 'env'?"
    return (
        suggestion(key, known_keys, cutoff=_SUGGESTION_CUTOFF) or "The command's --help lists the settings."
    )


def _setting_on(
    raw_line: str, prefix: str, known_keys: Collection[str], where: str, may_be_title: bool
) -> tuple[str, object]:
    """A line's key and value. An error names the column."""
    line = _content_of(raw_line)
    if_title = " If the line is a title, start it with #." if may_be_title else ""
    match = _SETTING.fullmatch(line)
    if match is None:
        shown = line[:MOST_CHARACTERS_SHOWN]
        raise ValueError(f"{where}, column 1: {shown!r} is not a setting. Write it as key = value.{if_title}")
    try:
        key, value = parse_setting(prefix + match["key"], match["value"].lstrip("=\t "), match["separator"])
    except ValueError as error:
        indent = len(raw_line) - len(raw_line.lstrip())
        column = 1 + indent + match.start("value")
        raise ValueError(f"{where}, column {column}: {error}") from error
    is_agents_parameter = "." in key
    if not is_agents_parameter and key not in known_keys:
        raise ValueError(
            f"{where}, column 1: unknown setting {key!r}. {_advice_on(key, known_keys)}{if_title}"
        )
    return key, value


def settings_in_lines(text: str, path: PathLike, known_keys: Collection[str]) -> SettingValues:
    values: SettingValues = {}
    prefix = ""
    for number, raw_line in enumerate(text.split("\n"), 1):
        where = f"{path}, line {number}"
        line = _content_of(raw_line)
        if _is_blank(line):
            continue
        section = _SECTION.fullmatch(line)
        if section:
            prefix = _prefix_of(section[1])
            continue
        may_be_title = not values and not prefix
        if may_be_title and is_title(line, known_keys, where):
            continue
        key, value = _setting_on(raw_line, prefix, known_keys, where, may_be_title)
        if key in values:
            raise ValueError(f"{where}, column 1: {key} is set twice. Keep one of them.")
        values[key] = value
    if not values:
        raise ValueError(f"{path} holds no settings. Write one on each line, as key = value.")
    return values
