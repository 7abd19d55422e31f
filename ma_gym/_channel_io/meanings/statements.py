"""What a user states about a recording, where its file doesn't: the keywords of `convert` and `from_fields`."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ma_gym._support.checks import check_names

from .unit_names import hertz_in, is_wavelengths, metres_in

Words = str | Sequence[str]  # as "db,deg" or ("db", "deg")
SCENE, SOURCE, POSITION, COORDINATE, PAIR = "scene", "source", "position", "coordinate", "pair"
_ROLES_OF_POSITIONS = (SCENE, POSITION, COORDINATE)
_ROLES_OF_RESPONSES = (SCENE, SOURCE, POSITION, PAIR)
_ARRAYS = ("positions", "user", "jammers", "fields")
_PAIRS = ({"real", "imag"}, {"db", "deg"}, {"db", "rad"}, {"mag", "deg"}, {"mag", "rad"})


class Statements(NamedTuple):
    """Checked, and fit to be a cache's key. What is empty or None was not stated."""

    axes: tuple[tuple[str, tuple[str, ...]], ...] = ()  # arrays' names, each with its axes' roles
    pairs: tuple[str, ...] = ()
    length_unit: str = ""
    frequency_unit: str = ""
    frequency_hz: float | None = None


def how_to_state(keyword: str, *values: str) -> str:
    """For messages, which reach users of the command, of the functions and of `channels=` alike."""
    flags = " ".join(f"--{keyword.replace('_', '-')} {value}" for value in values)
    return f"ma-gym import {flags} (in ma_gym.importers, {keyword}=)"


def _words(keyword: str, given: Words, example: str) -> tuple[str, ...]:
    words = given.split(",") if isinstance(given, str) else given
    if not isinstance(words, Sequence) or not all(isinstance(word, str) and word.strip() for word in words):
        raise ValueError(
            f"{keyword} must be words with commas between them, such as {example}, not {given!r}."
        )
    return tuple(word.strip() for word in words)


def _roles(array: str, given: Words) -> tuple[str, ...]:
    words = _words(f"The axes of {array}", given, "scene,position")
    roles = tuple(word.lower().removesuffix("s") for word in words)
    if array != "positions":
        roles = tuple(SOURCE if role in ("user", "jammer") else role for role in roles)
    check_names(
        roles, _ROLES_OF_POSITIONS if array == "positions" else _ROLES_OF_RESPONSES, f"axis of {array}"
    )
    if roles.count(POSITION) not in (1, 2) or any(
        roles.count(role) > 1 for role in (SOURCE, COORDINATE, PAIR)
    ):
        raise ValueError(
            f"The axes of {array} must name position once, or twice for a grid, and source, coordinate and pair once "
            f"at most, not {','.join(words)}."
        )
    return roles


def _axes(given: Mapping[str, Words]) -> tuple[tuple[str, tuple[str, ...]], ...]:
    if not isinstance(given, Mapping):
        raise ValueError(
            f"axes must be a dict of arrays and their axes, such as {{'user': 'position,scene'}}, not {given!r}."
        )
    by_array = {str(array).strip().lower(): words for array, words in given.items()}
    if "users" in by_array:
        by_array["user"] = by_array.pop("users")
    check_names(by_array, _ARRAYS, "array in axes")
    return tuple((array, _roles(array, words)) for array, words in by_array.items())


def _pairs(given: Words) -> tuple[str, ...]:
    words = tuple(word.lower() for word in _words("pairs", given, "db,deg"))
    if len(words) != 2 or set(words) not in _PAIRS:
        raise ValueError(
            "pairs must be real,imag, or db or mag with deg or rad, in the order in which they are stored, such as "
            f"db,deg; not {given!r}."
        )
    return words


def _units(given: Words) -> tuple[str, str]:
    """Of the positions, and of the file's frequency."""
    words = _words("units", given, "mm or mm,MHz")
    lengths = [word for word in words if is_wavelengths(word) or metres_in(word)]
    frequencies = [word for word in words if hertz_in(word)]
    if len(lengths) + len(frequencies) < len(words) or len(lengths) > 1 or len(frequencies) > 1:
        raise ValueError(
            "units takes one unit of the positions (wavelengths, m, cm, mm, um, inch or ft), one of the file's "
            f"frequency (Hz to THz, or rad/s), or both, as in mm,MHz; not {given!r}."
        )
    return "".join(lengths), "".join(frequencies)


def checked_statements(
    axes: Mapping[str, Words] | None, units: Words | None, pairs: Words | None, frequency_ghz: float | None
) -> Statements:
    length_unit, frequency_unit = ("", "") if units is None else _units(units)
    return Statements(
        axes=() if axes is None else _axes(axes),
        pairs=() if pairs is None else _pairs(pairs),
        length_unit=length_unit,
        frequency_unit=frequency_unit,
        frequency_hz=1e9 * frequency_ghz if frequency_ghz else None,
    )
