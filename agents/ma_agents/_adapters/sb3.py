"""The way in to users' Stable-Baselines3 models. It loads torch only when it meets one."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ma_gym._support.checks import check_names

PREFIX = "sb3:"


def as_trained(agent: Any, name: str | None = None) -> Any:
    """An `SB3Agent`, if the agent is a model or a policy of Stable-Baselines3; else None."""
    if "stable_baselines3" not in sys.modules:
        return None
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

    from .sb3_agent import SB3Agent
    from .sb3_models import adopt

    if isinstance(agent, SB3Agent):  # from `ma_agents.make`, which fitted it to another environment's masks
        return agent
    return (
        adopt(agent, name or f"The {type(agent).__name__}")
        if isinstance(agent, BaseAlgorithm | BasePolicy)
        else None
    )


def _find(name: str, parameters: Mapping[str, Any]) -> Any:
    from .sb3_files import find_files

    check_names(parameters, ("vecnormalize",), f"parameter of {name}")
    return find_files(name.removeprefix(PREFIX), **parameters)


def files_of(name: str, parameters: Mapping[str, Any]) -> list[Path]:
    return [path for path in _find(name, parameters) if path]


def load(name: str, parameters: Mapping[str, Any]) -> Any:
    from .sb3_files import load_model

    return load_model(name, _find(name, parameters), "vecnormalize" in parameters)
