"""`ma-gym dataset`: an agent's episodes as a Minari dataset."""

import contextlib
import dataclasses
import os
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import VectorEnv

import ma_agents
import ma_gym
from ma_agents._adapters.actor import actor_for
from ma_agents._learned.policy_file import as_name
from ma_gym import Config
from ma_gym._episodes.scenarios.names import load_scenario, name_of
from ma_gym._episodes.wrapped import config_of
from ma_gym._model.config import KEYWORDS
from ma_gym._support.checks import missing_extra, whole_number
from ma_gym._support.files import PathLike, refuse_existing
from ma_gym._support.warnings import warn
from ma_train._files import plain, write_json
from ma_train._progress import progress_bar
from ma_train._worlds.environments import make_envs, make_single
from ma_train._worlds.probes import trials_repeat
from ma_train._worlds.seeds import MAX_TRIALS, trial_seed
from ma_train._worlds.specs import Env, find_spec
from ma_train._worlds.world_spec import absolute_table, checked_settings

if TYPE_CHECKING:
    from minari.data_collector import EpisodeBuffer

_VERSION = 1
_BATCH = 100  # episodes that are played, and written, at once
# For the two reference scores. With all its starts, the oracle would take longer than most datasets do.
_REFERENCE_EPISODES = 500
_REFERENCE_STARTS = 64
_EPISODES_FILE = "main_data.hdf5"  # as Minari's dataset standard names it
_INDEX_BYTES = 24_000  # HDF5's own for an episode's six or seven arrays, which measure about 3,000 each
_INFO_KEYS = ("gain_db", "score_db")  # that are recorded, where the environment gives them
_PADDING = 1.25  # for arrays that end within a chunk
_PROBE_BYTES = 2**20  # written at a time


def _episodes(agent_name: str, envs: VectorEnv, first_seed: int, **parameters: Any) -> list["EpisodeBuffer"]:
    """Play one episode in each row of the batch."""
    from minari.data_collector import EpisodeBuffer

    actor = actor_for(ma_agents.make(agent_name, envs, **parameters), agent_name, envs)
    observations, info = envs.reset(seed=first_seed)
    by_block: dict[str, list[np.ndarray]] = defaultdict(list)
    by_block["observations"].append(observations)
    info_keys = [key for key in _INFO_KEYS if key in info]
    for key in info_keys:
        by_block[key].append(info[key])
    state = None
    for block in range(config_of(envs).n_blocks):
        starts = np.full(envs.num_envs, block == 0)
        actions, state = actor.predict(observations.copy(), state, starts)
        actions = np.clip(actions, -1, 1).astype(np.float32)
        observations, rewards, terminations, truncations, info = envs.step(actions)
        by_block["observations"].append(observations)
        for key in info_keys:
            by_block[key].append(info[key])
        by_block["actions"].append(actions)
        by_block["rewards"].append(rewards)
        by_block["terminations"].append(terminations)
        by_block["truncations"].append(truncations)

    by_episode = {name: np.stack(values, axis=1) for name, values in by_block.items()}
    return [
        EpisodeBuffer(
            seed=first_seed + row,
            observations=by_episode["observations"][row],
            actions=by_episode["actions"][row],
            rewards=by_episode["rewards"][row],
            terminations=by_episode["terminations"][row],
            truncations=by_episode["truncations"][row],
            infos={key: by_episode[key][row] for key in info_keys},
        )
        for row in range(envs.num_envs)
    ]


def _reference_scores(env: Env, settings: dict[str, Any], first_seed: int) -> dict[str, float]:
    """The mean returns that `minari.get_normalized_score` maps to 0 and 1."""

    def mean_return(agent: str, **parameters: Any) -> float:
        envs = make_envs(env, _REFERENCE_EPISODES, settings)
        episodes = _episodes(agent, envs, first_seed, **parameters)
        return float(np.mean([np.sum(episode.rewards) for episode in episodes]))

    return {
        "ref_min_score": mean_return("ula"),
        "ref_max_score": mean_return("oracle", starts=_REFERENCE_STARTS),
        "num_episodes_average_score": _REFERENCE_EPISODES,
    }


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
    agent: str,
    *,
    episodes: int = 1000,
    env: Env = "MAAntiJam-v0",
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    dataset_id: str | None = None,
    out: PathLike | None = None,
    progress: bool = False,
) -> str:
    """Record an agent's episodes as a Minari dataset, for imitation or offline RL.

    The episodes are training trials, so none is among those that `benchmark` reports. Each keeps its seed, and has
    `gain_db` in its `infos`, with `score_db` under a scenario that has a score. The record of an informed agent says
    that it sees the jammers. If the disk fills up, or anything else fails, nothing is left in the store.

    Args:
        agent: a name, as for `ma_agents.make`.
        episodes: how many to record.
        env: an id, or the `spec` of an environment.
        settings: keywords of the environment.
        seed: picks the trials.
        dataset_id: as namespace/name-v0. By default the environment's name in lower case, and the agent's.
        out: the root of a Minari store, as `MINARI_DATASETS_PATH` names it. By default, Minari's own.
        progress: whether to show a bar.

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
    agent = as_name(agent, ma_agents.NAMES)
    spec = find_spec(env)
    keywords = checked_settings(settings)
    first_seed = trial_seed(seed, 0, "training")

    # Whatever can be refused is refused before anything is written.
    probe = make_envs(spec, 1, keywords)
    is_informed = isinstance(ma_agents.make(agent, probe), ma_agents.InformedAgent)
    config = config_of(probe)
    keywords = absolute_table(keywords, config)
    trials_repeat(spec, keywords, config)
    if not dataset_id:
        dataset_id = f"{_slug(spec.name).lower()}/{_slug(Path(agent).name)}-v0"
    root = Path(get_dataset_path() if out is None else out)
    _check_id(dataset_id, root)

    algorithm_name = agent
    if is_informed:
        algorithm_name += " (an oracle, which sees the jammers)"
    single = make_single(spec, keywords)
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
                "algorithm_name": algorithm_name,
                "minari_version": minari.__version__,
                "ma_antijam_gym_format_version": _VERSION,
            }
        )
        with progress_bar(progress) as bar:
            for first in bar.track(range(0, episodes, _BATCH), description="Episodes"):
                envs = make_envs(spec, min(_BATCH, episodes - first), keywords)
                batch = _episodes(agent, envs, first_seed + first)
                _check_room(data / _EPISODES_FILE, batch)
                storage.update_episodes(batch)
        storage.update_metadata(_reference_scores(spec, keywords, first_seed))
        storage.update_metadata({"dataset_size": storage.get_size()})
    return dataset_id
