"""The environments as pure functions on JAX's, torch's or NumPy's arrays, for accelerators and for `vmap` over seeds.

On a CPU, the native batch of `gym.make_vec` is many times faster. Importing this module loads neither JAX nor torch.
"""

from typing import Any

import gymnasium

from ._env import AntiJamEnv
from ._episodes.configuration import configure
from ._functional.env import FunctionalEnv, try_scenario
from ._functional.gymnax_adapter import GymnaxAdapter
from ._functional.state import Task
from ._kernels.settings import max_direction_of
from ._model.config import read_time_limit
from ._support.checks import one_of

__all__ = ["FunctionalEnv", "GymnaxAdapter", "make"]

_OUR_ENTRY_POINT = "ma_gym:AntiJamEnv"


def make(env_id: str = "MAAntiJam-v0", *, autoreset: bool = False, **keywords: Any) -> FunctionalEnv:
    """Make an environment whose `reset` and `step` are pure functions.

    Args:
        env_id: one of `ma_gym.ENV_IDS`, or an id that you have registered with other keywords.
        autoreset: whether an episode's last step also starts the next one, on a new channel.
        **keywords: fields of `ma_gym.Config`, as for `gym.make`.

    Returns:
        The environment. It serves all three libraries, and the key that it is given picks one.

    Raises:
        ValueError: if the id is unknown or has a class or wrappers of its own, if a keyword is refused, or if the
            scenario fails or draws from a generator of its own.

    Examples:
        >>> import numpy as np
        >>> import ma_gym
        >>> env = ma_gym.functional.make("MAAntiJam-v0", snr_db=10)
        >>> key = np.random.default_rng(0)
        >>> observations, state = env.reset(key, batch=4)
        >>> observations, state, rewards, terminated, truncated, info = env.step(key, state, np.ones((4, 8)))
        >>> observations.shape, state.positions[0].tolist()
        ((4, 98), [4.5, 5.0, 5.5, 6.0, 6.5, 7.0, 7.5, 8.0])
    """
    spec = _spec_of(env_id)
    keywords = spec.kwargs | keywords
    step_cap = read_time_limit(keywords.pop("max_episode_steps", spec.max_episode_steps))
    config, scenes = configure(keywords)
    task = Task(
        config,
        scenes,
        max_direction_of(scenes),
        horizon=min(config.n_blocks, step_cap or config.n_blocks),
        autoreset=one_of("autoreset", autoreset, (False, True)),
    )
    if config.scenario is not None:
        try_scenario(task)
    return FunctionalEnv(task)


def _spec_of(env_id: str) -> gymnasium.envs.registration.EnvSpec:
    if not isinstance(env_id, str):
        raise ValueError(f"env_id must be an id such as 'MAAntiJam-v0', not {type(env_id).__name__}.")
    try:
        spec = gymnasium.spec(env_id)
    except gymnasium.error.Error as error:
        raise ValueError(f"{error} ma_gym.ENV_IDS lists ours.") from None
    if spec.entry_point not in (_OUR_ENTRY_POINT, AntiJamEnv) or spec.additional_wrappers:
        raise ValueError(
            f"{env_id} has a class or wrappers of its own, whose code the pure functions would pass over. Make one of "
            "ma_gym.ENV_IDS, with keywords or a scenario."
        )
    return spec
