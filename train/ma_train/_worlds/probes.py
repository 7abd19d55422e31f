"""What a user's world does, told by playing it: whether its trials repeat, and whether it has been edited."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, flatten
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import concatenate, create_empty_array, iterate

from ma_gym import ENV_IDS, Config
from ma_gym._episodes.scenarios.calls import warn_of_chance
from ma_gym._episodes.scenarios.names import is_ours
from ma_gym._episodes.scenarios.scores import has_score, score_of
from ma_gym._episodes.wrapped import config_of, positions_of, revealer_of
from ma_gym._model.points import as_coordinates

from .environments import EnvSettings, make_envs
from .seeds import trial_seed
from .specs import Env, find_spec, is_plain

Probe = dict[
    str, np.ndarray
]  # "channel", "observation", "reward" and any "score", each with a row for each trial
_REPEATED_TRIALS = 8
_SWAY = 0.3  # of the largest action: enough to provoke a scenario that reacts, and to keep off the edges


class _Tolerance(NamedTuple):
    relative: float
    absolute: float

    def holds(self, first: np.ndarray, second: np.ndarray) -> bool:
        return np.allclose(first, second, rtol=self.relative, atol=self.absolute)


_IN_THE_SAME_BATCH = _Tolerance(relative=1e-9, absolute=1e-12)
# A network in single precision may round otherwise in a batch of another size.
_IN_ANOTHER_BATCH = _Tolerance(relative=1e-3, absolute=1e-4)


def is_our_world(env: Env, settings: EnvSettings) -> bool:
    """Whether a world's trials follow from this package alone, with no registration, code or file of the user's."""
    spec = find_spec(env)
    keywords = spec.kwargs | dict(settings)
    if spec.id not in ENV_IDS or not is_plain(spec):
        return False
    return is_ours(keywords.get("scenario")) and keywords.get("channels") is None


def _fixed_actions(envs: VectorEnv, block: int) -> object:
    """A batch of one action, which depends on the block alone."""
    space = envs.single_action_space
    if isinstance(space, Box):
        sway = _SWAY * np.sin(block + np.arange(space.low.size)).reshape(space.shape)
        action = sway.clip(space.low, space.high).astype(space.dtype)
    else:
        space.seed(block)
        action = space.sample()
    actions = [action for _ in range(envs.num_envs)]
    batch: Any = create_empty_array(space, envs.num_envs)
    return concatenate(space, actions, batch)


def _probe_block(envs: VectorEnv, observations: np.ndarray, rewards: np.ndarray) -> Probe:
    channel = revealer_of(envs)()
    channel_rows = [array.reshape(len(array), array[0].size) for array in vars(channel).values()]
    observation_rows = [
        flatten(envs.single_observation_space, row) for row in iterate(envs.observation_space, observations)
    ]
    probe = {
        "channel": np.concatenate(channel_rows, axis=1),
        "observation": np.array(observation_rows, np.float64),
        "reward": np.array(rewards, np.float64),
    }
    scenario = config_of(envs).scenario
    if has_score(scenario):  # the reward may be of another kind, and a gain hides an offset
        probe["score"] = score_of(scenario, channel, as_coordinates(positions_of(envs)))
    return probe


def probe_world(env: Env, settings: EnvSettings, first: int, stop: int) -> Probe:
    """Play tuning trials with fixed moves. Gives each one's channel, observation and reward, as means over its blocks.

    Runs store the result, so it must stay as it is from release to release.
    """
    envs = make_envs(env, stop - first, settings)
    envs.reset(seed=trial_seed(0, first, "tuning"))
    n_blocks = config_of(envs).n_blocks
    means: Probe = {}
    for block in range(n_blocks):
        observations, rewards, *_ = envs.step(_fixed_actions(envs, block))
        for name, values in _probe_block(envs, observations, rewards).items():
            means[name] = means.get(name, 0) + values / n_blocks
    return means


def trials_repeat(env: Env, settings: EnvSettings, config: Config) -> bool:
    """Whether a user's scenario gives a trial the same channels each time, and in another batch. Warns if not."""
    if is_ours(config.scenario):
        return True

    def channels(first: int, stop: int) -> np.ndarray:
        return probe_world(env, settings, first, stop)["channel"]

    whole = channels(0, _REPEATED_TRIALS)
    again = channels(0, _REPEATED_TRIALS)
    in_two_batches = np.concatenate([channels(0, 1), channels(1, _REPEATED_TRIALS)])
    if _IN_THE_SAME_BATCH.holds(whole, again) and _IN_ANOTHER_BATCH.holds(whole, in_two_batches):
        return True
    warn_of_chance(config.scenario)
    return False
