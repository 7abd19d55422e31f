"""Cuts a study into chunks of trials, each of which is played as one batch.

A chunk's trials and size follow from its study alone, so results don't depend on who computes them. Stored chunks are
named by their trials, so the sizes must stay from release to release.
"""

from typing import NamedTuple

from ma_gym import Config
from ma_gym._kernels.settings import bytes_per_row
from ma_gym._model.config import most_jammers
from ma_train._scoring.study import NO_EXTRAS, Extras, Study

# A larger batch has less overhead for each trial, but a short study needs small chunks to occupy several workers.
_SMALL_CHUNK = 125
_LARGE_CHUNK = 1000
_LONG_STUDY = 4000  # trials, from which chunks are large
_MIB = 2**20
_MOST_STATE_BYTES = 4 * _MIB  # of a chunk's environments. An agent's memory is some tens of times that
_MOST_HISTORY_BYTES = 256 * _MIB
_BYTES_A_NUMBER = 8
_SCALARS_IN_INFO = 5  # sinr_db, gain_db, smi_sinr_db, travel and sum_rate
_NUMBERS_A_PATH = 4  # its complex gain, and on a plane the two parts of its direction


class Chunk(NamedTuple):
    study: int  # its place in the run's list of studies
    first: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.first


def _history_bytes(config: Config, extras: Extras) -> int:
    """The memory that every block's `info` takes for one trial, and every block's channel if that is kept too."""
    numbers = config.ula.size + config.n_users + _SCALARS_IN_INFO
    if config.return_snapshots:
        numbers += 2 * config.n_antennas * config.n_snapshots  # they are complex
    if extras.channel_history:
        paths = config.n_users * config.n_paths + most_jammers(config) * config.n_jammer_paths
        numbers += _NUMBERS_A_PATH * paths
    return _BYTES_A_NUMBER * config.n_blocks * numbers


def _chunk_size(study: Study, config: Config) -> int:
    preferred = _LARGE_CHUNK if study.trials >= _LONG_STUDY else _SMALL_CHUNK
    size = max(min(preferred, _MOST_STATE_BYTES // bytes_per_row(config)), 1)
    if study.extras == NO_EXTRAS:
        return size
    histories_that_fit = _MOST_HISTORY_BYTES // _history_bytes(config, study.extras)
    if histories_that_fit == 0:
        raise ValueError(
            f"metrics and export need every block's info, and one trial's takes over {_MOST_HISTORY_BYTES // _MIB} "
            "MiB. Lower n_blocks, or leave out return_snapshots."
        )
    return min(size, histories_that_fit)


def chunks_of(index: int, study: Study, config: Config) -> list[Chunk]:
    size = _chunk_size(study, config)
    return [Chunk(index, first, min(first + size, study.trials)) for first in range(0, study.trials, size)]
