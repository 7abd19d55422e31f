"""What a model's own attributes tell of how it was trained. They are the same in memory and in its file.

Add no further inference here. Where this evidence ends, the remedy is an `ma_train.Loop`.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from ma_agents._adapters.wrapping import Step, Wrapping, stacked
from ma_agents.wrappers import VectorFeatures
from ma_gym._episodes.origin import origin_of
from ma_gym.wrappers import VectorCovarianceOnly, VectorPortSelection, VectorScaleAction

from .agent import SB3Agent
from .stages import Normalize, Stack, Stage

ModelAttributes = Mapping[str, Any]

_OUR_WRAPPERS = {
    "CovarianceOnly": VectorCovarianceOnly,
    "ScaleAction": VectorScaleAction,
    "Features": VectorFeatures,
    "PortSelection": VectorPortSelection,
}
_NAME_IT = (
    "Load it with its wrapped environment, or name it as sb3:PATH, with any vecnormalize.pkl beside it."
)

# The upper bounds of our observation come in runs of equal values: R̂, its level, the positions and paths, their
# level, and the antenna view's fields. `CovarianceOnly` leaves the first two, and the default view has four. Pilots
# add two at the end: the raw estimates, and their level.
_COVARIANCE_RUN = 0
_LEVEL_RUN = 1
_FIRST_OPTIONAL_RUN = 4
_NUMBERS_OF_RUNS = (2, 4, 5, 6, 7)
_N_LEVELS = 2

# For the rounding of an observation to single precision.
_UNIT_TOLERANCE = 1e-3
_BLOCK_RTOL = 1e-6
_BLOCK_ATOL = 1e-4


def _runs_of_bounds(space: Box) -> np.ndarray:
    """The length of each run of equal upper bounds."""
    changes = np.diff(space.high, prepend=np.nan, append=np.nan)
    return np.diff(np.flatnonzero(changes))


def _frames_in(space: Space) -> int:
    """How many of our observations, whole or cut to R̂, a space holds; 0 if it is of another kind.

    `VecFrameStack` repeats each bound in place, so the lone bound of R̂'s level gives its depth away.
    """
    if not isinstance(space, Box) or len(space.shape) != 1 or not np.isfinite(space.high).all():
        return 0
    runs = _runs_of_bounds(space)
    if len(runs) not in _NUMBERS_OF_RUNS:
        return 0
    n_antennas = space.high[0]  # the bound of R̂ over its mean diagonal
    n_frames = int(runs[_LEVEL_RUN])
    if runs[_COVARIANCE_RUN] != n_antennas**2 * n_frames:
        return 0
    return n_frames


def _are_raw_features(seen: np.ndarray, n_blocks: int) -> bool | None:
    """Told by the first feature, which is 2·block / n_blocks − 1, or 0 in a stack's empty frame."""
    progress = seen.reshape(len(seen), -1)[:, 0]
    blocks = (progress[progress != 0] + 1) / 2 * n_blocks
    largest = np.abs(progress).max()
    if largest > 1 or not np.allclose(blocks, blocks.round(), rtol=_BLOCK_RTOL, atol=_BLOCK_ATOL):
        return False
    if largest < np.abs(seen).max():
        return True
    return None  # VecNormalize may have clipped it there


def _has_unit_gains(observations: np.ndarray, n_antennas: int, axes: int) -> bool:
    """Our observation has the paths' gains over their norm, just before the last level. `axes` is 2 on a plane."""
    for_paths = observations.shape[1] - n_antennas**2 - axes * n_antennas - _N_LEVELS
    n_paths, rest = divmod(for_paths, axes + 2)  # each has a direction and a complex gain
    if rest:
        return False
    gains = observations[:, -2 * n_paths - 1 : -1]
    return np.allclose(np.linalg.norm(gains, axis=1), 1, atol=_UNIT_TOLERANCE)


def _are_raw_observations(seen: np.ndarray, space: Box, n_frames: int) -> bool:
    """Told by the newest frame, where R̂ is over its mean diagonal and the gains are over their norm."""
    n_antennas = int(space.high[0])
    frame_size = space.shape[0] // n_frames
    newest = seen[:, -frame_size:]
    runs = _runs_of_bounds(space)
    if len(runs) > _FIRST_OPTIONAL_RUN:
        n_optional = runs[_FIRST_OPTIONAL_RUN:].sum() // n_frames
        newest = newest[:, :-n_optional]

    diagonal = newest[:, : n_antennas**2 : n_antennas + 1]
    if not np.allclose(diagonal.mean(axis=1), 1, atol=_UNIT_TOLERANCE):
        return False
    is_covariance_only = newest.shape[1] == n_antennas**2 + 1
    return is_covariance_only or any(_has_unit_gains(newest, n_antennas, axes) for axes in (1, 2))


