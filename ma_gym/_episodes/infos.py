"""A batch's `info` as the list of dicts that Stable-Baselines3 takes."""

from collections.abc import Callable
from typing import Any

import numpy as np

SCORE_KEYS = ("sinr_db", "gain_db", "smi_sinr_db", "travel")
_USUAL = ("positions", *SCORE_KEYS)
_OURS = [
    {prefix + key for key in (*_USUAL, *more) for prefix in ("", "_")}
    for more in ((), ("sum_rate", "user_sinr_db"))
]
Rows = list[dict[str, Any]]


def rows_of(info: dict[str, Any], size: int) -> Rows:
    """A dict for each row, with the keys that the row's masks allow."""
    keys = [key for key in info if not (key.startswith("_") and key[1:] in info)]
    columns = [
        rows_of(values, size)
        if isinstance(values, dict)
        else values.tolist()
        if np.ndim(values) == 1
        else values
        for values in map(info.__getitem__, keys)
    ]
    if tuple(keys[:5]) == _USUAL:  # a literal builds in half the time
        rows: Rows = [
            {"positions": positions, "sinr_db": sinr, "gain_db": gain, "smi_sinr_db": smi, "travel": travel}
            for positions, sinr, gain, smi, travel in zip(*columns[:5], strict=True)
        ]
    else:
        rows = [{} for _ in range(size)]
    for key, column in list(zip(keys, columns, strict=True))[len(rows[0]) :]:
        for row, value in zip(rows, column, strict=True):
            row[key] = value
    for key in keys:
        if (mask := info.get(f"_{key}")) is not None and not mask.all():
            for place in np.flatnonzero(~mask):
                del rows[place][key]
    return rows


class _Filled(list):
    def __new__(cls, *items: Any) -> Any:
        return list(*items)  # for code that rebuilds a container by its type, as dataclasses.asdict does

    def __reduce__(self) -> Any:
        return list, (list(self),)


class _Unfilled(_Filled):
    """Builds its dicts when it is first used. They take longer than the step that they describe."""

    _source: tuple[dict[str, Any], int]

    def _fill(self) -> None:
        self.__class__ = _Filled  # type: ignore[assignment]
        self.extend(rows_of(*vars(self).pop("_source")))

    def __radd__(self, other: Any) -> Any:
        self._fill()
        return other + self


def _after_filling(name: str) -> Callable[..., Any]:
    def method(self: _Unfilled, *arguments: Any, **keywords: Any) -> Any:
        for each in self, *arguments:
            if type(each) is _Unfilled:
                each._fill()
        return getattr(self, name)(*arguments, **keywords)

    return method


for _name, _value in vars(list).items():
    if callable(_value) and _name not in ("__new__", "__init__", "__getattribute__", "__class_getitem__"):
        setattr(_Unfilled, _name, _after_filling(_name))


def rows_on_demand(info: dict[str, Any], more: dict[str, Any], size: int) -> Rows:
    """`rows_of` both. Only our own arrays can wait: a wrapper might write over its."""
    if info.keys() not in _OURS:
        return rows_of(info | more, size)
    rows = list.__new__(_Unfilled)
    rows._source = info | more, size
    return rows
