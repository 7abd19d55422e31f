"""`FunctionalEnv`: the episode's functions behind checks of their arguments, with any automatic reset."""

import functools
import math
import sys
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from gymnasium.spaces import Box

from ma_gym._model.arrays import Array, library_of, namespace
from ma_gym._model.channel import Channel
from ma_gym._model.config import Config, geometry_of
from ma_gym._model.loops import if_any
from ma_gym._model.random_numbers import Key, Random
from ma_gym._support.checks import whole_number
from ma_gym._support.warnings import warn

from .arguments import (
    check_state,
    example_array,
    given_arrays,
    library_of_key,
    read_action,
    read_start,
    strongest_db,
)
from .episode import advance, begin, true_channel
from .first_world import Start
from .state import State, Task, copied, map_arrays

StepResults: TypeAlias = tuple[Array, State, Array, Array, Array, dict[str, Array]]

_LARGEST_BATCH = 2**31
# In single precision, SINRs are right to 0.02 dB up to this level of a source over the noise, on a region of this
# side. The rounding of a phase grows with the side.
_SINGLE_LIMIT_DB = 70
_SINGLE_LIMIT_SIDE = 8
# The estimator solves with R̂ itself, which is all that a receiver with pilots is given.
_SINGLE_LIMIT_WITH_PILOTS_DB = 40


def _reset(task: Task, batch: tuple[int, ...], key: Key, like: Array, start: Start) -> tuple[Array, State]:
    outcome = begin(task, Random(key, batch, like), start)
    return outcome.observation, outcome.state


def _step(task: Task, batch: tuple[int, ...], key: Key, state: State, actions: Array) -> StepResults:
    xp = namespace(actions)
    random = Random(key, batch, state.gain_db)
    observation, state, reward, info = advance(task, random, state, actions)
    truncated = state.block >= task.horizon

    def chosen(new: Array, old: Array) -> Array:
        further_axes = (1,) * (old.ndim - len(batch))
        return xp.where(xp.reshape(truncated, (*batch, *further_axes)), new, old)

    def restarted(present: tuple[Array, State]) -> tuple[Array, State]:
        fresh = begin(task, random, Start())
        last_observation, last_state = present
        return chosen(fresh.observation, last_observation), map_arrays(chosen, fresh.state, last_state)

    if task.autoreset:
        info["final_observation"] = observation
        observation, state = if_any(truncated, restarted, (observation, state))
    return observation, state, reward, xp.zeros_like(truncated), truncated, copied(info)


@functools.cache
def _compiled_by_jax(function: Callable[..., Any]) -> Callable[..., Any]:
    """JAX would take seconds for an uncompiled step, since it compiles each operation apart."""
    jax = sys.modules["jax"]

    def in_full_precision(*arguments: object) -> object:
        # By default an accelerator rounds a product's factors to 8 or 11 bits, which strong jammers would leak through.
        with jax.default_matmul_precision("highest"):
            return function(*arguments)

    return jax.jit(in_full_precision, static_argnums=(0, 1))


def _torch_allows_tf32() -> bool:
    return sys.modules["torch"].backends.cuda.matmul.fp32_precision == "tf32"


def _check_precision(config: Config, like: Array, level_db: float) -> None:
    """`level_db` is the strongest source's power over the noise."""
    if like.dtype != namespace(like).float32:
        return
    remedy = "Call torch.set_default_dtype(torch.float64) first."
    if library_of(like) == "jax":
        remedy = "Call jax.config.update('jax_enable_x64', True) first."
    if config.observation_dtype == "float64":
        raise ValueError(f"observation_dtype='float64' needs double precision. {remedy}")
    if library_of(like) == "torch" and not like.is_cpu and _torch_allows_tf32():
        warn(
            "torch may multiply matrices in TF32, whose 11 bits lose the noise beside the jammers. Set "
            "torch.backends.cuda.matmul.fp32_precision = 'ieee' round reset and step."
        )
    length_ratio = max(geometry_of(config).sides.max() / _SINGLE_LIMIT_SIDE, 1)
    limit_db = _SINGLE_LIMIT_DB - 20 * math.log10(length_ratio)
    if config.n_pilots is not None:
        limit_db = min(limit_db, _SINGLE_LIMIT_WITH_PILOTS_DB)
    if level_db > limit_db:
        warn(
            f"At these settings single precision loses the noise beside sources that are more than {limit_db:.0f} dB "
            f"over it, so results may be wrong. {remedy}"
        )


