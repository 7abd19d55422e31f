"""Plain functions and torch modules as policies. They map a batch of observations to actions, and have no state."""

import contextlib
import dataclasses
import sys
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from ma_gym._simd.threads import one_torch_thread


def is_policy(given: Any) -> bool:
    """Whether `as_policy` takes it."""
    return hasattr(given, "predict") or (callable(given) and not isinstance(given, type))


def title_of(given: Any) -> str:
    """For messages."""
    name = getattr(given, "__name__", None)
    return f"The function {name}" if isinstance(name, str) else f"The {type(given).__name__}"


def _is_torch(value: Any, kind: Callable[[Any], type]) -> bool:
    return "torch" in sys.modules and isinstance(value, kind(sys.modules["torch"]))


@contextlib.contextmanager
def _for_inference(module: Any) -> Iterator[None]:
    """Without dropout, and with batch norm's stored statistics, which would otherwise mix the trials."""
    modes = {each: each.training for each in module.modules()}
    module.eval()
    try:
        with sys.modules["torch"].no_grad(), one_torch_thread():
            yield
    finally:
        for each, mode in modes.items():
            each.training = mode


def _as_tensors(observations: Any, module: Any) -> Any:
    """On the module's device, and at its precision."""
    if isinstance(observations, Mapping):
        return {key: _as_tensors(each, module) for key, each in observations.items()}
    tensor = sys.modules["torch"].as_tensor(observations)
    like = next((each for each in module.parameters() if each.is_floating_point()), tensor)
    return tensor.to(like if tensor.is_floating_point() else like.device)


@dataclasses.dataclass(frozen=True, repr=False)
class Stateless:
    function: Callable[[Any], Any]

    def __repr__(self) -> str:
        return title_of(self.function)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, None]:
        if _is_torch(self.function, lambda torch: torch.nn.Module):
            with _for_inference(self.function):
                actions = self.function(_as_tensors(observation, self.function))
        else:
            actions = self.function(observation)
        if _is_torch(actions, lambda torch: torch.Tensor):
            actions = (actions.double() if actions.is_floating_point() else actions).detach().cpu()
        with contextlib.suppress(TypeError, ValueError, RuntimeError):
            if not isinstance(actions, tuple) and (array := np.asarray(actions)).dtype.kind in "fiu":
                return array, None
        raise ValueError(
            f"{self} must return the actions alone, as an array or a tensor, and it returned a "
            f"{type(actions).__name__}. Score a function that takes them out of that; or, for a model's predict, "
            "the model itself."
        )


def as_policy(given: Any) -> Any:
    """What has no `predict`, but can be called, gets one. Anything else stays as it is."""
    return Stateless(given) if is_policy(given) and not hasattr(given, "predict") else given
