"""`ma-gym dataset`: an agent's episodes as a Minari dataset."""

import contextlib
import dataclasses
import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

import ma_agents
import ma_gym
from ma_agents._adapters.wrapping import Wrap
from ma_agents._learned.policy_file import as_name
from ma_gym import Config
from ma_gym._episodes.scenarios.names import load_scenario, name_of
from ma_gym._episodes.wrapped import config_of
from ma_gym._model.config import KEYWORDS
from ma_gym._support.checks import missing_extra, real_number, whole_number
from ma_gym._support.files import PathLike, refuse_existing
from ma_gym._support.warnings import each_once, warn
from ma_train._files import plain, write_json
from ma_train._measures.arrays import RESETS, REVEALS, TRANSITIONS, Measures, group_of
from ma_train._pipeline.lineup import labels_with_parameters, read_row, wrapped
from ma_train._progress import progress_bar
from ma_train._scoring.harness import set_up
from ma_train._scoring.study import Extras, GivenAgent, Study, without_wrap
from ma_train._scoring.tape import RANDOM_KEY
from ma_train._scoring.trials import run_trials
from ma_train._worlds.environments import make_single
from ma_train._worlds.probes import trials_repeat
from ma_train._worlds.seeds import MAX_TRIALS, check_seed
from ma_train._worlds.specs import Env, find_spec
from ma_train._worlds.world_spec import absolute_table, checked_settings

if TYPE_CHECKING:
    from minari.data_collector import EpisodeBuffer

_VERSION = 1
_POLICY = "policy"  # names the dataset of an agent in memory
_BATCH = 100  # episodes that are played, and written, at once
# For the two reference scores. With all its starts, the oracle would take longer than most datasets do.
_REFERENCE_EPISODES = 500
_REFERENCE_STARTS = 64
_EPISODES_FILE = "main_data.hdf5"  # as Minari's dataset standard names it
_INDEX_BYTES = 24_000  # HDF5's own for an episode's six or seven arrays, which measure about 3,000 each
_PADDING = 1.25  # for arrays that end within a chunk
_PROBE_BYTES = 2**20  # written at a time


def _episodes(study: Study, measures: Measures, first: int) -> list["EpisodeBuffer"]:
    """The study's trials from `first` on, from the transitions among their measures."""
    from minari.data_collector import EpisodeBuffer

    steps = group_of(TRANSITIONS, measures)
    resets = group_of(RESETS, measures)
    size = len(steps["actions"])
    if study.extras.random_share > 0:
        resets[RANDOM_KEY] = np.zeros(size, np.bool_)
    by_block = {key: np.concatenate([values[:, None], steps[key]], axis=1) for key, values in resets.items()}
    observations = by_block.pop("observations")
    return [
        EpisodeBuffer(
            seed=seed,
            observations=observations[row],
            actions=steps["actions"][row],
            rewards=steps["rewards"][row],
            terminations=steps["terminations"][row],
            truncations=steps["truncations"][row],
            infos={key: values[row] for key, values in by_block.items()},
        )
        for row, seed in enumerate(study.seeds_from(first, size))
    ]


def _reference_scores(study: Study) -> dict[str, float]:
    """The mean returns that `minari.get_normalized_score` maps to 0 and 1."""

    def mean_return(agent: str, **parameters: Any) -> float:
        reference = dataclasses.replace(
            study, agent=agent, parameters=parameters, extras=Extras(transitions=True)
        )
        measures = run_trials(reference, 0, _REFERENCE_EPISODES)
        return float(group_of(TRANSITIONS, measures)["rewards"].sum(axis=1).mean())

    return {
        "ref_min_score": mean_return("ula"),
        "ref_max_score": mean_return("oracle", starts=_REFERENCE_STARTS),
        "num_episodes_average_score": _REFERENCE_EPISODES,
    }


def _algorithm_name(study: Study, is_informed: bool) -> str:
    """All that shaped the episodes, as in "field(effort=2), with 25% random moves"."""
    name = study.name
    if study.parameters:
        name += f"({', '.join(f'{key}={value!r}' for key, value in study.parameters.items())})"
    if is_informed:
        name += " (an oracle, which sees the jammers)"
    if study.extras.random_share > 0:
        name += f", with {100 * study.extras.random_share:g}% random moves"
    return name


def _read_agent(
    agent: GivenAgent, wrap: Wrap | None, parameters: object
) -> tuple[GivenAgent, dict[str, Any]]:
    """The agent and its keywords, checked as a benchmark's are."""
    if isinstance(agent, list | tuple):
        raise ValueError("A dataset records one agent. Call dataset once for each, with another dataset_id.")
    if not isinstance(parameters, Mapping | None):
        raise ValueError("parameters must be a dict of the agent's keywords, such as {'max_iterations': 5}.")
    label = _POLICY
    if isinstance(agent, str | os.PathLike):
        label = agent = as_name(agent, ma_agents.NAMES)
    lineup = {label: read_row(label, agent)}
    if parameters and not labels_with_parameters(lineup):
        raise ValueError("parameters are for an agent's name or class. One that is already made has its own.")
    return wrapped(lineup[label], wrap), dict(parameters or {})


