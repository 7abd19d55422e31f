"""Decides where chunks are played: here, in local processes or on a Dask cluster. The results are the same."""

import secrets
from collections.abc import Iterator, Sequence

import joblib

from ma_gym._support.checks import whole_number
from ma_gym._support.warnings import warn
from ma_train._files import plain
from ma_train._measures.arrays import Measures
from ma_train._scoring.study import Study
from ma_train._scoring.trials import run_trials

from .chunk import Chunk
from .cluster import play_on_cluster
from .cores import play_on_cores
from .orders import Answer, can_be_sent
from .samples import repeatable_sample, sample

_MOST_WORKERS = 4096


class Resources:
    """A command's keywords of these names, checked. Without `workers`, every core has one."""

    def __init__(self, workers: int | None, scheduler: str | None, progress: bool) -> None:
        if workers is not None:
            workers = whole_number("workers", workers, 1, _MOST_WORKERS)
            if scheduler is not None:
                warn("workers is ignored with a scheduler, whose cluster has its own.")
        self.workers = workers
        self.scheduler = scheduler
        self.progress = progress


def _studies_of(chunks: list[Chunk], studies: Sequence[Study]) -> dict[int, Study]:
    return {chunk.study: studies[chunk.study] for chunk in chunks}


def _send(studies: Sequence[Study], chunks: list[Chunk], resources: Resources) -> Iterator[Answer] | None:
    """The workers' answers as they come, or None if workers would be no help."""
    if not chunks:
        return None
    run_id = secrets.token_hex()
    if resources.scheduler is not None:
        return play_on_cluster(_studies_of(chunks, studies), chunks, run_id, resources.scheduler)
    workers = min(resources.workers or joblib.cpu_count(), len(chunks))
    if workers == 1:
        return None
    return play_on_cores(_studies_of(chunks, studies), chunks, run_id, workers)


def _are_one_agent(first: Study, second: Study) -> bool:
    return first.agent is second.agent and plain(first.parameters) == plain(second.parameters)


def _play_here(studies: Sequence[Study], chunks: list[Chunk]) -> Iterator[tuple[Chunk, Measures]]:
    sampled: list[Study] = []
    for study in _studies_of(chunks, studies).values():
        if study.has_our_agent:
            sample(study)  # only to load its compiled code
        elif not any(_are_one_agent(study, other) for other in sampled):
            repeatable_sample(study)  # only for its warnings, which would be the same in the next world
            sampled.append(study)
    for chunk in chunks:
        yield chunk, run_trials(studies[chunk.study], chunk.first, chunk.stop)


def compute(
    studies: Sequence[Study], chunks: list[Chunk], resources: Resources
) -> Iterator[tuple[Chunk, Measures]]:
    """Play the chunks, and give each with its measures once it is finished. What workers can't play is played here."""
    sendable = {index for index, study in _studies_of(chunks, studies).items() if can_be_sent(study)}
    answers = _send(studies, [chunk for chunk in chunks if chunk.study in sendable], resources)
    if answers is None:
        yield from _play_here(studies, chunks)
        return
    left_here = [chunk for chunk in chunks if chunk.study not in sendable]
    for chunk, measures in answers:
        if measures is None:
            warn(
                f"In the workers {studies[chunk.study].agent} gives other results than here, so it runs here. "
                "Their code or files differ from what this process has loaded: reload or restart it, or them."
            )
            left_here.append(chunk)
        else:
            yield chunk, measures
    yield from _play_here(studies, left_here)
