"""Plays chunks on a Dask cluster. Dask runs a lost worker's chunks again, and workers need no shared disk."""

import contextlib
import logging
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError

from ma_gym._support.checks import missing_extra
from ma_train._scoring.study import Study

from .chunk import Chunk
from .orders import Answer, order_for, work

_CONNECT_SECONDS = 10


@contextlib.contextmanager
def _quiet(logger_name: str) -> Iterator[None]:
    logger = logging.getLogger(logger_name)
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)


def play_on_cluster(
    studies: dict[int, Study], chunks: list[Chunk], run_id: str, address: str
) -> Iterator[Answer]:
    """`studies` has the chunks' studies, by their places in the run."""
    orders = {index: order_for(study, run_id, on_cluster=True) for index, study in studies.items()}
    try:
        import distributed
    except ImportError as error:
        raise missing_extra("--scheduler", "dask") from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ValueError(
            f"No Dask scheduler answers at {address!r}. Check the address, as in tcp://HOST:8786."
        ) from error
    with _quiet("distributed.client"), _quiet("distributed.batched"), client:
        try:
            pending = distributed.as_completed(loop=client.loop)
            for chunk in chunks:
                pending.add(client.submit(work, orders[chunk.study], chunk, pure=False))
            for future in pending:
                yield future.result()
                future.release()
        except distributed.KilledWorker as error:  # by default, once three workers have died with one chunk
            raise BrokenExecutor(str(error)) from error
        except Exception as error:
            is_cut_off = isinstance(error, CancelledError | distributed.comm.CommClosedError)
            if is_cut_off or client.status != "running":
                raise ConnectionError(
                    f"The Dask scheduler at {address} went away. Start it again, or go on without one."
                ) from error
            raise
