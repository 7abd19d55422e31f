"""The batched environment as a Stable-Baselines3 `VecEnv`."""

import pickle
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


def _row_of(observations: Any, row: int) -> Any:
    if isinstance(observations, dict):
        return {key: values[row] for key, values in observations.items()}
    return observations[row]


def _joined(options: list[dict[str, Any]]) -> dict[str, Any] | None:
    """One dict for the batch, with a list where its rows differ."""
    first = options[0]
    if all(other is first or pickle.dumps(other) == pickle.dumps(first) for other in options):
        return dict(first) or None
    if any(other.keys() != first.keys() for other in options):
        raise ValueError("SB3VecEnv takes options with the same keys for all its environments.")
    return {key: [each[key] for each in options] for key in first}


class SB3VecEnv(GuardsSettings, VecEnv):
    """Adapts `gym.make_vec(...)`, wrapped or not. It behaves as a `DummyVecEnv` over single environments."""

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
        observations, info = self.vector_env.reset(seed=self._seeds, options=_joined(self._options))  # type: ignore[arg-type]
        self.reset_infos = rows_on_demand(info, {}, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.vector_env.step(self._actions)
        dones, more = terminated | truncated, {"TimeLimit.truncated": truncated & ~terminated}
        if not dones.any():
            return observations, rewards.astype(np.float32), dones, rows_on_demand(info, more, self.num_envs)
        # SB3 resets in the step that ends an episode, and bootstraps from the observation before it.
        if dones.all() and type(self.vector_env) is AntiJamVectorEnv:
            infos = rows_on_demand(info, more | {"terminal_observation": observations}, self.num_envs)
            observations, info = self.vector_env.reset()
            self.reset_infos = rows_on_demand(info, {}, self.num_envs)
        else:
            infos, last = rows_of(info | more, self.num_envs), observations
            observations, info = self.vector_env.reset(
                options=None if dones.all() else {"reset_mask": dones.copy()}
            )
            reset_infos = rows_of(info, self.num_envs)
            for row in np.flatnonzero(dones).tolist():
                infos[row]["terminal_observation"], self.reset_infos[row] = (
                    _row_of(last, row),
                    reset_infos[row],
                )
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.vector_env.close()

    def has_attr(self, attr_name: str) -> bool:
        if attr_name == "action_masks" and any(hasattr(type(each), attr_name) for each in layers(self)):
            return True
        return super().has_attr(attr_name)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        core: Any = self.vector_env.unwrapped
        if hasattr(core, attr_name) or not hasattr(core, "get_attr"):
            return [getattr(core, attr_name) for _ in self._get_indices(indices)]
        values = core.get_attr(attr_name)
        return [values[row] for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError(
            "To change the batch's settings, call env_method('reconfigure', snr_db=20, ...)."
        )

    def env_method(
        self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any
    ) -> list[Any]:
        """Calls the method for the whole batch, as `reconfigure` needs."""
        core: Any = self.vector_env.unwrapped
        if method_name == "action_masks":
            return list(action_masks_of(self.vector_env)[list(self._get_indices(indices))])
        if set(self._get_indices(indices)) == set(range(self.num_envs)):
            if hasattr(core, "call"):
                return list(core.call(method_name, *method_args, **method_kwargs))
            if method_name == "reconfigure":
                return [core.reconfigure(*method_args, **method_kwargs)] * self.num_envs
            if method_name == "reveal_channel":
                return list(core.reveal_channel(*method_args, **method_kwargs))
        raise NotImplementedError("The batch has no separate environments. Call the method on `vector_env`.")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
