"""Forwards names that have moved. Import them from their new modules, and delete this file."""

from ma_train._reports.suite_report import suite_table

__all__ = ["suite_table"]
