"""Reads the agents that a user names: their labels, their training seeds and their parameters."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import ma_agents
from ma_agents._adapters import sb3
from ma_agents._adapters.callables import is_policy
from ma_agents._adapters.factories import is_factory
from ma_agents._adapters.wrapping import Wrap
from ma_agents._learned.policy_file import as_name, locate
from ma_gym import ENV_IDS
from ma_gym._support.checks import check_names
from ma_gym._support.files import PathLike
from ma_gym._support.warnings import warn
from ma_train._scoring.study import STAND_INS, GivenAgent, Wrapped, without_wrap

# What stands behind one row of a table: an agent, or a list of one method's training seeds.
RowAgents: TypeAlias = GivenAgent | list[GivenAgent]
Lineup = dict[str, RowAgents]  # by label
GivenLineup = Sequence[PathLike] | Mapping[str, RowAgents]
ParametersByLabel = dict[str, dict[str, Any]]
GivenParameters = Mapping[str, Mapping[str, Any]]

PTRSO = "ptrso"  # the paper's method, with which every row is compared
ORACLE = "oracle"
_LABEL_AND_NAME = re.compile(r"([^=:/\\]+)=(.+)")


def members_of(row: RowAgents) -> list[GivenAgent]:
    return row if isinstance(row, list) else [row]


def is_named(row: RowAgents) -> bool:
    """Whether text names all of a row's agents, so that another process can make the same ones."""
    return all(isinstance(agent, str) for agent in members_of(row))


def is_ours(row: RowAgents) -> bool:
    """Whether all of a row's agents come with this package, under whatever label."""
    return all(isinstance(agent, str) and agent in ma_agents.NAMES for agent in members_of(row))


def is_built_in_row(label: str, row: RowAgents) -> bool:
    """Whether a row is a built-in agent under its own name. A user's label may equal such a name."""
    return isinstance(row, str) and row == label and label in ma_agents.NAMES


def wrapped(row: RowAgents, wrap: Wrap | None) -> RowAgents:
    """A row's agents, acting through `wrap` if there is one."""
    if wrap is None:
        return row
    if not callable(wrap):
        raise ValueError(
            f"wrap must be a function that wraps an environment, such as a wrapper's class; not {wrap!r}."
        )
    if isinstance(row, list | tuple):
        return [Wrapped(agent, wrap) for agent in row]
    return Wrapped(row, wrap)


def stored_files(agent: GivenAgent, parameters: Mapping[str, Any]) -> list[Path]:
    """The files of weights that an agent is loaded from, chunk after chunk."""
    name = without_wrap(agent)
    if not isinstance(name, str):
        return []
    if name in ma_agents.NAMES:
        return [locate(name)] if name in ma_agents.LEARNED else []
    if name.startswith(sb3.PREFIX):
        return sb3.files_of(name, parameters)
    return [locate(name)] if Path(name).exists() else []


def _from_names(names: Sequence[PathLike]) -> Lineup:
    """`label=name` labels an agent, and a label that comes again gathers training seeds."""
    lineup: Lineup = {}
    unlabelled = set()
    for given in names:
        text = as_name(given, ma_agents.NAMES).strip()
        labelled = _LABEL_AND_NAME.fullmatch(text)
        if labelled and not Path(text).exists():
            label, name = (part.strip() for part in labelled.groups())
            lineup[label] = [*members_of(lineup[label]), name] if label in lineup else name
        else:
            label = text
            unlabelled.add(label)
            lineup.setdefault(label, text)
        if label in unlabelled and label in ma_agents.NAMES and lineup[label] != label:
            raise ValueError(f"{label} is both a label and a built-in agent in this run. Change the label.")
    return lineup


def _by_label(agents: GivenLineup) -> Mapping[str, RowAgents]:
    if isinstance(agents, Mapping):
        return agents
    if isinstance(agents, str):
        return _from_names(agents.split(","))
    if isinstance(agents, Sequence) and all(isinstance(agent, str | os.PathLike) for agent in agents):
        return _from_names(agents)
    raise ValueError(
        "agents must be a list of names, or a dict of labels such as {'mine': model, 'ptrso': 'ptrso'}."
    )


