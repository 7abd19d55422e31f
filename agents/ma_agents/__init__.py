"""Agents for ma_gym's environments: the paper's optimisers, baselines, oracles and learned policies."""

from . import solvers, theory, wrappers
from ._agent import Agent, Policy
from ._oracles import jammer_free_sinr_db
from ._policy_file import policy_record
from ._receiver import next_layout
from ._registry import LEARNED, NAMES, ORACLES, make

__all__ = [
    "LEARNED",
    "NAMES",
    "ORACLES",
    "Agent",
    "Policy",
    "jammer_free_sinr_db",
    "make",
    "next_layout",
    "policy_record",
    "solvers",
    "theory",
    "wrappers",
]
