"""`ma-gym show`: agents side by side on one channel."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import ma_agents
from ma_agents._adapters.actor import Actor, actor_for
from ma_agents._learned.policy_file import as_name
from ma_gym._episodes.wrapped import config_of, revealer_of
from ma_gym._support.checks import check_names
from ma_gym._support.files import PathLike, atomic_write, refuse_existing
from ma_train._reports import style
from ma_train._scoring.unwrapped import Scores, watch_scores
from ma_train._worlds.environments import (
    Env,
    checked_settings,
    make_envs,
)
from ma_train._worlds.seeds import check_purpose, trial_seed


def _episode(
    actor: Actor, envs: Any, scores: Callable[[str], Scores], seed: int, places: np.ndarray
) -> list[tuple[Any, ...]]:
    """For each block: the channel, the info, and the interference that the agent believes in once it has seen it."""
    agent = actor.policy
    observations, state, blocks = envs.reset(seed=seed)[0], None, []
    for block in range(config_of(envs).n_blocks + 1):
        actions, state = actor.predict(observations, state, None)
        has_model = isinstance(agent, ma_agents.Agent) and hasattr(agent, "interference")
        info = scores("step" if block else "reset")
        blocks.append(
            (revealer_of(envs)()[0], info, agent.interference(state, places)[0] if has_model else None)
        )
        if block < config_of(envs).n_blocks:
            observations = envs.step(actions)[0]
    return blocks


def show(
    out: PathLike,
    agents: Sequence[str] = ("ptrso", "random-search", "parametric", "field"),
    *,
    env: Env = "MAAntiJam-v0",
    settings: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Mapping[str, Any]] | None = None,
    seed: int = 0,
    trial: int = 0,
    purpose: str = "report",
) -> Path:
    """Write a GIF of one trial of the benchmark, with a column for each agent. The keywords are `benchmark`'s."""
    episode_seed = trial_seed(seed, trial, check_purpose(purpose))
    path = refuse_existing(out)
    agents = (
        agents.split(",")
        if isinstance(agents, str)
        else [as_name(agent, ma_agents.NAMES) for agent in agents]
    )
    if path.suffix.lower() != ".gif":
        raise ValueError(f"{path} must end in .gif.")
    if not 1 <= len(agents) <= 6:
        raise ValueError(f"show takes 1 to 6 agents, not {len(agents)}.")
    envs = make_envs(env, 1, checked_settings(settings))
    if config_of(envs).n_blocks > 200:
        raise ValueError("show draws 200 blocks at most. Lower n_blocks.")
    check_names(parameters or {}, agents, "agent in the parameters")
    from ma_gym._rendering.picture import Picture

    picture = Picture(
        config_of(envs), [(style.label(name), style.look(name)["color"]) for name in agents], with_fits=True
    )
    made = [ma_agents.make(name, envs, **(parameters or {}).get(name, {})) for name in agents]
    actors = [actor_for(agent, name, envs) for agent, name in zip(made, agents, strict=True)]
    scores = watch_scores(envs)
    episodes = [_episode(actor, envs, scores, episode_seed, picture.places) for actor in actors]
    histories = [
        [(info["sinr_db"][0], info["sinr_db"][0] - info["gain_db"][0]) for _, info, _ in blocks]
        for blocks in episodes
    ]
    levels = [level for history in histories for pair in history for level in pair]
    # A plane's grey maps would take all of the usual palette, and leave the markers none.
    frames, palette = [], (64,) if config_of(envs).aperture_y is None else (128, Image.Quantize.MAXCOVERAGE)
    for block in range(config_of(envs).n_blocks + 1):
        for column, (blocks, history) in enumerate(zip(episodes, histories, strict=True)):
            channel, info, fitted = blocks[block]
            picture.draw_fit(column, channel, fitted)
            picture.draw(
                column, channel, info["positions"][0], history[: block + 1], (min(levels), max(levels))
            )
        frames.append(Image.fromarray(picture.pixels()).quantize(*palette))
    with atomic_write(path, binary=True) as file:
        durations = [400] * (len(frames) - 1) + [2500]
        frames[0].save(
            file, format="GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
        )
    return path
