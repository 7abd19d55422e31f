"""Agents by name."""

import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium

from ma_gym import Receiver
from ma_gym._episodes.wrapped import (
    CHANGING_WRAPPERS,
    awaits_another_receiver,
    config_of,
    receiver_of,
)
from ma_gym._model.config import is_one_rail_and_user
from ma_gym._support.checks import check_names, one_of
from ma_gym._support.warnings import warn

from ._adapters import sb3
from ._adapters.factories import build, is_factory
from ._adapters.loop import Loop
from ._adapters.wrapping import active_wrappers, is_vec_env
from ._agent import Agent, Policy
from ._baselines.black_box import CMAES, RandomSearch
from ._baselines.informed import InformedBaseline
from ._baselines.on_surrogate import Alternating, JammerDetectingSearch, ParticleSwarm, Selection
from ._baselines.open_loop import Random, Sparse, Uniform
from ._experts.field.agent import Field
from ._experts.parametric import Parametric
from ._informed.agent import connected
from ._informed.oracles import GlobalOracle, LocalOracle
from ._learned.kinds import MODEL_FREE, ON_FEATURES, ON_OBSERVATION, Shipped, shipped_policies
from ._learned.loading import load_agent
from ._learned.policy_file import FILE_NAME, as_name
from ._paper.agents import HistoricalAverage, LocalAnchor
from ._paper.solvers import PGD, PNM, PTRSO
from ._tuned import with_tuned_defaults
from ._tuned_for_tasks import tuned_for
from .wrappers import Features, VectorFeatures

_ORACLE = "Oracles, which see the jammers"
_EXPERT = "Experts, which fit a model of the jammers"
_SEARCH = "Searches by measurement"
_OPTIMISER = "Optimisers of the paper's surrogate"
_BLIND = "Blind"
# As tables and `ma-gym agents` list them.
_FAMILY_ORDER = (_ORACLE, _EXPERT, ON_FEATURES, MODEL_FREE, ON_OBSERVATION, _SEARCH, _OPTIMISER, _BLIND)


class _Entry(NamedTuple):
    """An agent that is written by hand. The learned ones are listed in _learned/kinds.py."""

    family: str
    summary: str
    agent: Callable[..., Agent]
    # Takes the user's parameters in the agent's place, and is then given to the agent.
    solver: type | None = None


_ENTRIES = {
    "ula": _Entry(_BLIND, "the uniform array, which never moves", Uniform),
    "sparse": _Entry(_BLIND, "a fixed array from edge to edge", Sparse),
    "random": _Entry(_BLIND, "a new random layout in each block", Random),
    "ptrso": _Entry(_OPTIMISER, "the paper's trust-region method", LocalAnchor, PTRSO),
    "pgd": _Entry(_OPTIMISER, "projected gradient ascent on the paper's surrogate", LocalAnchor, PGD),
    "pnm": _Entry(_OPTIMISER, "projected Newton method on the paper's surrogate", LocalAnchor, PNM),
    "historical": _Entry(_OPTIMISER, "PTRSO on the mean of all sample covariances", HistoricalAverage, PTRSO),
    "alternating": _Entry(_OPTIMISER, "one antenna at a time, on the paper's surrogate", Alternating),
    "selection": _Entry(
        _OPTIMISER, "antenna selection on a half-wavelength grid, by the paper's surrogate", Selection
    ),
    "pso": _Entry(_OPTIMISER, "particle swarm on the paper's surrogate", ParticleSwarm),
    "random-search": _Entry(_SEARCH, "tries layouts, then returns to the best measured", RandomSearch),
    "cma-es": _Entry(_SEARCH, "CMA-ES on the measured objective", CMAES),
    "parametric": _Entry(_EXPERT, "fits the jammers' spectrum and searches all layouts", Parametric),
    "field": _Entry(
        _EXPERT, "fits the jammers' fields and its own impairments, and searches all layouts", Field
    ),
    "oracle-local": _Entry(_ORACLE, "local ascent on the true SINR or score; sees the jammers", LocalOracle),
    "oracle": _Entry(_ORACLE, "global search on the true SINR or score; sees the jammers", GlobalOracle),
}
_CAN_BE_INFORMED = (Alternating, Selection, ParticleSwarm)
_SHIPPED = {policy.name: policy for policy in shipped_policies()}
_ALL: dict[str, _Entry | Shipped] = {**_ENTRIES, **_SHIPPED}


def _families() -> dict[str, str]:
    """Each agent's family, with the agents of one family together."""
    names = sorted(_ALL, key=lambda name: _FAMILY_ORDER.index(_ALL[name].family))
    return {name: _ALL[name].family for name in names}


LEARNED = tuple(_SHIPPED)
ORACLES = tuple(name for name, entry in _ENTRIES.items() if entry.family == _ORACLE)
_CLASSICAL = tuple(name for name in _ENTRIES if name not in ORACLES)
NAMES = (*_CLASSICAL, *LEARNED, *ORACLES)
SUMMARIES = {name: entry.summary for name, entry in _ALL.items()}
FAMILIES = _families()


def _warn_of_wrappers(env: object) -> None:
    for wrapper in active_wrappers(env):
        if isinstance(wrapper, (*CHANGING_WRAPPERS, Features, VectorFeatures)) or is_vec_env(wrapper):
            warn(
                f"Agents read and act on the bare environment, which {type(wrapper).__name__} changes. Run this "
                "one without the wrapper; for shorter moves, set max_step."
            )


