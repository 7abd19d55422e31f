"""Agents for ma_gym's environments: the paper's optimisers, baselines, oracles and learned policies."""

from . import solvers, theory, wrappers
from ._agent import Agent, Policy
from ._informed.agent import InformedAgent
from ._learned.policy_file import policy_record
from ._planning.jammer_free import jammer_free_sinr_db
from ._radio import next_layout
from ._registry import FAMILIES, LEARNED, NAMES, ORACLES, SUMMARIES, make, tuned_parameters

__all__ = [
    "FAMILIES",
    "LEARNED",
    "NAMES",
    "ORACLES",
    "SUMMARIES",
    "Agent",
    "InformedAgent",
    "Policy",
    "jammer_free_sinr_db",
    "make",
    "next_layout",
    "policy_record",
    "solvers",
    "theory",
    "tuned_parameters",
    "wrappers",
]
