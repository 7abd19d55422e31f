"""Who plays when a command names no agents."""

from collections.abc import Sequence

import ma_agents
from ma_gym import Receiver
from ma_gym._model.config import is_one_rail_and_user
from ma_gym._support.files import PathLike
from ma_train._folders import stored_run


def _fits(name: str, receiver: Receiver) -> bool:
    try:
        ma_agents.make(name, receiver)
    except ValueError:
        return False
    return True


def _stored_agents(out: PathLike | None) -> list[str] | None:
    """The agents of a run that is stored in `out`, if all are built in."""
    agents = None if out is None else stored_run(out).get("agents")
    if agents and all(agent in ma_agents.NAMES for agent in agents):
        return agents
    return None


def default_agents(receivers: Sequence[Receiver], out: PathLike | None = None) -> tuple[list[str], list[str]]:
    """Every built-in agent that fits any of the receivers, and sentences on those that are left out.

    A run that is stored in `out` goes on with the agents that it began with, though later releases have more.
    """
    left_out = []
    # Only a learned agent can be made for another receiver.
    fit_somewhere = {name for receiver in receivers for name in ma_agents.LEARNED if _fits(name, receiver)}
    unfit = [name for name in ma_agents.LEARNED if name not in fit_somewhere]
    if unfit and all(map(is_one_rail_and_user, receivers)):
        left_out.append(f"{', '.join(unfit)}, trained for another array, number of paths or observation.")
    elif unfit:
        left_out.append(f"{', '.join(unfit)}, trained for one user and a rail.")
    fitting = [name for name in ma_agents.NAMES if name not in unfit]

    agents = _stored_agents(out) or fitting
    newer = [name for name in fitting if name not in agents]
    if newer:
        left_out.append(f"{', '.join(newer)}, since the stored run began without.")
    return agents, left_out
