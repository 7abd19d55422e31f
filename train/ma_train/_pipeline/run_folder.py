"""An experiment's folder, and what its run.json holds so that only the same experiment resumes there."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from pathlib import Path

from ma_gym._support.files import PathLike
from ma_train._chunks.resuming import check_one_of_several_worlds, open_growing_run, open_run
from ma_train._files import JsonObject, channel_files, digest, guard_of

from .experiment import Comparison, Experiment
from .lineup import RowAgents, is_named, is_ours, members_of, stored_files


def _key(label: str, comparison: Comparison) -> str:
    """The key in run.json for a row, or a channel file, of one comparison."""
    return f"{label} on {comparison.name}" if comparison.name else label


def _all_rows(experiment: Experiment) -> dict[str, RowAgents]:
    rows = {}
    for comparison in experiment.comparisons:
        for label, row in comparison.lineup.items():
            rows[_key(label, comparison)] = row
    return rows


def _weights_of(comparison: Comparison, label: str) -> list[list[Path]]:
    """The files of weights behind each of a row's training seeds."""
    parameters = comparison.parameters.get(label, {})
    return [stored_files(agent, parameters) for agent in members_of(comparison.lineup[label])]


def _contents(experiment: Experiment) -> dict[str, str]:
    """The digests of every row's weights, and of every channel file."""
    contents = {}
    for comparison in experiment.comparisons:
        for label in comparison.lineup:
            digests = [digest(*files) for files in _weights_of(comparison, label)]
            if any(digests):
                contents[_key(label, comparison)] = ", ".join(digests)
        for path in channel_files(comparison.world.config):
            contents[_key("channels", comparison)] = digest(path)
    return contents


def _tagged(comparison: Comparison) -> Comparison:
    channels = digest(*channel_files(comparison.world.config))
    tags = {}
    for label, row in comparison.lineup.items():
        if not is_ours(row):
            weights = ", ".join(digest(*files) for files in _weights_of(comparison, label))
            tags[label] = f"{label}, weights {weights}, channels {channels}"
        elif channels:
            tags[label] = f"channels {channels}"
    return dataclasses.replace(comparison, tags=tags)


def with_tags(experiment: Experiment) -> Experiment:
    """For a run that may grow. A user's agent is then stored under its label, and any row under its files' digests."""
    return dataclasses.replace(experiment, comparisons=[_tagged(each) for each in experiment.comparisons])


def _run_json(experiment: Experiment, rows: dict[str, RowAgents]) -> JsonObject:
    return {
        "command": experiment.command,
        "agents": experiment.labels,
        "names": {key: row for key, row in rows.items() if is_named(row) and row != key},
        **experiment.trials.record(),
        **experiment.about,
        **experiment.metrics.for_run(),
    }


def _why_not_to_resume(experiment: Experiment, out: PathLike) -> str | None:
    for key, row in _all_rows(experiment).items():
        if not is_named(row):
            return (
                f"{out} holds a run, and {key} is an object in memory, or acts through wrap. So it can't be told "
                "from the one that was scored there. Choose another folder. To resume runs, name the agent as "
                "sb3:PATH or module:factory, without wrap."
            )
    return None


@contextlib.contextmanager
def _open_fixed(experiment: Experiment, out: PathLike) -> Iterator[Path]:
    run = _run_json(experiment, _all_rows(experiment)) | {"contents": _contents(experiment)}
    # A benchmark's world has no name, and `open_run` checks it. Each of a suite's may have other code of a user's.
    first = experiment.comparisons[0]
    lone_world = None if first.name else (first.world.env, first.world.settings)
    with open_run(out, run, lone_world, _why_not_to_resume(experiment, out)) as folder:
        for comparison in experiment.comparisons:
            if comparison.name:
                subject = f"The {experiment.unit} {comparison.title}, with its scenario and channels,"
                check_one_of_several_worlds(comparison.world.env, comparison.world.settings, folder, subject)
        yield folder


def _open_growing(experiment: Experiment, out: PathLike) -> contextlib.AbstractContextManager[Path]:
    rows: dict[str, RowAgents] = {}
    for comparison in experiment.comparisons:
        rows |= comparison.lineup
    worlds = [(each.world.env, each.world.settings) for each in experiment.comparisons]
    return open_growing_run(out, _run_json(experiment, rows), worlds)


def open_folder(
    experiment: Experiment, out: PathLike | None
) -> contextlib.AbstractContextManager[Path | None]:
    """Start the experiment in `out`, or resume it there, and keep the folder locked. Without `out`, gives None."""
    if out is None:
        return contextlib.nullcontext()
    if experiment.may_grow:
        return _open_growing(experiment, out)
    return _open_fixed(experiment, out)


def guard_inputs(experiment: Experiment) -> Callable[[], None]:
    """A function that raises once any of the experiment's files of weights or channels has changed."""
    paths: list[PathLike] = []
    for comparison in experiment.comparisons:
        for label in comparison.lineup:
            for files in _weights_of(comparison, label):
                paths += files
        paths += channel_files(comparison.world.config)
    return guard_of(paths)
