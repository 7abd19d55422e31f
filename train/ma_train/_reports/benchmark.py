"""Forwards names that have moved. Import them from their new modules, and delete this file."""

from ma_train._reports.benchmark_report import benchmark_table

__all__ = ["benchmark_table"]
