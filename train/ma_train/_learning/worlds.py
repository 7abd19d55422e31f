"""The random worlds in which `ppo-plan`, `ppo-antenna` and `graph` play the share `variety` of their episodes.

A world is an environment's keywords. A random one takes only `n_blocks` from the run's own.

The values and shares below define that range, and follow from no formula. A value that stands several times among a
draw's choices is that many times as likely. A pair such as snr_db=(5, 25) is a range, from which the environment draws
again for each episode. The order of the draws decides which worlds a seed gives.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from gymnasium.vector import VectorEnv

import ma_gym
from ma_gym._episodes.wrapped import config_of
from ma_gym._model.constants import OBJECTIVES

from .learner import Setup
from .rewards import make_learning_envs

Keywords = dict[str, Any]
Choice = TypeVar("Choice")

_APERTURE_AN_ANTENNA = (0.65, 1.5)  # wavelengths of rail
_LONGEST_RAIL = 12.0
_SLOW_MOTOR_SHARE = 0.45
_TRAVEL_COST_SHARE_IF_SLOW = 0.5
_TRAVEL_COST_SHARE_IF_FAST = 0.1
_IMPAIRMENTS = {
    "chain_gain_error_db": 0.5,
    "chain_phase_error_deg": 5,
    "noise_error_db": 1,
    "position_error": 0.005,
}
_SEVERITY = (0.3, 1.5)  # one factor on all those impairments

# For `draw_wider_world`. Where most motors are fast, a policy learns to try one port after another, and a slow antenna
# then reaches none. So this share of the draws is the default world with a slow motor.
_SLOW_DEFAULT_SHARE = 0.45
_PLANE_SHARE = 1 / 3
_MOST_ANTENNAS_ON_SMALL_PLANE = 8
_SEVERAL_USERS_SHARE_ON_PLANE = 0.6
_SEVERAL_USERS_SHARE_ON_RAIL = 0.15


def _pick(generator: np.random.Generator, choices: Sequence[Choice]) -> Choice:
    return choices[int(generator.integers(len(choices)))]


def _draw_rail(generator: np.random.Generator) -> Keywords:
    n_antennas = _pick(generator, [2, 3, 4, 4, 6, 8, 8, 8, 8, 10, 12, 16])
    half_wavelengths = round(2 * n_antennas * generator.uniform(*_APERTURE_AN_ANTENNA))
    return {
        "n_antennas": n_antennas,
        "aperture": min(half_wavelengths / 2, _LONGEST_RAIL),
        "n_paths": _pick(generator, [2, 4, 8, 8, 16]),
        "n_snapshots": _pick(generator, [30, 100, 100, 100, 300]),
        "n_jammers": (max(n_antennas // 2, 1), n_antennas + 2),
        "snr_db": _pick(generator, [(-10, 5), (-5, 10), (5, 25)]),
        "jsr_db": (5, 15),
    }


def _draw_motor(generator: np.random.Generator) -> Keywords:
    motor: Keywords = {}
    travel_cost_share = _TRAVEL_COST_SHARE_IF_FAST
    if generator.random() < _SLOW_MOTOR_SHARE:
        motor["max_step"] = _pick(generator, [0.15, 0.25, 0.25, 0.5])
        motor["position_grid"] = _pick(generator, [None, 0.05])
        travel_cost_share = _TRAVEL_COST_SHARE_IF_SLOW
    if generator.random() < travel_cost_share:
        motor["travel_cost"] = _pick(generator, [0.1, 0.5, 0.5])
    return motor


def _draw_complication(generator: np.random.Generator) -> Keywords:
    """None in half of the draws; else moving jammers, multipath or hardware impairments."""
    moving_jammers: Keywords = {
        "jammer_drift_deg": _pick(generator, [0.1, 0.5, 1.0]),
        "jammer_switch_prob": 0.05,
        "jammer_jump_prob": _pick(generator, [0, 0.03]),
    }
    multipath: Keywords = {
        "n_jammer_paths": _pick(generator, [2, 3, 6]),
        "jammer_spread_deg": _pick(generator, [None, None, 3.0]),
        "path_gain_error": _pick(generator, [0, 0.1]),
    }
    severity = generator.uniform(*_SEVERITY)
    impaired: Keywords = {key: severity * value for key, value in _IMPAIRMENTS.items()}
    impaired["coupling_db"] = _pick(generator, [None, -20, -15])
    return _pick(generator, [{}, {}, {}, {}, moving_jammers, multipath, multipath, impaired])


def draw_world(generator: np.random.Generator) -> Keywords:
    """A rail with one user."""
    return _draw_rail(generator) | _draw_motor(generator) | _draw_complication(generator)


def _draw_plane(generator: np.random.Generator, n_antennas: int) -> Keywords:
    side = _pick(generator, [2.0, 2.5, 3.0, 3.0])
    if n_antennas > _MOST_ANTENNAS_ON_SMALL_PLANE:
        side += 0.5
    plane: Keywords = {"aperture": side, "aperture_y": side - _pick(generator, [0, 0, 0.5])}
    lifts_step_limit = _pick(generator, [False, True])
    if lifts_step_limit:
        plane["max_step"] = None
    return plane


def _draw_users(generator: np.random.Generator, n_antennas: int) -> Keywords:
    n_users = max(round(n_antennas * _pick(generator, [0.25, 0.5, 0.75])), 2)
    spare_antennas = max(n_antennas - n_users, 0)
    some_jammers = (1, spare_antennas + 2)
    return {
        "n_users": n_users,
        "objective": _pick(generator, OBJECTIVES),
        "n_paths": _pick(generator, [2, 4, 10]),
        "n_jammers": _pick(generator, [0, some_jammers, some_jammers]),
        "snr_db": (0, 15),
    }


def draw_wider_world(generator: np.random.Generator) -> Keywords:
    """The default world with a slow motor, or else one of `draw_world`'s, perhaps made a plane or given more users."""
    if generator.random() < _SLOW_DEFAULT_SHARE:
        return {"max_step": _pick(generator, [0.15, 0.25, 0.25, 0.25, 0.5])}
    world = draw_world(generator)
    several_users_share = _SEVERAL_USERS_SHARE_ON_RAIL
    if generator.random() < _PLANE_SHARE:
        world |= _draw_plane(generator, world["n_antennas"])
        several_users_share = _SEVERAL_USERS_SHARE_ON_PLANE
    if generator.random() < several_users_share:
        world |= _draw_users(generator, world["n_antennas"])
    return world