def _saw_raw(saved: ModelAttributes) -> bool | None:
    """Whether its last observations reached it unscaled. None where it kept none, or their form doesn't tell."""
    seen = saved.get("_last_obs")
    if not isinstance(seen, np.ndarray):
        return None
    origin = origin_of(saved["action_space"])
    if origin and "Features" in dict(origin["wrappers"]) and saved.get("_last_original_obs") is not None:
        return _are_raw_features(seen, origin["settings"]["n_blocks"])
    n_frames = _frames_in(saved["observation_space"])
    if not n_frames:
        return None
    return _are_raw_observations(seen, saved["observation_space"], n_frames)


def may_be_normalised(saved: ModelAttributes) -> bool:
    """`VecNormalize` leaves `_last_original_obs` for good, and so does every off-policy algorithm."""
    return saved.get("_last_original_obs") is not None and not _saw_raw(saved)


def steps_in_all(saved: ModelAttributes) -> int:
    """At least so many, over all calls of `learn`. A call may reset the count of steps, but not that of updates."""
    # A round is some steps of the environment, and then some updates.
    steps_a_round = saved.get("n_steps", 1)
    updates_a_round = saved.get("n_epochs", 1)
    idle_steps = 0
    frequency = saved.get("train_freq")
    if frequency:  # an off-policy algorithm
        updates_a_round = saved["gradient_steps"]
        count, unit = frequency
        if unit.value == "step":
            steps_a_round = count
            idle_steps = saved["learning_starts"]
        else:
            steps_a_round = 1
    steps_a_round *= saved.get("n_envs") or 1
    if updates_a_round < 1:  # Stable-Baselines3's way to ask for one a step
        updates_a_round = steps_a_round

    counted_steps = saved.get("num_timesteps", 0)
    rounds = math.ceil(saved.get("_n_updates", 0) / updates_a_round)
    if not rounds:
        return counted_steps
    return max(counted_steps, (rounds + idle_steps // steps_a_round) * steps_a_round)


def was_trained_again(saved: ModelAttributes) -> bool:
    """Whether `learn` was called more than once, and so perhaps on another environment."""
    return bool(saved.get("_num_timesteps_at_start")) or steps_in_all(saved) > saved.get("num_timesteps", 0)


def _stages_of(observation_space: Space, normalize: Normalize | None) -> tuple[Stage, ...]:
    stacks: tuple[Stage, ...] = ()
    n_frames = _frames_in(observation_space)
    if n_frames > 1:
        stacks = (Stack(n_frames),)
    if normalize is None:
        return stacks
    if normalize.statistics.observation_space.shape == observation_space.shape:
        return (*stacks, normalize)
    return (normalize, *stacks)


def from_attributes(
    name: str, policy: Any, saved: ModelAttributes, normalize: Normalize | None = None, remedy: str = _NAME_IT
) -> SB3Agent:
    """The agent as its spaces, with our note on them, and its last observations describe it.

    `remedy` is what to tell the user if a normaliser may be missing.
    """
    origin = origin_of(policy.action_space)
    noted_wrappers = origin["wrappers"] if origin else []
    steps = [
        Step(kind, functools.partial(_OUR_WRAPPERS[kind], **keywords)) for kind, keywords in noted_wrappers
    ]
    trained_again = was_trained_again(saved)

    may_lack_normaliser = normalize is None and may_be_normalised(saved)
    lacks_a_wrapper = normalize is None and _saw_raw(saved) is False
    if may_lack_normaliser and "train_freq" not in saved and not trained_again:
        lacks_a_wrapper = True  # in an on-policy model's only run, nothing else leaves `_last_original_obs`

    return SB3Agent(
        name,
        policy,
        stages=_stages_of(policy.observation_space, normalize),
        wrapping=Wrapping(whole=stacked(steps)),
        beneath=tuple(dict(noted_wrappers)),
        origin=origin,
        outdated=trained_again,
        normaliser_remedy=remedy if may_lack_normaliser else "",
        lacks_a_wrapper=lacks_a_wrapper,
    )
