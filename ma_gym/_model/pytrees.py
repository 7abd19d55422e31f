"""Makes a class of channel a pytree of JAX and of torch, whose leaves are its arrays. Neither is imported for this."""

import functools
import sys
from collections.abc import Iterable
from typing import TypeAlias

from .arrays import Array
from .objective_holder import ObjectiveHolder

# What a channel is besides its arrays: their names, and its objective.
_Frame: TypeAlias = tuple[tuple[str, ...], str | None]

_REGISTRIES = ("jax.tree_util", "torch.utils._pytree")


def register_as_pytree(kind: type) -> None:
    """Register the class with those of the two libraries that are loaded by now."""
    for registry in _REGISTRIES:
        if registry in sys.modules:
            _register(kind, registry)


def _flattened(channel: ObjectiveHolder) -> tuple[list[Array], _Frame]:
    return list(vars(channel).values()), (tuple(vars(channel)), channel._objective)


def _rebuilt(kind: type[ObjectiveHolder], frame: _Frame, leaves: Iterable[Array]) -> ObjectiveHolder:
    """The constructor is passed over, since the libraries also build trees whose leaves are no arrays."""
    names, objective = frame
    channel = object.__new__(kind)
    channel.__setstate__(dict(zip(names, leaves, strict=True)) | {"_objective": objective})
    return channel


@functools.cache
def _register(kind: type, registry: str) -> None:
    def rebuilt_for_jax(frame: _Frame, leaves: Iterable[Array]) -> ObjectiveHolder:
        return _rebuilt(kind, frame, leaves)

    def rebuilt_for_torch(leaves: Iterable[Array], frame: _Frame) -> ObjectiveHolder:
        return _rebuilt(kind, frame, leaves)

    rebuilt = rebuilt_for_jax if registry.startswith("jax") else rebuilt_for_torch
    try:
        sys.modules[registry].register_pytree_node(kind, _flattened, rebuilt)
    except ValueError:
        return  # the user has registered it already
