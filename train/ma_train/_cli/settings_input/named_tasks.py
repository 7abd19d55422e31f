"""A suite's own tasks, from --envs NAME=ID and each --set NAME.KEY=VALUE."""

from ma_agents import NAMES
from ma_train._suite.chosen_tasks import split_name, task_of_text

from .gathering import CommandOptions


def with_named_tasks(keywords: CommandOptions) -> CommandOptions:
    """The suite's keywords, with each named task's settings moved from "parameters" to a dict under "envs"."""
    parameters = dict(keywords.get("parameters", {}))
    labels = [agent.partition("=")[0] for agent in keywords.get("agents", NAMES)]
    texts = dict.fromkeys(keywords.get("envs", ()))
    if not any(split_name(text)[0] in parameters or text in parameters for text in texts):
        return keywords

    envs = {}
    for text in texts:
        name, env = split_name(text)
        if name is None and env in parameters and env not in labels:
            raise ValueError(f"To give {env} settings, name it: --envs mine={env} --set mine.KEY=VALUE.")
        task = task_of_text(text)
        if task.name in envs:
            raise ValueError(f"--envs names {task.name} twice. Give each task its own name.")
        envs[task.name] = {"env": env}
        if name in parameters:
            if name in labels:
                raise ValueError(
                    f"{name} names both an agent and a task, so --set can't tell them apart. Rename one."
                )
            envs[task.name] |= parameters.pop(name)
    return keywords | {"envs": envs, "parameters": parameters}
