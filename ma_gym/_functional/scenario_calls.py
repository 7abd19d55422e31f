"""Calls a scenario's methods on arrays of any library. A scenario always gets one batch axis.

NumPy's arrays go through the native environment's checks. The others may have no values yet, or be on a device, so
only their shapes are checked.
"""

import dataclasses
from collections import Counter

import numpy as np

from ma_gym._episodes.scenarios.calls import changes_by
from ma_gym._episodes.scenarios.draws import Draws, row_shape
from ma_gym._episodes.scenarios.scenario import LastBlock, Scenario
from ma_gym._episodes.scenarios.scores import score_of
from ma_gym._model.arrays import Array, as_like, library_of, namespace
from ma_gym._model.channel import Channel, ImpairedChannel, rays_of, refuse_overrides
from ma_gym._model.points import angles_of, as_coordinates
from ma_gym._model.random_numbers import Random
from ma_gym._support.user_code import cause_of

from .state import ScenarioMemory, State, Task, Tree, World, copied, map_arrays

_KEEP_TO_THE_ARRAY_API = (
    "In ma_gym.functional a scenario gets torch's or JAX's arrays. So call no NumPy function on them, but those of "
    "xp = array_api_compat.array_namespace(channel.path_gains); write into none; and branch on no value, but use "
    "xp.where. gym.make takes any scenario."
)


class _RecordedDraws(Draws):
    """A scenario's `random`. Each call's numbers go into `record`, so that a later scenario call can get them again.

    With no `random` to draw from, it can only repeat the record.
    """

    def __init__(
        self, record: dict[str, Array], random: Random | None, is_batch: bool, episode: Draws | None = None
    ) -> None:
        self._record = record
        self._random = random
        self._is_batch = is_batch
        self.asked_for: list[str] = []  # the names of the calls so far
        self._counts: Counter[str] = Counter()
        self._episode = episode or self

    def _numbers(self, method: str, arguments: tuple[int, ...]) -> Array:
        shape = row_shape(arguments)
        call = f"{method}{shape}"
        self._counts[call] += 1
        name = f"{call} {self._counts[call]}"
        self.asked_for.append(name)
        if name not in self._record:
            if self._random is None:
                raise ValueError(
                    f"random.episode.{call} was not asked for in the first block. Make the same calls in every block"
                )
            self._record[name] = getattr(self._random, method)(*shape)
        return _with_batch_axis(self._record[name], self._is_batch)

    def uniform(self, *shape: int) -> Array:
        return self._numbers("uniform", shape)

    def normal(self, *shape: int) -> Array:
        return self._numbers("normal", shape)

    def complex_normal(self, *shape: int) -> Array:
        return self._numbers("complex_normal", shape)


def _with_batch_axis(tree: Tree, is_batch: bool) -> Tree:
    """Fresh arrays, since a scenario may write into what it gets."""
    return copied(tree if is_batch else map_arrays(lambda array: array[None], tree))


def _title(scenario: Scenario, method: str) -> str:
    return f"The scenario {type(scenario).__qualname__}'s {method}"


def _call(scenario: Scenario, method: str, *arguments: object) -> object:
    try:
        return getattr(scenario, method)(*arguments)
    except Exception as error:
        cause, *_ = cause_of(error).splitlines()  # JAX adds pages
        raise ValueError(f"{_title(scenario, method)} raised {cause} {_KEEP_TO_THE_ARRAY_API}") from error


def _shaped_like(before: Array, value: Array, what: str) -> Array:
    """A scenario's result in the library, the type and the shape of `before`."""
    if not library_of(value):
        value = as_like(np.asarray(value), before)
    xp = namespace(before, value)
    if tuple(value.shape) != tuple(before.shape):
        raise ValueError(
            f"{what} has the shape {tuple(value.shape)}, and must have the shape {tuple(before.shape)}, whose first "
            "axis is the batch."
        )
    if xp.isdtype(value.dtype, "complex floating") and not xp.isdtype(before.dtype, "complex floating"):
        raise ValueError(f"{what} must hold real numbers, not complex ones.")
    return xp.astype(value, before.dtype)


