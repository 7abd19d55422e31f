"""With this folder on PYTHONPATH, every search's input is off by a few units in the last place, in workers too.

As on another processor, equal values stay equal, and values that were close part ways. NUDGE_SEED picks the errors.
"""

import dataclasses
import functools
import importlib.machinery
import os
import sys

SEED = int(os.environ.get("NUDGE_SEED", "1"))


def nudged(values):
    """A value and its negative move alike, so a Hermitian matrix stays one."""
    import numpy as np

    parts = np.ascontiguousarray(values).view(np.float64)
    hashes = (np.abs(parts).view(np.uint64) + np.uint64(SEED)) * np.uint64(0x9E3779B97F4A7C15)
    steps = (hashes >> np.uint64(61)).astype(float) - 3.5
    return (parts * (1 + steps * np.finfo(float).eps)).view(values.dtype)


def with_nudged(function, *names):
    @functools.wraps(function)
    def call(*arguments, **keywords):
        result = function(*arguments, **keywords)
        return dataclasses.replace(result, **{name: nudged(getattr(result, name)) for name in names})

    return call


def nudge_observations(module):
    module.decode = with_nudged(module.decode, "covariance", "path_gains")


def nudge_oracles(module):
    revealer_of = module.revealer_of
    module.revealer_of = lambda env: with_nudged(revealer_of(env), "path_gains", "jammer_gains")


PATCHES = {"ma_gym._observation": nudge_observations, "ma_agents._informed.connection": nudge_oracles}


class Loader(importlib.machinery.SourceFileLoader):
    def exec_module(self, module):
        super().exec_module(module)
        PATCHES[module.__name__](module)


class Finder:
    @staticmethod
    def find_spec(name, path, target=None):
        if name in PATCHES and (spec := importlib.machinery.PathFinder.find_spec(name, path)):
            spec.loader = Loader(name, spec.origin)
            return spec
        return None


sys.meta_path.insert(0, Finder)
