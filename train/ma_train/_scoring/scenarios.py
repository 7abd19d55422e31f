"""A user's scenario in a run: what tells it from an edited one, and whether its trials repeat."""

import hashlib
import inspect
import marshal
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
import numpy as np

from ma_gym import Config, Scenario
from ma_gym._episodes.scenarios.names import is_ours, load_scenario, name_of
from ma_gym._episodes.wrapped import config_of, revealer_of
from ma_gym._support.warnings import warn

from .environments import Env, make_envs
from .seeds import trial_seed

_PROBES = 8


def _code_of(kind: type) -> bytes:
    """Its file; or for a class of a notebook's, which has none, its methods."""
    try:
        return Path(inspect.getfile(kind)).read_bytes()
    except (OSError, TypeError):
        methods = (each.__code__ for each in vars(kind).values() if inspect.isfunction(each))
        return marshal.dumps([_instructions(code) for code in methods], 2)


def _instructions(code: Any) -> Any:
    """Less its cell and lines, which change when a notebook is run again."""
    return (
        (code.co_code, code.co_names, *map(_instructions, code.co_consts))
        if inspect.iscode(code)
        else repr(code)
    )


def _hash_of(value: Any) -> str:
    try:
        return str(joblib.hash(value))
    except Exception:  # pickling can raise anything
        try:
            return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
        except Exception:
            return f"{type(value).__name__}"


def scenario_contents(config: Config) -> dict[str, str]:
    """For run.json: a hash of a user's scenario, with its code and its attributes. Empty for ours, or for none."""
    if is_ours(scenario := config.scenario):
        return {}
    own = (kind for kind in type(scenario).__mro__[:-1] if kind.__module__.partition(".")[0] != "ma_gym")
    attributes = [f"{name}={_hash_of(value)}".encode() for name, value in sorted(vars(scenario).items())]
    return {"scenario": hashlib.sha256(b"".join([*map(_code_of, own), *attributes])).hexdigest()[:16]}


def recoverable_name(scenario: Scenario) -> str:
    """Its name, if that makes the same scenario again. Otherwise, with a warning, one that refuses to load."""
    try:
        if load_scenario(name := name_of(scenario)) == scenario:
            return name
    except ValueError:
        pass
    warn(
        f"The scenario {type(scenario).__name__} can't be made again from its name, so the dataset can't recover its "
        "environment. For that, define it in a module, and keep each argument as a plain attribute of that name."
    )
    return f"{name.partition('(')[0]}(...)"


def can_be_sent(scenario: Any) -> bool:
    try:
        return is_ours(scenario) or bool(cloudpickle.dumps(scenario))
    except (pickle.PicklingError, TypeError, AttributeError, RuntimeError):
        return False


def _channels_met(env: Env, settings: Mapping[str, Any], first: int, stop: int) -> np.ndarray:
    """(trials, values): the mean over an episode at rest of each number in the channel."""
    envs = make_envs(env, stop - first, settings)
    envs.reset(seed=trial_seed(0, first, "tuning"))
    total: Any = 0
    for _ in range(blocks := config_of(envs).n_blocks):
        envs.step(np.zeros(envs.action_space.shape))
        arrays = vars(revealer_of(envs)()).values()
        total = total + np.concatenate([each.reshape(len(each), each[0].size) for each in arrays], axis=1)
    return total / blocks


def trials_repeat(env: Env, settings: Mapping[str, Any], config: Config) -> bool:
    """Whether a user's scenario gives a trial the same channels in another batch. It warns if not."""
    if is_ours(config.scenario):
        return True
    whole, again, first, rest = (
        _channels_met(env, settings, *ends) for ends in ((0, _PROBES), (0, _PROBES), (0, 1), (1, _PROBES))
    )
    # A network in single precision may round otherwise in a batch of another size.
    if np.allclose(whole, again, 1e-9, 1e-12) and np.allclose(
        whole, np.concatenate([first, rest]), 1e-3, 1e-4
    ):
        return True
    warn(
        f"The scenario {type(config.scenario).__name__} gives a trial other channels each time, or in another batch. "
        "So this run can't be repeated, the agents aren't paired, and a gain is over a ULA in another world. It may "
        "draw from a generator of its own: draw from its argument `random` instead, keep nothing on self, and treat "
        "each row by itself."
    )
    return False
