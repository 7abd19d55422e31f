"""Checks on what users pass in. Each error names the setting and what it takes."""

import difflib
import inspect
import math
import numbers
import re
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np

# What other libraries call an episode's length: max_cycles, max_steps, horizon, episode_length and the like.
_EPISODE_LENGTH = re.compile(
    r"steps|cycles|horizon|duration|frames|turns|rounds|time_?limit"
    r"|ep(isode)?_?(len|limit|step|time|size)|max_?(t|time|len|length|iter|iters)$|^length$"
)


class UnknownKeywordError(ValueError, TypeError):
    """TorchRL and others find out what an environment takes by trying keywords, and expect Python's own error."""


def suggestion(name: object, known: Collection[str], cutoff: float = 0.5) -> str:
    """A sentence on the known name that an unknown one may stand for, or nothing."""
    nearest = difflib.get_close_matches(str(name), known, n=1, cutoff=cutoff)
    # By its spelling alone such a name would lead to max_step, which is the motor's limit.
    if "n_blocks" in known and _EPISODE_LENGTH.search(str(name).lower()) and nearest != ["steps"]:
        return "The number of steps in an episode is 'n_blocks'."
    return f"Did you mean {nearest[0]!r}?" if nearest else ""


def _advice(name: object, known: Collection[str]) -> str:
    return f"{suggestion(name, known)} Known: {', '.join(known) or 'none'}.".lstrip()


def check_names(given: Iterable[Any], known: Collection[str], kind: str) -> None:
    for name in given:
        if not isinstance(name, str) or name not in known:
            raise ValueError(f"Unknown {kind} {name!r}. {_advice(name, known)}")


def check_keywords(given: Iterable[Any], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise UnknownKeywordError(
                f"Unknown setting {name!r}: got an unexpected keyword argument {name!r}. {_advice(name, known)}"
            )


def _unboxed(value: Any) -> Any:
    """The Python value in a NumPy scalar, or in an array or tensor without dimensions.

    A short float stands for the decimal that it prints as: float32's 0.05 is 0.05, and not 0.05000000074505806.
    """
    if getattr(value, "shape", None) != () or not hasattr(value, "item"):
        return value
    item, kind = value.item(), str(getattr(value, "dtype", "")).removeprefix("torch.")
    if kind in ("float16", "float32") and not item.is_integer():
        return float(np.format_float_scientific(np.dtype(kind).type(item), unique=True))
    return item


def same_setting(stored: Any, value: Any) -> bool:
    """Stored runs and models may hold all the digits of a setting that was given in float32."""
    if isinstance(stored, list | tuple) and isinstance(value, list | tuple) and len(stored) == len(value):
        return all(map(same_setting, stored, value))
    return stored == value or (
        type(value) is float and abs(value) < 1e38 and stored == float(np.float32(value))
    )


def _shown(value: Any) -> str:
    return f"the text {value!r}" if isinstance(value, str) else repr(value)


def as_whole(value: Any) -> int | None:
    """The integer that a value spells, such as 100.0 or `np.int64(100)`; else None."""
    value = _unboxed(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53 else None


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    if (whole := as_whole(value)) is None or not low <= whole <= high:
        raise ValueError(f"{name} must be a whole number from {low:,} to {high:,}, not {_shown(value)}.")
    return whole


def real_number(name: str, value: Any, low: float, high: float) -> float:
    value = _unboxed(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low <= value <= high:  # type: ignore[operator]
        raise ValueError(f"{name} must be a finite number from {low:g} to {high:g}, not {_shown(value)}.")
    return float(value)


def number_or_range(name: str, value: Any, check: Callable[..., Any], low: float, high: float) -> Any:
    """One number, or a pair (low, high) of them."""
    value = _unboxed(value)
    if isinstance(value, str | bytes | dict | set | range) or not hasattr(value, "__len__"):
        return check(name, value, low, high)
    ends = tuple(check(name, end, low, high) for end in value)
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"{name} must be one number, or a range (low, high) in that order, not {value!r}.")
    return ends


def ends_of(value: Any) -> tuple[Any, Any]:
    return value if isinstance(value, tuple) else (value, value)


def one_of(name: str, value: Any, choices: Collection[Any]) -> Any:
    value = _unboxed(value)
    for choice in choices:
        if isinstance(value, int if isinstance(choice, bool) else type(choice)) and value == choice:
            return choice
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def _as_array(name: str, value: Any) -> np.ndarray:
    if type(value) is tuple and len(value) == 2 and isinstance(value[0], np.ndarray):
        second = value[1]
        if isinstance(second, dict):
            raise ValueError(f"{name} is the pair (observation, info) that reset returns. Unpack it first.")
        if second is None or (type(second) is tuple and any(isinstance(each, np.ndarray) for each in second)):
            raise ValueError(
                f"{name} is the pair (action, state) that predict returns, so unpack it: "
                "action, state = agent.predict(observation, state)."
            )
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values. Fill them in, or leave them out.")
    try:
        array = np.asarray(value)
        if (
            array.dtype == object
            and array.size
            and all(isinstance(each, numbers.Number) for each in array.flat)
        ):
            array = np.array(array.tolist())
    except ValueError as error:
        raise ValueError(f"{name} must be an array of numbers, with rows of equal length.") from error
    except (TypeError, RuntimeError) as error:
        raise ValueError(
            f"{name} can't be read as an array. For a tensor, pass .detach().cpu().numpy()."
        ) from error
    return array


def numeric_array(name: str, value: Any, dtype: Any = np.float64) -> np.ndarray:
    """A fresh, contiguous copy. Text is refused, and so are complex numbers where real ones are wanted."""
    if type(value) is np.ndarray and value.dtype.kind == "f":
        return value.astype(dtype, "C")
    array = _as_array(name, value)
    if (kind := array.dtype.kind) not in ("biufc" if dtype is np.complex128 else "biuf"):
        found = {
            "U": "text",
            "S": "text",
            "T": "text",
            "c": "complex ones",
            "M": "dates",
            "m": "durations",
        }.get(kind)
        whole = "an array" if isinstance(value, np.ndarray) else f"a {type(value).__name__}"
        found = found or ("None" if value is None else f"{whole} of other things")
        raise ValueError(f"{name} must hold {'real ' * (dtype is not np.complex128)}numbers, not {found}.")
    return array.astype(dtype, order="C")


def finite_array(name: str, value: Any, dtype: Any = np.float64) -> np.ndarray:
    array = numeric_array(name, value, dtype)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity; every value must be finite.")
    return array


def in_double_precision(name: str, value: Any) -> np.ndarray:
    """Real or complex as it was. A radio's integers and half floats would overflow when squared."""
    array = _as_array(name, value)
    return numeric_array(name, array, np.complex128 if array.dtype.kind == "c" else np.float64)


def is_multiple(length: float, step: float) -> bool:
    return math.isclose(length / step, round(length / step), rel_tol=0, abs_tol=1e-6)


def missing_extra(what: str, extra: str) -> ImportError:
    return ImportError(
        f'{what} needs the `{extra}` extra. In a clone of ma-antijam-gym, run: pip install ".[{extra}]"'
    )


def check_policy(policy: Any, name: str, keywords: Collection[str] = ()) -> None:
    """`keywords` are those that its `predict` will get beside the usual arguments."""
    try:
        inspect.signature(policy.predict).bind(
            None, None, None, deterministic=True, **dict.fromkeys(keywords)
        )
    except (AttributeError, TypeError) as error:
        arguments = ", ".join(["observation", "state", "episode_start", "deterministic", *keywords])
        raise ValueError(f"{name} needs a method predict({arguments}).") from error
