"""`ma-gym sweep`: tunes what the paper leaves open, on tuning trials, and tries other readings of it."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ma_gym._support.checks import one_of
from ma_gym._support.files import PathLike
from ma_train._chunks.resuming import open_run
from ma_train._chunks.runner import run_studies
from ma_train._chunks.workers import Resources
from ma_train._files import JsonObject, write_csv
from ma_train._measures.arrays import Measures
from ma_train._measures.ranking import GAINS, check_gain
from ma_train._measures.statistics import estimate
from ma_train._scoring.study import Study
from ma_train._worlds.environments import config_for
from ma_train._worlds.seeds import FEWEST_FOR_AN_INTERVAL, TrialSet, read_trial_set

from .candidates import Candidate, candidates_for
from .readings import try_readings
from .schemes import PAPER_ENV

_TIE_DB = 0.05  # less than the half width of a mean gain's interval, at the default number of trials
_HEADER = (
    "agent",
    "parameters",
    "trials",
    "final_gain_db",
    "final_gain_ci95",
    "mean_gain_db",
    "mean_gain_ci95",
)


class _Round(NamedTuple):
    candidates: int | None  # how many of each agent's best so far play it; None for all
    share_of_trials: float


_ONE_ROUND = (_Round(None, 1),)
# Successive halving, by factors of about 4. It plays a fifth of one round's episodes.
_HALVING_ROUNDS = (_Round(None, 1 / 16), _Round(6, 1 / 4), _Round(2, 1))


class ScoredCandidate(NamedTuple):
    gain_db: float
    parameters: Candidate


def winner(scored: list[ScoredCandidate]) -> Candidate:
    """The best by its gain. Near ties go to more iterations, as the paper solves each surrogate fully."""
    best_gain_db = max(each.gain_db for each in scored)
    tied = [each for each in scored if each.gain_db > best_gain_db - _TIE_DB]
    best = max(tied, key=lambda each: (each.parameters.get("max_iterations", 0), each.gain_db))
    return dict(best.parameters)


def _best_of(scored: list[ScoredCandidate], count: int) -> list[Candidate]:
    ranked = sorted(scored, key=lambda each: each.gain_db, reverse=True)
    return [each.parameters for each in ranked[:count]]


def _line_of(study: Study, measures: Measures) -> list[object]:
    """A line of sweep.csv."""
    final = estimate(measures["final_gain_db"])
    mean = estimate(measures["mean_gain_db"])
    parameters = json.dumps(study.parameters)
    return [study.agent, parameters, study.trials, final["mean"], final["ci95"], mean["mean"], mean["ci95"]]


def _tune(
    env: str, gain: str, rounds: Sequence[_Round], trials: TrialSet, folder: Path, resources: Resources
) -> dict[str, Candidate]:
    """Play the rounds, write sweep.csv, and give each agent's winner of the last."""
    candidates = candidates_for(config_for(env, {}).aperture_y is not None, gain)
    lines = []
    scored: dict[str, list[ScoredCandidate]] = {}
    for this_round in rounds:
        if this_round.candidates is not None:
            candidates = {agent: _best_of(each, this_round.candidates) for agent, each in scored.items()}
        count = max(math.ceil(trials.count * this_round.share_of_trials), FEWEST_FOR_AN_INTERVAL)
        studies = []
        for agent, of_agent in candidates.items():
            studies += [Study(env, {}, agent, each, count, trials.seed, trials.purpose) for each in of_agent]
        scored = {agent: [] for agent in candidates}
        for study, measures in zip(studies, run_studies(studies, folder, resources), strict=True):
            lines.append(_line_of(study, measures))
            scored[study.agent].append(ScoredCandidate(measures[GAINS[gain]].mean(), study.parameters))
    write_csv(folder / "sweep.csv", _HEADER, lines)
    return {agent: winner(of_agent) for agent, of_agent in scored.items()}


def sweep(
    out: PathLike,
    *,
    trials: int = 2000,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    env: str = PAPER_ENV,
    gain: str = "final",
    halving: bool = False,
) -> dict[str, dict[str, Any]]:
    """Tune the baselines' parameters, and try other readings of the paper.

    Each of ten baselines plays 24 settings on the tuning trials, and sweep.csv has their gains. The highest
    gain wins; within 0.05 dB of it, more iterations win. Then the paper's four schemes play the report trials under
    each other reading of the paper, with their winning settings, and readings.csv has those gains.

    Args:
        out: a folder for the results. A run that was stopped goes on there; any other content is refused.
        trials: episodes for each setting, at least 2.
        seed: picks the set of trials.
        workers: local processes. By default, one for each core.
        scheduler: the address of a Dask scheduler, to run on its cluster instead.
        progress: whether to show a bar on standard error.
        env: the environment's id. On another than the paper's, the sweep only tunes.
        gain: what is tuned for: "final", the gain in the last block, or "mean", its mean over the blocks.
        halving: whether to tune by successive halving, in a fifth of the time. All settings then play a sixteenth
            of the trials, each baseline's best six a quarter, and its best two all of them.

    Returns:
        Each baseline's winning parameters by its name, which `benchmark` takes as `parameters`.

    Raises:
        ValueError: if an argument is wrong, or `out` holds anything but this run.
        ImportError: if `scheduler` is given without the `dask` extra.
        ConnectionError: if the scheduler goes away during the run.
    """
    resources = Resources(workers, scheduler, progress)
    tuning = read_trial_set(trials, seed, "tuning", FEWEST_FOR_AN_INTERVAL)
    gain = check_gain(gain)
    rounds = _HALVING_ROUNDS if one_of("halving", halving, (False, True)) else _ONE_ROUND
    run: JsonObject = {"command": "sweep", "trials": tuning.count, "seed": tuning.seed}
    if env != PAPER_ENV:
        run["env"] = env
    if gain != "final":
        run["gain"] = gain
    if halving:
        run["halving"] = True
    config_for(env, {})  # so that an unknown id leaves no folder
    with open_run(out, run, (env, {})) as folder:
        tuned = _tune(env, gain, rounds, tuning, folder, resources)
        if env == PAPER_ENV:
            try_readings(tuned, tuning.count, tuning.seed, folder, resources)
    return tuned
