"""From an environment's keywords to its `Config`, and to the scenes of its channel file."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from ma_gym._model.channel import Channel, SampledChannel, rays_of
from ma_gym._model.config import KEYWORDS, Config
from ma_gym._support.checks import check_keywords
from ma_gym._support.warnings import warn

from .ids import KEYWORDS_BY_ID
from .scenarios.calls import warn_if_idle, warn_of_unused_score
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
    """Check an environment's keywords, and load its scenario and its file of channels, if it has those.

    Returns the `Config`, with the sizes that the file sets, and the file's channels as a batch of *scenes*.
    """
    check_keywords(keywords, KEYWORDS)
    config = Config(**keywords)
    if config.scenario is not None:
        config = dataclasses.replace(config, scenario=load_scenario(config.scenario))
        warn_if_idle(config.scenario)
        warn_of_unused_score(config.scenario)
    if config.channels is not None:
        return _with_channel_file(config, keywords)
    if config.jammer_spread_deg is not None and config.n_jammer_paths == 1:
        warn(
            "jammer_spread_deg clusters each jammer's paths, so it does nothing with one path. Set "
            "n_jammer_paths to 2 or more, or leave it out."
        )
    return config, None


def _with_channel_file(config: Config, keywords: Mapping[str, Any]) -> tuple[Config, Channel]:
    from ma_gym._channel_io.scenes import load_scenes

    if config.channel_scaling == "absolute":
        _warn_of_ignored_powers(config)
    scenes, n_paths = load_scenes(config)
    if isinstance(scenes, SampledChannel) and config.scenario is not None and is_ours(config.scenario):
        warn(
            f"{config.channels} holds fields, whose rays are no real paths. So what {config.scenario} makes of them "
            "is not what that room would give."
        )
    _, user_gains, _, jammer_gains = rays_of(scenes)
    _, n_users, _ = user_gains.shape
    _, n_jammers, n_jammer_paths = jammer_gains.shape
    _check_sizes(config, keywords, {"n_users": n_users, "n_paths": n_paths, "n_jammers": n_jammers})
    _warn_of_ignored_jammer_paths(config, keywords, n_jammer_paths)
    config = dataclasses.replace(
        config, n_users=n_users, n_paths=n_paths, n_jammers=n_jammers, n_jammer_paths=n_jammer_paths
    )
    return config, scenes


def _warn_of_ignored_powers(config: Config) -> None:
    defaults = Config()
    ignored = [name for name in ("snr_db", "jsr_db") if getattr(config, name) != getattr(defaults, name)]
    if ignored:
        warn(
            f"With channel_scaling='absolute' the table sets every power, so {' and '.join(ignored)} is ignored. "
            "Leave out one or the other."
        )


def _differing(keywords: Mapping[str, Any], values: Mapping[str, object]) -> list[str]:
    """The names of the values for which the keywords give another."""
    return [name for name, value in values.items() if name in keywords and keywords[name] != value]


def _may_come_from_an_id(name: str, config: Config, keywords: Mapping[str, Any]) -> bool:
    """Whether some id, all of whose keywords are among these, sets that one to this value."""
    for own in KEYWORDS_BY_ID.values():
        if own.keys() <= keywords.keys() and name in own and own[name] == getattr(config, name):
            return True
    return False


def _check_sizes(config: Config, keywords: Mapping[str, Any], sizes: dict[str, int]) -> None:
    """Refuse a keyword that contradicts the file's sizes. An id's own gets a warning, as a user can't leave it out."""
    contradicted = _differing(keywords, sizes)
    for name in contradicted:
        if not _may_come_from_an_id(name, config, keywords):
            raise ValueError(
                f"{config.channels} sets {name}={sizes[name]}. Leave out {name}={keywords[name]}."
            )
    if contradicted:
        settings = ", ".join(f"{name}={sizes[name]}" for name in contradicted)
        warn(f"The file of channels sets {settings}, in place of the id's own.")


def _warn_of_ignored_jammer_paths(config: Config, keywords: Mapping[str, Any], n_jammer_paths: int) -> None:
    ignored = _differing(keywords, {"n_jammer_paths": n_jammer_paths, "jammer_spread_deg": None})
    if ignored:
        settings = " and ".join(f"{name}={keywords[name]}" for name in ignored)
        warn(f"{config.channels} sets the jammers' paths, in place of {settings}.")
