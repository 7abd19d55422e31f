"""Agents by name."""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ma_gym import Receiver
from ma_gym._episodes.wrapped import (
    CHANGING_WRAPPERS,
    awaits_another_receiver,
    config_of,
    receiver_of,
    revealer_of,
)
from ma_gym._model.config import is_one_rail_and_user
from ma_gym._support.checks import check_names
from ma_gym._support.warnings import warn

from ._adapters import sb3
from ._adapters.factories import build, is_factory
from ._adapters.loop import Loop
from ._adapters.wrapping import active_wrappers, is_vec_env
from ._agent import Policy
from ._baselines.black_box import CMAES, RandomSearch
from ._baselines.on_surrogate import Alternating, ByWhatItHears, ParticleSwarm, Selection
from ._baselines.open_loop import Random, Sparse, Uniform
from ._experts.field.agent import Field
from ._experts.parametric import Parametric
from ._learned.loading import load_agent
from ._learned.policy_file import FILE_NAME, as_name
from ._paper.agents import HistoricalAverage, LocalAnchor
from ._paper.solvers import PGD, PNM, PTRSO
from ._planning.oracles import GlobalOracle, LocalOracle
from ._tuned import with_tuned_defaults
from .wrappers import Features, VectorFeatures


class _Entry(NamedTuple):
    summary: str
    agent: Callable[..., Policy]
    solver: Any = None  # a class that takes the agent's parameters in its place


_CLASSICAL = {
    "ula": _Entry("the uniform array, which never moves", Uniform),
    "sparse": _Entry("a fixed array from edge to edge", Sparse),
    "random": _Entry("a new random layout in each block", Random),
    "ptrso": _Entry("the paper's trust-region method", LocalAnchor, PTRSO),
    "pgd": _Entry("projected gradient ascent on the paper's surrogate", LocalAnchor, PGD),
    "pnm": _Entry("projected Newton method on the paper's surrogate", LocalAnchor, PNM),
    "historical": _Entry("PTRSO on the mean of all sample covariances", HistoricalAverage, PTRSO),
    "alternating": _Entry("one antenna at a time, on the paper's surrogate", Alternating),
    "selection": _Entry("antenna selection on a half-wavelength grid, by the paper's surrogate", Selection),
    "pso": _Entry("particle swarm on the paper's surrogate", ParticleSwarm),
    "random-search": _Entry("tries layouts, then returns to the best measured", RandomSearch),
    "cma-es": _Entry("CMA-ES on the measured objective", CMAES),
    "parametric": _Entry("fits the jammers' spectrum and searches all layouts", Parametric),
    "field": _Entry("fits the jammers' fields and its own impairments, and searches all layouts", Field),
}
_ORACLES = {
    "oracle-local": _Entry("local ascent on the true SINR; sees the jammers", LocalOracle),
    "oracle": _Entry("global search on the true SINR; sees the jammers", GlobalOracle),
}
_LEARNED = {
    "ppo-raw": "PPO with a plain MLP on the plain observation",
    "sac": "SAC on closed-form features, shifting every antenna",
    "ppo": "PPO on closed-form features, relocating one antenna a block",
    "ppo-imitation": "a clone of parametric, trained further by PPO",
    "graph": "a recurrent network shared among antennas, trained through the true SINR's gradient",
    "ppo-plan": "PPO on closed-form features, editing a plan for every antenna",
    "ppo-antenna": "PPO with a network shared among antennas and ports, and no model of the jammers",
}
LEARNED = tuple(_LEARNED)
ORACLES = tuple(_ORACLES)
SUMMARIES = {name: entry.summary for name, entry in (_CLASSICAL | _ORACLES).items()} | _LEARNED
FAMILIES = {
    name: family
    for family, names in {
        "Oracles, which see the jammers": ORACLES,
        "Experts, which fit a model of the jammers": ("parametric", "field"),
        "Learned, on hand-made features": ("sac", "ppo", "ppo-imitation", "graph", "ppo-plan"),
        "Learned, with no model of the jammers": ("ppo-antenna",),
        "Learned, from the observation alone": ("ppo-raw",),
        "Searches by measurement": ("random-search", "cma-es"),
        "Optimisers of the paper's surrogate": (
            "ptrso",
            "pgd",
            "pnm",
            "historical",
            "alternating",
            "selection",
            "pso",
        ),
        "Blind": ("ula", "sparse", "random"),
    }.items()
    for name in names
}
NAMES = (*_CLASSICAL, *LEARNED, *ORACLES)


def _warn_of_wrappers(env: Any) -> None:
    for wrapper in active_wrappers(env):
        if isinstance(wrapper, (*CHANGING_WRAPPERS, Features, VectorFeatures)) or is_vec_env(wrapper):
            warn(
                f"Agents read and act on the bare environment, which {type(wrapper).__name__} changes. Run this "
                "one without the wrapper; for shorter moves, set max_step."
            )


def _built_in(name: str, entry: _Entry, receiver: Receiver, env: Any, parameters: dict[str, Any]) -> Policy:
    given: list[Any] = [receiver]
    if name in ORACLES:
        given.append(functools.partial(revealer_of(env), next_block=True))
    takes = list(inspect.signature(entry.solver or entry.agent).parameters)
    known = takes if entry.solver else takes[len(given) :]
    check_names(parameters, known, f"parameter of {name}")

    def agent(**chosen: Any) -> Any:
        own = with_tuned_defaults(name, receiver, parameters | chosen)
        return entry.agent(receiver, entry.solver(**own)) if entry.solver else entry.agent(*given, **own)

    if "true_rates" in known and parameters.get("true_rates") is None and not is_one_rail_and_user(receiver):
        return ByWhatItHears(agent(true_rates=False), agent(true_rates=True))
    return agent()


def make(name: str | os.PathLike[str], env: Any, **parameters: Any) -> Policy:
    """Make an agent for an environment.

    Args:
        name: one of `NAMES`, a training run's folder, a policy file, "sb3:PATH" or "module:factory". A
            factory is called with the `Receiver` and the parameters, and returns an object with `predict`, a function
            or a torch module. "sb3:" unpickles the model that it names.
        env: a single or vector environment, or a `Receiver`. Only an oracle keeps hold of it.
        parameters: the agent's own; docs/agents.md lists them.
    """
    if not isinstance(name, str | os.PathLike):
        raise ValueError(f"make takes an agent's name and then the environment, not {name!r} first.")
    name, receiver = as_name(name, NAMES), receiver_of(env)
    if name in NAMES and Path(name, FILE_NAME).is_file():
        warn(
            f"{name} names the built-in agent. For the training run in the folder of that name, write ./{name}."
        )
    if awaits_another_receiver(env):
        warn(
            "reconfigure takes effect at the next reset, so this agent gets the old settings and will misjudge its "
            "moves. Reset first, and then make it."
        )
    if name.startswith(sb3.PREFIX):
        return sb3.load(name, parameters).fitted_to(env)
    _warn_of_wrappers(env)
    if entry := (_CLASSICAL | _ORACLES).get(name):
        return _built_in(name, entry, receiver, env, parameters)
    if name in LEARNED or (name and (Path(name).exists() or Path(f"{name}.zip").is_file())):
        check_names(parameters, (), f"parameter of {name}")
        return load_agent(name, config_of(env))
    if not is_factory(name):
        check_names([name], NAMES, "agent or run folder")
    agent = build(name, receiver, parameters)
    if isinstance(agent, Loop):
        raise ValueError(
            f"{name} is a Loop, which only evaluate, benchmark and suite can play. Name a policy."
        )
    return agent