def _slug(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "-", text)


def _name_of_entry_point(entry_point: Any, env_id: str) -> str | None:
    if entry_point is None:
        return None
    name = getattr(entry_point, "__qualname__", "<unnamed>")
    if "<" in name:  # as in <lambda> and <locals>
        raise ValueError(
            f"A dataset stores its environment's entry point by name. Register {env_id} with 'module:name'."
        )
    if getattr(ma_gym, name, None) is entry_point:
        return f"ma_gym:{name}"  # its private module may move
    return f"{entry_point.__module__}:{name}"


def _stored_spec(spec: EnvSpec, settings: dict[str, Any], config: Config) -> EnvSpec:
    """The environment's spec in a form fit for JSON, from which Minari recovers the environment."""
    applied = {key: getattr(config, key) for key in settings if key in KEYWORDS and key != "channels"}
    if config.scenario is not None and "scenario" in spec.kwargs | settings:
        applied["scenario"] = name_of(config.scenario)
        try:
            load_scenario(applied["scenario"])
        except ValueError:
            warn(
                f"{applied['scenario']} can't be made again from that name, so the dataset can't recover its "
                "environment. For that, define the scenario in a module, and give it as module:Name(arguments)."
            )
    return dataclasses.replace(
        spec,
        entry_point=_name_of_entry_point(spec.entry_point, spec.id),
        vector_entry_point=_name_of_entry_point(spec.vector_entry_point, spec.id),
        kwargs=plain(spec.kwargs | settings | applied),
        max_episode_steps=config.n_blocks,
    )


def _check_room(file: Path, episodes: Sequence["EpisodeBuffer"]) -> None:
    """Grow the file by what these episodes need, and cut it back. It raises OSError if there is no room.

    HDF5 can't recover from a write that fails: it floods the terminal, and then crashes the process.
    """
    first = episodes[0]
    arrays = first.observations, first.actions, first.rewards, *first.infos.values()
    array_bytes = sum(np.asarray(array).nbytes for array in arrays)
    needed = len(episodes) * (_INDEX_BYTES + round(_PADDING * array_bytes))
    size = file.stat().st_size
    filler = os.urandom(_PROBE_BYTES)  # zeros would take no room on a disk that compresses
    try:
        with open(file, "ab") as probe:
            for done in range(0, needed, _PROBE_BYTES):
                probe.write(filler[: needed - done])
    finally:
        os.truncate(file, size)


def _namespaces_of(dataset_id: str) -> list[Path]:
    """For a/b/name-v0, they are a/b and a."""
    return [parent for parent in Path(dataset_id).parents if parent.name]


def _check_id(dataset_id: str, root: Path) -> None:
    if not re.fullmatch(r"([\w-]+/)*[\w-]+-v\d+", dataset_id):
        raise ValueError(f"The dataset id must look like namespace/name-v0, not {dataset_id!r}.")
    refuse_existing(root / dataset_id)
    lies_in_a_dataset = any((root / namespace / "data").exists() for namespace in _namespaces_of(dataset_id))
    if lies_in_a_dataset or "data" in Path(dataset_id).parts:
        raise ValueError(
            f"Minari takes a folder that holds 'data' for a dataset, so {dataset_id!r} can't be. Rename it."
        )


@contextlib.contextmanager
def _whole_or_not_at_all(root: Path, dataset_id: str) -> Iterator[Path]:
    """Gives a folder to fill, which then becomes the dataset. After any failure, the store is as it was."""
    from minari.namespace import NAMESPACE_METADATA_FILENAME

    target = root / dataset_id
    markers = [root / namespace / NAMESPACE_METADATA_FILENAME for namespace in _namespaces_of(dataset_id)]
    new_markers = [marker for marker in markers if not marker.exists()]
    new_folders = [folder for folder in target.parents if not folder.exists()]
    try:
        root.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=root) as scratch:
            folder = Path(scratch).absolute() / "dataset"
            folder.mkdir()
            yield folder
            # Minari's own function for namespaces works only in the store that its environment variable names.
            for marker in new_markers:
                write_json(marker, {})
            folder.rename(target)
    except BaseException as error:
        if isinstance(error, OSError) and error.filename is None:
            error.filename = str(target)
        _remove_if_unused(new_markers, new_folders)
        raise