def _changes(task: Task, method: str, channel: Channel, *arguments: object) -> dict[str, Array]:
    """The fields that the scenario's method may have changed, in a channel with a batch axis."""
    scenario = task.config.scenario
    if not library_of(channel.path_gains):
        return changes_by(scenario, method, channel, task.max_direction, *arguments)
    name = _title(scenario, method)
    result = _call(scenario, method, copied(channel), *arguments)
    if not isinstance(result, Channel) or not vars(result).keys() <= vars(channel).keys():
        raise ValueError(
            f"{name} must return a Channel like its own, such as dataclasses.replace(channel, ...)."
        )
    refuse_overrides(result, "the environment")
    return {
        field: _shaped_like(getattr(channel, field), value, f"{field} from {name[0].lower()}{name[1:]}")
        for field, value in vars(result).items()
    }


def _rewritten(task: Task, world: World, method: str, *arguments: object) -> World:
    is_batch = world.layouts.ndim > 1
    changes = _changes(task, method, _with_batch_axis(world.channel, is_batch), *arguments)
    if not is_batch:
        changes = {field: array[0] for field, array in changes.items()}
    channel = dataclasses.replace(world.channel, **changes)
    if not world.jammers:
        return world._replace(channel=channel)

    # A ray that has stayed keeps its angle, which may lie past ±90°.
    directions = rays_of(channel).jammer_directions
    has_stayed = directions == rays_of(world.channel).jammer_directions
    new_angles = angles_of(directions / task.max_direction)
    angles = namespace(directions).where(has_stayed, world.jammers.angles, new_angles)
    return world._replace(channel=channel, jammers=world.jammers._replace(angles=angles))


def drawn(task: Task, world: World, random: Random, keeps_channel: bool) -> tuple[World, ScenarioMemory]:
    """The world after the scenario's `draw`, unless its channel was given."""
    episode_draws: dict[str, Array] = {}
    if not keeps_channel:
        is_batch = bool(random.batch)
        draws = _RecordedDraws({}, random, is_batch, _RecordedDraws(episode_draws, random, is_batch))
        world = _rewritten(task, world, "draw", draws)
    return world, ScenarioMemory(world.channel, episode_draws)


def _last_block(task: Task, world: World, block: Array, first_channel: Channel) -> LastBlock:
    assert world.beamformer
    if isinstance(world.channel, ImpairedChannel):  # so that a scenario may return the first channel as it is
        errors: dict[str, Array] = {"position_errors": world.channel.position_errors}
        first_channel = dataclasses.replace(first_channel, **errors)
    weights, sinr_db = world.beamformer
    if task.config.n_users == 1:
        weights = weights[..., 0, :]
    last = LastBlock(block, as_coordinates(world.layouts), weights, sinr_db, first_channel)
    return _with_batch_axis(last, is_batch=world.layouts.ndim > 1)


def advanced(
    task: Task, worlds: list[World], block: Array, memory: ScenarioMemory, random: Random
) -> list[World]:
    """The worlds after the scenario's `advance`, which gets the same random numbers in each."""
    is_batch = bool(random.batch)
    block_draws: dict[str, Array] = {}
    results = []
    for world in worlds:
        episode = _RecordedDraws(memory.episode_draws, None, is_batch)
        draws = _RecordedDraws(block_draws, random, is_batch, episode)
        last = _last_block(task, world, block, memory.first_channel)
        results.append(_rewritten(task, world, "advance", last, draws))
    return results


def with_episode_draws(task: Task, state: State, random: Random) -> State:
    """A new episode's state, with the numbers that `advance` will ask of `random.episode`.

    One call of it, whose result is dropped, finds out which those are.
    """
    if not state.memory:
        return state
    is_batch = bool(random.batch)
    record = dict(state.memory.episode_draws)
    episode = _RecordedDraws(record, random, is_batch)
    last = _last_block(task, state.world, state.block, state.memory.first_channel)
    _rewritten(task, state.world, "advance", last, _RecordedDraws({}, random, is_batch, episode))
    # What only `draw` asked for is left out, so that a state has the same parts whether or not its channel was given.
    kept = {name: record[name] for name in episode.asked_for}
    return state._replace(memory=state.memory._replace(episode_draws=kept))


def score(scenario: Scenario, channel: Channel, layouts: Array) -> Array:
    """The scenario's score (...) of layouts (..., N), which are points."""
    is_batch = layouts.ndim > 1
    channel = _with_batch_axis(channel, is_batch)
    layouts = _with_batch_axis(layouts, is_batch)
    if library_of(layouts):
        levels = _call(scenario, "score", channel, as_coordinates(layouts))
        levels = _shaped_like(layouts[..., 0].real, levels, _title(scenario, "score"))
    else:
        levels = score_of(scenario, channel, as_coordinates(layouts))
    return levels if is_batch else levels[0]
