"""A note on an action space of the settings and wrappers behind it.

Stable-Baselines3 saves a model's spaces and nothing else of its environment. With the note, a saved model still
says what it was trained on. It is a stored format, and holds only plain values.
"""

import copy
import dataclasses
import os
import secrets
from collections.abc import Mapping
from typing import Any, TypeVar

from gymnasium import Space

from ma_gym._model.config import Config, Receiver
from ma_gym._support.checks import ends_of, same_setting

from .ids import KEYWORDS_BY_ID
from .scenarios.names import settings_of

SpaceType = TypeVar("SpaceType", bound=Space)

_ATTRIBUTE = "ma_gym_origin"
_FORMAT_VERSION = 1
_ID_BYTES = 8
# These change nothing that a trained policy sees or does.
_IRRELEVANT_SETTINGS = ("reward", "return_snapshots")


def note_settings(space: Space, settings: dict[str, Any], subclass: dict[str, Any]) -> None:
    """Put a new note on an environment's action space.

    Both dicts are shared with every wrapper's note, so that a later change to them reaches all the notes.
    `subclass` has the "class" of a user's own environment, and its own keywords. It is empty for ours.
    A saved `VecNormalize` holds the note too, and the "id" tells whether it is from a model's own run. Stored notes
    may lack one.
    """
    note = {
        "format_version": _FORMAT_VERSION,
        "settings": settings,
        "subclass": subclass,
        "wrappers": [],
        "id": secrets.token_hex(_ID_BYTES),
    }
    setattr(space, _ATTRIBUTE, note)


def origin_of(space: Space) -> dict[str, Any] | None:
    """The note on an action space, or None if it has none that this version can read."""
    origin = getattr(space, _ATTRIBUTE, None)
    if origin is None or origin["format_version"] > _FORMAT_VERSION:
        return None
    return origin


def with_wrapper(space: SpaceType, inner: Space, name: str, **arguments: object) -> SpaceType:
    """A copy of a wrapper's action space, with the `inner` space's note, and the wrapper added to its list."""
    space = copy.copy(space)
    origin = origin_of(inner)
    if origin is not None:
        wrappers = [*origin["wrappers"], [name, arguments]]
        setattr(space, _ATTRIBUTE, origin | {"wrappers": wrappers})
    return space


def with_settings(space: Space, config: Receiver) -> Space:
    """A copy of an action space, whose note has those settings."""
    space = copy.copy(space)
    origin = origin_of(space)
    if origin is not None:
        setattr(space, _ATTRIBUTE, origin | {"settings": settings_of(config)})
    return space


def _covers(name: str, trained: Any, value: Any) -> bool:
    """Whether a setting in training was this run's, or was a range that holds it."""
    if same_setting(trained, value):
        return True
    if name == "channels" and trained and value:  # a file may be spelled in two ways
        return os.path.abspath(trained) == os.path.abspath(value)
    if not isinstance(trained, tuple | list):
        return False
    low, high = trained
    return all(low <= end <= high for end in ends_of(value))


def changed_settings(trained: Mapping[str, Any], config: Receiver) -> str:
    """The settings of a policy's training that don't cover this run's, in words. A missing one had its default."""
    settings = settings_of(config)
    changes = []
    for field in dataclasses.fields(config):
        if field.name in _IRRELEVANT_SETTINGS:
            continue
        in_training = trained.get(field.name, field.default)
        in_this_run = settings[field.name]
        if not _covers(field.name, in_training, in_this_run):
            changes.append(f"{field.name}={in_training!r} (this run: {in_this_run!r})")
    return ", ".join(changes)


def how_to_match(trained: Mapping[str, Any]) -> str:
    """A sentence on how to score a policy as it was trained. It names the id with those settings, if there is one."""
    for env_id, keywords in KEYWORDS_BY_ID.items():
        if not changed_settings(trained, Config(**keywords)):
            return f"To score it as trained, give the env {env_id}."
    return "To score it as trained, give those settings."


def misfit(trained: Mapping[str, Any], config: Receiver) -> str:
    """As in "… was trained with x=1 (this run: 2)", with the remedy. Empty if the settings cover this run's."""
    changed = changed_settings(trained, config)
    if not changed:
        return ""
    return f"was trained with {changed}. {how_to_match(trained)}"
