"""Forwards names that have moved. Import them from their new modules, and delete this file."""

from ma_train._measures.statistics import estimate

__all__ = ["estimate"]
