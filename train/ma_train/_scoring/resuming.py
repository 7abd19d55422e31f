"""Forwards names that have moved. Import them from their new modules, and delete this file."""

from ma_train._chunks.resuming import THE_WORLD, WORLD_FILE, no_longer_gives, open_run

__all__ = ["THE_WORLD", "WORLD_FILE", "no_longer_gives", "open_run"]
