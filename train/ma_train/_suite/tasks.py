"""The suite's tasks, and who plays each."""

from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import ma_agents
from ma_agents._adapters import sb3
from ma_agents._adapters.callables import is_policy
from ma_gym import Config
from ma_gym._support.checks import check_names, one_of
from ma_gym._support.warnings import warn
from ma_train._folders import digest
from ma_train._pipeline.lineup import (
    Lineup,
    default_agents,
    members_of,
    read_lineup,
    stored_files,
    wrapped,
)
from ma_train._scoring.harness import set_up
from ma_train._scoring.study import Study, Wrapped
from ma_train._scoring.trials import run_trials
from ma_train._worlds.environments import find_spec

# A released set keeps its tasks, so that scores stay comparable.
_RAIL = {
    "MAAntiJamEasy-v0": "Easy",
    "MAAntiJamMedium-v0": "Medium",
    "MAAntiJamHard-v0": "Hard",
    "MAAntiJam-v0": "Paper",
    "MAAntiJamAgile-v0": "Agile",
    "MAAntiJamMotor-v0": "Motor",
    "MAAntiJamMultipath-v0": "Multipath",
    "MAAntiJamHardware-v0": "Hardware",
}
_PLANE = {"MAAntiJamPlanar-v0": "Planar", "MAAntiJamUplink-v0": "Uplink", "MAUplink-v0": "Unjammed"}
_DYNAMIC = {"MAAntiJamMobile-v0": "Mobile", "MAAntiJamPursuit-v0": "Pursuit"}
TASKS = _RAIL | _PLANE | _DYNAMIC
TASK_SETS = {"rail": list(_RAIL), "plane": list(_PLANE), "dynamic": list(_DYNAMIC), "all": list(TASKS)}
PLACEHOLDER = "{env}"


class Entrant(NamedTuple):
    agents: dict[str, Any]  # for each task that it plays: an agent, or a list of its training seeds
    missed: dict[str, str]  # for each other task, the reason


def identities(entry: Any) -> list[Hashable]:
    """What tells a row's policies apart, however each is spelled: its weights, or else its name or the object."""
    agents = (each.agent if isinstance(each, Wrapped) else each for each in members_of(entry))
    return [
        digest(*stored_files(agent, {})[:1]) or agent if isinstance(agent, str) else id(agent)
        for agent in agents
    ]


def _task_id(name: Any) -> str:
    """A task goes by its id, or by its title in any case."""
    ids = {title.lower(): task for task, title in TASKS.items()}
    task = ids.get(name.strip().lower(), name.strip()) if isinstance(name, str) else name
    check_names([task], TASKS, "task of the suite")
    return task


def read_tasks(task_set: Any, envs: Any) -> list[str]:
    if task_set is not None and envs is not None:
        raise ValueError("tasks names a set of tasks, and envs lists them one by one. Give one of the two.")
    chosen = TASK_SETS[one_of("tasks", "rail" if task_set is None else task_set, TASK_SETS)]
    names = chosen if envs is None else envs.split(",") if isinstance(envs, str) else envs
    if not isinstance(names, Sequence) or not names or not all(isinstance(name, str) for name in names):
        raise ValueError(f"envs must list some of the suite's ids: {', '.join(TASKS)}.")
    names = list(map(_task_id, names))
    return [task for task in TASKS if task in names]


def _for_each_task(label: str, entry: Any) -> Lineup | None:
    """The tasks that have policies of their own. None, if the entry is the same for all."""
    if isinstance(entry, Mapping):
        return {_task_id(task): read_lineup({label: each})[label] for task, each in entry.items()}
    members = members_of(entry)
    if not any(isinstance(member, str) and PLACEHOLDER in member for member in members):
        return None
    if not all(isinstance(member, str) and PLACEHOLDER in member for member in members):
        raise ValueError(f"Either all of {label}'s training seeds have {PLACEHOLDER} in their path, or none.")
    found = {}
    for task in TASKS:
        names = [member.replace(PLACEHOLDER, task) for member in members]
        paths = (name.removeprefix(sb3.PREFIX) for name in names)
        if any(Path(path).exists() or Path(f"{path}.zip").exists() for path in paths):
            found[task] = names if isinstance(entry, list) else names[0]
    if not found:
        example = members[0].replace(PLACEHOLDER, next(iter(TASKS)))
        raise ValueError(
            f"{members[0]} names no file for any task. {PLACEHOLDER} stands for the id, as in {example}."
        )
    return found


