"""Who plays each task. Beyond a benchmark's lineup, a row may have other policies for each task, and its own `wrap`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from ma_agents._adapters import sb3
from ma_agents._adapters.callables import is_policy
from ma_agents._adapters.wrapping import Wrap
from ma_gym._support.checks import check_names
from ma_gym._support.warnings import warn
from ma_train._pipeline.experiment import Comparison
from ma_train._pipeline.lineup import (
    ORACLE,
    GivenLineup,
    GivenParameters,
    Lineup,
    ParametersByLabel,
    RowAgents,
    is_ours,
    members_of,
    read_lineup,
    read_parameters,
    read_row,
    wrapped,
)
from ma_train._scoring.study import GivenAgent
from ma_train._worlds.world_spec import WorldSpec

from .tasks import TASKS, task_id

ByTask = dict[str, RowAgents]
SuiteRow: TypeAlias = RowAgents | ByTask
GivenWraps = Wrap | Mapping[str, Wrap] | None
_PLACEHOLDER = "{env}"  # in a path or a parameter, for the task's id


class Entrant(NamedTuple):
    """One row of the suite's table.

    An agent that is given for all tasks misses those that it doesn't fit. One that is given for a task must fit it.
    """

    agents: ByTask
    is_for_all_tasks: bool


def read_rows(agents: GivenLineup | RowAgents) -> dict[str, SuiteRow]:
    """As `read_lineup`, where a row may also be a dict by task. A lone policy, or a list of them, is "policy"."""
    is_list = isinstance(agents, list | tuple) and len(agents) > 0
    if is_policy(agents) or (is_list and all(map(is_policy, agents))):
        agents = {"policy": agents}
    if not isinstance(agents, Mapping) or not agents:
        return read_lineup(agents)
    task = next((label for label in agents if label in TASKS), None)
    if task is not None:
        warn(
            f"{task} is taken as a label, and plays every task. Put a policy for each task under one: "
            f"{{'mine': {{{task!r}: ...}}}}."
        )
    rows = {}
    for label, row in agents.items():
        is_by_task = isinstance(row, Mapping) and len(row) > 0
        rows[label] = row if is_by_task else read_row(label, row)
    return rows


def _all_agents(row: SuiteRow) -> list[GivenAgent]:
    """A row's agents, of every task and training seed."""
    if isinstance(row, Mapping):
        return [agent for of_task in row.values() for agent in members_of(of_task)]
    return members_of(row)


def read_suite_parameters(parameters: GivenParameters | None, rows: dict[str, SuiteRow]) -> ParametersByLabel:
    by_label = read_parameters(parameters, {label: _all_agents(row) for label, row in rows.items()})
    if ORACLE in by_label:
        raise ValueError(
            "The oracle is the suite's yardstick, so it keeps its defaults. Leave out its parameters."
        )
    return by_label


def _read_wraps(wrap: GivenWraps, rows: dict[str, SuiteRow]) -> Mapping[str, Wrap]:
    """Each label's `wrap`. One function serves every agent but the built-in ones, which read the bare environment."""
    if wrap is None:
        return {}
    users_labels = [label for label, row in rows.items() if not is_ours(_all_agents(row))]
    if isinstance(wrap, Mapping):
        check_names(wrap, rows, "label in wrap")
        wraps = wrap
    else:
        wraps = dict.fromkeys(users_labels or rows, wrap)  # with no agent of the user's, it is refused below
    for label, function in wraps.items():
        if function is not None and label not in users_labels:
            raise ValueError(
                f"wrap is for your own policies, and {label} is built in: it reads and acts on the bare environment. "
                "Leave wrap out for it."
            )
    return wraps


def _exists(name: str) -> bool:
    path = name.removeprefix(sb3.PREFIX)
    return Path(path).exists() or Path(f"{path}.zip").exists()


def _from_template(row: RowAgents) -> ByTask:
    """The row with each task's id in its paths, for the tasks where that names a file."""
    templates = members_of(row)
    found = {}
    for task in TASKS:
        names = [template.replace(_PLACEHOLDER, task) for template in templates]
        if any(map(_exists, names)):
            found[task] = names if isinstance(row, list) else names[0]
    if not found:
        example = templates[0].replace(_PLACEHOLDER, next(iter(TASKS)))
        raise ValueError(
            f"{templates[0]} names no file for any task. {_PLACEHOLDER} stands for the id, as in {example}."
        )
    return found


def _own_for_each_task(label: str, row: SuiteRow) -> ByTask | None:
    """The row's agents for each task that has its own, or None if they are the same for all."""
    if isinstance(row, Mapping):
        return {task_id(task): read_row(label, of_task) for task, of_task in row.items()}
    are_templates = [isinstance(agent, str) and _PLACEHOLDER in agent for agent in members_of(row)]
    if not any(are_templates):
        return None
    if not all(are_templates):
        raise ValueError(
            f"Either all of {label}'s training seeds have {_PLACEHOLDER} in their path, or none."
        )
    return _from_template(row)


def read_entrants(rows: dict[str, SuiteRow], wrap: GivenWraps) -> dict[str, Entrant]:
    """Find each row's agents for each task, and give them their wrappers."""
    wraps = _read_wraps(wrap, rows)
    entrants = {}
    for label, row in rows.items():
        own = _own_for_each_task(label, row)
        by_task = dict.fromkeys(TASKS, row) if own is None else own
        entrants[label] = Entrant(
            agents={task: wrapped(agents, wraps.get(label)) for task, agents in by_task.items()},
            is_for_all_tasks=own is None,
        )
    return entrants


def _parameters_on(task: str, parameters: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value.replace(_PLACEHOLDER, task) if isinstance(value, str) else value
        for name, value in parameters.items()
    }


def comparison_on(
    task: str, world: WorldSpec, entrants: dict[str, Entrant], parameters: ParametersByLabel
) -> Comparison:
    """The entrants that have agents for the task, beside the oracle, whose gain is the yardstick."""
    lineup: Lineup = {ORACLE: ORACLE}
    missed = {}
    for label, entrant in entrants.items():
        if task in entrant.agents:
            lineup[label] = entrant.agents[task]
        else:
            missed[label] = "it has no policy for this id."
    on_task = {label: _parameters_on(task, keywords) for label, keywords in parameters.items()}
    return Comparison(world, lineup, on_task, name=task, title=TASKS[task], missed=missed)
