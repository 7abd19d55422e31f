"""Reads the suite's `tasks` and `envs`: a built-in set, some of its tasks, or ids and settings of the user's own."""

import difflib
import json
from collections.abc import Collection, Mapping, Sequence
from typing import TypeAlias

from ma_gym import ENV_IDS, Config
from ma_gym._support.checks import one_of
from ma_train._files import plain
from ma_train._worlds.environments import EnvSettings
from ma_train._worlds.specs import find_spec
from ma_train._worlds.world_spec import WorldSpec, checked_settings, read_world

from .tasks import BUILT_IN, TASK_SETS, Task, find_built_in

# What a name stands for: an id; or the environment's keywords, with the id under "env".
GivenTask: TypeAlias = str | EnvSettings | Config
GivenEnvs: TypeAlias = Sequence[str] | Mapping[str, GivenTask]

_FORMS = (
    "a list of ids, or a dict of named settings such as {'quiet': {'env': 'MAAntiJam-v0', 'n_jammers': 2}}"
)
_FRAME_COLUMNS = ("family", "iqm", "low", "high")  # beside which `to_frame` puts a column for each task


def split_name(text: str) -> tuple[str | None, str]:
    """The name and the id of NAME=ID. Without a name, the first is None."""
    name, equals, env = text.rpartition("=")
    return (name.strip() if equals else None), env.strip()


def _from_id(env: str) -> Task:
    built_in = find_built_in(env)
    if built_in is not None:
        return built_in
    try:
        env_id = find_spec(env).id
    except ValueError as error:
        titles = difflib.get_close_matches(env, [task.title for task in BUILT_IN.values()], n=1)
        if titles:
            raise ValueError(f"Unknown task {env!r}. Did you mean {titles[0]!r}?") from error
        raise
    return BUILT_IN.get(env_id) or Task(env_id, env_id, env)


def _from_named(name: str, given: GivenTask) -> Task:
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise ValueError(f"A task's name must be one line of text, not {name!r}.")
    name = name.strip()
    if isinstance(given, str):
        given = {"env": given}
    if not isinstance(given, Mapping | Config):
        raise ValueError(
            f"The task {name} must be an id, or a dict of the environment's keywords with the id under 'env'; not "
            f"{given!r}."
        )
    settings = checked_settings(given)
    env = settings.pop("env", ENV_IDS[0])
    if not isinstance(env, str):
        raise ValueError(f"The env of the task {name} must be a registered id, or module:id; not {env!r}.")

    base = _from_id(env)
    if name == base.name and not settings:
        return base
    if name in BUILT_IN:
        raise ValueError(f"{name} is a built-in task, whose settings are fixed. Give yours another name.")
    if base.is_held_out:
        raise ValueError(
            f"{base.name} is held out, so it keeps its name and its settings. Start from {base.env}."
        )
    return Task(name, name, base.env, settings)


def task_of_text(text: str) -> Task:
    name, env = split_name(text)
    return _from_id(env) if name is None else _from_named(name, env)


def _listed(envs: GivenEnvs) -> list[Task]:
    if isinstance(envs, str):
        envs = envs.split(",")
    if isinstance(envs, Mapping) and envs:
        return [_from_named(name, given) for name, given in envs.items()]
    if isinstance(envs, Sequence) and envs and all(isinstance(each, str) for each in envs):
        return [task_of_text(text) for text in envs]
    raise ValueError(f"envs must be {_FORMS}.")


def read_tasks(task_set: str | None, envs: GivenEnvs | None) -> list[Task]:
    """The chosen tasks: any built-in ones in the suite's own order, and then the user's as they were given."""
    if envs is None:
        if isinstance(task_set, Mapping | list | tuple):
            raise ValueError(
                f"tasks names a built-in set. Give tasks of your own as envs, which is {_FORMS}."
            )
        return list(TASK_SETS[one_of("tasks", "rail" if task_set is None else task_set, TASK_SETS)].tasks)
    if task_set is not None:
        raise ValueError("tasks names a set of tasks, and envs lists them one by one. Give one of the two.")
    chosen: dict[str, Task] = {}
    for task in _listed(envs):
        if chosen.setdefault(task.name, task) != task:
            raise ValueError(f"Two tasks have the name {task.name}. Give each its own.")
    built_in = [task for name, task in BUILT_IN.items() if name in chosen]
    return built_in + [task for name, task in chosen.items() if name not in BUILT_IN]


def check_tasks(tasks: list[Task], purpose: str, metrics: Collection[str]) -> None:
    """Refuse tuning on a held-out task, and a name that another column has."""
    taken_names = [*_FRAME_COLUMNS, *metrics, *(f"{metric}_ci95" for metric in metrics)]
    for task in tasks:
        if task.is_held_out and purpose == "tuning":
            raise ValueError(
                f"{task.name} is held out, so nothing may be tuned on it. Tune on the frontier's own tasks, and then "
                "score here on the report trials."
            )
        if task.name in taken_names:
            raise ValueError(f"The results use the name {task.name!r} already. Give the task another.")


def _world_of(task: Task) -> WorldSpec:
    try:
        return read_world(task.env, task.settings)
    except ValueError as error:
        raise ValueError(f"In the task {task.name}: {error}") from error


def read_worlds(tasks: list[Task]) -> dict[str, WorldSpec]:
    """Each task's world, by its name. Stored trials are found by a world's spelling, so no two may share one."""
    worlds = {}
    names_by_spelling: dict[str, str] = {}
    for task in tasks:
        world = _world_of(task)
        spelling = json.dumps(plain([world.env.id, world.settings]), sort_keys=True)
        first_name = names_by_spelling.setdefault(spelling, task.name)
        if first_name != task.name:
            raise ValueError(
                f"The tasks {first_name} and {task.name} have the same id and settings. Leave one out. If they "
                "differ inside an object, such as a scenario, make it a dataclass with the difference as a field."
            )
        worlds[task.name] = world
    return worlds
