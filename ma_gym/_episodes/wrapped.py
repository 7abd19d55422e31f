"""Finds our environment inside whatever wraps or batches it, and asks it for its settings, layout or channel.

The wrappers may be Gymnasium's, Stable-Baselines3's, TorchRL's, PettingZoo's or SuperSuit's. Wrappers lead inward to a
*core*. That is one of our environments, or a batch whose *members* are wrapped environments in turn, or a batch whose
members are in other processes.
"""

import functools
import sys
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any, TypeAlias

import gymnasium
import numpy as np

from ma_gym._model.channel import Channel
from ma_gym._model.channel_batches import stack_channels
from ma_gym._model.config import KEYWORDS, Receiver
from ma_gym._support.warnings import warn

# An environment, a wrapper or a batch of any of those libraries. They share no base class.
EnvLayer: TypeAlias = Any

# The wrappers that change what an observation or an action means.
CHANGING_WRAPPERS = (
    gymnasium.ActionWrapper,
    gymnasium.ObservationWrapper,
    gymnasium.vector.VectorActionWrapper,
    gymnasium.vector.VectorObservationWrapper,
    gymnasium.wrappers.FrameStackObservation,
)

# The names under which a wrapper holds what it wraps.
_INNER_ATTRIBUTES = ("venv", "vector_env", "env", "aec_env", "_env")
_TIME_LIMIT_ATTRIBUTES = ("_max_episode_steps", "_step_cap")  # `TimeLimit`'s, and our batch's
_LIBRARY_MODULES = ("gymnasium.", "stable_baselines3.")
_KEYWORDS = frozenset(KEYWORDS)


def _own_attributes(layer: EnvLayer) -> dict[str, Any]:
    return getattr(layer, "__dict__", {})  # wrappers forward `getattr` to what they wrap


def _members(layer: EnvLayer) -> list[EnvLayer]:
    """The separate environments that a batch holds in this process. SuperSuit also makes a batch of one game."""
    own = _own_attributes(layer)
    if "par_env" in own:
        return [own["par_env"]]
    return own.get("envs") or own.get("vec_envs") or []


def _inner(layer: EnvLayer) -> EnvLayer | None:
    """What a wrapper wraps, or None for a core."""
    if _members(layer):
        return None
    if isinstance(layer, gymnasium.Env | gymnasium.vector.VectorEnv) and layer.unwrapped is layer:
        return None
    own = _own_attributes(layer)
    for name in _INNER_ATTRIBUTES:
        if own.get(name) is not None:
            return own[name]
    return None


def _chain(env: EnvLayer) -> Iterator[EnvLayer]:
    """From the outermost wrapper to the core."""
    while env is not None:
        yield env
        env = _inner(env)


def _core(env: EnvLayer) -> EnvLayer:
    *_, core = _chain(env)
    return getattr(core, "unwrapped", core)


def _call_in_workers(layer: EnvLayer) -> Callable[..., Any] | None:
    """The method by which a batch of Gymnasium's or of Stable-Baselines3's calls a method of each environment."""
    return getattr(layer, "call", None) or getattr(layer, "env_method", None)


def layers(env: EnvLayer) -> list[EnvLayer]:
    """From the outermost wrapper inward, and on through the first member of a batch of single environments."""
    chain = list(_chain(env))
    members = _members(chain[-1])
    if members:
        chain += layers(members[0])
    return chain


