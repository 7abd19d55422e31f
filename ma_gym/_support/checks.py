"""Checks on what users pass in. Each error names the setting and what it takes.

Most checks take the setting's `name`, for the error, and return its value in one standard type.
"""

import difflib
import inspect
import math
import numbers
import re
from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

Number = TypeVar("Number", int, float)
Choice = TypeVar("Choice")

# What other libraries call an episode's length: max_cycles, max_steps, horizon, episode_length and the like.
_EPISODE_LENGTH = re.compile(
    r"steps|cycles|horizon|duration|frames|turns|rounds|time_?limit"
    r"|ep(isode)?_?(len|limit|step|time|size)|max_?(t|time|len|length|iter|iters)$|^length$"
)
_LARGEST_EXACT_INTEGER = 2**53  # beyond it, a double can't tell neighbouring integers apart
_FLOAT32_LIMIT = 1e38  # a little under the largest float32, beyond which a cast warns of overflow
_MULTIPLE_TOLERANCE = 1e-6  # of a step. Decimals such as 0.05 have no exact binary form

# NumPy's codes for the kind of an array's type.
_REAL_KINDS = "biuf"
_COMPLEX_KINDS = "biufc"
_WORDS_FOR_KINDS = {
    "U": "text",
    "S": "text",
    "T": "text",
    "c": "complex ones",
    "M": "dates",
    "m": "durations",
}


# Names


class UnknownKeywordError(ValueError, TypeError):
    """TorchRL and others find out what an environment takes by trying keywords, and expect Python's own error."""


def suggestion(name: object, known: Collection[str], cutoff: float = 0.5) -> str:
    """A sentence on the known name that an unknown one may stand for. It is empty if none is as alike as `cutoff`."""
    nearest = difflib.get_close_matches(str(name), known, n=1, cutoff=cutoff)
    # By its spelling alone such a name would lead to max_step, which is the motor's limit.
    means_episode_length = _EPISODE_LENGTH.search(str(name).lower()) and nearest != ["steps"]
    if means_episode_length and "n_blocks" in known:
        return "The number of steps in an episode is 'n_blocks'."
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return ""


def _advice(name: object, known: Collection[str]) -> str:
    listed = ", ".join(known) or "none"
    return f"{suggestion(name, known)} Known: {listed}.".lstrip()


def check_names(given: Iterable[object], known: Collection[str], kind: str) -> None:
    """Refuse any name that is not known. `kind` is the error's word for such a name, as "agent" or "id"."""
    for name in given:
        if not isinstance(name, str) or name not in known:
            raise ValueError(f"Unknown {kind} {name!r}. {_advice(name, known)}")


def check_keywords(given: Iterable[object], known: Collection[str]) -> None:
    """Refuse any keyword that is not known, in words that include Python's own."""
    for name in given:
        if name not in known:
            raise UnknownKeywordError(
                f"Unknown setting {name!r}: got an unexpected keyword argument {name!r}. {_advice(name, known)}"
            )


# Single values


def dtype_name(value: object) -> str:
    """A name such as "float32" for an array of NumPy, torch or JAX. It is empty for a value that has no dtype."""
    return str(getattr(value, "dtype", "")).removeprefix("torch.")


def unboxed(value: Any) -> Any:
    """The Python value in a NumPy scalar, or in an array or tensor without dimensions. Other values stay.

    A short float stands for the decimal that it prints as: float32's 0.05 is 0.05, and not 0.05000000074505806.
    """
    if getattr(value, "shape", None) != () or not hasattr(value, "item"):
        return value
    item = value.item()
    dtype = dtype_name(value)
    if dtype in ("float16", "float32") and not item.is_integer():
        short_float = np.dtype(dtype).type(item)
        return float(np.format_float_scientific(short_float, unique=True))
    return item


def same_setting(stored: Any, value: Any) -> bool:
    """Whether a stored setting equals a present one.

    Stored runs and models may hold all the digits of a setting that was given in float32, and those count as equal.
    """
    if isinstance(stored, list | tuple) and isinstance(value, list | tuple) and len(stored) == len(value):
        return all(map(same_setting, stored, value))
    if stored == value:
        return True
    fits_float32 = type(value) is float and abs(value) < _FLOAT32_LIMIT
    return fits_float32 and stored == float(np.float32(value))


def _shown(value: object) -> str:
    """A value as an error shows it. Text is called so, since "3" looks much like 3."""
    return f"the text {value!r}" if isinstance(value, str) else repr(value)


def as_whole(value: object) -> int | None:
    """The integer that a value spells, such as 100.0 or `np.int64(100)`; else None."""
    value = unboxed(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, float) and value.is_integer() and abs(value) <= _LARGEST_EXACT_INTEGER:
        return int(value)
    return None


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """The value as an int from `low` to `high`, ends included."""
    whole = as_whole(value)
    if whole is None or not low <= whole <= high:
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, not {_shown(value)}.")
    return whole


def real_number(name: str, value: object, low: float, high: float) -> float:
    """The value as a float from `low` to `high`, ends included."""
    number = unboxed(value)
    is_real = isinstance(number, numbers.Real) and not isinstance(number, bool)
    if not (is_real and low <= number <= high):
        raise ValueError(f"{name} must be a finite number from {low:g} to {high:g}, not {_shown(number)}.")
    return float(number)


