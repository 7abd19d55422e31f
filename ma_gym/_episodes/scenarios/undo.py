"""A scenario may fail halfway through a reset or a step."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.random import Generator


@contextlib.contextmanager
def undone_on_error(parts: Iterable[Any]) -> Iterator[None]:
    """Puts back each array's values, each dict's items, each generator's state and each other object's attributes."""
    holders = (part if isinstance(part, np.ndarray | dict | Generator) else vars(part) for part in parts)
    saved: list[Any] = [
        (each, each.bit_generator.state if isinstance(each, Generator) else each.copy()) for each in holders
    ]
    try:
        yield
    except BaseException:
        for holder, contents in saved:
            if isinstance(holder, dict):
                holder.clear()
                holder.update(contents)
            elif isinstance(holder, Generator):
                holder.bit_generator.state = contents
            else:
                holder[...] = contents
        raise
