"""Experiments: the benchmark, the paper's figures, training and datasets."""

from ._animation import show
from ._benchmark import Results, benchmark, evaluate, load_results
from ._datasets import dataset
from ._reproduce import reproduce
from ._seeds import trial_seed
from ._sweep import sweep
from ._train import train

__all__ = [
    "Results",
    "benchmark",
    "dataset",
    "evaluate",
    "load_results",
    "reproduce",
    "show",
    "sweep",
    "train",
    "trial_seed",
]
