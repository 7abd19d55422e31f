"""`ma-gym benchmark`: agents on identical trials."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np

from ma_agents._adapters.factories import is_factory
from ma_agents._adapters.loop import Loop
from ma_gym._episodes.scenarios.names import settings_of
from ma_gym._episodes.wrapped import config_of
from ma_gym._model.config import KEYWORDS
from ma_gym._support.checks import check_names, whole_number
from ma_gym._support.files import PathLike
from ma_gym._support.warnings import each_once, warn
from ma_train._chunks.resuming import open_run
from ma_train._chunks.runner import run_studies
from ma_train._chunks.workers import Resources
from ma_train._folders import channel_files, digest, guard_of, plain, versions
from ma_train._measures.metrics import Metrics
from ma_train._measures.statistics import estimate
from ma_train._pipeline.lineup import (
    Lineup,
    as_when_stored,
    default_agents,
    is_ours,
    members_of,
    read_lineup,
    reference_of,
    stored_files,
    wrapped,
)
from ma_train._reports.tables import OWN_LOOP
from ma_train._scoring.harness import set_up
from ma_train._scoring.loops import REVEALED
from ma_train._scoring.recording import COLUMNS, RATES, Measures
from ma_train._scoring.study import JAMMER_FREE, Study, Wrapped
from ma_train._scoring.trials import run_trials, same_trials
from ma_train._worlds.environments import (
    Env,
    absolute_table,
    checked_settings,
    chosen_settings,
    find_spec,
    is_plain,
    make_envs,
    with_scenario,
)
from ma_train._worlds.probes import trials_repeat
from ma_train._worlds.seeds import MAX_TRIALS, check_purpose, check_seed

from .results import SUMMARY_FORMAT, SUMMARY_VERSION, Results, collect, write_results
from .summary import CEILING, summarise_agent


def _takes_parameters(agent: Any) -> bool:
    agent = agent.agent if isinstance(agent, Wrapped) else agent
    return isinstance(agent, str) or is_factory(agent)


def read_parameters(parameters: Any, lineup: Lineup) -> dict[str, dict[str, Any]]:
    if not isinstance(parameters or {}, Mapping) or not all(
        isinstance(each, Mapping) for each in (parameters or {}).values()
    ):
        raise ValueError(
            "parameters must hold a dict for each agent, such as {'ptrso': {'max_iterations': 5}}."
        )
    named = [label for label, entry in lineup.items() if all(map(_takes_parameters, members_of(entry)))]
    check_names(parameters or {}, named, "agent in the parameters")
    return {label: dict(each) for label, each in (parameters or {}).items()}


def scored_through(lineup: Lineup, studies: Iterator[Study]) -> dict[str, list[list[str]]]:
    """Sets each agent up. For a row that is not ours, gives what each of its training seeds acts through."""
    rows = {}
    for label, entry in lineup.items():
        players = [set_up(next(studies), 0, 1) for _ in members_of(entry)]
        chains = [[OWN_LOOP] if isinstance(each, Loop) else each.scored_through for each in players]
        if not is_ours(label, entry):
            rows[label] = chains
    return rows


def try_metrics(metrics: Metrics, study: Study) -> None:
    if metrics.names:
        size = 5 + (
            config_of(make_envs(study.env, 1, study.settings)).n_blocks == 5
        )  # so that a wrong axis shows
        metrics.try_on(run_trials(study, 0, size))


def gather_seeds(lineup: Lineup, measures: list[Measures], paired: bool = True) -> dict[str, Measures]:
    """A row of several training seeds gets a leading axis for them. Trials that aren't `paired` were warned of."""
    results, remaining = {}, iter(measures)
    if len(set(marks := measures[0].get("mark", ()))) < len(marks):
        warn(
            "Some trials are the same episode, so the intervals are too narrow. The environment and its wrappers "
            "must pass on the seed of each reset."
        )
    for label, entry in lineup.items():
        members = [next(remaining) for _ in members_of(entry)]
        if paired and not all(same_trials(member, measures[0]) for member in members):
            raise ValueError(
                f"{label} met other channels than {next(iter(lineup))} did, so they can't be compared. The "
                "environment must draw each episode from the seed of its reset alone."
            )
        results[label] = members[0]
        if isinstance(entry, list):
            pairs = itertools.combinations(members, 2)
            if any(np.array_equal(one["mean_gain_db"], other["mean_gain_db"]) for one, other in pairs):
                warn(
                    f"Two of {label}'s training seeds score exactly alike. If they are one, its interval is too narrow."
                )
            members = [{REVEALED: np.array(0)} | each for each in members]  # only a loop's measures have it
            results[label] = {
                key: np.stack([each[key] for each in members]) for key in members[0] if key != "mark"
            }
    return results