def number_or_range(
    name: str,
    value: object,
    check: Callable[[str, object, Number, Number], Number],
    low: Number,
    high: Number,
) -> Number | tuple[Number, Number]:
    """One number, or a rising pair of them. Each must pass `check`, which is `whole_number` or `real_number`."""
    given = unboxed(value)
    may_be_pair = hasattr(given, "__len__") and not isinstance(given, str | bytes | dict | set | range)
    if not may_be_pair:
        return check(name, given, low, high)
    ends = [check(name, end, low, high) for end in given]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"{name} must be one number, or a range (low, high) in that order, not {given!r}.")
    return ends[0], ends[1]


def ends_of(value: Any) -> tuple[Any, Any]:
    """The (low, high) of what `number_or_range` returned. One number is both ends."""
    return value if isinstance(value, tuple) else (value, value)


def one_of(name: str, value: object, choices: Collection[Choice]) -> Choice:
    """The choice that the value equals. The value must be of that choice's type, but 0 and 1 pass for booleans."""
    value = unboxed(value)
    for choice in choices:
        wanted_type = int if isinstance(choice, bool) else type(choice)
        if isinstance(value, wanted_type) and value == choice:
            return choice
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def is_multiple(length: float, step: float) -> bool:
    """Whether a length is a whole number of steps, but for rounding."""
    n_steps = length / step
    return math.isclose(n_steps, round(n_steps), rel_tol=0, abs_tol=_MULTIPLE_TOLERANCE)


# Arrays


def _refuse_packed_result(name: str, value: object) -> None:
    """Name a common slip: all that `reset` or `predict` returned, where only its first part belongs."""
    if not (type(value) is tuple and len(value) == 2 and isinstance(value[0], np.ndarray)):
        return
    second = value[1]
    if isinstance(second, dict):
        raise ValueError(f"{name} is the pair (observation, info) that reset returns. Unpack it first.")
    holds_arrays = type(second) is tuple and any(isinstance(each, np.ndarray) for each in second)
    if second is None or holds_arrays:
        raise ValueError(
            f"{name} is the pair (action, state) that predict returns, so unpack it: "
            "action, state = agent.predict(observation, state)."
        )


def _holds_numbers_as_objects(array: np.ndarray) -> bool:
    if array.dtype != object or array.size == 0:
        return False
    return all(isinstance(each, numbers.Number) for each in array.flat)


def _as_array(name: str, value: Any) -> np.ndarray:
    """`np.asarray`, with errors in plain words. The array may hold anything."""
    _refuse_packed_result(name, value)
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values. Fill them in, or leave them out.")
    try:
        array = np.asarray(value)
        if _holds_numbers_as_objects(array):
            array = np.array(array.tolist())
    except ValueError as error:
        raise ValueError(f"{name} must be an array of numbers, with rows of equal length.") from error
    except (TypeError, RuntimeError) as error:
        raise ValueError(
            f"{name} can't be read as an array. For a tensor, pass .detach().cpu().numpy()."
        ) from error
    return array


def _words_for_content(value: object, kind: str) -> str:
    """What a value holds in place of numbers. `kind` is NumPy's code for it."""
    if kind in _WORDS_FOR_KINDS:
        return _WORDS_FOR_KINDS[kind]
    if value is None:
        return "None"
    if isinstance(value, np.ndarray):
        return "an array of other things"
    return f"a {type(value).__name__} of other things"


def numeric_array(name: str, value: object, dtype: DTypeLike = np.float64) -> np.ndarray:
    """A fresh, contiguous copy. Text is refused, and so are complex numbers unless `dtype` is `np.complex128`."""
    if type(value) is np.ndarray and value.dtype.kind == "f":  # each step's action comes this short way
        return value.astype(dtype, "C")
    array = _as_array(name, value)
    if dtype is np.complex128:
        kinds = _COMPLEX_KINDS
        wanted = "numbers"
    else:
        kinds = _REAL_KINDS
        wanted = "real numbers"
    if array.dtype.kind not in kinds:
        raise ValueError(f"{name} must hold {wanted}, not {_words_for_content(value, array.dtype.kind)}.")
    return array.astype(dtype, order="C")


def finite_array(name: str, value: object, dtype: DTypeLike = np.float64) -> np.ndarray:
    """`numeric_array`, which also refuses NaN and infinity."""
    array = numeric_array(name, value, dtype)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity; every value must be finite.")
    return array


def in_double_precision(name: str, value: object) -> np.ndarray:
    """A copy, real or complex as the value is. A radio's integers and half floats would overflow when squared."""
    array = _as_array(name, value)
    dtype = np.complex128 if array.dtype.kind == "c" else np.float64
    return numeric_array(name, array, dtype)


# Packages and policies


def missing_extra(what: str, extra: str) -> ImportError:
    """The error to raise where `what` needs one of this distribution's optional extras."""
    return ImportError(
        f'{what} needs the `{extra}` extra. In a clone of ma-antijam-gym, run: pip install ".[{extra}]"'
    )


def check_policy(policy: Any, name: str, keywords: Collection[str] = ()) -> None:
    """Refuse a policy whose `predict` can't take Stable-Baselines3's arguments, and these further `keywords`."""
    positional = ("observation", "state", "episode_start")
    named = ("deterministic", *keywords)
    try:
        inspect.signature(policy.predict).bind(*positional, **dict.fromkeys(named))
    except (AttributeError, TypeError) as error:
        raise ValueError(f"{name} needs a method predict({', '.join(positional + named)}).") from error
