"""The built-in tasks and their sets."""

import dataclasses
from typing import Any, NamedTuple

from ma_gym._support.checks import check_names


@dataclasses.dataclass(frozen=True)
class Task:
    """One world of a suite.

    Attributes:
        name: its key in files and in a user's dicts. That is its id, unless it has been given a name.
        title: heads its column.
        env: an id, or module:id.
        settings: the environment's keywords, beyond the id's own.
        is_held_out: whether nothing may be trained or tuned on it.
    """

    name: str
    title: str
    env: str
    settings: dict[str, Any] = dataclasses.field(default_factory=dict)
    is_held_out: bool = False

    @property
    def policy_key(self) -> str:
        """Under which name a user gives a policy for it. A held-out variant is played by that of its id."""
        return self.env if self.is_held_out else self.name


class TaskSet(NamedTuple):
    tasks: list[Task]
    gain: str  # which scores it: a key of `GAINS`


def _by_id(titles: dict[str, str]) -> list[Task]:
    return [Task(env, title, env) for env, title in titles.items()]


def _held_out(name: str, env: str, **settings: float) -> Task:
    return Task(name, name, env, settings, is_held_out=True)


# A released set keeps its tasks, so that scores stay comparable.
_RAIL = _by_id(
    {
        "MAAntiJamEasy-v0": "Easy",
        "MAAntiJamMedium-v0": "Medium",
        "MAAntiJamHard-v0": "Hard",
        "MAAntiJam-v0": "Paper",
        "MAAntiJamAgile-v0": "Agile",
        "MAAntiJamMotor-v0": "Motor",
        "MAAntiJamMultipath-v0": "Multipath",
        "MAAntiJamHardware-v0": "Hardware",
    }
)
_PLANE = _by_id({"MAAntiJamPlanar-v0": "Planar", "MAAntiJamUplink-v0": "Uplink", "MAUplink-v0": "Unjammed"})
_DYNAMIC = _by_id({"MAAntiJamMobile-v0": "Mobile", "MAAntiJamPursuit-v0": "Pursuit"})
_FRONTIER = _by_id(
    {
        "MAFrontierPilots-v0": "Pilots",
        "MAFrontierFew-v0": "Few",
        "MAFrontierPlanar-v0": "F-Planar",
        "MAFrontierCrowd-v0": "Crowd",
        "MAFrontierAgile-v0": "F-Agile",
    }
)
# Each changes the array's size, the SNR or the number of jammers. None has an id, so no command trains on one by name.
_HELD_OUT = [
    _held_out("Pilots-5dB", "MAFrontierPilots-v0", snr_db=5.0),
    _held_out("Few-5ant", "MAFrontierFew-v0", n_antennas=5),
    _held_out("Planar-5jam", "MAFrontierPlanar-v0", n_jammers=5),
    _held_out("Crowd-10dB", "MAFrontierCrowd-v0", snr_db=10.0),
    _held_out("Agile-6ant", "MAFrontierAgile-v0", n_antennas=6),
]

TASK_SETS = {
    "rail": TaskSet(_RAIL, "final"),
    "plane": TaskSet(_PLANE, "final"),
    "dynamic": TaskSet(_DYNAMIC, "final"),
    "all": TaskSet([*_RAIL, *_PLANE, *_DYNAMIC], "final"),
    "frontier": TaskSet(_FRONTIER, "mean"),
    "held-out": TaskSet(_HELD_OUT, "mean"),
}
BUILT_IN = {task.name: task for task_set in TASK_SETS.values() for task in task_set.tasks}
_BY_TITLE = {task.title.lower(): task for task in BUILT_IN.values()}


def find_built_in(name: str) -> Task | None:
    """A task goes by its id, or by its title in any case."""
    return BUILT_IN.get(name) or _BY_TITLE.get(name.lower())


def find_task(name: str, tasks: list[Task]) -> Task:
    """The task that a key of a user's dict means: one of this run's, or else any built-in one."""
    found = None
    if isinstance(name, str):
        name = name.strip()
        by_module = {task.env: task for task in tasks if task.env.endswith(f":{task.name}")}
        of_this_run = by_module | {task.name: task for task in tasks}
        found = of_this_run.get(name) or find_built_in(name)
    if found is None:
        check_names([name], [*(task.name for task in tasks), *BUILT_IN], "task of the suite")  # which raises
    assert found is not None
    return found


def usual_gain(envs: list[str]) -> str:
    """The gain that scores those ids, unless the user chooses: the mean one if all are the frontier's."""
    frontier_ids = {task.env for task in _FRONTIER}
    return "mean" if frontier_ids.issuperset(envs) else "final"


def task_set_of(tasks: list[Task], gain: str) -> str | None:
    """The name of the set that these tasks make up under that gain, if they are a whole one."""
    return next((name for name, each in TASK_SETS.items() if each == TaskSet(tasks, gain)), None)
