"""What users pass to the pure functions, checked as far as arrays that may have no values allow."""

import math
import sys
from collections.abc import Mapping

import numpy as np

from ma_gym._episodes.options import read_options
from ma_gym._episodes.scenarios.scores import rewrites_channels
from ma_gym._model.arrays import Array, as_like, decibels, library_of, namespace
from ma_gym._model.channel import (
    Channel,
    ImpairedChannel,
    arrays_of,
    dtype_of_field,
    new_channel,
    refuse_overrides,
)
from ma_gym._model.config import (
    geometry_of,
    has_agile_jammers,
    has_csi_errors,
    has_impairments,
    most_jammers,
    top_levels_db,
)
from ma_gym._model.random_numbers import Key
from ma_gym._support.checks import finite_array

from .first_world import Start
from .state import State, Task, map_arrays

_KINDS_OF_KEY = "jax.random.key(0), torch.Generator().manual_seed(0) or numpy.random.default_rng(0)"
_FADING_PEAK_DB = 12  # one Rayleigh gain in ten million has a power so far over its mean


def library_of_key(key: Key) -> str | None:
    """As `library_of`: "jax", "torch", or None for NumPy."""
    if isinstance(key, np.random.Generator):
        return None
    torch = sys.modules.get("torch")
    if torch is not None and isinstance(key, torch.Generator):
        return "torch"
    if library_of(key) != "jax":
        raise ValueError(f"key must be such as {_KINDS_OF_KEY}; not {type(key).__name__}.")
    jax = sys.modules["jax"]
    is_typed = jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key)
    if key.ndim != (0 if is_typed else 1):
        raise ValueError(
            f"key must be one JAX key, and has the shape {key.shape}. For a batch of keys, use jax.vmap."
        )
    return "jax"


def example_array(key: Key, given: list[object]) -> Array:
    """A number in the key's library and on its device, in that library's default precision."""
    library = library_of_key(key)
    if library is None:
        return np.zeros(())
    if library == "jax":
        return sys.modules["jax"].numpy.zeros(())
    torch = sys.modules["torch"]
    # No generator lives on the meta device, so there the default device or a given tensor decides.
    is_given_meta = any(getattr(each, "is_meta", False) for each in given)
    wants_meta = is_given_meta or torch.get_default_device().type == "meta"
    dtype = torch.float64 if torch.get_default_dtype() == torch.float64 else torch.float32
    return torch.zeros((), dtype=dtype, device="meta" if wants_meta else key.device)


def given_arrays(channel: object, positions: object) -> list[object]:
    return [positions, *(arrays_of(channel) if isinstance(channel, Channel) else [])]


def _can_be_read(value: object) -> bool:
    """False for an array under `jit` or `vmap`, on an accelerator, or in a graph of gradients."""
    if not library_of(value):
        return True
    try:
        np.asarray(value)
    except (TypeError, RuntimeError):
        return False
    return True


def _refuse_unreadable_parts(name: str, value: object, remedy: str) -> None:
    """A dict or a list goes through NumPy, so each of its parts must have values."""
    parts = list(value.values()) if isinstance(value, Mapping) else value
    if isinstance(parts, list | tuple) and not all(map(_can_be_read, parts)):
        raise ValueError(
            f"{name} holds arrays that are traced, on a device or have a gradient. Give {remedy}."
        )


def _converted(name: str, value: Array, like: Array, is_complex: bool = False) -> Array:
    """The value in the library, on the device and in the precision of `like`."""
    if not library_of(value) or (library_of(value) != library_of(like) and _can_be_read(value)):
        return as_like(finite_array(name, value, np.complex128 if is_complex else np.float64), like)
    if library_of(value) != library_of(like):
        raise ValueError(
            f"{name} is an array of {library_of(value)}. Give it in the key's library, or in NumPy."
        )
    xp = namespace(like)
    if xp.isdtype(value.dtype, "complex floating") and not is_complex:
        raise ValueError(f"{name} must hold real numbers, not complex ones.")
    if library_of(value) == "torch":
        value = value.to(like.device)
    return xp.astype(value, (1j * like).dtype if is_complex else like.dtype)


def _for_each_episode(name: str, array: Array, batch: tuple[int, ...], shape: tuple[int, ...]) -> Array:
    if tuple(array.shape) not in (shape, (*batch, *shape)):
        either = f", or {(*batch, *shape)}" if batch else ""
        raise ValueError(f"{name} must have the shape {shape}{either}, not {tuple(array.shape)}.")
    return namespace(array).broadcast_to(array, (*batch, *shape))


def _user_rays(task: Task) -> int:
    return task.config.n_paths if task.scenes is None else task.scenes.path_gains.shape[-1]


def _shapes_of_fields(task: Task) -> dict[str, tuple[int, ...]]:
    config = task.config
    point = config.ula.shape[1:]
    paths = (config.n_users, _user_rays(task)) if config.n_users > 1 else (_user_rays(task),)
    jammers = most_jammers(config), config.n_jammer_paths
    return {
        "path_directions": (*paths, *point),
        "path_gains": paths,
        "jammer_directions": (*jammers, *point),
        "jammer_gains": jammers,
        "chain_gains": (config.n_antennas,),
        "position_errors": config.ula.shape,
        "coupling": (),
        "noise_power": (),
    }


