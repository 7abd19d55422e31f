"""From a policy's record and arrays to its agent."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ma_gym import Receiver
from ma_gym._episodes.origin import misfit
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._support.warnings import warn

from .agent import Learned, OnePass
from .antenna.agent import AntennaAgent
from .graph import GraphAgent
from .layers import Weights
from .plan.agent import Planner, PlanNetwork
from .policy_file import SHIPPED, check_geometry, locate, read_policy


def new_agent(receiver: Receiver, design: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Learned:
    weights = Weights(arrays)
    if design["moves"] == "plan":
        agent: Learned = Planner(receiver, design["edits"], PlanNetwork(weights, design["width"]))
    else:
        agent = {"graph": GraphAgent, "antenna": AntennaAgent}.get(design["moves"], OnePass)(
            receiver, design, weights
        )
    weights.check_all_taken()
    return agent


def _warn_of_misfit(name: str, record: dict[str, Any], config: Receiver) -> None:
    recipe = record["recipe"]
    if record["steps"] < recipe["steps"] and Path(name).name != "clone.npz":
        warn(
            f"{name} has had {record['steps']:,} of its {recipe['steps']:,} training steps. To finish it, repeat its "
            "command with the same --out."
        )
    if not recipe.get("variety") and (other := misfit(record["settings"], config)):
        warn(f"{name} {other}")


def load_agent(name: str, config: Receiver) -> Learned:
    """The agent gets only the receiver's part of `config`."""
    path, receiver = locate(name), receiver_of(config)
    record, arrays = read_policy(path)
    try:
        check_geometry(name, record, receiver)
        agent = new_agent(receiver, record["design"], arrays)
        if path.parent != SHIPPED:  # the docs say what those were trained on
            _warn_of_misfit(name, record, config)
        return agent
    except (KeyError, TypeError) as error:
        raise ValueError(
            f"{path} is damaged: its record and weights don't agree. Restore it or train again."
        ) from error
