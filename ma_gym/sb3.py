"""The batched environment as a Stable-Baselines3 `VecEnv`."""

import pickle
from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from ._episodes.infos import rows_of, rows_on_demand
from ._episodes.wrapped import GuardsSettings, action_masks_of, layers
from ._support.checks import missing_extra
from ._vector import AntiJamVectorEnv

try:
    from stable_baselines3.common.vec_env import VecEnv
except ImportError as error:
    raise missing_extra("ma_gym.sb3", "train") from error

__all__ = ["SB3VecEnv"]

_Info = dict[str, Any]
_Indices = int | Iterable[int] | None  # of rows. None stands for all


class SB3VecEnv(GuardsSettings, VecEnv):
    """Adapts a batch to Stable-Baselines3. It behaves as a `DummyVecEnv` over single environments, and is faster.

    To change the settings while training, call `env_method("reconfigure", snr_db=20)`.

    Args:
        vector_env: what `gym.make_vec` returns, with or without vector wrappers.

    Raises:
        ValueError: if that is no vector environment, or has the autoreset mode "SameStep".

    Examples:
        >>> import gymnasium as gym
        >>> from ma_gym.sb3 import SB3VecEnv
        >>> envs = SB3VecEnv(gym.make_vec("MAAntiJam-v0", num_envs=4))
        >>> envs.reset().shape
        (4, 98)
    """

    def __init__(self, vector_env: VectorEnv) -> None:
        if not isinstance(vector_env, VectorEnv):
            raise ValueError(
                f"SB3VecEnv takes the result of gym.make_vec('MAAntiJam-v0', num_envs=...), not {vector_env!r}."
            )
        if vector_env.metadata.get("autoreset_mode") == AutoresetMode.SAME_STEP:
            raise ValueError("SB3VecEnv resets the rows itself. Make the batch without autoreset_mode.")
        self.vector_env = vector_env
        super().__init__(
            vector_env.num_envs, vector_env.single_observation_space, vector_env.single_action_space
        )

    def reset(self) -> np.ndarray:
        options = _options_for_batch(self._options)
        observations, info = self.vector_env.reset(seed=self._seeds, options=options)  # type: ignore[arg-type]
        self.reset_infos = rows_on_demand(info, {}, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[_Info]]:
        observations, rewards, terminated, truncated, info = self.vector_env.step(self._actions)
        dones = terminated | truncated
        sb3_info = {"TimeLimit.truncated": truncated & ~terminated}
        # SB3 resets in the step that ends an episode, and bootstraps from the observation before it.
        if not dones.any():
            infos = rows_on_demand(info, sb3_info, self.num_envs)
        elif dones.all() and type(self.vector_env) is AntiJamVectorEnv:
            # No wrapper will write over these arrays, so the rows' dicts can wait until they are read.
            infos = rows_on_demand(info, sb3_info | {"terminal_observation": observations}, self.num_envs)
            observations, reset_info = self.vector_env.reset()
            self.reset_infos = rows_on_demand(reset_info, {}, self.num_envs)
        else:
            infos = rows_of(info | sb3_info, self.num_envs)
            for row in np.flatnonzero(dones).tolist():
                infos[row]["terminal_observation"] = _row_of(observations, row)
            observations = self._reset_rows(dones)
        return observations, rewards.astype(np.float32), dones, infos

    def _reset_rows(self, dones: np.ndarray) -> np.ndarray:
        """Reset those rows, keep their infos in `reset_infos`, and return the observations of all rows."""
        options = None if dones.all() else {"reset_mask": dones.copy()}
        observations, info = self.vector_env.reset(options=options)
        infos = rows_of(info, self.num_envs)
        for row in np.flatnonzero(dones).tolist():
            self.reset_infos[row] = infos[row]
        return observations

    def close(self) -> None:
        self.vector_env.close()

    def has_attr(self, attr_name: str) -> bool:
        # MaskablePPO asks for this method, which a wrapper has, where `get_attr` does not look.
        if attr_name == "action_masks" and any(hasattr(type(layer), attr_name) for layer in layers(self)):
            return True
        return super().has_attr(attr_name)

    def get_attr(self, attr_name: str, indices: _Indices = None) -> list[Any]:
        """The batch's own attribute for each row; or else each separate environment's, if the batch has those."""
        batch: Any = self.vector_env.unwrapped
        rows = self._get_indices(indices)
        if hasattr(batch, attr_name) or not hasattr(batch, "get_attr"):
            return [getattr(batch, attr_name) for _ in rows]
        values = batch.get_attr(attr_name)
        return [values[row] for row in rows]

    def set_attr(self, attr_name: str, value: Any, indices: _Indices = None) -> None:
        """Raises `NotImplementedError`, since no attribute would change a setting."""
        raise NotImplementedError(
            "To change the batch's settings, call env_method('reconfigure', snr_db=20, ...)."
        )

    def env_method(
        self, method_name: str, *method_args: Any, indices: _Indices = None, **method_kwargs: Any
    ) -> list[Any]:
        """Call a method as if on each environment.

        Args:
            method_name: "action_masks", "reconfigure" or "reveal_channel". A batch of separate environments takes
                any of their methods.
            *method_args: for the method.
            indices: the rows. Only "action_masks" takes fewer than all.
            **method_kwargs: for the method.

        Returns:
            A result for each row.

        Raises:
            NotImplementedError: for another method, or for fewer rows.
        """
        batch: Any = self.vector_env.unwrapped
        rows = list(self._get_indices(indices))
        if method_name == "action_masks":
            return list(action_masks_of(self.vector_env)[rows])
        if set(rows) == set(range(self.num_envs)):
            if hasattr(batch, "call"):
                return list(batch.call(method_name, *method_args, **method_kwargs))
            if method_name == "reconfigure":
                batch_result = batch.reconfigure(*method_args, **method_kwargs)
                return [batch_result for _ in range(self.num_envs)]
            if method_name == "reveal_channel":
                return list(batch.reveal_channel(*method_args, **method_kwargs))
        raise NotImplementedError("The batch has no separate environments. Call the method on `vector_env`.")

    def env_is_wrapped(self, wrapper_class: type, indices: _Indices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _row_of(observations: np.ndarray | dict[str, np.ndarray], row: int) -> np.ndarray | dict[str, np.ndarray]:
    if isinstance(observations, dict):
        return {key: values[row] for key, values in observations.items()}
    return observations[row]


def _options_for_batch(options_by_row: list[dict[str, Any]]) -> dict[str, Any] | None:
    """One dict of options for the batch. If the rows' differ, each key gets a list."""
    first = options_by_row[0]
    # Options hold arrays, which `==` can't compare in one word. Their pickles can be compared.
    if all(options is first or pickle.dumps(options) == pickle.dumps(first) for options in options_by_row):
        return dict(first) or None
    if any(options.keys() != first.keys() for options in options_by_row):
        raise ValueError("SB3VecEnv takes options with the same keys for all its environments.")
    return {key: [options[key] for options in options_by_row] for key in first}
