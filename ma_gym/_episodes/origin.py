"""A note on an action space of the settings and wrappers behind it.

Stable-Baselines3 saves a model's spaces and nothing else of its environment. With the note, a saved model still
says what it was trained on. It is a stored format, and holds only plain values.
"""

import copy
import dataclasses
import os
import secrets
from collections.abc import Mapping
from typing import Any

from gymnasium import Space

from ma_gym._model.config import Config, Receiver
from ma_gym._support.checks import ends_of, same_setting

from .ids import KEYWORDS_BY_ID
from .scenarios.names import settings_of

_ATTRIBUTE, _VERSION = "ma_gym_origin", 1
_NO_MATTER = ("reward", "return_snapshots")  # to what a trained policy sees or does


def note_settings(space: Space, settings: dict[str, Any], subclass: dict[str, Any]) -> None:
    """Both are shared with every wrapper's note, so that a later change reaches them all.

    `subclass` has the "class" of a user's own environment, and its own keywords. It is empty for ours.
    A saved `VecNormalize` holds the note too, and the "id" tells whether it is from a model's own run. Stored notes
    may lack one.
    """
    note = {"settings": settings, "subclass": subclass, "wrappers": [], "id": secrets.token_hex(8)}
    setattr(space, _ATTRIBUTE, {"format_version": _VERSION} | note)


def origin_of(space: Space) -> dict[str, Any] | None:
    origin = getattr(space, _ATTRIBUTE, None)
    return origin if origin is not None and origin["format_version"] <= _VERSION else None


def with_wrapper(space: Space, inner: Space, name: str, **arguments: Any) -> Any:
    """A wrapper's action space, with the note of the space beneath it and the wrapper's own line."""
    space = copy.copy(space)
    if (origin := origin_of(inner)) is not None:
        setattr(space, _ATTRIBUTE, origin | {"wrappers": [*origin["wrappers"], [name, arguments]]})
    return space


def with_settings(space: Space, config: Receiver) -> Space:
    """A copy of an action space, whose note has those settings."""
    space = copy.copy(space)
    if (origin := origin_of(space)) is not None:
        setattr(space, _ATTRIBUTE, origin | {"settings": settings_of(config)})
    return space


def _covers(name: str, trained: Any, value: Any) -> bool:
    if same_setting(trained, value):
        return True
    if name == "channels" and trained and value:  # a file may be spelled in two ways
        return os.path.abspath(trained) == os.path.abspath(value)
    return (
        isinstance(trained, tuple | list)
        and trained[0] <= min(ends_of(value)) <= max(ends_of(value)) <= trained[1]
    )


def changed_settings(trained: Mapping[str, Any], config: Receiver) -> str:
    """The settings of a policy's training that don't cover this run's, in words. A missing one had its default."""
    settings = settings_of(config)
    pairs = (
        (field.name, trained.get(field.name, field.default), settings[field.name])
        for field in dataclasses.fields(config)
        if field.name not in _NO_MATTER
    )
    return ", ".join(
        f"{name}={old!r} (this run: {new!r})" for name, old, new in pairs if not _covers(name, old, new)
    )


def how_to_match(trained: Mapping[str, Any]) -> str:
    """Names the id that has a policy's training settings, if one does."""
    for env_id, keywords in KEYWORDS_BY_ID.items():
        if not changed_settings(trained, Config(**keywords)):
            return f"To score it as trained, give the env {env_id}."
    return "To score it as trained, give those settings."


def misfit(trained: Mapping[str, Any], config: Receiver) -> str:
    """As in "… was trained with x=1 (this run: 2)", with the remedy. Empty if the settings cover this run's."""
    changed = changed_settings(trained, config)
    return changed and f"was trained with {changed}. {how_to_match(trained)}"
