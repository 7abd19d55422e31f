"""`ma-gym show`: agents side by side on one channel."""

from __future__ import annotations

import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from PIL import Image

import ma_agents
from ma_agents._adapters.actor import Actor, actor_for
from ma_agents._learned.policy_file import as_name
from ma_gym import Channel, Config
from ma_gym._episodes.scenarios.scores import has_score
from ma_gym._episodes.wrapped import config_of, revealer_of
from ma_gym._support.checks import check_names
from ma_gym._support.files import PathLike, atomic_write, refuse_existing
from ma_train._pipeline.lineup import GivenParameters
from ma_train._reports import style
from ma_train._scoring.unwrapped import ScoreWatch
from ma_train._worlds.environments import Environment, EnvSettings, make_envs
from ma_train._worlds.seeds import check_purpose, trial_seed
from ma_train._worlds.specs import Env
from ma_train._worlds.world_spec import checked_settings

if TYPE_CHECKING:
    from ma_gym._rendering.picture import Picture

_MOST_AGENTS = 6  # each widens the picture by a column
_MOST_BLOCKS = 200  # all frames are held in memory
_FRAME_MS = 400
_LAST_FRAME_MS = 2500  # a pause on the result, before the animation starts again
_RAIL_COLOURS = 64
_PLANE_COLOURS = 128


class _Frame(NamedTuple):
    """One block of one agent's episode."""

    channel: Channel
    positions: np.ndarray
    level_db: float  # the SINR, or a scenario's score
    ula_level_db: float
    fitted_interference: np.ndarray | None  # what an expert believes once it has seen the block


def _play(actor: Actor, envs: Environment, watch: ScoreWatch, seed: int, places: np.ndarray) -> list[_Frame]:
    """A frame for the reset, and one for each block. An expert's fit is taken at `places`."""
    agent = actor.policy
    has_fit = isinstance(agent, ma_agents.Agent) and hasattr(agent, "interference")
    n_blocks = config_of(envs).n_blocks
    observations, _ = envs.reset(seed=seed)
    scores = watch.of_reset()
    state = None
    frames = []
    for block in range(n_blocks + 1):
        actions, state = actor.predict(observations, state, None)
        level_db = scores.get("score_db", scores["sinr_db"])[0]
        frames.append(
            _Frame(
                channel=revealer_of(envs)()[0],
                positions=scores["positions"][0],
                level_db=level_db,
                ula_level_db=level_db - scores["gain_db"][0],
                fitted_interference=agent.interference(state, places)[0] if has_fit else None,
            )
        )
        if block < n_blocks:
            observations, *_ = envs.step(actions)
            scores = watch.of_step()
    return frames


def with_palette(pixels: np.ndarray, config: Config) -> Image.Image:
    image = Image.fromarray(pixels)
    if config.aperture_y is None:
        return image.quantize(_RAIL_COLOURS)
    # By the usual method a plane's grey maps would take all the colours, and leave the markers none.
    return image.quantize(_PLANE_COLOURS, Image.Quantize.MAXCOVERAGE)


def _draw(picture: Picture, episodes: list[list[_Frame]], config: Config) -> list[Image.Image]:
    """An image for each block, with a column for each episode, all on one scale of SINR."""
    histories = [[(frame.level_db, frame.ula_level_db) for frame in frames] for frames in episodes]
    limits = np.min(histories), np.max(histories)
    images = []
    for block in range(config.n_blocks + 1):
        for column, frames in enumerate(episodes):
            frame = frames[block]
            picture.draw_fit(column, frame.channel, frame.fitted_interference)
            picture.draw(column, frame.channel, frame.positions, histories[column][: block + 1], limits)
        images.append(with_palette(picture.pixels(), config))
    return images


def as_gif(images: list[Image.Image], frame_ms: int = _FRAME_MS, first_ms: int | None = None) -> bytes:
    """An endless animation, which pauses on its last image."""
    durations = [frame_ms for _ in images]
    if first_ms is not None:
        durations[0] = first_ms
    durations[-1] = _LAST_FRAME_MS
    first, *others = images
    file = io.BytesIO()
    first.save(file, format="GIF", save_all=True, append_images=others, duration=durations, loop=0)
    return file.getvalue()


def _read_names(agents: Sequence[PathLike]) -> list[str]:
    if isinstance(agents, str):
        return agents.split(",")
    return [as_name(agent, ma_agents.NAMES) for agent in agents]


def show(
    out: PathLike,
    agents: Sequence[str] = ("ptrso", "random-search", "parametric", "field"),
    *,
    env: Env = "MAAntiJam-v0",
    settings: EnvSettings | Config | None = None,
    parameters: GivenParameters | None = None,
    seed: int = 0,
    trial: int = 0,
    purpose: str = "report",
) -> Path:
    """Write a GIF of one trial of the benchmark, with a column for each agent and a frame for each block.

    A column has the layout, the beampattern, the SINR so far, and the true interference beside an expert's fit of it.

    Args:
        out: the file to write. It must end in .gif, and must not exist yet.
        agents: one to six names for `ma_agents.make`.
        env: the environment's id or `EnvSpec`.
        settings: the environment's keywords, as a dict or a `Config`. Episodes may have up to 200 blocks.
        parameters: keywords for agents, by name.
        seed: the benchmark's seed.
        trial: which of that seed's trials is drawn, from 0.
        purpose: "report" or "tuning", as for `benchmark`.

    Returns:
        The file's path.

    Raises:
        ValueError: if an argument breaks these limits, or an agent is unknown or doesn't fit the environment.

    Examples:
        >>> import ma_train
        >>> ma_train.show("trial.gif", ["random"], settings={"n_blocks": 1}).name
        'trial.gif'
    """
    from ma_gym._rendering.picture import Picture  # it loads Matplotlib

    episode_seed = trial_seed(seed, trial, check_purpose(purpose))
    path = refuse_existing(out)
    names = _read_names(agents)
    if path.suffix.lower() != ".gif":
        raise ValueError(f"{path} must end in .gif.")
    if not 1 <= len(names) <= _MOST_AGENTS:
        raise ValueError(f"show takes 1 to {_MOST_AGENTS} agents, not {len(names)}.")
    envs = make_envs(env, 1, checked_settings(settings))
    config = config_of(envs)
    if config.n_blocks > _MOST_BLOCKS:
        raise ValueError(f"show draws {_MOST_BLOCKS} blocks at most. Lower n_blocks.")
    parameters = parameters or {}
    check_names(parameters, names, "agent in the parameters")

    actors = [actor_for(ma_agents.make(name, envs, **parameters.get(name, {})), name, envs) for name in names]
    titles_and_colours = []
    for name, actor in zip(names, actors, strict=True):
        is_informed = isinstance(actor.policy, ma_agents.InformedAgent)
        titles_and_colours.append((style.label(name, row={"oracle": is_informed}), style.look(name)["color"]))
    picture = Picture(config, titles_and_colours, with_fits=True, scored=has_score(config.scenario))
    watch = ScoreWatch(envs)
    episodes = [_play(actor, envs, watch, episode_seed, picture.places) for actor in actors]
    gif = as_gif(_draw(picture, episodes, config))
    with atomic_write(path, binary=True) as file:
        file.write(gif)
    return path
