"""From an environment's keywords to its `Config`, and to the scenes of its channel file."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from ma_gym._model.channel import Channel, SampledChannel, rays_of
from ma_gym._model.config import KEYWORDS, Config
from ma_gym._support.checks import check_keywords
from ma_gym._support.warnings import warn

from .ids import KEYWORDS_BY_ID
from .scenarios.calls import warn_if_idle
from .scenarios.names import is_ours, load_scenario

# What the spec of an environment in use holds besides its settings.
NOT_SETTINGS = (
    "num_envs",
    "vectorization_mode",
    "vector_kwargs",
    "autoreset_mode",
    "max_episode_steps",
    "render_mode",
)


def configure(keywords: Mapping[str, Any]) -> tuple[Config, Channel | None]:
    """Check an environment's keywords, and load its scenario and the scenes of its path table, if it has those."""
    check_keywords(keywords, KEYWORDS)
    config = Config(**keywords)
    if config.scenario is not None:
        config = dataclasses.replace(config, scenario=load_scenario(config.scenario))
        warn_if_idle(config.scenario)
    if config.channels is None:
        if config.jammer_spread_deg is not None and config.n_jammer_paths == 1:
            warn(
                "jammer_spread_deg clusters each jammer's paths, so it does nothing with one path. Set "
                "n_jammer_paths to 2 or more, or leave it out."
            )
        return config, None
    usual = Config()
    if config.channel_scaling == "absolute" and (
        ignored := [name for name in ("snr_db", "jsr_db") if getattr(config, name) != getattr(usual, name)]
    ):
        warn(
            f"With channel_scaling='absolute' the table sets every power, so {' and '.join(ignored)} is ignored. "
            "Leave out one or the other."
        )
    from ma_gym._channel_io.scenes import load_scenes

    scenes, n_paths = load_scenes(config)
    if isinstance(scenes, SampledChannel) and config.scenario is not None and is_ours(config.scenario):
        warn(
            f"{config.channels} holds fields, whose rays are no real paths. So what {config.scenario} makes of them "
            "is not what that room would give."
        )
    _, n_jammers, n_jammer_paths = scenes.jammer_gains.shape
    sizes: dict[str, Any] = {
        "n_users": rays_of(scenes)[1].shape[1],
        "n_paths": n_paths,
        "n_jammers": n_jammers,
        "n_jammer_paths": n_jammer_paths,
    }
    # An id may bring any of these, and its user could not leave them out.
    ids = [own for own in KEYWORDS_BY_ID.values() if own.keys() <= keywords.keys()]
    brought = {name for own in ids for name in own if own[name] == getattr(config, name)}
    changed = [
        name for name in ("n_users", "n_paths", "n_jammers") if keywords.get(name, sizes[name]) != sizes[name]
    ]
    for name in changed:
        if name not in brought:
            raise ValueError(
                f"{config.channels} sets {name}={sizes[name]}. Leave out {name}={keywords[name]}."
            )
    if changed:
        settings = ", ".join(f"{name}={sizes[name]}" for name in changed)
        warn(f"The file of channels sets {settings}, in place of the id's own.")
    unused = {"n_jammer_paths": n_jammer_paths, "jammer_spread_deg": None}
    if given := [f"{key}={keywords[key]}" for key in unused if keywords.get(key, unused[key]) != unused[key]]:
        warn(f"{config.channels} sets the jammers' paths, in place of {' and '.join(given)}.")
    return dataclasses.replace(config, **sizes), scenes
