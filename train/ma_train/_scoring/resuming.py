"""Forwards names that have moved. Import them from their new modules, and delete this file."""

from ma_train._chunks.resuming import THE_WORLD, WORLD_FILE, no_longer_gives, open_run
from ma_train._scoring.workers import Resources

__all__ = ["THE_WORLD", "WORLD_FILE", "Resources", "no_longer_gives", "open_run"]
