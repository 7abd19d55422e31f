"""A model in memory. Where it still has its environment, that tells more than its attributes do."""

import re
from dataclasses import replace
from typing import Any

from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy

from ma_agents._adapters.wrapping import PASSIVE, AnyEnv, active_wrappers, copies_of, is_vec_env, kind_of
from ma_gym import Receiver
from ma_gym._episodes.origin import origin_of
from ma_gym._episodes.scenarios.names import settings_of
from ma_gym._episodes.wrapped import configs_of, horizon_of, layers, single_spaces

from .agent import SB3Agent
from .evidence import from_attributes
from .stages import Normalize, Stack, Stage


def _ask_workers(core: AnyEnv, method: str, *arguments: object) -> list[Any]:
    """Call a method of each environment in a batch whose environments live in other processes."""
    if is_vec_env(core):
        return list(core.env_method(method, *arguments))
    return list(core.call(method, *arguments))


def _hidden_wrappers(core: AnyEnv) -> list[str]:
    """The active wrappers of environments that live in other processes, read from how the first one prints."""
    text = _ask_workers(core, "__str__")[0]  # as <Outer<Inner<Class<id>>>>, or <Outer<Inner<Class instance>>>
    names = re.findall(r"<(\w+)", text)
    if " instance>" not in text:
        names.pop()  # the id
    names.pop()  # the class
    return [name for name in reversed(names) if name not in PASSIVE]


def _present_configs(env: AnyEnv, in_workers: bool) -> list[Receiver]:
    """Empty for an environment of the user's own, which may hold ours in any way."""
    if in_workers and not all(_ask_workers(layers(env)[-1], "has_wrapper_attr", "config")):
        return []  # to ask for it would end the workers
    try:
        return configs_of(env)
    except (AttributeError, ValueError):
        return []


def _split_stages(env: AnyEnv) -> tuple[tuple[Stage, ...], list[AnyEnv]]:
    """The outermost normalisers and stacks, which the agent applies itself; and the active wrappers beneath them."""
    stages: list[Stage] = []
    wrappers = active_wrappers(env)
    while wrappers and type(wrappers[-1]).__name__ in (Normalize.kind, Stack.kind):
        outermost = wrappers[-1]
        if is_vec_env(outermost, "VecNormalize"):
            stages.insert(0, Normalize(outermost))
        elif len(outermost.venv.observation_space.shape or ()) == 1:
            stages.insert(0, Stack(outermost.stacked_obs.n_stack))
        else:
            break  # `Stack` takes flat observations alone
        wrappers.pop()
    return tuple(stages), wrappers


def _from_environment(by_attributes: SB3Agent, model: BaseAlgorithm) -> SB3Agent:
    """Correct what the attributes said by what the model's environment shows."""
    env: AnyEnv = model.get_env()
    core = layers(env)[-1]
    in_workers = hasattr(core, "get_attr")
    trained_here = model._last_obs is not None  # loading a model with an environment clears it
    has_normaliser = model.get_vec_normalize_env() is not None

    stages, wrappers = _split_stages(env)
    agent = replace(by_attributes, stages=stages, beneath=tuple(map(kind_of, wrappers)))
    if trained_here:
        agent = replace(agent, origin=origin_of(env.action_space) or agent.origin, outdated=False)
    if trained_here or has_normaliser:
        agent = replace(agent, normaliser_remedy="", lacks_a_wrapper=False)

    if in_workers and vars(core).get("closed"):
        caveat = f"{agent}'s training processes have ended, so their wrappers and settings can't be checked."
        return replace(agent, caveats=(caveat,))

    configs = _present_configs(env, in_workers)
    if not configs:
        if not in_workers and wrappers:
            agent = replace(agent, wrapping=copies_of(wrappers))
        if not has_normaliser:  # its last observation is all that shows a change by the user's environment
            agent = replace(agent, lacks_a_wrapper=by_attributes.lacks_a_wrapper)
        caveat = (
            f"{agent} was trained in an environment of your own, and is scored on ours. If yours changes "
            "observations or actions, drive ours in the same way in an ma_train.Loop."
        )
        return replace(agent, caveats=(caveat,))

    if in_workers:
        agent = replace(agent, beneath=(*agent.beneath, *_hidden_wrappers(core)))
    else:
        agent = replace(agent, wrapping=copies_of(wrappers), outdated=False)
    if trained_here:
        _, action_space = single_spaces(core)
        origin = agent.origin or origin_of(action_space)
        if origin:
            settings = settings_of(configs[0]) | {"n_blocks": horizon_of(env)}
            agent = replace(agent, origin=origin | {"settings": settings})
    if any(config != configs[0] for config in configs):
        caveat = f"{agent} was trained on several settings. Only the first are checked."
        agent = replace(agent, caveats=(caveat,))
    return agent


def adopt(model: BaseAlgorithm | BasePolicy, name: str) -> SB3Agent:
    """The agent for a model, or for the bare policy of one."""
    if not isinstance(model, BaseAlgorithm):
        caveat = f"{name} is a bare policy, which can't tell if it needs VecNormalize. Pass the whole model."
        return replace(from_attributes(name, model, vars(model)), caveats=(caveat,))
    agent = replace(from_attributes(name, model.policy, vars(model)), policy=model)
    if model.get_env() is None:
        return agent
    return _from_environment(agent, model)
