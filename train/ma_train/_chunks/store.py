"""Keeps a run's finished chunks: in its folder or, without one, in memory."""

from collections.abc import Sequence
from pathlib import Path

from ma_agents import ORACLES
from ma_gym._support.warnings import warn
from ma_train._measures.arrays import Measures, alike, join, without_history
from ma_train._measures.metrics import Metrics
from ma_train._migrations import (
    chunk_v1_lacks_own_weights,
    chunk_v1_with_exact_weights,
    chunk_v1_with_rate,
    trials_v1,
)
from ma_train._scoring.study import Study
from ma_train._scoring.trials import columns_measured

from .chunk import Chunk, chunks_of
from .chunk_files import load_chunk, save_chunk, stems_of
from .resuming import check_chunk

_CHUNKS_FOLDER = "chunks"


def discard_chunks(folder: Path, studies: Sequence[Study]) -> None:
    """Delete the stored trials of studies that have tags, and so stems of their own."""
    for study in studies:
        for path in list(folder.glob(f"{_CHUNKS_FOLDER}/{study.stem}-*.npz")):
            path.unlink()


class ChunkStore:
    """The chunks of a list of studies.

    A stored chunk that lacks a column, as one of an earlier release may, is outdated. It is played again, and the
    result is kept in memory, so that the file stays as it was.
    """

    def __init__(self, studies: Sequence[Study], folder: Path | None, metrics: Metrics) -> None:
        self._studies = studies
        self._folder = folder
        self._metrics = metrics
        self._configs = [study.config() for study in studies]
        self._chunks = [chunks_of(index, study, self._configs[index]) for index, study in enumerate(studies)]
        self._stems = stems_of(studies)
        self._outdated: dict[Chunk, Measures] = {}
        self._in_memory: dict[Chunk, Measures] = {}

    def __len__(self) -> int:
        return sum(len(chunks) for chunks in self._chunks)

    def _path(self, folder: Path, chunk: Chunk) -> Path:
        return folder / _CHUNKS_FOLDER / f"{self._stems[chunk.study]}-{chunk.first}-{chunk.stop}.npz"

    def _load(self, chunk: Chunk) -> Measures | None:
        stored = None if self._folder is None else load_chunk(self._path(self._folder, chunk))
        if stored is None:
            return None
        study = self._studies[chunk.study]
        config = self._configs[chunk.study]
        if study.has_our_agent and study.agent in ORACLES:
            stored = chunk_v1_with_exact_weights(stored, config)
        return chunk_v1_with_rate(stored, config)

    def _is_outdated(self, chunk: Chunk, stored: Measures) -> bool:
        study = self._studies[chunk.study]
        if chunk_v1_lacks_own_weights(stored, study.agent):
            return True
        completed = trials_v1(stored)
        return any(key not in completed for key in columns_measured(study, self._configs[chunk.study]))

    def find_missing(self, index: int) -> list[Chunk]:
        """The chunks of one study that must still be played. `check_chunk` judges the first that is stored."""
        study = self._studies[index]
        chunks = self._chunks[index]
        if self._folder is None:
            return chunks
        missing = []
        first_stored = None
        for chunk in chunks:
            stored = self._load(chunk)
            if stored is None:
                missing.append(chunk)
                continue
            if first_stored is None:
                first_stored = chunk, without_history(stored)
            if not study.extras.are_in(stored):
                missing.append(chunk)
            elif self._is_outdated(chunk, stored):
                missing.append(chunk)
                self._outdated[chunk] = stored
        if first_stored is not None:
            is_half_done = 0 < len(missing) < len(chunks)
            points = sum(other.tag == study.tag for other in self._studies)
            check_chunk(study, *first_stored, self._folder, is_half_done, points)
        return missing

    def _renewed(self, chunk: Chunk, fresh: Measures) -> Measures:
        """An outdated chunk with the columns that it lacked. A trial's scores must all come from one episode."""
        stored = self._outdated.pop(chunk)
        if alike(fresh, stored):
            return fresh | without_history(stored)  # the metrics have been taken from the fresh history
        warn(
            f"The trials of {self._studies[chunk.study].agent} in {self._folder} lack a newer score, and it plays them "
            "otherwise now. Its row has the new trials, and the stored ones stay on disk."
        )
        return fresh

    def _with_metrics(self, chunk: Chunk, measures: Measures) -> Measures:
        """A stored chunk may have a history that this run has no use for."""
        if not self._studies[chunk.study].extras.history:
            return without_history(measures)
        return self._metrics.in_place_of_history(measures, self._configs[chunk.study])

    def put(self, chunk: Chunk, measures: Measures) -> None:
        if self._folder is None:
            self._in_memory[chunk] = self._with_metrics(chunk, measures)
        elif chunk in self._outdated:
            self._in_memory[chunk] = self._renewed(chunk, self._with_metrics(chunk, measures))
        else:
            save_chunk(self._path(self._folder, chunk), measures)

    def take_study(self, index: int) -> Measures:
        """The measures of all a study's trials, with any metrics. Each study can be taken once."""
        parts = []
        for chunk in self._chunks[index]:
            measures = self._in_memory.pop(chunk) if chunk in self._in_memory else self._load(chunk)
            if measures is None:
                raise ValueError(
                    f"A file in {self._folder}/chunks was removed or damaged during the run. Run it again there."
                )
            parts.append(self._with_metrics(chunk, trials_v1(measures)))
        return join(parts)
