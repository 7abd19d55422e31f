"""What the two parts of a complex number hold, as their names, their units or the user say."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .dimensions import words_in
from .statements import how_to_state

# What a part's name or unit says that it holds. "phase" lacks its unit.
_SPELLINGS = {
    "real": ("real", "re"),
    "imag": ("imag", "im", "imaginary"),
    "mag": ("mag", "magnitude", "amplitude", "amp", "abs"),
    "db": ("db", "dbm", "dbw", "dbv", "decibel", "decibels"),
    "deg": ("deg", "degree", "degrees"),
    "rad": ("rad", "radian", "radians"),
    "phase": ("phase", "angle", "arg"),
}
_MEANINGS = {spelling: meaning for meaning, spellings in _SPELLINGS.items() for spelling in spellings}
_INITIALS = {"ri": ("real", "imag"), "ir": ("imag", "real"), "iq": ("real", "imag"), "qi": ("imag", "real")}
_FIRST, _SECOND = ("real", "mag", "db"), ("imag", "deg", "rad", "phase")
_POLAR_UNITS = ("db", "deg", "rad")
RECTANGULAR = ("real", "imag")


class Part(NamedTuple):
    values: np.ndarray
    label: str = ""  # its name and its unit


def parts_among(names: Iterable[str], whole: str) -> list[str]:
    """The names of an array's parts, such as user_real or user_phase_deg. A lone user_db is some other array."""
    found = {}
    for name in names:
        first, *words = name.split("_")
        if first == whole and words and all(word in _MEANINGS for word in words):
            found[name] = _MEANINGS[words[0]]
    rectangular = [name for name, meaning in found.items() if meaning in RECTANGULAR]
    return rectangular or (list(found) if len(found) > 1 else [])


def meanings_in(text: str) -> list[str]:
    words = words_in(text.replace("°", " deg "))
    return [_MEANINGS[word] for word in words if word in _MEANINGS]


def named_meanings(parts: list[Part]) -> tuple[str, ...]:
    """From the parts' labels, or () unless those tell a first part from a second."""
    meanings = []
    for part in parts:
        found = meanings_in(part.label)
        units = [meaning for meaning in found if meaning in _POLAR_UNITS]
        meanings.append(next(iter(units + found), ""))
    if sum(each in _FIRST for each in meanings) == sum(each in _SECOND for each in meanings) == 1:
        return tuple(meanings)
    return _INITIALS.get("".join(part.label[:1] for part in parts).lower(), ())


def meanings_of(name: str, parts: list[Part], stated: tuple[str, ...]) -> tuple[str, ...]:
    named = named_meanings(parts)
    if stated and named and (stated[0] in _FIRST) != (named[0] in _FIRST):
        return stated[::-1]  # the names tell which part is which
    if stated:
        return stated
    if not named or "phase" in named or ("real" in named) != ("imag" in named):
        raise ValueError(
            f"{name} has the parts {' and '.join(part.label.strip() for part in parts)}, which don't say all that they "
            f"hold. State it, as in {how_to_state('pairs', 'mag,deg')}: real,imag, or db or mag with deg or rad."
        )
    return named


def with_units(parts: list[Part], unit: str) -> list[Part]:
    """One array's `units` may speak of both parts, as "dB, degrees" does."""
    meanings = meanings_in(unit)
    named = named_meanings(parts)
    if not parts or "real" in named or not set(meanings) & set(_POLAR_UNITS):
        return parts
    if named:
        # Each part takes the unit that suits its name.
        units = [" ".join(each for each in meanings if (each in _FIRST) == (own in _FIRST)) for own in named]
    elif len(meanings) == 2:
        units = meanings
    else:
        units = [f"one in {unit}", "one in no stated unit"]
    return [Part(part.values, f"{part.label} {own}") for part, own in zip(parts, units, strict=True)]