def benchmark(
    agents: Sequence[PathLike] | Mapping[str, Any] | None = None,
    *,
    env: Env = "MAAntiJam-v0",
    settings: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Mapping[str, Any]] | None = None,
    trials: int = 1000,
    seed: int = 0,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    metrics: Mapping[str, Any] | Sequence[str] | None = None,
    rank_by: str | None = None,
    purpose: str = "report",
) -> Results:
    """Score agents on the same channels and the same noise.

    Args:
        agents: names for `ma_agents.make`, or a dict from labels to names or to policies: objects with `predict`,
            functions and torch modules from a batch of observations to actions, classes that take a `Receiver`,
            or a `Loop`.
            A list under a label is one method's training seeds, and gives one row.
            By default, every built-in agent that can run.
        env: the environment's id or `EnvSpec`.
        settings: its keywords.
        parameters: keywords for agents, by label.
        trials: episodes for each agent.
        seed: picks the set of trials. No two seeds or purposes share a trial.
        out: a folder for the results. A run that was stopped goes on there; any other content is refused.
        workers: local processes. By default, one for each core.
        scheduler: the address of a Dask scheduler, to run on its cluster instead.
        progress: shows a bar on stderr.
        metrics: columns of your own, as {"outage": function}. Each function gets a dict of `info`'s arrays, each
            (trials, blocks, ...), and returns a number for each trial. It may be named as "module:function".
        rank_by: the column that orders the tables, in place of "final_gain_db". A metric's lowest value comes first,
            and so does that of "travel". End the name in ":highest" or ":lowest" to say otherwise.
        purpose: "report", or "tuning" for other trials, on which to choose settings and checkpoints.
    """
    purpose = check_purpose(purpose)
    trials, seed = whole_number("trials", trials, 1, MAX_TRIALS), check_seed(seed)
    spec, keywords = find_spec(env), checked_settings(settings)
    with each_once() as caveats, contextlib.ExitStack() as stack:
        resources, config = Resources(workers, scheduler, progress), config_of(make_envs(spec, 1, keywords))
        left_out: list[str] = []
        if agents is None:
            usual, left_out = default_agents(config)
            agents = as_when_stored(usual, out)
            if others := [name for name in usual if name not in agents]:
                left_out.append(f"{', '.join(others)}, since the stored run began without.")
        lineup = read_lineup(agents)
        by_label = read_parameters(parameters, lineup)
        own = Metrics(metrics, rank_by, COLUMNS + RATES * (config.n_users > 1))
        applied = settings_of(config) | {key: value for key, value in keywords.items() if key not in KEYWORDS}
        chosen = chosen_settings(spec, applied) if is_plain(spec) else keywords
        keywords = with_scenario(spec, absolute_table(chosen, config) if is_plain(spec) else keywords, config)
        paired = trials_repeat(spec, keywords, config)
        studies = [
            Study(
                spec, keywords, agent, by_label.get(label, {}), trials, seed, purpose, history=bool(own.names)
            )
            for label, entry in lineup.items()
            for agent in members_of(entry)
        ]
        through = scored_through(lineup, iter(studies))  # any mistake shows before the long wait
        try_metrics(own, studies[0])
        run = plain(
            {
                "env": spec.id,
                "settings": applied,
                "parameters": by_label,
                "trials": trials,
                "seed": seed,
                "purpose": purpose,
            }
        )
        folder = stack.enter_context(open_lineup(out, run | own.for_run, lineup, by_label, (spec, keywords)))

        files = [path for study in studies for path in stored_files(study.agent, study.parameters)]
        guard = guard_of([*files, *channel_files(config)])
        bounds = [Study(spec, keywords, JAMMER_FREE, {}, trials, seed, purpose)] * (CEILING in lineup)
        measures = list(run_studies(studies + bounds, folder, resources, guard, metrics=own))
        results = {label: own.named(each) for label, each in gather_seeds(lineup, measures, paired).items()}
        reference = reference_of(lineup, by_label)
        summary: dict[str, Any] = {
            "format": SUMMARY_FORMAT,
            "format_version": SUMMARY_VERSION,
            **run,
            **own.for_summary,
            "chosen_settings": plain(chosen),
            "versions": versions(),
            "left_out": left_out,
            "warnings": caveats,
            "jammer_free_gain_db": estimate(measures[-1]["final_gain_db"]) if bounds else None,
            "agents": {name: summarise_agent(name, results, reference, own.names) for name in results},
        }
        for label, chains in through.items():
            summary["agents"][label]["scored_through"] = chains
        collected = collect(summary, results)
        if folder is not None:
            write_results(folder, collected)
    return collected


