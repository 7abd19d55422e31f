"""Forwards names that have moved. Import them from their new modules, and delete this file."""

from ma_train._reports.rows import heading_of
from ma_train._reports.terminal import as_text

__all__ = ["as_text", "heading_of"]
