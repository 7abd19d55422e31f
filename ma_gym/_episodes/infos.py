"""A batch's `info` as the list of dicts that Stable-Baselines3 takes.

In a batch's `info` each key holds a column with a value for each row, and "_key" masks the rows that have one.
"""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

Info: TypeAlias = dict[str, Any]

SCORE_KEYS = ("sinr_db", "gain_db", "smi_sinr_db", "travel")
_USUAL_KEYS = ("positions", *SCORE_KEYS)
_SEVERAL_USERS_KEYS = (*_USUAL_KEYS, "sum_rate", "user_sinr_db")


def _with_masks(keys: tuple[str, ...]) -> set[str]:
    return {*keys, *(f"_{key}" for key in keys)}


# The keys of an `info` that no wrapper has added to.
_BARE_KEY_SETS = (
    _with_masks(_USUAL_KEYS),
    _with_masks(_SEVERAL_USERS_KEYS),
    _with_masks((*_USUAL_KEYS, "score_db")),
    _with_masks((*_SEVERAL_USERS_KEYS, "score_db")),
)


def _is_mask(key: str, info: Info) -> bool:
    return key.startswith("_") and key.removeprefix("_") in info


def _column(values: Any, size: int) -> Iterable[Any]:
    """One key's value in each row. Single numbers become Python's own."""
    if isinstance(values, dict):
        return rows_of(values, size)
    if np.ndim(values) == 1:
        return values.tolist()
    return values


def rows_of(info: Info, size: int) -> list[Info]:
    """A dict for each of the `size` rows, with the keys that the row's masks allow."""
    keys = [key for key in info if not _is_mask(key, info)]
    rows: list[Info]
    if tuple(keys[: len(_USUAL_KEYS)]) == _USUAL_KEYS:  # a literal builds in half the time
        columns = [_column(info[key], size) for key in _USUAL_KEYS]
        rows = [
            {"positions": positions, "sinr_db": sinr, "gain_db": gain, "smi_sinr_db": smi, "travel": travel}
            for positions, sinr, gain, smi, travel in zip(*columns, strict=True)
        ]
        other_keys = keys[len(_USUAL_KEYS) :]
    else:
        rows = [{} for _ in range(size)]
        other_keys = keys
    for key in other_keys:
        for row, value in zip(rows, _column(info[key], size), strict=True):
            row[key] = value
    for key in keys:
        mask = info.get(f"_{key}")
        if mask is not None and not mask.all():
            for index in np.flatnonzero(~mask):
                del rows[index][key]
    return rows


class _FilledList(list):
    """What a `_LazyList` turns into. Python lets an object change its class to this one, but not to `list` itself."""

    def __new__(cls, *items: Iterable[Info]) -> Any:
        return list(*items)  # for code that rebuilds a container by its type, as dataclasses.asdict does

    def __reduce__(self) -> tuple[type, tuple[list[Info]]]:
        return list, (list(self),)


class _LazyList(_FilledList):
    """A list that builds its dicts when it is first used. They take longer than the step that they describe."""

    _source: tuple[Info, int]  # the arguments of `rows_of`

    def _fill(self) -> None:
        self.__class__ = _FilledList  # type: ignore[assignment]
        info, size = vars(self).pop("_source")
        self.extend(rows_of(info, size))

    def __radd__(self, other: list[Info]) -> list[Info]:
        self._fill()
        return other + self


def _filling_first(name: str) -> Callable[..., object]:
    """That method of a list, for a `_LazyList`. It first fills the list, and any lazy one among its arguments."""

    def method(self: _LazyList, *arguments: object, **keywords: object) -> object:
        for each in self, *arguments:
            if type(each) is _LazyList:
                each._fill()
        return getattr(self, name)(*arguments, **keywords)

    return method


_READS_NO_ITEMS = ("__new__", "__init__", "__getattribute__", "__class_getitem__")
for _name, _value in vars(list).items():
    if callable(_value) and _name not in _READS_NO_ITEMS:
        setattr(_LazyList, _name, _filling_first(_name))


def rows_on_demand(info: Info, more: Info, size: int) -> list[Info]:
    """`rows_of(info | more, size)`, built on first use where that is safe.

    Only our own arrays can wait, since they are fresh in each step. A wrapper might write over those that it adds.
    """
    if info.keys() not in _BARE_KEY_SETS:
        return rows_of(info | more, size)
    rows = list.__new__(_LazyList)
    rows._source = info | more, size
    return rows
