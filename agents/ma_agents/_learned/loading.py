"""From a policy file to its agent."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ma_gym import Receiver
from ma_gym._episodes.origin import how_to_match, misfit
from ma_gym._episodes.wrapped import receiver_of
from ma_gym._model.config import require_one_rail_and_user
from ma_gym._support.warnings import warn

from .agent import LearnedAgent, PolicyDesign
from .kinds import kind_of
from .layers import StoredLayers
from .policy_file import CLONE_FILE_NAME, SHIPPED, PolicyRecord, locate, read_policy


def new_agent(receiver: Receiver, design: PolicyDesign, weights: Mapping[str, np.ndarray]) -> LearnedAgent:
    """The agent of the design's kind. Raises `KeyError` where the weights don't match the design."""
    layers = StoredLayers(weights)
    agent = kind_of(design).agent(receiver, design, layers)
    layers.check_all_taken()
    return agent


def _check_that_it_can_act(name: str, record: PolicyRecord, receiver: Receiver) -> None:
    kind = kind_of(record["design"])
    if kind.needs_one_rail_and_user:
        require_one_rail_and_user(name, receiver, "Choose ppo-frontier, ppo-antenna or parametric.")
    trained = vars(Receiver()) | record["settings"]  # an older record lacks the newer settings
    differing = [key for key in kind.fixed_settings if trained[key] != getattr(receiver, key)]
    if trained["n_pilots"] is not None and receiver.n_pilots is not None:
        # Both observations then hold estimated paths, whose number follows from the region alone.
        differing = [key for key in differing if key not in ("n_paths", "n_pilots")]
    if differing:
        made_for = [f"{key}={trained[key]}" for key in differing]
        wanted = [f"{key}={getattr(receiver, key)}" for key in differing]
        raise ValueError(
            f"{name} was trained for {', '.join(made_for)}, and can't act with {', '.join(wanted)}. "
            f"{how_to_match(record['settings'])} Or train one that can: "
            f"ma-gym train {record['algorithm']} --set {' --set '.join(wanted)}"
        )


def _warn_if_unfinished(name: str, record: PolicyRecord) -> None:
    budget = record["recipe"]["steps"]
    is_clone = Path(name).name == CLONE_FILE_NAME  # which is saved before the first step
    if record["steps"] < budget and not is_clone:
        warn(
            f"{name} has had {record['steps']:,} of its {budget:,} training steps. To finish it, repeat its "
            "command with the same --out."
        )


def _warn_if_trained_elsewhere(name: str, record: PolicyRecord, config: Receiver) -> None:
    if record["recipe"].get("variety"):
        return  # it was trained on a range of worlds
    difference = misfit(record["settings"], config)
    if difference:
        warn(f"{name} {difference}")


def load_agent(name: str, config: Receiver) -> LearnedAgent:
    """The agent of a shipped policy, a training run or a policy file. It gets only the receiver's part of `config`."""
    path = locate(name)
    receiver = receiver_of(config)
    record, weights = read_policy(path)
    try:
        _check_that_it_can_act(name, record, receiver)
        agent = new_agent(receiver, record["design"], weights)
        if path.parent != SHIPPED:  # the docs say what those were trained on
            _warn_if_unfinished(name, record)
            _warn_if_trained_elsewhere(name, record, config)
    except (KeyError, TypeError) as error:
        raise ValueError(
            f"{path} is damaged: its record and weights don't agree. Restore it or train again."
        ) from error
    return agent
