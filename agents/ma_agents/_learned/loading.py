"""From a policy's record and arrays to its agent."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ma_gym import Receiver

from .agent import Learned, OnePass
from .graph import GraphAgent
from .layers import Weights
from .plan.agent import Planner
from .policy_file import check_geometry, locate, read_policy

_AGENTS: dict[str, Any] = {"plan": Planner, "graph": GraphAgent}


def new_agent(receiver: Receiver, design: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Learned:
    weights = Weights(arrays)
    agent = _AGENTS.get(design["moves"], OnePass)(receiver, design, weights)
    weights.check_all_taken()
    return agent


def load_agent(name: str, receiver: Receiver) -> Learned:
    path = locate(name)
    record, arrays = read_policy(path)
    try:
        check_geometry(name, record, receiver)
        return new_agent(receiver, record["design"], arrays)
    except (KeyError, TypeError) as error:
        raise ValueError(
            f"{path} is damaged: its record and weights don't agree. Restore it or train again."
        ) from error
