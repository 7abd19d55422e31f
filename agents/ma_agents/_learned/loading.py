"""From a policy's record and arrays to its agent."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ma_gym import Receiver

from .agent import Learned, OnePass
from .graph import GraphAgent
from .layers import Weights
from .plan.agent import Planner, PlanNetwork
from .policy_file import check_geometry, locate, read_policy


def new_agent(receiver: Receiver, design: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Learned:
    weights = Weights(arrays)
    if design["moves"] == "plan":
        agent: Learned = Planner(receiver, design["edits"], PlanNetwork(weights, design["width"]))
    else:
        agent = (GraphAgent if design["moves"] == "graph" else OnePass)(receiver, design, weights)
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
