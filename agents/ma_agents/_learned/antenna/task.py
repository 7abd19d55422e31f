"""The task that a policy is being scored on, for any `AntennaEncoder` that the policy holds, however deep."""

import contextlib
import contextvars
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ma_gym import Receiver

_OF_NO_MATTER = ("n_blocks", "travel_cost")  # of a receiver's settings, to the encoder's inputs


class Task(NamedTuple):
    receiver: Receiver
    pitch: float | None = None  # of the `PortSelection` that the policy's ports must match
    user_drives: bool = False  # in a `Loop`, where nothing is fitted


_task: contextvars.ContextVar[Task | None] = contextvars.ContextVar("task", default=None)


@contextlib.contextmanager
def scoring_on(task: Task) -> Iterator[None]:
    token = _task.set(task)
    try:
        yield
    finally:
        _task.reset(token)


def present_task() -> Task | None:
    return _task.get()


def misfit_of(built_for: Receiver, settings: Mapping[str, Any]) -> str:
    """As in "built for x=1, and its environment has x=2". Empty where an encoder for that receiver fits."""
    for name, own in vars(built_for).items():
        if settings.get(name, own) != own and name not in _OF_NO_MATTER:
            return f"built for {name}={own!r}, and its environment has {name}={settings[name]!r}"
    return ""
