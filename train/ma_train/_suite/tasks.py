"""The suite's tasks: their ids, their titles and their sets."""

from collections.abc import Sequence

from ma_gym._support.checks import check_names, one_of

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
_IDS_BY_TITLE = {title.lower(): task for task, title in TASKS.items()}


def task_id(name: str) -> str:
    """A task goes by its id, or by its title in any case."""
    if isinstance(name, str):
        name = _IDS_BY_TITLE.get(name.strip().lower(), name.strip())
    check_names([name], TASKS, "task of the suite")
    return name


def read_tasks(task_set: str | None, envs: Sequence[str] | None) -> list[str]:
    """The ids that the suite's `tasks` or `envs` choose, in the suite's own order."""
    if envs is None:
        return list(TASK_SETS[one_of("tasks", "rail" if task_set is None else task_set, TASK_SETS)])
    if task_set is not None:
        raise ValueError("tasks names a set of tasks, and envs lists them one by one. Give one of the two.")
    names = envs.split(",") if isinstance(envs, str) else envs
    if not isinstance(names, Sequence) or not names or not all(isinstance(name, str) for name in names):
        raise ValueError(f"envs must list some of the suite's ids: {', '.join(TASKS)}.")
    chosen = [task_id(name) for name in names]
    return [task for task in TASKS if task in chosen]


def task_set_of(tasks: list[str]) -> str | None:
    """The name of the set that these tasks make up, if they are a whole one."""
    return next((name for name, members in TASK_SETS.items() if members == tasks), None)
