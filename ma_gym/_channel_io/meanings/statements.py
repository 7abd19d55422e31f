"""What a user states about a recording, where its file doesn't: the keywords of `convert` and `from_fields`."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ma_gym._support.checks import check_names

from .unit_names import hertz_in, is_wavelengths, metres_in

Words = str | Sequence[str]  # as "db,deg" or ("db", "deg")

# An axis's role is what it counts.
SCENE = "scene"
SOURCE = "source"
POSITION = "position"  # a grid has two such axes
COORDINATE = "coordinate"  # x, y and z
PAIR = "pair"  # the two parts of a complex number
Roles = tuple[str, ...]  # one for each axis of an array

_ROLES_OF_POSITIONS = (SCENE, POSITION, COORDINATE)
_ROLES_OF_RESPONSES = (SCENE, SOURCE, POSITION, PAIR)
_ARRAYS = ("positions", "user", "jammers", "fields")
_PAIRS = ({"real", "imag"}, {"db", "deg"}, {"db", "rad"}, {"mag", "deg"}, {"mag", "rad"})


class Statements(NamedTuple):
    """The checked keywords, in a form that can be a cache's key. What is empty or None was not stated."""

    axes: tuple[tuple[str, Roles], ...] = ()  # arrays' names, each with its axes' roles
    pairs: tuple[str, ...] = ()
    length_unit: str | None = None  # of the positions
    frequency_unit: str | None = None  # of the file's own frequency
    frequency_hz: float | None = None

    def roles_of(self, array: str) -> Roles | None:
        return dict(self.axes).get(array)


def how_to_state(keyword: str, *values: str) -> str:
    """A remedy for a message, which may reach a user of the command, of the functions or of `channels=`."""
    flags = " ".join(f"--{keyword.replace('_', '-')} {value}" for value in values)
    return f"ma-gym import {flags} (in ma_gym.importers, {keyword}=)"


def _checked_words(keyword: str, given: Words, example: str) -> tuple[str, ...]:
    words = given.split(",") if isinstance(given, str) else given
    if not isinstance(words, Sequence) or not all(isinstance(word, str) and word.strip() for word in words):
        raise ValueError(
            f"{keyword} must be words with commas between them, such as {example}, not {given!r}."
        )
    return tuple(word.strip() for word in words)


def _checked_roles(array: str, given: Words) -> Roles:
    words = _checked_words(f"The axes of {array}", given, example="scene,position")
    roles = tuple(word.lower().removesuffix("s") for word in words)
    if array == "positions":
        check_names(roles, _ROLES_OF_POSITIONS, "axis of positions")
    else:
        roles = tuple(SOURCE if role in ("user", "jammer") else role for role in roles)
        check_names(roles, _ROLES_OF_RESPONSES, f"axis of {array}")
    repeats_a_role = any(roles.count(role) > 1 for role in (SOURCE, COORDINATE, PAIR))
    if roles.count(POSITION) not in (1, 2) or repeats_a_role:
        raise ValueError(
            f"The axes of {array} must name position once, or twice for a grid, and source, coordinate and pair once "
            f"at most, not {','.join(words)}."
        )
    return roles


def _checked_axes(given: Mapping[str, Words]) -> tuple[tuple[str, Roles], ...]:
    if not isinstance(given, Mapping):
        raise ValueError(
            f"axes must be a dict of arrays and their axes, such as {{'user': 'position,scene'}}, not {given!r}."
        )
    by_array = {str(array).strip().lower(): words for array, words in given.items()}
    if "users" in by_array:
        by_array["user"] = by_array.pop("users")
    check_names(by_array, _ARRAYS, "array in axes")
    return tuple((array, _checked_roles(array, words)) for array, words in by_array.items())


def _checked_pairs(given: Words) -> tuple[str, ...]:
    words = tuple(word.lower() for word in _checked_words("pairs", given, example="db,deg"))
    if len(words) != 2 or set(words) not in _PAIRS:
        raise ValueError(
            "pairs must be real,imag, or db or mag with deg or rad, in the order in which they are stored, such as "
            f"db,deg; not {given!r}."
        )
    return words


def _checked_units(given: Words) -> tuple[str | None, str | None]:
    """Any unit of the positions, and any unit of the file's frequency."""
    length_unit = None
    frequency_unit = None
    for word in _checked_words("units", given, example="mm or mm,MHz"):
        if length_unit is None and (is_wavelengths(word) or metres_in(word)):
            length_unit = word
        elif frequency_unit is None and hertz_in(word):
            frequency_unit = word
        else:
            raise ValueError(
                "units takes one unit of the positions (wavelengths, m, cm, mm, um, inch or ft), one of the file's "
                f"frequency (Hz to THz, or rad/s), or both, as in mm,MHz; not {given!r}."
            )
    return length_unit, frequency_unit


def checked_statements(
    axes: Mapping[str, Words] | None, units: Words | None, pairs: Words | None, frequency_ghz: float | None
) -> Statements:
    """From the keywords of those names. A frequency of 0 counts as not stated."""
    length_unit, frequency_unit = _checked_units(() if units is None else units)
    return Statements(
        axes=() if axes is None else _checked_axes(axes),
        pairs=() if pairs is None else _checked_pairs(pairs),
        length_unit=length_unit,
        frequency_unit=frequency_unit,
        frequency_hz=1e9 * frequency_ghz if frequency_ghz else None,
    )
