"""The task that a policy is being scored on, for any `AntennaEncoder` that the policy holds, however deep."""

import contextlib
import threading
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ma_gym import Receiver

_UNSEEN_SETTINGS = ("n_blocks", "travel_cost")  # those of a receiver on which no input of the encoder depends


class Task(NamedTuple):
    """What an encoder must fit."""

    receiver: Receiver
    pitch: float | None = None  # of the `PortSelection` that the policy's ports must match
    user_drives: bool = False  # in a `Loop`, where nothing is fitted


class _Present(threading.local):
    """Not a `ContextVar`, which `torch.compile` can't read."""

    def __init__(self) -> None:
        self.task: Task | None = None


_present = _Present()


@contextlib.contextmanager
def scoring_on(task: Task) -> Iterator[None]:
    """Within it, `present_task` gives that task on this thread."""
    outer = _present.task
    _present.task = task
    try:
        yield
    finally:
        _present.task = outer


def present_task() -> Task | None:
    """None, unless a policy is being scored."""
    return _present.task


def misfit_of(built_for: Receiver, settings: Mapping[str, Any], has_memory: bool = False) -> str:
    """The first setting that differs, as in "built for x=1, and its environment has x=2". Empty if none does."""
    for name, own in vars(built_for).items():
        is_seen = name not in _UNSEEN_SETTINGS or (
            has_memory and name == "n_blocks"
        )  # a memory counts the blocks
        if settings.get(name, own) != own and is_seen:
            return f"built for {name}={own!r}, and its environment has {name}={settings[name]!r}"
    return ""
