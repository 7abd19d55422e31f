"""The wrappers that a run of RL Zoo lists in its config.yml."""

import dataclasses
import importlib
import re
from pathlib import Path
from typing import Any

from ma_agents._adapters.wrapping import AnyEnv, Step, Wrapping, adapted, stacked

from .agent import SB3Agent
from .stages import Normalize, Stack, Stage


def settings_beside(model: Path) -> Path | None:
    """The config.yml of the run whose folder holds that model, if there is one."""
    for path in sorted(model.parent.glob("*/config.yml")):
        if path.with_name("args.yml").is_file():
            return path
    return None


def is_zoo_name(model: Path, settings: Path) -> bool:
    """Whether RL Zoo would give a model of that run this name."""
    env_id = settings.parent.name
    return re.fullmatch(rf"{re.escape(env_id)}|best_model|rl_model_.*", model.stem) is not None


def _step_for(entry: Any, on_vec_env: bool) -> Step:
    """RL Zoo lists a class, its dotted name, or a dict from either to its keywords."""
    if isinstance(entry, dict):
        wrapper, keywords = next(iter(entry.items()))
    else:
        wrapper = entry
        keywords = {}
    if isinstance(wrapper, str):
        module, _, name = wrapper.rpartition(".")
        wrapper = getattr(importlib.import_module(module), name)

    def wrap(env: AnyEnv) -> AnyEnv:
        if on_vec_env:
            env = adapted(env)
        return wrapper(env, **keywords)

    return Step(wrapper.__name__.removeprefix("Vector"), wrap)


def _steps_for(entries: Any, on_vec_env: bool) -> list[Step]:
    if not isinstance(entries, list):
        entries = [entries]
    return [_step_for(entry, on_vec_env) for entry in entries if entry]


def as_in_zoo(agent: SB3Agent, path: Path) -> SB3Agent:
    """The agent under the wrappers of that config.yml, in the place of those that its attributes suggested."""
    import yaml

    settings = yaml.load(path.read_text("utf-8"), yaml.UnsafeLoader)  # it has Python's own tags
    on_each = _steps_for(settings.get("env_wrapper"), on_vec_env=False)
    on_whole = _steps_for(settings.get("vec_env_wrapper"), on_vec_env=True)
    stages: list[Stage] = [stage for stage in agent.stages if isinstance(stage, Normalize)]
    if settings.get("frame_stack"):
        stages.append(Stack(settings["frame_stack"]))
    return dataclasses.replace(
        agent,
        stages=tuple(stages),
        wrapping=Wrapping(stacked(on_each), stacked(on_whole)),
        beneath=tuple(dict.fromkeys(step.kind for step in on_each + on_whole)),
        outdated=False,
    )
