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

from .tasks import BUILT_IN, Task, find_task

ByTask = dict[str, RowAgents]  # by `Task.policy_key`
SuiteRow: TypeAlias = RowAgents | ByTask
GivenWraps = Wrap | Mapping[str, Wrap] | None
_PLACEHOLDER = "{env}"  # in a path or a parameter, for the task's `policy_key`


class Entrant(NamedTuple):
    """One row of the suite's table.

    An agent that is given for all tasks misses those that it doesn't fit. One that is given for a task must fit it,
    though it may miss that task's held-out variant.
    """

    agents: ByTask
    is_for_all_tasks: bool


def _policy_keys(tasks: list[Task]) -> list[str]:
    """Those of the run's tasks, and then of all other built-in ones, since one lineup may serve several runs."""
    return list(dict.fromkeys(task.policy_key for task in [*tasks, *BUILT_IN.values()]))


def read_rows(agents: GivenLineup | RowAgents, tasks: list[Task]) -> dict[str, SuiteRow]:
    """As `read_lineup`, where a row may also be a dict by task. A lone policy, or a list of them, is "policy"."""
    is_list = isinstance(agents, list | tuple) and len(agents) > 0
    if is_policy(agents) or (is_list and all(map(is_policy, agents))):
        agents = {"policy": agents}
    if not isinstance(agents, Mapping) or not agents:
        return read_lineup(agents)
    task = next((label for label in agents if label in _policy_keys(tasks)), None)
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


def _from_template(row: RowAgents, keys: list[str]) -> ByTask:
    """The row with each key in its paths, for the keys with which that names a file."""
    templates = members_of(row)
    found = {}
    for key in keys:
        names = [template.replace(_PLACEHOLDER, key) for template in templates]
        if any(map(_exists, names)):
            found[key] = names if isinstance(row, list) else names[0]
    if not found:
        example = templates[0].replace(_PLACEHOLDER, keys[0])
        raise ValueError(
            f"{templates[0]} names no file for any task. {_PLACEHOLDER} stands for the task's id or name, as in "
            f"{example}."
        )
    return found


def _from_dict(label: str, row: Mapping[str, RowAgents], tasks: list[Task]) -> ByTask:
    found = {}
    for name, agents in row.items():
        task = find_task(name, tasks)
        if task.is_held_out:
            raise ValueError(
                f"{task.name} is held out, so {label} may have no policy of its own there. The one that it has for "
                f"{task.env} plays it."
            )
        found[task.policy_key] = read_row(label, agents)
    return found


def _own_for_each_task(label: str, row: SuiteRow, tasks: list[Task]) -> ByTask | None:
    """The row's agents for each task that has its own, or None if they are the same for all."""
    if isinstance(row, Mapping):
        return _from_dict(label, row, tasks)
    are_templates = [isinstance(agent, str) and _PLACEHOLDER in agent for agent in members_of(row)]
    if not any(are_templates):
        return None
    if not all(are_templates):
        raise ValueError(
            f"Either all of {label}'s training seeds have {_PLACEHOLDER} in their path, or none."
        )
    return _from_template(row, _policy_keys(tasks))


def read_entrants(rows: dict[str, SuiteRow], wrap: GivenWraps, tasks: list[Task]) -> dict[str, Entrant]:
    """Find each row's agents for each task, and give them their wrappers."""
    wraps = _read_wraps(wrap, rows)
    entrants = {}
    for label, row in rows.items():
        own = _own_for_each_task(label, row, tasks)
        by_task = dict.fromkeys(_policy_keys(tasks), row) if own is None else own
        entrants[label] = Entrant(
            agents={task: wrapped(agents, wraps.get(label)) for task, agents in by_task.items()},
            is_for_all_tasks=own is None,
        )
    return entrants


def labels_that_may_miss(entrants: dict[str, Entrant], tasks: list[Task]) -> list[str]:
    """A policy for a task may not fit its held-out variant, which can have another array."""
    has_variants = any(task.is_held_out for task in tasks)
    return [label for label, entrant in entrants.items() if entrant.is_for_all_tasks or has_variants]


def _parameters_on(task: Task, parameters: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value.replace(_PLACEHOLDER, task.policy_key) if isinstance(value, str) else value
        for name, value in parameters.items()
    }


def comparison_on(
    task: Task, world: WorldSpec, entrants: dict[str, Entrant], parameters: ParametersByLabel
) -> Comparison:
    """The entrants that have agents for the task, beside the oracle, whose gain is the yardstick."""
    lineup: Lineup = {ORACLE: ORACLE}
    missed = {}
    must_fit = []
    for label, entrant in entrants.items():
        if task.policy_key not in entrant.agents:
            missed[label] = f"it has no policy for {task.policy_key}."
            continue
        lineup[label] = entrant.agents[task.policy_key]
        if not entrant.is_for_all_tasks and not task.is_held_out:
            must_fit.append(label)
    on_task = {label: _parameters_on(task, keywords) for label, keywords in parameters.items()}
    return Comparison(
        world, lineup, on_task, name=task.name, title=task.title, missed=missed, must_fit=must_fit
    )
