"""Reads the file that `--config` names."""

from collections.abc import Collection

from ma_gym._support.files import PathLike, check_format
from ma_gym._support.text import read_text

from .json_files import settings_in_json
from .line_files import settings_in_lines
from .values import SettingValues

_MAX_BYTES = 2**20
_FORMAT = "settings"
_FORMAT_VERSION = 1


def read_settings(path: PathLike, known_keys: Collection[str]) -> SettingValues:
    """A file's settings. In a file of lines, a key that is neither known nor an agent's parameter is refused."""
    text = read_text(path, _MAX_BYTES)
    if text.lstrip().startswith("{"):
        values = settings_in_json(text, path)
    else:
        values = settings_in_lines(text, path, [*known_keys, "format_version"])
    version = values.pop("format_version", _FORMAT_VERSION)
    check_format({"format": _FORMAT, "format_version": version}, _FORMAT, _FORMAT_VERSION, path)
    return values