class FunctionalEnv:
    """An environment as two pure functions, `reset` and `step`. `ma_gym.functional.make` builds one.

    It holds settings and no state. The observation, the action, the reward and `info` are the native environment's,
    and so is their law. The random numbers come from the key, so trials are not paired with the native ones.

    Arrays are in the key's library and on its device. They have that library's default precision, which is double in
    NumPy, and single in torch and JAX unless you have changed it.

    Args:
        _task: private. Call `make`, and not this class.

    Attributes:
        config: the settings, as a `ma_gym.Config`.
        observation_space: one episode's, as a Gymnasium `Box`.
        action_space: one episode's, as a Gymnasium `Box`.
    """

    def __init__(self, _task: Task) -> None:
        self._task = _task
        self.config: Config = _task.config
        self.observation_space: Box = self.config.observation_space
        self.action_space: Box = self.config.action_space

    def reset(
        self, key: Key, *, batch: int | None = None, channel: object = None, positions: Array | None = None
    ) -> tuple[Array, State]:
        """Start an episode, or a batch of them.

        Args:
            key: a JAX key, a `torch.Generator` or a `numpy.random.Generator`. It picks the library and the device.
            batch: the number of episodes B, which becomes each array's first axis. In JAX, `vmap` does as well.
            channel: a channel in place of a random one, for all episodes or for each, as `options["channel"]` takes it.
            positions: a feasible layout in place of the ULA, in wavelengths, as `options["positions"]` takes it.

        Returns:
            The observation, (size,) or (B, size), and the state. That is a pytree of arrays, of which `block` and
                `positions` are public. It holds the jammers, so keep it from the policy.

        Raises:
            ValueError: if an argument doesn't fit, or the scenario can't work in the key's library. Of arrays that
                are traced, on an accelerator or in need of a gradient, only the shapes are checked.
        """
        batch_shape = () if batch is None else (whole_number("batch", batch, 1, _LARGEST_BATCH),)
        like = example_array(key, given_arrays(channel, positions))
        start = read_start(self._task, channel, positions, batch_shape, like)
        _check_precision(self.config, like, strongest_db(self._task, start.channel))
        reset = _compiled_by_jax(_reset) if library_of(like) == "jax" else _reset
        return reset(self._task, batch_shape, key, like, start)

    def step(self, key: Key, state: State, action: Array) -> StepResults:
        """Move the antennas, and receive the next block. The given state stays as it is.

        Args:
            key: as for `reset`. A JAX key must be a new one in each step.
            state: what `reset` or the last step returned.
            action: a value from −1 to 1 for each coordinate of each antenna, after any axis of the batch.

        Returns:
            The observation, the state, the reward, `terminated`, `truncated` and `info`. `terminated` is always
                false, and `truncated` is true from step `n_blocks` on. With `autoreset` the observation and the state
                are then a new episode's, and the rest is the old one's. `info` then also has `final_observation` in
                every step, which is the observation before any reset.

        Raises:
            ValueError: if the action has another shape, or the state is of another library than the key, or of an
                environment with other sizes.
        """
        check_state(self._task, state)
        key_library = library_of_key(key)
        # A JAX checkpoint gives a state back in NumPy.
        if key_library == "jax" and library_of(state.gain_db) is None:
            state = sys.modules["jax"].device_put(state)
        like = state.gain_db
        library = library_of(like)
        if key_library != library:
            raise ValueError(f"This state is in {library or 'NumPy'}, so give step a key of that library.")
        actions = read_action(self._task, action, like)
        step = _compiled_by_jax(_step) if library == "jax" else _step
        return step(self._task, tuple(like.shape), key, state, actions)

    def reveal_channel(self, state: State) -> Channel:
        """Give the true channel of the state's block, for an oracle, a critic, a loss or a plot.

        Args:
            state: what `reset` or `step` returned.

        Returns:
            A `ma_gym.Channel` in the state's library, with any axis of the batch. A jammer that is off has no gain.
        """
        return copied(true_channel(state.world))


def try_scenario(task: Task) -> None:
    """Play a step in NumPy twice. That gives the scenario the checks of values that other libraries can't make."""
    no_moves = np.zeros((2, task.config.ula.size))

    def rewards_and_sinrs() -> np.ndarray:
        generator = np.random.default_rng(0)
        _, state = _reset(task, (2,), generator, np.zeros(()), Start())
        _, _, rewards, _, _, info = _step(task, (2,), generator, state, no_moves)
        levels = [info[name] for name in ("sinr_db", "score_db") if name in info]
        return np.stack([rewards, *levels])

    if not np.allclose(rewards_and_sinrs(), rewards_and_sinrs()):
        raise ValueError(
            f"The scenario {type(task.config.scenario).__qualname__} gives other results for the same key. Under jit "
            "its first ones would stand for all episodes. Draw from its argument `random`, and keep no state."
        )
