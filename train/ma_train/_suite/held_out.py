"""A held-out variant is meant to differ from the world that a policy was trained in, so that gets no warning."""

import contextlib
import re
import warnings
from collections.abc import Iterator

from ma_gym import Config
from ma_gym._episodes.ids import KEYWORDS_BY_ID
from ma_gym._episodes.origin import misfit

from .tasks import Task


def expected_misfits(tasks: list[Task]) -> tuple[str, ...]:
    """How the warning ends that each variant would give for a policy of its own id."""
    endings = []
    for task in tasks:
        if task.is_held_out:
            of_its_id = KEYWORDS_BY_ID[task.env]
            endings.append(misfit(of_its_id, Config(**of_its_id | task.settings)))
    return tuple(endings)


@contextlib.contextmanager
def silencing(endings: tuple[str, ...]) -> Iterator[None]:
    """Within this block, a warning with one of those endings is not shown."""
    with warnings.catch_warnings():
        for ending in endings:
            warnings.filterwarnings("ignore", f".*{re.escape(ending)}$")
        yield
