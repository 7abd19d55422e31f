"""The batched environment."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ._episodes.base_env import BaseEnv
from ._episodes.infos import SCORE_KEYS, Info
from ._episodes.keys import whole_seed
from ._episodes.options import Start
from ._episodes.world import BlockResults
from ._kernels.state import REWARD, SUM_RATE, USER_SINR_DB
from ._model.channel import Channel
from ._model.config import Config, read_time_limit
from ._model.config_keywords import ConfigKeywords
from ._model.estimator import pilots_of
from ._model.points import as_coordinates

StepResult = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]


class AntiJamVectorEnv(BaseEnv, VectorEnv):
    """A batch of `AntiJamEnv` in one kernel call, with the results of a `SyncVectorEnv` over it.

    `gym.make_vec` builds this class for each of `ma_gym.ENV_IDS`. `AntiJamEnv` explains the action, the observation,
    the reward and the info. Here each has a first axis of `num_envs`, with a *row* for each environment, and each
    key of the info has Gymnasium's mask `_key` beside it.

    ## Seeds
    With `reset(seed=s)`, row i plays the episodes of a single environment that is seeded s + i.

    ## End
    A row is truncated after `n_blocks` steps. By default, the step after that ignores the row's action, resets it,
    and gives it a reward of 0.

    Args:
        num_envs: the rows, from 1 to 2²⁰.
        max_episode_steps: ends episodes after so many steps, if that is before `n_blocks`. None or -1 sets no limit.
        render_mode: must be None. Only a single environment draws.
        autoreset_mode: one of Gymnasium's three: "NextStep", "SameStep" or "Disabled".
        **settings: the keywords of `ma_gym.Config`, which explains each. `reconfigure` can change them between
            episodes.

    Raises:
        ValueError: if an argument is unknown or out of range, or the batch would need more than 4 GiB.

    Examples:
        >>> import gymnasium as gym
        >>> import ma_gym
        >>> envs = gym.make_vec("MAAntiJam-v0", num_envs=16, n_jammers=4)
        >>> observations, info = envs.reset(seed=0)
        >>> observations, rewards, terminated, truncated, info = envs.step(envs.action_space.sample())
        >>> observations.shape, rewards.shape, info["positions"].shape
        ((16, 98), (16,), (16, 8))
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        render_mode: None = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **settings: Unpack[ConfigKeywords],
    ) -> None:
        if TYPE_CHECKING:  # Jedi, which completes in Jupyter, ignores Unpack but follows this call
            Config(**settings)  # type: ignore[arg-type]
        if render_mode is not None:
            raise ValueError(
                "The batched environment has no render_mode. Use gym.make, or vectorization_mode='sync'."
            )
        self.autoreset_mode = _read_autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.single_action_space = self._open(num_envs, dict(settings), read_time_limit(max_episode_steps))
        self.num_envs = self._newest.size
        self.single_observation_space = self.config.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | np.ndarray | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, Info]:
        """Start an episode in every row, or in those of `options["reset_mask"]`.

        Args:
            seed: a list with one for each row; or one number, which gives row i `seed + i`.
            options: those of `AntiJamEnv.reset`, with one channel or layout for all rows, or one for each.
                "reset_mask" is a boolean array, (num_envs,).

        Returns:
            The observations of all rows, and their info.

        Raises:
            ValueError: if the seed or an option is bad. The batch then stays as it was.
        """
        seeds = self._seeds_by_row(seed)
        rows = self._newest.all_rows
        if isinstance(options, Mapping) and "reset_mask" in options:
            options = dict(options)
            rows = self._read_reset_mask(options.pop("reset_mask"))
        return self._report(self._reset(rows, seeds, options), rows)

    def _seeds_by_row(self, seed: Any) -> Sequence[int | None] | None:
        if seed is None:
            return None
        is_one_seed = not isinstance(seed, list | tuple | range) and np.ndim(seed) == 0
        if is_one_seed:
            first = whole_seed(seed)
            return range(first, first + self.num_envs)
        if len(seed) != self.num_envs:
            raise ValueError(f"seed must be a whole number, or a list of num_envs={self.num_envs} of them.")
        return seed

    def _read_reset_mask(self, mask: object) -> np.ndarray:
        rows = np.array(mask)
        if rows.dtype != np.bool_ or rows.shape != (self.num_envs,):
            raise ValueError(f"options['reset_mask'] must be a boolean array of shape ({self.num_envs},).")
        if not (self._started or rows.all()):
            raise ValueError("Reset every environment once before using options['reset_mask'].")
        return rows

    def step(self, actions: np.ndarray) -> StepResult:
        """Take a step of `AntiJamEnv` in every row, and reset rows as `autoreset_mode` says.

        Args:
            actions: (num_envs, N), or (num_envs, 2N) on a plane. Values beyond ±1 are clipped.

        Returns:
            The observations, the rewards, `terminated`, which is never set, `truncated`, and the info.

        Raises:
            ValueError: if the actions have another shape, or are not finite; or if a scenario fails. The batch
                then stays as it was.
            gymnasium.error.ResetNeeded: before the first reset; or after a truncation, if autoreset is disabled.
        """
        moves = self._read_actions(actions, self._newest.action_shape)
        with self._all_or_nothing():
            return self._step(moves)

    def _step(self, moves: np.ndarray) -> StepResult:
        running = self._world.blocks < self._world.horizon
        some_have_ended = not running.all()
        if some_have_ended:
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise ResetNeeded(
                    "Autoreset is disabled. Call reset(options={'reset_mask': truncated}) first."
                )
            self._begin(~running, Start())

        block = self._world.advance(moves, running)
        _, scores, _ = block
        rewards = np.where(running, scores[REWARD], 0.0) if some_have_ended else scores[REWARD]
        terminated = np.zeros(self.num_envs, np.bool_)
        truncated = self._world.blocks >= self._world.horizon
        observations, info = self._report(block, self._newest.all_rows)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            observations, info = self._reset_in_same_step(truncated, observations, info)
        return observations, rewards, terminated, truncated, info

    def _reset_in_same_step(
        self, ended: np.ndarray, step_observations: np.ndarray, step_info: Info
    ) -> tuple[np.ndarray, Info]:
        """Reset the rows that have ended, and keep their last results under "final_obs" and "final_info"."""
        final_observations = np.full(self.num_envs, None)
        for row in np.flatnonzero(ended):
            final_observations[row] = step_observations[row]

        self._begin(ended.copy(), Start())
        observations, info = self._report(self._observe(), self._newest.all_rows)
        info["travel"] = np.where(ended, 0.0, step_info["travel"])  # observing again moved nothing

        for values in step_info.values():
            values[~ended] = 0  # as Gymnasium fills the other rows, and their masks
        final = {"final_obs": final_observations, "final_info": step_info}
        return observations, _with_masks(final, ended) | info

    def _report(self, block: BlockResults, rows: np.ndarray) -> tuple[np.ndarray, Info]:
        """A block's observations, and its info with `rows` as the mask of each key."""
        observations, scores, snapshots = block
        info = {"positions": as_coordinates(self._world.positions.copy())}
        info.update(zip(SCORE_KEYS, scores[REWARD + 1 : SUM_RATE], strict=True))
        has_several_users = len(scores) > SUM_RATE
        if has_several_users:
            info["sum_rate"] = scores[SUM_RATE]
            info["user_sinr_db"] = scores[USER_SINR_DB:].T.copy()
        if snapshots.size:
            info["snapshots"] = snapshots.reshape(self.num_envs, self.config.n_antennas, -1)
            if self.config.n_pilots is not None:
                info["pilots"] = np.repeat(pilots_of(self.config)[None], self.num_envs, axis=0)
        info = _with_masks(info, rows)
        score_db = self._world.score_db
        if score_db is not None:
            is_scored = ~np.isnan(score_db)  # after `reconfigure`, only some rows may be
            info["score_db"] = np.where(is_scored, score_db, 0.0)
            info["_score_db"] = rows & is_scored
        return observations, info

    def reveal_channel(self, *, next_block: bool = False) -> Channel:
        """The true channels, jammers included. An agent that acts on them is an oracle, and must say so.

        Args:
            next_block: gives the channels that the next step will meet, as in `AntiJamEnv.reveal_channel`.

        Returns:
            One `Channel`, whose arrays have a first axis of `num_envs`.

        Raises:
            ValueError: before the first reset; or while `reconfigure` has left the rows with different objectives.
        """
        return self._reveal(next_block)


def _with_masks(info: Info, rows: np.ndarray) -> Info:
    """The info, and for each key Gymnasium's `_key`, which says which rows have it."""
    return info | {f"_{key}": rows.copy() for key in info}


def _read_autoreset_mode(mode: object) -> AutoresetMode:
    """A mode, or its name in any usual spelling: "SameStep", "same_step" or "same-step"."""
    name = str(getattr(mode, "value", mode))
    letters = name.lower().replace("_", "").replace("-", "")
    for known in AutoresetMode:
        if letters == known.value.lower():
            return known
    names = ", ".join(repr(known.value) for known in AutoresetMode)
    raise ValueError(
        f"autoreset_mode must be a gymnasium.vector.AutoresetMode, or one of {names}; not {mode!r}."
    )
