"""Whether a user's scenario can go to a worker, and whether its trials repeat."""

import pickle
from collections.abc import Mapping
from typing import Any

import cloudpickle
import numpy as np

from ma_gym import Config
from ma_gym._episodes.scenarios.calls import warn_of_chance
from ma_gym._episodes.scenarios.names import is_ours
from ma_gym._episodes.wrapped import config_of, revealer_of

from .environments import Env, make_envs
from .seeds import trial_seed

_PROBES = 8


def can_be_sent(scenario: Any) -> bool:
    try:
        return is_ours(scenario) or bool(cloudpickle.dumps(scenario))
    except (pickle.PicklingError, TypeError, AttributeError, RuntimeError):
        return False


def _channels_met(env: Env, settings: Mapping[str, Any], first: int, stop: int) -> np.ndarray:
    """(trials, values): the mean over an episode at rest of each number in the channel."""
    envs = make_envs(env, stop - first, settings)
    envs.reset(seed=trial_seed(0, first, "tuning"))
    total: Any = 0
    for _ in range(blocks := config_of(envs).n_blocks):
        envs.step(np.zeros(envs.action_space.shape))
        arrays = vars(revealer_of(envs)()).values()
        total = total + np.concatenate([each.reshape(len(each), each[0].size) for each in arrays], axis=1)
    return total / blocks


def trials_repeat(env: Env, settings: Mapping[str, Any], config: Config) -> bool:
    """Whether a user's scenario gives a trial the same channels in another batch. It warns if not."""
    if is_ours(config.scenario):
        return True
    whole, again, first, rest = (
        _channels_met(env, settings, *ends) for ends in ((0, _PROBES), (0, _PROBES), (0, 1), (1, _PROBES))
    )
    # A network in single precision may round otherwise in a batch of another size.
    if np.allclose(whole, again, 1e-9, 1e-12) and np.allclose(
        whole, np.concatenate([first, rest]), 1e-3, 1e-4
    ):
        return True
    warn_of_chance(config.scenario)
    return False
