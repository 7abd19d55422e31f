"""Text as people save it, and as their terminals can show it. Every reader of users' files decodes through here."""

import codecs
import math
import os
import re
import sys
import unicodedata
from typing import cast

from .files import PathLike

# UTF-32's come first, since its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Without a mark, UTF-16 shows by its zeros: they are half of the bytes of ASCII text, and UTF-8 has none.
_BYTES_TO_INSPECT = 200
_UTF16_SHARE_OF_ZEROS = 0.25

# What editors and spreadsheets leave in a file, and what stands for it here. The order matters for line ends.
_PLAIN_FORMS = {
    "\r\n": "\n",
    "\r": "\n",
    "\N{NO-BREAK SPACE}": " ",
    "\N{NARROW NO-BREAK SPACE}": " ",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",  # a byte order mark, where two files were joined
    "\N{ZERO WIDTH SPACE}": "",
}
_DOS_END_OF_FILE = "\x1a"
_MEBIBYTE = 2**20

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_MINUS_SIGNS = str.maketrans("−–—‐‑‒－", "-------")
_ASCII_FOR_SYMBOLS = _MINUS_SIGNS | str.maketrans(
    {"±": "+-", "×": "x", "·": "*", "°": " deg", "μ": "u", "\N{COMBINING CIRCUMFLEX ACCENT}": "^"}
)


def _decode(data: bytes) -> str:
    """By the byte order mark if there is one, and otherwise by what the bytes look like."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    start = data[:_BYTES_TO_INSPECT]
    if start.count(0) > _UTF16_SHARE_OF_ZEROS * len(start):
        is_little_endian = start[1::2].count(0) > start[::2].count(0)
        return data.decode("utf-16-le" if is_little_endian else "utf-16-be")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Code pages agree on ASCII and on the dashes. Other letters only occur in labels, which stay distinct.
        return data.decode("cp1252", errors="surrogateescape")


def read_text(path: PathLike, max_bytes: int) -> str:
    """A user's file in any usual encoding, with plain line ends and spaces."""
    return as_text(path, read_bytes(path, max_bytes))


def read_bytes(path: PathLike, max_bytes: int) -> bytes:
    """A user's file, which may be a pipe. Raises ValueError if it can't be read, or holds more than `max_bytes`."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"Give the path of a file, not {path!r}.")
    data = b""
    try:
        with open(path, "rb") as file:
            stated_size = os.fstat(file.fileno()).st_size
            if stated_size <= max_bytes:
                # A pipe states a size of 0. One further byte shows whether it goes on past the limit.
                data = file.read((stated_size or max_bytes) + 1)
    except OSError as error:
        raise ValueError(f"Can't read {path}: {error.strerror}. Check the path.") from error
    if max(stated_size, len(data)) > max_bytes:
        raise ValueError(
            f"{path} is larger than the limit of {max_bytes // _MEBIBYTE} MiB. Check the path, or split the file."
        )
    return data


def as_text(path: PathLike, data: bytes) -> str:
    """A file's bytes as text, with plain line ends and spaces. `path` serves only for errors."""
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise ValueError(f"{path} is cut short, or is not text. Save it again as UTF-8.") from error
    if "\0" in text:
        raise ValueError(f"{path} is not plain text. From a spreadsheet, save it as CSV.")
    for form, plain in _PLAIN_FORMS.items():
        text = text.replace(form, plain)
    return text.rstrip(_DOS_END_OF_FILE)


def parse_number(text: str) -> float | None:
    """A finite number with a decimal point and any kind of minus sign, or None."""
    plain = text if text.isascii() else text.translate(_MINUS_SIGNS)
    if not _NUMBER.fullmatch(plain):
        return None
    number = float(plain)
    return number if math.isfinite(number) else None


def _in_ascii(letter: str) -> str:
    """A Greek letter's name, a symbol's usual spelling, or a letter without its accents. Failing those, "?"."""
    plain = unicodedata.normalize("NFKD", letter).translate(_ASCII_FOR_SYMBOLS)
    if "\N{GREEK CAPITAL LETTER ALPHA}" <= plain[0] <= "\N{GREEK SMALL LETTER OMEGA}":
        full_name = unicodedata.name(plain[0], "?")  # such as GREEK SMALL LETTER LAMDA
        return full_name.split()[-1].lower().replace("lamda", "lambda")
    return plain.encode("ascii", "ignore").decode() or "?"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """A codec's error handler: the text that replaces what can't be encoded, and where to go on."""
    failure = cast(UnicodeEncodeError, error)
    letters = failure.object[failure.start : failure.end]
    return "".join(map(_in_ascii, letters)), failure.end


SPELL_OUT = "ma_gym_spell_out"  # for a stream's `errors`: λ becomes lambda where its encoding has none
codecs.register_error(SPELL_OUT, _spell_out)


def printable(text: str) -> str:
    """The text as standard output can take it. In a pipe on Windows its encoding has no Greek."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)
