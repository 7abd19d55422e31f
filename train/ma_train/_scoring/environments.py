"""Forwards names that have moved. Import them from their new modules, and delete this file."""

from ma_train._worlds.environments import make_envs, make_single
from ma_train._worlds.specs import Env, find_spec
from ma_train._worlds.world_spec import absolute_table, checked_settings, chosen_settings

__all__ = [
    "Env",
    "absolute_table",
    "checked_settings",
    "chosen_settings",
    "find_spec",
    "make_envs",
    "make_single",
]