class Worlds:
    """Starts batches of episodes: the share `variety` of them in other worlds, and the rest in the run's own.

    The other worlds are the recipe's `worlds` in turn, or else come from `draw`. All have the run's number of blocks,
    and each episode has a seed of its own. Call `seed` first.
    """

    def __init__(self, setup: Setup, draw: Callable[[np.random.Generator], Keywords]) -> None:
        self._setup = setup
        self._draw = draw
        self._ids = itertools.cycle(setup.recipe.worlds)
        self.n_blocks = config_of(setup.make_envs(1)).n_blocks

    def seed(self, env_seed: int) -> None:
        self._next_seed = env_seed
        self._generator = np.random.default_rng(env_seed)

    def _other_world(self) -> tuple[str, Keywords]:
        if self._setup.recipe.worlds:
            return next(self._ids), {}
        return ma_gym.ENV_IDS[0], self._draw(self._generator)

    def start(self, size: int) -> tuple[VectorEnv, np.ndarray]:
        """A batch in one world, and its first observations."""
        recipe = self._setup.recipe
        if self._generator.random() < recipe.variety:
            env_id, keywords = self._other_world()
            keywords |= {"n_blocks": self.n_blocks}
            envs = make_learning_envs(env_id, size, keywords, recipe.gamma, recipe.gain)
        else:
            envs = self._setup.make_learning_envs(size)
        observations, _ = envs.reset(seed=self._next_seed)
        self._next_seed += size
        return envs, observations
