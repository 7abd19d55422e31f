"""Units of length and frequency, as people and UDUNITS spell them. Any other is unknown, and never a default."""

import math
import re

from ma_gym._support.text import parse_number


def _with_prefixes(
    symbol: str, names: tuple[str, ...], prefixes: dict[tuple[str, str], float]
) -> dict[str, float]:
    """The size of each spelling. A prefix's letter goes with the symbol, as in mm, and its word with each name."""
    sizes = {}
    for (letter, prefix), size in prefixes.items():
        sizes[letter + symbol] = size
        for name in names:
            sizes[prefix + name] = size
    return sizes


# Letter case is ignored, since nobody scans in megametres or transmits at millihertz.
_LENGTH_PREFIXES = {
    ("", ""): 1.0,
    ("k", "kilo"): 1e3,
    ("d", "deci"): 1e-1,
    ("c", "centi"): 1e-2,
    ("m", "milli"): 1e-3,
    ("u", "micro"): 1e-6,
    ("μ", "micro"): 1e-6,
}
_FREQUENCY_PREFIXES = {
    ("", ""): 1.0,
    ("k", "kilo"): 1e3,
    ("m", "mega"): 1e6,
    ("g", "giga"): 1e9,
    ("t", "tera"): 1e12,
}
_ANGULAR_FREQUENCIES = (
    "rad/s",
    "rad/sec",
    "rad s-1",
    "rad.s-1",
    "radian/second",
    "radians/second",
    "radians per second",
)
_METRES = {
    **_with_prefixes("m", ("metre", "metres", "meter", "meters"), _LENGTH_PREFIXES),
    **dict.fromkeys(("micron", "microns"), 1e-6),
    **dict.fromkeys(("in", "inch", "inches"), 0.0254),
    **dict.fromkeys(("ft", "foot", "feet"), 0.3048),
}
_HERTZ = {
    **_with_prefixes("hz", ("hertz",), _FREQUENCY_PREFIXES),
    **dict.fromkeys(("1/s", "s-1", "s^-1", "s**-1"), 1.0),
    **dict.fromkeys(_ANGULAR_FREQUENCIES, 1 / (2 * math.pi)),
}
# A remark may follow the word, as in "wavelengths at 2.4 GHz" or "lambda (free space)".
_WAVELENGTHS = re.compile(r"(wave ?lengths?|lambda[s0]?|λ|wl)( (at|of) .*| \([^/]*\))?")
_NO_UNIT = ("", "1", "-", "none", "dimensionless", "unitless")


def _plain(unit: str) -> str:
    """The unit in lower case, with single spaces, and without brackets round it."""
    return " ".join(unit.casefold().strip("[] ").split())


def _size(unit: str, sizes: dict[str, float]) -> float | None:
    """A unit's size by that table, or None if it is unknown. A factor may come first, as in "0.1 mm"."""
    unit = _plain(unit)
    if unit in sizes:
        return sizes[unit]
    first, _, rest = unit.partition(" ")
    factor = parse_number(first)
    if factor is None or factor <= 0 or rest not in sizes:
        return None
    return factor * sizes[rest]


def metres_in(unit: str) -> float | None:
    return _size(unit, _METRES)


def hertz_in(unit: str) -> float | None:
    return _size(unit, _HERTZ)


def is_wavelengths(unit: str) -> bool:
    return _WAVELENGTHS.fullmatch(_plain(unit)) is not None


def is_no_unit(unit: str) -> bool:
    return _plain(unit) in _NO_UNIT
