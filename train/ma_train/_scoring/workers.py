"""Forwards names that have moved. Import them from their new modules, and delete this file."""

from ma_train._chunks.workers import Resources

__all__ = ["Resources"]
