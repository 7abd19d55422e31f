"""Runs studies in chunks of trials, and keeps each finished chunk."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ma_train._measures.arrays import Measures
from ma_train._measures.metrics import Metrics
from ma_train._progress import progress_bar
from ma_train._scoring.study import Study

from .cache import TrialCache
from .chunk import Chunk
from .store import ChunkStore
from .workers import Resources, compute


def _from_cache_or_played(
    studies: Sequence[Study], missing: list[list[Chunk]], resources: Resources, cache: TrialCache | None
) -> Iterator[tuple[Chunk, Measures]]:
    """Each study's missing chunks with their measures, in the order in which they are ready."""
    cached: dict[Chunk, Measures] = {}
    if cache is not None:
        for study, chunks in zip(studies, missing, strict=True):
            cached |= cache.take(study, chunks)
    yield from cached.items()

    to_play = [chunk for chunks in missing for chunk in chunks if chunk not in cached]
    for chunk, measures in compute(studies, to_play, resources):
        # A cluster's processors may round otherwise than this one, so their trials aren't cached.
        if cache is not None and resources.scheduler is None:
            cache.keep(studies[chunk.study], chunk, measures)
        yield chunk, measures


def run_studies(
    studies: Sequence[Study],
    folder: Path | None,
    resources: Resources,
    guard: Callable[[], None] = lambda: None,
    cache: TrialCache | None = None,
    metrics: Metrics | None = None,
) -> Iterator[Measures]:
    """Play all the trials that neither `folder` nor `cache` holds yet.

    Args:
        guard: is called before a new chunk is kept, and may raise.
        metrics: are computed for the studies that keep a history.

    Returns:
        Each study's measures in turn. They are read from the folder one at a time, since all may not fit in memory.
    """
    store = ChunkStore(studies, folder, metrics or Metrics())
    missing = [store.find_missing(index) for index in range(len(studies))]
    with progress_bar(resources.progress) as bar:
        finished = len(store) - sum(len(chunks) for chunks in missing)
        task = bar.add_task("Trials", total=len(store), completed=finished)
        for chunk, measures in _from_cache_or_played(studies, missing, resources, cache):
            guard()
            store.put(chunk, measures)
            bar.advance(task)
    return (store.take_study(index) for index in range(len(studies)))
