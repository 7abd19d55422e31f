"""A scenario may fail halfway through a reset or a step. What had changed by then is put back."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator

import numpy as np


def _refill(items: dict[str, object], saved: dict[str, object]) -> None:
    items.clear()
    items.update(saved)


def _restorer(part: object) -> Callable[[], None]:
    """A function that puts the part back, in place, as it is now."""
    if isinstance(part, np.ndarray):
        return functools.partial(np.copyto, part, part.copy())
    if isinstance(part, np.random.Generator):
        return functools.partial(setattr, part.bit_generator, "state", part.bit_generator.state)
    items = part if isinstance(part, dict) else vars(part)
    return functools.partial(_refill, items, items.copy())


@contextlib.contextmanager
def undone_on_error(parts: Iterable[object]) -> Iterator[None]:
    """If the block raises, put back arrays' values, generators' states, dicts' items and other objects' attributes."""
    restorers = [_restorer(part) for part in parts]
    try:
        yield
    except BaseException:
        for restore in restorers:
            restore()
        raise