def open_lineup(
    out: PathLike | None,
    run: dict[str, Any],
    lineup: Lineup,
    parameters: dict[str, Any],
    world: tuple[Env, dict[str, Any]] | None = None,
) -> AbstractContextManager[Path | None]:
    """`open_run` for agents side by side. Without `out` it gives None."""
    if out is None:
        return contextlib.nullcontext()
    in_memory = [
        label
        for label, entry in lineup.items()
        if not all(isinstance(agent, str) for agent in members_of(entry))
    ]
    refusal = None
    if in_memory:
        refusal = (
            f"{out} holds a run, and {in_memory[0]} is an object in memory, or acts through wrap. So it can't be told "
            "from the one that was scored there. Choose another folder. To resume runs, name the agent as sb3:PATH or "
            "module:factory, without wrap."
        )
    return open_run(out, _identity(run, lineup, parameters), world, refusal)


def _identity(run: dict[str, Any], lineup: Lineup, parameters: dict[str, Any]) -> dict[str, Any]:
    """What run.json holds."""
    contents = {}
    for label, entry in lineup.items():
        digests = [digest(*stored_files(agent, parameters.get(label, {}))) for agent in members_of(entry)]
        if any(digests):
            contents[label] = ", ".join(digests)
    if run.get("settings", {}).get("channels") is not None:
        contents["channels"] = digest(run["settings"]["channels"])
    names = {
        label: entry
        for label, entry in lineup.items()
        if entry != label and all(isinstance(agent, str) for agent in members_of(entry))
    }
    return {"command": "benchmark", "agents": list(lineup), "names": names, **run, "contents": contents}


def evaluate(
    policy: Any,
    *,
    wrap: Callable[[Any], Any] | None = None,
    against: Sequence[str] = ("ptrso",),
    **options: Any,
) -> Results:
    """Score your own policy, or a list of its training seeds, as "policy". Takes `benchmark`'s keywords.

    A policy is an object with `predict`, a function or a torch module from a batch of observations to actions, a
    class that makes one from a `Receiver`, or a `Loop`. One with a parameter `action_masks` gets its wrappers' masks.
    A Stable-Baselines3 model acts through the wrappers that it was trained with. For any other policy, or
    to replace those, `wrap` puts wrappers around the batch or around one environment; it may return a `VecEnv`.
    Give the `env` and `settings` that the policy was trained with: the default is MAAntiJam-v0, whatever the
    policy. `against` names the agents that play the same trials.
    """
    if misplaced := [name for name in options if name in KEYWORDS]:
        raise TypeError(f"evaluate takes the environment's keywords as settings={{{misplaced[0]!r}: ...}}.")
    if "policy" in (others := read_lineup(against) if against else {}):
        raise ValueError("The label 'policy' is your own policy's. Give the one in against another.")
    return benchmark({"policy": wrapped(policy, wrap)} | others, **options)
