"""The pipeline: from an `Experiment`, which a command makes of its arguments, to an `Outcome` for each world.

A command reads its agents (lineup.py), makes a `Comparison` for each of its worlds, and calls `compare`. What it then
makes of the outcomes, a summary and files, is its own.

The pipeline turns each agent in each world into a `Study`. `_chunks/runner.py` cuts the studies into chunks of trials,
and has `_scoring/trials.py` play those that the folder lacks.
"""

import collections
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ma_gym._support.files import PathLike
from ma_train._chunks.cache import cache_for
from ma_train._chunks.runner import run_studies
from ma_train._chunks.store import discard_chunks
from ma_train._chunks.workers import Resources
from ma_train._measures.arrays import Measures
from ma_train._scoring.study import JAMMER_FREE, Study
from ma_train._worlds.probes import trials_repeat

from .experiment import Comparison, Experiment, Outcome, Provenance
from .gathering import check_pairing, stack_seeds, warn_if_trials_coincide
from .lineup import ORACLE, members_of
from .preflight import set_up_agents, try_metrics, without_misfits
from .run_folder import guard_inputs, open_folder, with_tags


class _StudyKey(NamedTuple):
    """Equal for a study that several comparisons have, as where the axes of curves cross. It is played once."""

    label: str
    training_seed: int
    stem: str


class _Checked(NamedTuple):
    """A comparison, with what its checks found out."""

    comparison: Comparison
    is_paired: bool  # False under a scenario that draws numbers of its own, which has been warned of
    provenance: dict[str, Provenance]


@contextlib.contextmanager
def compare(
    experiment: Experiment, out: PathLike | None, resources: Resources
) -> Iterator[tuple[Iterator[Outcome], Path | None]]:
    """Check the experiment, start or resume it in `out`, and play its trials.

    Yields:
        The outcome of each comparison in turn, and the folder, which is None without `out`. The folder stays locked
        until the `with` block ends, so read the outcomes and write the command's files inside it.
    """
    if experiment.rehearse:
        experiment = without_misfits(experiment)
    if experiment.may_grow:
        experiment = with_tags(experiment)
    checked = [_check(experiment, comparison) for comparison in experiment.comparisons]
    with open_folder(experiment, out) as folder:
        guard = guard_inputs(experiment)
        cache = cache_for(ORACLE) if experiment.cache_oracle else None
        studies = _all_studies(experiment)
        if folder is not None:
            # All go before any is played, so that a run that stops can't leave a mix of old and new trials.
            discard_chunks(folder, [study for key, study in studies if key.label in experiment.replay])
        distinct = run_studies(
            list(dict(studies).values()), folder, resources, guard, cache, experiment.metrics
        )
        measures = _with_repeats([key for key, _ in studies], distinct)
        outcomes = (_gather(experiment, each, measures) for each in checked)
        yield outcomes, folder


def _check(experiment: Experiment, comparison: Comparison) -> _Checked:
    """Try the world, each agent and each metric briefly, so that a mistake shows before the folder is made."""
    world = comparison.world
    is_paired = trials_repeat(world.env, world.settings, world.config)
    provenance = set_up_agents(experiment, comparison)
    try_metrics(experiment, comparison)
    return _Checked(comparison, is_paired, provenance)


def _all_studies(experiment: Experiment) -> list[tuple[_StudyKey, Study]]:
    """World by world: each row's training seeds, and then any bound. `_gather` takes them in this order."""
    studies = []
    for comparison in experiment.comparisons:
        for label, of_row in experiment.studies_in(comparison).items():
            studies += [(_StudyKey(label, seed, study.stem), study) for seed, study in enumerate(of_row)]
        if comparison.has_bound:
            bound = comparison.study_of_bound(experiment.trials)
            studies.append((_StudyKey(JAMMER_FREE, 0, bound.stem), bound))
    return studies


def _with_repeats(keys: list[_StudyKey], distinct: Iterator[Measures]) -> Iterator[Measures]:
    """The measures for each key, from those of the distinct keys. Only those that come again stay in memory."""
    uses_left = collections.Counter(keys)
    kept: dict[_StudyKey, Measures] = {}
    for key in keys:
        if key not in kept:
            kept[key] = next(distinct)
        uses_left[key] -= 1
        yield kept[key] if uses_left[key] else kept.pop(key)


def _gather(experiment: Experiment, checked: _Checked, by_study: Iterator[Measures]) -> Outcome:
    """Take one comparison's measures from the front of `by_study`, and make rows of them."""
    comparison = checked.comparison
    by_seed = {label: [next(by_study) for _ in members_of(row)] for label, row in comparison.lineup.items()}
    bound = next(by_study) if comparison.has_bound else None

    if by_seed:  # at a point of a curve, no agent may fit
        warn_if_trials_coincide(by_seed)
    if by_seed and checked.is_paired:
        check_pairing(by_seed)
    rows = {}
    for label, seeds in by_seed.items():
        has_seeds = isinstance(comparison.lineup[label], list)
        measures = stack_seeds(label, seeds) if has_seeds else seeds[0]
        rows[label] = measures | experiment.metrics.by_name(measures)
    return Outcome(comparison, rows, checked.provenance, bound)