def default_entries(tasks: list[str]) -> list[str]:
    fitting = {name for task in tasks for name in default_agents(Config(**find_spec(task).kwargs))[0]}
    return [name for name in ma_agents.NAMES if name in fitting]


def read_entries(agents: Any) -> dict[str, Any]:
    """As `read_lineup`, where an entry may also be a dict by id. A lone policy, or a list of them, is "policy"."""
    if is_policy(agents) or (isinstance(agents, list | tuple) and agents and all(map(is_policy, agents))):
        agents = {"policy": agents}
    if not isinstance(agents, Mapping) or not agents:
        return read_lineup(agents)
    if task := next((label for label in agents if label in TASKS), None):
        warn(
            f"{task} is taken as a label, and plays every task. Put a policy for each task under one: "
            f"{{'mine': {{{task!r}: ...}}}}."
        )
    return {
        label: entry if isinstance(entry, Mapping) and entry else read_lineup({label: entry})[label]
        for label, entry in agents.items()
    }


def read_wraps(wrap: Any, entries: dict[str, Any]) -> dict[str, Any]:
    """By label. One function serves every agent but the built-in ones, which read the bare environment."""
    if isinstance(wrap, Mapping):
        check_names(wrap, entries, "label in wrap")
    own = [label for label, entry in entries.items() if not _names_built_in(entry)]
    wraps = dict(wrap) if isinstance(wrap, Mapping) else dict.fromkeys(own or entries, wrap)
    if built_in := [label for label, each in wraps.items() if each is not None and label not in own]:
        raise ValueError(
            f"wrap is for your own policies, and {built_in[0]} is built in: it reads and acts on the bare environment. "
            "Leave wrap out for it."
        )
    return wraps


def _names_built_in(entry: Any) -> bool:
    agents = entry.values() if isinstance(entry, Mapping) else [entry]
    return all(
        isinstance(agent, str) and agent in ma_agents.NAMES for each in agents for agent in members_of(each)
    )


def parameters_on(task: str, parameters: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value.replace(PLACEHOLDER, task) if isinstance(value, str) else value
        for name, value in parameters.items()
    }


def _try(entry: Any, task: str, parameters: dict[str, Any]) -> None:
    for agent in members_of(entry):
        study = Study(find_spec(task), {}, agent, parameters_on(task, parameters), 2, purpose="tuning")
        if study.is_built_in:
            set_up(study, 0, 1)
        else:  # a user's policy may not know what it fits until it is given an observation
            run_trials(study, 0, study.trials)


def enter(label: str, entry: Any, tasks: list[str], parameters: dict[str, Any], wrap: Any) -> Entrant:
    """A policy that was given for a task must run there. An agent for all tasks misses those that it fails on."""
    own = _for_each_task(label, entry)
    entrant, failures = Entrant({}, {}), []
    for task in tasks:
        if own is not None and task not in own:
            entrant.missed[task] = "it has no policy for this id."
            continue
        try:
            _try(agent := wrapped(entry if own is None else own[task], wrap), task, parameters)
            entrant.agents[task] = agent
        except (ValueError, TypeError, LookupError, RuntimeError, AssertionError) as error:
            if own is not None:
                raise
            failures.append(error)
            kind = "" if type(error) is ValueError else f"{type(error).__name__}: "
            entrant.missed[task] = " ".join(f"{kind}{error}".split())
    if failures and not entrant.agents:
        if len(set(entrant.missed.values())) == 1:
            raise failures[0]
        each = " ".join(f"On {TASKS[task]}: {reason}" for task, reason in entrant.missed.items())
        raise ValueError(f"{label} can play no task. {each}") from failures[0]
    return entrant
