"""What the two parts of a complex number hold, as their names, their units or the user say.

A part's meaning is one of the keys of `_SPELLINGS`. One part of a number is a real part or a level, and the other is
an imaginary part or a phase.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .dimensions import words_in
from .statements import how_to_state

Meanings = tuple[str, ...]  # of the two parts, in the order in which they are stored
RECTANGULAR = ("real", "imag")

_SPELLINGS = {
    "real": ("real", "re"),
    "imag": ("imag", "im", "imaginary"),
    "mag": ("mag", "magnitude", "amplitude", "amp", "abs"),
    "db": ("db", "dbm", "dbw", "dbv", "decibel", "decibels"),
    "deg": ("deg", "degree", "degrees"),
    "rad": ("rad", "radian", "radians"),
    "phase": ("phase", "angle", "arg"),  # in a unit that is yet to be told
}
_MEANING_OF = {spelling: meaning for meaning, spellings in _SPELLINGS.items() for spelling in spellings}
_MEANINGS_BY_INITIALS = {
    "ri": ("real", "imag"),
    "ir": ("imag", "real"),
    "iq": ("real", "imag"),
    "qi": ("imag", "real"),
}
_REAL_OR_LEVEL = ("real", "mag", "db")
_POLAR_UNITS = ("db", "deg", "rad")


class NumberPart(NamedTuple):
    values: np.ndarray
    label: str  # its name and its unit, or "" if it has neither


def part_names(names: Iterable[str], whole: str) -> list[str]:
    """Those names that are parts of `whole`, such as user_real or user_phase_deg. A lone user_db is none."""
    rectangular = []
    polar = []
    for name in dict.fromkeys(names):
        start, *words = name.split("_")
        if start != whole or not words or not all(word in _MEANING_OF for word in words):
            continue
        if _MEANING_OF[words[0]] in RECTANGULAR:
            rectangular.append(name)
        else:
            polar.append(name)
    if rectangular:
        return rectangular
    return polar if len(polar) > 1 else []


def meanings_in(text: str) -> list[str]:
    """The meanings of those words of a text that have one."""
    words = words_in(text.replace("°", " deg "))
    return [_MEANING_OF[word] for word in words if word in _MEANING_OF]


def _meaning_of(label: str) -> str | None:
    """A unit tells more than a name does, so "magnitude dB" means db."""
    meanings = meanings_in(label)
    for meaning in meanings:
        if meaning in _POLAR_UNITS:
            return meaning
    return meanings[0] if meanings else None


def _are_on_one_side(first: str, second: str) -> bool:
    """Whether both meanings are a real part or a level, or neither is."""
    return (first in _REAL_OR_LEVEL) == (second in _REAL_OR_LEVEL)


def meanings_of_labels(labels: Iterable[str]) -> Meanings | None:
    """What two labels say that their parts hold, or None unless they tell one part from the other."""
    first_label, second_label = labels
    first = _meaning_of(first_label)
    second = _meaning_of(second_label)
    if first is not None and second is not None and not _are_on_one_side(first, second):
        return first, second
    initials = first_label[:1] + second_label[:1]
    return _MEANINGS_BY_INITIALS.get(initials.lower())


def _are_complete(meanings: Meanings) -> bool:
    """Whether they tell how to make a number: as real and imaginary parts, or a level and a phase in a known unit."""
    if "phase" in meanings:
        return False
    return ("real" in meanings) == ("imag" in meanings)


def settled_meanings(name: str, parts: list[NumberPart], stated: Meanings) -> Meanings:
    """The user's statement goes before the labels. But labels that tell which part is which set its order."""
    labelled = meanings_of_labels(part.label for part in parts)
    if stated:
        if labelled is not None and not _are_on_one_side(stated[0], labelled[0]):
            return stated[::-1]
        return stated
    if labelled is None or not _are_complete(labelled):
        raise ValueError(
            f"{name} has the parts {' and '.join(part.label.strip() for part in parts)}, which don't say all that they "
            f"hold. State it, as in {how_to_state('pairs', 'mag,deg')}: real,imag, or db or mag with deg or rad."
        )
    return labelled


def with_units(parts: list[NumberPart], unit: str) -> list[NumberPart]:
    """Add to the parts' labels what their array's one unit says. That may speak of both, as "dB, degrees" does."""
    in_unit = meanings_in(unit)
    if not any(meaning in _POLAR_UNITS for meaning in in_unit):
        return parts
    labelled = meanings_of_labels(part.label for part in parts)
    if labelled is not None:
        if "real" in labelled:
            return parts
        # Each part takes the words of the unit that suit its name.
        units = []
        for own in labelled:
            units.append(" ".join(meaning for meaning in in_unit if _are_on_one_side(meaning, own)))
    elif len(in_unit) == len(parts):
        units = in_unit
    else:
        units = [f"one in {unit}", "one in no stated unit"]
    return [NumberPart(part.values, f"{part.label} {own}") for part, own in zip(parts, units, strict=True)]
