"""The batched environment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ._episodes.base_env import BaseEnv
from ._episodes.infos import SCORE_KEYS
from ._episodes.keys import whole_seed
from ._episodes.options import Start
from ._episodes.world import Block
from ._kernels.state import REWARD, SUM_RATE, USER_SINR_DB
from ._model.channel import Channel
from ._model.points import as_coordinates
from ._support.checks import whole_number


def _autoreset_mode(mode: Any) -> AutoresetMode:
    spelled = str(getattr(mode, "value", mode)).lower().replace("_", "").replace("-", "")
    for known in AutoresetMode:
        if spelled == known.value.lower():
            return known
    names = ", ".join(repr(known.value) for known in AutoresetMode)
    raise ValueError(
        f"autoreset_mode must be a gymnasium.vector.AutoresetMode, or one of {names}; not {mode!r}."
    )


class AntiJamVectorEnv(BaseEnv, VectorEnv):
    """`AntiJamEnv` for a whole batch in one kernel call, with the results of a `SyncVectorEnv` over it.

    `autoreset_mode` takes Gymnasium's three modes. By default, the step after a truncation ignores that row's
    action and resets it.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        render_mode: None = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **settings: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError(
                "The batched environment has no render_mode. Use gym.make, or vectorization_mode='sync'."
            )
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        cap = (
            None
            if max_episode_steps in (None, -1)
            else whole_number("max_episode_steps", max_episode_steps, 1, 2**62)
        )
        self.single_action_space = self._open(num_envs, settings, cap)
        self.num_envs = self._newest.size
        self.single_observation_space = self.config.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Reset every row, or those in `options["reset_mask"]`. `seed` is a list, or gives row i `seed + i`."""
        if seed is not None and not isinstance(seed, list | tuple | range) and not np.ndim(seed):
            seed = range(first := whole_seed(seed), first + self.num_envs)
        if seed is not None and len(seed) != self.num_envs:
            raise ValueError(f"seed must be a whole number, or a list of num_envs={self.num_envs} of them.")
        rows = self._newest.all_rows
        if isinstance(options, Mapping) and "reset_mask" in options:
            options = dict(options)
            rows = np.array(options.pop("reset_mask"))
            if rows.dtype != np.bool_ or rows.shape != (self.num_envs,):
                raise ValueError(
                    f"options['reset_mask'] must be a boolean array of shape ({self.num_envs},)."
                )
            if not (self._started or rows.all()):
                raise ValueError("Reset every environment once before using options['reset_mask'].")
        return self._report(self._reset(rows, seed, options), rows)

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        moves = self._read_actions(actions, self._newest.action_shape)
        with self._all_or_nothing():
            return self._step(moves)

    def _step(
        self, moves: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        moving = self._world.blocks < self._world.horizon
        if restarting := not moving.all():
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise ResetNeeded(
                    "Autoreset is disabled. Call reset(options={'reset_mask': truncated}) first."
                )
            self._begin(~moving, Start())
        _, scores, _ = block = self._world.advance(moves, moving)
        rewards = np.where(moving, scores[REWARD], 0.0) if restarting else scores[REWARD]
        truncated = self._world.blocks >= self._world.horizon
        observations, info = self._report(block, self._newest.all_rows)
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            observations, info = self._reset_at_once(truncated, observations, info)
        return observations, rewards, np.zeros(self.num_envs, np.bool_), truncated, info

    def _reset_at_once(
        self, ended: np.ndarray, observations: np.ndarray, info: dict[str, Any]
    ) -> tuple[np.ndarray, dict[str, Any]]:
        final_observations = np.full(self.num_envs, None)
        for row in np.flatnonzero(ended):
            final_observations[row] = observations[row]
        self._begin(ended.copy(), Start())
        observations, fresh = self._report(self._observe(), self._newest.all_rows)
        fresh["travel"] = np.where(ended, 0.0, info["travel"])
        for values in info.values():
            values[~ended] = 0
        final = {"final_obs": final_observations, "final_info": info}
        return observations, final | {f"_{key}": ended.copy() for key in final} | fresh

    def _report(self, block: Block, rows: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
        observations, scores, snapshots = block
        info = {
            "positions": as_coordinates(self._world.positions.copy()),
            **dict(zip(SCORE_KEYS, scores[1:SUM_RATE], strict=True)),
        }
        if len(scores) > SUM_RATE:
            info["sum_rate"], info["user_sinr_db"] = scores[SUM_RATE], scores[USER_SINR_DB:].T.copy()
        if snapshots.size:
            info["snapshots"] = snapshots.reshape(self.num_envs, self.config.n_antennas, -1)
        return observations, info | {f"_{key}": rows.copy() for key in info}

    def reveal_channel(self, *, next_block: bool = False) -> Channel:
        """As `AntiJamEnv.reveal_channel`, for the whole batch."""
        return self._reveal(next_block)
