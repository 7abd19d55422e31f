"""Notes on an error which agent raised it, and at which line of the user's. The error keeps its type."""

import contextlib
from collections.abc import Iterator

from ma_gym._support.user_code import cause_of, users_line

_IS_BLAMED = "_ma_gym_is_blamed"  # an attribute of the error, which comes back with it from a worker


@contextlib.contextmanager
def blaming(name: str) -> Iterator[None]:
    """Put round a call of an agent. An error that passes through none of a user's code gets no note."""
    try:
        yield
    except Exception as error:
        lacks_a_method = isinstance(error, NotImplementedError)
        if blame_of(error) is None and (users_line(error) or lacks_a_method):
            error.add_note(f"{name} raised {cause_of(error)}")
            vars(error)[_IS_BLAMED] = True
        raise


def blame_of(error: BaseException) -> str | None:
    """For an error in a user's agent, its notes on one line. For any other, None."""
    if _IS_BLAMED not in vars(error):
        return None
    return " ".join(" ".join(error.__notes__).split())