def _unread_channel(task: Task, channel: Channel, batch: tuple[int, ...], like: Array) -> Channel:
    """A channel whose values can't be checked or padded. It must have the environment's own shapes."""
    refuse_overrides(channel, "the environment")
    if isinstance(channel, ImpairedChannel) and not has_impairments(task.config):
        raise ValueError("This environment has no impairments, and channel has. Pass channel.ideal.")
    kind = ImpairedChannel if isinstance(channel, ImpairedChannel) else Channel
    arrays = []
    for field, shape in _shapes_of_fields(task).items():
        if field in kind.__dataclass_fields__:
            name = f"channel.{field}"
            is_complex = dtype_of_field(field) is np.complex128
            array = _converted(name, getattr(channel, field), like, is_complex)
            arrays.append(_for_each_episode(name, array, batch, shape))
    return new_channel(kind, task.config.objective if task.config.n_users > 1 else None, *arrays)


def read_start(task: Task, channel: object, positions: object, batch: tuple[int, ...], like: Array) -> Start:
    """`reset`'s channel and positions. Where their values can be read, they get the native environment's checks."""
    xp = namespace(like)
    geometry = geometry_of(task.config)
    _refuse_unreadable_parts("channel", channel, "a ma_gym.Channel")
    _refuse_unreadable_parts("positions", positions, "one array")
    reads_channel = all(map(_can_be_read, given_arrays(channel, None)))
    reads_positions = _can_be_read(positions)
    options: Mapping[str, object] = {
        "channel": channel if reads_channel else None,
        "positions": positions if reads_positions else None,
    }
    try:
        checked = read_options(options, task.config, math.prod(batch), _user_rays(task), task.max_direction)
    except ValueError as error:
        message = (
            str(error).replace("options['channel']", "channel").replace("options['positions']", "positions")
        )
        raise ValueError(message) from None

    def for_each_episode(rows: np.ndarray) -> Array:
        """From one row for all episodes, or one for each."""
        array = as_like(rows, like)
        return xp.broadcast_to(array, (*batch, *rows.shape[1:])) if batch else array[0]

    start = map_arrays(for_each_episode, Start(checked.channel, checked.positions, checked.absolute))
    if isinstance(channel, Channel) and not reads_channel:
        is_absolute = as_like(np.ones(batch, bool), like)
        start = start._replace(channel=_unread_channel(task, channel, batch, like), is_absolute=is_absolute)
    if not reads_positions:
        coordinates = _converted("positions", positions, like)
        coordinates = _for_each_episode("positions", coordinates, batch, geometry.shape)
        start = start._replace(layouts=geometry.points(coordinates))
    return start


def strongest_db(task: Task, given: Channel | None) -> float:
    """The strongest source's mean power over the noise, as far as the settings or a channel's values tell it."""
    channel = given
    if channel is None and task.config.channel_scaling == "absolute":
        channel = task.scenes
    if channel is None or not all(map(_can_be_read, arrays_of(channel))):
        return max(top_levels_db(task.config))
    powers = [
        np.sum(np.abs(np.asarray(gains)) ** 2, axis=-1)
        for gains in (channel.path_gains, channel.jammer_gains)
    ]
    return float(decibels(max(power.max(initial=0) for power in powers))) - _FADING_PEAK_DB


def check_state(task: Task, state: State) -> None:
    if not isinstance(state, State):
        raise ValueError(
            f"step takes (key, state, action), with the state from reset; not a {type(state).__name__}."
        )
    batch = tuple(state.block.shape)
    shapes = _shapes_of_fields(task)
    fits = state.world.layouts.shape[-1] == task.config.n_antennas
    for field, array in vars(state.world.channel).items():
        fits = fits and tuple(array.shape) == (*batch, *shapes[field])
    scenario = task.config.scenario
    has_and_needs = (
        (bool(state.world.jammers), has_agile_jammers(task.config)),
        (isinstance(state.world.channel, ImpairedChannel), has_impairments(task.config)),
        (bool(state.estimate), task.config.n_pilots is not None),
        (bool(state.csi_errors), has_csi_errors(task.config)),
        (bool(state.memory), scenario is not None and rewrites_channels(scenario)),
    )
    if not fits or any(has != needs for has, needs in has_and_needs):
        raise ValueError("This state is of an environment with other settings. Call this one's reset.")


def read_action(task: Task, action: Array, like: Array) -> Array:
    """`like` has the batch's shape."""
    actions = _converted("action", action, like)
    shape = (*like.shape, task.config.ula.size)
    if tuple(actions.shape) != shape:
        each = "antenna" if task.config.aperture_y is None else "coordinate: x₀, y₀, x₁, …"
        raise ValueError(
            f"action must have the shape {shape}, a value for each {each}, not {tuple(actions.shape)}."
        )
    return actions
