"""Runs studies in chunks of trials, and keeps each finished chunk.

A chunk's trials and size follow from its study alone, so results don't depend on who computes them.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ma_gym._episodes.wrapped import config_of
from ma_gym._kernels.settings import bytes_per_row
from ma_gym._support.warnings import warn
from ma_train._measures.metrics import Metrics
from ma_train._migrations import chunk_v1, chunk_v1_lacks_own_weights
from ma_train._progress import progress_bar
from ma_train._scoring.recording import HISTORY, Measures, without_history
from ma_train._scoring.study import Study
from ma_train._scoring.trials import join
from ma_train._worlds.environments import make_envs

from .cache import TrialCache
from .chunk_files import load_chunk, save_chunk
from .resuming import check_chunk
from .workers import Chunk, Resources, alike, compute

_CHUNK_BYTES = 2**22  # of environment state; an agent's memory is some tens of times that
_HISTORY_BYTES = 2**28


def _chunks_of(index: int, study: Study) -> list[Chunk]:
    config = config_of(make_envs(study.env, 1, study.settings))
    size = max(min(1000 if study.trials >= 4000 else 125, _CHUNK_BYTES // bytes_per_row(config)), 1)
    if study.history:
        snapshots = 2 * config.n_antennas * config.n_snapshots * config.return_snapshots
        each = 8 * config.n_blocks * (config.ula.size + config.n_users + 5 + snapshots)
        if not (size := min(size, _HISTORY_BYTES // each)):
            raise ValueError(
                f"metrics need every block's info, and one trial's takes over {_HISTORY_BYTES >> 20} MiB. Lower "
                "n_blocks, or leave out return_snapshots."
            )
    return [Chunk(index, first, min(first + size, study.trials)) for first in range(0, study.trials, size)]


def _stems_of(studies: Sequence[Study]) -> list[str]:
    """A stem spells a user's objects by their `repr`, which two networks of one shape share. Repeats get a number."""
    stems = []
    seen: Counter[str] = Counter()
    for study in studies:
        stem = study.stem
        seen[stem] += 1
        stems.append(f"{stem}.{seen[stem]}" if seen[stem] > 1 and study.has_users_agent else stem)
    return stems


def _completed(measures: Measures | None, folder: Path | None) -> Measures:
    if measures is None:
        raise ValueError(
            f"A file in {folder}/chunks was removed or damaged during the run. Run it again there."
        )
    return chunk_v1(measures)


def _renewed(stored: Measures, fresh: Measures, study: Study, folder: Path) -> Measures:
    """A chunk that was played again for a score that it lacks. A trial's scores must all come from one episode."""
    if alike(fresh, stored):
        return fresh | stored
    warn(
        f"The trials of {study.agent} in {folder} lack a newer score, and it plays them otherwise now. Its row has the "
        "new trials, and the stored ones stay on disk."
    )
    return fresh


def run_studies(
    studies: Sequence[Study],
    folder: Path | None,
    resources: Resources,
    guard: Callable[[], None] = lambda: None,
    cache: TrialCache | None = None,
    metrics: Metrics | None = None,
) -> Iterator[Measures]:
    """Compute what neither `folder` nor `cache` holds yet. Then yield each study's measures, one study at a time.

    `guard` is called before a new chunk is taken, and may raise.
    """
    plans = [_chunks_of(index, study) for index, study in enumerate(studies)]
    stems = _stems_of(studies)
    unsaved: dict[Chunk, Measures] = {}
    measured = (metrics or Metrics(None, None, ())).measured

    def path_of(chunk: Chunk) -> Path:
        return Path(folder or "") / "chunks" / f"{stems[chunk.study]}-{chunk.first}-{chunk.stop}.npz"

    missing = []
    kept = set()  # the studies that keep a stored chunk
    first_stored: dict[int, tuple[Chunk, Measures]] = {}  # for each study that has any
    for chunk in (chunk for plan in plans for chunk in plan):
        if folder is None or (stored := load_chunk(path_of(chunk))) is None:
            missing.append(chunk)
            continue
        first_stored.setdefault(chunk.study, (chunk, without_history(stored)))
        if studies[chunk.study].history and f"{HISTORY}sinr_db" not in stored:
            missing.append(chunk)
        elif chunk_v1_lacks_own_weights(stored, studies[chunk.study].agent):
            missing.append(chunk)
            unsaved[chunk] = stored
        else:
            kept.add(chunk.study)
    unfinished = kept & {chunk.study for chunk in missing}
    if folder is not None:
        for index, (chunk, stored) in first_stored.items():
            check_chunk(studies[index], chunk, stored, folder, index in unfinished)
    with progress_bar(resources.progress) as bar:
        total = sum(map(len, plans))
        task = bar.add_task("Trials", total=total, completed=total - len(missing))
        cached: dict[Chunk, Measures] = {}
        if cache:
            for index, chunks in itertools.groupby(missing, lambda chunk: chunk.study):
                cached |= cache.take(studies[index], list(chunks))
        fresh = compute(studies, [chunk for chunk in missing if chunk not in cached], resources)
        for chunk, measures in itertools.chain(cached.items(), fresh):
            guard()
            # A cluster's processors may round otherwise than this one.
            if cache and chunk not in cached and resources.scheduler is None:
                cache.keep(studies[chunk.study], chunk, measures)
            if folder is None:
                unsaved[chunk] = measured(measures)
            elif chunk in unsaved:
                unsaved[chunk] = _renewed(unsaved[chunk], measured(measures), studies[chunk.study], folder)
            else:
                save_chunk(path_of(chunk), measures)
            bar.advance(task)
    for plan in plans:
        yield join(
            [
                measured(_completed(unsaved.pop(chunk, None) or load_chunk(path_of(chunk)), folder))
                for chunk in plan
            ]
        )
