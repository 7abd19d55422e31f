"""Forwards names that have moved. Import them from their new modules, and delete this file."""

from ma_train._worlds.probes import is_our_world, trials_repeat

__all__ = ["is_our_world", "trials_repeat"]
