"""The agents of a benchmark: their labels, their training seeds, and the files behind them."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import ma_agents
from ma_agents._adapters import sb3
from ma_agents._adapters.callables import is_policy
from ma_agents._learned.policy_file import as_name, locate
from ma_gym import Receiver
from ma_gym._model.config import is_one_rail_and_user
from ma_gym._support.files import PathLike
from ma_gym._support.warnings import warn
from ma_train._benchmark.summary import REFERENCE
from ma_train._folders import stored_run
from ma_train._scoring.study import JAMMER_FREE, STILL, Wrapped

Lineup = dict[str, Any]  # from labels to an agent, or to a list of one method's training seeds


def default_agents(receiver: Receiver) -> tuple[list[str], list[str]]:
    """Every agent that can act here, and why the others can't."""
    names, unfit = list(ma_agents.NAMES), []
    for name in ma_agents.LEARNED:
        try:
            ma_agents.make(name, receiver)
        except ValueError:
            unfit.append(name)
    reason = f"{', '.join(unfit)}, trained for another array, number of paths or observation."
    if not is_one_rail_and_user(receiver):
        reason = f"{', '.join(unfit)}, trained for one user and a rail."
    return [name for name in names if name not in unfit], [reason] * bool(unfit)


def as_when_stored(names: list[str], out: PathLike | None) -> list[str]:
    """The default agents. A run of built-in agents that is stored in `out` goes on with those that it began with."""
    stored = {} if out is None else stored_run(out)
    agents = stored.get("agents")
    if agents and all(agent in ma_agents.NAMES for agent in agents):
        return agents
    return names


def members_of(entry: Any) -> list[Any]:
    return entry if isinstance(entry, list) else [entry]


def _from_names(names: Sequence[Any]) -> Lineup:
    """`label=name` labels an agent, and a label that comes again gathers training seeds."""
    lineup: Lineup = {}
    unlabelled = set()
    for name in (as_name(each, ma_agents.NAMES).strip() for each in names):
        if (pair := re.fullmatch(r"([^=:/\\]+)=(.+)", name)) and not Path(name).exists():
            label, agent = pair[1].strip(), pair[2].strip()
            lineup[label] = [*members_of(lineup[label]), agent] if label in lineup else agent
        else:
            unlabelled.add(label := name)
            lineup.setdefault(name, name)
        if label in unlabelled and label in ma_agents.NAMES and lineup[label] != label:
            raise ValueError(f"{label} is both a label and a built-in agent in this run. Change the label.")
    return lineup


def wrapped(entry: Any, wrap: Any) -> Any:
    """An agent, or each of its training seeds, acting through `wrap` if there is one."""
    if wrap is None:
        return entry
    if not callable(wrap):
        raise ValueError(
            f"wrap must be a function that wraps an environment, such as a wrapper's class; not {wrap!r}."
        )
    return (
        [Wrapped(each, wrap) for each in entry] if isinstance(entry, list | tuple) else Wrapped(entry, wrap)
    )


def is_ours(label: str, entry: Any) -> bool:
    """Whether a row is a built-in agent under its own name. A user's label may equal such a name."""
    return isinstance(entry, str) and entry == label and label in ma_agents.NAMES


def reference_of(lineup: Lineup, parameters: Mapping[str, Any]) -> str | None:
    """The label of the row that "vs ptrso" compares with. Of several, it is the first with PTRSO's defaults."""
    if REFERENCE in lineup:
        return REFERENCE
    labels = [label for label, entry in lineup.items() if isinstance(entry, str) and entry == REFERENCE]
    return min(labels, key=lambda label: bool(parameters.get(label)), default=None)


def _checked(label: str, agent: Any) -> Any:
    if isinstance(agent, Wrapped):
        return Wrapped(_checked(label, agent.agent), agent.wrap)
    agent = as_name(agent, ma_agents.NAMES) if isinstance(agent, os.PathLike) else agent
    if not isinstance(agent, str) and not is_policy(agent):
        raise ValueError(
            f"The agent {label!r} must be a name, an object with a predict method, a function or a torch module, a "
            "class or a Loop; or a list of those for its training seeds."
        )
    if agent in (JAMMER_FREE, STILL):
        raise ValueError(f"{agent!r} is no agent. `ma-gym agents` lists them.")
    if label != agent and (label in ma_agents.ORACLES or agent in ma_agents.ORACLES):
        raise ValueError(
            f"An oracle keeps its own name, and no other agent takes it. Change the label {label!r}."
        )
    if label == REFERENCE and not is_ours(label, agent):
        warn(
            f"Your agent has the label {label}, so the column 'vs {label}' compares with it. Give it another label."
        )
    return agent


def read_lineup(agents: Any) -> Lineup:
    if not isinstance(agents, Mapping):
        agents = agents.split(",") if isinstance(agents, str) else agents
        if not isinstance(agents, Sequence) or not all(
            isinstance(agent, str | os.PathLike) for agent in agents
        ):
            raise ValueError(
                "agents must be a list of names, or a dict of labels such as {'mine': model, 'ptrso': 'ptrso'}."
            )
        agents = _from_names(agents)
    if not agents:
        raise ValueError("agents is empty. Name at least one, such as ptrso.")
    lineup: Lineup = {}
    for label, entry in agents.items():
        if not isinstance(label, str) or not label.isprintable():
            raise ValueError(f"An agent's label must be one line of text, not {label!r}.")
        if not isinstance(entry, list | tuple):
            lineup[label] = _checked(label, entry)
        elif not entry:
            raise ValueError(f"The list of {label}'s training seeds is empty. Give at least one.")
        elif label in (REFERENCE, *ma_agents.ORACLES):
            raise ValueError(f"A list holds one method's training seeds. Label it other than {label!r}.")
        else:
            lineup[label] = [_checked(label, agent) for agent in entry]
    return lineup


def stored_files(agent: Any, parameters: Mapping[str, Any]) -> list[Path]:
    """The weights that an agent is loaded from, chunk after chunk."""
    agent = agent.agent if isinstance(agent, Wrapped) else agent
    if not isinstance(agent, str) or (agent in ma_agents.NAMES and agent not in ma_agents.LEARNED):
        return []
    if agent.startswith(sb3.PREFIX):
        return sb3.files_of(agent, parameters)
    return [locate(agent)] if agent in ma_agents.LEARNED or Path(agent).exists() else []
