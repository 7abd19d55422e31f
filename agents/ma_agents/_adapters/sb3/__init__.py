"""Users' Stable-Baselines3 models as agents that act as they were trained. Start at agent.py.

This file is the way in. It loads torch only when it meets such a model.
"""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ma_gym._support.checks import check_names

from .agent import SB3Agent

if TYPE_CHECKING:
    from .files import ModelFiles

PREFIX = "sb3:"


def as_trained(agent: object, name: str | None = None) -> SB3Agent | None:
    """An `SB3Agent`, if the agent is a model or a policy of Stable-Baselines3; else None."""
    if "stable_baselines3" not in sys.modules:
        return None
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

    from .models import adopt

    if isinstance(agent, SB3Agent):  # from `ma_agents.make`, which fitted it to another environment's masks
        return agent
    if isinstance(agent, BaseAlgorithm | BasePolicy):
        return adopt(agent, name or f"The {type(agent).__name__}")
    return None


def _find(name: str, parameters: Mapping[str, Any]) -> "ModelFiles":
    from .files import find_files

    check_names(parameters, ("vecnormalize",), f"parameter of {name}")
    return find_files(name.removeprefix(PREFIX), **parameters)


def files_of(name: str, parameters: Mapping[str, Any]) -> list[Path]:
    """All that `load` would read for a name of the form sb3:PATH."""
    return [path for path in _find(name, parameters) if path is not None]


def load(name: str, parameters: Mapping[str, Any]) -> SB3Agent:
    """The saved model behind a name of the form sb3:PATH. This unpickles it."""
    from .files import load_model

    return load_model(name, _find(name, parameters), named_statistics="vecnormalize" in parameters)
