"""Finds our environment inside whatever wraps or batches it: Gymnasium's, Stable-Baselines3's, TorchRL's,
PettingZoo's or SuperSuit's.
"""

import functools
import sys
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np

from ma_gym._model.channel import Channel
from ma_gym._model.channel_batches import stack_channels
from ma_gym._model.config import KEYWORDS, Receiver
from ma_gym._support.warnings import warn

CHANGING_WRAPPERS = (
    gymnasium.ActionWrapper,
    gymnasium.ObservationWrapper,
    gymnasium.vector.VectorActionWrapper,
    gymnasium.vector.VectorObservationWrapper,
    gymnasium.wrappers.FrameStackObservation,
)
_INNER = ("venv", "vector_env", "env", "aec_env", "_env")
_KEYWORDS = frozenset(KEYWORDS)


def _own(layer: Any) -> dict[str, Any]:
    return getattr(layer, "__dict__", {})  # wrappers forward `getattr` to what they wrap


def _members(layer: Any) -> list[Any]:
    """The separate environments that a batch holds in this process. SuperSuit also makes a batch of one game."""
    own = _own(layer)
    if "par_env" in own:
        return [own["par_env"]]
    return own.get("envs") or own.get("vec_envs") or []


def _chain(env: Any) -> Iterator[Any]:
    while env is not None:
        yield env
        if _members(env):
            return
        if isinstance(env, gymnasium.Env | gymnasium.vector.VectorEnv) and env.unwrapped is env:
            return
        env = next((_own(env)[name] for name in _INNER if _own(env).get(name) is not None), None)


def _core(env: Any) -> Any:
    *_, core = _chain(env)
    return getattr(core, "unwrapped", core)


def layers(env: Any) -> list[Any]:
    """From the outermost wrapper inward, and on through the first member of a batch of single environments."""
    outer = list(_chain(env))
    return outer + (layers(members[0]) if (members := _members(outer[-1])) else [])


def single_spaces(env: Any) -> tuple[Any, Any]:
    """The observation and action spaces of one environment. A `VecEnv`'s are those already."""
    prefix = "single_" * isinstance(env, gymnasium.vector.VectorEnv)
    return getattr(env, f"{prefix}observation_space"), getattr(env, f"{prefix}action_space")


def configs_of(env: Any) -> list[Receiver]:
    """The settings of each member; or of the whole, where it has no separate members."""
    core = _core(env)
    if members := _members(core):
        return [config for member in members for config in configs_of(member)]
    configs = list(core.get_attr("config")) if hasattr(core, "get_attr") else [getattr(core, "config", core)]
    if not all(isinstance(config, Receiver) for config in configs):
        if isinstance(env, str):
            remedy = "Make it with gym.make first."
        else:
            remedy = (
                "If it holds one of ours out of reach, as in another process, pass one that is made alike."
            )
        raise ValueError(
            f"env must be one of ma_gym's environments, single or vector, or a Receiver; not {env!r}. {remedy}"
        )
    return configs


def config_of(env: Any) -> Any:
    return configs_of(env)[0]


def _warn_if_other(env: Any, name: str, value: Any) -> None:
    if not np.array_equal(value, getattr(config_of(env), name)):
        warn(f"Setting the attribute {name} changes nothing. Call env.unwrapped.reconfigure({name}=...).")


class GuardsSettings:
    """For our environments and wrappers, on which an attribute that is named like a setting would pass for it."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _KEYWORDS and (_core(self) is not self or hasattr(self, "config")):
            _warn_if_other(self, name, value)
        super().__setattr__(name, value)


def guard_wrappers_settings(env: Any) -> None:
    """The same for the libraries' wrappers, on which Stable-Baselines3's `set_attr` lands. For `reset` to call.

    An environment has no reference to its wrappers, but their own calls of `reset` are on the stack.
    """
    frame: Any = sys._getframe(2)
    while frame and frame.f_code.co_name == "reset":
        if type(wrapper := frame.f_locals.get("self")).__module__.startswith(
            ("gymnasium.", "stable_baselines3.")
        ):
            for name in _KEYWORDS.intersection(_own(wrapper)):
                _warn_if_other(env, name, _own(wrapper)[name])
        frame = frame.f_back


def horizon_of(env: Any) -> int:
    """`n_blocks`, or less if a time limit ends the episodes first."""
    limits = (_own(layer).get(name) for layer in layers(env) for name in ("_max_episode_steps", "_step_cap"))
    return min(filter(None, [*limits, config_of(env).n_blocks]))


def awaits_another_receiver(env: Any) -> bool:
    """Whether `reconfigure` has asked for one, and no reset has applied it yet."""
    pending = _own(layers(env)[-1]).get("_pending")
    return pending is not None and pending[0].config.receiver != receiver_of(env)


def receiver_of(env: Any) -> Receiver:
    """The receiver's settings, from any kind of environment made of ours, or from a `Config`."""
    if isinstance(env, Receiver):
        return getattr(env, "receiver", env)
    first, *others = map(receiver_of, configs_of(env))
    if any(other != first for other in others):
        raise ValueError(
            "The environments in this batch have different receivers. Give each kind a batch of its own."
        )
    return first


def _present_receiver(core: Any) -> Receiver:
    return receiver_of(core.get_attr("config")[0] if hasattr(core, "get_attr") else core.config)


def live_receiver(env: Any) -> Callable[[], Receiver]:
    """For a wrapper: `receiver_of` as it is at each call, since `reconfigure` can change it."""
    receiver_of(env)
    return functools.partial(_present_receiver, _core(layers(env)[-1]))


def positions_of(env: Any) -> np.ndarray:
    """Where the antennas report that they stand, as points with a row for each environment."""
    core = _core(env)
    if members := _members(core):
        return np.concatenate([positions_of(member) for member in members])
    return np.concatenate(core.get_attr("_positions")) if hasattr(core, "get_attr") else core._positions


def action_masks_of(env: Any) -> np.ndarray:
    """Those of the outermost layer that has any, as MaskablePPO takes them. Raises `AttributeError` if none has."""
    for layer in _chain(env):
        if hasattr(type(layer), "action_masks") or "action_masks" in _own(layer):
            return layer.action_masks()
    if members := _members(layer):
        return np.stack([action_masks_of(member) for member in members])
    if in_workers := getattr(layer, "call", None) or getattr(layer, "env_method", None):
        return np.stack(in_workers("action_masks"))
    raise AttributeError("No wrapper of this environment has action_masks.")


def _singles(core: Any) -> list[Any]:
    """The environments in a batch, through any batches inside it."""
    if members := _members(core):
        return [single for member in members for single in _singles(_core(member))]
    return [core]


def _reveal(core: Any, *, next_block: bool = False) -> Channel:
    if _members(core):
        return stack_channels([_reveal(single, next_block=next_block) for single in _singles(core)])
    if in_workers := getattr(core, "call", None) or getattr(core, "env_method", None):
        return stack_channels(in_workers("reveal_channel", next_block=next_block))
    return core.reveal_channel(next_block=next_block)


def revealer_of(env: Any) -> Callable[..., Channel]:
    """`reveal_channel`, for any kind of environment made of ours."""
    if isinstance(_core(env), Receiver):
        raise ValueError(
            "An oracle needs the environment itself, single or batched, and not only its settings."
        )
    return functools.partial(_reveal, _core(env))
