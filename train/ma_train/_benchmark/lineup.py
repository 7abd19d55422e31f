"""Forwards names that have moved. Import them from their new modules, and delete this file."""

from ma_train._pipeline.lineup import members_of

__all__ = ["members_of"]
