"""Agents that are told the true channel: their base class, their link to an environment, and the oracles."""
