"""Which of a file's arrays make up a recording. All names are in lower case."""

import re

from ma_gym._channel_io.meanings.parts import part_names

# The responses come in one of two forms.
NAMED_SOURCES = ("user", "jammers")
SOURCES_IN_TURNS = ("fields",)

# Formats without attributes can keep the positions' unit in an array of text.
POSITION_UNIT_NAMES = ("positions_unit", "positions_units", "position_unit", "position_units")
UNIT_NAMES = (*POSITION_UNIT_NAMES, "unit", "units")

_FREQUENCY_NAME = re.compile(r"(freq|frequency|frequencies|fc)(_[kmgt]?hz)?")


def is_frequency(name: str) -> bool:
    return _FREQUENCY_NAME.fullmatch(name) is not None


def _stored_as(array: str, names: list[str]) -> list[str]:
    """The name under which an array is stored, or else the names of its parts."""
    spellings = ("user", "users") if array == "user" else (array,)
    for spelling in spellings:
        if spelling in names:
            return [spelling]
        parts = part_names(names, spelling)
        if parts:
            return parts
    return []


def responses_among(names: list[str]) -> tuple[str, ...]:
    """`NAMED_SOURCES` if the names hold all of those, and else `SOURCES_IN_TURNS`."""
    if all(_stored_as(array, names) for array in NAMED_SOURCES):
        return NAMED_SOURCES
    return SOURCES_IN_TURNS


def is_recording(names: list[str]) -> bool:
    return "positions" in names and all(_stored_as(array, names) for array in responses_among(names))


def names_to_read(names: list[str]) -> list[str]:
    """The names of the positions, the responses and any frequencies."""
    chosen = [name for name in names if name == "positions" or is_frequency(name)]
    for array in responses_among(names):
        chosen += _stored_as(array, names)
    return chosen
