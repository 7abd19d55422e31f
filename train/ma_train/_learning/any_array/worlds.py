"""The range of worlds that `ppo-plan`, `ppo-antenna` and `graph` train on."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import Space
from stable_baselines3.common.vec_env import VecEnv

import ma_gym
from ma_gym._episodes.wrapped import config_of
from ma_gym._model.constants import OBJECTIVES
from ma_train._scoring.environments import Env, make_envs


def draw_world(generator: np.random.Generator) -> dict[str, Any]:
    """An environment's keywords. The levels and the jammers' number are ranges, drawn again for each episode."""

    def one_of(*values: Any) -> Any:
        return values[generator.integers(len(values))]

    n = one_of(2, 3, 4, 4, 6, 8, 8, 8, 8, 10, 12, 16)
    world: dict[str, Any] = {
        "n_antennas": n,
        "aperture": min(round(2 * n * generator.uniform(0.65, 1.5)) / 2, 12.0),
        "n_paths": one_of(2, 4, 8, 8, 16),
        "n_snapshots": one_of(30, 100, 100, 100, 300),
        "n_jammers": (max(n // 2, 1), n + 2),
        "snr_db": one_of((-10, 5), (-5, 10), (5, 25)),
        "jsr_db": (5, 15),
    }
    if generator.random() < 0.45:
        world |= {"max_step": one_of(0.15, 0.25, 0.25, 0.5), "position_grid": one_of(None, 0.05)}
    if generator.random() < (0.5 if "max_step" in world else 0.1):
        world["travel_cost"] = one_of(0.1, 0.5, 0.5)
    changing = {
        "jammer_drift_deg": one_of(0.1, 0.5, 1.0),
        "jammer_switch_prob": 0.05,
        "jammer_jump_prob": one_of(0, 0.03),
    }
    scattered = {
        "n_jammer_paths": one_of(2, 3, 6),
        "jammer_spread_deg": one_of(None, None, 3.0),
        "path_gain_error": one_of(0, 0.1),
    }
    severity = generator.uniform(0.3, 1.5)
    impairments = {
        "chain_gain_error_db": 0.5,
        "chain_phase_error_deg": 5,
        "noise_error_db": 1,
        "position_error": 0.005,
    }
    impaired = {key: severity * value for key, value in impairments.items()} | {
        "coupling_db": one_of(None, -20, -15)
    }
    return world | one_of({}, {}, {}, {}, changing, scattered, scattered, impaired)


def draw_wider_world(generator: np.random.Generator) -> dict[str, Any]:
    """The default world with a slow motor, or else one of `draw_world`'s, perhaps made a plane or given more users."""

    def one_of(*values: Any) -> Any:
        return values[generator.integers(len(values))]

    # Where most motors are fast, a policy learns to try one port after another, and a slow antenna then reaches none.
    if generator.random() < 0.45:
        return {"max_step": one_of(0.15, 0.25, 0.25, 0.25, 0.5)}
    world, planar = draw_world(generator), generator.random() < 1 / 3
    n = world["n_antennas"]
    if planar:
        side = one_of(2.0, 2.5, 3.0, 3.0) + 0.5 * (n > 8)
        world |= {"aperture": side, "aperture_y": side - one_of(0, 0, 0.5)}
        world |= one_of({}, {"max_step": None})
    if generator.random() < (0.6 if planar else 0.15):
        users = max(round(n * one_of(0.25, 0.5, 0.75)), 2)
        world |= {
            "n_users": users,
            "objective": one_of(*OBJECTIVES),
            "n_paths": one_of(2, 4, 10),
            "n_jammers": one_of(0, (1, max(n - users, 0) + 2), (1, max(n - users, 0) + 2)),
            "snr_db": (0, 15),
        }
    return world


class Worlds:
    """Batches of episodes: a share in worlds drawn at random, and the rest in the run's own."""

    def __init__(
        self,
        env: Env,
        settings: dict[str, Any],
        variety: float,
        draw: Callable[..., dict[str, Any]] = draw_world,
    ) -> None:
        self._own, self._variety, self._draw = (env, settings), variety, draw
        self.n_blocks = config_of(make_envs(env, 1, settings)).n_blocks

    def seed(self, env_seed: int) -> None:
        self._next_seed, self._generator = env_seed, np.random.default_rng(env_seed)

    def start(self, size: int) -> tuple[Any, np.ndarray]:
        """A batch, and its first observations. All have the same number of blocks."""
        env, settings = self._own
        if self._generator.random() < self._variety:
            env, settings = ma_gym.ENV_IDS[0], self._draw(self._generator) | {"n_blocks": self.n_blocks}
        envs = make_envs(env, size, settings)
        self._next_seed += size
        return envs, envs.reset(seed=self._next_seed - size)[0]


class TrainingBatch(VecEnv):
    """A `VecEnv` that only our own PPO steps. A subclass defines `reset`, and `step_wait` on `_choices`."""

    def __init__(self, size: int, observation_space: Space, action_space: Space) -> None:
        super().__init__(size, observation_space, action_space)
        self._infos: list[dict[str, Any]] = [{} for _ in range(size)]

    def step_async(self, actions: np.ndarray) -> None:
        self._choices = actions

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [None for _ in self._get_indices(indices)]  # it asks for render_mode

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise NotImplementedError

    def env_method(
        self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any
    ) -> list[Any]:
        raise NotImplementedError

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
