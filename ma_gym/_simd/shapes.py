"""The one check of shapes on the way into the kernels, which index their arrays without one.

A spec describes one argument. A letter stands for one size throughout a call.

    "complex[B, N*N]"     an array: a kind of number, and a size for each axis
    "int[B] <= K"         an array whose values lie from 0 to K, since the kernel uses them as lengths
    "N"                   a plain number that gives that size
    ("real[B]", None)     a named tuple, with a spec for each field, or None where it needs no check
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

Spec = str | tuple[str | None, ...]

_ARRAY_SPEC = re.compile(r"(?P<kind>\w+)\[(?P<axes>.*)\](?: <= (?P<bound>\w+))?")
_DTYPES = {
    "real": (np.float64, np.float32),
    "complex": (np.complex128,),
    "point": (np.float64, np.complex128),  # see points.py
    "int": (np.int64, np.int32),
    "word": (np.uint64,),
    "bool": (np.bool_,),
}


class _Rule(NamedTuple):
    """A parsed spec, for one argument or for one of its fields."""

    name: str
    spec: str
    position: int  # among the arguments
    field: int | None  # within a named tuple
    dtypes: frozenset[np.dtype] | None  # None for a plain number
    axes: tuple[tuple[str, ...], ...]  # each is a product of letters and digits
    bound: str | None


def _parse(name: str, spec: str, position: int, field: int | None) -> _Rule:
    match = _ARRAY_SPEC.fullmatch(spec)
    if match is None:
        return _Rule(name, spec, position, field, dtypes=None, axes=((spec,),), bound=None)
    dtypes = frozenset(map(np.dtype, _DTYPES[match["kind"]]))
    axes = tuple(tuple(axis.split("*")) for axis in match["axes"].split(", "))
    return _Rule(name, spec, position, field, dtypes, axes, match["bound"])


def _rules(parameters: Sequence[str], specs: dict[str, Spec]) -> Iterator[_Rule]:
    for name, spec in specs.items():
        position = parameters.index(name)
        if isinstance(spec, str):
            yield _parse(name, spec, position, None)
            continue
        for field, field_spec in enumerate(spec):
            if field_spec:
                yield _parse(name, field_spec, position, field)


def _needs_known_sizes(rule: _Rule) -> bool:
    """A product or a bound can't tell what its letters stand for, so other rules must come first."""
    return "*" in rule.spec or rule.bound is not None


class ShapeCheck:
    """Called with a kernel's arguments, it raises `ValueError` unless they fit the specs and each other."""

    def __init__(self, parameters: Sequence[str], specs: dict[str, Spec]) -> None:
        self._rules = sorted(_rules(parameters, specs), key=_needs_known_sizes)
        self._constant_sizes: dict[str, int] = {}
        for rule in self._rules:
            for axis in rule.axes:
                self._constant_sizes |= {factor: int(factor) for factor in axis if factor.isdigit()}

    def __call__(self, arguments: Sequence[Any]) -> None:
        sizes = dict(self._constant_sizes)
        for rule in self._rules:
            argument = arguments[rule.position]
            if argument is None:  # a part that is switched off
                continue
            value = argument if rule.field is None else argument[rule.field]
            if not _fits(value, rule, sizes):
                name = rule.name if rule.field is None else argument._fields[rule.field]
                raise ValueError(_misfit_message(name, value, rule.spec, sizes))


def _fits(value: object, rule: _Rule, sizes: dict[str, Any]) -> bool:
    """Whether the value follows the rule. A letter that is new to `sizes` takes the size that it has here."""
    if rule.dtypes is None:
        return sizes.setdefault(rule.spec, value) == value
    if not isinstance(value, np.ndarray) or value.dtype not in rule.dtypes or value.ndim != len(rule.axes):
        return False
    for factors, size in zip(rule.axes, value.shape, strict=True):
        if len(factors) == 1:
            expected = sizes.setdefault(factors[0], size)
        else:
            expected = math.prod([sizes[factor] for factor in factors])
        if size != expected:
            return False
    if rule.bound is None or value.size == 0:
        return True
    return value.min() >= 0 and value.max() <= sizes[rule.bound]


def _misfit_message(name: str, value: object, spec: str, sizes: dict[str, int]) -> str:
    found = f"{value.dtype}{list(value.shape)}" if isinstance(value, np.ndarray) else repr(value)
    known = [f"{letter}={size}" for letter, size in sizes.items() if letter.isalpha() and letter in spec]
    wanted = f"{spec} with {', '.join(known)}" if known else spec
    return (
        f"The arrays don't fit together: {name} is {found}, and must be {wanted}. Check that the observations, the "
        "state and the receiver belong to each other."
    )
