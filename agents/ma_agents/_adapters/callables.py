"""Plain functions and torch modules as policies. They map a batch of observations to actions, and have no state."""

import dataclasses
import inspect
import operator
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ma_gym._support.checks import check_policy

from .loop import Loop
from .masks import MASKS, parameters_of


def is_policy(given: object) -> bool:
    """Whether it can be scored, as it is or once it is built."""
    return isinstance(given, Loop) or hasattr(given, "predict") or callable(given)


def title_of(given: object) -> str:
    """What a message calls that policy."""
    if isinstance(given, Loop | Stateless):
        return repr(given)
    if isinstance(given, type):
        return given.__name__
    name = getattr(given, "__name__", None)
    if isinstance(name, str):
        return f"The function {name}"
    return f"The {type(given).__name__}"


def _is_torch(value: object, class_name: str) -> bool:
    """Whether it is of a class such as "nn.Module", without loading torch to find out."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(value, operator.attrgetter(class_name)(torch))


def _as_actions(result: Any) -> np.ndarray | None:
    """None if what a function returned is no array of numbers."""
    if isinstance(result, tuple):
        return None
    if _is_torch(result, "Tensor"):
        result = result.detach().cpu()  # first, since Apple's MPS has no float64
        if result.is_floating_point():
            result = result.double()  # NumPy has no bfloat16
    try:
        actions = np.asarray(result)
    except (TypeError, ValueError, RuntimeError):
        return None
    if actions.dtype.kind not in "fiu":
        return None
    return actions


@dataclasses.dataclass(frozen=True, repr=False)
class Stateless:
    """Gives a function or a torch module the `predict` of a policy."""

    function: Callable[..., Any]

    def __repr__(self) -> str:
        return title_of(self.function)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: np.ndarray | None = None,
    ) -> tuple[np.ndarray, None]:
        keywords = {}
        if action_masks is not None:
            keywords[MASKS] = action_masks
        if _is_torch(self.function, "nn.Module"):
            from .torch_modules import call_module

            result = call_module(self.function, observation, keywords)
        else:
            result = self.function(observation, **keywords)
        actions = _as_actions(result)
        if actions is None:
            raise ValueError(
                f"{self} must return the actions alone, as an array or a tensor, and it returned a "
                f"{type(result).__name__}. Score a function that takes them out of that; or, for a model's predict, "
                "the model itself."
            )
        return actions, None


def asks_for(policy: Any) -> Mapping[str, inspect.Parameter]:
    """The parameters of the user's own function, module or `predict`."""
    if isinstance(policy, Stateless):
        return parameters_of(policy.function)
    return parameters_of(policy.predict)


def checked_policy(given: Any, name: str) -> Any:
    """The policy, with a `predict` that can be called. A function or a module that has none gets one."""
    if _is_torch(given, "export.ExportedProgram"):
        given = given.module()
    if not hasattr(given, "predict") and callable(given) and not isinstance(given, type):
        return Stateless(given)
    further_keywords = []
    if hasattr(given, "predict") and MASKS in asks_for(given):
        further_keywords.append(MASKS)
    check_policy(given, name, further_keywords)
    return given
