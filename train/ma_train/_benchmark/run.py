"""Forwards names that have moved. Import them from their new modules, and delete this file."""

from ma_train._benchmark.results import write_results

__all__ = ["write_results"]
