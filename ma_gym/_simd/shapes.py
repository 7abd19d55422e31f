"""The one check of shapes on the way into the kernels, which index their arrays without one.

A spec reads "complex[B, N*N]": a kind of number, and a size for each axis. A letter stands for one size
throughout a call. "int[B] <= K" bounds values that a kernel uses as lengths. "N" alone is a number that gives
that size, and a tuple of specs is for a named tuple's fields, with None for those that need no check.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

Spec = str | tuple[str | None, ...]

_DTYPES = {
    "real": (np.float64, np.float32),
    "complex": (np.complex128,),
    "point": (np.float64, np.complex128),  # see points.py
    "int": (np.int64, np.int32),
    "word": (np.uint64,),
    "bool": (np.bool_,),
}


class _Rule(NamedTuple):
    name: str
    spec: str
    position: int
    field: int | None
    dtypes: frozenset[np.dtype] | None  # None for a plain number
    axes: tuple[tuple[str, ...], ...]  # each is a product of letters and digits
    bound: str | None


def _parse(name: str, spec: str, position: int, field: int | None) -> _Rule:
    if not (match := re.fullmatch(r"(\w+)\[(.*)\](?: <= (\w+))?", spec)):
        return _Rule(name, spec, position, field, None, ((spec,),), None)
    axes = tuple(tuple(axis.split("*")) for axis in match[2].split(", "))
    return _Rule(name, spec, position, field, frozenset(map(np.dtype, _DTYPES[match[1]])), axes, match[3])


def _rules(parameters: Sequence[str], specs: dict[str, Spec]) -> Iterator[_Rule]:
    for name, spec in specs.items():
        if isinstance(spec, str):
            yield _parse(name, spec, parameters.index(name), None)
        else:
            yield from (_parse(name, each, parameters.index(name), i) for i, each in enumerate(spec) if each)


class ShapeCheck:
    def __init__(self, parameters: Sequence[str], specs: dict[str, Spec]) -> None:
        # Products and bounds come last, when their letters are known.
        self._rules = sorted(
            _rules(parameters, specs), key=lambda rule: "*" in rule.spec or "<=" in rule.spec
        )
        self._digits = {
            factor: int(factor)
            for rule in self._rules
            for axis in rule.axes
            for factor in axis
            if factor.isdigit()
        }

    def __call__(self, arguments: Sequence[Any]) -> None:
        sizes = dict(self._digits)
        for rule in self._rules:
            value = arguments[rule.position]
            if value is None:  # a part that is switched off
                continue
            value = value if rule.field is None else value[rule.field]
            if not _fits(value, rule, sizes):
                name = rule.name if rule.field is None else arguments[rule.position]._fields[rule.field]
                found = f"{value.dtype}{list(value.shape)}" if isinstance(value, np.ndarray) else repr(value)
                known = ", ".join(
                    f"{key}={size}" for key, size in sizes.items() if key.isalpha() and key in rule.spec
                )
                raise ValueError(
                    f"The arrays don't fit together: {name} is {found}, and must be {rule.spec}"
                    f"{known and ' with '}{known}. Check that the observations, the state and the receiver "
                    "belong to each other."
                )


def _fits(value: Any, rule: _Rule, sizes: dict[str, int]) -> bool:
    if rule.dtypes is None:
        return sizes.setdefault(rule.spec, value) == value
    if not isinstance(value, np.ndarray) or value.dtype not in rule.dtypes or value.ndim != len(rule.axes):
        return False
    for axis, size in zip(rule.axes, value.shape, strict=True):
        if size != (
            sizes.setdefault(axis[0], size) if len(axis) == 1 else math.prod(map(sizes.__getitem__, axis))
        ):
            return False
    return rule.bound is None or not value.size or (value.min() >= 0 and value.max() <= sizes[rule.bound])