def _make_hand_written(name: str, receiver: Receiver, parameters: dict[str, Any]) -> Policy:
    entry = _ENTRIES[name]
    if entry.solver is None:
        known = list(inspect.signature(entry.agent).parameters)[1:]  # after the receiver
    else:
        known = list(inspect.signature(entry.solver).parameters)
    if entry.agent in _CAN_BE_INFORMED:
        known.append("informed")
    check_names(parameters, known, f"parameter of {name}")
    parameters = dict(parameters)
    is_informed = one_of("informed", parameters.pop("informed", False), (False, True))

    def new_agent(**chosen: object) -> Any:
        keywords = with_tuned_defaults(name, receiver, parameters | chosen, is_informed)
        if entry.solver is None:
            return entry.agent(receiver, **keywords)
        return entry.agent(receiver, entry.solver(**keywords))

    if is_informed:
        return InformedBaseline(new_agent())
    # With `true_rates` left open, on a plane or with several users, each block decides it by whether jammers are heard.
    is_left_open = "true_rates" in known and parameters.get("true_rates") is None
    if is_left_open and not is_one_rail_and_user(receiver):
        return JammerDetectingSearch(new_agent(true_rates=False), new_agent(true_rates=True))
    return new_agent()


def _is_stored(name: str) -> bool:
    """Whether the name is a path. Stable-Baselines3's models are named without their .zip, so those count too."""
    return name != "" and (Path(name).exists() or Path(f"{name}.zip").is_file())


def _make_from_factory(name: str, receiver: Receiver, parameters: dict[str, Any]) -> Policy:
    agent = build(name, receiver, parameters)
    if isinstance(agent, Loop):
        raise ValueError(
            f"{name} is a Loop, which only evaluate, benchmark and suite can play. Name a policy."
        )
    return agent


def make(name: str | os.PathLike[str], env: Any, **parameters: Any) -> Policy:
    """Make an agent for an environment.

    Agents read and act on the bare environment, so a wrapper that changes its observations or actions gets a warning.

    Args:
        name: one of `NAMES`, a training run's folder, a policy file, "sb3:PATH" or "module:factory". A
            factory is called with the `Receiver` and the parameters, and returns an object with `predict`, a function
            or a torch module. "sb3:" unpickles the model that it names.
        env: a single or vector environment, or a `Receiver`. Only an `InformedAgent` keeps hold of it, and the two
            oracles need an environment.
        **parameters: the agent's own; docs/agents.md lists them. A learned policy has none.

    Returns:
        An agent whose `predict(observation, state)` gives the action and the next state, for one observation or a
            batch.

    Raises:
        ValueError: if the name or a parameter is unknown, a parameter is out of range, a file is damaged, or the agent
            can't act on this environment, as a policy that was trained for another array can't.

    Examples:
        >>> import gymnasium as gym
        >>> import ma_agents
        >>> env = gym.make("MAAntiJam-v0")
        >>> agent = ma_agents.make("sparse", env)
        >>> observation, info = env.reset(seed=0)
        >>> action, state = agent.predict(observation)
        >>> action.shape
        (8,)
    """
    if not isinstance(name, str | os.PathLike):
        raise ValueError(f"make takes an agent's name and then the environment, not {name!r} first.")
    name = as_name(name, NAMES)
    receiver = receiver_of(env)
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
    if name in _ENTRIES:
        agent = _make_hand_written(name, receiver, parameters)
    elif name in LEARNED or _is_stored(name):
        check_names(parameters, (), f"parameter of {name}")
        agent = load_agent(name, config_of(env))
    else:
        if not is_factory(name):
            check_names([name], NAMES, "agent or run folder")  # which raises, and suggests the nearest name
        agent = _make_from_factory(name, receiver, parameters)
    if isinstance(env, Receiver) and name not in ORACLES:
        return agent  # if it is informed, whatever plays it connects it
    return connected(agent, env)


def tuned_parameters(name: str, env_id: str) -> dict[str, Any]:
    """A built-in agent's parameters that were tuned for the mean gain on a frontier id.

    An agent sees only its `Receiver`, which doesn't tell the task, so `make` never applies them by itself. The suite
    does, and so does `benchmark` with `tuned=True`.

    Args:
        name: one of `NAMES`.
        env_id: a registered id, which may be written module:id.

    Returns:
        Keywords for `make`. They are empty on any other id, and for an agent that has nothing to tune.

    Raises:
        ValueError: if the name or the id is unknown.

    Examples:
        >>> import gymnasium as gym
        >>> import ma_agents
        >>> parameters = ma_agents.tuned_parameters("random-search", "MAFrontierFew-v0")
        >>> sorted(parameters)
        ['settle', 'spread']
        >>> agent = ma_agents.make("random-search", gym.make("MAFrontierFew-v0"), **parameters)
    """
    check_names([name], NAMES, "agent")
    if not isinstance(env_id, str):
        raise ValueError(f"env_id must be an id such as 'MAFrontierFew-v0', not {env_id!r}.")
    _, _, bare_id = env_id.rpartition(":")
    if bare_id == env_id:  # a module's own ids may not be registered yet
        check_names([env_id], gymnasium.registry, "id")
    return tuned_for(name, bare_id)
