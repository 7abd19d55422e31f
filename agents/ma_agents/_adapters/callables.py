"""Plain functions and torch modules as policies. They map a batch of observations to actions, and have no state."""

import contextlib
import dataclasses
import inspect
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ma_gym._support.checks import check_policy

from .loop import Loop
from .masks import MASKS, parameters_of


def is_policy(given: Any) -> bool:
    """Whether it can be scored, as it is or once it is built."""
    return isinstance(given, Loop) or hasattr(given, "predict") or callable(given)


def title_of(given: Any) -> str:
    """For messages."""
    if isinstance(given, Loop | Stateless):
        return repr(given)
    if isinstance(given, type):
        return given.__name__
    name = getattr(given, "__name__", None)
    return f"The function {name}" if isinstance(name, str) else f"The {type(given).__name__}"


def _is_torch(value: Any, kind: Callable[[Any], type]) -> bool:
    return "torch" in sys.modules and isinstance(value, kind(sys.modules["torch"]))


@dataclasses.dataclass(frozen=True, repr=False)
class Stateless:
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
        keywords = {} if action_masks is None else {MASKS: action_masks}
        if _is_torch(self.function, lambda torch: torch.nn.Module):
            from .torch_modules import call_module

            actions = call_module(self.function, observation, keywords)
        else:
            actions = self.function(observation, **keywords)
        if _is_torch(actions, lambda torch: torch.Tensor):
            actions = actions.detach().cpu()  # first, since Apple's MPS has no float64
            if actions.is_floating_point():
                actions = actions.double()  # NumPy has no bfloat16
        with contextlib.suppress(TypeError, ValueError, RuntimeError):
            if not isinstance(actions, tuple) and (array := np.asarray(actions)).dtype.kind in "fiu":
                return array, None
        raise ValueError(
            f"{self} must return the actions alone, as an array or a tensor, and it returned a "
            f"{type(actions).__name__}. Score a function that takes them out of that; or, for a model's predict, "
            "the model itself."
        )


def asks_for(policy: Any) -> Mapping[str, inspect.Parameter]:
    """The parameters of the user's own function, module or `predict`."""
    return parameters_of(policy.function if isinstance(policy, Stateless) else policy.predict)


def checked_policy(given: Any, name: str) -> Any:
    """With a `predict` that can be called. What has none, but is a function or a module, gets one."""
    if _is_torch(given, lambda torch: torch.export.ExportedProgram):
        given = given.module()
    if not hasattr(given, "predict") and callable(given) and not isinstance(given, type):
        return Stateless(given)
    takes_masks = hasattr(given, "predict") and MASKS in asks_for(given)
    check_policy(given, name, [MASKS] if takes_masks else [])
    return given
