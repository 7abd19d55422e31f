"""What the pure functions work on: a task, which is fixed, and a state, which is a pytree of arrays."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar

from ma_gym._model.arrays import Array, library_of
from ma_gym._model.channel import Channel, arrays_of, with_arrays
from ma_gym._model.config import Config
from ma_gym._model.estimator import Estimate
from ma_gym._model.points import as_coordinates
from ma_gym._model.random_channels import CsiErrors, Jammers

Tree = TypeVar("Tree")

# Stands for a part that a state lacks. torch would take None for one of its arrays.
Absent: TypeAlias = tuple[()]
ABSENT: Absent = ()


@dataclasses.dataclass(frozen=True, eq=False)
class Task:
    """An environment's settings. JAX keeps compiled code for each such object."""

    config: Config
    scenes: Channel | None  # the channels of the config's file, if it names one
    max_direction: float  # the largest direction that a ray can have
    horizon: int  # the steps in an episode
    autoreset: bool


class Beamformer(NamedTuple):
    """The exact MVDR weights (..., K, N) of the present block, and their SINR."""

    weights: Array
    sinr_db: Array


class World(NamedTuple):
    """A channel, and the antennas in it."""

    channel: Channel  # with every jammer on
    layouts: Array  # (..., N) points, as the antennas report them
    jammers: Jammers | Absent  # if the keywords move them
    beamformer: Beamformer | Absent = ABSENT  # for a scenario to react to


class ScenarioMemory(NamedTuple):
    """What a scenario may look back on, all through an episode."""

    first_channel: Channel
    episode_draws: dict[str, Array]


class State(NamedTuple):
    """An episode, or a batch of them, as a pytree of arrays. It holds the jammers, so keep it from the policy.

    `block` and `positions` are public. The other fields may change between releases.

    Attributes:
        block: (...) the steps since the reset.
    """

    block: Array
    world: World
    ula_world: World | Absent  # the ULA's own episode, where channels change
    ula_score_db: Array
    gain_db: Array
    csi_errors: CsiErrors | Absent
    estimate: Estimate | Absent  # with pilots
    memory: ScenarioMemory | Absent  # under a scenario that changes channels

    @property
    def positions(self) -> Array:
        """The layout in wavelengths: (..., N), or (..., N, 2) on a plane."""
        return as_coordinates(self.world.layouts)


def copied(tree: Tree) -> Tree:
    """The same values in fresh arrays, for code that may write into them. JAX's can't be written to."""

    def copy(array: Array) -> Array:
        library = library_of(array)
        if library == "jax":
            return array
        return array.clone() if library == "torch" else array.copy()

    return map_arrays(copy, tree)


def map_arrays(function: Callable[..., Array], tree: Tree, *others: Tree) -> Tree:
    """Apply a function to each array of a state, or of a part of one, and to its like in the other trees."""
    mapped: Any
    if tree is None:
        mapped = None
    elif isinstance(tree, Channel):
        each_trees_arrays = map(arrays_of, (tree, *others))  # type: ignore[arg-type]  # all are channels
        mapped = with_arrays(tree, map(function, *each_trees_arrays))
    elif isinstance(tree, dict):
        dicts: Any = tree, *others
        mapped = {name: function(*(each[name] for each in dicts)) for name in tree}
    elif isinstance(tree, tuple):
        tuples: Any = tree, *others
        mapped = type(tree)(*(map_arrays(function, *parts) for parts in zip(*tuples, strict=True)))
    else:
        mapped = function(tree, *others)
    return mapped
