"""Experiments: the benchmark, curves, the paper's figures, training and datasets."""

from ma_agents._adapters.loop import Loop

from ._benchmark.animation import show
from ._benchmark.benchmark import benchmark, evaluate
from ._benchmark.results import Results, load_results
from ._curves.curves import curves
from ._curves.curves_results import Curves, load_curves
from ._learning.datasets import dataset
from ._learning.train import train
from ._migrations import keep_pickles_opening as _keep_pickles_opening
from ._paper.reproduce import reproduce
from ._paper.sweep import sweep
from ._suite.suite import suite
from ._suite.suite_results import SuiteResults, load_suite
from ._worlds.seeds import trial_seed

__all__ = [
    "Curves",
    "Loop",
    "Results",
    "SuiteResults",
    "benchmark",
    "curves",
    "dataset",
    "evaluate",
    "load_curves",
    "load_results",
    "load_suite",
    "reproduce",
    "show",
    "suite",
    "sweep",
    "train",
    "trial_seed",
]

_keep_pickles_opening(Results, SuiteResults)
