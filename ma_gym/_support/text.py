"""Text as people save it, and as their terminals can show it. Every reader of users' files decodes through here."""

import codecs
import math
import os
import re
import sys
import unicodedata
from typing import Any

from .files import PathLike

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_MINUS_SIGNS = str.maketrans("−–—‐‑‒－", "-------")
_SYMBOLS = _MINUS_SIGNS | str.maketrans({"±": "+-", "×": "x", "·": "*", "°": " deg", "μ": "u", "\u0302": "^"})


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if data[:200].count(0) * 4 > len(data[:200]):  # UTF-16 without a mark: every other byte of ASCII is zero
        return data.decode("utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Code pages agree on ASCII and on the dashes. Other letters only occur in labels, which stay distinct.
        return data.decode("cp1252", errors="surrogateescape")


def read_text(path: PathLike, max_bytes: int) -> str:
    return as_text(path, read_bytes(path, max_bytes))


def read_bytes(path: PathLike, max_bytes: int) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"Give the path of a file, not {path!r}.")
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            data = b"" if size > max_bytes else file.read((size or max_bytes) + 1)
            too_large = max(len(data), size) > max_bytes
    except OSError as error:
        raise ValueError(f"Can't read {path}: {error.strerror}. Check the path.") from error
    if too_large:
        raise ValueError(
            f"{path} is larger than the limit of {max_bytes >> 20} MiB. Check the path, or split the file."
        )
    return data


def as_text(path: PathLike, data: bytes) -> str:
    """A file's text, with plain line ends and spaces."""
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise ValueError(f"{path} is cut short, or is not text. Save it again as UTF-8.") from error
    if "\0" in text:
        raise ValueError(f"{path} is not plain text. From a spreadsheet, save it as CSV.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ").replace("\u202f", " ")
    return text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")


def parse_number(text: str) -> float | None:
    """A finite number with a decimal point and any kind of minus sign, or None."""
    plain = text if text.isascii() else text.translate(_MINUS_SIGNS)
    return float(plain) if _NUMBER.fullmatch(plain) and math.isfinite(float(plain)) else None


def _in_ascii(letter: str) -> str:
    plain = unicodedata.normalize("NFKD", letter).translate(_SYMBOLS)
    if plain[0] in map(chr, range(0x391, 0x3CA)):
        return unicodedata.name(plain[0], "?").split()[-1].lower().replace("lamda", "lambda")
    return plain.encode("ascii", "ignore").decode() or "?"


def _spell_out(error: Any) -> tuple[str, int]:
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


SPELL_OUT = "ma_gym_spell_out"  # for a stream's `errors`: λ becomes lambda where its encoding has none
codecs.register_error(SPELL_OUT, _spell_out)


def printable(text: str) -> str:
    """As standard output can take it. In a pipe on Windows its encoding has no Greek."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)