def single_spaces(env: EnvLayer) -> tuple[Any, Any]:
    """The observation and action spaces of one environment. A `VecEnv`'s are those already."""
    if isinstance(env, gymnasium.vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def _core_configs(core: EnvLayer) -> list[Any]:
    """What a core without members gives as its settings. They are not checked yet."""
    if hasattr(core, "get_attr"):  # a batch whose environments are in other processes
        return list(core.get_attr("config"))
    return [getattr(core, "config", core)]  # a bare `Receiver` stands for itself


def configs_of(env: EnvLayer) -> list[Receiver]:
    """The settings of each member; or of the whole, where it has no separate members."""
    core = _core(env)
    members = _members(core)
    if members:
        return [config for member in members for config in configs_of(member)]
    configs = _core_configs(core)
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


def config_of(env: EnvLayer) -> Any:
    """The first member's settings: a `Config`, unless `env` is itself a bare `Receiver`."""
    return configs_of(env)[0]


def receiver_of(env: EnvLayer) -> Receiver:
    """The receiver's settings, from any kind of environment made of ours, or from a `Config`."""
    if isinstance(env, Receiver):
        return getattr(env, "receiver", env)
    first, *others = map(receiver_of, configs_of(env))
    if any(other != first for other in others):
        raise ValueError(
            "The environments in this batch have different receivers. Give each kind a batch of its own."
        )
    return first


def _present_receiver(core: EnvLayer) -> Receiver:
    config = core.get_attr("config")[0] if hasattr(core, "get_attr") else core.config
    return receiver_of(config)


def live_receiver(env: EnvLayer) -> Callable[[], Receiver]:
    """For a wrapper: a function that gives `receiver_of` as it is at each call, since `reconfigure` can change it."""
    receiver_of(env)  # refuses now what has no single receiver
    innermost = layers(env)[-1]
    return functools.partial(_present_receiver, _core(innermost))


def awaits_another_receiver(env: EnvLayer) -> bool:
    """Whether `reconfigure` has asked for another receiver, and no reset has applied that yet."""
    innermost = layers(env)[-1]
    pending = _own_attributes(innermost).get("_pending")
    return pending is not None and pending.world.config.receiver != receiver_of(env)


def horizon_of(env: EnvLayer) -> int:
    """The steps in an episode: `n_blocks`, or fewer if a time limit ends it first."""
    horizon = config_of(env).n_blocks
    for layer in layers(env):
        for name in _TIME_LIMIT_ATTRIBUTES:
            limit = _own_attributes(layer).get(name)
            if limit:
                horizon = min(limit, horizon)
    return horizon


def positions_of(env: EnvLayer) -> np.ndarray:
    """Where the antennas report that they stand, as points with a row for each environment."""
    core = _core(env)
    members = _members(core)
    if members:
        return np.concatenate([positions_of(member) for member in members])
    if hasattr(core, "get_attr"):
        return np.concatenate(core.get_attr("_positions"))
    return core._positions


def action_masks_of(env: EnvLayer) -> np.ndarray:
    """The masks of the outermost layer that has any, as MaskablePPO takes them. Raises `AttributeError` if none has."""
    chain = list(_chain(env))
    for layer in chain:
        if hasattr(type(layer), "action_masks") or "action_masks" in _own_attributes(layer):
            return layer.action_masks()
    innermost = chain[-1]
    members = _members(innermost)
    if members:
        return np.stack([action_masks_of(member) for member in members])
    call = _call_in_workers(innermost)
    if call is not None:
        return np.stack(call("action_masks"))
    raise AttributeError("No wrapper of this environment has action_masks.")


def _singles(core: EnvLayer) -> list[EnvLayer]:
    """The environments in a batch, through any batches inside it."""
    members = _members(core)
    if not members:
        return [core]
    return [single for member in members for single in _singles(_core(member))]


def _reveal(core: EnvLayer, *, next_block: bool = False) -> Channel:
    if _members(core):
        return stack_channels([_reveal(single, next_block=next_block) for single in _singles(core)])
    call = _call_in_workers(core)
    if call is not None:
        return stack_channels(call("reveal_channel", next_block=next_block))
    return core.reveal_channel(next_block=next_block)


def revealer_of(env: EnvLayer) -> Callable[..., Channel]:
    """`reveal_channel`, for any kind of environment made of ours."""
    core = _core(env)
    if isinstance(core, Receiver):
        raise ValueError(
            "An oracle needs the environment itself, single or batched, and not only its settings."
        )
    return functools.partial(_reveal, core)


def _warn_unless_setting_is(env: EnvLayer, name: str, value: Any) -> None:
    if not np.array_equal(value, getattr(config_of(env), name)):
        warn(f"Setting the attribute {name} changes nothing. Call env.unwrapped.reconfigure({name}=...).")


class GuardsSettings:
    """A base of our environments and wrappers. It warns of `env.snr_db = 20`, which would pass for a change."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _KEYWORDS:
            is_wrapper = _core(self) is not self
            if is_wrapper or hasattr(self, "config"):  # an environment has none early in its constructor
                _warn_unless_setting_is(self, name, value)
        super().__setattr__(name, value)


def guard_wrappers_settings(env: EnvLayer) -> None:
    """Warn as `GuardsSettings` does, for the libraries' wrappers, on which Stable-Baselines3's `set_attr` lands.

    The environment's own `reset` must call this. It has no reference to its wrappers, but their calls of `reset` are
    on the stack above it.
    """
    frame: FrameType | None = sys._getframe(2)  # the caller of the environment's `reset`
    while frame is not None and frame.f_code.co_name == "reset":
        wrapper = frame.f_locals.get("self")
        if type(wrapper).__module__.startswith(_LIBRARY_MODULES):
            attributes = _own_attributes(wrapper)
            for name in _KEYWORDS.intersection(attributes):
                _warn_unless_setting_is(env, name, attributes[name])
        frame = frame.f_back