def _read_agent(label: str, agent: GivenAgent) -> GivenAgent:
    if isinstance(agent, Wrapped):
        return Wrapped(_read_agent(label, agent.agent), agent.wrap)
    if isinstance(agent, os.PathLike):
        agent = as_name(agent, ma_agents.NAMES)
    if not isinstance(agent, str) and not is_policy(agent):
        raise ValueError(
            f"The agent {label!r} must be a name, an object with a predict method, a function or a torch module, a "
            "class or a Loop; or a list of those for its training seeds."
        )
    if agent in STAND_INS:
        raise ValueError(f"{agent!r} is no agent. `ma-gym agents` lists them.")
    if label != agent and (label in ma_agents.ORACLES or agent in ma_agents.ORACLES):
        raise ValueError(
            f"An oracle keeps its own name, and no other agent takes it. Change the label {label!r}."
        )
    if label == PTRSO and not is_built_in_row(label, agent):
        warn(
            f"Your agent has the label {label}, so the column 'vs {label}' compares with it. Give it another label."
        )
    return agent


def read_row(label: str, row: RowAgents) -> RowAgents:
    """Check one label and its agents. Paths become text, and training seeds a list."""
    if not isinstance(label, str) or not label.isprintable():
        raise ValueError(f"An agent's label must be one line of text, not {label!r}.")
    if not isinstance(row, list | tuple):
        return _read_agent(label, row)
    if not row:
        raise ValueError(f"The list of {label}'s training seeds is empty. Give at least one.")
    if label in (PTRSO, *ma_agents.ORACLES):
        raise ValueError(f"A list holds one method's training seeds. Label it other than {label!r}.")
    return [_read_agent(label, agent) for agent in row]


def read_lineup(agents: GivenLineup) -> Lineup:
    """Check a command's `agents`: a list of names, those names in one text with commas, or a dict by label."""
    rows = _by_label(agents)
    if not rows:
        raise ValueError("agents is empty. Name at least one, such as ptrso.")
    return {label: read_row(label, row) for label, row in rows.items()}


def _takes_parameters(row: RowAgents) -> bool:
    """Whether the row's agents have yet to be made. An object in memory has its parameters already."""
    agents = [without_wrap(agent) for agent in members_of(row)]
    return all(isinstance(agent, str) or is_factory(agent) for agent in agents)


def labels_with_parameters(lineup: Lineup) -> list[str]:
    return [label for label, row in lineup.items() if _takes_parameters(row)]


def read_parameters(parameters: GivenParameters | None, lineup: Lineup) -> ParametersByLabel:
    """Check a command's `parameters`. Each agent checks its own keywords when it is made."""
    given = parameters or {}
    if not isinstance(given, Mapping) or not all(isinstance(each, Mapping) for each in given.values()):
        raise ValueError(
            "parameters must hold a dict for each agent, such as {'ptrso': {'max_iterations': 5}}."
        )
    for label, row in lineup.items():
        if isinstance(row, str) and row in given and row not in lineup:
            raise ValueError(f"{row} has the label {label} here, so give its parameters under {label}.")
    check_names(given, labels_with_parameters(lineup), "agent in the parameters")
    return {label: dict(keywords) for label, keywords in given.items()}


def missing_tuned_parameters(lineup: Lineup, parameters: ParametersByLabel, env_id: str) -> ParametersByLabel:
    """What was tuned for the id, for each row that is one built-in agent and has no parameters yet."""
    if env_id not in ENV_IDS:  # a user's own spec may not even be registered
        return {}
    tuned = {}
    for label, row in lineup.items():
        if label not in parameters and isinstance(row, str) and row in ma_agents.NAMES:
            tuned[label] = ma_agents.tuned_parameters(row, env_id)
    return {label: keywords for label, keywords in tuned.items() if keywords}


def with_tuned(lineup: Lineup, parameters: ParametersByLabel, env_id: str) -> ParametersByLabel:
    """A command's parameters under `tuned=True`."""
    tuned = missing_tuned_parameters(lineup, parameters, env_id)
    if not tuned:
        warn(
            f"tuned changes nothing here: on {env_id} it has no parameters for these agents. It serves "
            "the frontier's ids, and built-in agents that are given no parameter."
        )
    return parameters | tuned


def read_replay(replay: Sequence[str], lineup: Lineup) -> list[str]:
    """Check a command's `replay`. A built-in agent's trials are shared by all its labels, and need no replay."""
    labels = [replay] if isinstance(replay, str) else replay
    if not isinstance(labels, Sequence) or not all(isinstance(label, str) for label in labels):
        raise ValueError(f"replay must be a list of labels, such as ['Proposed'], not {replay!r}.")
    check_names(labels, list(lineup), "label in replay")
    for label in labels:
        if is_ours(lineup[label]):
            raise ValueError(f"replay is for agents of your own, and {label} is built in. Leave it out.")
    return list(labels)
