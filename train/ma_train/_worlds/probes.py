"""What a user's world does, told by playing it: whether its trials repeat, and whether it has been edited."""

import pickle
from collections.abc import Mapping
from typing import Any

import cloudpickle
import numpy as np
from gymnasium.spaces import Box, flatten
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import concatenate, create_empty_array, iterate

from ma_gym import ENV_IDS, Config
from ma_gym._episodes.scenarios.calls import warn_of_chance
from ma_gym._episodes.scenarios.names import is_ours
from ma_gym._episodes.wrapped import config_of, revealer_of
from ma_train._scoring.recording import Measures

from .environments import Env, find_spec, is_plain, make_envs
from .seeds import trial_seed

_REPEATED_TRIALS = 8
_SWAY = 0.3  # of the largest action: enough to provoke a scenario that reacts, and to keep off the edges
_CHANNEL = "channel"


def can_be_sent(scenario: Any) -> bool:
    try:
        return is_ours(scenario) or bool(cloudpickle.dumps(scenario))
    except (pickle.PicklingError, TypeError, AttributeError, RuntimeError):
        return False


def is_our_world(env: Env, settings: Mapping[str, Any]) -> bool:
    """Whether its trials follow from this package alone, with no registration, code or file of the user's."""
    spec = find_spec(env)
    keywords = spec.kwargs | dict(settings)
    if spec.id not in ENV_IDS or not is_plain(spec):
        return False
    return is_ours(keywords.get("scenario")) and keywords.get("channels") is None


def _fixed_actions(envs: VectorEnv, block: int) -> Any:
    """The same for every row, whatever it sees."""
    space = envs.single_action_space
    if isinstance(space, Box):
        sway = _SWAY * np.sin(block + np.arange(space.low.size)).reshape(space.shape)
        action = sway.clip(space.low, space.high).astype(space.dtype)
    else:
        space.seed(block)
        action = space.sample()
    batch: Any = create_empty_array(space, envs.num_envs)
    return concatenate(space, [action] * envs.num_envs, batch)


def _values_of_block(envs: VectorEnv, observations: Any, rewards: np.ndarray) -> Measures:
    channel = vars(revealer_of(envs)()).values()
    rows = iterate(envs.observation_space, observations)
    return {
        _CHANNEL: np.concatenate([each.reshape(len(each), each[0].size) for each in channel], axis=1),
        "observation": np.array([flatten(envs.single_observation_space, row) for row in rows], np.float64),
        "reward": np.array(rewards, np.float64),
    }


def probe_world(env: Env, settings: Mapping[str, Any], first: int, stop: int) -> Measures:
    """Play tuning trials with fixed moves. Gives each one's channel, observation and reward, as means over its blocks.

    Runs store the result, so it must stay as it is from release to release.
    """
    envs = make_envs(env, stop - first, settings)
    envs.reset(seed=trial_seed(0, first, "tuning"))
    n_blocks = config_of(envs).n_blocks
    means: Measures = {}
    for block in range(n_blocks):
        observations, rewards, *_ = envs.step(_fixed_actions(envs, block))
        for name, values in _values_of_block(envs, observations, rewards).items():
            means[name] = means.get(name, 0) + values / n_blocks
    return means


def trials_repeat(env: Env, settings: Mapping[str, Any], config: Config) -> bool:
    """Whether a user's scenario gives a trial the same channels in another batch. It warns if not."""
    if is_ours(config.scenario):
        return True

    def channels(first: int, stop: int) -> np.ndarray:
        return probe_world(env, settings, first, stop)[_CHANNEL]

    whole = channels(0, _REPEATED_TRIALS)
    again = channels(0, _REPEATED_TRIALS)
    in_two_batches = np.concatenate([channels(0, 1), channels(1, _REPEATED_TRIALS)])
    # A network in single precision may round otherwise in a batch of another size.
    if np.allclose(whole, again, 1e-9, 1e-12) and np.allclose(whole, in_two_batches, 1e-3, 1e-4):
        return True
    warn_of_chance(config.scenario)
    return False