def _remove_if_unused(markers: Sequence[Path], folders: Sequence[Path]) -> None:
    """Remove those folders, from the deepest outward, unless another run has put its dataset in one meanwhile."""
    for folder in folders:
        with contextlib.suppress(OSError):
            contents = list(folder.iterdir())
            if len(contents) == 1 and contents[0] in markers:
                contents[0].unlink()
            folder.rmdir()


def dataset(
    agent: GivenAgent,
    *,
    episodes: int = 1000,
    env: Env = "MAAntiJam-v0",
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    dataset_id: str | None = None,
    out: PathLike | None = None,
    progress: bool = False,
    parameters: Mapping[str, Any] | None = None,
    random_share: float = 0.0,
    wrap: Wrap | None = None,
) -> str:
    """Record an agent's episodes as a Minari dataset, for imitation or offline RL.

    The episodes are training trials, so none is among those that `benchmark` reports. Each keeps its seed, and has
    `gain_db` in its `infos`, with `score_db` under a scenario that has a score. The record of an informed agent says
    that it sees the jammers. If the disk fills up, or anything else fails, nothing is left in the store.

    Args:
        agent: a name, as for `ma_agents.make`, or a policy in memory: anything that `evaluate` takes.
        episodes: how many to record.
        env: an id, or the `spec` of an environment.
        settings: keywords of the environment.
        seed: picks the trials.
        dataset_id: as namespace/name-v0. By default the environment's name in lower case, and the agent's or "policy".
        out: the root of a Minari store, as `MINARI_DATASETS_PATH` names it. By default, Minari's own.
        progress: whether to show a bar.
        parameters: the agent's keywords, such as {"max_iterations": 5}.
        random_share: the chance in each step that a move toward a random layout replaces the agent's. The episodes'
            `infos` then have `was_random`, which is True for each block that such a move led to.
        wrap: puts the policy's wrappers round the environment, as in `evaluate`. The dataset holds the observations
            and actions beneath them.

    Returns:
        The id for `minari.load_dataset`.

    Raises:
        ValueError: for an agent that doesn't fit the environment, a bad setting, or an id that is malformed or taken.
        ImportError: without the `datasets` extra.
        OSError: if the store can't be written.

    Examples:
        >>> import ma_train
        >>> ma_train.dataset("ptrso", episodes=4, env="MAAntiJamEasy-v0", out="store")
        'maantijameasy/ptrso-v0'
    """
    try:
        import h5py  # noqa: F401
        import minari
        from minari.dataset.minari_storage import MinariStorage
        from minari.storage import get_dataset_path
    except ImportError as error:
        raise missing_extra("A dataset", "datasets") from error
    episodes = whole_number("episodes", episodes, 1, MAX_TRIALS)
    random_share = real_number("random_share", random_share, 0, 1)
    agent, agents_keywords = _read_agent(agent, wrap, parameters)
    spec = find_spec(env)
    keywords = checked_settings(settings)

    # Whatever can be refused is refused before anything is written.
    single = make_single(spec, keywords)
    config = config_of(single)
    keywords = absolute_table(keywords, config)
    if random_share > 0 and single.action_space != config.action_space:
        raise ValueError(
            f"{spec.id} changes the action, so a random layout has none. Leave random_share out."
        )
    extras = Extras(transitions=True, random_share=random_share)
    study = Study(
        spec, keywords, agent, agents_keywords, episodes, check_seed(seed), "training", extras=extras
    )
    set_up(study, 0, 1)
    trials_repeat(spec, keywords, config)
    if not dataset_id:
        name = Path(study.name).name if isinstance(without_wrap(agent), str) else _POLICY
        dataset_id = f"{_slug(spec.name).lower()}/{_slug(name)}-v0"
    root = Path(get_dataset_path() if out is None else out)
    _check_id(dataset_id, root)

    with _whole_or_not_at_all(root, dataset_id) as folder:
        data = folder / "data"
        storage = MinariStorage.new(
            data,
            single.observation_space,
            single.action_space,
            _stored_spec(spec, keywords, config),
            data_format="hdf5",
        )
        storage.update_metadata(
            {
                "dataset_id": dataset_id,
                "minari_version": minari.__version__,
                "ma_antijam_gym_format_version": _VERSION,
            }
        )
        is_informed = False
        with progress_bar(progress) as bar, each_once():
            for first in bar.track(range(0, episodes, _BATCH), description="Episodes"):
                measures = run_trials(study, first, min(first + _BATCH, episodes))
                is_informed |= bool(measures.get(REVEALS, 0) > 0)
                batch = _episodes(study, measures, first)
                _check_room(data / _EPISODES_FILE, batch)
                storage.update_episodes(batch)
        storage.update_metadata({"algorithm_name": _algorithm_name(study, is_informed)})
        storage.update_metadata(_reference_scores(study))
        storage.update_metadata({"dataset_size": storage.get_size()})
    return dataset_id
