"""An experiment's folder, and what its run.json holds so that only the same experiment resumes there."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from ma_gym._support.files import PathLike
from ma_train._chunks.resuming import open_run
from ma_train._files import JsonObject, channel_files, digest, guard_of

from .experiment import Comparison, Experiment
from .lineup import RowAgents, is_named, members_of, stored_files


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


def _run_json(experiment: Experiment) -> JsonObject:
    return {
        "command": experiment.command,
        "agents": experiment.labels,
        "names": {key: row for key, row in _all_rows(experiment).items() if is_named(row) and row != key},
        **experiment.about,
        **experiment.trials.record(),
        **experiment.metrics.for_run(),
        "contents": _contents(experiment),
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
def open_folder(experiment: Experiment, out: PathLike | None) -> Iterator[Path | None]:
    """Start the experiment in `out`, or resume it there, and keep the folder locked. Without `out`, gives None."""
    if out is None:
        yield None
        return
    # An experiment's worlds share whatever code they have of a user's, so the first is probed for all.
    world = experiment.comparisons[0].world
    refusal = _why_not_to_resume(experiment, out)
    with open_run(out, _run_json(experiment), (world.env, world.settings), refusal) as folder:
        yield folder


def guard_inputs(experiment: Experiment) -> Callable[[], None]:
    """A function that raises once any of the experiment's files of weights or channels has changed."""
    paths: list[PathLike] = []
    for comparison in experiment.comparisons:
        for label in comparison.lineup:
            for files in _weights_of(comparison, label):
                paths += files
        paths += channel_files(comparison.world.config)
    return guard_of(paths)
